"""What ten times the pauses of a Simulation cost, in a run that is ten times as long."""

import functools
import tracemalloc

from timing import costs

import evoeco as ee

FEW = 300
RECORDS = {
    "counts": {},
    "every event": {"times": "events"},
    "individuals": {"individuals": True},
    "ancestors": {"individuals": "ancestors"},
    "mutants": {"mutation": ee.InfiniteAlleles(0.002)},
}


def paused(pauses, seed, mutation=None, **options):
    competition = ee.Competition(ee.MatrixGame([[1]], ["X"]), 200)
    network = ee.Network(["X"], [ee.Birth(1, mutation=mutation), competition])
    simulation = ee.Simulation(network, [200], seed=seed, **options)
    for time in range(1, pauses + 1):
        simulation.run(time, progress=False)
    return 1


def peak(work):
    tracemalloc.start()
    work(1)
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return memory


def main():
    for name, options in RECORDS.items():
        jobs = {pauses: functools.partial(paused, pauses, **options) for pauses in (FEW, 10 * FEW)}
        few, many = costs(jobs).values()
        small, large = map(peak, jobs.values())
        print(
            f"ten times the pauses, with {name}: {many / few:.1f} times the time ({many:.2f} s), "
            f"{large / small:.1f} times Python's memory (target: 12)"
        )
