"""A plasmid spreads through hosts that evolve.

It passes from cell to cell, is lost now and then, and slows its carrier's growth. Mutations in the
host can make up for that cost. A cell that gains or loses the plasmid keeps its own trait.

    python plasmid.py [picture.png]
"""

import sys

import attrs
import numpy as np
from matplotlib.figure import Figure

import evoeco as ee


@attrs.frozen
class Cell(ee.Type):
    tolerance: float  # From 0 to 1: the share of the plasmid's cost that it avoids.


class Adapt(ee.Mutation):
    @ee.formula
    def mutate(self, parent, rng):
        return attrs.evolve(parent, tolerance=np.clip(parent.tolerance + rng.normal(0, 0.1), 0, 1))


class Transfer(ee.Encounter):
    participants = ("carrier", "free")
    rate = 1.6e-4

    @ee.formula
    def outcome(self, donor, recipient, rng):
        return [donor, ee.changed(recipient, to="carrier")]


class Loss(ee.Encounter):
    participants = ("carrier",)
    rate = 0.05

    @ee.formula
    def outcome(self, cell, rng):
        return [ee.changed(cell, to="free")]


@ee.formula
def growth(cell):
    return 1 - 0.2 * (1 - cell.tolerance) if cell.strategy == "carrier" else 1


def figure(*, seed=1):
    """Draw the numbers of cells with and without the plasmid, beside the hosts' tolerance."""
    births = ee.Birth(growth, mutation=Adapt(probability=2e-3))
    reactions = [births, ee.Death(ee.total() / 2000), Transfer(), Loss()]
    network = ee.Network([Cell("free", 0), Cell("carrier", 0)], reactions)
    record = {name: ee.total(name) for name in network.names}
    run = ee.simulate(network, {"free": 2000, "carrier": 50}, until=1000, seed=seed, record=record)

    picture = Figure(figsize=(9, 3.4), layout="constrained")
    counts, density = picture.subplots(1, 2)
    for name, colour in zip(record, ee.plot.PALETTE, strict=False):
        counts.plot(run.times, run.recorded[name], color=colour, label=name)
    counts.set(xlabel="time", ylabel="cells", xlim=(0, run.final_time), ylim=(0, None))
    counts.legend(frameon=False)
    ee.plot.traits(run, "tolerance", bins=25, ax=density)
    return picture


if __name__ == "__main__":
    figure().savefig(sys.argv[1] if len(sys.argv) > 1 else "plasmid.png", dpi=130)
