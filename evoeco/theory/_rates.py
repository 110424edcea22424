"""The rate of each kind of term, at many states at once.

States are the rows of `counts[state, type]`. With `limit`, powers take the place of falling
factorials, as they do in a large population. All but expressions also take complex counts, which
is how they are differentiated.
"""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco.model.expressions import evaluate
from evoeco.model.network import Network, tabulated_of
from evoeco.model.tabulation.terms import (
    Births,
    Deaths,
    GroupDeaths,
    Groups,
    Jump,
    Mutants,
    PairDeaths,
    Replacements,
    Term,
    can_mutate,
    mutation_of,
)

Numbers = NDArray[Any]

# Work is split so that temporary arrays have about this many entries.
CHUNK = 2_000_000


def fixed_terms(network: Network, tool: str, *, interventions: bool = False) -> list[Term]:
    """Return a network's terms, or say why `tool` cannot treat it."""
    terms = [_without_new_types(term, tool) for term in tabulated_of(network).terms]
    if network.interventions and not interventions:
        raise ValueError(
            f"{tool} needs rules that stay the same over time, but the network has interventions; "
            "use ee.ensemble or ee.theory.ode, or leave them out with "
            "ee.Network(network.types, network.reactions)"
        )
    return terms


def _without_new_types(term: Term, tool: str) -> Term:
    mutation = mutation_of(term)
    if mutation is None:
        return term
    if can_mutate(term):
        raise ValueError(
            f"{tool} needs a fixed set of types, but {type(mutation).__name__} makes new types "
            "during the run; use ee.ensemble, set its probability to 0, or mutate among fixed "
            "types with ee.UniformMutation or ee.MatrixMutation"
        )
    return attrs.evolve(term, mutants=None) if isinstance(term, Births | Replacements) else term


def births(term: Births, counts: Numbers) -> Numbers:
    """Return the rate at which each type gains a newborn."""
    return offspring(term.mutants, term.rates * counts)


def offspring(mutants: Mutants | None, by_parent: Numbers) -> Numbers:
    """Turn rates by the parent's type, along the last axis, into rates by the newborn's."""
    if mutants is None:
        return by_parent
    assert mutants.targets is not None
    mutated = (by_parent * mutants.chances) @ mutants.targets
    return np.asarray(mutated + by_parent * (1 - mutants.chances))


def deaths(term: Deaths | PairDeaths | GroupDeaths, counts: Numbers, *, limit: bool) -> Numbers:
    """Return the rate at which each type loses an individual."""
    if isinstance(term, Deaths):
        return np.asarray(term.rates * counts)
    powers = limit or term.self_interaction
    if isinstance(term, PairDeaths):
        return np.asarray(counts * pair_sums(term.matrix, counts, powers=powers))
    sums = group_sums(term.groups, term.weights, counts, term.scale, powers=powers)
    return np.asarray(counts * sums)


def pair_sums(matrix: Numbers, counts: Numbers, *, powers: bool) -> Numbers:
    """Return `sum_j matrix[i, j] (n_j - [i = j])`, without the bracket for `powers`."""
    if powers:
        return np.asarray(counts @ matrix.T)
    own = matrix.diagonal()
    return np.asarray(counts @ (matrix - np.diag(own)).T + own * (counts - 1))


def group_sums(
    groups: Groups, weights: Numbers, counts: Numbers, scale: Numbers | float, *, powers: bool
) -> Numbers:
    """Return `sum_g weights[g, i] prod_j (n_j - [i = j])_k / scale^k`, with k = `groups[g, j]`."""
    scales = np.broadcast_to(scale, len(counts))
    sums = np.empty(counts.shape, dtype=np.result_type(counts, scales, float))
    width, size = counts.shape[1], int(groups[0].sum())
    taken = np.arange(size) * (not powers)

    def factors(free: Numbers, unit: Numbers) -> Numbers:
        table = np.ones((*free.shape, size + 1), dtype=sums.dtype)
        np.cumprod((free[..., None] - taken) / unit[:, None, None], axis=-1, out=table[..., 1:])
        return table[:, np.arange(width), groups]

    step = max(CHUNK // groups.size, 1)
    for first in range(0, len(counts), step):
        rows = slice(first, first + step)
        table = factors(counts[rows], scales[rows])
        if powers:
            sums[rows] = table.prod(axis=2) @ weights
            continue
        own = factors(counts[rows] - 1, scales[rows])
        # The product over all other types is that of the types before times those after.
        running = np.ones(table.shape[:2])
        for order in (range(width), reversed(range(width))):
            for focal in order:
                own[:, :, focal] *= running
                running *= table[:, :, focal]
            running[:] = 1
        sums[rows] = np.einsum("sgi,gi->si", own, weights)
    return sums


def replacements(term: Replacements, counts: Numbers, *, limit: bool) -> Numbers:
    """Return `rates[state, newborn, victim]`, which is zero where the two are of one type."""
    size = counts.sum(axis=1)
    active = size.real > 0 if limit else size >= term.least_size
    counts, size = counts[active], size[active, None]
    gains = term.reaction.selection * mean_payoffs(
        term, counts, powers=limit or term.self_interaction
    )
    width, shares = counts.shape[1], counts / size
    if term.reaction.rule == "fermi":
        victims = counts[:, :, None] - np.eye(width) * (not limit)
        pairs = shares[:, None, :] * victims / (size - (not limit))[:, None]
        by_parent = pairs * _logistic(gains[:, None, :] - gains[:, :, None])
        by_victim = offspring(term.mutants, by_parent)
    else:
        fitness = 1 + gains
        if term.reaction.fitness == "exponential":
            gaps = gains - np.where(counts.real > 0, gains.real, -np.inf).max(axis=1, keepdims=True)
            fitness = np.exp(np.where(gaps.real < 600, gaps, 600))
        parents = fitness * shares
        newborns = offspring(term.mutants, parents / parents.sum(axis=1, keepdims=True))
        by_victim = shares[:, :, None] * newborns[:, None, :]
    rates = np.zeros((len(active), width, width), dtype=by_victim.dtype)
    rates[active] = by_victim.swapaxes(1, 2) * (1 - np.eye(width))
    return rates


def mean_payoffs(term: Replacements, counts: Numbers, *, powers: bool) -> Numbers:
    """Return each type's mean payoff."""
    size = counts.sum(axis=1, keepdims=True)
    if term.groups is None:
        return np.asarray(pair_sums(term.weights, counts, powers=powers) / (size - (not powers)))
    sums = group_sums(term.groups, term.weights, counts, size[:, 0], powers=powers)
    if powers:
        return sums
    taken = np.arange(1, int(term.groups[0].sum()) + 1)
    return np.asarray(sums / ((size - taken) / size).prod(axis=1, keepdims=True))


def _logistic(values: Numbers) -> Numbers:
    rising = values.real > 0
    small = np.exp(np.where(rising, -values, values))
    return np.asarray(np.where(rising, 1, small) / (1 + small))


def jumps(term: Jump, counts: Numbers, names: Sequence[str], *, limit: bool) -> Numbers:
    """Return the rate of one channel at each state."""
    rates = np.full(len(counts), term.factor, dtype=counts.dtype)
    if term.channel.propensity is not None:
        values = evaluate(term.channel.propensity, dict(zip(names, counts.T, strict=True)))
        return np.asarray(rates * values)
    for slot, order in term.reactants:
        for taken in range(order):
            rates *= counts[:, slot] if limit else np.maximum(counts[:, slot] - taken, 0)
    return rates
