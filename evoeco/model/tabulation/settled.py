"""A network's reactions with the numbers that were tabulated, in place of the user's code.

That code may answer differently by now, as a function defined in a loop does. What is printed or
exported must be what is simulated.
"""

import copy
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from evoeco.checks import Floats
from evoeco.model.competition import Competition, reciprocal
from evoeco.model.games import Game
from evoeco.model.reactions import Channel
from evoeco.model.tabulation.expansion import Leaf
from evoeco.model.tabulation.factored import Part
from evoeco.model.tabulation.groups import orderings
from evoeco.model.tabulation.payoffs import GroupPayoffs, Payoffs
from evoeco.model.tabulation.slots import Slots
from evoeco.model.tabulation.tabulated import Tabulated
from evoeco.model.tabulation.terms import Births, Deaths, GroupDeaths, PairDeaths
from evoeco.model.types import Type

Lookup = Callable[[Type, tuple[Type, ...]], float]


@attrs.frozen
class _Table(Game):
    players: int
    lookup: Lookup

    def payoff(self, focal: Type, others: tuple[Type, ...]) -> float:
        return self.lookup(focal, others)


def settled_leaves(tabulated: Tabulated) -> list[list[Leaf]]:
    """Return the built-in reactions that each of the network's own stands for."""
    parts = iter(tabulated.parts)
    return [
        [one if isinstance(one, Channel) else _settle(next(parts), tabulated.roster) for one in own]
        for own in tabulated.leaves
    ]


def settled_channels(tabulated: Tabulated) -> Iterator[Channel]:
    """Yield all reactions as plain channels."""
    types = tabulated.roster.types
    for leaf in (leaf for leaves in settled_leaves(tabulated) for leaf in leaves):
        yield from (one for one in leaf.channels(types) if isinstance(one, Channel))


def _settle(part: Part, roster: Slots) -> Leaf:
    reaction, table, term = part.reaction, part.table, part.term
    fields: dict[str, Any]
    if table is None:
        assert isinstance(term, Births | Deaths)
        fields = {"rate": dict(zip(roster.positions, term.rates.tolist(), strict=True))}
    elif isinstance(reaction, Competition) and reaction.harm is not reciprocal:
        assert isinstance(term, PairDeaths | GroupDeaths)
        weights = term.weights if isinstance(term, GroupDeaths) else term.matrix * reaction.scale
        players, weight = _reader(weights, table, roster)
        game = _Table(players, lambda focal, others: weight(focal, others) / orderings(others))
        fields = {"game": game, "harm": float, "selection": None}
    else:
        fields = {"game": _Table(*_reader(table.values, table, roster))}
    twin = copy.copy(reaction)
    for name, value in fields.items():
        object.__setattr__(twin, name, value)
    return twin


def _reader(values: Floats, table: Payoffs, roster: Slots) -> tuple[int, Lookup]:
    """Return the number of players, and a way to read an array that is laid out like the table."""
    slots = roster.positions
    if not isinstance(table, GroupPayoffs):
        return 2, lambda focal, others: values.item(slots[focal.name], slots[others[0].name])
    # Rows are read only as far as they are asked for, since a large table has millions.
    unread, rows = enumerate(table.groups), dict[bytes, int]()

    def lookup(focal: Type, others: tuple[Type, ...]) -> float:
        members = np.bincount([slots[other.name] for other in others], minlength=len(slots))
        key = members.astype(np.uint8).tobytes()
        while key not in rows:
            row, group = next(unread)
            rows[group.tobytes()] = row
        return values.item(rows[key], slots[focal.name])

    return int(table.groups[0].sum()) + 1, lookup
