"""Sampling, stopping and the questions put to an ensemble."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import evoeco as ee
from builders.loop_cases import CASES, case
from oracles.agreement import assert_estimates, assert_mean

DYING = ee.Network(["A", "B"], [ee.Death(1)])
LIVING = ee.Network(["A", "B"], [ee.Birth(1), ee.Death(1)])


@given(name=st.sampled_from(list(CASES)), seed=st.integers(0, 1000))
def test_a_sample_is_the_state_after_the_last_event_at_or_before_it(name, seed):
    network, start, until = case(name)
    every = ee.simulate(network, start, until=until, times="events", seed=seed)
    grid = np.sort(np.concatenate([every.times, np.nextafter(every.times[1:], 0), [until]]))
    for times in (grid, None):
        sampled = ee.simulate(network, start, until=until, times=times, seed=seed)
        rows = np.searchsorted(every.times, sampled.times, side="right") - 1
        assert np.array_equal(sampled.counts, every.counts[rows])
    assert np.count_nonzero(np.diff(every.counts, axis=0).any(axis=1)) == every.events
    assert dict(every.lineage.nodes(data="peak")) == {
        name: peak for name, peak in zip(every.names, every.counts.max(axis=0), strict=True) if peak
    }
    for name, node in sampled.lineage.nodes(data=True):
        alive = np.flatnonzero(every[name])
        assert node["born"] == every.times[alive[0]]
        assert node["died"] == [*every.times, np.inf][alive[-1] + 1]


@pytest.mark.parametrize("until", [1e-9, 0.3, 7, 100, ee.Events(1), ee.Events(200_000)])
def test_default_samples_are_even_and_few(until):
    run = ee.simulate(LIVING, [3000, 0], until=until, seed=1)
    assert 500 <= len(run.times) <= 1000
    assert len(set(np.diff(run.times[:-1]))) == 1
    assert (run.times[0], run.times[-1]) == (0, run.final_time)
    assert np.array_equal(run.counts[-1], run.final_counts)


def test_a_run_in_which_nothing_can_fire_ends_at_once_and_its_state_holds():
    network = ee.Network(["A"], [ee.Channel(["A", "A"], [], 1)])
    run = ee.simulate(network, [9], until=1e300, times=[0, 1e200, 1e300], seed=1)
    assert (run.reason, run.events, run["A"].tolist()) == ("absorbed", 4, [9, 1, 1])
    assert run.final_time < 100
    assert network.reactions[0] == ee.Channel({"A": 2}, {}, rate=1)


def test_a_trajectory_that_stops_inside_its_grid_ends_with_its_stop():
    run = ee.simulate(LIVING, [50, 50], until=ee.Events(300), times=np.arange(100), seed=1)
    assert run.times.tolist() == [*range(int(run.final_time) + 1), run.final_time]


def test_immigration_works_from_an_empty_start():
    network = ee.Network(["A"], [ee.Channel({}, ["A"], 3), ee.Death(1)])
    runs = ee.ensemble(network, {}, until=2, replicates=20_000, seed=1)
    assert_estimates(runs.mean_count("A"), 3 * (1 - np.exp(-2)))
    assert set(runs.reasons) == {"time"}


def test_counts_have_64_bits():
    run = ee.simulate(DYING, [2**50 + 1, 0], until=ee.Events(3))
    assert run.counts.dtype == np.int64
    assert run["A"][-1] == 2**50 - 2


@pytest.mark.parametrize(
    ("until", "reason", "holds"),
    [
        (ee.Fixation(), "fixation", lambda n: np.count_nonzero(n) <= 1),
        (ee.Loss(), "loss", lambda n: not n.all()),
        (ee.Loss("T1", "T2"), "loss", lambda n: not n[1:3].all()),
        (ee.Extinction(), "extinction", lambda n: not n.any()),
        (
            ee.Fixation(groups=[["T0", "T2"]]),
            "fixation",
            lambda n: n[[0, 2]].any() + np.count_nonzero(np.delete(n, [0, 2])) <= 1,
        ),
        (ee.Size(16), "size", lambda n: n.sum() >= 16),
    ],
)
@pytest.mark.parametrize("name", ["three types", "twelve types", "mass action", "everything"])
def test_a_run_stops_the_first_time_that_a_condition_holds(name, until, reason, holds):
    network, start, _ = case(name)
    runs = ee.ensemble(network, start, until=until | ee.Events(300), replicates=12, seed=1)
    for index in range(len(runs)):
        run = runs.replay(index, times="events")
        assert not any(map(holds, run.counts[:-1]))
        assert holds(run.counts[-1]) == (run.reason == reason)
        assert (run.reason, run.events) == (runs.reasons[index], runs.events[index])


def test_conditions_hold_at_the_start_too():
    for until in (ee.Fixation(), ee.Loss("B"), ee.Size(5), ee.Events(0), 0):
        run = ee.simulate(LIVING, [5, 0], until=until)
        assert (run.events, run.times.tolist()) == (0, [0])


def test_points_after_a_stop_are_masked_unless_nothing_could_fire():
    grid = np.linspace(0, 60, 31)
    runs = ee.ensemble(DYING, [2, 2], until=ee.Fixation(), replicates=200, times=grid, seed=1)
    assert runs.counts.dtype == np.int64
    assert np.array_equal(runs.counts.mask[:, :, 0], grid > runs.final_times[:, None])
    runs = ee.ensemble(DYING, [2, 2], until=ee.Extinction(), replicates=200, times=grid, seed=1)
    assert not runs.counts.mask.any()


def test_the_five_questions_divide_by_all_replicates():
    runs = ee.ensemble(DYING, [1, 1], until=ee.Extinction() | 1, replicates=50_000, seed=1)
    alive = np.exp(-1)
    assert_estimates(runs.fixation_probability("A"), alive * (1 - alive))
    assert_estimates(runs.loss_probability("A"), 1 - alive)
    assert_estimates(runs.extinction_probability(), (1 - alive) ** 2)
    assert_estimates(runs.mean_count("B"), alive)
    assert_estimates(runs.mean_time(), 2 * (1 - alive) - (1 - alive**2) / 2)
    cut = np.count_nonzero(runs.final_counts.any(axis=1))
    assert runs.mean_time().unresolved == cut
    assert f"{cut:,} of 50,000 unresolved" in str(runs.mean_time())
    assert ee.ensemble(DYING, [1, 1], until=1, replicates=9).mean_time().unresolved == 0


@pytest.mark.parametrize("until", [0, 0.4, 99])
def test_probabilities_have_wilson_intervals(until):
    estimate = ee.ensemble(DYING, [1, 0], until=until, replicates=30, seed=1).loss_probability("A")
    expected = stats.binomtest(round(30 * estimate.value), 30).proportion_ci(method="wilson")
    assert estimate.interval == pytest.approx(tuple(expected))


def test_set_counts_acts_on_the_very_next_event():
    times = []
    for replicate in range(1500):
        simulation = ee.Simulation(DYING, [1, 0], seed=1, replicate=replicate, times=[0])
        simulation.run(0.5)
        simulation.set_counts({"A": 0, "B": 100})
        simulation.run(ee.Events(simulation.events + 1))
        assert simulation.counts == {"A": 0, "B": 99}
        times.append(simulation.time - 0.5)
    assert_mean(times, 0.01)


def test_results_pickle_and_runs_work_from_a_thread():
    with ThreadPoolExecutor(1) as pool:
        runs = pool.submit(
            ee.ensemble, LIVING, [5, 5], until=1, replicates=9, times=[0, 1]
        ).result()
    copy = pickle.loads(pickle.dumps(runs))
    assert np.array_equal(copy.counts, runs.counts)
    assert np.array_equal(pickle.loads(pickle.dumps(copy.replay(3))).counts, runs.replay(3).counts)


def test_any_text_names_a_type():
    names = ["lambda", "A B", "α", "$x", "_x", "=1+1"]
    channel = ee.Channel(["=1+1"], ["α"], propensity=ee.count("=1+1") * ee.count("lambda"))
    run = ee.simulate(ee.Network(names, [channel]), dict.fromkeys(names, 2), until=1e9)
    assert [run[name][-1] for name in names] == [2, 2, 4, 2, 2, 0]


def test_interventions_act_at_their_times_and_in_order():
    schedule = [ee.SetCounts({"A": 10}, at=0, every=2), ee.AddCounts({"A": 1, "B": 1}, every=1)]
    network = ee.Network(["A", "B"], [], interventions=schedule)
    runs = ee.ensemble(network, {}, until=3, times=[0, 0.9, 1, 2, 3], replicates=5)
    assert runs.counts[4].tolist() == [[10, 0], [10, 0], [11, 1], [11, 2], [12, 3]]
    assert not runs.events.any()


def test_serial_passage_has_the_mean_and_variance_of_its_branching_process():
    bottleneck = ee.Bottleneck(0.25, every=1, types=["A"])
    network = ee.Network(["A", "B"], [ee.Birth({"A": 1.5, "B": 0})], interventions=[bottleneck])
    runs = ee.ensemble(network, [20, 7], until=2, replicates=40_000, seed=1)
    growth = np.exp(1.5)
    mean, variance = growth / 4, growth * (growth - 1) / 16 + growth * 3 / 16
    assert_mean(runs.final_counts, [20 * mean**2, 7])
    assert_mean((runs.final_counts[:, 0] - 20 * mean**2) ** 2, 20 * variance * (mean + mean**2))


def test_thinning_an_empty_population_for_ever_is_no_hang():
    network = ee.Network(["A"], [], interventions=[ee.Bottleneck(0.5, every=1)])
    assert ee.simulate(network, [9], until=ee.Size(10)).reason == "absorbed"


def test_an_extinct_replicate_counts_as_empty_although_bottlenecks_go_on():
    network = ee.Network(["A"], [ee.Death(1)], interventions=[ee.Bottleneck(0.5, every=1)])
    runs = ee.ensemble(network, [1], until=ee.Extinction(), times=[99], replicates=50, seed=1)
    assert runs["A"].tolist() == [[0]] * 50


@pytest.mark.parametrize("tenths", [1, 3, 7])
def test_a_decimal_period_is_not_missed_by_rounding(tenths):
    every, end = tenths / 10, 30 * tenths
    network = ee.Network(["A"], [], interventions=[ee.AddCounts({"A": 1}, every=every)])
    for times in (np.linspace(0, end, 301), np.arange(301) * every, np.arange(301) * tenths / 10):
        assert ee.simulate(network, [0], until=times[-1], times=times)["A"].tolist() == list(
            range(301)
        )
        early = ee.theory.ode(network, [0], until=times[30])
        assert early.final_counts[0] == pytest.approx(30)
