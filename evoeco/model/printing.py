"""A network in words, and as a graph."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from evoeco.model.competition import Competition
from evoeco.model.interventions import AnyIntervention
from evoeco.model.reactions import Channel, Reaction
from evoeco.model.replacement import Replacement
from evoeco.model.tabulation.expansion import Leaf
from evoeco.model.tabulation.settled import settled_leaves
from evoeco.model.tabulation.tabulated import Tabulated
from evoeco.model.types import Type

if TYPE_CHECKING:
    import networkx as nx

_SHOWN = 12
_WIDTH = 160


def describe(tabulated: Tabulated, interventions: Sequence[AnyIntervention]) -> str:
    """List the types, then each reaction with its first channels."""
    types = tabulated.roster.types
    names = ", ".join(_first(type_.name for type_ in types))
    lines = [f"Network of {len(types):,} type{'s' * (len(types) != 1)}: {names}"]
    for reaction, leaves in zip(tabulated.reactions, settled_leaves(tabulated), strict=True):
        if isinstance(reaction, Channel):
            lines.append(f"  {reaction}")
        else:
            lines.append(f"  {_heading(reaction)}")
            lines.extend(f"    {line}" for line in _first(_lines(leaves, types)))
    lines.extend(f"  {intervention}" for intervention in interventions)
    return "\n".join(lines)


def _first(items: Iterable[str]) -> list[str]:
    shown = list(itertools.islice(items, _SHOWN + 1))
    return shown if len(shown) <= _SHOWN else [*shown[:_SHOWN], "..."]


def _heading(reaction: Reaction) -> str:
    name = type(reaction).__name__
    if not isinstance(reaction, Competition | Replacement):
        return name
    game = f"{type(reaction.game).__name__}, {reaction.game.players} players"
    selection = "" if reaction.selection is None else f", selection {reaction.selection:g}"
    scale = f", scale {reaction.scale:g}" if isinstance(reaction, Competition) else ""
    return f"{name} ({game}{scale}{selection})"


def _lines(leaves: Iterable[Leaf], types: Sequence[Type]) -> Iterator[str]:
    for leaf in leaves:
        if isinstance(leaf, Replacement):
            law = "the Fermi rule" if leaf.rule == "fermi" else f"{leaf.fitness} fitness"
            law += f", {leaf.mutation}" if leaf.mutation else ""
            for a, b in itertools.product(types, repeat=2):
                if a is not b or len(types) == 1:
                    yield f"{a.name} + {b.name} -> 2 {a.name} by {law}"
        else:
            for line in map(str, leaf.channels(types)):
                yield line if len(line) <= _WIDTH else line[: _WIDTH - 4] + " ..."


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
