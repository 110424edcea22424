"""A game's payoffs among the types in some slots. Each is asked for once."""

import abc
import contextlib
import contextvars
import copy
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Self

import attrs
import numpy as np

from evoeco import checks
from evoeco.checks import Floats
from evoeco.model.games import Game, HeritableGame, MatrixGame, strategy_position
from evoeco.model.tabulation._entries import cross, put, take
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

    inherit: Callable[[HeritableGame, Floats], Floats]
    absent: tuple[int, ...]


def check_size(game: Game, types: int) -> None:
    """Refuse a table beyond the limits, before any of it is made."""
    players = int(game.players)
    if players == 2:
        if types > MAX_PAIRWISE_TYPES:
            raise ValueError(
                f"a pairwise game takes at most {MAX_PAIRWISE_TYPES:,} living types, "
                f"but there are {types:,}; use fewer types or rarer mutation"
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
    """The table of one game among the types in its `scope`, with their mutants."""

    values: Floats

    def __init__(self, game: Game, slots: Slots, scope: Scope) -> None:
        self.game, self.slots, self.scope = game, slots, scope
        self.strategies, self.heritable = game.strategies, isinstance(game, HeritableGame)
        self.players = int(game.players)
        check_size(game, len(self.taking_part.positions))
        _check_strategies(game, self.taking_part.types)

    @property
    def taking_part(self) -> Slots:
        """The slots with just the types in its scope."""
        return self.slots.among(self.scope)

    def admit(self, slot: int, parent: int, heredity: Heredity | None) -> None:
        """Fill in the payoffs of the youngest type; without `heredity`, with blanks."""
        slots = self.taking_part
        if slots.by_slot[slot] is not None:
            check_size(self.game, len(slots.positions))
            _check_strategies(self.game, [slots[slot]])
            self._admit(slots, slot, parent, heredity)

    def is_stale(self) -> bool:
        """Say whether the game now gives other payoffs for its first types."""
        types, known = self.taking_part.types[:RECHECKED], self.lookup(self.values)
        meetings = [
            (one, (types[0],) * (self.players - 2) + (two,)) for one in types for two in types
        ]
        return not np.array_equal(_ask(self.game, meetings), [known(*one) for one in meetings])

    @abc.abstractmethod
    def _admit(self, slots: Slots, slot: int, parent: int, heredity: Heredity | None) -> None: ...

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

    def __init__(self, game: Game, slots: Slots, scope: Scope) -> None:
        super().__init__(game, slots, scope)
        types = self.taking_part.types
        if isinstance(game, MatrixGame) and type(game).payoff is MatrixGame.payoff:
            rows = {strategy: row for row, strategy in enumerate(game.strategies)}
            order = [rows[type_.strategy] for type_ in types]
            values = game.payoffs.take(order, axis=0).take(order, axis=1)
        else:
            values = _ask(game, ((one, (other,)) for one in types for other in types))
        self.values = self._spread(values.reshape(len(types), len(types)))

    def copy(self, slots: Slots) -> Self:
        twin = copy.copy(self)
        twin.slots, twin.values = slots, widened(self.values, slots.width, 2)
        return twin

    def _admit(self, slots: Slots, slot: int, parent: int, heredity: Heredity | None) -> None:
        absent = heredity.absent if heredity and self.heritable else ()
        occupied = list(slots.positions.values())
        fresh, maternal, present = cross(occupied, parent, slots.width, absent)
        if heredity is None:
            values = np.zeros(len(maternal))
        elif self.heritable:
            if present < len(maternal):
                put(self.values, fresh, take(self.values, maternal, len(maternal)))
            values = take(self.values, maternal, present)
            values = heredity.inherit(self.game, values)  # type: ignore[arg-type]
        else:
            *types, new = slots.types
            row = [(new, (other,)) for other in types]
            values = _ask(self.game, [*row, *((other, (new,)) for other in types), (new, (new,))])
        put(self.values, fresh, values)

    def release(self, slot: int) -> None:
        self.values[slot] = self.values[:, slot] = 0

    def among(self) -> Floats:
        slots = self.taking_part.occupied
        return self.values if self._is_in_order() else self.values[np.ix_(slots, slots)]

    def overwrite(self, values: Floats) -> None:
        slots = self.taking_part.occupied
        self.values[np.ix_(slots, slots)] = values.reshape(len(slots), len(slots))

    def weigh(self, link: Link, *, powers: bool) -> Weights:
        types = self.taking_part.types
        values = link(
            self.among(),
            lambda at: describe_meeting(types[at // len(types)], [types[at % len(types)]]),
        )
        return Weights(self._spread(values), powers=powers)

    def reweigh(self, weights: Weights, link: Link, slot: int) -> Weights:
        slots, width = self.taking_part, self.slots.width
        if self.scope is not None:
            weights.values[slot] = weights.values[:, slot] = 0
        if slots.by_slot[slot] is not None:
            others = [other for other in slots.positions.values() if other != slot]
            fresh = cross([*others, slot], slot, width, ())[0]
            values = link(
                take(self.values, fresh, len(fresh)),
                lambda at: describe_meeting(slots[fresh[at] // width], [slots[fresh[at] % width]]),
            )
            put(weights.values, fresh, values)
        return weights

    def lookup(self, values: Floats) -> Lookup:
        slots = self.slots.positions
        return lambda focal, others: values.item(slots[focal.name], slots[others[0].name])

    def _is_in_order(self) -> bool:
        """Say whether all slots take part, the k-th with the k-th oldest type."""
        return list(self.taking_part.positions.values()) == list(range(self.slots.width))

    def _spread(self, matrix: Floats) -> Floats:
        """Lay out a matrix among those that take part over all slots."""
        if self._is_in_order():
            return matrix
        full, slots = np.zeros((self.slots.width,) * 2), self.taking_part.occupied
        full[np.ix_(slots, slots)] = matrix
        return full


class GroupPayoffs(Payoffs):
    """`values[g, i]` is the payoff of slot i among co-players of whom `groups[g, j]` are j."""

    def __init__(self, game: Game, slots: Slots, scope: Scope) -> None:
        super().__init__(game, slots, scope)
        slots = self.taking_part
        types = slots.types
        self.groups = _count_members(_groups(slots, self.players - 1), slots)
        self.values = np.zeros(self.groups.shape)
        others = itertools.combinations_with_replacement(types, self.players - 1)
        asked = _ask(game, ((focal, group) for group in others for focal in types))
        self.values[:, slots.occupied] = asked.reshape(-1, len(types))

    def copy(self, slots: Slots) -> Self:
        twin = copy.copy(self)
        twin.slots = slots
        twin.groups, twin.values = (widened(one, slots.width) for one in (self.groups, self.values))
        return twin

    def _admit(self, slots: Slots, slot: int, parent: int, heredity: Heredity | None) -> None:
        game, old = self.game, len(self.groups)
        joined = ((*rest, slot) for rest in _groups(slots, self.players - 2))
        groups = np.concatenate([self.groups, _count_members(joined, slots)])
        rows = [*range(old), *(g for g in range(old, len(groups)) for _ in slots.positions)]
        focal = [slot] * old + slots.occupied.tolist() * (len(groups) - old)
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
        return self.values.take(self.taking_part.occupied, axis=1)

    def overwrite(self, values: Floats) -> None:
        self.values = np.zeros(self.groups.shape)
        self.values[:, self.taking_part.occupied] = values.reshape(len(self.groups), -1)

    def weigh(self, link: Link, *, powers: bool) -> Weights:
        slots = self.taking_part

        def meeting(at: int) -> str:
            row, column = divmod(at, len(slots.positions))
            return describe_meeting(slots.types[column], _members(self.groups[row], slots))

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
    """

    def __init__(self, slots: Slots) -> None:
        self.slots, self.founding = slots, True
        self._tables: list[Payoffs] = []

    def __iter__(self) -> Iterator[Payoffs]:
        return iter(self._tables)

    def of(self, game: Game, scope: Scope, owner: str) -> Payoffs:
        """Return a game's table, which is made when it is first asked for."""
        for table in self._tables:
            if table.game is game and table.scope == scope:
                return table
        if isinstance(game, HeritableGame) and not self.founding:
            raise ValueError(
                f"a reaction made a new {type(game).__name__} during the run, which would forget "
                "the inherited payoffs; make the game once, outside `channels`"
            )
        for name in scope or ():
            position(name, self.slots.positions, f"the types of {owner}")
        kind = PairPayoffs if game.players == 2 else GroupPayoffs
        self._tables.append(kind(game, self.slots, scope))
        return self._tables[-1]

    def keep(self, read: Iterable[Payoffs | None]) -> None:
        """Drop the tables that nothing reads, unless they hold what was inherited."""
        wanted = set(map(id, read))
        self._tables = [one for one in self._tables if one.heritable or id(one) in wanted]

    def copy(self, slots: Slots) -> "PayoffTables":
        """Return copies of all tables over other slots."""
        twin = PayoffTables(slots)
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


def current_payoffs(game: Game, scope: Scope) -> Lookup:
    """Return a game's payoffs. Inherited ones are those of the run that asks for channels."""
    tables = _CONSULTED.get()
    if tables is None or not isinstance(game, HeritableGame):
        return game.payoff
    table = tables.of(game, scope, "a reaction")
    return table.lookup(table.values)
