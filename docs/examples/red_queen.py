"""A Red Queen chase: hares evolve away from the foxes, and the foxes follow.

A fox catches best the hares whose build matches its own. An extreme build costs a hare its health,
so the hares cannot flee for ever, and turn back (after Dieckmann, Marrow & Law 1995).

    python red_queen.py [picture.png]
"""

import sys

import attrs
import networkx as nx
import numpy as np
from matplotlib.figure import Figure

import evoeco as ee


@attrs.frozen
class Animal(ee.Type):
    build: float


class SmallStep(ee.Mutation):
    @ee.formula
    def mutate(self, parent, rng):
        return attrs.evolve(parent, build=parent.build + rng.normal(0, 0.03))


class Hunt(ee.Encounter):
    participants = ("fox", "hare")

    @ee.formula
    def rate(self, fox, hare):
        return 1e-3 * np.exp(-((fox.build - hare.build) ** 2))

    @ee.formula
    def outcome(self, fox, hare, rng):
        if rng.random() < 0.5:
            return [fox]
        step = rng.normal(0, 0.03) if rng.random() < 0.02 else 0
        return [fox, ee.child(fox, build=fox.build + step)]


@ee.formula
def death(one):
    return 0.3 if one.strategy == "fox" else ee.total("hare") / 3000 + 0.25 * one.build**2


def figure(*, seed=1):
    """Draw the tree of the hares above that of the foxes."""
    births = ee.Birth({"fox": 0, "hare": 1}, mutation=SmallStep(probability=0.01))
    network = ee.Network([Animal("fox", 0), Animal("hare", 0)], [births, ee.Death(death), Hunt()])
    run = ee.simulate(network, {"fox": 800, "hare": 600}, until=8000, seed=seed)

    tree = ee.lineage.prune_to_size(run, 30)
    picture = Figure(figsize=(9, 4.6), layout="constrained")
    for name, ax in zip(
        ("hare", "fox"), picture.subplots(2, sharex=True, sharey=True), strict=True
    ):
        own = tree.subgraph({name} | nx.descendants(tree, name))
        ee.plot.lineage(own, y="build", limit=1500, note=False, ax=ax)
        ax.set(ylabel=f"build of {name}")
        ax.label_outer()
    return picture


if __name__ == "__main__":
    figure().savefig(sys.argv[1] if len(sys.argv) > 1 else "red_queen.png", dpi=130)
