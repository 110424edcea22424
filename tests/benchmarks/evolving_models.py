"""The models of one_model_each.c, and their neighbours, as a user would write them."""

import math

import attrs
import numpy as np

import evoeco as ee


@attrs.frozen
class Animal(ee.Type):
    z: float = 0.0
    y: float = 0.0


class Step(ee.Mutation):
    @ee.formula
    def mutate(self, parent, rng):
        return attrs.evolve(parent, z=parent.z + rng.normal(0, 0.02))


class TwoSteps(ee.Mutation):
    @ee.formula
    def mutate(self, parent, rng):
        return attrs.evolve(parent, z=rng.normal(parent.z, 0.02), y=rng.normal(parent.y, 0.02))


class RateStep(ee.Mutation):
    @ee.formula
    def mutate(self, parent, rng):
        return attrs.evolve(parent, z=np.clip(parent.z + rng.normal(0, 0.01), 0.5, 1.5))


@attrs.frozen
class Seeds(ee.Game):
    players: int = 2
    traits: tuple = ("z",)

    @ee.formula
    def payoff(self, focal, others):
        exponent = 0
        for name in self.traits:
            own, mean = getattr(focal, name), sum(getattr(o, name) for o in others) / len(others)
            exponent += (own - mean) ** 2 / 0.72 - own**2 / 2
        return np.exp(exponent)


def traits(mutation, size=1000, game=None, step=Step):
    reactions = [ee.Birth(1, mutation=step(mutation)), ee.Competition(game or Seeds(), size)]
    return ee.Network([Animal("A")], reactions)


def alleles(heritable):
    births = ee.Birth(1, mutation=ee.InfiniteAlleles(0.01))
    if heritable:
        births = ee.Birth(ee.formula(lambda one: one.z), mutation=RateStep(0.01))
    return ee.Network(
        [Animal("A", 1.0)], [births, ee.Competition(ee.MatrixGame([[1]], ["A"]), 12000)]
    )


@attrs.frozen
class Loners(ee.Game):
    """Public goods with optional participation (Hauert et al. 2002)."""

    players: int

    def payoff(self, focal, others):
        group = [one.strategy for one in (focal, *others)]
        taking_part = self.players - group.count("L")
        if focal.strategy == "L" or taking_part == 1:
            return 1
        return 3 * group.count("C") / taking_part - (focal.strategy == "C")


def loners(players):
    reactions = [ee.Birth(1), ee.Competition(Loners(players), 1000, selection=0.05)]
    return ee.Network(["C", "D", "L"], reactions)


def loner_weights(players):
    kinds, game, others = [ee.Type(name) for name in "CDL"], Loners(players), players - 1
    groups = [(a, b, others - a - b) for a in range(players) for b in range(players - a)]
    return np.array(
        [
            math.factorial(others)
            / math.prod(map(math.factorial, group))
            / (1 + 0.05 * game.payoff(focal, np.repeat(kinds, group)))
            for group in groups
            for focal in kinds
        ]
    )


CYCLE = np.array([[0, -1, 2], [2, 0, -1], [-1, 2, 0]])


def rock_paper_scissors():
    return ee.Network(
        list("RPS"), [ee.Replacement(ee.MatrixGame(CYCLE, list("RPS")), selection=0.3)]
    )


def switching():
    capacity = ee.Variable("K", 450)
    unit = ee.total() / (0.98 * ee.total("S") + ee.total("F"))
    reactions = [ee.Birth({"S": 0.98 * unit, "F": unit}), ee.Death(ee.total() / capacity)]
    switch = ee.SetVariables({capacity: 500 - capacity}, rate=0.1)
    return ee.Network(["S", "F"], reactions, interventions=[switch])


class Hunt(ee.Encounter):
    participants = ("fox", "hare")

    @ee.formula
    def rate(self, fox, hare):
        return 2e-3 * np.exp(-2 * (fox.z - hare.z) ** 2)

    @ee.formula
    def outcome(self, fox, hare, rng):
        if rng.random() < 0.75:
            return [fox]
        return [fox, ee.child(fox, z=fox.z + (rng.normal(0, 0.02) if rng.random() < 0.01 else 0))]


def chase():
    crowding = ee.Competition(ee.MatrixGame([[1]], ["hare"]), 3000, types=["hare"])
    vital = ee.Birth({"hare": 1, "fox": 0}, mutation=Step(0.01)), ee.Death({"hare": 0, "fox": 0.5})
    return ee.Network([Animal("hare"), Animal("fox")], [*vital, crowding, Hunt()])


class Mating(ee.Encounter):
    participants = ("A", "A")
    rate = 1 / ee.total()

    @ee.formula
    def outcome(self, one, other, rng):
        return [one, other, ee.child(one, other, z=(one.z + other.z) / 2 + rng.normal(0, 0.1))]


def mating():
    deaths = ee.Death(ee.formula(lambda one: ee.total() / 1000 + one.z**2))
    return ee.Network([Animal("A")], [Mating(), deaths])


class Infection(ee.Encounter):
    participants = ("I", "S")
    rate = 2e-4

    @ee.formula
    def outcome(self, sick, host, rng):
        return [sick, ee.changed(host, to="I")]


class Recovery(ee.Encounter):
    participants = ("I",)
    rate = 1.0

    @ee.formula
    def outcome(self, sick, rng):
        return [ee.changed(sick, to="R")]


def epidemic(encounters):
    channels = [ee.Channel(["I", "S"], ["I", "I"], 2e-4), ee.Channel(["I"], ["R"], 1)]
    return ee.Network(list("SIR"), [Infection(), Recovery()] if encounters else channels)


def rivals(types=2, scale=1000, birth=1, mutation=None, death=None, interventions=()):
    names = [f"T{k}" for k in range(types)]
    crowding = ee.Competition(ee.MatrixGame(2 - np.eye(types), names), scale / 1.5)
    reactions = [
        ee.Birth(birth, mutation=mutation),
        crowding,
        *([] if death is None else [ee.Death(death)]),
    ]
    return ee.Network(names, reactions, interventions=interventions)


def therapy(switched):
    drug = ee.Variable("drug", 1) if switched else 0.25
    rules = [({drug: 0}, ee.total() <= 600), ({drug: 1}, ee.total() >= 800)] * switched
    interventions = [ee.SetVariables(values, when=when) for values, when in rules]
    return rivals(death={"T0": 0.5 * drug, "T1": 0.2}, interventions=interventions)
