"""The simulations behind the figures, at the standard parameters unless stated."""

import functools
from typing import Any

import attrs
import numpy as np

import evoeco as ee
from evoeco_mutants._parameters import BIRTH, DEATH, SCALE, Floats, Parameters, exponential_rate
from evoeco_mutants.formulas.game_classes import COORDINATION, MUTANT_DOMINANCE, class_probabilities
from evoeco_mutants.formulas.single_type import size_at_next_mutation
from evoeco_mutants.games import ExponentialPayoffs
from evoeco_mutants.models import ANCESTOR, mutant_interactors
from evoeco_mutants.recording import fast_record

# For runs that are to end by extinction alone.
_NO_LIMIT = 10**15


def random_games(theta: float, count: int, rng: np.random.Generator) -> Floats:
    """Draw resident-mutant games for a resident with payoff 1."""
    new = ExponentialPayoffs(theta).inherit(np.ones(3 * count), rng).reshape(count, 3)
    return np.column_stack([np.ones(count), new]).reshape(count, 2, 2)


def size_change(theta: float, replicates: int, seed: int) -> ee.Estimate:
    """Measure N / K - 1 just before the second mutant is born (Fig. 4b)."""
    network, capacity = mutant_interactors(theta=theta), Parameters().residents
    until = ee.Fixation() | ee.Mutations(2)
    runs = ee.ensemble(
        network, [capacity], until=until, replicates=replicates, seed=seed, mutants=[ANCESTOR]
    )

    @functools.cache
    def mean_size_from(residents: int) -> float:
        chances = size_at_next_mutation(residents=residents)
        return float(chances @ np.arange(len(chances)))

    def size(replicate: int) -> float:
        residents, mutants = runs.final_counts[replicate].tolist()
        if runs.mutations[replicate] == 2:
            return float(residents + mutants - 1)
        if not mutants:
            # The usual case. Taking the exact mean, and no draw, removes much of the noise.
            return mean_size_from(residents)
        # The mutant took over. An ensemble does not keep its payoff, so make that run again.
        again = fast_record(network, mutations=2, seed=seed, replicate=replicate)
        return 0 if again.extinct else again[1].size

    return ee.Estimate.of([size(replicate) / capacity - 1 for replicate in range(replicates)])


def sizes_by_mutation(theta: float, mutations: int, replicates: int, seed: int) -> Floats:
    """Return N[replicate, t] for t = 0 to `mutations`, with 0 after an extinction (Fig. 5)."""
    runs = ee.ensemble(
        mutant_interactors(theta=theta),
        [Parameters().residents],
        until=ee.Mutations(mutations + 1) | ee.Extinction(),
        replicates=replicates,
        seed=seed,
        mutants=[ANCESTOR],
        observer=lambda snapshot: int(snapshot.counts.sum()),
    )
    sizes = np.zeros((replicates, mutations + 1))
    for row, observed in zip(sizes, runs.observations, strict=True):
        row[: len(observed)] = observed
    return sizes


def mutations_until_extinct(theta: float, replicates: int, seed: int) -> ee.Estimate:
    """Measure t_ext (Fig. 6)."""
    runs = ee.ensemble(
        mutant_interactors(theta=theta),
        [Parameters().residents],
        until=ee.Extinction(),
        replicates=replicates,
        seed=seed,
        mutants=[ANCESTOR],
    )
    return ee.Estimate.of(runs.mutations)


def lifetime(payoff: float, replicates: int, seed: int) -> ee.Estimate:
    """Measure T_ext of one type that does not mutate (Fig. 8)."""
    competition = ee.Competition(ee.MatrixGame([[payoff]], [ANCESTOR]), SCALE)
    network = ee.Network([ANCESTOR], [ee.Birth(BIRTH), ee.Death(DEATH), competition])
    start = [Parameters(payoff=payoff).residents]
    runs = ee.ensemble(network, start, until=ee.Extinction(), replicates=replicates, seed=seed)
    return runs.mean_time()


def sizes_by_fixation(theta: float, scale: float, last: int, replicates: int, seed: int) -> Floats:
    """Return N[replicate, tau] at the first mutation after tau fixations, or 0 (Fig. 10)."""
    network = mutant_interactors(theta=theta, scale=scale)
    sizes = np.zeros((replicates, last + 1))
    for index, row in enumerate(sizes):
        run = fast_record(network, mutations=_NO_LIMIT, seed=seed, replicate=index)
        row[:] = np.append(run.sizes, 0)[np.searchsorted(run.fixations, np.arange(last + 1))]
    return sizes


@attrs.frozen
class _Player(ee.Type):
    """A mutant carries its game with the resident (1), as traits that the engine can draw."""

    is_mutant: bool = False
    a12: float = 1.0
    a21: float = 1.0
    a22: float = 1.0


class _Carried(ee.Game):
    players = 2

    @ee.formula
    def payoff(self, focal: Any, others: tuple[Any, ...]) -> Any:
        (other,) = others
        return (focal.a22 if other.is_mutant else focal.a21) if focal.is_mutant else other.a12


@attrs.frozen
class _OneClass(ee.Mutation):
    """The first mutant's payoffs, given that it dominates or that it plays a coordination game."""

    mean: float
    dominant: bool

    @ee.formula
    def mutate(self, parent: _Player, rng: np.random.Generator) -> _Player:
        one, other, draw = rng.exponential(self.mean, 3)
        # An exponential forgets what it has passed: above 1 it starts afresh, and its
        # fractional part has its law below 1.
        a21 = 1 + draw if self.dominant else draw % 1
        a12, a22 = np.minimum(one, other), np.maximum(one, other)
        return attrs.evolve(parent, is_mutant=True, a12=a12, a21=a21, a22=a22)


def fixation_chance(theta: float, replicates: int, seed: int, *, dominant: bool) -> ee.Estimate:
    """Measure <phi>_dm or <phi>_cd on games of that class alone (Fig. 12)."""
    births = ee.Birth(BIRTH, mutation=_OneClass(0, 1 / exponential_rate(theta), dominant))
    competition = ee.Competition(_Carried(), SCALE)
    runs = ee.ensemble(
        ee.Network([_Player(ANCESTOR)], [births, ee.Death(DEATH), competition]),
        [Parameters().residents],
        until=ee.Fixation(),
        replicates=replicates,
        seed=seed,
        mutants=[ANCESTOR],
    )
    share = class_probabilities(theta=theta)[MUTANT_DOMINANCE if dominant else COORDINATION]
    return ee.Estimate.of(share * (runs.final_counts[:, 0] == 0))
