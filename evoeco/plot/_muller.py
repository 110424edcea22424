"""The Muller plot: each mutant's band nested in its parent's."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch

from evoeco import checks
from evoeco.checks import Floats, Integers
from evoeco.plot import _style
from evoeco.plot._bands import largest_parts, stack
from evoeco.plot._colors import ColorMap, Colors, Norm, Paint, Shades, Trait, Values
from evoeco.plot._header import Header
from evoeco.plot._inputs import Course, living_span, record_of
from evoeco.plot._labels import BandNames, Labels, labels_of
from evoeco.plot._strips import Recorded, Strips
from evoeco.plot._style import GREY
from evoeco.results.graphs import depth_first
from evoeco.results.lineage.forest import nearest_marked
from evoeco.results.trajectory import Trajectory

# Up to so many bands are named in the legend. More are named where they lie.
MAX_LEGEND = 14


def muller(
    run: Trajectory,
    *,
    frequencies: bool = False,
    color_by: Trait | None = None,
    limit: int = 100,
    colors: Colors = None,
    cmap: ColorMap = None,
    norm: Norm = None,
    labels: Labels = None,
    recorded: Recorded = True,
    legend: bool = True,
    note: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw each type's count against time as a band, with each mutant's inside its parent's.

    The bands always add up to the whole population. A type that is not drawn counts in the band of
    its nearest drawn ancestor, and the figure says so.

    Args:
        run: The run. Its samples are all that the plot knows, so pass a finer `times=` to the
            simulation to see more. At most 2,000 of them are drawn.
        frequencies: Draw shares of the population in place of counts.
        color_by: A trait's name, such as "beak" or "strategy"; "born" or "peak"; or a function of
            the type. Numbers get a colour bar and order the siblings; other values get a legend.
        limit: How many types to draw at most. They are chosen so that the smallest band, with the
            descendants that it stands for, is as large as it can be.
        colors: The colours of the types, or of the values of `color_by`, as a mapping or a list.
            Descendants of a type in a mapping get tints of its colour.
        cmap: The colour map for numbers. It is spread over any other values.
        norm: The numbers at the ends of the colour map, as `(low, high)` or a `Normalize`.
        labels: The types to name, or a mapping from them to the text to show. These always get a
            band. By default as many are named as fit.
        recorded: The variables and recorded expressions to draw, each in a strip below. By
            default there are up to four; False draws none.
        legend: Whether to draw the legend and the colour bar.
        note: Whether to say above the axes what was left out.
        ax: Where to draw; by default in a new figure.
    """
    checks.instance(run, Trajectory, "run")
    frequencies = checks.flag(frequencies, "frequencies")
    limit = checks.whole(limit, "limit", least=1)
    paint, texts, header = Paint.of(colors, cmap, norm), labels_of(labels), Header(legend, note)
    record, course = record_of(run), Course.of(run, "run").thinned()
    strips = Strips.of(recorded, [course.recorded])
    samples, total = course.samples, course.total()
    units = np.where(total > 0, total, 1) if frequencies else np.ones(len(total))
    spans = np.gradient(course.times) if np.ptp(course.times) > 0 else np.ones(len(total))
    weights = samples.values * (spans / units)[samples.rows]
    ids, parents = record.lived()
    areas = np.bincount(samples.ids, weights, course.size)[ids].astype(np.float64)

    colored = [name for name in paint.named if color_by is None and course.find(name) is not None]
    wanted = [course.position(name, "labels") for name in (*(texts or ()), *colored)]
    favoured = np.isin(ids, wanted)
    if absent := course.names(np.setdiff1d(np.array(wanted[: len(texts or ())], int), ids)):
        raise ValueError(f"{absent[0]!r} in labels never lived in this run, so it has no band")
    # A few founders are all drawn, however small. Of many, the small ones are pooled.
    if np.count_nonzero(parents < 0) <= (limit + 1) // 2:
        favoured |= parents < 0
    drawn = largest_parts(parents, areas, favoured, limit)
    # The band of each type. One more than the drawn ones, last, takes founders that are not drawn.
    own = np.full(len(ids) + 1, len(drawn))
    own[drawn] = np.arange(len(drawn))
    bands = own[np.append(nearest_marked(parents, own[:-1] < len(drawn)), -1)]
    columns = np.full(course.size, len(drawn))
    columns[ids] = bands[:-1]
    counts = samples.dense(columns, len(drawn) + 1) / units[:, None]
    nests = [band if band < len(drawn) else -1 for band in bands[parents[drawn]].tolist()]
    nodes = record.attributes(ids[drawn])
    names = [node["type"].name for node in nodes]
    trait = None if color_by is None else Values.of(color_by, nodes, "color_by")
    times = course.times
    if course.stepwise:
        times, counts = times.repeat(2)[1:], counts.repeat(2, axis=0)[:-1]
    floors, sizes = stack(counts.T, [*nests, -1], None if trait is None else trait.numbers())
    shades = paint.shades(trait) if trait else _shades(paint, names, ids[drawn], nests, colored)

    ax = _style.axes(ax)
    _draw(ax, times, floors, sizes, shades, header.legend)
    _style.label(ax, "time", "frequency" if frequencies else "count")
    ax.margins(x=0)
    ax.autoscale_view()
    ax.set_ylim(0, 1 if frequencies else 1.02 * total.max() or 1)
    shown = {name: name for name in names} if texts is None else texts
    named = {band: shown[name] for band, name in enumerate(names) if name in shown}
    entries = shades.entries
    apart = trait is None and len(np.unique(shades.values, axis=0)) == len(names)
    if apart and len(names) <= MAX_LEGEND and (header.legend or texts is None):
        entries = [(Patch(color=tuple(shades.values[band])), named[band]) for band in named]
    else:
        BandNames(ax, times, floors, sizes, texts is not None, trait is None).write(named)
    if sizes[-1].any():
        entries.append((Patch(color=GREY), "other founders"))
    pruned = f"Showing {len(drawn):,} of {len(ids):,} types, with their undrawn descendants"
    strips.draw(ax, [course])
    header.draw(ax, entries, pruned if len(drawn) < len(ids) else "", strips.note)
    return ax


def _shades(
    paint: Paint, names: list[str], ids: Integers, parents: list[int], known: list[str]
) -> Shades:
    """Give each band a colour of its own. Among many, relatives get similar hues."""
    # Black is too heavy for an area.
    strong = to_rgba_array(paint.cycle(len(names)))
    if (light := strong[:, :3].any(axis=1)).any():
        strong = strong[light]
    fills = np.vstack([strong, _tint(strong, 0.55)])
    depths = [0] * len(names) + [-1]
    for at, parent in enumerate(parents):
        depths[at] = depths[parent] + 1
    if len(names) > len(fills) and _style.setting("axes.prop_cycle", None) is None:
        ranks = np.argsort(depth_first(np.array(parents)))
        hues = colormaps["turbo"](0.06 + 0.88 * ranks / (len(names) - 1))
        hues[:, :3] = 0.8 * hues[:, :3] + 0.2 * 0.45
        # Lightness sets a band off from its parent.
        fills = _tint(hues, np.array([0.1, 0.62, 0.36])[np.array(depths[:-1]) % 3, None])
    # Among few types each keeps its colour in other plots, whoever descends from whom.
    turns = ids if ids.max(initial=0) < len(strong) and not paint.in_turn else range(len(names))
    defaults = {name: tuple(fills[at % len(fills)]) for at, name in zip(turns, names, strict=True)}
    colors = to_rgba_array(list(paint.pick(defaults, known).values()))
    sources = [-1] * (len(names) + 1)
    for at, parent in enumerate(parents):
        source = sources[at] = at if names[at] in paint.named else sources[parent]
        if source not in (at, -1):
            colors[at] = _tint(colors[source], (0.15, 0.6, 0.38)[(depths[at] - depths[source]) % 3])
    return Shades(colors, [])


def _tint(colors: Floats, white: float | Floats) -> Floats:
    return np.asarray(white + (1 - white) * colors)


def _draw(
    ax: Axes, times: Floats, floors: Floats, sizes: Floats, shades: Shades, bar: bool
) -> None:
    """Paint each clade over its parent's, which leaves no seams."""
    outlines = []
    for floor, size in zip(floors, sizes, strict=True):
        span = living_span(size)
        lower, upper = (np.column_stack([times, edge])[span] for edge in (floor, floor + size))
        outlines.append(np.vstack([lower, upper[::-1]]))
    bands = PolyCollection(outlines, edgecolors=(1, 1, 1, 0.3), linewidths=_style.width(0.2))
    ax.add_collection(bands)
    pooled = to_rgba_array(GREY) if shades.scale is None else [np.nan]
    shades = Shades(np.concatenate([shades.values, pooled]), [], shades.scale)
    shades.apply(ax, [(bands, slice(None))], bar=bar)
