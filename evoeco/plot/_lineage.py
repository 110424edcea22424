"""The time-scaled tree of a lineage or a genealogy."""

import itertools

import attrs
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array

from evoeco import checks
from evoeco.checks import Floats, Integers
from evoeco.plot import _style
from evoeco.plot._colors import Trait, Values, colors_of
from evoeco.plot._inputs import MAX_SAMPLES
from evoeco.plot._style import GREY, INK, LITERAL, PALETTE
from evoeco.results.lineage.forest import Forest, Mask, Tree

MAX_LABELS = 25
BOLD, THIN = 1.8, 0.7


@attrs.frozen(eq=False)
class _Branches:
    """The nodes to draw, each after its parent.

    Attributes:
        places: Their positions in the forest.
        parents: The positions of their parents among them, or -1.
        born: When their lines start.
        ends: When their lines end.
        alive: Whether they live at the end.
        featured: Whether they are drawn for their own sake, and not just as ancestors.
    """

    places: Integers
    parents: Integers
    born: Floats
    ends: Floats
    alive: Mask
    featured: Mask


def lineage(
    tree: Tree,
    *,
    color_by: Trait | None = None,
    y: Trait | None = None,
    limit: int = 300,
    ax: Axes | None = None,
) -> Axes:
    """Draw who came from whom, against time.

    Each type or individual is a line from its birth to its death, joined to its parent's. The
    survivors end in a dot, and their lines of descent are bold.

    Args:
        tree: A run (for its lineage), `run.lineage`, `run.genealogy()` or a pruned copy of one.
        color_by: A trait's name, such as "beak" or "strategy"; "born" or "peak"; or a function of
            the type. Numbers get a colour bar, and other values a legend.
        y: A numeric trait, given in the same way, for the vertical axis. By default the lines are
            stacked so that none cross. A family without the trait, such as an evolving
            predator's prey, is left out, and the figure says so.
        limit: How many nodes to draw at most, besides the ancestors that join them. Survivors get
            up to three quarters of these places, or more if some are free. In each group the
            highest peaks come first. The figure says what was left out.
        ax: Where to draw; by default in a new figure.
    """
    limit = checks.whole(limit, "limit", least=1)
    whole = Forest.of(tree)
    forest = whole if y is None else _families_with(y, whole)
    of_types = all(isinstance(node, str) for node in forest.nodes)
    noun = "types" if of_types else "individuals"
    born, died, alive = forest.numbers("born"), forest.numbers("died"), forest.alive
    last = max(born.max(initial=0), died[~alive].max(initial=0))
    end = forest.graph.graph.get("final_time", last)
    branches = _branches(forest, _featured(forest, alive, limit), born, np.minimum(died, end))
    names = [forest.nodes[at] for at in branches.places]
    nodes = [forest.graph.nodes[name] for name in names]
    shade = None if color_by is None else Values.of(color_by, nodes, "color_by")
    trait = None if y is None else Values.of(y, nodes, "y")
    heights = _rows(branches) if trait is None else _heights(trait, names)

    ax = _style.axes(ax)
    if shade is None:
        bold, thin = (to_rgba_array(one).repeat(len(nodes), axis=0) for one in (PALETTE[0], GREY))
        entries: list[_style.Entry] = []
    else:
        bold, entries = colors_of(ax, shade)
        thin = bold * (1, 1, 1, 0.6)
    _draw(ax, branches, heights, forest.with_ancestors(alive)[branches.places], bold, thin)
    _style.label(ax, "time", f"{noun}, by descent" if trait is None else trait.name)
    if trait is None:
        few = len(names) <= MAX_LABELS and branches.featured.all()
        ax.set_yticks(heights if few else [], map(str, names) if few else [], **LITERAL)
    ax.margins(x=0.015, y=0.03)
    ax.autoscale_view()

    if alive.any():
        ink = PALETTE[0] if shade is None else INK
        dot = {"marker": "o", "markersize": 4, "markeredgecolor": INK, "markeredgewidth": 0.5}
        entries.append(_style.key("survivor", color=ink, linestyle="", **dot))
        entries.append(_style.key("line of descent", color=ink, linewidth=BOLD))
    if (branches.featured & ~branches.alive).any():
        entries.append(_style.key("died out", color=GREY, linewidth=THIN))
    notes = [_note(branches, alive, noun)]
    if trait is not None and (lacking := len(whole.nodes) - len(forest.nodes)):
        notes.append(f"Not drawn: {lacking:,} with no {trait.name}")
    _style.header(ax, entries, ". ".join(filter(None, notes)))
    return ax


def _families_with(trait: Trait, forest: Forest) -> Forest:
    """Leave out each founder, with its descendants, if none of them has the trait."""
    values = Values.of(trait, [forest.graph.nodes[node] for node in forest.nodes], "y").values
    families = np.cumsum(np.array(forest.parents) < 0)
    kept = np.isin(families, families[np.array([value is not None for value in values], bool)])
    if kept.all() or not kept.any():
        return forest
    nodes = list(itertools.compress(forest.nodes, kept))
    parents = np.array(forest.parents)[kept]
    places = np.where(parents < 0, -1, np.cumsum(kept)[parents] - 1)
    return Forest(forest.graph, nodes, places.tolist())


def _featured(forest: Forest, alive: Mask, limit: int) -> Mask:
    """Choose the nodes that get a line of their own."""
    if len(alive) <= limit:
        return np.ones(len(alive), dtype=bool)
    featured = np.zeros(len(alive), dtype=bool)
    peaks = None
    candidates = ~alive
    if "peak" in forest.graph.nodes[forest.nodes[0]]:
        peaks = forest.numbers("peak")
    else:
        # Nothing sets one dead ancestor in a genealogy above another: they only join the tips.
        candidates &= ~np.isin(np.arange(len(alive)), forest.parents)
    living, dead = np.flatnonzero(alive), np.flatnonzero(candidates)
    places = min(len(living), limit - min(len(dead), limit // 4))
    for group, size in (living, places), (dead, min(len(dead), limit - places)):
        if peaks is None:
            featured[group[np.linspace(0, len(group) - 1, size).round().astype(int)]] = True
        else:
            featured[group[np.argsort(-peaks[group], kind="stable")[:size]]] = True
    return featured


def _branches(forest: Forest, featured: Mask, born: Floats, ends: Floats) -> _Branches:
    kept = forest.with_ancestors(featured)
    kept &= featured | ~_fleeting(np.array(forest.parents, dtype=np.int64), kept, born)
    places = np.flatnonzero(kept)
    # For each node, the position among those kept of itself or else of its nearest ancestor.
    nearest = [*(np.cumsum(kept) - 1).tolist(), -1]
    for at in np.flatnonzero(~kept).tolist():
        nearest[at] = nearest[forest.parents[at]]
    parents = np.array([nearest[forest.parents[at]] for at in places.tolist()], dtype=np.int64)
    # An ancestor's line reaches its last child, and if it is only an ancestor it stops there.
    reach = np.append(np.where(featured, ends, born)[kept], 0)
    np.maximum.at(reach, parents, born[kept])
    return _Branches(places, parents, born[kept], reach[:-1], forest.alive[kept], featured[kept])


def _fleeting(parents: Integers, kept: Mask, born: Floats) -> Mask:
    """Mark the links of a line that are too short to see: a deep line has far more than pixels."""
    moments = np.floor(born / (born.max(initial=0) or 1) * MAX_SAMPLES)
    children = np.flatnonzero(kept & (parents >= 0))
    only = children[np.bincount(parents[children], minlength=len(kept))[parents[children]] == 1]
    fleeting = np.zeros(len(kept), dtype=bool)
    fleeting[parents[only]] = moments[only] == moments[parents[only]]
    return fleeting


def _rows(branches: _Branches) -> Floats:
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


def _heights(trait: Values, names: list[object]) -> Floats:
    for name, value in zip(names, trait.values, strict=True):
        checks.real(value, f"y, the {trait.name} of {name!r},")
    return np.array(trait.values, dtype=np.float64)


def _draw(
    ax: Axes, branches: _Branches, heights: Floats, on_line: Mask, bold: Floats, thin: Floats
) -> None:
    """Draw the lines; `on_line` marks the survivors and their ancestors."""
    born, ends, parents = branches.born, branches.ends, branches.parents
    # A line of descent leaves a dead ancestor with the last child that continues it.
    leaves = np.append(np.where(branches.alive, ends, born), 0)
    np.maximum.at(leaves, parents[on_line], born[on_line])
    leaves = leaves[:-1]
    origins = np.where(parents < 0, heights, heights[parents])

    def add(drawn: Mask, corners: list[Floats], colors: Floats, width: float) -> None:
        lines = np.stack(corners, axis=1).reshape(len(born), 3, 2)[drawn]
        ax.add_collection(
            LineCollection(
                list(lines), colors=colors[drawn], linewidths=width, capstyle="round", zorder=width
            )
        )

    crowding = min(1, max(0.5, (60 / max(branches.alive.sum(), 1)) ** 0.5))
    side = [leaves, np.where(on_line, heights, origins), leaves, heights, ends, heights]
    add(~on_line | (leaves < ends), side, thin, THIN * crowding)
    add(on_line, [born, origins, born, heights, leaves, heights], bold, BOLD * crowding)
    dots = branches.alive & branches.featured
    ax.scatter(
        ends[dots], heights[dots], 16 * crowding**3, bold[dots],
        edgecolors=INK, linewidths=0.5 * crowding**2, zorder=3,
    )  # fmt: skip


def _note(branches: _Branches, alive: Mask, noun: str) -> str:
    """Say what was pruned."""
    if branches.featured.sum() == len(alive):
        return ""
    living = int((branches.featured & branches.alive).sum())
    dead = int(branches.featured.sum()) - living
    largest = "the largest " if noun == "types" else ""
    parts = []
    if living:
        some = "all" if living == alive.sum() else f"{largest}{living:,} of"
        parts.append(f"{some} {alive.sum():,} survivors" if alive.sum() > 1 else "the survivor")
    if dead:
        parts.append(f"{largest}{dead:,} that died out")
    shown = f"{living + dead:,} of {len(alive):,} {noun}"
    return f"Showing {shown} ({', '.join(parts)}) and their ancestors"
