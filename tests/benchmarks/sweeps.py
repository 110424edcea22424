"""A sweep against a plain loop, and two Dask workers against one."""

import itertools
import time

import numpy as np

import evoeco as ee

MOST_OVERHEAD = 1.3
LEAST_SPEED_UP = 1.6


def build(payoff, scale):
    game = ee.MatrixGame([[1, 0.5], [payoff, 0.25]], ["X", "Y"])
    return ee.Network(["X", "Y"], [ee.Birth(0.6), ee.Death(0.5), ee.Competition(game, scale)])


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def overhead():
    """Return the time of a sweep of 200 short points over that of the same ensembles in a loop."""
    grid = {"payoff": np.linspace(0.5, 1, 20), "scale": np.linspace(100, 200, 10)}
    options = {"initial": [1, 9], "until": ee.Fixation(), "replicates": 100, "workers": 1}

    def loop():
        points = enumerate(itertools.product(*grid.values()))
        return [ee.ensemble(build(*point), seed=seed, **options) for seed, point in points]

    def sweep():
        return ee.sweep(build, grid, seed=1, **options)

    looped, swept = np.min([[seconds(loop), seconds(sweep)] for _ in range(5)], axis=0)
    print(f"200 short points: loop {looped:.3f} s, sweep {swept:.3f} s")
    return swept / looped


def speed_up():
    """Return the speed of two Dask workers over that of one, on points of a second or more."""
    from dask.distributed import Client, LocalCluster

    def sweep(replicates, points, executor):
        grid = {"payoff": np.linspace(0.74, 0.76, points), "scale": [1000]}
        options = {"initial": [10, 90], "until": 100, "seed": 1, "workers": 1}
        return ee.sweep(build, grid, replicates=replicates, executor=executor, **options)

    replicates = int(1.3 * 2000 / min(seconds(lambda: sweep(2000, 1, None)) for _ in range(3)))
    taken = []
    for workers in (1, 2):
        options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        with LocalCluster(n_workers=workers, **options) as cluster, Client(cluster) as client:
            client.run(sweep, 1, 1, None)  # so that imports are not timed
            taken.append(seconds(lambda: sweep(replicates, 8, client)))
    print(f"8 long points: one Dask worker {taken[0]:.1f} s, two {taken[1]:.1f} s")
    return taken[0] / taken[1]


def main():
    print(f"sweep / loop: {overhead():.2f} (target: at most {MOST_OVERHEAD})")
    print(f"two workers / one: {speed_up():.2f} (target: at least {LEAST_SPEED_UP})")


if __name__ == "__main__":
    main()
