"""A game's payoffs among the types in some slots. Each is asked for once."""

import abc
import contextlib
import contextvars
import copy
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self

import attrs
import numpy as np

from evoeco import checks
from evoeco.checks import Floats, Integers
from evoeco.model.games import Game, HeritableGame, MatrixGame, strategy_position
from evoeco.model.tabulation.groups import describe_meeting
from evoeco.model.tabulation.slots import Scope, Slots
from evoeco.model.tabulation.weights import Groups, Weights, widened
from evoeco.model.types import Type, position

MAX_PAIRWISE_TYPES = 10_000
MAX_PLAYERS = 100
MAX_ENTRIES = 10_000_000
# Before a run with mutants, the user's code is asked again about so many of the types.
RECHECKED = 3


@attrs.define
class Heredity:
    """How a newcomer gets its payoffs in a HeritableGame.

    Attributes:
        inherit: Makes payoffs from the parent's.
        absent: The slots of types without individuals. Payoffs that involve them are copied as
            they are: nothing selects them, so they would wander off until they were invalid.
    """

    inherit: Callable[[Any, Floats], Floats]
    absent: tuple[int, ...]


def check_size(game: Game, types: int) -> None:
    """Refuse a table beyond the limits, before any of it is made."""
    players = int(game.players)
    if players == 2:
        if types > MAX_PAIRWISE_TYPES:
            raise ValueError(
                f"a pairwise game takes at most {MAX_PAIRWISE_TYPES:,} living types, "
                f"but there are {types:,}; use fewer types, rarer mutation, or @ee.formula"
            )
    elif players > MAX_PLAYERS:
        raise ValueError(f"a game takes at most {MAX_PLAYERS} players, but players is {players:,}")
    elif (entries := types * math.comb(types + players - 2, players - 1)) > MAX_ENTRIES:
        raise ValueError(
            f"{players} players and {types:,} types need a payoff table of {entries:,} entries, "
            f"but the limit is {MAX_ENTRIES:,}; use fewer types or fewer players"
        )


def _ask(game: Game, meetings: Iterable[tuple[Type, tuple[Type, ...]]]) -> Floats:
    def checked(focal: Type, others: tuple[Type, ...]) -> float:
        payoff = game.payoff(focal, others)
        if isinstance(payoff, float | int) and -1e308 < payoff < 1e308:
            return payoff
        return checks.real(payoff, f"the payoff of {describe_meeting(focal, others)}")

    return np.fromiter(itertools.starmap(checked, meetings), dtype=np.float64)


def _check_strategies(game: Game, types: Iterable[Type]) -> None:
    strategies = game.strategies
    if strategies is not None:
        known = set(strategies)
        for type_ in types:
            if type_.strategy not in known:
                strategy_position(type_, list(strategies))


Lookup = Callable[[Type, tuple[Type, ...]], float]
# Turns payoffs into weights. It is told how to name the meeting at a flat position, for errors.
Link = Callable[[Floats, Callable[[int], str]], Floats]


class Payoffs(abc.ABC):
    """The table of one game: for the types in `scope`, against those in `against`.

    Both take in their mutants, and None stands for all.
    """

    values: Floats

    def __init__(self, game: Game, slots: Slots, scope: Scope, against: Scope) -> None:
        self.game, self.slots, self.scope, self.against = game, slots, scope, against
        self.strategies, self.heritable = game.strategies, isinstance(game, HeritableGame)
        self.players = int(game.players)
        check_size(game, max(len(self.focal.positions), len(self.others.positions)))
        _check_strategies(game, [*self.focal.types, *self.others.types])

    @property
    def focal(self) -> Slots:
        """The slots with just the types that earn."""
        return self.slots.among(self.scope)

    @property
    def others(self) -> Slots:
        """The slots with just the types that can be co-players."""
        return self.slots.among(self.against)

    def admit(self, slot: int, parent: int, heredity: Heredity | None) -> None:
        """Fill in the payoffs of the youngest type; without `heredity`, with blanks."""
        sides = [one for one in (self.focal, self.others) if one.by_slot[slot] is not None]
        if sides:
            check_size(self.game, max(len(one.positions) for one in sides))
            _check_strategies(self.game, [self.slots[slot]])
            self._admit(slot, parent, heredity)

    def is_stale(self) -> bool:
        """Say whether the game now gives other payoffs for its first types."""
        known, others = self.lookup(self.values), self.others.types[:RECHECKED]
        groups = [(others[0],) * (self.players - 2) + (last,) for last in others]
        meetings = list(itertools.product(self.focal.types[:RECHECKED], groups))
        return not np.array_equal(_ask(self.game, meetings), [known(*one) for one in meetings])

    @abc.abstractmethod
    def _admit(self, slot: int, parent: int, heredity: Heredity | None) -> None: ...

    @abc.abstractmethod
    def copy(self, slots: Slots) -> Self:
        """Return an independent copy over other slots, which may be more."""

    @abc.abstractmethod
    def release(self, slot: int) -> None:
        """Forget a dead type."""

    @abc.abstractmethod
    def among(self) -> Floats:
        """Return the payoffs of those that take part, oldest first."""

    @abc.abstractmethod
    def overwrite(self, values: Floats) -> None:
        """Set the entries of `among` from their flat form."""

    @abc.abstractmethod
    def weigh(self, link: Link, *, powers: bool) -> Weights:
        """Return the weights that a link makes of the payoffs."""

    def reweigh(self, weights: Weights, link: Link, slot: int) -> Weights:
        """Return the weights with those of one more type, which may be written in place."""
        return self.weigh(link, powers=weights.powers)

    @abc.abstractmethod
    def lookup(self, values: Floats) -> Lookup:
        """Return a way to read an array that is laid out like this table."""


class PairPayoffs(Payoffs):
    """`values[i, j]` is the payoff of slot i against slot j."""

    def __init__(self, game: Game, slots: Slots, scope: Scope, against: Scope) -> None:
        super().__init__(game, slots, scope, against)
        focal, others = self.focal.types, self.others.types
        if isinstance(game, MatrixGame) and type(game).payoff is MatrixGame.payoff:
            rows = {strategy: row for row, strategy in enumerate(game.strategies)}
            values = game.payoffs.take([rows[one.strategy] for one in focal], axis=0)
            values = values.take([rows[one.strategy] for one in others], axis=1)
        else:
            values = _ask(game, ((one, (other,)) for one in focal for other in others))
        self.values = self._spread(values.reshape(len(focal), len(others)))

    def copy(self, slots: Slots) -> Self:
        twin = copy.copy(self)
        twin.slots, twin.values = slots, widened(self.values, slots.width, 2)
        return twin

    def _admit(self, slot: int, parent: int, heredity: Heredity | None) -> None:
        rows, columns = self._entries_of(slot)
        if heredity is None:
            values = np.zeros(len(rows))
        elif self.heritable:
            like = (np.where(side == slot, parent, side) for side in (rows, columns))
            values, present = self.values[*like], slice(None)
            if heredity.absent:
                gone = np.zeros(self.slots.width, dtype=bool)
                gone[list(heredity.absent)] = True
                present = ~(gone[rows] | gone[columns])
            values[present] = heredity.inherit(self.game, values[present])
        else:
            types, pairs = self.slots.by_slot, zip(rows.tolist(), columns.tolist(), strict=True)
            values = _ask(self.game, ((types[i], (types[j],)) for i, j in pairs))
        self.values[rows, columns] = values

    def _entries_of(self, slot: int) -> Integers:
        """Return the rows and columns of a type against each, of each against it, and of itself."""
        focal, others = (list(one.positions.values()) for one in (self.focal, self.others))
        row = [j for j in others if j != slot] if slot in focal else []
        column = [i for i in focal if i != slot] if slot in others else []
        own = [slot] * (slot in focal and slot in others)
        sides = [slot] * len(row) + column + own, row + [slot] * len(column) + own
        return np.array(sides, dtype=np.int64)

    def release(self, slot: int) -> None:
        self.values[slot] = self.values[:, slot] = 0

    def among(self) -> Floats:
        return self.values if self._is_in_order() else self.values[self._places()]

    def overwrite(self, values: Floats) -> None:
        self.values[self._places()] = values.reshape(len(self.focal.positions), -1)

    def weigh(self, link: Link, *, powers: bool) -> Weights:
        focal, others = self.focal.types, self.others.types
        values = link(
            self.among(),
            lambda at: describe_meeting(focal[at // len(others)], [others[at % len(others)]]),
        )
        return Weights(self._spread(values), powers=powers)

    def reweigh(self, weights: Weights, link: Link, slot: int) -> Weights:
        slots, (rows, columns) = self.slots, self._entries_of(slot)
        weights.values[slot] = weights.values[:, slot] = 0
        if len(rows):
            weights.values[rows, columns] = link(
                self.values[rows, columns],
                lambda at: describe_meeting(slots[rows[at]], [slots[columns[at]]]),
            )
        return weights

    def lookup(self, values: Floats) -> Lookup:
        slots = self.slots.positions
        return lambda focal, others: values.item(slots[focal.name], slots[others[0].name])

    def _is_in_order(self) -> bool:
        """Say whether all slots take part, the k-th with the k-th oldest type."""
        in_order = list(self.slots.positions.values()) == list(range(self.slots.width))
        return in_order and self.scope is self.against is None

    def _places(self) -> Any:
        return np.ix_(self.focal.occupied, self.others.occupied)

    def _spread(self, matrix: Floats) -> Floats:
        """Lay out a matrix among those that take part over all slots."""
        if self._is_in_order():
            return matrix
        full = np.zeros((self.slots.width,) * 2)
        full[self._places()] = matrix
        return full


class GroupPayoffs(Payoffs):
    """`values[g, i]` is the payoff of slot i among co-players of whom `groups[g, j]` are j."""

    def __init__(self, game: Game, slots: Slots, scope: Scope, against: Scope) -> None:
        super().__init__(game, slots, scope, against)
        types = self.focal.types
        self.groups = _count_members(_groups(self.others, self.players - 1), slots)
        self.values = np.zeros(self.groups.shape)
        others = itertools.combinations_with_replacement(self.others.types, self.players - 1)
        asked = _ask(game, ((focal, group) for group in others for focal in types))
        self.values[:, self.focal.occupied] = asked.reshape(-1, len(types))

    def copy(self, slots: Slots) -> Self:
        twin = copy.copy(self)
        twin.slots = slots
        twin.groups, twin.values = (widened(one, slots.width) for one in (self.groups, self.values))
        return twin

    def _admit(self, slot: int, parent: int, heredity: Heredity | None) -> None:
        game, slots, earning, groups = self.game, self.slots, self.focal, self.groups
        if self.others.by_slot[slot] is not None:
            joined = ((*rest, slot) for rest in _groups(self.others, self.players - 2))
            groups = np.concatenate([groups, _count_members(joined, slots)])
        old, earners = len(self.groups), earning.occupied.tolist()
        column = range(old if earning.by_slot[slot] is not None else 0)
        rows = [*column, *(g for g in range(old, len(groups)) for _ in earners)]
        focal = [slot] * len(column) + earners * (len(groups) - old)
        if heredity is None:
            fresh = np.zeros(len(rows))
        elif isinstance(game, HeritableGame):
            like = groups.copy()
            like[:, parent] += groups[:, slot]
            like[:, slot] = 0
            index = {group.tobytes(): row for row, group in enumerate(self.groups)}
            maternal = [index[like[row].tobytes()] for row in rows]
            fresh = self.values[maternal, [parent if i == slot else i for i in focal]]
            absent = np.array(heredity.absent, dtype=np.intp)
            present = ~(groups[rows][:, absent].any(axis=1) | np.isin(focal, absent))
            fresh[present] = heredity.inherit(game, fresh[present])
        else:
            members = [_members(group, slots) for group in groups]
            fresh = _ask(game, ((slots[i], members[g]) for g, i in zip(rows, focal, strict=True)))
        values = np.pad(self.values, ((0, len(groups) - old), (0, 0)))
        values[rows, focal] = fresh
        self.groups, self.values = groups, values

    def release(self, slot: int) -> None:
        kept = self.groups[:, slot] == 0
        self.groups, self.values = self.groups[kept], self.values[kept]

    def among(self) -> Floats:
        return self.values.take(self.focal.occupied, axis=1)

    def overwrite(self, values: Floats) -> None:
        self.values = np.zeros(self.groups.shape)
        self.values[:, self.focal.occupied] = values.reshape(len(self.groups), -1)

    def weigh(self, link: Link, *, powers: bool) -> Weights:
        slots = self.focal

        def meeting(at: int) -> str:
            row, column = divmod(at, len(slots.positions))
            return describe_meeting(slots.types[column], _members(self.groups[row], self.slots))

        factorials = np.array([math.factorial(k) for k in range(self.players)], float)
        orderings = factorials[-1] / factorials[self.groups].prod(axis=1, keepdims=True)
        values = np.zeros(self.groups.shape)
        values[:, slots.occupied] = link(self.among(), meeting) * orderings.round()
        return Weights(values, self.groups, powers)

    def lookup(self, values: Floats) -> Lookup:
        # Rows are read only as far as they are asked for, since a large table has millions.
        slots, unread, rows = self.slots.positions, enumerate(self.groups), dict[bytes, int]()

        def read(focal: Type, others: tuple[Type, ...]) -> float:
            members = np.bincount([slots[one.name] for one in others], minlength=self.slots.width)
            key = members.astype(np.uint8).tobytes()
            while key not in rows:
                row, group = next(unread)
                rows[group.tobytes()] = row
            return values.item(rows[key], slots[focal.name])

        return read


def _groups(slots: Slots, size: int) -> Iterable[tuple[int, ...]]:
    return itertools.combinations_with_replacement(slots.positions.values(), size)


def _count_members(groups: Iterable[tuple[int, ...]], slots: Slots) -> Groups:
    width, table = slots.width, bytearray()
    for group in groups:
        row = bytearray(width)
        for slot in group:
            row[slot] += 1
        table += row
    return np.frombuffer(table, dtype=np.uint8).reshape(-1, width)


def _members(group: Groups, slots: Slots) -> tuple[Type, ...]:
    counts = group.tolist()
    return tuple(slots[slot] for slot in slots.positions.values() for _ in range(counts[slot]))


class PayoffTables:
    """The tables of all games that some reactions play.

    Attributes:
        founding: Whether the slots still hold the network's own types alone.
        evolving: Whether new types can come.
    """

    def __init__(self, slots: Slots, *, evolving: bool) -> None:
        self.slots, self.founding, self.evolving = slots, True, evolving
        self._tables: list[Payoffs] = []

    def __iter__(self) -> Iterator[Payoffs]:
        return iter(self._tables)

    def of(self, game: Game, scope: Scope, against: Scope, owner: str) -> Payoffs:
        """Return a game's table, which is made when it is first asked for."""
        for table in self._tables:
            if table.game is game and (table.scope, table.against) == (scope, against):
                return table
        if isinstance(game, HeritableGame) and not self.founding:
            raise ValueError(
                f"a reaction made a new {type(game).__name__} during the run, which would forget "
                "the inherited payoffs; make the game once, outside `channels`"
            )
        for name in (*(scope or ()), *(against or ())):
            position(name, self.slots.positions, f"the types of {owner}")
        kind = PairPayoffs if game.players == 2 else GroupPayoffs
        self._tables.append(kind(game, self.slots, scope, against))
        return self._tables[-1]

    def keep(self, read: Iterable[Payoffs | None]) -> None:
        """Drop the tables that nothing reads, unless they hold what was inherited."""
        wanted = set(map(id, read))
        self._tables = [one for one in self._tables if one.heritable or id(one) in wanted]

    def copy(self, slots: Slots) -> "PayoffTables":
        """Return copies of all tables over other slots."""
        twin = PayoffTables(slots, evolving=self.evolving)
        twin.founding, twin._tables = self.founding, [one.copy(slots) for one in self._tables]
        return twin

    @contextlib.contextmanager
    def consulted(self) -> Iterator[None]:
        """Let `current_payoffs` read these tables while a user's reaction is asked."""
        token = _CONSULTED.set(self)
        try:
            yield
        finally:
            _CONSULTED.reset(token)


_CONSULTED: contextvars.ContextVar[PayoffTables | None] = contextvars.ContextVar("", default=None)


def current_payoffs(game: Game, scope: Scope, against: Scope) -> Lookup:
    """Return a game's payoffs. Inherited ones are those of the run that asks for channels."""
    tables = _CONSULTED.get()
    if tables is None or not isinstance(game, HeritableGame):
        return game.payoff
    table = tables.of(game, scope, against, "a reaction")
    return table.lookup(table.values)
