"""The density of a trait over time."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm

from evoeco import checks
from evoeco.checks import Floats
from evoeco.plot import _style
from evoeco.plot._colors import ColorMap, Norm, Paint, Trait, Values, add_scale
from evoeco.plot._header import Header
from evoeco.plot._inputs import Course, record_of
from evoeco.plot._strips import Recorded, Strips
from evoeco.results.trajectory import Trajectory

BINS, MAX_BINS = 80, 5000
# More columns would be thinner than a printer's line, and rare types would show or not by chance.
MAX_COLUMNS = 250
# From a colour that can just be told from white paper to black, so that it prints in grey too.
_DENSITY = ListedColormap(colormaps["magma_r"](np.linspace(0.07, 1, 256)), "magma_r_93")


def traits(
    run: Trajectory,
    trait: Trait,
    *,
    bins: int | Sequence[float] | None = None,
    frequencies: bool = False,
    cmap: ColorMap = None,
    norm: Norm = None,
    recorded: Recorded = True,
    legend: bool = True,
    note: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw how many individuals have each value of a trait, against time.

    Types without the trait are left out, and the figure says so. Where nobody is, it stays blank.

    Args:
        run: The run. Its samples are all that the plot knows. Of more than 250, neighbours are
            averaged.
        trait: A numeric trait's name, such as "beak", or a function of the type.
        bins: The number of bins for the trait, or their edges. By default there are 80, or one
            for each step if the values lie on a grid of up to 160 steps.
        frequencies: Draw shares of the individuals with the trait, in place of counts.
        cmap: The colour map.
        norm: The counts at its ends, as `(low, high)` or a `Normalize`. By default the scale is
            logarithmic, so that rare mutants show beside the residents.
        recorded: The variables and recorded expressions to draw, each in a strip below. By
            default there are up to four; False draws none.
        legend: Whether to draw the colour bar.
        note: Whether to say above the axes what was left out.
        ax: Where to draw; by default in a new figure.
    """
    checks.instance(run, Trajectory, "run")
    frequencies = checks.flag(frequencies, "frequencies")
    paint, header = Paint.of(None, cmap, norm), Header(legend, note)
    course = Course.of(run, "run").thinned()
    samples, strips = course.samples, Strips.of(recorded, [course.recorded])
    seen, kinds = np.unique(samples.ids, return_inverse=True)
    if not len(seen):
        raise ValueError("nobody is alive in any sample of run, so there is no trait to draw")
    found = Values.of(trait, record_of(run).attributes(seen.astype(np.int64)), "traits")
    amounts = found.numbers()
    if amounts is None or not np.isfinite(amounts).any():
        example = next((one for one in found.values if one is not None), None)
        raise TypeError(f"the trait {found.name!r} must be a number, got {example!r}")
    edges = _edges(bins, np.unique(amounts[np.isfinite(amounts)]))
    has = np.isfinite(amounts)[kinds]
    values, rows, counts = amounts[kinds][has], samples.rows[has], samples.values[has]
    moments = np.arange(len(course.times) + 1)
    grid = np.histogram2d(values, rows, (edges, moments), weights=counts)[0]
    if frequencies:
        totals = np.bincount(rows, counts, len(course.times))
        grid /= np.where(totals > 0, totals, 1)
    if not grid.any():
        raise ValueError(f"bins hold nobody; {found.name} is {values.min():g} to {values.max():g}")

    columns = _columns(course, run.final_time)
    if len(course.times) > MAX_COLUMNS:
        firsts = np.arange(0, len(course.times), -(-len(course.times) // MAX_COLUMNS))
        spans = np.diff(columns) + 1e-12 * np.ptp(columns)
        grid = np.add.reduceat(grid * spans, firsts, axis=1) / np.add.reduceat(spans, firsts)
        columns = np.append(columns[firsts], columns[-1])

    ax = _style.axes(ax)
    mesh = ax.pcolormesh(
        columns, edges, np.ma.masked_equal(grid, 0),
        cmap=paint.color_map(_DENSITY, "none"), norm=paint.norm or LogNorm(), rasterized=True,
    )  # fmt: skip
    add_scale(ax, mesh, "frequency" if frequencies else "count", bar=header.legend)
    _style.label(ax, "time", found.name)
    lacking = "" if has.all() else f"Not drawn: types with no {found.name}"
    outside = values.min() < edges[0] or values.max() > edges[-1]
    strips.draw(ax, [course])
    header.draw(ax, [], lacking, "Some values lie outside the bins" if outside else "", strips.note)
    return ax


def _edges(bins: int | Sequence[float] | None, values: Floats) -> Floats:
    """Return the edges of the bins, given the distinct values in ascending order."""
    if bins is not None and np.ndim(bins):
        edges = checks.reals(bins, "bins", dimensions=[1])
        if len(edges) < 2 or (np.diff(edges) <= 0).any():
            raise ValueError(f"bins must be a number, or two or more rising edges, got {bins!r}")
        return edges
    low, high = values[0], values[-1]
    if high - low <= 1e-9 * abs(high):
        low, high = low - (abs(low) / 10 or 1), high + (abs(high) / 10 or 1)
    elif bins is None:
        # Bins that are out of step with a grid of values would show stripes that are not there.
        gaps = np.diff(values)
        step = gaps[gaps > 1e-9 * (high - low)].min()
        steps = (values - low) / step
        if 10 <= steps[-1] <= 2 * BINS and np.allclose(steps, steps.round(), rtol=0, atol=1e-6):
            return np.asarray(low + step * (np.arange(round(steps[-1]) + 2) - 0.5))
    count = BINS if bins is None else checks.whole(bins, "bins", least=1, most=MAX_BINS)
    margin = 0.03 * (high - low) if bins is None else 0
    return np.linspace(low - margin, high + margin, count + 1)


def _columns(course: Course, end: float) -> Floats:
    """Return when each sample's column begins, and when the last one ends."""
    times = course.times
    if times[0] == times[-1]:
        return np.linspace(times[0] - 0.5, times[0] + 0.5, len(times) + 1)
    if course.stepwise:
        return np.append(times, max(times[-1], end))
    return np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:]])
