import attrs
import numpy as np
import pytest

import evoeco as ee
from builders.figures import new_axes, note_of
from builders.lineages import Finch, family, relay, run_of


def cells(ax):
    """Return the values `[bin, time]`, and the edges of the times and of the bins."""
    mesh = ax.collections[0]
    corners = mesh.get_coordinates()
    return mesh.get_array().filled(0), corners[0, :, 0], corners[:, 0, 1]


@pytest.mark.parametrize("frequencies", [False, True])
def test_a_cell_holds_the_individuals_whose_trait_lies_in_it(frequencies):
    run = family()
    ax = ee.plot.traits(run, "beak", bins=[0, 0.25, 1], frequencies=frequencies, ax=new_axes())
    values, times, _ = cells(ax)
    expected = np.array([run.counts[:, :3].sum(axis=1), run.counts[:, 3:].sum(axis=1)])
    np.testing.assert_allclose(values, expected / (run.total if frequencies else 1))
    assert times.tolist() == [0, 0.5, 1.5, 2.5, 3.5, 4.5, 5]
    assert (ax.get_xlabel(), ax.get_ylabel(), note_of(ax)) == ("time", "beak", "")
    assert ax.figure.axes[1].get_ylabel() == ("frequency" if frequencies else "count")


def test_values_on_a_grid_get_a_bin_each():
    values, _, edges = cells(ee.plot.traits(relay(30), "beak", ax=new_axes()))
    np.testing.assert_allclose(edges, np.arange(31) / 10 - 0.05, atol=1e-9)
    np.testing.assert_array_equal(values, 10 * np.eye(30))


def test_many_samples_are_averaged_without_dense_counts():
    run = relay(10_000)
    values, times, _ = cells(ee.plot.traits(run, lambda finch: -finch.beak, ax=new_axes()))
    np.testing.assert_allclose(values.sum(axis=0), np.full(250, 10))
    assert (times[0], times[-1]) == (0, 9_999)
    assert "counts" not in vars(run)


def test_what_is_left_out_is_said():
    network = ee.Network([Finch("a", 1), Finch("b", 2), "seed"], [ee.Death(1)])
    run = ee.simulate(network, [3, 1, 9], until=1, seed=1, times=[0])
    ax = ee.plot.traits(run, "beak", bins=[0, 1.5], frequencies=True, ax=new_axes())
    assert cells(ax)[0].tolist() == [[0.75]]
    assert note_of(ax) == "Not drawn: types with no beak. Some values lie outside the bins"


def test_a_saved_run_is_drawn_without_its_classes(tmp_path):
    class Step(ee.Mutation):
        def mutate(self, parent, rng):
            return attrs.evolve(parent, beak=parent.beak + rng.normal())

    network = ee.Network([Finch("a", 0)], [ee.Birth(1, mutation=Step(probability=0.3))])
    run = ee.simulate(network, [5], until=ee.Events(40), seed=1, times="events")
    run.save(tmp_path / "run.nc")
    values, times, _ = cells(ee.plot.traits(ee.load(tmp_path / "run.nc"), "beak", ax=new_axes()))
    np.testing.assert_array_equal(values.sum(axis=0), run.total)
    np.testing.assert_array_equal(times[:-1], run.times)


@pytest.mark.parametrize(
    ("run", "trait", "options", "message"),
    [
        (family(), "bek", {}, "unknown trait 'bek'.*did you mean 'beak'"),
        (family(), "strategy", {}, "'strategy' must be a number"),
        (family(), "beak", {"bins": 0}, "bins must be 1 or more"),
        (family(), "beak", {"bins": [1, 0]}, "rising edges"),
        (family(), "beak", {"bins": [5, 6]}, "bins hold nobody"),
        (run_of("A", [[0]]), "beak", {}, "nobody is alive"),
        (family().lineage, "beak", {}, "must be an ee.Trajectory"),
    ],
)
def test_bad_input_is_refused(run, trait, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ee.plot.traits(run, trait, **options)
