import math
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import evoeco as ee
from builders.paper_networks import (
    BENCHMARK,
    COEXISTENCE,
    CYCLIC,
    DOMINANCE,
    competing,
    matrix_game,
    replacing,
)
from evoeco.simulation.progress import reporting_to
from evoeco.theory import drift, ode, replicator, replicator_drift

EXPLOSIVE = ee.Network(["X"], [ee.Channel({"X": 2}, {"X": 3}, 0.01), ee.Death(0.5)])


@pytest.mark.parametrize(
    ("payoffs", "scale", "start", "time", "expected"),
    [
        (COEXISTENCE, 2000, [10, 90], 10, [133.305363, 444.256292]),
        (COEXISTENCE, 2000, [10, 90], 30, [551.632537, 300.017803]),
        (DOMINANCE, 2000, [10, 90], 10, [167.154330, 209.627810]),
        (CYCLIC, 10000, [90, 10, 10], 50, [2460.55261, 575.907966, 2263.48171]),
        (COEXISTENCE, 2000, [10, 0], 1e15, [1000, 0]),
    ],
)
def test_reference_value(payoffs, scale, start, time, expected):
    path = ode(competing(payoffs, scale), start, until=1.1 * time, times=[time])
    assert path.counts[0] == pytest.approx(expected, rel=1e-8)


def test_path_reads_like_a_run():
    path = ode(competing(COEXISTENCE, 2000), {"X": 0.5}, until=ee.Time(20))
    assert path.counts.shape == (1001, 2)
    assert (path.times[0], path.times[-1], path.counts[0].tolist()) == (0, 20, [0.5, 0])
    assert path["X"] == pytest.approx(1000 / (1 + 1999 * np.exp(-path.times / 2)), rel=1e-8)
    assert (path.total == path["X"]).all()
    assert "to time 20" in repr(path)
    assert ode(EXPLOSIVE, [7], until=0).counts.tolist() == [[7]]
    assert not ode(EXPLOSIVE, [0], until=5).counts.any()


def test_stiff_system_of_robertson():
    channels = [("A", "B", 0.04), ("BB", "BC", 3e7), ("BC", "AC", 1e4)]
    network = ee.Network(list("ABC"), [ee.Channel(list(a), list(b), k) for a, b, k in channels])
    counts = ode(network, [1, 0, 0], until=40).final_counts
    assert counts == pytest.approx([0.7158270687, 9.185534765e-6, 0.2841637457], rel=1e-7)


def test_very_rare_type_returns_on_time():
    network = ee.Network(["X"], [ee.Birth(1)])
    assert ode(network, [1e-80], until=80 * math.log(10)).final_counts == pytest.approx([1])


def test_blow_up_is_reported_with_its_time():
    with pytest.raises(ee.theory.BlowUpError, match="blows up at time 1.386294") as caught:
        ode(EXPLOSIVE, [100], until=10)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.time == pytest.approx(2 * math.log(2), rel=1e-8)
    assert error.partial.times[-1] == error.time
    with pytest.raises(ee.theory.BlowUpError, match="grows beyond"):
        ode(ee.Network(["X"], [ee.Birth(1)]), [1], until=1000)


def test_size_limit():
    path = ode(ee.Network(["X"], [ee.Birth(1)]), [1], until=ee.Size(1000) | 50)
    assert (path.reason, path.times[-1]) == ("size", pytest.approx(math.log(1000)))


def test_interventions():
    interventions = [
        ee.Bottleneck(0.5, every=1, types=["X"]),
        ee.SetCounts({"Y": 7}, at=2),
        ee.AddCounts({"Y": 1}, at=0, every=2),
    ]
    network = ee.Network(["X", "Y"], [ee.Birth({"X": 1, "Y": 0})], interventions=interventions)
    path = ode(network, [1, 0], until=3, times=[0, 0.5, 1, 2, 3, 4])
    assert path["X"] == pytest.approx(np.exp([0, 0.5, 1, 2, 3]) / [1, 1, 2, 4, 8])
    assert path["Y"] == pytest.approx([1, 1, 1, 8, 8])


def test_moran_process_follows_the_adjusted_replicator_equation():
    fitness = matrix_game(1 + 0.5 * np.array(COEXISTENCE))
    path = ode(replacing(COEXISTENCE, selection=0.5), [10, 90], until=3000)
    expected = replicator(fitness, [10, 90], until=30, adjusted=True)
    assert path.counts == pytest.approx(100 * expected.counts, rel=1e-8)


def test_fermi_rule_has_the_drift_of_a_hyperbolic_tangent():
    gap = np.dot([0.5, -0.75, 0.5], [0.64, 0.32, 0.04])
    expected = 0.2 * 0.8 * math.tanh(2 * gap / 2)
    network = replacing(BENCHMARK, selection=2, rule="fermi")
    assert drift(network, {"X": 20, "Y": 80}) == pytest.approx([expected, -expected])


def test_drift_takes_a_grid():
    grid = np.stack(np.meshgrid([0, 10, 20], [0, 5]), axis=-1)
    expected = grid * (0.5 - grid @ (1 / np.array(COEXISTENCE)).T / 100)
    assert drift(competing(COEXISTENCE, 100), grid) == pytest.approx(expected)
    with pytest.raises(ValueError, match="over the 2 types"):
        drift(competing(COEXISTENCE, 100), [1, 2, 3])


@pytest.mark.parametrize(
    ("reaction", "until", "words"),
    [
        (ee.Birth(1), ee.Fixation() | 5, "must be a time"),
        (ee.Birth(1), ee.Size(5), "must be a time"),
        (ee.Birth(1, mutation=ee.InfiniteAlleles(0.1)), 5, "new types"),
        (ee.Channel([], ["X"], propensity=ee.log(ee.count("X") - 2)), 5, "undefined"),
    ],
)
def test_refusals(reaction, until, words):
    with pytest.raises(ValueError, match=words):
        ode(ee.Network(["X"], [reaction]), [1], until=until)


def test_replicator_reference_values():
    game = matrix_game(COEXISTENCE)
    assert replicator_drift(game, [0.25, 0.75]) == pytest.approx([0.0234375, -0.0234375])
    assert replicator_drift(game, {"X": 1, "Y": 3}, adjusted=True)[0] == pytest.approx(0.0326086957)
    assert replicator(game, [1, 9], until=300).final_counts == pytest.approx([0.5, 0.5])
    assert replicator(BENCHMARK, [1, 9], until=300)["X"][-1] == pytest.approx(0.27639320)


def test_replicator_keeps_the_invariant_of_a_zero_sum_cycle():
    game = matrix_game([[0, 1, -1], [-1, 0, 1], [1, -1, 0]])
    path = replicator(game, [0.5, 0.3, 0.2], until=100)
    assert path.counts.prod(axis=1) == pytest.approx(0.03, rel=1e-7)
    with pytest.raises(ValueError, match="divide by the mean payoff"):
        replicator(matrix_game([[-1, 0], [0, -1]]), [1, 1], until=1, adjusted=True)


def test_replicator_of_a_game_without_strategies():
    class Length(ee.Game):
        players = 4

        def payoff(self, focal, others):
            return len(focal.name)

    path = replicator(Length(), {"a": 1, "bb": 1}, until=2)
    assert path["bb"] == pytest.approx(1 / (1 + np.exp(-path.times)))
    with pytest.raises(ValueError, match="pass types="):
        replicator(Length(), [1, 1], until=2)
    with pytest.raises(ValueError, match="no type at all"):
        replicator(Length(), [0, 0], until=2, types=["a", "bb"])


@pytest.mark.parametrize(
    "reactions",
    [
        lambda mutation: [ee.Birth({"X": 1, "Y": 2}, mutation=mutation), ee.Death(2.5)],
        lambda mutation: [ee.Channel(["X"], ["X", "X"], 1, mutation=mutation), ee.Death(2.5)],
        lambda mutation: [
            ee.Replacement(
                ee.MatrixGame([[3, 1], [2, 1.5]], ["X", "Y"]), selection=0.5, mutation=mutation
            )
        ],
    ],
)
def test_theory_ignores_a_mutation_of_probability_zero(reactions):
    def answers(mutation):
        network = ee.Network(["X", "Y"], reactions(mutation))
        solved = ee.theory.exact(network, [3, 4], until=ee.Fixation())
        return [*ode(network, [3, 4], until=1).final_counts, solved.fixation_probability("X").value]

    assert answers(ee.InfiniteAlleles(0)) == pytest.approx(answers(None))
    with pytest.raises(ValueError, match="makes new types"):
        answers(ee.InfiniteAlleles(1e-9))


@pytest.mark.parametrize(
    ("interventions", "times", "expected"),
    [
        ([ee.Bottleneck(0, every=1), ee.AddCounts({"X": 5}, every=0.2)], [1, 2, 3], [5, 5, 5]),
        ([ee.AddCounts({"X": 5}, every=0.1), ee.SetCounts({"X": 1}, every=0.3)], [0.9, 3], [1, 1]),
        ([ee.SetCounts({"X": 8}, at=0.1 * 3), ee.Bottleneck(0.5, at=0.3)], [0.3], [4]),
    ],
)
def test_interventions_that_coincide_keep_their_order(interventions, times, expected):
    network = ee.Network(["X"], [], interventions=interventions)
    assert ode(network, [0], until=times[-1], times=times)["X"] == pytest.approx(expected)


@pytest.mark.parametrize(("until", "step"), [(0.7, 0.1), (0.3, 0.1), (3.3e-9, 1.1e-9)])
def test_last_sample_survives_rounding(until, step):
    times = step * np.arange(round(until / step) + 1)
    path = ode(ee.Network(["X"], [ee.Birth(1)]), [1], until=until, times=times)
    assert path["X"] == pytest.approx(np.exp(times))
    shares = replicator(matrix_game(COEXISTENCE), [1, 1], until=until, times=times)
    assert shares.times.tolist() == times.tolist()


def test_endless_interventions_are_refused_at_once():
    network = ee.Network(["X"], [], interventions=[ee.AddCounts({"X": 1}, every=1e-12)])
    with pytest.raises(ValueError, match="limit is 1,000,000; give it a longer period"):
        ode(network, [0], until=1)


def test_labels_are_followed():
    network, game = competing(COEXISTENCE, 100), matrix_game(COEXISTENCE)
    frame, plain = pd.DataFrame({"Y": [1, 2, 3], "X": [7, 8, 9]}), [[7, 1], [8, 2], [9, 3]]
    for labelled in frame, xr.DataArray(frame):
        assert drift(network, labelled) == pytest.approx(drift(network, plain))
        assert drift(network, labelled[:1].squeeze()) == pytest.approx(drift(network, plain[0]))
        assert replicator_drift(game, labelled) == pytest.approx(replicator_drift(game, plain))
        assert ode(network, labelled[:1].squeeze(), until=0).final_counts.tolist() == plain[0]
    with pytest.warns(ee.ModelWarning, match="read by position"):
        drift(network, frame.set_axis(["a", "b"], axis=1))


def test_long_solve_reports_and_can_be_ended():
    def listener(_):
        raise KeyboardInterrupt

    cycle = matrix_game([[0, 1, -1], [-1, 0, 1], [1, -1, 0]])
    with reporting_to(listener), pytest.raises(KeyboardInterrupt):
        replicator(cycle, [3, 2, 1], until=1e6)


@pytest.mark.parametrize("types", [2, 60])
def test_long_solve_that_starts_all_but_at_rest(types):
    names = [f"T{k}" for k in range(types)]
    network = ee.Network(names, [*(ee.Channel([], [one], 7e6) for one in names), ee.Death(1e6)])
    path = ode(network, [7 + 1e-15] * types, until=1e15)
    assert path.final_counts == pytest.approx([7] * types)
