"""Errors during a run, Ctrl-C, progress bars and memory."""

import _thread
import io
import pickle
import subprocess
import sys
import threading

import pytest

import evoeco as ee
from evoeco.simulation import progress

A = ee.count("A")
CALLS = {
    "simulate": ee.simulate,
    "ensemble": lambda *model, **options: ee.ensemble(*model, replicates=9, **options),
}


def steady(mutation=None, scale=2000):
    competition = ee.Competition(ee.MatrixGame([[1]], ["A"]), scale)
    return ee.Network(["A"], [ee.Birth(0.6, mutation=mutation), ee.Death(0.1), competition])


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.parametrize("names", [["A"], ["A", "B", "C"]])
@pytest.mark.parametrize(
    ("channel", "message"),
    [
        (ee.Channel({}, ["A"], propensity=4.5 - A), "-> A at .*propensity -0.5.*'A': 5"),
        (ee.Channel({}, ["A"], propensity=(4.5 - A) ** 0.5), "-> A at .*propensity nan.*'A': 5"),
        (ee.Channel({}, ["A"], propensity=1 / (5 - A)), "propensity inf.*'A': 5"),
    ],
)
def test_an_invalid_propensity_is_reported_with_channel_and_state(call, names, channel, message):
    with pytest.raises(ee.SimulationError, match=message) as caught:
        call(ee.Network(names, [channel]), {"A": 3}, until=1e6, seed=1)
    assert isinstance(pickle.loads(pickle.dumps(caught.value)).partial, ee.Trajectory | ee.Ensemble)


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_an_explosion_ends_in_an_error_that_suggests_a_size(call):
    growing = ee.Network(["A"], [ee.Birth(1)])
    with pytest.raises(ee.SimulationError, match="max_size=5,000.*'A': 5,001.*ee.Size"):
        call(growing, [1], until=1e3, max_size=5000)
    with pytest.raises(ee.SimulationError, match="max_size=100,000,000"):
        call(ee.Network(["A"], [ee.Channel({}, {"A": 10**7}, 1)]), [1], until=1e3)
    with pytest.raises(ee.SimulationError, match="clock stopped.*ee.Size"):
        call(ee.Network(["A"], [ee.Channel({}, ["A"], propensity=A**8)]), [1], until=1e3)
    with pytest.raises(ee.SimulationError, match="overflow"):
        call(ee.Network(["A"], [ee.Birth(1e308)]), [5], until=1)


def test_single_steps_too_small_for_the_clock_are_normal():
    network = ee.Network(["A"], [ee.Channel({}, ["A"], 1), ee.Death(1e30)])
    assert ee.simulate(network, [0], until=ee.Events(3 * 2**20), seed=1).final_time > 1e6


def interrupted(call):
    timer = threading.Timer(0.05, _thread.interrupt_main)

    # On a busy machine, a timer that started with the call could fire before the work does.
    def start_at_the_first_report(_):
        if timer.ident is None:
            timer.start()

    with (
        pytest.raises(KeyboardInterrupt) as caught,
        progress.reporting_to(start_at_the_first_report),
    ):
        call()
    timer.join()
    return caught.value.partial


@pytest.mark.parametrize("mutation", [None, ee.InfiniteAlleles(0.02)])
def test_after_ctrl_c_a_simulation_goes_on_as_if_unbroken(mutation):
    simulation = ee.Simulation(steady(mutation), [1000], seed=1)
    partial = interrupted(lambda: simulation.run(1e15))
    assert (partial.reason, partial.events) == ("interrupted", simulation.events)
    end = ee.Events(simulation.events + 1000)
    unbroken = ee.simulate(steady(mutation), [1000], until=end, seed=1)
    assert simulation.run(end).final_time == unbroken.final_time


@pytest.mark.parametrize("mutation", [None, ee.InfiniteAlleles(0.001)])
@pytest.mark.parametrize("workers", [1, 3])
def test_ctrl_c_keeps_an_ensembles_first_replicates_and_leaves_no_thread(mutation, workers):
    def call(replicates, until=1):
        return ee.ensemble(
            steady(mutation), [1000], until=until, replicates=replicates, seed=1, workers=workers
        )

    call(1)
    threads = threading.active_count()
    partial = interrupted(lambda: call(10**6, 3))
    assert threading.active_count() == threads
    assert partial.events.tolist() == call(len(partial) + 1, 3).events[:-1].tolist()
    assert len(interrupted(lambda: call(5, 1e15))) == 0


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.parametrize(("stream", "shown"), [(Terminal, True), (io.StringIO, False)])
def test_a_bar_shows_on_a_terminal_and_not_in_a_log(call, stream, shown, monkeypatch):
    monkeypatch.setattr(progress, "_DELAY", 0)
    monkeypatch.setattr(sys, "stderr", stream())
    call(steady(), [1000], until=3000)
    assert ("%|" in sys.stderr.getvalue()) == shown


def test_memory_does_not_grow_with_events_and_imports_are_light():
    script = """
import resource, sys, evoeco as ee
assert not {"scipy", "matplotlib", "networkx", "xarray", "tqdm"} & set(sys.modules)
network = ee.Network(["A"], [ee.Birth(1), ee.Death(1)])
def peak(events):
    ee.simulate(network, [10**6], until=ee.Events(events), seed=1)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
few = peak(1000)
assert peak(20_000_000) < 1.05 * few
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_clock_that_only_creeps_counts_as_stalled():
    burst = ee.Channel(["A"], ["A", "B"], 3e8)
    network = ee.Network(["A", "B"], [burst], interventions=[ee.SetCounts({"A": 1}, at=1e8)])
    with pytest.raises(ee.SimulationError, match="clock stopped"):
        ee.simulate(network, {}, until=2e8, seed=1)


def test_a_simulation_that_could_not_hold_its_individuals_does_not_go_on():
    network = ee.Network(["A"], [ee.Death(1)], interventions=[ee.SetCounts({"A": 10**9}, at=1)])
    simulation = ee.Simulation(network, [3], individuals=True, max_size=10**10)
    with pytest.raises(MemoryError, match="1,000,000,000 individuals"):
        simulation.run(2)
    with pytest.raises(RuntimeError, match="cannot go on"):
        simulation.run(3)
