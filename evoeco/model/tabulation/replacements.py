"""The term of selection at a fixed size."""

import itertools
from collections.abc import Iterator, Sequence
from typing import ClassVar

import attrs
import numpy as np

from evoeco.checks import Floats
from evoeco.model.tabulation.terms import Change, GameTerm, Kernel, offspring
from evoeco.model.tabulation.weights import CHUNK, Numbers


@attrs.frozen(eq=False, kw_only=True)
class Replacements(GameTerm):
    """Offspring take the places of others, at one attempt per unit of time.

    A parent may replace one of its own type (under the Fermi rule at the rate
    `n (n - 1) / (2 N (N - 1))`), which matters with `mutants`.

    Attributes:
        weights: Their mean over the co-players is the fitness, or, if that is `exponential`, its
            logarithm. Tabulating 1 + s P, and not P, keeps a fitness of zero exact.
        fermi: Whether pairs compare themselves, in place of the Moran rule.
        least_size: Nobody is replaced in a smaller population.
    """

    kernel: ClassVar[Kernel] = Kernel.REPLACEMENT

    fermi: bool
    exponential: bool
    least_size: int

    def moves(self, counts: Numbers, *, limit: bool) -> Iterator[tuple[Change, Numbers]]:
        """Yield a move for each newborn and each victim of another type."""
        swaps = self._swaps(counts, limit)
        for newborn, victim in itertools.permutations(self.members, 2):
            yield ((newborn, 1), (victim, -1)), swaps[:, newborn, victim]

    def log_moves(self, counts: Floats) -> Iterator[tuple[Change, Floats]]:
        """Yield the moves, in logarithms throughout where selection could make a rate underflow."""
        if not (self.fermi or self.exponential) or abs(self.weights.values).max() < 150:
            yield from super().log_moves(counts)
            return
        member, among = self._sides()
        means, counts = self.weights.means(counts, limit=False, among=among), counts * member
        size, same = counts.sum(axis=1)[:, None, None], np.eye(counts.shape[1])
        fitness = np.where(counts > 0, means, -np.inf)
        # These run over [state, parent, victim].
        if self.fermi:
            pairs = counts[:, :, None] * (counts[:, None] - same) / (size * (size - 1))
            logs = np.log(pairs) - np.logaddexp(0, fitness[:, None] - fitness[:, :, None])
        else:
            parents = fitness - fitness.max(axis=1, keepdims=True) + np.log(counts)
            parents -= np.logaddexp.reduce(parents, axis=1, keepdims=True)
            logs = parents[:, :, None] + np.log(counts[:, None] / size)
        logs[(counts[:, :, None] * counts[:, None] == 0) | (size < self.least_size)] = -np.inf
        heirs = np.log(offspring(self.mutants, same))
        for change, _ in self.moves(counts[:0], limit=False):
            newborn, victim = (slot for slot, _ in change)
            yield change, np.logaddexp.reduce(logs[:, :, victim] + heirs[:, newborn], axis=1)

    def flows(self, counts: Numbers) -> tuple[Numbers, Numbers]:
        """Return the sums of the moves."""
        gains, losses = np.empty_like(counts), np.empty_like(counts)
        chunk = max(CHUNK // counts.shape[1] ** 2, 1)
        for first in range(0, len(counts), chunk):
            rows = slice(first, first + chunk)
            swaps = self._swaps(counts[rows], True)
            gains[rows], losses[rows] = swaps.sum(axis=2), swaps.sum(axis=1)
        return gains, losses

    def changes(self) -> Iterator[Change]:
        """Yield the replacement of the first type by each other."""
        return (((slot, 1), (self.members[0], -1)) for slot in self.members[1:])

    def unproportional(self) -> Sequence[int]:
        """Return the types that arise by mutation."""
        return [] if self.mutants is None else self.mutants.reached

    @property
    def keeps_size(self) -> bool:
        """Always."""
        return True

    def restless(self, size: int) -> Sequence[int]:
        """Return the types that mutate, unless a fitness of zero could stop them."""
        linear = not (self.fermi or self.exponential)
        size = size if self.payoffs.scope is None else 0
        if (
            self.mutants is None
            or size < self.least_size
            or (linear and not self.weights.values.all())
        ):
            return []
        return list(np.flatnonzero(self.mutants.chances))

    @property
    def size(self) -> int:
        """The number of weights."""
        return self.weights.values.size

    def check_start(self, size: int) -> None:
        """Refuse a population that is too small for a group."""
        if self.payoffs.scope is None and 1 < size < self.least_size:
            raise ValueError(
                f"initial has {size} individuals, too few for a game of {self.least_size} "
                "players; start with more, or pass self_interaction=True"
            )

    @property
    def members(self) -> list[int]:
        """The slots of the types that replace each other."""
        return list(self.payoffs.focal.positions.values())

    def _sides(self) -> list[Numbers]:
        """Return by slot who takes part, and who can be a co-player."""
        sides = self.payoffs.focal, self.payoffs.others
        return [np.array([one is not None for one in side.by_slot]) for side in sides]

    def _swaps(self, counts: Numbers, limit: bool) -> Numbers:
        """Return `rates[state, newborn, victim]`, which is zero where the two are of one type."""
        member, among = self._sides()
        size, linear = (counts * member).sum(axis=1), not (self.fermi or self.exponential)
        active = size.real > 0 if limit else size >= self.least_size
        fitness = self.weights.means(counts[active], limit=limit, among=among, empty=linear)
        counts, size = counts[active] * member, size[active, None]
        width, shares = counts.shape[1], counts / size
        if self.fermi:
            victims = counts[:, :, None] - np.eye(width) * (not limit)
            pairs = shares[:, None, :] * victims / (size - (not limit))[:, None]
            by_parent = pairs * _logistic(fitness[:, None, :] - fitness[:, :, None])
            by_victim = offspring(self.mutants, by_parent)
        else:
            if self.exponential:
                best = np.where(counts.real > 0, fitness.real, -np.inf).max(axis=1, keepdims=True)
                fitness = np.exp(np.where(fitness.real - best < 600, fitness - best, 600))
            parents = fitness * shares
            norm = parents.sum(axis=1, keepdims=True)
            newborns = offspring(self.mutants, parents / np.where(norm == 0, 1, norm))
            by_victim = shares[:, :, None] * newborns[:, None, :]
        rates = np.zeros((len(active), width, width), dtype=by_victim.dtype)
        rates[active] = by_victim.swapaxes(1, 2) * (1 - np.eye(width))
        return rates


def _logistic(values: Numbers) -> Numbers:
    rising = values.real > 0
    small = np.exp(np.where(rising, -values, values))
    return np.asarray(np.where(rising, 1, small) / (1 + small))
