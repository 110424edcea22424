"""A user's script, with its classes in __main__, on real worker processes. Run by the tests."""

import concurrent.futures
import multiprocessing
import os
import signal
import sys
import time
from pathlib import Path
from unittest import TestCase

import attrs

import evoeco as ee
from builders.saved import assert_same

SPREAD = 0.05


@attrs.frozen
class Finch(ee.Type):
    beak: float

    def spread(self):
        return SPREAD


class Step(ee.Mutation):
    def mutate(self, parent, rng):
        return attrs.evolve(parent, beak=parent.beak + rng.normal(0, parent.spread()))


class Stubborn(Exception):
    """Pickles, but cannot be unpickled."""

    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")


def build(scale):
    class Seeds(ee.Game):
        players = 2

        def payoff(self, focal, others):
            return 1 + abs(focal.beak - others[0].beak)

    reactions = [
        ee.Birth(lambda finch: finch.beak, mutation=Step(0.1)),
        ee.Competition(Seeds(), scale),
    ]
    return ee.Network([Finch("finch", 1.0)], reactions)


def killing_once(marker, function):
    """Return `function`, except that the first worker to call it dies of kill -9."""
    caller = os.getpid()

    def deadly(argument):
        if os.getpid() != caller:
            try:
                marker.touch(exist_ok=False)
            except FileExistsError:
                return function(argument)
            os.kill(os.getpid(), signal.SIGKILL)
        return function(argument)

    return deadly


def stubborn(runs):
    raise Stubborn(1, 2)


def check(executor, folder, wrap):
    options = {"initial": [10], "until": 3, "replicates": 12, "seed": 1, "times": [1, 2]}
    observer = wrap(folder / "ensemble killed", lambda snapshot: snapshot.parent)
    there = ee.ensemble(build(20), observer=observer, executor=executor, **options)
    assert_same(there, ee.ensemble(build(20), observer=observer, **options))
    assert {type(one) for own in there.observations for one in own} == {Finch}
    assert Finch.spread.__globals__ is globals(), "a copy from a worker has replaced the method"

    grid = {"scale": [10, 20, 30, 40]}
    summary = wrap(folder / "sweep killed", lambda runs: runs.mean_count("finch"))
    there = ee.sweep(build, grid, summary=summary, executor=executor, store=folder / "s", **options)
    assert there.identical(ee.sweep(build, grid, summary=summary, **options))

    with TestCase().assertRaisesRegex(ee.SweepError, "scale=10: RuntimeError: Stubborn: 1 and 2"):
        ee.sweep(build, {"scale": [10]}, summary=stubborn, executor=executor, **options)
    with TestCase().assertRaisesRegex(ee.SimulationError, "max_size") as caught:
        ee.ensemble(build(20), executor=executor, max_size=11, **options)
    assert isinstance(caught.exception.partial, ee.Ensemble)


def check_ctrl_c(executor, folder):
    """A task that would run for days has begun when Ctrl-C comes, and must make way."""

    def observer(snapshot):
        (folder / "begun").touch()

    def interrupted(scale):
        while scale == 30 and not (folder / "begun").exists():
            time.sleep(0.02)
        if scale == 30:
            raise KeyboardInterrupt
        return build(scale)

    options = {"initial": [10], "until": 100, "replicates": 10**6, "observer": observer}
    with TestCase().assertRaises(KeyboardInterrupt):
        ee.sweep(interrupted, {"scale": [10, 20, 30]}, summary=len, executor=executor, **options)


def main(kind, folder):
    if kind == "dask":
        import dask
        from dask.distributed import Client, LocalCluster

        # Workers, restarted ones too, then share one import of Dask, and still lack our classes.
        dask.config.set({"distributed.worker.multiprocessing-method": "forkserver"})
        options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
            check(client, folder, killing_once)
            check_ctrl_c(client, folder)
            for worker in client.nthreads():
                client.submit(int, workers=[worker], pure=False).result(timeout=60)
    else:
        context = multiprocessing.get_context("spawn")
        with concurrent.futures.ProcessPoolExecutor(1, context) as pool:
            check(pool, folder, lambda _, function: function)
            check_ctrl_c(pool, folder)
            pool.submit(int).result(timeout=60)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
