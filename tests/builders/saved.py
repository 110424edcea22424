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
import evoeco_mutants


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


def every_kind():
    """Return networks that between them use every built-in class and option, by name."""
    x, y = ee.count("X"), ee.count("Y")
    pair = ee.MatrixGame([[1, 0.5], [0.75, 0.25]], ["X", "Y"])
    trio = ee.TableGame({"X": [1, 0.5, 1], "Y": [0.5, 1.25, 0.25]})
    options = {"selection": 0.5, "harm": lambda payoff: 2 - payoff, "self_interaction": True}
    law = ee.where(x > 2, abs(-x / 3) ** 2, ee.minimum(x, y)) + ee.exp(y) * ee.log(1 + x)
    reactions = {
        "vital": [ee.Birth({"X": 1, "Y": 2}), ee.Death(lambda one: len(one.name) / 2)],
        "pairs": [ee.Competition(pair, 10), ee.Competition(pair, 8, types=["Y"], **options)],
        "groups": [ee.Competition(trio, 10, **options), ee.Competition(trio, 8, types=["Y"])],
        "moran": [ee.Replacement(trio, fitness="exponential", mutation=ee.UniformMutation(0.25))],
        "fermi": [ee.Replacement(pair, rule="fermi", selection=2, self_interaction=True)],
        "matrix": [ee.Birth(1, mutation=ee.MatrixMutation([[0.75, 0.25], [0, 1]], ["Y", "X"]))],
        "channels": [
            ee.Channel(["X", "Y"], {"X": 2}, 0.5, parent="X", mutation=ee.InfiniteAlleles(0.25)),
            ee.Channel([], ["Y"], propensity=law),
        ],
    }
    schedule = [
        ee.SetCounts({"X": 1}, at=1),
        ee.AddCounts({"Y": 2}, every=3),
        ee.Bottleneck(0.5, types=["X"], at=1, every=2),
    ]
    networks = {name: ee.Network(["X", "Y"], one) for name, one in reactions.items()}
    return networks | {
        "interventions": ee.Network([ee.Type("X", strategy="Y"), "Y"], [], interventions=schedule),
        "interactors": evoeco_mutants.mutant_interactors(theta=0.2),
    }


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


class Crowding(ee.Reaction):
    def channels(self, types):
        for one in types:
            for other in types:
                yield ee.Channel([one, other], [other], 0.03)


def paused_runs():
    """Return, by name, networks whose checkpoints differ in kind, with a start and options."""
    mutating = ee.Birth(1, mutation=ee.InfiniteAlleles(0.1))
    moran = ee.Replacement(ee.MatrixGame([[1, 2], [2, 1]], ["X", "Y"]))
    schedule = [ee.Bottleneck(0.5, every=2), ee.AddCounts({"X": 3}, at=1)]
    diluted = ee.Network(["X", "Y"], rivals().reactions, interventions=schedule)
    interactors = evoeco_mutants.mutant_interactors(theta=0.3, mutation=0.05, scale=60)
    return {
        "inherited": (interactors, [30], {}),
        "groups": (finches(players=3), [20], {"individuals": "ancestors"}),
        "channels": (ee.Network(["X"], [mutating, Crowding()]), [30], {"times": "events"}),
        "moran": (ee.Network(["X", "Y"], [moran]), [5, 5], {"individuals": True}),
        "diluted": (diluted, [10, 10], {"times": [0, 3, 6, 9]}),
    }
