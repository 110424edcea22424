"""Input at the edge of what is allowed, warnings, and work that takes long."""

import itertools

import numpy as np
import pandas as pd
import pytest

import evoeco as ee
from builders.paper_networks import competing, replacing
from evoeco.simulation import progress
from evoeco.theory import exact, stationary

S, I = ee.count("S"), ee.count("I")  # noqa: E741


def test_a_channel_without_its_reactants_has_no_rate():
    infection = ee.Channel(["S", "I"], {"I": 2}, propensity=2 * S * I / (S + I))
    network = ee.Network(["S", "I"], [infection, ee.Death(1)])
    # The first event comes after 1/3, and leaves two or one, who need 3/2 or 1.
    solved = exact(network, [1, 1], until=ee.Extinction())
    assert solved.mean_time().value == pytest.approx(1 / 3 + 1.5 / 3 + 2 / 3)


def test_a_pair_needs_two_whatever_its_formula_says():
    pairing = ee.Channel({"S": 2}, ["I"], propensity=S * S)
    solved = exact(ee.Network(["S", "I"], [pairing]), [3, 0], until=ee.Extinction())
    assert (solved.mean_count("S").value, solved.mean_time().value) == pytest.approx((1, 1 / 9))


def test_a_formula_that_is_undefined_without_its_reactant():
    reactions = [ee.Channel([], ["S"], 1), ee.Channel(["S"], [], propensity=2 * S / S)]
    assert stationary(ee.Network(["S"], reactions), [0]).mean("S") == pytest.approx(1)


@pytest.mark.parametrize("as_channels", [False, True])
def test_a_fitness_of_zero(as_channels):
    network = replacing([[2, -1], [4, 0]], self_interaction=False)
    network = ee.Network(network.types, network.channels()) if as_channels else network
    solved = exact(network, [3, 1], until=ee.Fixation())
    assert solved.fixation_probability("Y").value == pytest.approx(55 / 83)
    assert solved.starting_from([1, 3]).fixation_probability("X").value == 0


def test_nothing_happens_where_every_fitness_is_zero():
    solved = exact(
        replacing([[0, -1], [-1, 0]], self_interaction=False), [1, 1], until=ee.Fixation()
    )
    assert (solved.mean_count("X").value, solved.mean_time().value) == (1, 0)


def test_labels_are_followed():
    solved = exact(replacing(np.ones((2, 2))), pd.Series({"Y": 7, "X": 3}), until=ee.Fixation())
    assert solved.fixation_probability("X").value == pytest.approx(0.3)
    other = solved.starting_from(pd.Series({"Y": 1, "X": 9}))
    assert other.fixation_probability(pd.Index(["X"])).value == pytest.approx(0.9)


@pytest.mark.parametrize("until", [ee.Loss("X", "Y"), 30])
@pytest.mark.parametrize("beside", [[], [ee.Channel([], ["R"], 12), ee.Channel(["R"], [], 1)]])
def test_a_bystander_that_keeps_everyone_from_fixing_is_named(until, beside):
    contest = [ee.Channel(["X", "Y"], {name: 2}, 1) for name in "XY"]
    solved = exact(ee.Network(["X", "Y", "R"], contest + beside), [2, 2, 12], until=until)
    with pytest.warns(ee.ModelWarning, match=r"'R' keeps 'X'.*loss_probability\('Y'\)") as caught:
        assert solved.fixation_probability("X").value < 1e-5
    assert [one.filename for one in caught] == [__file__]
    assert solved.loss_probability("Y").value == pytest.approx(0.5)


def test_a_stop_before_the_mutant_can_arrive_is_named():
    network = replacing(np.ones((2, 2)), mutation=ee.UniformMutation(0.1))
    with pytest.warns(ee.ModelWarning, match="before 'Y' can arrive"):
        assert exact(network, [5, 0], until=ee.Fixation()).mean_time().value == 0


@pytest.mark.parametrize("ask", [stationary, lambda *given: exact(*given, until=ee.Fixation())])
@pytest.mark.parametrize(
    ("types", "words"), [(50_000, "50,000 types.*max_states="), (60, "max_states=")]
)
def test_very_many_types_are_refused(ask, types, words):
    network = ee.Network([f"T{k}" for k in range(types)], [ee.Death(1), ee.Birth(0.5)])
    with pytest.raises(ValueError, match=words):
        ask(network, [2] * types)


def test_every_stage_reports_and_can_be_ended(monkeypatch):
    monkeypatch.setattr(progress, "INTERVAL", 0)
    network, notes = competing(np.ones((2, 2)), 10), []
    monkeypatch.setattr(progress.Progress, "_draw", lambda _, done, note: notes.append(note))
    solved = exact(network, [3, 3], until=ee.Fixation(), progress=True)
    solved.distribution(1)
    assert {"finding", "ordering", "eliminating", "following"} <= {
        one.partition(" ")[0] for one in notes
    }
    # A mere sign of life does not wipe out the stage.
    assert all(notes[next(at for at, one in enumerate(notes) if one) :][:20])
    expected = solved.mean_time().value
    for patience in 0, 2, 5:
        again, calls = exact(network, [3, 3], until=ee.Fixation()), itertools.count()

        def listener(_, calls=calls, patience=patience):
            if next(calls) == patience:
                raise KeyboardInterrupt

        with progress.reporting_to(listener), pytest.raises(KeyboardInterrupt):
            again.mean_time()
        assert again.mean_time().value == pytest.approx(expected)
