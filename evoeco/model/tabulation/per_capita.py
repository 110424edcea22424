"""Births and deaths at a rate per individual, which may depend on whom it meets."""

from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco.model.reactions import Channel
from evoeco.model.tabulation.payoffs import Payoffs
from evoeco.model.tabulation.slots import Slots
from evoeco.model.tabulation.terms import Change, Kernel, LotkaVolterra, Term, offspring
from evoeco.model.tabulation.weights import Numbers, Weights


@attrs.frozen(eq=False, kw_only=True, slots=False)
class PerCapita(Term):
    """Each individual gives birth, or dies, at the sum of the weights of all its meetings.

    Attributes:
        step: 1 for births and -1 for deaths.
        weights: The rate of each meeting. Births have meetings of one player only.
        scale: What divides the count of each co-player.
        sources: The source of each weight, where they come from many channels.
    """

    kernel: ClassVar[Kernel] = Kernel.PER_CAPITA

    step: int
    weights: Weights
    scale: float = 1.0
    sources: NDArray[np.int32] | None = None

    def moves(self, counts: Numbers, *, limit: bool) -> Iterator[tuple[Change, Numbers]]:
        """Yield one step for each type."""
        for slot, rates in enumerate(self._rates(counts, limit).T):
            yield ((slot, self.step),), rates

    def channels(self) -> Iterator[Channel]:
        """Yield a channel for each weight of one or two players."""
        for meeting, weight in np.ndenumerate(self.weights.values):
            focal, *others = (self.slots[slot] for slot in meeting)
            yield Channel([focal, *others], [focal] * (1 + self.step) + others, weight)

    def flows(self, counts: Numbers) -> tuple[Numbers | float, Numbers | float]:
        """Return the gains and the losses, one of which is zero."""
        rates = self._rates(counts, True)
        return (rates, 0.0) if self.step > 0 else (0.0, rates)

    def changes(self) -> Iterator[Change]:
        """Yield one step for each type that has a rate."""
        moving = offspring(self.mutants, self.weights.nonzero.astype(np.float64))
        return (((slot, self.step),) for slot in np.flatnonzero(moving).tolist())

    def unproportional(self) -> Sequence[int]:
        """Return the types that arise by mutation."""
        return [] if self.mutants is None else self.mutants.reached

    def lotka_volterra(self) -> LotkaVolterra | None:
        """Return the weights of one or two players, unless newborns mutate."""
        values = self.weights.values
        if self.weights.groups is not None or self.can_mutate:
            return None
        if values.ndim == 2:
            return LotkaVolterra(matrix=values)
        return LotkaVolterra(gains=values) if self.step > 0 else LotkaVolterra(losses=values)

    def per_capita(self) -> tuple[int, Weights, float]:
        """Return the step, the weights and the scale."""
        return self.step, self.weights, self.scale

    @property
    def reach(self) -> int:
        """The size of a meeting."""
        return self.weights.players

    @property
    def size(self) -> int:
        """The number of weights."""
        return self.weights.values.size

    def is_parent(self, slot: int) -> bool:
        """Say whether the type's birth rate is above zero."""
        return self.step > 0 and bool(self.weights.values[slot])

    def copy(self, slots: Slots, tables: Mapping[int, Payoffs]) -> Self:
        """Return a copy with weights of its own."""
        return attrs.evolve(super().copy(slots, tables), weights=self.weights.resized(slots.width))

    def _rates(self, counts: Numbers, limit: bool) -> Numbers:
        return offspring(self.mutants, counts * self.weights.sums(counts, self.scale, limit=limit))
