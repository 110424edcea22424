"""A game's payoffs among the types of a roster. Each is asked for once.

A table covers the types in its `scope`. Its methods take the roster's view among those.
"""

import copy
import itertools
import math
from collections.abc import Callable, Iterable
from typing import Self

import attrs
import numpy as np

from evoeco import checks
from evoeco.checks import Floats, Integers
from evoeco.model.competition import describe_meeting
from evoeco.model.games import Game, HeritableGame, MatrixGame, strategy_position
from evoeco.model.tabulation._entries import cross, put, take
from evoeco.model.tabulation.slots import Scope, Slots
from evoeco.model.tabulation.terms import Groups
from evoeco.model.types import Type

MAX_PAIRWISE_TYPES = 10_000
MAX_PLAYERS = 100
MAX_ENTRIES = 10_000_000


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


class PairPayoffs:
    """`values[i, j]` is the payoff of slot i against slot j.

    Attributes:
        fresh: The flat positions in `values` of the latest newcomer's payoffs.
    """

    fresh: Integers

    def __init__(self, game: Game, roster: Slots, scope: Scope) -> None:
        self.scope, self.strategies = scope, game.strategies
        roster = roster.among(scope)
        types = roster.types
        check_size(game, len(types))
        _check_strategies(game, types)
        self.game, self.heritable = game, isinstance(game, HeritableGame)
        if isinstance(game, MatrixGame) and type(game).payoff is MatrixGame.payoff:
            rows = {strategy: row for row, strategy in enumerate(game.strategies)}
            order = [rows[type_.strategy] for type_ in types]
            values = game.payoffs.take(order, axis=0).take(order, axis=1)
        else:
            values = _ask(game, ((one, (other,)) for one in types for other in types))
        self.values = spread(values.reshape(len(types), len(types)), roster)

    def copy(self) -> Self:
        """Return an independent copy."""
        twin = copy.copy(self)
        twin.values = self.values.copy()
        return twin

    def widen(self, width: int) -> None:
        """Make room for more slots."""
        self.values = np.pad(self.values, (0, width - len(self.values)))

    def admit(self, roster: Slots, slot: int, parent: int, heredity: Heredity | None) -> None:
        """Fill in the row and column of the youngest type; without `heredity`, with blanks."""
        game, width, slots = self.game, len(self.values), list(roster.positions.values())
        if len(slots) > MAX_PAIRWISE_TYPES:
            check_size(game, len(slots))
        if self.strategies is not None:
            _check_strategies(game, [roster[slot]])
        absent = heredity.absent if heredity and self.heritable else ()
        self.fresh, maternal, present = cross(slots, parent, width, absent)
        if heredity is None:
            values = np.zeros(len(maternal))
        elif self.heritable:
            if present < len(maternal):
                put(self.values, self.fresh, take(self.values, maternal, len(maternal)))
            values = take(self.values, maternal, present)
            values = heredity.inherit(game, values)  # type: ignore[arg-type]
        else:
            *types, new = roster.types
            row = [(new, (other,)) for other in types]
            values = _ask(game, [*row, *((other, (new,)) for other in types), (new, (new,))])
        put(self.values, self.fresh, values)

    def release(self, slot: int) -> None:
        """Clear a dead type's row and column, unless the next newcomer is sure to fill them."""
        if self.scope is not None:
            self.values[slot] = self.values[:, slot] = 0

    def among(self, roster: Slots) -> Floats:
        """Return the payoffs among the occupied slots."""
        if _is_in_order(roster):
            return self.values
        slots = roster.occupied
        return self.values.take(slots, axis=0).take(slots, axis=1)

    def overwrite(self, roster: Slots, values: Floats) -> None:
        """Set the entries of `among` from their flat form."""
        slots = roster.occupied
        self.values[np.ix_(slots, slots)] = values.reshape(len(slots), len(slots))

    def meeting(self, roster: Slots, at: int) -> str:
        """Name the entry of `among` at a flat position."""
        row, column = divmod(at, len(roster.positions))
        return describe_meeting(roster.types[row], [roster.types[column]])

    def fresh_meeting(self, roster: Slots, at: int) -> str:
        """Name the entry at one of the `fresh` positions."""
        row, column = divmod(int(self.fresh[at]), len(self.values))
        return describe_meeting(roster[row], [roster[column]])


def _is_in_order(roster: Slots) -> bool:
    """Say whether all slots are taken, the k-th by the k-th oldest type."""
    return list(roster.positions.values()) == list(range(len(roster.slots)))


def spread(matrix: Floats, roster: Slots) -> Floats:
    """Lay out a matrix among the occupied slots over all slots."""
    if _is_in_order(roster):
        return matrix
    full = np.zeros((len(roster.slots),) * 2)
    full[np.ix_(roster.occupied, roster.occupied)] = matrix
    return full


class GroupPayoffs:
    """`values[g, i]` is the payoff of slot i among co-players of whom `groups[g, j]` are j."""

    def __init__(self, game: Game, roster: Slots, scope: Scope) -> None:
        self.scope, self.strategies = scope, game.strategies
        roster = roster.among(scope)
        types = roster.types
        check_size(game, len(types))
        _check_strategies(game, types)
        self.game = game
        self.groups = _count_members(self._groups(roster, int(game.players) - 1), roster)
        self.values = np.zeros(self.groups.shape)
        others = itertools.combinations_with_replacement(types, int(game.players) - 1)
        asked = _ask(game, ((focal, group) for group in others for focal in types))
        self.values[:, roster.occupied] = asked.reshape(-1, len(types))

    def copy(self) -> Self:
        """Return a copy. It can share the arrays, since they are replaced and never written."""
        return copy.copy(self)

    def widen(self, width: int) -> None:
        """Make room for more slots."""
        extra = ((0, 0), (0, width - self.groups.shape[1]))
        self.groups, self.values = np.pad(self.groups, extra), np.pad(self.values, extra)

    def admit(self, roster: Slots, slot: int, parent: int, heredity: Heredity | None) -> None:
        """Add the column of the roster's youngest type, and the groups that it is in."""
        game, old = self.game, len(self.groups)
        check_size(game, len(roster.positions))
        _check_strategies(game, [roster[slot]])
        joined = ((*rest, slot) for rest in self._groups(roster, int(game.players) - 2))
        groups = np.concatenate([self.groups, _count_members(joined, roster)])
        rows = [*range(old), *(g for g in range(old, len(groups)) for _ in roster.positions)]
        focal = [slot] * old + roster.occupied.tolist() * (len(groups) - old)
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
            members = [_members(group, roster) for group in groups]
            fresh = _ask(game, ((roster[i], members[g]) for g, i in zip(rows, focal, strict=True)))
        values = np.pad(self.values, ((0, len(groups) - old), (0, 0)))
        values[rows, focal] = fresh
        self.groups, self.values = groups, values

    def release(self, slot: int) -> None:
        """Drop the groups that a dead type is in."""
        kept = self.groups[:, slot] == 0
        self.groups, self.values = self.groups[kept], self.values[kept]

    def among(self, roster: Slots) -> Floats:
        """Return the columns of the occupied slots."""
        return self.values.take(roster.occupied, axis=1)

    def overwrite(self, roster: Slots, values: Floats) -> None:
        """Set the entries of `among` from their flat form."""
        self.values = np.zeros(self.groups.shape)
        self.values[:, roster.occupied] = values.reshape(len(self.groups), -1)

    def meeting(self, roster: Slots, at: int) -> str:
        """Name the entry of `among` at a flat position."""
        row, column = divmod(at, len(roster.positions))
        return describe_meeting(roster.types[column], _members(self.groups[row], roster))

    def weigh(self, values: Floats, roster: Slots) -> Floats:
        """Lay out values shaped like `among` over all slots, times the multinomial coefficients."""
        factorials = np.array([math.factorial(k) for k in range(int(self.game.players))], float)
        orderings = factorials[-1] / factorials[self.groups].prod(axis=1, keepdims=True)
        weights = np.zeros(self.groups.shape)
        weights[:, roster.occupied] = values * orderings.round()
        return weights

    @staticmethod
    def _groups(roster: Slots, size: int) -> Iterable[tuple[int, ...]]:
        return itertools.combinations_with_replacement(roster.positions.values(), size)


def _count_members(groups: Iterable[tuple[int, ...]], roster: Slots) -> Groups:
    width, table = len(roster.slots), bytearray()
    for group in groups:
        row = bytearray(width)
        for slot in group:
            row[slot] += 1
        table += row
    return np.frombuffer(table, dtype=np.uint8).reshape(-1, width)


def _members(group: Groups, roster: Slots) -> tuple[Type, ...]:
    counts = group.tolist()
    return tuple(roster[slot] for slot in roster.positions.values() for _ in range(counts[slot]))


Payoffs = PairPayoffs | GroupPayoffs
