"""Networks with new types, whose code is marked as formulas or not."""

import attrs
import numpy as np

import evoeco as ee


@attrs.frozen
class Finch(ee.Type):
    beak: float = 0.0


def classes(marked):
    """Return a mutation, a game of two and one of three, and a heritable game."""
    mark = ee.formula if marked else lambda function: function

    class SmallStep(ee.Mutation):
        @mark
        def mutate(self, parent, rng):
            return attrs.evolve(parent, beak=min(max(parent.beak + rng.normal(0.05, 0.3), -1), 1))

    class Seeds(ee.Game):
        players = 2

        @mark
        def payoff(self, focal, others):
            return np.exp((focal.beak - others[0].beak) ** 2 / 0.6 - focal.beak**2 / 2)

    class Flock(ee.Game):
        players = 3

        @mark
        def payoff(self, focal, others):
            return 2 + others[0].beak * others[1].beak + (0.5 if focal.beak > 0.2 else 0)

    class Luck(ee.HeritableGame):
        players = 2

        def payoff(self, focal, others):
            return 1.0

        @mark
        def inherit(self, payoffs, rng):
            return payoffs * rng.lognormal(0.05, 0.2, len(payoffs)) * rng.uniform(0.8, 1.2)

    return SmallStep, Seeds, Flock, Luck, mark


def evolving(kind, *, marked=True, size=100, mutation=0.1):
    """Return a network of about so many finches."""
    step, seeds, flock, luck, mark = classes(marked)
    births, crowding = ee.Birth(1, mutation=step(mutation)), ee.Competition(seeds(), size)
    fecund = ee.Birth(mark(lambda one: 1 + 0.5 * one.beak), mutation=step(mutation))
    neutral = ee.Competition(ee.MatrixGame([[1]], ["finch"]), size)
    reactions = {
        "pairs": [births, crowding],
        "own rates": [fecund, neutral],
        "neutral": [ee.Birth(1, mutation=ee.InfiniteAlleles(mutation)), neutral],
        "groups": [births, ee.Competition(flock(), size / 1.5)],
        "inherited": [births, ee.Competition(luck(), size)],
        "Moran": [ee.Replacement(seeds(), selection=0.5, mutation=step(mutation))],
        "harm": [births, ee.Competition(seeds(), size, harm=mark(lambda p: 2 / (1 + p)))],
        "totals": [fecund, ee.Death(mark(lambda one: ee.total() / size + one.beak**2))],
        "seasons": [
            ee.Birth(mark(lambda one: 1 + one.beak * ee.sin(ee.time)), mutation=step(mutation)),
            ee.Competition(seeds(), size * (1 + 0.5 * ee.cos(ee.time))),
        ],
        "payoffs": [
            ee.Birth(0.5 + 0.5 * np.tanh(ee.payoff(seeds())), mutation=step(mutation)),
            ee.Death(ee.total() / size),
        ],
        "mutators": [
            ee.Birth(1, mutation=step(mark(lambda one: mutation * (1 + one.beak)))),
            crowding,
        ],
        "immigrants": [births, crowding, ee.Channel([], ["finch"], size / 20)],
    }[kind]
    return ee.Network([Finch("finch", beak=0.1)], reactions)


KINDS = [
    *("pairs", "own rates", "neutral", "groups", "inherited", "Moran", "harm", "totals"),
    *("seasons", "payoffs", "mutators", "immigrants"),
]


def is_crowd(simulation):
    return simulation._replicate.run.save()[0]["pool"]["ledger"]["crowded"]
