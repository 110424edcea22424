"""A tree as arrays, which can be walked without recursion."""

import abc
import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from evoeco import checks
from evoeco.checks import Floats, Integers
from evoeco.model.types import Type
from evoeco.results.graphs import TypeRecord, depth_first, with_ancestors
from evoeco.results.trajectory import Trajectory, history_of

Tree: TypeAlias = "Trajectory | nx.DiGraph[Any]"
Mask = NDArray[np.bool_]


class Forest(abc.ABC):
    """The nodes of a tree, each at a place after its parent's. Siblings keep their order.

    Attributes:
        parents: The place of each node's parent, or -1.
        about: The attributes of the whole graph.
    """

    parents: Integers
    about: Mapping[str, Any]

    @staticmethod
    def of(tree: Tree) -> "Forest":
        """Read a graph, or a run's lineage without making a graph of it."""
        return _OfRun(tree) if isinstance(tree, Trajectory) else _OfGraph(graph_of(tree))

    @abc.abstractmethod
    def keys(self, places: Integers) -> list[Any]:
        """Return the names or ids of some nodes."""

    @abc.abstractmethod
    def attributes(self, places: Integers) -> list[dict[str, Any]]:
        """Return the attributes of some nodes."""

    @abc.abstractmethod
    def numbers(self, attribute: str) -> Floats:
        """Return a numeric attribute of every node."""

    def __len__(self) -> int:
        return len(self.parents)

    @property
    def dated(self) -> bool:
        """Whether it is a result of `phylogeny`."""
        return bool(self.about.get("dated"))

    @property
    def alive(self) -> Mask:
        """Which nodes live at the end."""
        return np.asarray(self.numbers("died") == math.inf)

    @property
    def childless(self) -> Mask:
        """Which nodes have no children."""
        return np.asarray(np.bincount(self.parents + 1, minlength=len(self) + 1)[1:] == 0)

    @property
    def final_time(self) -> float:
        """The end of the run; for a graph that does not tell, its last birth or death."""
        if "final_time" in self.about:
            return float(self.about["final_time"])
        times = np.append(self.numbers("born"), self.numbers("died"))
        return float(times[times < math.inf].max(initial=0))

    def find(self, nodes: Any, what: str) -> Integers:
        """Return the places of a list of distinct nodes."""
        given = list(nodes) if isinstance(nodes, set | frozenset) else checks.listed(nodes, what)
        known = self.keys(np.arange(len(self))) if given else []
        places = dict(zip(known, range(len(known)), strict=True))
        keys = [node_of(places, node) for node in given]
        checks.distinct(keys, what)
        return np.array([places[key] for key in keys], dtype=np.int64)

    def with_ancestors(self, chosen: Mask) -> Mask:
        """Add to a choice of nodes all their ancestors."""
        return with_ancestors(self.parents, chosen)


class _OfRun(Forest):
    def __init__(self, run: Trajectory) -> None:
        self._record = TypeRecord(history_of(run))
        self._ids, self.parents = self._record.lived()
        self.about = {"final_time": float(run.final_time)}

    def keys(self, places: Integers) -> list[Any]:
        return self._record.names(self._ids[places])

    def attributes(self, places: Integers) -> list[dict[str, Any]]:
        return self._record.attributes(self._ids[places])

    def numbers(self, attribute: str) -> Floats:
        return np.asarray(getattr(self._record.history, attribute)[self._ids], dtype=np.float64)


class _OfGraph(Forest):
    def __init__(self, graph: "nx.DiGraph[Any]") -> None:
        self.about = graph.graph
        self._nodes = list(graph)
        self.parents = _parent_places(graph, self._nodes)
        if (self.parents >= np.arange(len(self.parents))).any():
            order = depth_first(self.parents)
            if len(order) < len(graph):
                raise ValueError("tree has a cycle; give a run's lineage or genealogy")
            self._nodes = [self._nodes[at] for at in order]
            self.parents = _parent_places(graph, self._nodes)
        self._data = list(map(dict(graph.nodes(data=True)).__getitem__, self._nodes))

    def keys(self, places: Integers) -> list[Any]:
        return [self._nodes[at] for at in places.tolist()]

    def attributes(self, places: Integers) -> list[dict[str, Any]]:
        return [self._data[at] for at in places.tolist()]

    def numbers(self, attribute: str) -> Floats:
        values = [data.get(attribute) for data in self._data]
        if None in values:
            raise ValueError(
                f"node {self._nodes[values.index(None)]!r} has no {attribute!r}; a lineage's nodes "
                "have type, born, died and peak, and a genealogy's the first three"
            )
        return np.array(values, dtype=np.float64)


def _parent_places(graph: "nx.DiGraph[Any]", nodes: list[Any]) -> Integers:
    places = dict(zip(nodes, range(len(nodes)), strict=True))
    parents = [-1] * len(nodes)
    for node, children in graph.adjacency():
        for child in children:
            if parents[at := places[child]] >= 0:
                parent_of(graph, child)  # It has two, which this refuses.
            parents[at] = places[node]
    return np.array(parents, dtype=np.int64)


def nearest_marked(parents: Integers, marked: Mask) -> Integers:
    """Return for each node itself if it is marked, else its nearest marked ancestor, or -1."""
    nearest = np.append(np.where(marked, np.arange(len(parents)), parents), -1)
    while ((further := nearest[nearest]) != nearest).any():
        nearest = further
    return nearest[:-1]


def graph_of(tree: Tree) -> "nx.DiGraph[Any]":
    """Return a graph itself, or a run's lineage."""
    if isinstance(tree, Trajectory):
        return tree.lineage
    if not isinstance(tree, nx.DiGraph):
        raise TypeError(
            f"tree must be a run, run.lineage or run.genealogy(), got {tree!r}"
            + ("; take one run with .replay(i)" if hasattr(tree, "replay") else "")
        )
    return tree


def parent_of(graph: "nx.DiGraph[Any]", node: Any) -> Any:
    """Return a node's parent, or None for a founder."""
    parents = list(graph.predecessors(node))
    if len(parents) > 1:
        raise ValueError(f"node {node!r} has {len(parents)} parents, but in a tree it may have one")
    return parents[0] if parents else None


def key_of(node: Any) -> Any:
    """Return the key of a node that is given as itself, as a type or as an individual."""
    return node.name if isinstance(node, Type) else getattr(node, "id", node)


def node_of(nodes: "nx.DiGraph[Any] | dict[Any, int]", node: Any) -> Any:
    """Return the key of one of these nodes."""
    key = key_of(node)
    if not isinstance(key, list | np.ndarray) and key in nodes:
        return key
    if isinstance(key, str) and (names := [one for one in nodes if isinstance(one, str)]):
        raise ValueError(checks.unknown("type", key, names, "the tree"))
    raise ValueError(
        f"{key!r} is no node of the tree; a lineage holds the names of the types that lived, "
        "and a genealogy the ids of the survivors and their ancestors"
    )
