"""The time-scaled tree of a lineage, a genealogy or a phylogeny."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import to_rgba_array

from evoeco import checks
from evoeco.checks import Floats, Integers
from evoeco.plot import _style
from evoeco.plot._branches import Branches, featured_in
from evoeco.plot._colors import ColorMap, Colors, Norm, Paint, Shades, Trait, Values
from evoeco.plot._header import Header
from evoeco.plot._labels import ON_DATA, BeforeDrawing, Labels, labels_of, name_rows
from evoeco.results.lineage.forest import Forest, Mask, Tree, nearest_marked

# Among more rows than this, a name could not be matched with its line.
MAX_ROWS_NAMED = 60
BOLD, THIN, DOT = 1.6, 0.7, 4.0
DEAD = "#8C8C8C"
_MOST_READ = 2000


def lineage(
    tree: Tree,
    *,
    color_by: Trait | None = None,
    y: Trait | None = None,
    limit: int = 300,
    colors: Colors = None,
    cmap: ColorMap = None,
    norm: Norm = None,
    labels: Labels = None,
    legend: bool = True,
    note: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw who came from whom, against time.

    Each type or individual is a line from its birth to its death, joined to its parent's. The
    survivors end in a dot, and their lines of descent are bold. A dated tree is drawn with its
    forks and tips.

    Args:
        tree: A run (for its lineage), `run.lineage`, `run.genealogy()`, or a pruned copy or the
            `ee.lineage.phylogeny` of one.
        color_by: A trait's name, such as "beak" or "strategy"; "born" or "peak"; or a function of
            the type. Numbers get a colour bar, and other values a legend.
        y: A numeric trait, given in the same way, for the vertical axis. By default the lines are
            stacked so that none cross. Types without the trait, such as an evolving
            predator's prey, are left out, and the figure says so.
        limit: How many nodes to draw at most, besides the ancestors that join them. Survivors get
            up to three quarters of these places, or more if some are free. Dead ends get the
            rest. In each group the highest peaks come first. The figure says what was left out.
        colors: The colours of the values of `color_by`, as a mapping or a list. Without
            `color_by`, a mapping from types; or a list for the lines of descent and the dead.
        cmap: The colour map for numbers. It is spread over any other values.
        norm: The numbers at the ends of the colour map, as `(low, high)` or a `Normalize`.
        labels: The nodes to name, or a mapping from them to the text to show. These are always
            drawn. By default a stacked tree has as many names as fit, unless its rows are too
            close to tell which is meant.
        legend: Whether to draw the legend and the colour bar.
        note: Whether to say above the axes what was left out.
        ax: Where to draw; by default in a new figure.
    """
    limit = checks.whole(limit, "limit", least=1)
    paint, texts, header = Paint.of(colors, cmap, norm), labels_of(labels), Header(legend, note)
    forest = Forest.of(tree)
    countable = forest.childless if forest.dated else np.ones(len(forest), dtype=bool)
    candidates = countable if y is None else countable & _families_with(y, forest)
    wanted = forest.find(list(texts or ()), "labels")
    if refused := forest.keys(wanted[~candidates[wanted]]):
        raise ValueError(f"{refused[0]!r} in labels is not drawn, as it is a fork or lacks y")
    branches = Branches.of(forest, featured_in(forest, candidates, wanted, limit))
    names, nodes = forest.keys(branches.places), forest.attributes(branches.places)
    of_types = all(isinstance(names[at], str) for at in np.flatnonzero(branches.featured))
    noun = "types" if of_types else "individuals"
    trait = None if y is None else Values.of(y, nodes, "y")
    heights = branches.rows() if trait is None else _heights(trait, names)
    on_line = forest.with_ancestors(forest.alive)[branches.places]
    if extinct := branches.dated and not on_line.any():
        on_line = ~on_line  # Grey would set the dead apart from nobody.
    if color_by is None and (paint.cmap or paint.norm or paint.named):
        color_by = "name" if paint.named or y is None else y
    shades = None if color_by is None else paint.shades(Values.of(color_by, nodes, "color_by"))
    plain = (
        [*(paint.listed or _style.cycle()[:1]), DEAD] if shades is None else [_style.ink(), DEAD]
    )

    ax = _style.axes(ax)
    parts = _draw(ax, branches, heights, on_line, stacked=trait is None)
    if shades is None:
        for part, color in zip(parts, (plain[1], plain[0], plain[0]), strict=True):
            Shades(to_rgba_array(color), []).apply(ax, [(part[0], slice(None))], bar=False)
    else:
        shades.apply(ax, parts, bar=header.legend)
    _style.label(ax, "time", f"{noun}, by descent" if trait is None else trait.name)
    ax.margins(x=0.02, y=0.03)
    ax.autoscale_view()
    shown = _named(branches, names, nodes, texts, stacked=trait is None)
    if trait is None:
        name_rows(ax, heights[list(shown)], list(shown.values()), all_of_them=texts is not None)
        BeforeDrawing(ax, _RowFitter(ax, *(part for part, _ in parts)))
        if branches.dated and not any(part.colorbar for part, _ in parts):
            ax.tick_params(axis="y", left=False, labelleft=False, labelright=True, pad=0)
    else:
        for at, text in shown.items():
            end = branches.ends[at], heights[at]
            side = "right" if end[0] > np.mean(ax.get_xlim()) else "left"
            ax.annotate(
                text,
                end,
                (0, 6),
                textcoords="offset points",
                ha=side,
                fontsize=_style.fine_print(),
                **ON_DATA,
            )

    entries = [] if shades is None else shades.entries
    if branches.alive.any():
        dot = {"marker": "o", "markersize": _style.marker_size(DOT), "linestyle": ""}
        entries.append(_style.key("survivor", color=plain[0], **dot))
    if not extinct and (branches.featured & ~branches.alive).any():
        if on_line.any():
            bold = _style.width(BOLD)
            entries.append(_style.key("line of descent", color=plain[0], linewidth=bold))
        entries.append(_style.key("died out", color=plain[1], linewidth=_style.width(THIN)))
    lacking = np.count_nonzero(countable & ~candidates) + np.isnan(heights[branches.featured]).sum()
    omitted = f"Not drawn: {lacking:,} with no {trait.name}" if trait and lacking else ""
    header.draw(ax, entries, _note(branches, forest.alive[candidates], noun), omitted)
    return ax


def _families_with(trait: Trait, forest: Forest) -> Mask:
    """Mark the founders that have the trait, or whose descendants do, with those descendants."""
    founders = nearest_marked(forest.parents, forest.parents < 0)
    # Reading every node of a large tree is slow. The first and the last speak for a family.
    last = np.zeros(len(forest), dtype=np.int64)
    last[founders] = np.arange(len(forest))
    roots = np.flatnonzero(forest.parents < 0)
    asked = np.append(roots, last[roots]) if len(forest) > _MOST_READ else np.arange(len(forest))
    values = Values.of(trait, forest.attributes(asked), "y").values
    kept = np.isin(founders, founders[asked[[value is not None for value in values]]])
    return kept if kept.any() else ~kept


def _heights(trait: Values, names: list[object]) -> Floats:
    """Return the trait's values. A type without it, among relatives with it, is not drawn."""
    some = any(value is not None for value in trait.values)
    for name, value in zip(names, trait.values, strict=True):
        if value is not None or not some:
            checks.real(value, f"y, the {trait.name} of {name!r},")
    return np.array(trait.values, dtype=np.float64)


def _named(
    branches: Branches,
    names: list[Any],
    nodes: list[dict[str, Any]],
    texts: dict[Any, str] | None,
    *,
    stacked: bool,
) -> dict[int, str]:
    """Return the text for each branch that may be named, the most important first."""
    featured = np.flatnonzero(branches.featured).tolist()
    if texts is not None:
        return {at: texts[names[at]] for at in featured if names[at] in texts}
    if not stacked or len(featured) > MAX_ROWS_NAMED:
        return {}
    featured.sort(key=lambda at: (not branches.alive[at], -nodes[at].get("peak", 0)))
    return {at: str(names[at]) for at in featured}


def _draw(
    ax: Axes, branches: Branches, heights: Floats, on_line: Mask, *, stacked: bool
) -> list[tuple[Any, Integers]]:
    """Return the thin lines, the bold ones and the dots, each with the branches that it shows."""
    born, ends, parents = branches.born, branches.ends, branches.parents
    # A line of descent leaves a dead ancestor with the last child that continues it.
    leaves = np.append(np.where(branches.alive, ends, born), 0)
    np.maximum.at(leaves, parents[on_line], born[on_line])
    leaves = np.where(on_line, ends, born) if branches.dated else leaves[:-1]
    origins = np.where(parents < 0, heights, heights[parents])
    # A dated tree does not know when a trait changed along a branch, so the branch is straight.
    turns = origins if branches.dated and not stacked else heights

    def add(drawn: Mask, corners: list[Floats], width: float) -> tuple[Any, Integers]:
        lines = list(np.stack(corners, axis=1).reshape(len(born), 3, 2)[drawn])
        pen: dict[str, Any] = {"linewidths": _style.width(width), "capstyle": "round"}
        ax.add_collection(drawing := LineCollection(lines, zorder=1 + width, **pen))
        return drawing, np.flatnonzero(drawn)

    # Stacked lines are fitted to their rows. Others are the finer, the more there are.
    crowding = 1 if stacked else np.clip((100 / max(len(born), 1)) ** 0.3, 0.45, 1)
    starts, bends = np.where(on_line, heights, origins), np.where(on_line, heights, turns)
    thin = add(
        ~on_line | (leaves < ends), [leaves, starts, leaves, bends, ends, heights], THIN * crowding
    )
    bold = add(on_line, [born, origins, born, turns, leaves, heights], BOLD * crowding**0.5)
    tips = np.flatnonzero(branches.alive & branches.featured)
    rim = _style.setting("axes.facecolor", "white"), 0 if stacked else _style.width(0.3)
    dots = ax.scatter(
        ends[tips], heights[tips], _style.marker_size(DOT) ** 2, color="grey",
        edgecolors=rim[0], linewidths=rim[1], zorder=3,
    )  # fmt: skip
    return [thin, bold, (dots, tips)]


class _RowFitter:
    """Narrows lines and dots where the rows are so close that they would run together."""

    def __init__(
        self, ax: Axes, thin: LineCollection, bold: LineCollection, dots: PathCollection
    ) -> None:
        self._ax, self._lines, self._dots = ax, (thin, bold), dots
        self._widths, self._dot = (_style.width(THIN), _style.width(BOLD)), _style.marker_size(DOT)
        self._set: list[Any] | None = None

    def __call__(self, _: object) -> None:
        if self._set is not None and self._set != self._present():
            return  # The user has restyled them since.
        ax = self._ax
        row = ax.bbox.height / abs(np.diff(ax.get_ylim())[0]) * 72 / ax.figure.dpi
        narrowing = min(1, max(0.5, 0.3 * row / BOLD))
        for lines, width in zip(self._lines, self._widths, strict=True):
            lines.set_linewidth(width * narrowing)
        gaps = np.diff(np.unique(np.asarray(self._dots.get_offsets())[:, 1]))
        apart = row * np.median(gaps) if len(gaps) else np.inf
        self._dots.set_sizes([(self._dot * min(1, 0.65 * apart / DOT)) ** 2])
        self._set = self._present()

    def _present(self) -> list[Any]:
        widths = [np.ravel(lines.get_linewidth()).tolist() for lines in self._lines]
        return [*widths, self._dots.get_sizes().tolist()]


def _note(branches: Branches, alive: Mask, noun: str) -> str:
    """Say what was pruned."""
    if branches.featured.sum() == len(alive):
        return ""
    living = int((branches.featured & branches.alive).sum())
    shown = f"Showing {branches.featured.sum():,} of {len(alive):,} {noun}"
    if living == alive.sum() > 0:
        shown += f" (all {living:,} survivors)" if living > 1 else " (the survivor)"
    elif living:
        shown += f" ({living:,} of {alive.sum():,} survivors)"
    return shown if branches.dated else f"{shown} and their ancestors"
