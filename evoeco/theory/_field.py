"""A network in the limit of a large population: its drift, derivatives and noise."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from evoeco.checks import Floats
from evoeco.model.algebra.derivatives import derivative
from evoeco.model.expressions import Expression, counted_names, evaluate
from evoeco.model.features import TOOLS, Features
from evoeco.model.network import Network, features_of, tabulated_of
from evoeco.model.tabulation.jumps import Jump
from evoeco.model.tabulation.terms import Change, Term
from evoeco.model.tabulation.weights import Numbers

# f'(x) = Im f(x + i h) / h has no cancellation, so a tiny step gives it to the last digit.
COMPLEX_STEP = 1e-40


class Field:
    """The large-population limit of some terms. Counts are real numbers."""

    def __init__(self, terms: Sequence[Term], names: Sequence[str]) -> None:
        self.terms, self.names, self.width = terms, tuple(names), len(names)

    @classmethod
    def of(cls, network: Network, tool: str, called: str, more: Features | None = None) -> "Field":
        """Return a network's field, unless the tool refuses its features or `more`."""
        TOOLS[tool].check({**features_of(network), **(more or {})}, called=f"ee.theory.{called}")
        return cls(tabulated_of(network).terms, network.names)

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
            if (form := term.lotka_volterra()) is not None:
                harms = form.matrix + np.zeros_like(matrix)
                growth = form.gains - form.losses - harms @ counts
                matrix += np.diag(growth) - counts[:, None] * harms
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
            for change, rates in term.moves(state, limit=True):
                slots, steps = map(list, zip(*change, strict=True))
                matrix[np.ix_(slots, slots)] += rates[0] * np.outer(steps, steps)
        return matrix

    @functools.cached_property
    def directions(self) -> tuple[Floats, Floats]:
        """Bases of the ways in which the counts can move, and of the conserved sums."""
        changes = [change for term in self.terms for change in term.changes()]
        if len({change[0][0] for change in changes if len(change) == 1}) == self.width:
            return np.eye(self.width), np.zeros((self.width, 0))
        gram = np.zeros((self.width, self.width))
        for step in (self.vector(change) for change in changes):
            gram += np.outer(step, step) / (step @ step)
        values, vectors = linalg.eigh(gram)
        moving = values > 1e-12 * values.max()
        return (np.eye(self.width) if moving.all() else vectors[:, moving]), vectors[:, ~moving]

    def vector(self, change: Change) -> Floats:
        """Return what a change adds to each count."""
        vector = np.zeros(self.width)
        for slot, step in change:
            vector[slot] = step
        return vector

    @property
    def replaces(self) -> list[bool]:
        """Which terms select at a fixed size."""
        return [term.selection() is not None for term in self.terms]

    @functools.cached_property
    def proportional(self) -> NDArray[np.bool_]:
        """Which types gain and lose in proportion to their own count, so never meet or leave 0."""
        mask = np.ones(self.width, dtype=bool)
        for term in self.terms:
            mask[list(term.unproportional())] = False
        if len(self.terms) > 1 and any(self.replaces):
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
            gained, lost = term.flows(states)
            gains += gained
            losses += lost
        return gains, losses


def _is_formula(term: Term) -> bool:
    return isinstance(term, Jump) and term.channel.propensity is not None
