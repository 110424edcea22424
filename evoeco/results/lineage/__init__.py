"""Who came from whom: questions about a lineage or a genealogy, dated trees and export.

Each function takes as `tree` a run (for its lineage), `run.lineage`, `run.genealogy()`, or a pruned
copy or the `phylogeny` of one. A tree may have several founders, and any depth. A node is a type or
its name in a lineage, and an individual or its id in a genealogy.
"""

import math
from collections.abc import Collection
from typing import Any

import networkx as nx
import numpy as np

from evoeco import checks
from evoeco.results.lineage.dating import phylogeny
from evoeco.results.lineage.export import flatten, write_graphml, write_newick
from evoeco.results.lineage.forest import Forest, Mask, Tree, graph_of, node_of, parent_of
from evoeco.results.lineage.tree_sequence import to_tskit
from evoeco.results.trajectory import Trajectory

__all__ = [
    "common_ancestor", "flatten", "line_of_descent", "phylogeny", "prune_to_size",
    "prune_to_survivors", "survivors", "to_tskit", "write_graphml", "write_newick",
]  # fmt: skip


def survivors(tree: Tree) -> list[Any]:
    """Return the nodes that are alive at the end."""
    if isinstance(tree, Trajectory):
        forest = Forest.of(tree)
        return forest.keys(np.flatnonzero(forest.alive))
    return [node for node, data in graph_of(tree).nodes(data=True) if data["died"] == math.inf]


def line_of_descent(tree: Tree, node: Any) -> list[Any]:
    """Return the nodes from a founder down to `node`, both included."""
    graph = graph_of(tree)
    line = [node_of(graph, node)]
    while (parent := parent_of(graph, line[-1])) is not None:
        line.append(parent)
        if len(line) > len(graph):
            raise ValueError("tree has a cycle; give a run's lineage or genealogy")
    return line[::-1]


def common_ancestor(tree: Tree, *nodes: Any) -> Any:
    """Return the most recent common ancestor of the nodes; None if their founders differ.

    A node counts as its own ancestor. The nodes may come in one list: for all who are alive,
    write `common_ancestor(tree, survivors(tree))`.
    """
    graph = graph_of(tree)
    if len(nodes) == 1 and isinstance(nodes[0], Collection) and not isinstance(nodes[0], str):
        nodes = tuple(nodes[0])
    if not nodes:
        raise ValueError("common_ancestor needs at least one node, but got none")
    first, *others = (node_of(graph, node) for node in nodes)
    line = line_of_descent(graph, first)
    # Where on that line each visited node joins it, so that no edge is walked twice.
    joins = {node: depth for depth, node in enumerate(line)} | {None: -1}
    for node in others:
        path = []
        while node not in joins:
            path.append(node)
            joins[node] = -1
            node = parent_of(graph, node)
        joins.update(dict.fromkeys(path, joins[node]))
    depth = min(joins[node] for node in (first, *others))
    return line[depth] if depth >= 0 else None


def prune_to_survivors(tree: Tree) -> "nx.DiGraph[Any]":
    """Return a copy with only the nodes alive at the end, and their ancestors."""
    forest = Forest.of(tree)
    return _pruned(tree, forest, forest.alive)


def prune_to_size(tree: Tree, size: float) -> "nx.DiGraph[Any]":
    """Return a copy with only the types whose peak was `size` or more, and their ancestors."""
    least = checks.non_negative(size, "size")
    forest = Forest.of(tree)
    if forest.dated:
        raise ValueError("a dated tree has no peaks at its forks; prune first, and then date it")
    return _pruned(tree, forest, forest.numbers("peak") >= least)


def _pruned(tree: Tree, forest: Forest, chosen: Mask) -> "nx.DiGraph[Any]":
    places = np.flatnonzero(forest.with_ancestors(chosen))
    keys = forest.keys(places)
    # Not Graph.subgraph, whose order of nodes changes from one process to the next.
    pruned: nx.DiGraph[Any] = nx.DiGraph()
    pruned.graph.update(forest.about)
    if isinstance(tree, Trajectory):
        pruned.add_nodes_from(zip(keys, forest.attributes(places), strict=True))
        children = places[forest.parents[places] >= 0]
        ends = forest.keys(forest.parents[children]), forest.keys(children)
        pruned.add_edges_from(zip(*ends, strict=True))
    else:
        kept = set(keys)
        pruned.add_nodes_from(item for item in tree.nodes(data=True) if item[0] in kept)
        pruned.add_edges_from(edge for edge in tree.edges(data=True) if edge[1] in kept)
    return pruned
