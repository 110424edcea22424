"""A lineage or a genealogy as arrays, which can be walked without recursion."""

import math
from typing import Any, TypeAlias

import attrs
import networkx as nx
import numpy as np
from numpy.typing import NDArray

from evoeco import checks
from evoeco.checks import Floats
from evoeco.model.types import Type
from evoeco.results.trajectory import Trajectory

Tree: TypeAlias = "Trajectory | nx.DiGraph[Any]"
Mask = NDArray[np.bool_]


@attrs.frozen(eq=False)
class Forest:
    """The nodes in depth-first order: each is followed by all its descendants.

    Attributes:
        graph: The graph that was read.
        nodes: Its nodes. Siblings keep the graph's order, which is that of their birth.
        parents: The position of each node's parent, or -1.
    """

    graph: "nx.DiGraph[Any]"
    nodes: list[Any]
    parents: list[int]

    @classmethod
    def of(cls, tree: Tree) -> "Forest":
        """Read a graph, or a run's lineage."""
        graph = graph_of(tree)
        nodes: list[Any] = []
        parents: list[int] = []
        children = dict(graph.adjacency())
        stack = [(node, -1) for node in graph if parent_of(graph, node) is None][::-1]
        while stack:
            node, parent = stack.pop()
            stack.extend((child, len(nodes)) for child in reversed(list(children[node])))
            nodes.append(node)
            parents.append(parent)
        if len(nodes) < len(graph):
            raise ValueError("tree has a cycle; give a run's lineage or genealogy")
        return cls(graph, nodes, parents)

    def values(self, attribute: str) -> list[Any]:
        """Return an attribute of every node."""
        values = dict(self.graph.nodes(data=attribute))
        for node, value in values.items():
            if value is None:
                raise ValueError(
                    f"node {node!r} has no {attribute!r}; a lineage's nodes have type, born, "
                    "died and peak, and a genealogy's the first three"
                )
        return [values[node] for node in self.nodes]

    def numbers(self, attribute: str) -> Floats:
        """Return a numeric attribute of every node."""
        return np.array(self.values(attribute), dtype=np.float64)

    @property
    def alive(self) -> Mask:
        """Which nodes live at the end."""
        return np.asarray(self.numbers("died") == math.inf)

    def with_ancestors(self, chosen: Mask) -> Mask:
        """Add to a choice of nodes all their ancestors."""
        marked = [*chosen.tolist(), False]  # The last entry stands for the founders' parent, -1.
        for at in range(len(self.nodes) - 1, -1, -1):
            if marked[at]:
                marked[self.parents[at]] = True
        return np.array(marked[:-1], dtype=bool)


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


def node_of(graph: "nx.DiGraph[Any]", node: Any) -> Any:
    """Return the key of a node that is given as itself, as a type or as an individual."""
    key = node.name if isinstance(node, Type) else getattr(node, "id", node)
    if key in graph:
        return key
    if isinstance(key, str) and all(isinstance(other, str) for other in graph) and len(graph):
        raise ValueError(checks.unknown("type", key, graph, "the tree"))
    raise ValueError(
        f"{key!r} is no node of the tree; a lineage holds the names of the types that lived, "
        "and a genealogy the ids of the survivors and their ancestors"
    )
