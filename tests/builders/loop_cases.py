"""Generated networks that between them reach every compiled loop."""

import itertools

import numpy as np

import evoeco as ee


def names_of(size):
    return [f"T{k}" for k in range(size)]


def random_game(rng, names, players=2):
    if players == 2:
        return ee.MatrixGame(rng.uniform(0.3, 2, (len(names), len(names))), names)
    groups = list(itertools.combinations_with_replacement(names, players - 1))
    return ee.TableGame({name: {one: rng.uniform(0.3, 2) for one in groups} for name in names})


def ecology(rng, size, players=2, mutation=None, extra=(), **options):
    names = names_of(size)
    births, deaths = (
        dict(zip(names, rng.uniform(*span, size), strict=True)) for span in ((0.8, 1.5), (0.1, 0.5))
    )
    competition = ee.Competition(random_game(rng, names, players), 10, **options)
    reactions = [ee.Birth(births, mutation=mutation), ee.Death(deaths), competition, *extra]
    return ee.Network(names, reactions)


def replacement(rng, size, players=2, extra=(), **options):
    names = names_of(size)
    rule = ee.Replacement(random_game(rng, names, players), selection=1.5, **options)
    return ee.Network(names, [rule, *extra])


def chemistry(rng, size, count, order=2, extra=()):
    names, reactions = names_of(size), []
    for _ in range(count):
        reactants = rng.choice(names, rng.integers(order + 1)).tolist()
        products = rng.choice(names, rng.integers(max(len(reactants), 1) + 1)).tolist()
        reactions.append(
            ee.Channel(reactants, products, rng.uniform(2, 9) / count / 3 ** len(reactants))
        )
    return ee.Network(names, [*reactions, *extra])


def formulas(size):
    a, b = ee.count("T0"), ee.count(f"T{size - 1}")
    return [
        ee.Channel({}, {"T0": 2}, propensity=3 * ee.exp(-a / 4) + ee.log(1 + b) * (a < 6)),
        ee.Channel(["T0"], [f"T{size - 1}"], propensity=ee.minimum(a**1.5, 4) / ee.maximum(b, 1)),
    ]


IMMIGRATION = [ee.Channel({}, {"T0": 1}, 2.0)]
SLOW_IMMIGRATION = [ee.Channel({}, {"T0": 1}, 0.1)]
CYCLE = ee.MatrixMutation([[0.6, 0.4, 0], [0, 0.7, 0.3], [0.1, 0.1, 0.8]])

# Name: the loop that it must get, the time to run for, and how to make it.
CASES = {
    "one type": ("pairwise", 1, lambda rng: ecology(rng, 1)),
    "two types, powers": ("pairwise", 1, lambda rng: ecology(rng, 2, self_interaction=True)),
    "three types": ("pairwise", 1, lambda rng: ecology(rng, 3)),
    "four types": ("pairwise", 0.6, lambda rng: ecology(rng, 4)),
    "seven types": ("pairwise", 0.3, lambda rng: ecology(rng, 7)),
    "twelve types": ("pairwise", 0.15, lambda rng: ecology(rng, 12)),
    "mutation matrix": ("pairwise", 1, lambda rng: ecology(rng, 3, mutation=CYCLE)),
    "uniform mutation, ten types": (
        "pairwise",
        0.1,
        lambda rng: ecology(rng, 10, mutation=ee.UniformMutation(0.5)),
    ),
    "mass action": ("short-list", 3, lambda rng: chemistry(rng, 4, 9)),
    "competition and immigration": (
        "short-list",
        1,
        lambda rng: ecology(rng, 3, extra=IMMIGRATION, self_interaction=True),
    ),
    "four players": ("memo", 1, lambda rng: ecology(rng, 2, 4)),
    "three players and immigration": ("memo", 1, lambda rng: ecology(rng, 2, 3, extra=IMMIGRATION)),
    "formulas, two types": ("memo", 1, lambda rng: ecology(rng, 2, extra=formulas(2))),
    "Moran": ("memo", 20, lambda rng: replacement(rng, 2)),
    "Fermi, three players": ("memo", 30, lambda rng: replacement(rng, 2, 3, rule="fermi")),
    "three players, three types": ("short-list", 1, lambda rng: ecology(rng, 3, 3)),
    "three players, powers": (
        "short-list",
        1,
        lambda rng: ecology(rng, 3, 3, self_interaction=True),
    ),
    "third order": ("general", 2, lambda rng: chemistry(rng, 4, 40, 3)),
    "everything": (
        "short-list",
        0.6,
        lambda rng: ecology(
            rng,
            3,
            mutation=CYCLE,
            extra=[
                *formulas(3),
                ee.Competition(random_game(rng, names_of(3), 3), 12),
                ee.Channel(["T0"], {"T0": 3}, 0.3, mutation=ee.UniformMutation(0.4)),
            ],
        ),
    ),
    "Moran, three types": (
        "short-list",
        10,
        lambda rng: replacement(rng, 3, self_interaction=False),
    ),
    "exponential fitness and mutation": (
        "short-list",
        8,
        lambda rng: replacement(rng, 3, fitness="exponential", mutation=CYCLE),
    ),
    "fourteen types": ("pairwise", 0.1, lambda rng: ecology(rng, 14)),
    "Fermi, four types": ("short-list", 15, lambda rng: replacement(rng, 4, rule="fermi")),
    "three players, many channels": (
        "general",
        0.6,
        lambda rng: ecology(
            rng, 3, 3, mutation=CYCLE, extra=[*formulas(3), *chemistry(rng, 3, 40).reactions]
        ),
    ),
    "Fermi and mutation": (
        "general",
        15,
        lambda rng: replacement(rng, 3, rule="fermi", mutation=CYCLE),
    ),
    "Moran, three players, growing": (
        "short-list",
        6,
        lambda rng: replacement(rng, 3, 3, extra=SLOW_IMMIGRATION),
    ),
}


def case(name):
    """Return a case's network, its start and its duration."""
    rng = np.random.default_rng(list(name.encode()))
    _, until, make = CASES[name]
    network = make(rng)
    most = 7 if len(network.types) < 4 else 4
    return network, rng.integers(most // 2 - 1, most, len(network.types)).tolist(), until
