"""A replicate is a function of the model, the start, the seed and its index."""

import pickle

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import evoeco as ee
from builders.loop_cases import CASES, case
from evoeco.engine.exact import usable_sets


def outcome(runs, end=None):
    fields = runs.final_counts, runs.final_times, runs.events, runs.mutations, runs.loss_times
    return [field[:end].tolist() for field in fields]


def state(run):
    return run.final_counts.tolist(), run.final_time, run.events, run.mutations


def with_interventions(network, until):
    schedule = [ee.Bottleneck(0.7, every=until / 3), ee.AddCounts({"T0": 4}, every=until / 2)]
    return ee.Network(network.types, network.reactions, interventions=schedule)


@pytest.mark.filterwarnings("ignore:.*get no parent")
@pytest.mark.parametrize("scheduled", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_workers_lanes_grids_and_instruction_sets_change_nothing(name, scheduled, monkeypatch):
    network, start, until = case(name)
    network = with_interventions(network, until) if scheduled else network
    arguments = {"until": ee.Events(150) | 12 * until | ee.Extinction(), "seed": 3}
    grid = np.linspace(0, 12 * until, 25)
    runs = ee.ensemble(network, start, replicates=140, workers=1, times=grid, **arguments)
    assert len(set(runs.final_times)) + len(set(runs.events)) > 5
    for instructions in usable_sets():
        monkeypatch.setenv("EVOECO_INSTRUCTIONS", instructions)
        for replicates, workers in [(140, 2), (70, 3), (5, 1), (2, 2)]:
            again = ee.ensemble(network, start, replicates=replicates, workers=workers, **arguments)
            assert outcome(again) == outcome(runs, replicates)
        for index, options in [(0, {}), (37, {"times": "events"}), (69, {"individuals": True})]:
            assert state(runs.replay(index, **options)) == tuple(
                f[index] for f in outcome(runs)[:4]
            )
        sampled = runs.counts[11].compressed()
        assert (runs.replay(11, times=grid).counts.ravel()[: len(sampled)] == sampled).all()


@pytest.mark.filterwarnings("ignore:the newborns of the channel")
@given(
    name=st.sampled_from(list(CASES)),
    pauses=st.lists(st.floats(0, 30) | st.integers(0, 400).map(ee.Events), max_size=6),
    scheduled=st.booleans(),
    seed=st.integers(0, 2**70),
)
def test_a_paused_run_equals_the_unbroken_one(name, pauses, scheduled, seed):
    network, start, unit = case(name)
    network = with_interventions(network, unit) if scheduled else network
    end = 30 * unit
    unbroken = ee.Simulation(network, start, seed=seed, individuals=True).run(end)
    simulation = ee.Simulation(network, start, seed=seed, individuals=True)
    for pause in pauses:
        simulation.run(ee.Time(end) | (pause if isinstance(pause, ee.Events) else pause * unit))
        simulation = pickle.loads(pickle.dumps(simulation))
    paused = simulation.run(end)
    assert state(paused) == state(unbroken)
    assert np.array_equal(paused.times, unbroken.times)
    assert np.array_equal(paused.counts, unbroken.counts)
    assert list(paused.individuals) == [
        attrs.evolve(one, killed_by=other.killed_by)
        for one, other in zip(unbroken.individuals, paused.individuals, strict=True)
    ]
    assert np.array_equal(paused.individuals.killers, unbroken.individuals.killers)


def test_running_sums_are_rebuilt_at_the_same_events_however_the_run_is_paused():
    network, start, _ = case("twelve types")
    reactions = [*network.reactions[:2], attrs.evolve(network.reactions[2], scale=1e5)]
    network, start = ee.Network(network.types, reactions), [5000] * len(start)
    simulation = ee.Simulation(network, start, seed=1)
    for events in range(777, 30_000, 777):
        simulation.run(ee.Events(events))
    unbroken = ee.simulate(network, start, until=ee.Events(30_000), seed=1)
    assert state(simulation.run(ee.Events(30_000))) == state(unbroken)


def test_lanes_pass_the_check_for_a_stalled_clock_unchanged():
    network = ee.Network(["A"], [ee.Birth(1), ee.Death(1)])
    runs = ee.ensemble(network, [10**5], until=12, replicates=3, seed=1, workers=1)
    assert runs.events.min() > 2**21
    assert state(runs.replay(2)) == tuple(field[2] for field in outcome(runs)[:4])


def test_seeds_share_no_replicates():
    network, start, _ = case("three types")
    times = [
        ee.ensemble(network, start, until=ee.Events(5), replicates=2000, seed=seed).final_times
        for seed in (0, 1, 2, 2**64, 2**64 + 1)
    ]
    assert len(np.unique(times)) == 10_000


def test_an_unseeded_result_holds_the_seed_that_repeats_it():
    network, start, _ = case("three types")
    one, other = (ee.simulate(network, start, until=ee.Events(9)) for _ in range(2))
    assert one.seed != other.seed
    runs = ee.ensemble(network, start, until=ee.Events(9), replicates=9, seed=one.seed)
    assert runs.final_times[0] == one.final_time


def test_an_unknown_instruction_set_is_refused(monkeypatch):
    monkeypatch.setenv("EVOECO_INSTRUCTIONS", "avx9")
    with pytest.raises(ValueError, match="EVOECO_INSTRUCTIONS.*avx9"):
        ee.simulate(case("one type")[0], [1], until=1)
