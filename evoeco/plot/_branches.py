"""Which nodes of a tree are drawn, and in which rows."""

import attrs
import numpy as np

from evoeco.checks import Floats, Integers
from evoeco.plot._inputs import MAX_SAMPLES
from evoeco.results.lineage.dating import Dated
from evoeco.results.lineage.forest import Forest, Mask, nearest_marked


@attrs.frozen(eq=False)
class Branches:
    """The nodes to draw, each after its parent.

    Attributes:
        places: Their places in the forest.
        parents: The positions of their parents among them, or -1.
        born: When their lines start.
        ends: When their lines end.
        alive: Whether they live at the end.
        featured: Whether they are drawn for their own sake, and not just as ancestors.
        dated: Whether they are the tips and forks of a dated tree.
    """

    places: Integers
    parents: Integers
    born: Floats
    ends: Floats
    alive: Mask
    featured: Mask
    dated: bool = False

    @classmethod
    def of(cls, forest: Forest, featured: Mask) -> "Branches":
        """Join the featured nodes by their ancestors."""
        if forest.dated:
            return _of_dated(forest, featured)
        born = forest.numbers("born")
        ends = np.minimum(forest.numbers("died"), forest.final_time)
        kept = forest.with_ancestors(featured)
        kept = kept & (featured | ~_fleeting(forest.parents, kept, born))
        places = np.flatnonzero(kept)
        nearest = np.append(nearest_marked(forest.parents, kept), -1)
        parents = np.append(np.cumsum(kept) - 1, -1)[nearest[forest.parents[places]]]
        # An ancestor's line reaches its last child, and if it is only an ancestor it stops there.
        reach = np.append(np.where(featured, ends, born)[kept], 0)
        np.maximum.at(reach, parents, born[kept])
        return cls(places, parents, born[kept], reach[:-1], forest.alive[kept], featured[kept])

    def rows(self) -> Floats:
        """Return a height for each line, so that none cross."""
        return _ladder(self) if self.dated else _rows(self)


def featured_in(forest: Forest, candidates: Mask, wanted: Integers, limit: int) -> Mask:
    """Choose the nodes that get a line of their own: the wanted, and others up to the limit."""
    featured = candidates.copy()
    if np.count_nonzero(candidates) > limit:
        featured[:] = False
        alive = forest.alive
        has_peaks = "peak" in forest.attributes(np.flatnonzero(candidates)[:1])[0]
        peaks = forest.numbers("peak") if has_peaks and not forest.dated else None
        # The survivors' ancestors are drawn anyway, so dead ends come before them.
        ancestors = forest.with_ancestors(alive) & ~alive
        dead_ends = ~alive & ~ancestors & (forest.childless | (peaks is not None))
        groups = [np.flatnonzero(candidates & one) for one in (alive, dead_ends, ancestors)]
        living = min(len(groups[0]), limit - min(len(groups[1]), limit // 4))
        dead = min(len(groups[1]), limit - living)
        for group, size in zip(groups, (living, dead, limit - living - dead), strict=True):
            if peaks is not None:
                featured[group[np.argsort(-peaks[group], kind="stable")[:size]]] = True
            elif group is not groups[2]:
                # Nothing sets one individual above another, so they are taken evenly.
                featured[group[np.linspace(0, len(group) - 1, size).round().astype(int)]] = True
    featured[wanted] = True
    return featured


def _of_dated(forest: Forest, tips: Mask) -> Branches:
    dated = Dated.of(forest, np.flatnonzero(tips))
    last = len(dated.places) - 1
    starts = dated.times[dated.parents]
    for root, origin in dated.origins.items():
        # A long stem below the only root would squeeze the tree into a corner.
        stub = dated.times[root] - 0.03 * (dated.times.max() - dated.times[root])
        starts[root] = max(origin, stub) if len(dated.origins) == 1 and last else origin
    parents = np.where(dated.parents < 0, -1, last - dated.parents)[::-1]
    places, featured = dated.places[::-1], np.arange(last, -1, -1) < dated.tips
    alive = forest.alive[places] & featured
    return Branches(places, parents, starts[::-1], dated.times[::-1], alive, featured, True)


def _ladder(branches: Branches) -> Floats:
    """Give each tip a row, the smaller clade below the larger, and put a fork between its two."""
    parents = branches.parents.tolist()
    sizes = [*branches.featured.astype(int).tolist(), 0]
    children: list[list[int]] = [[] for _ in sizes]
    for at in range(len(parents) - 1, -1, -1):
        sizes[parents[at]] += sizes[at]
        children[parents[at]].append(at)
    rows = [0.0] * len(sizes)
    for at in range(-1, len(parents)):
        floor = rows[at]
        for child in sorted(children[at], key=sizes.__getitem__):
            rows[child], floor = floor, floor + sizes[child]
    for at in range(len(parents) - 1, -1, -1):
        if children[at]:
            rows[at] = sum(rows[child] for child in children[at]) / len(children[at])
    return np.array(rows[:-1])


def _fleeting(parents: Integers, kept: Mask, born: Floats) -> Mask:
    """Mark the links of a line that are too short to see: a deep line has far more than pixels."""
    moments = np.floor(born / (born.max(initial=0) or 1) * MAX_SAMPLES)
    children = np.flatnonzero(kept & (parents >= 0))
    only = children[np.bincount(parents[children], minlength=len(kept))[parents[children]] == 1]
    fleeting = np.zeros(len(kept), dtype=bool)
    fleeting[parents[only]] = moments[only] == moments[parents[only]]
    return fleeting


def _rows(branches: Branches) -> Floats:
    """Stack the lines: the later a child is born, the closer to its parent, so that none cross."""
    parents, featured = branches.parents.tolist(), branches.featured.tolist()
    sizes = [*map(int, featured), 0]
    for at in range(len(parents) - 1, -1, -1):
        sizes[parents[at]] += sizes[at]
    children: list[list[int]] = [[] for _ in sizes]
    for at in np.argsort(branches.born, kind="stable").tolist():
        children[parents[at]].append(at)
    # Each clade fills the rows from its floor upwards. Children take the top or bottom of the rest.
    floors, rows, rising = [0] * len(sizes), [0] * len(sizes), [True] * len(sizes)
    heirs = {}
    for at in range(-1, len(parents)):
        low, high = floors[at], floors[at] + sizes[at]
        trunk = max(children[at], key=sizes.__getitem__, default=at)
        for child in children[at]:
            if 2 * sizes[trunk] > sizes[at]:
                # A trunk keeps its direction, or it would zigzag across the figure.
                rising[child] = rising[at] == (child == trunk)
            else:
                rising[child] = floors[at] + sizes[at] - high <= low - floors[at]
            if rising[child] or at < 0:
                floors[child] = high = high - sizes[child]
            else:
                floors[child], low = low, low + sizes[child]
        rows[at] = low
        if at >= 0 and not featured[at]:
            heirs[at] = children[at][-1]
    for at in reversed(heirs):
        rows[at] = rows[heirs[at]]
    return np.array(rows[:-1], dtype=np.float64)
