"""The pictures of `evoeco run`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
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


def of_run(draw: Callable[..., Axes], run: Trajectory, title: str) -> Figure:
    """Return a figure with one of `ee.plot`'s pictures of a run."""
    figure = Figure(figsize=(8, 5), layout="constrained")
    draw(run, ax=figure.subplots())
    figure.suptitle(title, fontsize="medium", wrap=True, **_style.LITERAL)
    return figure


def of_ensemble(runs: Ensemble, title: str, *, mutants: bool) -> Figure:
    """Return the course of the replicates beside how they ended."""
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    if runs.times is None:
        _first_runs(runs, left, 1 if mutants else MAX_RUNS)
    else:
        plot.ensemble(runs, ax=left).set_title("All replicates", fontsize="medium")
    decided = ~np.isin(runs.reasons, ["time", "events"])
    if decided.any():
        _outcomes(runs, decided, right)
    else:
        _final_counts(runs, right)
    figure.suptitle(title, fontsize="medium", wrap=True, **_style.LITERAL)
    return figure


def _first_runs(runs: Ensemble, ax: Axes, most: int) -> None:
    count = max(1, int(np.count_nonzero(np.cumsum(runs.events[:most]) <= MAX_EVENTS)))
    drawn = [runs.replay(index) for index in range(count)]
    plot.trajectory(drawn, ax=ax)
    title = f"The first {count} replicates" if count > 1 else "The first replicate"
    ax.set_title(title, fontsize="medium")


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
