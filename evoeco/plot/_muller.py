"""The Muller plot: each mutant's band nested in its parent's."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch

from evoeco import checks
from evoeco.checks import Floats
from evoeco.plot import _style
from evoeco.plot._colors import Trait, Values, colors_of
from evoeco.plot._inputs import Course, living_span
from evoeco.plot._style import GREY, PALETTE
from evoeco.results.trajectory import Trajectory, history_of

# Black is too heavy for an area. Tints of the rest give neighbours more ways to differ.
_STRONG = to_rgba_array([color for color in PALETTE if color != "#000000"])
_FILLS = np.vstack([_STRONG, 0.55 + 0.45 * _STRONG])


def muller(
    run: Trajectory,
    *,
    frequencies: bool = False,
    color_by: Trait | None = None,
    limit: int = 100,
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
        ax: Where to draw; by default in a new figure.
    """
    checks.instance(run, Trajectory, "run")
    frequencies = checks.flag(frequencies, "frequencies")
    limit = checks.whole(limit, "limit", least=1)
    history, course = history_of(run), Course.of(run, "run").thinned()
    samples, total = course.samples, course.total()
    units = np.where(total > 0, total, 1) if frequencies else np.ones(len(total))
    spans = np.gradient(course.times) if np.ptp(course.times) > 0 else np.ones(len(total))
    weights = samples.values * (spans / units)[samples.rows]
    areas = np.bincount(samples.ids, weights, len(history.types))

    parents = history.parents.tolist()
    founders = np.flatnonzero((history.parents < 0) & (history.peak > 0)).tolist()
    drawn = _drawn(parents, founders, areas.tolist(), limit)
    # The band of each type. One more than the drawn ones, last, takes founders that are not drawn.
    bands = [len(drawn)] * (len(parents) + 1)
    own = {at: band for band, at in enumerate(drawn)}
    for at, parent in enumerate(parents):
        bands[at] = own.get(at, bands[parent])
    counts = samples.dense(np.array(bands[:-1]), len(drawn) + 1) / units[:, None]
    nests = [bands[parents[at]] if bands[parents[at]] < len(drawn) else -1 for at in drawn]
    nodes = [
        {"type": history.types[at], "born": history.born[at], "peak": history.peak[at]}
        for at in drawn
    ]
    shade = None if color_by is None else Values.of(color_by, nodes, "color_by")
    times = course.times
    if course.stepwise:
        times, counts = times.repeat(2)[1:], counts.repeat(2, axis=0)[:-1]
    floors, sizes = _stack(counts.T, [*nests, -1], None if shade is None else shade.numbers())

    ax = _style.axes(ax)
    if shade is None:
        colors, entries = _plain_colors(counts.T, nests, [history.types[at].name for at in drawn])
    else:
        colors, entries = colors_of(ax, shade)
    if sizes[-1].any():
        entries.append((Patch(color=GREY), "other founders"))
    _draw(ax, times, floors, sizes, np.vstack([colors, to_rgba_array(GREY)]))
    _style.label(ax, "time", "frequency" if frequencies else "count")
    ax.margins(x=0)
    ax.autoscale_view()
    ax.set_ylim(0, 1 if frequencies else 1.02 * total.max() or 1)
    if frequencies:
        ax.set_yticks(np.linspace(0, 1, 6))
        ax.spines["left"].set_bounds(0, 1)
    lived = np.count_nonzero(history.peak)
    note = f"Showing {len(drawn):,} of {lived:,} types; each band includes its undrawn descendants"
    _style.header(ax, entries, note if len(drawn) < lived else "")
    return ax


def _drawn(parents: list[int], founders: list[int], areas: list[float], limit: int) -> list[int]:
    """Cut the tree into at most `limit` connected parts of large area, and return their tops."""
    # A few founders are all drawn, however small. Of many, the small ones are pooled.
    favoured = set(founders if len(founders) <= (limit + 1) // 2 else ())

    def cut(least: float) -> list[int]:
        pending, tops = [*areas, 0.0], []
        for at in range(len(parents) - 1, -1, -1):
            if pending[at] > least or at in favoured:
                tops.append(at)
            else:
                pending[parents[at]] += pending[at]
        return tops[::-1]

    if len(tops := cut(0)) <= limit:
        return tops
    low, high = min(area for area in areas if area > 0) / 2, 2 * sum(areas)
    while high > 1.001 * low:
        middle = (low * high) ** 0.5
        low, high = (low, middle) if len(cut(middle)) <= limit else (middle, high)
    # Among equal areas a threshold takes all or none, so fill up from the next finer cut.
    tops = cut(high)
    spare = sorted(set(cut(low)) - set(tops), key=lambda at: (-areas[at], at))
    return sorted(tops + spare[: limit - len(tops)])


def _stack(counts: Floats, parents: list[int], trait: Floats | None) -> tuple[Floats, Floats]:
    """Return the lower edge and the size of each clade, from `counts[band, time]`.

    A parent's own count is spread evenly below, between and above its children. With a trait,
    siblings are stacked by their clades' means of it.
    """
    nobody = np.zeros((1, counts.shape[1]))
    sizes = np.vstack([counts, nobody])
    moments = np.zeros(len(sizes))
    if trait is not None:
        moments[: len(trait)] = np.where(np.isfinite(trait), trait, 0) * counts[:-1].sum(axis=1)
    for at in range(len(parents) - 1, -1, -1):
        sizes[parents[at]] += sizes[at]
        moments[parents[at]] += moments[at]
    children: list[list[int]] = [[] for _ in sizes]
    for at, parent in enumerate(parents):
        children[parent].append(at)
    floors = np.zeros_like(sizes)
    for at in range(-1, len(parents)):
        brood, gap = children[at], nobody[0]
        if at >= 0:
            # The first-born outside, on alternate sides, so that the plot does not lean one way.
            brood = (brood[::2] + brood[1::2][::-1])[:: 1 if at % 2 else -1]
            gap = counts[at] / (len(brood) + 1)
        if trait is not None:
            brood = sorted(brood, key=lambda child: moments[child] / (sizes[child].sum() or 1))
        edge = floors[at] + gap
        for child in brood:
            floors[child] = edge
            edge = edge + sizes[child] + gap
    return floors[:-1], sizes[:-1]


def _plain_colors(
    counts: Floats, parents: list[int], names: list[str]
) -> tuple[Floats, list[_style.Entry]]:
    """Name the bands if each can have its own colour; else keep contemporaries apart."""
    if len(names) <= len(_FILLS):
        pairs = zip(_FILLS, names, strict=False)
        return _FILLS[: len(names)], [(Patch(color=tuple(fill)), name) for fill, name in pairs]
    fills: list[int] = []
    painted = np.zeros((len(_FILLS), counts.shape[1]))
    for at, parent in enumerate(parents):
        clashes = painted @ (counts[at] + 1e-3 * counts[at].mean())
        if parent >= 0:
            clashes[fills[parent]] = np.inf
        fills.append(int(clashes.argmin()))
        painted[fills[-1]] += counts[at]
    return _FILLS[fills], []


def _draw(ax: Axes, times: Floats, floors: Floats, sizes: Floats, colors: Floats) -> None:
    """Paint each clade over its parent's, which leaves no seams."""
    outlines = []
    for floor, size in zip(floors, sizes, strict=True):
        span = living_span(size)
        lower, upper = (np.column_stack([times, edge])[span] for edge in (floor, floor + size))
        outlines.append(np.vstack([lower, upper[::-1]]))
    ax.add_collection(
        PolyCollection(outlines, facecolors=colors, edgecolors=(1, 1, 1, 0.5), linewidths=0.2)
    )
