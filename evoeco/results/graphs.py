"""A run's lineage and genealogy as networkx graphs."""

from typing import Any

import attrs
import networkx as nx
import numpy as np
from numpy.typing import NDArray

from evoeco import waiting
from evoeco.checks import Floats, Integers
from evoeco.model.types import Type
from evoeco.results.history import History
from evoeco.results.individuals import ALIVE, Individuals


@attrs.frozen(eq=False)
class TypeRecord:
    """A run's types, for trees and plots, which ask for as few `Type` objects as they can."""

    history: History

    def __len__(self) -> int:
        return len(self.history.parents)

    def names(self, ids: Integers) -> list[str]:
        """Return the names of the types with these ids."""
        return [one.name for one in self.types(ids)]

    def types(self, ids: Integers) -> list[Type]:
        """Return the types with these ids."""
        types = self.history.types
        return [types[at] for at in ids.tolist()]

    def attributes(self, ids: Integers) -> list[dict[str, Any]]:
        """Return what the lineage's nodes hold about these types."""
        history = self.history
        columns = (one[ids].tolist() for one in (history.born, history.died, history.peak))
        return [
            {"type": type_, "born": born, "died": died, "peak": peak}
            for type_, born, died, peak in zip(self.types(ids), *columns, strict=True)
        ]

    def lived(self) -> tuple[Integers, Integers]:
        """Return the ids of the types that lived, each after its parent, and the parents' places.

        A founder's parent has the place -1.
        """
        ids = np.flatnonzero(self.history.peak > 0)
        parents = self.history.origins[ids]
        places = np.full(len(self.history.parents) + 1, -1)
        places[ids] = np.arange(len(ids))
        if (places[parents] > places[ids]).any():
            # One of the network's own types may descend from another that is listed after it.
            ids = ids[depth_first(places[parents])]
            places[ids] = np.arange(len(ids))
        return ids, places[self.history.origins[ids]]


@waiting.shown("making the lineage")
def lineage_graph(history: History, final_time: float) -> "nx.DiGraph[str]":
    """Return the types that ever lived, with an edge from parent to mutant."""
    record = TypeRecord(history)
    ids, parents = record.lived()
    nodes = record.attributes(ids)
    names = [node["type"].name for node in nodes]
    graph: nx.DiGraph[str] = nx.DiGraph(final_time=float(final_time))
    graph.add_nodes_from(zip(names, nodes, strict=True))
    graph.add_edges_from(
        (names[parent], name)
        for parent, name in zip(parents.tolist(), names, strict=True)
        if parent >= 0
    )
    return graph


@waiting.shown("making the genealogy")
def genealogy_graph(individuals: Individuals, *, dead: bool = False) -> "nx.DiGraph[int]":
    """Return the living and their ancestors, or everyone, with an edge from parent to child."""
    parents = _parent_positions(individuals)
    mask = with_ancestors(parents, (individuals.killers == ALIVE) | dead)
    kept, children = individuals[mask], individuals[mask & (parents >= 0)]
    type_ids, kinds = np.unique(kept.type_ids, return_inverse=True)
    types = [kept.types[at] for at in type_ids.tolist()]
    columns = (one.tolist() for one in (kept.ids, kinds, kept.born, kept.died))
    graph: nx.DiGraph[int] = nx.DiGraph(final_time=float(individuals.time))
    graph.add_nodes_from(
        (id_, {"type": types[kind], "born": born, "died": died})
        for id_, kind, born, died in zip(*columns, strict=True)
    )
    graph.add_edges_from(zip(children.parents.tolist(), children.ids.tolist(), strict=True))
    return graph


def check_nobody_is_missing(individuals: Individuals, times: Floats, total: NDArray[Any]) -> None:
    """Refuse individuals with gaps in their ids, or too few of them for the population's size."""
    born = np.searchsorted(individuals.born, times, side="right")
    present = born - np.searchsorted(np.sort(individuals.died), times, side="left")
    if individuals.ids.max(initial=-1) >= len(individuals) or (present < total).any():
        raise ValueError(
            'dead=True needs everyone who lived, but individuals="ancestors" has dropped those '
            "without living descendants; run with individuals=True"
        )


def with_ancestors(parents: Integers, chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Add to a choice of nodes all their ancestors."""
    above = parents.tolist()
    marked = bytearray(len(above)) + b"\1"  # The last entry stands for the founders' parent, -1.
    for at in np.flatnonzero(chosen).tolist():
        while not marked[at]:
            marked[at] = True
            at = above[at]
    return np.frombuffer(marked, dtype=bool)[:-1]


def depth_first(parents: Integers) -> list[int]:
    """Return the places in an order in which each node is followed by all its descendants."""
    # The children of node k, last first, are children[starts[k + 1]:starts[k + 2]].
    children = (len(parents) - 1 - np.argsort(parents[::-1], kind="stable")).tolist()
    starts = [0, *np.cumsum(np.bincount(parents + 1, minlength=len(parents) + 1)).tolist()]
    order, stack = [], children[: starts[1]]
    while stack:
        order.append(at := stack.pop())
        stack += children[starts[at + 1] : starts[at + 2]]
    return order


def _parent_positions(individuals: Individuals) -> Integers:
    """Return where each one's parent stands among these individuals, or -1."""
    places = np.searchsorted(individuals.ids, individuals.parents)
    found = individuals.ids.take(places, mode="clip") == individuals.parents
    return np.where(found, places, -1)
