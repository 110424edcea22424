"""A population with ages: only the middle-aged breed, and the risk of death grows with age.

Age needs nothing new. A child gets its time of birth as a trait, and rates read the clock. The
founders are all newborn, so births come in waves until the generations blur.

    python ages.py [picture.png]
"""

import sys

import attrs
import numpy as np
from matplotlib.figure import Figure

import evoeco as ee


@attrs.frozen
class Deer(ee.Type):
    born: float


class Calve(ee.Encounter):
    participants = ("deer",)

    @ee.formula
    def rate(self, mother):
        return 1.2 / (1 + ee.total() / 500) if 6 < ee.time - mother.born < 9 else 0

    @ee.formula
    def outcome(self, mother, rng):
        return [mother, ee.child(mother, born=ee.time)]


@ee.formula
def frailty(one):
    return 0.01 * np.exp(0.4 * (ee.time - one.born))


def figure(*, seed=1):
    """Draw the births over time, beside the lifespans and their exact law."""
    network = ee.Network([Deer("deer", born=0)], [Calve(), ee.Death(frailty)])
    run = ee.simulate(network, [300], until=60, seed=seed, individuals=True, times=[0])
    table = run.individuals.to_pandas()

    picture = Figure(figsize=(9, 3.4), layout="constrained")
    waves, spans = picture.subplots(1, 2, width_ratios=(2, 1))
    colour = ee.plot.PALETTE[0]
    waves.hist(table.born[table.parent.notna()], bins=range(61), color=colour)
    waves.set(xlabel="time", ylabel="births", xlim=(0, 60))
    # Those born late may still be alive.
    spans.hist(table.age[table.born < 40], bins=30, density=True, color=colour, label="simulated")
    age = np.linspace(0, 15, 200)
    spans.plot(
        age, 0.01 * np.exp(0.4 * age - np.expm1(0.4 * age) / 40), "k", label="Gompertz's law"
    )
    spans.set(xlabel="age at death", ylabel="density", ylim=(0, 0.2))
    spans.legend(frameon=False, loc="upper left")
    return picture


if __name__ == "__main__":
    figure().savefig(sys.argv[1] if len(sys.argv) > 1 else "ages.png", dpi=130)
