"""Evolutionary branching: one kind of finch becomes several.

Seeds of middle size are the most plentiful, so beaks first evolve towards that size. Birds with
similar beaks compete the most, so once they are there, it pays to differ and the population splits
(Dieckmann & Doebeli 1999).

    python branching.py [picture.png]
"""

import sys

import attrs
import numpy as np
from matplotlib.figure import Figure

import evoeco as ee


@attrs.frozen
class Finch(ee.Type):
    beak: float


class SmallStep(ee.Mutation):
    @ee.formula
    def mutate(self, parent: Finch, rng: np.random.Generator) -> Finch:
        return attrs.evolve(parent, beak=parent.beak + rng.normal(0, 0.05))


@attrs.frozen
class Seeds(ee.Game):
    """Branching needs a niche narrower than the supply of seeds, whose width is 1."""

    niche: float
    players = 2

    @ee.formula
    def payoff(self, focal: Finch, others: tuple[Finch, ...]) -> float:
        supply = np.exp(-(focal.beak**2) / 2)
        overlap = np.exp(-(((focal.beak - others[0].beak) / self.niche) ** 2) / 2)
        return supply / overlap


def simulate(*, niche: float = 0.55, seed: int = 1) -> ee.Trajectory:
    birth = ee.Birth(1.0, mutation=SmallStep(probability=2e-3))
    network = ee.Network(
        [Finch("finch", beak=-0.8)], [birth, ee.Competition(Seeds(niche), scale=1000)]
    )
    return ee.simulate(network, {"finch": 700}, until=6000, seed=seed)


def figure(*, seed: int = 1) -> Figure:
    """Draw the lineage tree of one run beside its Muller plot."""
    run = simulate(seed=seed)
    picture = Figure(figsize=(9, 3.6), layout="constrained")
    tree, bands = picture.subplots(1, 2)
    beaks = {"color_by": "beak", "norm": (-1, 1.2), "note": False}
    ee.plot.lineage(run, y="beak", limit=1000, legend=False, **beaks, ax=tree)
    ee.plot.muller(run, limit=60, labels=[], **beaks, ax=bands)
    return picture


if __name__ == "__main__":
    figure().savefig(sys.argv[1] if len(sys.argv) > 1 else "branching.png", dpi=130)
