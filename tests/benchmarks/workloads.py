"""The models of the speed table."""

import attrs
import numpy as np

import evoeco as ee
import evoeco_dilemmas


@attrs.frozen
class Workload:
    """A model run to a fixed time. A second of our work is about `replicates` runs to `until`."""

    name: str
    build: object
    initial: dict
    until: float
    replicates: int = 1
    required: float = 1
    # Means are compared at this time, which leaves the start's trace in them.
    check_time: float = 5
    check_initial: dict | None = None


def competition(game, scale, death=0.1, **options):
    reactions = [ee.Birth(0.6), ee.Death(death), ee.Competition(game, scale, **options)]
    return ee.Network(game.strategies, reactions)


def two_types(scale=2000):
    return competition(ee.MatrixGame([[1, 1], [1.5, 0.5]], ["X", "Y"]), scale)


def dominance():
    return competition(ee.MatrixGame([[1, 0.5], [0.75, 0.25]], ["X", "Y"]), 1000, death=0.5)


def snowdrift():
    game = evoeco_dilemmas.ThresholdSnowdrift(players=20, threshold=10, benefit=1.5, cost=1)
    return competition(game, 1000, selection=1)


def many_types(types=50, scale=1e4):
    payoffs = np.random.default_rng(0).uniform(1.9, 2.1, (types, types))
    np.fill_diagonal(payoffs, 0.2)
    return competition(ee.MatrixGame(payoffs, [f"T{k}" for k in range(types)]), scale)


def channels(*rows):
    reactions = [ee.Channel(left.split(), right.split(), rate) for left, right, rate in rows]
    names = dict.fromkeys(name for one in reactions for name in (*one.reactants, *one.products))
    return ee.Network(list(names), reactions)


def sir():
    return channels(("S I", "I I", 0.1 / 4e7), ("I", "R", 0.01))


def immigration():
    return channels(("", "A", 10), ("A", "", 1))


def dimerisation():
    return channels(
        ("gene", "gene mRNA", 25),
        ("mRNA", "mRNA protein", 1000),
        ("protein protein", "dimer", 0.001),
        ("mRNA", "", 0.1),
        ("protein", "", 1),
    )


def vilar():
    """The genetic oscillator of Vilar, Kueh, Barkai & Leibler (2002)."""
    return channels(
        ("Da A", "Dpa", 1),
        ("Dr A", "Dpr", 1),
        ("Dpa", "Da A", 50),
        ("Dpr", "Dr A", 100),
        ("Da", "Da Ma", 50),
        ("Dr", "Dr Mr", 0.01),
        ("Dpa", "Dpa Ma", 500),
        ("Dpr", "Dpr Mr", 50),
        ("Ma", "Ma A", 50),
        ("Mr", "Mr R", 5),
        ("A R", "C", 2),
        ("C", "R", 1),
        ("Ma", "", 10),
        ("Mr", "", 0.5),
        ("A", "", 1),
        ("R", "", 0.2),
    )


PAIR = {"X": 750, "Y": 250}
FEW = {"X": 100, "Y": 300}

TWO_TYPES = Workload("two types, one run", two_types, PAIR, 1e5, required=2, check_initial=FEW)
WORKLOADS = [
    TWO_TYPES,
    attrs.evolve(TWO_TYPES, name="two types, ensemble", until=100, replicates=4000, required=8),
    Workload("20-player snowdrift, ensemble", snowdrift, {"C": 500, "D": 500}, 100, 2500, 50),
    Workload(
        "50 types, one run",
        many_types,
        {f"T{k}": 170 for k in range(50)},
        3000,
        required=100,
        check_time=0.1,
    ),
    Workload("SIR, one run", sir, {"S": 39_999_000, "I": 1000}, 1000),
    Workload("dimerisation, one run", dimerisation, {"gene": 1}, 200, check_time=0.5),
    Workload("Vilar oscillator, one run", vilar, {"Da": 1, "Dr": 1}, 12_000, check_time=1),
    # Our worst case: too few individuals to guess events ahead, and next to no rates to work out.
    Workload("ten individuals, one run", immigration, {"A": 2}, 1.5e6, required=0, check_time=1),
]
