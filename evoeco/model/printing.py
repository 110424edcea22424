"""A network in words, and as a graph."""

import itertools
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from evoeco.model.interventions import AnyIntervention
from evoeco.model.reactions import Channel
from evoeco.model.tabulation.tabulated import Tabulated
from evoeco.model.types import Type

if TYPE_CHECKING:
    import networkx as nx

_SHOWN = 12
_WIDTH = 160


def describe(tabulated: Tabulated, interventions: Sequence[AnyIntervention]) -> str:
    """List the types, then each reaction with its first channels."""
    types = tabulated.slots.types
    names = ", ".join(_first(type_.name for type_ in types))
    lines = [f"Network of {len(types):,} type{'s' * (len(types) != 1)}: {names}"]
    for reaction, parts in zip(tabulated.reactions, tabulated.parts(), strict=True):
        if parts and parts[0] is reaction:
            lines.append(f"  {reaction}")
            continue
        own = len(parts) == 1 and not isinstance(parts[0], Channel) and parts[0].heading()
        lines.append(f"  {type(reaction).__name__}{own or ''}")
        below = ([str(one)] if isinstance(one, Channel) else one.lines() for one in parts)
        for line in _first(itertools.chain.from_iterable(below)):
            lines.append(f"    {line if len(line) <= _WIDTH else line[: _WIDTH - 4] + ' ...'}")
    lines.extend(f"  {intervention}" for intervention in interventions)
    return "\n".join(lines)


def _first(items: Iterable[str]) -> list[str]:
    shown = list(itertools.islice(items, _SHOWN + 1))
    return shown if len(shown) <= _SHOWN else [*shown[:_SHOWN], "..."]


def type_reaction_graph(types: Sequence[Type], channels: Iterable[Channel]) -> "nx.DiGraph[Any]":
    """Return the graph that `Network.to_networkx` describes."""
    import networkx as nx

    graph: nx.DiGraph[Any] = nx.DiGraph()
    for type_ in types:
        graph.add_node(type_.name, kind="type", label=type_.name, type=type_)
    for index, channel in enumerate(channels):
        graph.add_node(index, kind="reaction", label=str(channel), channel=channel)
        for name, count in channel.reactants.items():
            graph.add_edge(name, index, count=count)
        for name, count in channel.products.items():
            graph.add_edge(index, name, count=count)
    return graph
