"""Counts against time: of runs, of the ODE and of ensembles."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from evoeco import checks
from evoeco.checks import Floats
from evoeco.model.types import TypeLike, position
from evoeco.plot import _style
from evoeco.plot._colors import ColorMap, Colors, Paint
from evoeco.plot._header import Header
from evoeco.plot._inputs import Course, Path, Runs, chosen, courses_of, living_span, pen_for
from evoeco.plot._labels import Labels, labels_of
from evoeco.plot._strips import Recorded, Strips
from evoeco.plot._style import GREY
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
    colors: Colors = None,
    cmap: ColorMap = None,
    labels: Labels = None,
    recorded: Recorded = True,
    legend: bool = True,
    note: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Plot each type's count against time.

    Among more than 16 types, the six with the highest peaks are named, the next 300 are grey, and
    the figure says so. The population's size is added, unless it would dwarf them.

    Args:
        run: A run, a solution of `ee.theory.ode`, or a list of them.
        ode: A solution to draw in bold, with the runs lighter.
        types: The types to draw; by default all.
        colors: A colour for each type, as a mapping or as a list in the order of `types`.
        cmap: A colour map to spread over the types instead.
        labels: The types to name in the legend, or a mapping from them to the text to show.
        recorded: The variables and recorded expressions to draw, each in a strip below. By
            default there are up to four; False draws none.
        legend: Whether to draw the legend.
        note: Whether to say above the axes what was left out.
        ax: Where to draw; by default in a new figure.
    """
    courses = courses_of(run, "run") + ([] if ode is None else [Course.of(ode, "ode")])
    if not courses:
        raise ValueError("run is an empty list; give at least one run")
    paint, texts, header = Paint.of(colors, cmap), labels_of(labels), Header(legend, note)
    picked = None if types is None else chosen(types)
    peaks = _peaks(courses, [*(picked or ()), *(texts or ()), *paint.named])
    looks, others = _looks(picked, peaks, paint, texts)
    with_total = bool(others) and courses[0].total().max(initial=0) <= 10 * max(peaks.values())
    strips = Strips.of(recorded, (course.recorded for course in courses))

    ax = _style.axes(ax)
    ink = _style.ink()
    for course in courses:
        pen = pen_for(course, courses)
        pen["drawstyle"] = "steps-post" if course.stepwise else "default"
        _draw(ax, course, looks, pen, while_alive=bool(others))
        if others:
            _draw_grey(ax, course.thinned(), others[:MAX_GREY])
        if with_total:
            ax.plot(course.times, course.total(), color=ink, **pen)

    entries = _entries(looks)
    kinds = {"simulated" if one.random else "ODE": pen_for(one, courses) for one in courses}
    if len(kinds) > 1:
        entries += [_style.key(kind, color=ink, **pen) for kind, pen in kinds.items()]
    if others:
        entries.append(_style.key("other types", color=GREY))
    if with_total:
        entries.append(_style.key("all types", color=ink))
    shares = all(not one.random and np.allclose(one.total(), 1) for one in courses)
    _finish(ax, "frequency" if shares else "count")
    drawn = len(looks) + min(len(others), MAX_GREY)
    size = len(picked) if picked else max(len(peaks), *(course.size for course in courses))
    pruned = f"Showing {drawn:,} of {size:,} types, those with the highest peaks"
    strips.draw(ax, courses)
    header.draw(ax, entries, pruned if drawn < size else "", strips.note)
    return ax


def ensemble(
    runs: Ensemble,
    *,
    band: tuple[float, float] = (0.05, 0.95),
    ode: Path | None = None,
    types: TypeLike | Iterable[TypeLike] | None = None,
    colors: Colors = None,
    cmap: ColorMap = None,
    labels: Labels = None,
    recorded: Recorded = True,
    legend: bool = True,
    note: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Plot each type's mean count against time, in a band between two quantiles.

    A replicate counts only while `runs.counts` is not masked, so after the first stop the mean is
    that of the replicates still running. The note then says so. Among more than 16 types, the
    six with the highest means are drawn.

    Args:
        runs: An ensemble that was made with `times=`.
        band: The lower and the upper quantile. They show the spread of the replicates, not the
            error of the mean.
        ode: A solution of `ee.theory.ode`, to draw dashed.
        types: The types to draw; by default all.
        colors: A colour for each type, as a mapping or as a list in the order of `types`.
        cmap: A colour map to spread over the types instead.
        labels: The types to name in the legend, or a mapping from them to the text to show.
        recorded: The variables and recorded expressions to draw, each in a strip below. By
            default there are up to four; False draws none.
        legend: Whether to draw the legend.
        note: Whether to say above the axes what the lines and bands are.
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
    paint, texts, header = Paint.of(colors, cmap), labels_of(labels), Header(legend, note)
    picked = None if types is None else chosen(types)
    looks, others = _looks(picked, dict(zip(runs.names, peaks.tolist(), strict=True)), paint, texts)
    strips = Strips.of(recorded, [runs.recorded])

    ax = _style.axes(ax)
    for name, look in looks.items():
        mean, low, high = _summary(counts.data[:, :, runs.names.index(name)], running, levels)
        ax.fill_between(times, low, high, color=look["color"], alpha=0.2, linewidth=0)
        ax.plot(times, mean, **look)
    for name, strip in strips.axes(ax).items():
        values, ink = runs.recorded[name].data, _style.ink()
        mean, low, high = _summary(values, running & np.isfinite(values), levels)
        step: Any = "post" if name in runs._experiment.variables else None
        strip.fill_between(times, low, high, step=step, color=ink, alpha=0.2, linewidth=0)
        strip.plot(times, mean, color=ink, drawstyle="steps-post" if step else "default")
    entries = _entries(looks)
    if limit is not None:
        dashed = {"color": _style.ink(), "linestyle": "--", "linewidth": _style.width(1)}
        _draw(ax, limit, dict.fromkeys(looks, dashed), {})
        strips.draw(ax, [limit], **dashed)
        entries.append(_style.key("ODE", **dashed))
    _finish(ax, "count")
    meaning = f"Mean, {100 * levels[0]:g}% to {100 * levels[1]:g}% band"
    if not running.all():
        meaning += " of the replicates still running"
    pruned = f"Showing {len(looks)} of {len(looks) + len(others):,} types"
    header.draw(ax, entries, meaning, pruned if others else "", strips.note)
    return ax


def _summary(counts: Any, running: Any, levels: Sequence[float]) -> Floats:
    """Return the rows mean, lower and upper quantile; NaN where no replicate is running."""
    summary = np.full((3, counts.shape[1]), np.nan)
    for at in np.flatnonzero(running.any(axis=0)):
        values = counts[running[:, at], at]
        summary[:, at] = values.mean(), *np.quantile(values, levels)
    return summary


def _peaks(courses: list[Course], wanted: list[str]) -> dict[str, float]:
    """Return the peaks of the types that may be drawn: the highest, and those that are wanted."""
    peaks: dict[str, float] = {}
    for course in courses:
        own = course.peaks()
        highest = np.argsort(-own, kind="stable")[: LEADERS + MAX_GREY]
        course.names(highest)  # Most of the wanted are among these, which spares a search.
        found = [at for at in map(course.find, wanted) if at is not None]
        ids = np.union1d(highest, np.array(found, dtype=np.int64))
        for name, peak in zip(course.names(ids), own[ids].tolist(), strict=True):
            peaks[name] = max(peak, peaks.get(name, 0))
    return peaks


def _looks(
    picked: list[str] | None, peaks: Mapping[str, float], paint: Paint, texts: dict[str, str] | None
) -> tuple[Looks, list[str]]:
    """Return the look of each type that has a colour, and the others, largest first."""
    names, others = picked or list(peaks), []
    for name in picked or ():
        position(name, dict.fromkeys(peaks, 0), "types")
    for name in texts or ():
        position(name, dict.fromkeys(names, 0), "labels")
    if len(names) > MAX_NAMED:
        ranked = sorted(names, key=lambda name: -peaks[name])
        leaders = {*(texts or ()), *paint.named}.intersection(names) or set(ranked[:LEADERS])
        others = [name for name in ranked if name not in leaders]
        names = [name for name in names if name in leaders]
    # Among few types, each keeps its colour whichever of them are drawn.
    order = list(peaks) if len(peaks) <= MAX_NAMED and not paint.in_turn else names
    turns = paint.cycle(len(names))
    colors = paint.pick({name: turns[order.index(name) % len(turns)] for name in names}, peaks)
    looks = {}
    for name, color in colors.items():
        repeated = order.index(name) >= len(turns) and name not in paint.named
        text = name if texts is None else texts.get(name)
        looks[name] = {"color": color, "label": text} | ({"linestyle": ":"} if repeated else {})
    return looks, others


def _entries(looks: Looks) -> list[_style.Entry]:
    return [_style.key(look["label"], **look) for look in looks.values() if look["label"]]


def _draw(
    ax: Axes, course: Course, looks: Looks, pen: dict[str, Any], *, while_alive: bool = False
) -> None:
    marker: dict[str, Any] = {"marker": "o"} if len(course.times) == 1 else {}
    labelled = {line.get_label() for line in ax.lines}
    for name, look in looks.items():
        if (at := course.find(name)) is not None:
            once: dict[str, Any] = {"label": None} if look.get("label") in labelled else {}
            counts = course.samples.column(at)
            span = living_span(counts) if while_alive else slice(None)
            ax.plot(course.times[span], counts[span], **look | pen | marker | once)


def _draw_grey(ax: Axes, course: Course, names: list[str]) -> None:
    lines = [
        np.column_stack([course.times, counts])[living_span(counts)]
        for counts in course.table(names).T
        if counts.any()
    ]
    ax.add_collection(LineCollection(lines, colors=GREY, linewidths=_style.width(0.5), zorder=1.5))


def _finish(ax: Axes, quantity: str) -> None:
    """Label the axes and take in zero, while later additions can still widen the view."""
    _style.label(ax, "time", quantity)
    ax.update_datalim([(0, 0)], updatex=False)
    ax.margins(x=0)
    ax.autoscale_view()
