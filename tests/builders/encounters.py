"""Models with encounters. Each takes `mark`, which is `ee.formula` or leaves the code to Python."""

import attrs
import numpy as np
import pytest

import evoeco as ee


def unmarked(function):
    return function


both_ways = pytest.mark.parametrize("mark", [ee.formula, unmarked], ids=["formula", "python"])


@attrs.frozen
class Agent(ee.Type):
    z: float


@attrs.frozen
class Aged(ee.Type):
    born: float


@attrs.frozen
class Diploid(ee.Type):
    copies: int


def encounter(mark, participants, rate, outcome, name="Meet"):
    """Return an instance of a new class, whose methods are these functions."""
    members = {
        "participants": participants,
        "rate": staticmethod(mark(rate)) if callable(rate) else rate,
        "outcome": staticmethod(mark(outcome)),
    }
    return type(name, (ee.Encounter,), members)()


def is_crowd(simulation):
    return bool(simulation._replicate.run.save()[0]["pool"]["ledger"]["crowded"])


def persuasion(mark):
    meet = encounter(
        mark, (None, None), lambda a, b: a.z, lambda a, b, rng: [a, ee.changed(b, z=a.z)]
    )
    return ee.Network([Agent("keen", 1.2, strategy="s"), Agent("mild", 1.0, strategy="s")], [meet])


def ageing(mark, *others):
    births = encounter(mark, ("cell",), 1.5, lambda one, rng: [one, ee.child(one, born=ee.time)])
    deaths = ee.Death(mark(lambda one: 2 * (ee.time - one.born)))
    return ee.Network([Aged("cell", 0.0)], [births, deaths, *others])


def blending(mark, step):
    def outcome(a, b, rng):
        return [a, ee.child(a, b, z=(a.z + b.z) / 2 + rng.normal(0, step))]

    return ee.Network([Agent("one", 0.0)], [encounter(mark, (None, None), 1, outcome)])


def mendel(mark):
    def outcome(a, b, rng):
        copies = (rng.random() < a.copies / 2) + (rng.random() < b.copies / 2)
        return [a, ee.child(a, b, copies=copies)]

    types = [Diploid(name, k, strategy="s") for k, name in enumerate(["aa", "Aa", "AA"])]
    return ee.Network(
        types, [encounter(mark, (None, None), lambda a, b: 1 + a.copies / 2, outcome)]
    )


def immigration(mark, rate=5):
    arrive = encounter(mark, (), rate, lambda rng: [Agent("guest", rng.random())])
    return ee.Network([Agent("guest", 0.5)], [arrive, ee.Death(mark(lambda one: 1 + one.z))])


def chase(mark, size, mutation=0.05):
    """Foxes and hares that both evolve. There are about `size` hares, and as many foxes."""

    def attack(fox, hare):
        return 2 / size * np.exp(-2 * (fox.z - hare.z) ** 2) / (1 + ee.total("hare") / size)

    def eat(fox, hare, rng):
        if rng.random() < 0.5:
            return [fox]
        step = rng.normal(0, 0.1) if rng.random() < mutation else 0
        return [fox, ee.child(fox, z=fox.z + step)]

    class Step(ee.Mutation):
        @mark
        def mutate(self, parent, rng):
            return attrs.evolve(parent, z=parent.z + rng.normal(0, 0.1))

    reactions = [
        encounter(mark, ("fox", "hare"), attack, eat, "Hunt"),
        ee.Birth({"fox": 0, "hare": 2}, mutation=Step(mutation)),
        ee.Death({"fox": 0.5, "hare": 0}),
        encounter(mark, ("hare", "hare"), 1 / size, lambda a, b, rng: [b], "Crowd"),
    ]
    return ee.Network([Agent("fox", 0.0), Agent("hare", 0.2)], reactions)


def sexual(mark, size):
    """About `size` that mate at random. Every individual is a type."""

    def mate(a, b, rng):
        return [a, b, ee.child(a, b, z=(a.z + b.z) / 2 + rng.normal(0, 0.2))]

    mating = encounter(mark, (None, None), 1 / ee.total(), mate, "Mating")
    deaths = ee.Death(mark(lambda one: ee.total() / size + one.z**2))
    return ee.Network([Agent("one", 0.5)], [mating, deaths])


def dormancy(mark, size):
    """Cells of which each mutant has a dormant form."""

    def divide(cell, rng):
        step = rng.normal(0, 0.1) if rng.random() < 0.2 else 0
        return [cell, ee.child(cell, z=cell.z + step)]

    reactions = [
        encounter(mark, ("cell",), 1, divide, "Divide"),
        encounter(mark, ("cell",), 0.3, lambda one, rng: [ee.changed(one, to="spore")], "Sleep"),
        encounter(mark, ("spore",), 0.6, lambda one, rng: [ee.changed(one, to="cell")], "Wake"),
        ee.Death({"cell": ee.total("cell") / size, "spore": 0}),
    ]
    return ee.Network([Agent("cell", 0.0), Agent("spore", 0.0)], reactions)
