"""How cost depends on workers, population size, types and mutations, and what a start costs."""

import concurrent.futures
import functools
import subprocess
import sys
import time

import numpy as np
from matplotlib.figure import Figure
from peers import rebop_model
from timing import costs
from workloads import PAIR, many_types, two_types

import evoeco as ee
import evoeco_mutants


def batch(seed, workers=1):
    runs = ee.ensemble(two_types(), PAIR, until=100, replicates=4000, seed=seed, workers=workers)
    return runs.events.sum()


def workers():
    with concurrent.futures.ProcessPoolExecutor(2) as pool:
        seconds = costs(
            {
                "one": batch,
                "threads": functools.partial(batch, workers=2),
                "processes": lambda seed: sum(pool.map(batch, [seed, seed + 10])),
            },
            clock=time.perf_counter,
        )
    print(
        f"two workers: {seconds['one'] / seconds['threads']:.2f} times one (required 1.8); "
        f"two processes: {seconds['one'] / seconds['processes']:.2f}"
    )


def events_of(network, initial, events, seed):
    return ee.simulate(network, initial, until=ee.Events(events), seed=seed).events


def population_size():
    jobs = {
        scale: functools.partial(events_of, two_types(scale), [scale // 8 * 3, scale // 8], 5e7)
        for scale in (10**3, 10**6, 10**9)
    }
    shown = (f"{cost * 1e9:.1f} ns at scale {scale:.0e}" for scale, cost in costs(jobs).items())
    print("an event costs", ", ".join(shown))


def types(picture=None):
    jobs = {
        count: functools.partial(
            events_of, many_types(count, 400 * count + 4000), [400] * count, 3e8 // (count + 20)
        )
        for count in (2, 3, 4, 6, 8, 10, 20, 50, 100, 200, 500, 1000)
    }
    seconds = costs(jobs)
    print(
        "an event costs", ", ".join(f"{s * 1e9:.0f} ns with {n} types" for n, s in seconds.items())
    )
    if picture:
        counts, nanoseconds = np.array(list(seconds)), 1e9 * np.array(list(seconds.values()))
        figure = Figure(figsize=(5, 3.2), layout="constrained")
        ax = figure.subplots()
        ax.loglog(counts, nanoseconds, "o-", color=ee.plot.PALETTE[0], label="evoeco, one run")
        tail = counts >= 10
        linear = nanoseconds[tail][0] * counts[tail] / 10
        ax.loglog(counts[tail], linear, ":", color="0.4", label="in proportion to the types")
        ax.set(xlabel="living types in a pairwise game", ylabel="nanoseconds per event")
        ax.legend(frameon=False)
        figure.savefig(picture, dpi=110)


def short_calls(calls=2000):
    network, initial = two_types(), {"X": 10, "Y": 10}
    model = rebop_model(network)
    seconds = costs(
        {
            "evoeco": lambda _: len(
                [ee.simulate(network, initial, until=1, seed=seed).events for seed in range(calls)]
            ),
            "rebop": lambda _: len([model.run(initial, 1, 1, rng=seed) for seed in range(calls)]),
        }
    )
    print(f"a short call: {seconds['evoeco'] * 1e6:.0f} us; rebop {seconds['rebop'] * 1e6:.0f} us")


def imports():
    def running(code, _):
        subprocess.run([sys.executable, "-c", code], check=True)
        return 1

    codes = ["", "import numpy", "import evoeco", "from evoeco import Network, simulate"]
    jobs = {code: functools.partial(running, code) for code in codes}
    empty, numpy, bare, used = costs(jobs, clock=time.perf_counter, rounds=15).values()
    print(
        f"import: {(bare - empty) / (numpy - empty):.2f} times numpy's (required at most 2); "
        f"with the model and the engine loaded, {(used - empty) / (numpy - empty):.2f} times"
    )


def mutants():
    def rate(mutation, seed):
        network = evoeco_mutants.mutant_interactors(theta=0.2, mutation=mutation)
        replicates = round(1e6 * mutation**0.8)
        runs = ee.ensemble(
            network, [500], until=ee.Mutations(20), replicates=replicates // 4, seed=seed, workers=1
        )
        return runs.events.sum()

    seconds = costs({mutation: functools.partial(rate, mutation) for mutation in (1e-5, 1e-3)})
    print(f"mutation 1e-3: {seconds[1e-5] / seconds[1e-3]:.2f} of the rate at 1e-5 (required 0.25)")

    def neutral(mutations, seed):
        births = ee.Birth(0.9, mutation=ee.InfiniteAlleles(0.005))
        competition = ee.Competition(ee.MatrixGame([[1]], ["A"]), 1000)
        network = ee.Network(["A"], [births, ee.Death(0.4), competition])
        run = ee.simulate(network, [500], until=ee.Mutations(mutations), seed=seed)
        return len(run.lineage) > mutations

    seconds = costs({count: functools.partial(neutral, count) for count in (10**4, 10**5)})
    memory = peak_memory()
    print(
        f"ten times the mutations: {seconds[10**5] / seconds[10**4]:.1f} times the time "
        f"(required at most 12); 1e5 of them peak at {memory:.0f} MB (required at most 500)"
    )


def peak_memory():
    script = """
import evoeco as ee
births = ee.Birth(0.9, mutation=ee.InfiniteAlleles(0.005))
competition = ee.Competition(ee.MatrixGame([[1]], ["A"]), 1000)
network = ee.Network(["A"], [births, ee.Death(0.4), competition])
ee.simulate(network, [500], until=ee.Mutations(100_000), seed=1).lineage
print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
"""
    result = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
    return int(result.stdout) / 1000


def main(picture=None):
    workers()
    population_size()
    types(picture)
    short_calls()
    imports()
    mutants()
