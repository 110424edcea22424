import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import evoeco as ee
from builders.figures import legend_of, new_axes, note_of, rendered_text
from builders.lineages import AWKWARD, family, relay, run_of

DECAY = ee.Network(["$a$", "_x"], [ee.Death(1.0)])


def test_each_type_is_a_line_in_its_own_colour():
    run = family()
    ax = ee.plot.trajectory(run, types=["C", run.types[0]], ax=new_axes())
    assert [line.get_ydata().tolist() for line in ax.lines] == run.counts.T[[2, 0]].tolist()
    assert [line.get_color() for line in ax.lines] == [ee.plot.PALETTE[2], ee.plot.PALETTE[0]]
    assert (legend_of(ax), ax.get_xlabel(), ax.get_ylabel()) == (["C", "A"], "time", "count")


def test_names_appear_as_typed_and_once():
    run = run_of(AWKWARD, [[1] * 8] * 2)
    ax = ee.plot.trajectory([run, run], types=AWKWARD[:6], ax=new_axes())
    ee.plot.trajectory(run, types=AWKWARD[6:], ax=ax)
    assert legend_of(ax) == AWKWARD
    svg = rendered_text(ax)
    assert [svg.count(f">{name}</text>") for name in AWKWARD] == [1] * 8


def test_runs_over_the_ode():
    run = ee.simulate(DECAY, [9, 5], until=1, seed=1, times="events")
    ax = ee.plot.trajectory(run, ode=ee.theory.ode(DECAY, [9, 5], until=1), ax=new_axes())
    simulated, _, solved, _ = ax.lines
    assert legend_of(ax) == ["$a$", "_x", "simulated", "ODE"]
    assert (simulated.get_drawstyle(), solved.get_drawstyle()) == ("steps-post", "default")
    assert simulated.get_color() == solved.get_color()
    assert solved.get_ydata()[-1] == pytest.approx(9 / np.e)


def test_replicator_dynamics_are_frequencies():
    path = ee.theory.replicator(ee.MatrixGame([[1, 2], [3, 1]], ["A", "B"]), [0.1, 0.9], until=1)
    assert ee.plot.trajectory(path, ax=new_axes()).get_ylabel() == "frequency"


def test_many_types_are_pruned_without_dense_counts():
    run = relay(10_000)
    ax = ee.plot.trajectory(run, ax=new_axes())
    assert "306 of 10,000 types" in note_of(ax)
    assert legend_of(ax)[6:] == ["other types", "all types"]
    assert "counts" not in vars(run)


def test_labels_choose_the_named_among_many_types():
    ax = ee.plot.trajectory(relay(2_000), labels={"t1500": "late"}, ax=new_axes())
    assert legend_of(ax) == ["late", "other types", "all types"]
    assert ax.lines[0].get_xdata().tolist() == [1499, 1500, 1501]


@pytest.mark.filterwarnings("error")
def test_ensemble_leaves_out_stopped_replicates():
    times = [0, 0.2, 0.5, 100]
    runs = ee.ensemble(DECAY, [3, 9], until=ee.Loss(), replicates=40, seed=1, times=times)
    ax = ee.plot.ensemble(runs, band=(0.25, 0.75), ax=new_axes())
    running = runs["$a$"][:, 2].compressed()
    assert 0 < len(running) < 40
    means = ax.lines[0].get_ydata()
    assert (means[0], means[2]) == (3, running.mean())
    assert np.isnan(means[3])
    band = ax.collections[0].get_paths()[0].vertices
    assert set(band[band[:, 0] == 0.5, 1]) == set(np.quantile(running, [0.25, 0.75]))
    assert legend_of(ax) == ["$a$", "_x"]
    assert "still running" in note_of(ax)


def test_ensemble_beside_the_ode():
    runs = ee.ensemble(DECAY, [3, 9], until=1, replicates=4, seed=1, times=[0, 1])
    path = ee.theory.ode(DECAY, [3, 9], until=1)
    ax = ee.plot.ensemble(runs, ode=path, types="_x", ax=new_axes())
    assert legend_of(ax) == ["_x", "ODE"]
    assert ax.lines[1].get_ydata()[-1] == pytest.approx(9 / np.e)
    assert note_of(ax) == "Mean, 5% to 95% band"


@pytest.mark.parametrize("plot", ["trajectory", "lineage", "muller"])
def test_a_figure_is_made_and_settings_are_left_alone(plot):
    pyplot.close(pyplot.figure())
    before = dict(matplotlib.rcParams)
    ax = getattr(ee.plot, plot)(family())
    assert pyplot.gcf() is ax.figure
    pyplot.close(ax.figure)
    assert dict(matplotlib.rcParams) == before


def test_bad_input_is_refused():
    runs = ee.ensemble(DECAY, [1, 1], until=1, replicates=2, seed=1)
    for call, error, message in [
        (lambda: ee.plot.trajectory(runs), TypeError, "ee.plot.ensemble"),
        (lambda: ee.plot.trajectory("run"), TypeError, "run takes runs"),
        (lambda: ee.plot.trajectory([]), ValueError, "empty"),
        (lambda: ee.plot.trajectory(family(), types=["a"]), ValueError, "did you mean 'A'"),
        (lambda: ee.plot.ensemble(family()), TypeError, "Ensemble"),
        (lambda: ee.plot.ensemble(runs), ValueError, "pass times"),
        (lambda: ee.plot.ensemble(runs, band=(0.9, 0.1)), ValueError, "band"),
        (lambda: ee.plot.lineage(runs), TypeError, "replay"),
    ]:
        with pytest.raises(error, match=message):
            call()
