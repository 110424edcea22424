"""Moments that coincide, rates that vanish, and rates that jump."""

import numpy as np
import pytest

import evoeco as ee
from oracles.agreement import assert_estimates, assert_mean

X, S, INFECTED = ee.count("X"), ee.count("S"), ee.count("I")
NEUTRAL = ee.MatrixGame([[1, 1], [1, 1]], ["X", "Y"])
WAYS = {
    "run": lambda *model, **more: ee.simulate(*model, seed=1, **more)["X"],
    "ensemble": lambda *model, **more: ee.ensemble(*model, replicates=9, **more)["X"][3],
    "diffusion": lambda *model, **more: ee.simulate(*model, method="sde", **more)["X"],
    "diffusions": lambda *model, **more: ee.ensemble(*model, replicates=2, method="sde", **more)[
        "X"
    ][1],
}


@pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)
@pytest.mark.parametrize(("slow", "fast"), [(1, 0.2), (0.3, 0.1), (0.7, 0.7 / 3), (2.1, 0.3)])
def test_interventions_that_coincide_keep_their_order(way, slow, fast):
    schedule = [ee.Bottleneck(0, every=slow), ee.AddCounts({"X": 5}, every=fast)]
    network, times = ee.Network(["X"], [], interventions=schedule), np.cumsum([slow] * 12)
    assert way(network, [0], until=12 * slow, times=times).tolist() == [5] * 12


@pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)
@pytest.mark.parametrize(("until", "step"), [(0.7, 0.1), (0.3, 0.1), (3.3, 1.1)])
def test_a_sample_at_the_time_limit_is_kept_whatever_its_rounding(way, until, step):
    times = step * np.arange(round(until / step) + 1)
    counts = way(ee.Network(["X"], [ee.Birth(1)]), [50], until=until, times=times)
    assert np.ma.count(counts) == len(times)


@pytest.mark.parametrize(
    ("reaction", "expected"),
    [
        (ee.Replacement(NEUTRAL, mutation=ee.UniformMutation(0.1)), 100),
        (ee.Replacement(NEUTRAL, rule="fermi", mutation=ee.UniformMutation(0.1)), 50),
        (ee.Replacement(NEUTRAL, mutation=ee.MatrixMutation([[0.8, 0.2], [0.2, 0.8]])), 200),
    ],
)
def test_a_mutant_that_replaces_its_own_kind_is_counted(reaction, expected):
    runs = ee.ensemble(
        ee.Network(["X", "Y"], [reaction]), [50, 50], until=1e3, replicates=200, seed=1
    )
    assert_mean(runs.mutations, expected)


@pytest.mark.parametrize("method", ["exact", "sde"])
@pytest.mark.parametrize("bystanders", [[], ["B"]])
def test_a_channel_that_lacks_its_reactants_does_not_fire(method, bystanders):
    infection = ee.Channel(["S", "I"], ["I", "I"], propensity=2 * S * INFECTED / (S + INFECTED))
    network = ee.Network(["S", "I", *bystanders], [infection, ee.Death(1)])
    runs = ee.ensemble(network, {"S": 5, "I": 2}, until=60, replicates=50, method=method, seed=1)
    assert not runs.final_counts.any()


def test_the_last_of_a_pair_stays():
    network = ee.Network(["X"], [ee.Channel({"X": 2}, {}, propensity=X * X)])
    assert ee.simulate(network, [5], until=99).final_counts.tolist() == [1]
    assert ee.theory.exact(network, [5], until=99).mean_count("X").value == pytest.approx(1)


@pytest.mark.parametrize("spelled_out", [False, True])
@pytest.mark.parametrize("names", [["X", "Y"], ["X", "Y", "Z"]])
def test_a_fitness_may_be_zero(names, spelled_out):
    payoffs = np.pad([[2, -1], [4, 0]], (0, len(names) - 2))
    network = ee.Network(
        names, [ee.Replacement(ee.MatrixGame(payoffs, names), self_interaction=False)]
    )
    network = ee.Network(names, network.channels()) if spelled_out else network
    question = {"initial": {"X": 3, "Y": 1}, "until": ee.Fixation()}
    assert ee.theory.exact(network, **question).fixation_probability("Y").value == pytest.approx(
        55 / 83
    )
    runs = ee.ensemble(network, **question, replicates=20_000, seed=1)
    assert_estimates(runs.fixation_probability("Y"), 55 / 83)


def test_nobody_is_replaced_where_every_fitness_is_zero():
    rule = ee.Replacement(ee.MatrixGame(np.full((2, 2), -10), ["X", "Y"]), selection=0.1)
    run = ee.simulate(ee.Network(["X", "Y"], [rule]), [3, 4], until=ee.Fixation())
    assert (run.reason, run.events) == ("absorbed", 0)


@pytest.mark.parametrize("start", [[10, 0], [5, 5]])
def test_nobody_is_born_after_the_end_of_a_run(start):
    network = ee.Network(["X", "Y"], [ee.Replacement(NEUTRAL)])
    run = ee.simulate(network, start, until=1000, individuals=True, seed=1)
    assert 0.9 * run.final_time < run.individuals.born.max() <= run.final_time


@pytest.mark.parametrize("method", ["exact", "sde"])
@pytest.mark.parametrize("idle", [ee.Bottleneck(0.5, every=1), ee.SetCounts({"X": 0}, every=50)])
def test_a_time_limit_that_is_not_met_changes_nothing(method, idle):
    network = ee.Network(["X"], [ee.Birth(1), ee.Death(2)], interventions=[idle])
    times = [
        ee.ensemble(network, [2], until=until, replicates=50, seed=1, method=method).final_times
        for until in (ee.Size(50), ee.Size(50) | 100)
    ]
    assert np.array_equal(*times)


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (50 * (X >= 300) * (X < 500), 100),
        (ee.where(abs(X - 700) < 20, 500, 0), 200),
        (500 * ee.exp(-(((X - 400) / 20) ** 2)), 100 * np.sqrt(np.pi)),
    ],
)
def test_the_diffusion_meets_a_rate_that_acts_within_a_range(law, expected):
    network = ee.Network(
        ["X", "D"], [ee.Channel([], ["X"], 100), ee.Channel([], ["D"], propensity=law)]
    )
    runs = ee.ensemble(network, [0, 0], until=12, replicates=400, method="sde", seed=1)
    assert_estimates(runs.mean_count("D"), expected)


@pytest.mark.parametrize("law", [ee.where(X > 0, 2, 0), 2 + 0 * X, 2 * X / (X + 1e-9)])
def test_the_diffusion_does_not_crawl_at_zero(law):
    network = ee.Network(["X"], [ee.Channel([], ["X"], 1), ee.Channel(["X"], [], propensity=law)])
    runs = ee.ensemble(network, [0], until=50, replicates=300, method="sde", seed=1)
    assert runs.events.mean() < 30_000
    # It sticks at zero for half of the time, and else has the mean 3 / 2 of a reflected motion.
    assert_mean(runs.final_counts, 0.75)


@pytest.mark.parametrize(("size", "keep"), [(12, 0.3), (1000, 0.5), (10**5, 0.9999), (10**15, 0.2)])
def test_a_bottleneck_is_binomial(size, keep):
    network = ee.Network(["X"], [], interventions=[ee.Bottleneck(keep, at=0)])
    kept = ee.ensemble(network, [size], until=1, replicates=200_000, seed=1).final_counts[:, 0]
    spread = np.sqrt(size * keep * (1 - keep))
    scores = (kept - size * keep) / spread
    assert_mean(np.column_stack([scores, scores**2, scores**3]), [0, 1, (1 - 2 * keep) / spread])
