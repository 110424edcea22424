"""Networks of one type whose trait z evolves."""

import functools
import math
from collections.abc import Callable

import attrs

import evoeco as ee


@attrs.frozen
class Beast(ee.Type):
    z: float


class Step(ee.Mutation):
    def __init__(self, probability, size=0.05, bounds=(-math.inf, math.inf)):
        super().__init__(probability)
        self.size, self.bounds = size, bounds

    def mutate(self, parent, rng):
        low, high = self.bounds
        return attrs.evolve(parent, z=min(max(parent.z + rng.normal(0, self.size), low), high))


@attrs.frozen
class TraitGame(ee.Game):
    """The payoff is a function of the focal player's trait and then the others'."""

    function: Callable
    players: int = 2

    def payoff(self, focal, others):
        return self.function(focal.z, *[one.z for one in others])


def beast(z):
    return Beast("beast", z)


def _crowding(width, shift, x, y):
    return math.exp(-(x**2) / 2 + ((x - y) ** 2 + 2 * shift * (x - y)) / (2 * width**2))


def niches(width, *, shift=0.0, start=-0.5, scale=500, mutation=0.01):
    """Gaussian supply and niches (Dieckmann & Doebeli 1999). A shift favours the larger."""
    payoff = functools.partial(_crowding, width, shift)
    reactions = [ee.Birth(1, mutation=Step(mutation)), ee.Competition(TraitGame(payoff), scale)]
    return ee.Network([beast(start)], reactions)


def snowdrift(b1, b2, c1, c2, *, players=2, **options):
    """The continuous snowdrift game (Doebeli, Hauert & Killingback 2004)."""

    def payoff(x, *others):
        total = x + sum(others)
        return b1 * total + b2 * total**2 - c1 * x - c2 * x**2

    options = {"mutation": Step(0.01, 0.01, (0, 1)), **options}
    return ee.Network([beast(0.1)], [ee.Replacement(TraitGame(payoff, players), **options)])


@attrs.frozen
class Infection(ee.Reaction):
    """Strains kill at the rate z, and spread at sqrt(z) (Anderson & May 1982)."""

    dead: tuple = ()

    def channels(self, types):
        for strain in (one for one in types if isinstance(one, Beast)):
            law = 0.1 * math.sqrt(strain.z) * ee.count(strain) * ee.count("S")
            yield ee.Channel(["S", strain], [strain] * 2, propensity=law, mutation=Step(0.1))
            yield ee.Channel([strain], list(self.dead), 0.5 + strain.z)
