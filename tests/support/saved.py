"""Models and comparisons for the tests of files, sweeps and executors.

The files in tests/data/format1/ were made with these models, so they must stay as they are.
"""

import os
import subprocess
import sys
from pathlib import Path

import attrs
import numpy as np

import evoeco as ee


@attrs.frozen
class Finch(ee.Type):
    beak: float
    song: tuple[int, ...] = ()


@attrs.frozen
class SmallStep(ee.Mutation):
    spread: float = 0.05

    def mutate(self, parent, rng):
        beak = parent.beak + rng.normal(0, self.spread)
        return attrs.evolve(parent, beak=beak, song=(*parent.song, int(rng.integers(10))))


@attrs.frozen
class Seeds(ee.Game):
    players: int = 2

    def payoff(self, focal, others):
        return 1 + sum(abs(focal.beak - other.beak) for other in others)


def finches(*, spread=0.05, players=2):
    birth = ee.Birth(1.0, mutation=SmallStep(probability=0.05, spread=spread))
    competition = ee.Competition(Seeds(players), scale=30)
    return ee.Network([Finch("finch", 1.0)], [birth, ee.Death(0.1), competition])


def rivals(payoff=0.75, scale=20):
    game = ee.MatrixGame([[1, 0.5], [payoff, 0.25]], ["X", "Y"])
    return ee.Network(["X", "Y"], [ee.Birth(0.6), ee.Death(0.1), ee.Competition(game, scale)])


def census(snapshot):
    return {"time": snapshot.time, "counts": snapshot.counts, "parent": snapshot.parent.name}


def assert_same(first, second):
    """Compare two trajectories or two ensembles in all that they hold."""
    assert type(first) is type(second)
    ours, theirs = first.to_xarray(), second.to_xarray()
    assert ours.attrs == theirs.attrs
    assert ours.variables.keys() == theirs.variables.keys()
    for name, variable in ours.variables.items():
        np.testing.assert_array_equal(variable.values, theirs[name].values, name, strict=True)


def python(script, *arguments, **options):
    """Run a script as __main__ in another process."""
    folders = [str(Path(__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
    return subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(folders)},
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
        **options,
    )


def run_cluster_script(kind, folder):
    """Run cluster_script.py as text, like a notebook's cell, which no worker can import."""
    return python(Path(__file__).with_name("cluster_script.py").read_text(), kind, folder)
