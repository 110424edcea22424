"""The diffusion with time, variables, triggers and conditions."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import evoeco as ee
from oracles.agreement import assert_estimates, assert_mean, assert_same_means

N, X = ee.total(), ee.count("X")
K, DRUG = ee.Variable("K", 400), ee.Variable("drug", 1)
DILEMMA = ee.MatrixGame([[3, 0], [5, 1]], ["X", "Y"])


def single(*reactions, interventions=()):
    return ee.Network(["X"], reactions, interventions=interventions)


def run(network, start, **options):
    return ee.simulate(network, start, **{"seed": 1, "method": "sde"} | options)


def runs(network, start, **options):
    return ee.ensemble(network, start, **{"seed": 1, "method": "sde", "replicates": 1000} | options)


def assert_moments(values, mean, variance):
    assert_mean(values, mean)
    assert_mean((values - mean) ** 2, variance)


def test_seasons_give_the_moments_of_kendall_1948():
    times = np.linspace(0, 10, 100_001)
    growth = np.exp(0.1 * times + 0.8 * (1 - np.cos(times)))
    spread = np.trapezoid((1.9 + 0.8 * np.sin(times)) / growth, times)
    result = runs(single(ee.Birth(1 + 0.8 * ee.sin(ee.time)), ee.Death(0.9)), [10**4], until=10)
    assert_moments(result.final_counts[:, 0], 1e4 * growth[-1], 1e4 * growth[-1] ** 2 * spread)


def test_time_that_changes_only_the_noise():
    turnover = 1e-3 * ee.exp(ee.time)
    result = runs(single(ee.Birth(turnover), ee.Death(turnover)), [10**8], until=3)
    assert_moments(result.final_counts[:, 0], 1e8, 2e5 * (math.e**3 - 1))


@pytest.mark.parametrize("quiet", [0, 1e-3])
@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        (500 * ee.exp(-(((ee.time - 777) * 1000) ** 2)), math.sqrt(math.pi) / 2),
        (ee.where(abs(ee.time - 777) < 1e-4, 5000, 0), 1),
        (1e-5 * ee.exp(-(((ee.time - 500) / 60) ** 2)), 6e-4 * math.sqrt(math.pi)),
    ],
    ids=["bell", "square", "low"],
)
def test_a_pulse_after_a_long_quiet_is_met(pulse, area, quiet):
    network = single(ee.Birth(quiet), ee.Death(quiet + pulse))
    result = run(network, [10**13], until=1000)
    assert -math.log(result.final_counts[0] / 1e13) == pytest.approx(area, rel=0.01)
    assert result.events < 3000


def test_a_given_step_does_not_jump_over_a_pulse():
    network = single(ee.Death(ee.where(abs(ee.time - 777.7) < 1e-4, 5000, 0)))
    with pytest.raises(ee.SimulationError, match=r"step=2 is too long: at time 777\.7"):
        run(network, [10**6], until=1000, step=2)


def test_an_empty_population_waits_for_a_pulse_and_is_then_absorbed():
    arrivals = ee.Channel([], ["X"], ee.where(abs(ee.time - 1e4) < 0.5, 1e6, 0))
    result = run(single(arrivals), [0], until=ee.Size(10**7))
    assert (result.reason, result.final_time) == ("absorbed", pytest.approx(1e4 + 0.5))
    assert abs(result.final_counts[0] - 1e6) < 4000


@pytest.mark.parametrize(
    ("rate", "start", "mean"),
    [
        (0.7, 10**4, 0.7 * 2),
        (ee.time, 10**4, 2),
        (3000 * ee.exp(-(((ee.time - 1) * 1000) ** 2)), 0, 3 * math.sqrt(math.pi)),
        (N / 5000, 10**4, 2 * (1 - math.e**-2)),
        (ee.where(ee.total() < 1e8 / math.e, 4, 0), 10**8, 4),
    ],
    ids=["constant", "time", "pulse", "count", "threshold"],
)
def test_interventions_come_at_their_rate(rate, start, mean):
    tally = ee.Variable("tally", 0)
    network = single(ee.Death(1), interventions=[ee.SetVariables({tally: tally + 1}, rate=rate)])
    result = runs(network, [start], until=2, times=[2])
    assert_moments(result.recorded["tally"][:, 0], mean, mean)
    assert result.mean(tally).value == pytest.approx(result.recorded["tally"].mean())


def therapy(size):
    deaths = ee.Death({"X": N / (2 * size) + DRUG, "Y": N / (2 * size)})
    switches = [
        ee.SetVariables({DRUG: 0}, when=ee.total() <= size // 2),
        ee.SetVariables({DRUG: 1}, when=ee.total() >= size),
    ]
    return ee.Network(["X", "Y"], [ee.Birth({"X": 1, "Y": 0.7}), deaths], interventions=switches)


def two_populations():
    hosts, parasites = ["A", "B"], ["a", "b"]
    payoffs = [[0, 0, 0, 1], [0, 0, 1, 0], [1, 0, 0, 0], [0, 1, 0, 0]]
    game = ee.MatrixGame(payoffs, hosts + parasites)
    return ee.Network(
        hosts + parasites,
        [
            ee.Replacement(game, selection=2, types=hosts, against=parasites),
            ee.Replacement(game, selection=2, types=parasites, against=hosts),
        ],
    )


def pair(*reactions, interventions=()):
    return ee.Network(["X", "Y"], reactions, interventions=interventions)


class Contest(ee.Encounter):
    """The one who is met takes on the other's type, or dies."""

    participants = (None, None)
    rate = (1 + 0.2 * ee.payoff(DILEMMA)) * (1 + ee.cos(ee.time)) / 2000

    @ee.formula
    def outcome(self, first, second, rng):
        return [first, ee.child(first)] if rng.random() < 0.8 else [first]


SWITCH = ee.SetVariables({K: 1600 - K}, rate=0.5)
HARVEST = ee.Bottleneck(0.5, when=N >= 1000)
CASES = {
    "switching": (
        pair(ee.Birth({"X": 0.9, "Y": 1}), ee.Death(N / K), interventions=[SWITCH]),
        [200, 200],
        4,
    ),
    "therapy": (therapy(1000), [900, 100], ee.total("Y") >= 300),
    "harvest": (pair(ee.Birth(1), ee.Death(0.3), interventions=[HARVEST]), [400, 300], 2),
    "payoff": (pair(ee.Birth(1 + 0.2 * ee.payoff(DILEMMA)), ee.Death(N / 900)), [600, 300], 3),
    "scale": (
        pair(ee.Birth(1), ee.Competition(DILEMMA, scale=K * (1.5 + ee.sin(ee.time)), selection=1)),
        [600, 600],
        3,
    ),
    "encounter": (pair(Contest()), [600, 300], 0.5),
    "two populations": (two_populations(), [300, 700, 700, 700], 3000),
}


@pytest.mark.parametrize("name", CASES)
def test_a_large_population_agrees_with_exact_runs(name):
    network, start, until = CASES[name]
    ends = []
    for method in ("sde", "exact"):
        result = runs(network, start, until=until, method=method, replicates=500)
        ends.append(np.column_stack([result.final_counts, result.final_times]))
    varying = ends[1].std(axis=0) > 0
    centre = ends[1].mean(axis=0)
    assert_same_means(*(one[:, varying] for one in ends))
    assert_same_means(*((one - centre)[:, varying] ** 2 for one in ends))


def test_a_threshold_is_seen_between_the_ends_of_steps():
    # The count is a martingale, so it reaches 1300 before 900 with the chance 1/4.
    network = single(ee.Birth(1), ee.Death(1))
    result = runs(network, [1000], until=(N >= 1300) | (N <= 900), replicates=1500)
    assert set(result.final_counts[:, 0].round(6)) == {900, 1300}
    assert_estimates(result.probability(N >= 1300), 0.25)


def test_a_trigger_acts_at_its_threshold_in_a_huge_population():
    seen = ee.Variable("seen", 0)
    network = single(ee.Birth(1), interventions=[ee.SetVariables({seen: ee.time}, when=N > 3e12)])
    assert run(network, [10**12], until=2).recorded["seen"][-1] == pytest.approx(math.log(3), 1e-4)


def test_a_condition_on_time_is_met_at_its_very_moment():
    network = pair(ee.Birth(1), ee.Death(1), interventions=[ee.AddCounts({"Y": 9}, at=1)])
    result = run(network, [1000, 0], until=ee.Fixation() & (ee.time >= 0.3))
    assert (result.reason, result.final_time) == ("condition", 0.3)
    result = run(network, [1000, 0], until=ee.Fixation() & (ee.time >= 1))
    assert result.final_time > 1
    assert result.final_counts.min() == 0
    crests = ee.AddCounts({"X": 1}, when=ee.sin(ee.time) > 0.99999)
    assert run(single(ee.Death(0), interventions=[crests]), [0], until=100).final_counts == [16]


@pytest.mark.parametrize("method", ["sde", "exact"])
def test_rounding_near_the_start_does_not_hold_up_the_clock(method):
    network = single(ee.Death(1))
    early = run(network, [100], until=ee.exp(-ee.time) < 0.999999, method=method)
    assert early.final_time == pytest.approx(-math.log(0.999999))
    with pytest.raises(ee.SimulationError, match="can never be judged"):
        run(network, [100], until=(ee.time + 1 > 1 + ee.time * 1.0) | 5, method=method)


def test_the_winner_of_a_fixed_population_has_all_of_it():
    network = pair(ee.Replacement(DILEMMA, selection=0))
    result = runs(network, [2, 6], until=(X >= 8) | (X == 0), replicates=1500)
    assert set(result.final_counts[:, 0]) == {0, 8}
    assert_estimates(result.probability(X >= 8), 0.25)


def test_a_lost_type_is_restocked():
    network = single(ee.Death(1), interventions=[ee.SetCounts({"X": 30}, when=N == 0)])
    result = run(network, [30], until=100)
    assert result.reason == "time"
    assert (np.diff(result["X"]) > 15).sum() > 15


def test_what_is_recorded_matches_the_samples(tmp_path):
    network, record = therapy(1000), {"share": ee.total("Y") / N, "clock": ee.time}
    result = run(network, [990, 10], until=9, record=record)
    np.testing.assert_allclose(result.recorded["share"], result["Y"] / result.counts.sum(axis=1))
    np.testing.assert_array_equal(result.recorded["clock"], result.times)
    assert set(result.recorded["drug"]) == {0, 1}
    many = runs(network, [990, 10], until=9, record=record, times=result.times, replicates=2)
    result.save(tmp_path / "run.nc")
    for name, values in ee.load(tmp_path / "run.nc").recorded.items():
        np.testing.assert_array_equal(many.recorded[name][0], values)


@settings(max_examples=15)
@given(st.sampled_from(["switching", "harvest", "scale"]), st.integers(0, 99), st.floats(0.1, 2))
def test_neither_samples_nor_the_time_limit_change_a_replicate(name, seed, time):
    network, start, _ = CASES[name]
    short = runs(network, start, until=time, seed=seed, replicates=3).replay(2)
    long = runs(network, start, until=3, times=[time / 3, time], seed=seed, replicates=3, workers=1)
    np.testing.assert_allclose(long.counts[2, 1], short.final_counts, rtol=1e-12)


def test_switches_do_not_keep_an_empty_population_running():
    network = single(ee.Death(K / 400), interventions=[SWITCH])
    result = run(network, [20], until=N >= 100)
    assert (result.reason, result.final_counts) == ("absorbed", [0])
    assert run(network, [20], until=500).reason == "time"


FLIP = [ee.SetVariables({DRUG: 0}, when=DRUG > 0.5), ee.SetVariables({DRUG: 1}, when=DRUG < 0.5)]
NEVER = ee.sin(ee.time) + ee.cos(ee.time) > 1.5
FAULTS = {
    "the rate of Death.* not negative, at time 1": (single(ee.Death(1 - ee.time)), 1.01),
    "the rate of Birth.* not negative, at time 2, .* K = -1": (
        single(ee.Birth(K / 400), interventions=[ee.SetVariables({K: -1}, at=2)]),
        5,
    ),
    "the rate of Death.* not negative": (single(ee.Birth(1), ee.Death(1 - N / 2000)), 5),
    "the rate of Death.* nan": (single(ee.Death(ee.sqrt(1 - ee.time))), 5),
    "the rate of AddCounts": (single(interventions=[ee.AddCounts({"X": 1}, rate=1 - ee.time)]), 2),
    "the triggers loop: SetVariables": (single(ee.Death(DRUG), interventions=FLIP), 5),
    "not finite at time 1": (
        single(ee.Death(DRUG), interventions=[ee.SetVariables({DRUG: 1 / (DRUG - 1)}, at=1)]),
        5,
    ),
    "needs a time limit": (single(ee.Death(ee.where(NEVER, 1, 0))), ee.Extinction()),
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_fault_reads_as_in_an_exact_run(words):
    network, until = FAULTS[words]
    with pytest.raises(ee.SimulationError, match=words):
        run(network, [1000], until=until)


def test_an_equality_of_real_counts_is_refused():
    with pytest.raises(ValueError, match="can never be judged, since counts are not whole"):
        run(single(ee.Death(1)), [100], until=N == 50)
