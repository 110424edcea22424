"""A network in the limit of a large population: its drift, derivatives and noise."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from evoeco.checks import Floats
from evoeco.model.algebra.derivatives import derivative
from evoeco.model.expressions import Expression, counted_names, evaluate
from evoeco.model.tabulation.terms import Births, Deaths, Jump, PairDeaths, Replacements, Term
from evoeco.theory import _rates as rates
from evoeco.theory._rates import Numbers
from evoeco.theory.conservation import change_of, directions

# f'(x) = Im f(x + i h) / h has no cancellation, so a tiny step gives it to the last digit.
COMPLEX_STEP = 1e-40


class Field:
    """The large-population limit of some terms. Counts are real numbers."""

    def __init__(self, terms: Sequence[Term], names: Sequence[str]) -> None:
        self.terms, self.names, self.width = terms, tuple(names), len(names)

    def flows(self, counts: Floats) -> tuple[Floats, Floats]:
        """Return the rates of gain and of loss, each shaped like `counts[..., type]`."""
        states = counts.reshape(-1, self.width)
        gains, losses = self._flows(self.terms, states)
        return gains.reshape(counts.shape), losses.reshape(counts.shape)

    def drift(self, counts: Floats) -> Floats:
        """Return dn/dt, shaped like `counts[..., type]`."""
        gains, losses = self.flows(counts)
        return gains - losses

    def is_at_rest(self, counts: Floats) -> bool:
        """Say whether each type has all but stopped changing, or all but died out."""
        with np.errstate(all="ignore"):
            gains, losses = self.flows(counts)
            fading = (counts < 1e-12) & (gains < losses)
            return bool((fading | (abs(gains - losses) <= 1e-7 * gains)).all())

    def jacobian(self, counts: Floats) -> Floats:
        """Return the derivative of each type's drift (row) by each count (column)."""
        matrix, curved = np.zeros((self.width, self.width)), []
        for term in self.terms:
            if isinstance(term, Births):
                matrix += rates.births(term, np.eye(self.width)).T
            elif isinstance(term, Deaths):
                matrix -= np.diag(term.rates)
            elif isinstance(term, PairDeaths):
                matrix -= np.diag(term.matrix @ counts) + counts[:, None] * term.matrix
            elif not _is_formula(term):
                curved.append(term)
        if curved:
            gains, losses = self._flows(curved, counts + 1j * COMPLEX_STEP * np.eye(self.width))
            matrix += (gains - losses).imag.T / COMPLEX_STEP
        by_name = dict(zip(self.names, counts, strict=True))
        for term, column, slope in self._slopes:
            value = term.factor * evaluate(slope, by_name)
            for slot, step in term.change:
                matrix[slot, column] += step * value
        return matrix

    def noise(self, counts: Floats) -> Floats:
        """Return the covariance that the counts gain per unit of time."""
        matrix, state = np.zeros((self.width, self.width)), counts[None]
        for term in self.terms:
            if isinstance(term, Jump):
                change = change_of(term, self.width)
                rate = rates.jumps(term, state, self.names, limit=True)[0]
                matrix += rate * np.outer(change, change)
                continue
            gains, losses = self._flows([term], state)
            matrix += np.diag(gains[0] + losses[0])
            if isinstance(term, Replacements):
                swaps = rates.replacements(term, state, limit=True)[0]
                matrix -= swaps + swaps.T
        return matrix

    @functools.cached_property
    def directions(self) -> tuple[Floats, Floats]:
        """Bases of the ways in which the counts can move, and of the conserved sums."""
        return directions(self.terms, self.width)

    @functools.cached_property
    def proportional(self) -> NDArray[np.bool_]:
        """Which types gain and lose in proportion to their own count, so never meet or leave 0."""
        mask = np.ones(self.width, dtype=bool)
        for term in self.terms:
            if isinstance(term, Jump):
                needed = {} if _is_formula(term) else dict(term.reactants)
                mask[[slot for slot, _ in term.change if slot not in needed]] = False
            elif isinstance(term, Births | Replacements) and term.mutants is not None:
                mask &= term.mutants.chances @ np.asarray(term.mutants.targets) == 0
        if any(isinstance(term, Replacements) for term in self.terms) and len(self.terms) > 1:
            # Replacement goes on at its full rate however small the population has become.
            mask[:] = False
        return mask

    @functools.cached_property
    def _slopes(self) -> list[tuple[Jump, int, Expression]]:
        return [
            (term, self.names.index(name), derivative(term.channel.propensity, name))
            for term in self.terms
            if isinstance(term, Jump) and term.channel.propensity is not None
            for name in counted_names(term.channel.propensity)
        ]

    def _flows(self, terms: Sequence[Term], states: Numbers) -> tuple[Numbers, Numbers]:
        gains, losses = np.zeros_like(states), np.zeros_like(states)
        for term in terms:
            if isinstance(term, Births):
                gains += rates.births(term, states)
            elif isinstance(term, Replacements):
                chunk = max(rates.CHUNK // self.width**2, 1)
                for first in range(0, len(states), chunk):
                    rows = slice(first, first + chunk)
                    swaps = rates.replacements(term, states[rows], limit=True)
                    gains[rows] += swaps.sum(axis=2)
                    losses[rows] += swaps.sum(axis=1)
            elif isinstance(term, Jump):
                rate = rates.jumps(term, states, self.names, limit=True)
                for slot, step in term.change:
                    (gains if step > 0 else losses)[:, slot] += abs(step) * rate
            else:
                losses += rates.deaths(term, states, limit=True)
        return gains, losses


def _is_formula(term: Term) -> bool:
    return isinstance(term, Jump) and term.channel.propensity is not None
