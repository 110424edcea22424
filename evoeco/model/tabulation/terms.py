"""A term is a part of a network's rates that answers for itself.

The theory, printing and export ask a term through the methods here, and never test its class.
Arrays run over slots. Without new types, slot i is `network.types[i]`.
"""

import abc
import enum
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import attrs
import numpy as np

from evoeco.checks import Floats
from evoeco.model.expressions import Expression, Operand
from evoeco.model.mutation import AnyMutation, Mutation, chance_of, transitions
from evoeco.model.reactions import Channel
from evoeco.model.tabulation.payoffs import Payoffs
from evoeco.model.tabulation.slots import Scope, Slots
from evoeco.model.tabulation.weights import Numbers, Weights, widened
from evoeco.model.types import Type

# What one event does to the counts, as pairs of slot and step.
Change = tuple[tuple[int, int], ...]


class Kernel(enum.IntEnum):
    """The forms of rate that the engine works out by itself."""

    PER_CAPITA = 0
    REPLACEMENT = 1
    JUMP = 2
    VARYING = 3
    TABLE = 4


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
    def of(
        cls, mutation: AnyMutation | None, slots: Slots, scope: Scope = None
    ) -> "Mutants | None":
        """Tabulate a `mutation=` argument, for the types in a scope."""
        if mutation is None:
            return None
        among = slots.among(scope)
        if isinstance(mutation, Mutation):
            chances = [0.0 if one is None else chance_of(mutation, one) for one in among.by_slot]
            return cls(np.array(chances), None, mutation)
        moves = transitions(mutation, among.types)
        if scope is not None:
            within, moves = moves, np.zeros((slots.width, slots.width))
            moves[np.ix_(among.occupied, among.occupied)] = within
        chances = moves.sum(axis=1)
        moves /= np.where(chances > 0, chances, 1)[:, None]
        return cls(np.minimum(chances, 1), moves, None)

    @property
    def reached(self) -> list[int]:
        """The slots of the fixed types that can arise by mutation."""
        return [] if self.targets is None else list(np.flatnonzero(self.chances @ self.targets))

    def resized(self, width: int) -> "Mutants":
        """Return a copy with room for so many slots."""
        return attrs.evolve(self, chances=widened(self.chances, width))


def offspring(mutants: Mutants | None, by_parent: Numbers) -> Numbers:
    """Turn rates by the parent's type, along the last axis, into rates by the newborn's."""
    if mutants is None:
        return by_parent
    faithful = by_parent * (1 - mutants.chances)
    if mutants.targets is None:
        return faithful
    return np.asarray((by_parent * mutants.chances) @ mutants.targets + faithful)


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Term(abc.ABC):
    """Some rates of a network, tabulated. A new kind needs only `moves` and `channels`.

    Attributes:
        source: The position in `network.reactions` of the reaction that it comes from.
        slots: The types that its arrays run over.
        mutants: How its newborns mutate, if they do.
    """

    # Without a kernel of its own, the engine runs a term's channels.
    kernel: ClassVar[Kernel | None] = None

    source: int
    slots: Slots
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
        return not self.founds and not any(sum(step for _, step in one) for one in self.changes())

    def restless(self, size: int) -> Sequence[int]:
        """Return slots in which it surely acts while they hold anyone of a population of a size."""
        return []

    def arrivals(self) -> Sequence[int]:
        """Return the slots that it may fill though they are empty."""
        return self.unproportional()

    @property
    def founds(self) -> bool:
        """Whether its events can make new types."""
        return self.encounter is not None or (self.mutation is not None and self.can_mutate)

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
        return [one.payoffs.among() for one in self.tables()]

    def expressions(self) -> Sequence[Operand]:
        """Return its rates where they may be expressions, as the user gave them."""
        return []

    def tables(self) -> Sequence["GameTerm"]:
        """Return the terms that hold the games which it reads."""
        return []

    def jumps(self, *, limit: bool) -> Sequence["Term"] | None:
        """Return jumps to stand for it, or None if those of its channels will do."""
        return None

    # What follows is asked only where new types can come.

    @property
    def encounter(self) -> Any:
        """The rule of the encounter whose outcome follows its events, if any."""
        return None

    @property
    def is_plain(self) -> bool:
        """Whether it comes from channels, which are about the types that they name."""
        return self.order is None and not self.tables()

    @property
    def scope(self) -> Scope:
        """The families that it is about; None for all."""
        return None

    @property
    def effect(self) -> int:
        """What one of its meetings adds to the count of the first participant."""
        return int(getattr(self, "step", 0))

    def trait_factor(self, rate: Operand) -> Operand | None:
        """Return what its table holds of a pair's rate, or None if that does not split so."""
        return None

    def hooks(self) -> list[Any]:
        """Return the functions that it asks about a new type."""
        chance = [self.mutation.probability] if self.mutation else []
        return chance + [hook for one in self.tables() if one is not self for hook in one.hooks()]

    def rate_of(self, type_: Type) -> Operand:
        """Return the rate per individual of a type, if it has one that is no sum over meetings."""
        raise NotImplementedError

    @property
    def order(self) -> int | None:
        """The number of individuals in one of its meetings, if its rate is a sum over those."""
        return None

    def laws_among(self, types: Sequence[Type]) -> Iterator[tuple[Operand, Sequence[Type]]]:
        """Yield the expressions in its rates among some types, each with those that it is for."""
        return iter(())

    def stale(self) -> object:
        """Return some code that now answers otherwise than when it was tabulated, or None."""
        for table in (one.payoffs for one in self.tables()):
            if not table.heritable and table.is_stale():
                return table.game
        if self.mutants is None or self.mutation is None:
            return None
        slot = int(self.mutants.chances.argmax())
        same = chance_of(self.mutation, self.slots[slot]) == self.mutants.chances[slot]
        return None if same else self.mutation

    def check_start(self, size: int) -> None:  # noqa: B027
        """Refuse a population in which this term, if it were alone, could never act."""

    def copy(self, slots: Slots, tables: Mapping[int, Payoffs]) -> Self:
        """Return a copy over other slots, which reads the copies of the tables, by their ids."""
        mutants = self.mutants and self.mutants.resized(slots.width)
        return attrs.evolve(self, slots=slots, mutants=mutants)

    def admit(self, slot: int) -> "Term":
        """Take in the youngest type: in place if possible, or else in the term that is returned."""
        if self.mutants is not None and self.mutation is not None:
            self.mutants.chances[slot] = chance_of(self.mutation, self.slots[slot])
        return self


@attrs.frozen(eq=False, kw_only=True, slots=False)
class GameTerm(Term):
    """A term whose weights follow from the payoffs of a game, one by one."""

    # Whether its table holds the payoffs of a user's game.
    is_game: ClassVar[bool] = True

    payoffs: Payoffs
    weights: Weights

    def weigh(self, payoffs: Floats, meeting: Callable[[int], str]) -> Floats:
        """Turn payoffs into weights. `meeting` names the entry at a flat position, for errors."""
        return payoffs

    def link(self, payoff: Expression) -> Operand:
        """Return the same as an expression, which is undefined where `weigh` would refuse."""
        return payoff

    @property
    def link_hook(self) -> Any:
        """The function that `link` asks, if any."""
        return None

    @property
    def scope(self) -> Scope:
        """The families that earn."""
        return self.payoffs.scope

    def tables(self) -> Sequence["GameTerm"]:
        """Return itself."""
        return [self]

    def hooks(self) -> list[Any]:
        """Add the method of the game that gives a new type its payoffs."""
        game: Any = self.payoffs.game
        return [game.inherit if self.payoffs.heritable else game.payoff, *super().hooks()]

    def copy(self, slots: Slots, tables: Mapping[int, Payoffs]) -> Self:
        """Return a copy with weights of its own."""
        payoffs, weights = tables[id(self.payoffs)], self.weights.resized(slots.width)
        return attrs.evolve(super().copy(slots, tables), payoffs=payoffs, weights=weights)

    def admit(self, slot: int) -> Self:
        """Weigh the newcomer's payoffs."""
        super().admit(slot)
        weights = self.payoffs.reweigh(self.weights, self.weigh, slot)
        return self if weights is self.weights else attrs.evolve(self, weights=weights)
