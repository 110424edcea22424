"""Counts against time: of runs, of the ODE and of ensembles."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from evoeco import checks
from evoeco.checks import Floats
from evoeco.model.types import TypeLike
from evoeco.plot import _style
from evoeco.plot._inputs import Course, Path, Runs, chosen, courses_of, living_span, pen_for
from evoeco.plot._style import GREY, INK, PALETTE
from evoeco.results.ensemble import Ensemble

# Up to MAX_NAMED types all get a legend entry. Among more, the LEADERS do, and MAX_GREY are grey.
MAX_NAMED = 16
LEADERS = 6
MAX_GREY = 300

Looks = dict[str, dict[str, Any]]


def trajectory(
    run: Runs,
    *,
    ode: Path | None = None,
    types: TypeLike | Iterable[TypeLike] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot each type's count against time.

    Among more than 16 types, the six with the highest peaks are named, the next 300 are grey, and
    the figure says so. The population's size is added, unless it would dwarf them.

    Args:
        run: A run, a solution of `ee.theory.ode`, or a list of them.
        ode: A solution to draw in bold, with the runs lighter.
        types: The types to draw; by default all.
        ax: Where to draw; by default in a new figure.
    """
    courses = courses_of(run, "run") + ([] if ode is None else [Course.of(ode, "ode")])
    if not courses:
        raise ValueError("run is an empty list; give at least one run")
    peaks: dict[str, float] = {}
    for course in courses:
        for name, peak in zip(course.positions, course.peaks().tolist(), strict=True):
            peaks[name] = max(peak, peaks.get(name, 0))
    names = chosen(types, peaks)
    looks, others = _looks(names, peaks)
    with_total = bool(others) and courses[0].total().max(initial=0) <= 10 * max(peaks.values())

    ax = _style.axes(ax)
    for course in courses:
        pen = pen_for(course, courses)
        pen["drawstyle"] = "steps-post" if course.stepwise else "default"
        _draw(ax, course, looks, pen, while_alive=bool(others))
        if others:
            _draw_grey(ax, course.thinned(), others[:MAX_GREY])
        if with_total:
            ax.plot(course.times, course.total(), color=INK, **pen)

    entries = [_style.key(name, **look) for name, look in looks.items()]
    kinds = {"simulated" if one.random else "ODE": pen_for(one, courses) for one in courses}
    if len(kinds) > 1:
        entries += [_style.key(kind, color=INK, **pen) for kind, pen in kinds.items()]
    shares = all(not one.random and np.allclose(one.total(), 1) for one in courses)
    _finish(ax, "frequency" if shares else "count")
    if others:
        entries.append(_style.key("other types", color=GREY))
        if with_total:
            entries.append(_style.key("all types", color=INK))
        drawn = len(looks) + min(len(others), MAX_GREY)
        note = f"Showing {drawn:,} of {len(names):,} types, those with the highest peaks"
        _style.header(ax, entries, note if drawn < len(names) else "")
    else:
        _style.legend(ax, entries)
    return ax


def ensemble(
    runs: Ensemble,
    *,
    band: tuple[float, float] = (0.05, 0.95),
    ode: Path | None = None,
    types: TypeLike | Iterable[TypeLike] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot each type's mean count against time, in a band between two quantiles.

    A replicate counts only while `runs.counts` is not masked, so after the first stop the mean is
    that of the replicates still running. The legend then says so. Among more than 16 types, the
    six with the highest means are drawn.

    Args:
        runs: An ensemble that was made with `times=`.
        band: The lower and the upper quantile. They show the spread of the replicates, not the
            error of the mean.
        ode: A solution of `ee.theory.ode`, to draw dashed.
        types: The types to draw; by default all.
        ax: Where to draw; by default in a new figure.
    """
    checks.instance(runs, Ensemble, "runs")
    levels = [checks.probability(one, "each of band") for one in checks.listed(band, "band")]
    if len(levels) != 2 or levels[0] >= levels[1]:
        raise ValueError(f"band must be a lower and a higher quantile, as (0.05, 0.95), got {band}")
    limit = None if ode is None else Course.of(ode, "ode")
    counts, times = runs.counts, np.asarray(runs.times)
    running = ~np.ma.getmaskarray(counts)[:, :, 0]
    peaks = counts.mean(axis=0).filled(0).max(axis=0)
    names = chosen(types, runs.names)
    looks, others = _looks(names, dict(zip(runs.names, peaks.tolist(), strict=True)))

    ax = _style.axes(ax)
    for name, look in looks.items():
        mean, low, high = _summary(counts.data[:, :, runs.names.index(name)], running, levels)
        ax.fill_between(times, low, high, color=look["color"], alpha=0.2, linewidth=0)
        ax.plot(times, mean, label=name, **look)
    entries = [_style.key(name, **look) for name, look in looks.items()]
    if limit is not None:
        dashed = {"color": INK, "linestyle": "--", "linewidth": 1}
        _draw(ax, limit, dict.fromkeys(looks, dashed), {})
        entries.append(_style.key("ODE", **dashed))
    _finish(ax, "count")
    title = f"mean, {100 * levels[0]:g}% to {100 * levels[1]:g}% band"
    if not running.all():
        title += "\nof the replicates still running"
    if others:
        title += f"\nthe {len(looks)} largest of {len(names):,} types"
    _style.legend(ax, entries, title=title, title_fontsize="small", alignment="left")
    return ax


def _summary(counts: Any, running: Any, levels: Sequence[float]) -> Floats:
    """Return the rows mean, lower and upper quantile; NaN where no replicate is running."""
    summary = np.full((3, counts.shape[1]), np.nan)
    for at in np.flatnonzero(running.any(axis=0)):
        values = counts[running[:, at], at]
        summary[:, at] = values.mean(), *np.quantile(values, levels)
    return summary


def _looks(names: list[str], peaks: Mapping[str, float]) -> tuple[Looks, list[str]]:
    """Return the look of each type that is named in the legend, and the others, largest first."""
    others: list[str] = []
    if len(names) > MAX_NAMED:
        ranked = sorted(names, key=lambda name: -peaks[name])
        leaders, others = set(ranked[:LEADERS]), ranked[LEADERS:]
        names = [name for name in names if name in leaders]
    # Among few types, each keeps its colour whichever of them are drawn.
    order = list(peaks) if len(peaks) <= MAX_NAMED else names
    looks = {}
    for name in names:
        lap, index = divmod(order.index(name), len(PALETTE))
        looks[name] = {"color": PALETTE[index], "linestyle": ":" if lap else "-"}
    return looks, others


def _draw(
    ax: Axes, course: Course, looks: Looks, pen: dict[str, Any], *, while_alive: bool = False
) -> None:
    marker = "o" if len(course.times) == 1 else ""
    labelled = {line.get_label() for line in ax.lines}
    for name, look in looks.items():
        if name in course.positions:
            label = None if name in labelled else name
            counts = course.column(name)
            span = living_span(counts) if while_alive else slice(None)
            ax.plot(course.times[span], counts[span], label=label, marker=marker, **look | pen)


def _draw_grey(ax: Axes, course: Course, names: list[str]) -> None:
    lines = [
        np.column_stack([course.times, counts])[living_span(counts)]
        for counts in course.table(names).T
        if counts.any()
    ]
    ax.add_collection(LineCollection(lines, colors=GREY, linewidths=0.5, zorder=1.5))


def _finish(ax: Axes, quantity: str) -> None:
    """Label the axes and take in zero, while later additions can still widen the view."""
    _style.label(ax, "time", quantity)
    ax.update_datalim([(0, 0)], updatex=False)
    ax.margins(x=0)
    ax.autoscale_view()
