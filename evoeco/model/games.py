"""Games: who gets what in a meeting."""

import abc
import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from evoeco import checks
from evoeco.checks import Floats, in_order, labels_of
from evoeco.model.types import Type, TypeLike, name_of
from evoeco.model.user_code.marking import formula
from evoeco.model.user_code.subclassing import Subclassable, honour_overrides

_SAME_ARRAY = attrs.cmp_using(eq=np.array_equal)


class _NoneUnlessSet:
    """A default that only instances see, so that a dataclass does not take it for a field's."""

    def __get__(self, instance: object, owner: type) -> None:
        if instance is None:
            raise AttributeError("strategies")


class Game(Subclassable, abc.ABC):
    """The payoffs of a meeting between `players` individuals.

    A subclass sets `players` and defines `payoff`. Payoffs are tabulated when a network is
    built, so any subclass runs at compiled speed. Mark `payoff` with `@ee.formula`, and mutants
    need no Python either.

    Attributes:
        players: The size of a group, the focal player included.
        strategies: The strategies that the game knows, or None if it takes any type.
    """

    _not_called: ClassVar[dict[str, str]] = {"inherit": "subclass ee.HeritableGame as well"}

    if TYPE_CHECKING:

        @property
        def players(self) -> int: ...  # noqa: D102
        @property
        def strategies(self) -> Sequence[str] | None: ...  # noqa: D102

    else:
        strategies = _NoneUnlessSet()

    @abc.abstractmethod
    def payoff(self, focal: Type, others: tuple[Type, ...]) -> float:
        """Return the payoff of `focal` among `players - 1` others, whose order must not matter."""


class HeritableGame(Game):
    """A game whose payoffs are drawn when a type is born, and belong to that run alone.

    `payoff` is asked about the network's own types only; mutants get theirs from `inherit`.
    """

    @abc.abstractmethod
    def inherit(self, payoffs: Floats, rng: np.random.Generator) -> Floats:
        """Return a mutant's payoffs, given those that it would have as a copy of its parent.

        Args:
            payoffs: One entry for each meeting that involves the mutant. With two players
                and m other living types, these are the mutant against each (m entries), each
                against the mutant (m entries), and the mutant against itself.
            rng: The run's stream for mutants; use no other source of chance.
        """


def _strategy_names(strategies: Sequence[TypeLike]) -> tuple[str, ...]:
    names = tuple(
        one.strategy if isinstance(one, Type) else checks.text(one, "a strategy")
        for one in checks.listed(strategies, "strategies")
    )
    checks.distinct(names, "strategies")
    return names


def strategy_position(player: TypeLike, strategies: Sequence[str]) -> int:
    """Find a player's strategy among those of a game."""
    strategy = player.strategy if isinstance(player, Type) else player
    if strategy not in strategies:
        where = f"type {name_of(player)!r}"
        cure = " (to leave a type out of a Competition, pass types=)"
        raise ValueError(checks.unknown("strategy", strategy, strategies, where) + cure)
    return strategies.index(strategy)


@attrs.frozen(init=False, unsafe_hash=True)
class MatrixGame(Game):
    """A two-player game given by its payoff matrix.

    Attributes:
        payoffs: `payoffs[i, j]` goes to strategy i, the focal player, when it meets j.
        strategies: The names of the rows and columns.
    """

    payoffs: Floats = attrs.field(eq=_SAME_ARRAY, hash=False, validator=honour_overrides)
    strategies: tuple[str, ...]

    def __init__(self, payoffs: ArrayLike, strategies: Sequence[TypeLike]) -> None:
        names = _strategy_names(strategies)
        matrix = checks.square(in_order(payoffs, names, "payoffs"), "payoffs")
        if len(names) != len(matrix):
            raise ValueError(
                f"payoffs has {len(matrix)} rows but strategies has {len(names)} names; "
                "give one name for each row"
            )
        self.__attrs_init__(matrix, names)

    @property
    def players(self) -> int:
        """Always two."""
        return 2

    @formula
    def payoff(self, focal: Type, others: tuple[Type, ...]) -> float:
        """Return the entry in the focal player's row."""
        row, column = (strategy_position(one, self.strategies) for one in (focal, *others))
        return float(self.payoffs[row, column])


@attrs.frozen(init=False, unsafe_hash=True)
class TableGame(Game):
    """A game of any number of players, given by a table of payoffs.

    The table maps each strategy to its payoffs. With two strategies these may be a list, whose
    entry k holds when k co-players play the first strategy:
    `TableGame({"A": [1, 0.5, 1], "B": [0.5, 1.25, 0.5]})`. With any number of strategies they
    may be a mapping from the co-players' strategies, in any order, to the payoff:
    `{"A": {("A", "A"): 1, ("A", "B"): 0.5, ...}, ...}`.

    Attributes:
        payoffs: For each strategy, the payoff by sorted tuple of the co-players' strategies.
        strategies: The table's keys.
        players: One more than the number of co-players.
    """

    payoffs: Mapping[str, Mapping[tuple[str, ...], float]] = attrs.field(
        hash=False, validator=honour_overrides
    )
    strategies: tuple[str, ...] = attrs.field(init=False)
    players: int = attrs.field(init=False)

    def __init__(self, payoffs: Mapping[str, Any]) -> None:
        if not isinstance(payoffs, Mapping) or not payoffs:
            raise TypeError(f"payoffs must map each strategy to its payoffs, got {payoffs!r}")
        names = _strategy_names(list(payoffs))
        rows = {
            name: _table_row(row, names, f"payoffs[{name!r}]")
            for name, row in zip(names, payoffs.values(), strict=True)
        }
        sizes = {len(others) for row in rows.values() for others in row}
        if len(sizes) != 1 or 0 in sizes:
            raise ValueError(
                f"payoffs is ragged or empty: it has groups of {sorted(sizes)} co-players; "
                "give every entry the same number, one or more"
            )
        (size,) = sizes
        for name, row in rows.items():
            for others in itertools.combinations_with_replacement(sorted(names), size):
                if others not in row:
                    raise ValueError(f"payoffs[{name!r}] lacks the co-players {others}; add them")
        object.__setattr__(self, "strategies", names)
        object.__setattr__(self, "players", size + 1)
        self.__attrs_init__(rows)

    @formula
    def payoff(self, focal: Type, others: tuple[Type, ...]) -> float:
        """Return the table's entry."""
        names = self.strategies
        mine, *theirs = (names[strategy_position(one, names)] for one in (focal, *others))
        return self.payoffs[mine][tuple(sorted(theirs))]


def _table_row(row: Any, names: tuple[str, ...], what: str) -> dict[tuple[str, ...], float]:
    if any(isinstance(label, str | tuple) for axis in labels_of(row) for label in axis):
        row = dict(zip(labels_of(row)[0], np.asarray(row).tolist(), strict=True))
    if not isinstance(row, Mapping):
        if len(names) != 2:
            raise ValueError(
                f"{what} is a list, which needs two strategies, not {len(names)}; "
                "map tuples of the co-players' strategies to payoffs"
            )
        values = checks.array(row, what, 1)
        size = len(values) - 1
        row = {(names[0],) * k + (names[1],) * (size - k): one for k, one in enumerate(values)}
    entries: dict[tuple[str, ...], float] = {}
    for key, value in row.items():
        others = (key,) if isinstance(key, str) else checks.listed(key, f"each key of {what}")
        for other in others:
            if other not in names:
                raise ValueError(checks.unknown("strategy", other, names, what))
        payoff = checks.real(value, f"{what}[{key!r}]")
        if entries.setdefault(tuple(sorted(others)), payoff) != payoff:
            raise ValueError(f"{what} has two payoffs for {key!r}; order must not matter")
    return entries


def check_game(game: Game) -> None:
    """Refuse what is no game, or has no valid number of players."""
    checks.instance(game, Game, "game")
    if not hasattr(game, "players"):
        raise TypeError(f"{type(game).__name__} has no `players`; set it to the size of a group")
    checks.whole(game.players, "players", least=2)
