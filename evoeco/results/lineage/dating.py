"""Dated trees: tips at the present or at their deaths, and a fork for each birth that joins two."""

import itertools
import numbers
from collections.abc import Iterable
from typing import Any, TypeAlias

import attrs
import networkx as nx
import numpy as np

from evoeco import checks
from evoeco.checks import Floats, Integers
from evoeco.engine.streams import resolve_seed
from evoeco.results.lineage.forest import Forest, Tree

Sample: TypeAlias = "int | Iterable[Any] | None"


@attrs.frozen(eq=False)
class Dated:
    """A dated tree as arrays: first the tips, then the forks, each after its children.

    Attributes:
        tips: How many tips there are.
        places: For each node, the place in the forest of the one on whose line it lies.
        times: The date of each node.
        parents: The position of the fork above each node, or -1.
        origins: For the position of each root, when its founder was born.
    """

    tips: int
    places: Integers
    times: Floats
    parents: Integers
    origins: dict[int, float]

    @classmethod
    def of(cls, forest: Forest, tips: Integers) -> "Dated":
        """Follow the lines of these tips back, from the last birth to the first."""
        starts = _starts(forest)
        wanted = np.zeros(len(forest), dtype=bool)
        wanted[tips] = True
        lines = np.flatnonzero(forest.with_ancestors(wanted))
        lines = lines[np.argsort(starts[lines], kind="stable")[::-1]]
        places = tips.tolist()
        times = np.minimum(forest.numbers("died")[tips], forest.final_time).tolist()
        parents, origins = [-1] * len(tips), {}
        # The earliest node so far on each line, or on the only side line that leaves it.
        tops = [-1] * len(forest)
        for at, line in enumerate(places):
            tops[line] = at
        columns = (one.tolist() for one in (lines, forest.parents[lines], starts[lines]))
        for line, parent, start in zip(*columns, strict=True):
            if parent < 0:
                origins[tops[line]] = start
            elif tops[parent] < 0:
                tops[parent] = tops[line]
            else:
                if times[tops[parent]] < start:
                    raise _misdated(forest, line, "after its parent's death")
                parents[tops[parent]] = parents[tops[line]] = len(parents)
                tops[parent] = len(parents)
                parents.append(-1)
                places.append(parent)
                times.append(start)
        origins = dict(sorted(origins.items()))
        return cls(len(tips), np.array(places), np.array(times), np.array(parents), origins)


def phylogeny(
    tree: Tree, *, sample: Sample = None, dead: bool = False, seed: int | None = None
) -> "nx.DiGraph[Any]":
    """Return the dated tree of the survivors, as phylogenetics knows it.

    Each survivor is a tip at the final time. A birth is a fork, at its time, between the parent's
    line and the child's, and is kept only if both lead to tips. Each founder has its own root.

    Every node has its date as `time`. A tip keeps its key and its attributes. A fork has a
    negative number for a key, the one who gave birth as `line`, and that one's `type`; its `born`
    and `died` are its time. A root has its founder's time of birth as `origin`.

    Args:
        tree: A run (for its lineage), `run.lineage`, `run.genealogy()` or a dated tree.
        sample: How many tips to draw, each with the same chance; or a list of the tips.
        dead: Let each of the tree's dead be a tip too, at its death. All who lived are in
            `run.genealogy(dead=True)`.
        seed: Repeats the draw.
    """
    forest = Forest.of(tree)
    dated = Dated.of(forest, chosen_tips(forest, sample, dead, seed))
    keys, sources = forest.keys(dated.places), forest.attributes(dated.places)
    times, tips = dated.times.tolist(), dated.tips
    data = [source | {"time": time} for source, time in zip(sources[:tips], times, strict=False)]
    for key, source, time in zip(keys[tips:], sources[tips:], times[tips:], strict=True):
        line = source["line"] if forest.dated else key
        fork = {"born": time, "died": time, "time": time, "line": line}
        if "type" in source:
            fork["type"] = source["type"]
        data.append(fork)
    for one in data[:tips] if forest.dated else ():
        one.pop("origin", None)
    for at, origin in dated.origins.items():
        data[at]["origin"] = origin
    # Files write keys as text, so a fork's must differ from a tip's as text too.
    taken = set(map(str, keys[:tips]))
    free = (number for number in itertools.count(-1, -1) if str(number) not in taken)
    keys[tips:] = list(itertools.islice(free, len(keys) - tips))[::-1]

    order = [*range(len(keys) - 1, tips - 1, -1), *range(tips)]
    parents = dated.parents.tolist()
    graph: nx.DiGraph[Any] = nx.DiGraph()
    graph.graph.update(forest.about, final_time=forest.final_time, dated=True)
    graph.add_nodes_from((keys[at], data[at]) for at in order)
    graph.add_edges_from((keys[parents[at]], keys[at]) for at in order if parents[at] >= 0)
    return graph


def chosen_tips(forest: Forest, sample: Sample, dead: bool, seed: int | None) -> Integers:
    """Return the places of the tips that `phylogeny` is asked for, ascending."""
    dead = checks.flag(dead, "dead")
    rng = np.random.default_rng(resolve_seed(seed))
    if not len(forest):
        raise ValueError(
            "tree is empty; if the population died out, take run.genealogy(dead=True) and pass "
            "dead=True"
        )
    eligible = forest.alive
    if dead:
        eligible = forest.childless if forest.dated else np.ones(len(forest), dtype=bool)
    if not eligible.any():
        raise ValueError("tree has no survivors, so their tree is empty; pass dead=True")
    places = np.flatnonzero(eligible)
    if sample is None:
        return places
    if isinstance(sample, numbers.Number):
        size = checks.whole(sample, "sample", least=1)
        if size > len(places):
            among = "living and dead" if dead else "survivors"
            raise ValueError(
                f"a sample of {size:,} is larger than the tree's {len(places):,} {among}; "
                "ask for fewer, or leave out sample="
            )
        return np.sort(rng.choice(places, size, replace=False))
    places = np.sort(forest.find(sample, "sample"))
    if not len(places):
        raise ValueError("sample is empty; name at least one tip, or leave it out")
    if refused := forest.keys(places[~eligible[places]]):
        cure = "is a fork, and no tip" if dead else "is no survivor; pass dead=True for the dead"
        raise ValueError(f"{refused[0]!r} in sample {cure}")
    return places


def _starts(forest: Forest) -> Floats:
    """Return when each node's line leaves its parent's, or begins."""
    parents = forest.parents
    if forest.dated:
        starts, roots = forest.numbers("time")[parents], np.flatnonzero(parents < 0)
        starts[roots] = [one.get("origin", one["born"]) for one in forest.attributes(roots)]
    else:
        starts = forest.numbers("born")
    if (early := (parents >= 0) & ~(starts >= starts[parents])).any():
        raise _misdated(forest, int(early.argmax()), "before its parent")
    return starts


def _misdated(forest: Forest, place: int, when: str) -> ValueError:
    (key,) = forest.keys(np.array([place]))
    return ValueError(f"{key!r} was born {when}, so the tree cannot be dated")
