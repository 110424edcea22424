"""A run's lineage and genealogy as networkx graphs."""

import networkx as nx
import numpy as np

from evoeco.checks import Integers
from evoeco.results.history import History
from evoeco.results.individuals import ALIVE, Individuals


def lineage_graph(history: History, final_time: float) -> "nx.DiGraph[str]":
    """Return the types that ever lived, with an edge from parent to mutant."""
    lived = history.peak > 0
    kept = np.flatnonzero(lived)
    types = history.types
    columns = (one[kept].tolist() for one in (history.born, history.died, history.peak))
    graph: nx.DiGraph[str] = nx.DiGraph(final_time=float(final_time))
    graph.add_nodes_from(
        (types[at].name, {"type": types[at], "born": born, "died": died, "peak": peak})
        for at, born, died, peak in zip(kept.tolist(), *columns, strict=True)
    )
    mutants = np.flatnonzero(lived & (history.parents >= 0) & lived[history.parents])
    graph.add_edges_from(
        (types[parent].name, types[at].name)
        for parent, at in zip(history.parents[mutants].tolist(), mutants.tolist(), strict=True)
    )
    return graph


def genealogy_graph(individuals: Individuals) -> "nx.DiGraph[int]":
    """Return the living individuals and their ancestors, with an edge from parent to child."""
    parents = _parent_positions(individuals)
    wanted = (individuals.killers == ALIVE).tolist()
    # Children come after their parents, so one pass backwards finds every ancestor.
    for at, parent in zip(range(len(parents) - 1, -1, -1), parents[::-1].tolist(), strict=True):
        if wanted[at] and parent >= 0:
            wanted[parent] = True
    mask = np.array(wanted, dtype=bool)
    kept, children = individuals[mask], individuals[mask & (parents >= 0)]
    columns = (one.tolist() for one in (kept.ids, kept.type_ids, kept.born, kept.died))
    graph: nx.DiGraph[int] = nx.DiGraph(final_time=float(individuals.time))
    graph.add_nodes_from(
        (id_, {"type": kept.types[type_id], "born": born, "died": died})
        for id_, type_id, born, died in zip(*columns, strict=True)
    )
    graph.add_edges_from(zip(children.parents.tolist(), children.ids.tolist(), strict=True))
    return graph


def _parent_positions(individuals: Individuals) -> Integers:
    """Return where each one's parent stands among these individuals, or -1."""
    places = np.searchsorted(individuals.ids, individuals.parents)
    found = individuals.ids.take(places, mode="clip") == individuals.parents
    return np.where(found, places, -1)
