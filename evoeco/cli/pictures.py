"""The pictures of `evoeco run`."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from numpy.typing import NDArray

from evoeco import plot
from evoeco.engine.reasons import REASONS
from evoeco.plot import _style
from evoeco.results.ensemble import Ensemble
from evoeco.results.trajectory import Trajectory

# Replicates are drawn by running them again, so there is a limit on the work too.
MAX_RUNS, MAX_EVENTS = 30, 20_000_000
MAX_TYPES = len(plot.PALETTE)
POINTS, BINS = 500, 40
MAX_STRIPS = 4


def of_run(draw: Callable[..., Axes], run: Trajectory, title: str, *, strips: bool) -> Figure:
    """Return a figure with one of `ee.plot`'s pictures of a run, and `strips` of its variables."""
    figure = Figure(figsize=(8, 5), layout="constrained")
    variables = run.recorded if strips else {}
    ax, *below = _stacked(figure, figure.add_gridspec()[0], len(variables))
    draw(run, ax=ax)
    _draw_strips(ax, below, run.times, variables, "", drawstyle="steps-post")
    figure.suptitle(title, fontsize="medium", wrap=True, **_style.LITERAL)
    return figure


def of_ensemble(runs: Ensemble, title: str, *, mutants: bool) -> Figure:
    """Return the course of the replicates beside how they ended."""
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    sides = figure.add_gridspec(1, 2)
    left, *below = _stacked(figure, sides[0], len(runs._experiment.variables))
    right = figure.add_subplot(sides[1])
    if runs.times is None:
        run = _first_runs(runs, left, 1 if mutants else MAX_RUNS)
        _draw_strips(
            left, below, run.times, run.recorded, "in the first replicate", drawstyle="steps-post"
        )
    else:
        plot.ensemble(runs, ax=left).set_title("All replicates", fontsize="medium")
        means = {name: one.mean(axis=0).filled(np.nan) for name, one in runs.recorded.items()}
        _draw_strips(left, below, runs.times, means, "mean", marker="." * (len(runs.times) < 3))
    decided = ~np.isin(runs.reasons, ["time", "events"])
    if decided.any():
        _outcomes(runs, decided, right)
    else:
        _final_counts(runs, right)
    figure.suptitle(title, fontsize="medium", wrap=True, **_style.LITERAL)
    return figure


def _stacked(figure: Figure, place: SubplotSpec, variables: int) -> list[Axes]:
    """Return the main axes, and below them a strip for each variable."""
    strips = min(variables, MAX_STRIPS)
    if not strips:
        return [figure.add_subplot(place)]
    figure.set_figheight(figure.get_figheight() + 0.8 * strips)
    rows = place.subgridspec(1 + strips, 1, height_ratios=[5, *[1] * strips])
    return list(rows.subplots(sharex=True, squeeze=False)[:, 0])


def _draw_strips(
    ax: Axes, strips: list[Axes], times: Any, series: Mapping[str, Any], note: str, **pen: Any
) -> None:
    if not strips:
        return
    limits = ax.get_xlim()
    for strip, (name, values) in zip(strips, series.items(), strict=False):
        strip.plot(times, values, color=_style.INK, linewidth=1.2, **pen)
        _style.label(strip, "time" * (strip is strips[-1]), name)
    ax.set(xlabel="", xlim=limits)
    some = f"{len(strips)} of {len(series)} variables" * (len(strips) < len(series))
    strips[0].set_title(", ".join(filter(None, [some, note])), fontsize="small", loc="left")


def _first_runs(runs: Ensemble, ax: Axes, most: int) -> Trajectory:
    """Draw some replicates, and return the first."""
    count = max(1, int(np.count_nonzero(np.cumsum(runs.events[:most]) <= MAX_EVENTS)))
    drawn = [runs.replay(index) for index in range(count)]
    plot.trajectory(drawn, ax=ax)
    title = f"The first {count} replicates" if count > 1 else "The first replicate"
    ax.set_title(title, fontsize="medium")
    return drawn[0]


def _endings(runs: Ensemble) -> dict[str, tuple[NDArray[np.bool_], dict[str, Any]]]:
    """Sort the replicates by how they ended, and give each ending a look."""
    alive = runs.final_counts > 0
    left = alive.sum(axis=1)
    endings: dict[str, tuple[NDArray[np.bool_], dict[str, Any]]] = {}
    sole = (left == 1) & np.isin(runs.reasons, ["fixation", "loss", "absorbed"])
    if 1 < len(runs.names) <= MAX_TYPES:
        for name, lives, colour in zip(runs.names, alive.T, plot.PALETTE, strict=False):
            endings[f"only {name} left"] = sole & lives, {"color": colour}
    else:
        endings["one type left"] = sole, {"color": plot.PALETTE[0]}
    endings["nobody left"] = left == 0, {"color": _style.INK}
    dashes = {"loss": "--", "size": "-.", "mutations": ":"}
    for reason in REASONS:
        look = {"color": _style.INK, "linestyle": dashes.get(reason, (0, (6, 4)))}
        endings[f"stopped by {reason}"] = (runs.reasons == reason) & (left > 0) & ~sole, look
    return endings


def _outcomes(runs: Ensemble, decided: NDArray[np.bool_], ax: Axes) -> None:
    # Rare late stops would squeeze the rise of every curve into the first pixels.
    times = np.sort(runs.final_times)
    end = times[len(times) - 1 - len(times) // 1000]
    grid = np.linspace(0, 1.05 * end or 1, POINTS)
    entries = []
    for name, (chosen, look) in _endings(runs).items():
        stops = np.sort(runs.final_times[chosen & decided])
        if stops.size:
            shares = np.searchsorted(stops, grid, side="right") / len(runs)
            ax.plot(grid, shares, drawstyle="steps-post", linewidth=2, **look)
            share = stops.size / len(runs)
            error = np.sqrt(share * (1 - share) / len(runs))
            digits = max(2, 1 - int(np.floor(np.log10(error)))) if error else 2
            label = f"{name}: {share:.{digits}f} ± {error:.{digits}f}"
            entries.append(_style.key(label, linewidth=2, **look))
    ax.set(xlim=(0, grid[-1]), ylim=(0, 1.02))
    ax.set_title("How the replicates ended", fontsize="medium")
    _style.label(ax, "time", "share of all replicates, up to this time")
    _style.legend(ax, entries, title="in the end, ± standard error", title_fontsize="small")


def _final_counts(runs: Ensemble, ax: Axes) -> None:
    shown = np.sort(np.argsort(-runs.final_counts.mean(axis=0), kind="stable")[:MAX_TYPES])
    counts = runs.final_counts[:, shown]
    # Bins of a whole width, so that each holds equally many counts.
    low, high = np.floor(counts.min()), np.ceil(counts.max())
    width = np.ceil((high - low + 1) / BINS)
    edges = low - 0.5 + width * np.arange(np.ceil((high - low + 1) / width) + 1)
    entries = []
    for column, values, colour in zip(shown, counts.T, plot.PALETTE, strict=False):
        shares = np.histogram(values, edges)[0] / len(runs)
        ax.stairs(shares, edges, color=colour, fill=True, alpha=0.25)
        ax.stairs(shares, edges, color=colour, linewidth=1.5)
        entries.append(_style.key(runs.names[column], color=colour))
    some = f", the {len(shown)} largest of {len(runs.names):,} types"
    ax.set_title("Counts at the stop" + some * (len(shown) < len(runs.names)), fontsize="medium")
    _style.label(ax, "count", "share of the replicates")
    _style.legend(ax, entries)
