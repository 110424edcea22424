"""A term is a part of a network's rates that answers for itself.

The theory, printing and export ask a term through the methods here, and never test its class.
Arrays run over slots. Without new types, slot i is `network.types[i]`.
"""

import abc
import enum
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import attrs
import numpy as np

from evoeco.checks import Floats
from evoeco.model.expressions import Expression
from evoeco.model.mutation import AnyMutation, Mutation, transitions
from evoeco.model.reactions import Channel
from evoeco.model.tabulation.payoffs import Payoffs
from evoeco.model.tabulation.slots import Slots
from evoeco.model.tabulation.weights import Numbers, Weights, widened

# What one event does to the counts, as pairs of slot and step.
Change = tuple[tuple[int, int], ...]


class Kernel(enum.IntEnum):
    """The forms of rate that the engine works out by itself."""

    PER_CAPITA = 0
    REPLACEMENT = 1
    JUMP = 2


class LotkaVolterra(NamedTuple):
    """A drift of the form `n_i (gains[i] - losses[i] - sum_j matrix[i, j] n_j)`."""

    gains: Floats | float = 0.0
    losses: Floats | float = 0.0
    matrix: Floats | float = 0.0


@attrs.frozen(eq=False)
class Mutants:
    """How newborns differ from a parent in slot i, which they do with `chances[i]`.

    Such a newborn is of type j with probability `targets[i, j]`, or, if there are no targets,
    of a new type that `mutation` makes.
    """

    chances: Floats
    targets: Floats | None
    mutation: Mutation | None

    @classmethod
    def of(cls, mutation: AnyMutation | None, slots: Slots) -> "Mutants | None":
        """Tabulate a `mutation=` argument."""
        if mutation is None:
            return None
        if isinstance(mutation, Mutation):
            return cls(np.full(slots.width, float(mutation.probability)), None, mutation)
        moves = transitions(mutation, slots.types)
        chances = moves.sum(axis=1)
        moves /= np.where(chances > 0, chances, 1)[:, None]
        return cls(np.minimum(chances, 1), moves, None)

    @property
    def reached(self) -> list[int]:
        """The slots of the fixed types that can arise by mutation."""
        return [] if self.targets is None else list(np.flatnonzero(self.chances @ self.targets))

    def resized(self, width: int) -> "Mutants":
        """Return a copy with room for so many slots."""
        chances = widened(self.chances, width)
        chances[len(self.chances) :] = self.chances[0]
        return attrs.evolve(self, chances=chances)


def offspring(mutants: Mutants | None, by_parent: Numbers) -> Numbers:
    """Turn rates by the parent's type, along the last axis, into rates by the newborn's."""
    if mutants is None:
        return by_parent
    faithful = by_parent * (1 - mutants.chances)
    if mutants.targets is None:
        return faithful
    return np.asarray((by_parent * mutants.chances) @ mutants.targets + faithful)


@attrs.frozen(eq=False, kw_only=True)
class Term(abc.ABC):
    """Some rates of a network, tabulated. A new kind needs only `moves` and `channels`.

    Attributes:
        source: The position in `network.reactions` of the reaction that it comes from.
        slots: The types that its arrays run over.
        payoffs: The table of the game that it reads, if any.
        mutants: How its newborns mutate, if they do.
    """

    # Without a kernel of its own, the engine runs a term's channels.
    kernel: ClassVar[Kernel | None] = None

    source: int
    slots: Slots
    payoffs: Payoffs | None = None
    mutants: Mutants | None = None

    @abc.abstractmethod
    def moves(self, counts: Numbers, *, limit: bool) -> Iterator[tuple[Change, Numbers]]:
        """Yield each change that it can make, with its rate at each row of `counts[state, slot]`.

        In the `limit` of a large population, n (n - 1) becomes n^2.
        """

    @abc.abstractmethod
    def channels(self) -> Iterator[Channel]:
        """Yield the same rates as plain channels, from the numbers that were tabulated."""

    def log_moves(self, counts: Floats) -> Iterator[tuple[Change, Floats]]:
        """Yield the `moves` with their rates' logarithms, which hold where a rate underflows."""
        return ((change, np.log(rates)) for change, rates in self.moves(counts, limit=False))

    def flows(self, counts: Numbers) -> tuple[Numbers | float, Numbers | float]:
        """Return each type's rates of gain and of loss in the limit, as `[state, slot]`."""
        gains, losses = np.zeros_like(counts), np.zeros_like(counts)
        for change, rates in self.moves(counts, limit=True):
            for slot, step in change:
                (gains if step > 0 else losses)[:, slot] += abs(step) * rates
        return gains, losses

    def changes(self) -> Iterator[Change]:
        """Yield changes that between them span all that it can do to the counts."""
        return (change for change, _ in self.moves(np.zeros((0, self.slots.width)), limit=True))

    def unproportional(self) -> Sequence[int]:
        """Return the slots that can gain or lose at a rate that does not fade with their count."""
        return [slot for change in self.changes() for slot, _ in change]

    def formulas(self) -> list[tuple[Change, Expression]] | None:
        """Return its moves in the limit with rates that are expressions, if it is no table."""
        return None

    def lotka_volterra(self) -> LotkaVolterra | None:
        """Return its drift in that form, if it has it."""
        return None

    def per_capita(self) -> tuple[int, Weights, float] | None:
        """Return the step, the weights and the scale, if its rates are sums over co-players."""
        return None

    def selection(self) -> Weights | None:
        """Return the payoffs, if it keeps the size fixed and favours those who earn more."""
        return None

    @property
    def reach(self) -> int:
        """The most individuals that one of its events needs or makes."""
        return max((abs(step) for change in self.changes() for _, step in change), default=0)

    @property
    def mutation(self) -> Mutation | None:
        """What makes its new types, if it is set to make any."""
        return self.mutants.mutation if self.mutants else None

    @property
    def mutates(self) -> bool:
        """Whether it has a mutation of any kind, even one that is switched off."""
        return self.mutants is not None

    @property
    def can_mutate(self) -> bool:
        """Whether its mutants have a chance above zero."""
        return self.mutants is not None and bool(self.mutants.chances.any())

    @property
    def keeps_size(self) -> bool:
        """Whether none of its events changes the size of the population."""
        founds = self.mutation is not None and self.can_mutate
        return not founds and not any(sum(step for _, step in one) for one in self.changes())

    def restless(self, size: int) -> Sequence[int]:
        """Return slots in which it surely acts while they hold anyone of a population of a size."""
        return []

    def arrivals(self) -> Sequence[int]:
        """Return the slots that it may fill though they are empty."""
        return self.unproportional()

    def is_parent(self, slot: int) -> bool:
        """Say whether a type has offspring by it."""
        return True

    @property
    def size(self) -> int:
        """A number of channels that it has at the least."""
        return 0

    @property
    def culprit(self) -> str:
        """What an error calls it."""
        return f"reactions[{self.source}]"

    def heading(self) -> str:
        """Return what to print beside the name of its reaction."""
        return ""

    def lines(self) -> Iterator[str]:
        """Yield what to print below the name of its reaction."""
        return map(str, self.channels())

    def answers(self) -> list[Any]:
        """Return what the user's code gave when it was tabulated, for the network's fingerprint."""
        return [] if self.payoffs is None else [self.payoffs.among()]

    def code(self) -> list[object]:
        """Return the functions and objects that it asks about a new type."""
        return [one for one in (self.payoffs and self.payoffs.game, self.mutation) if one]

    def stale(self) -> object:
        """Return one of those that now answers otherwise than when it was tabulated, or None."""
        if self.payoffs is not None and not self.payoffs.heritable and self.payoffs.is_stale():
            return self.payoffs.game
        if self.mutants and self.mutation and self.mutation.probability != self.mutants.chances[0]:
            return self.mutation
        return None

    def check_start(self, size: int) -> None:  # noqa: B027
        """Refuse a population in which this term, if it were alone, could never act."""

    def copy(self, slots: Slots, tables: Mapping[int, Payoffs]) -> Self:
        """Return a copy over other slots, which reads the copies of the tables, by their ids."""
        mutants = self.mutants and self.mutants.resized(slots.width)
        payoffs = self.payoffs and tables[id(self.payoffs)]
        return attrs.evolve(self, slots=slots, payoffs=payoffs, mutants=mutants)

    def admit(self, slot: int) -> "Term":
        """Take in the youngest type: in place if possible, or else in the term that is returned."""
        return self
