"""Figs. 1 to 5 of Constable & McKane (2017)."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import evoeco as ee
from evoeco import checks
from evoeco_moran.comparison import run_both
from evoeco_moran.examples import example, example_frequencies
from evoeco_moran.networks import weak_slvc
from evoeco_moran.table import Comparison

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_KAPPAS = np.arange(1, 10) / 10
_GREY = "#666666"


def figure_1(*, replicates: int = 100, seed: int = 1) -> "Figure":
    """Three neutral types fall quickly onto a plane, and then drift along it to a corner."""
    volume, initial, early = 100, [900, 700, 600], np.linspace(0, 5, 11)
    network = weak_slvc(3, 2, 0.1, volume, birth_effects=np.zeros(3))
    replicates = checks.whole(replicates, "replicates", least=2)
    runs = ee.ensemble(network, initial, until=5, replicates=replicates, seed=seed, times=early)
    end = ee.simulate(network, initial, until=ee.Fixation(), seed=seed).times[-1]
    times = np.union1d(np.linspace(0, 3, 60), np.linspace(0, end, 1500))
    run = ee.simulate(network, initial, until=ee.Fixation(), seed=seed, times=times)
    blue, vermilion = ee.plot.PALETTE[:2]
    caption = "b₀ = 3, d₀ = 2, c₀ = 0.1, V = 100. The start is our choice."
    figure, (flat, fall, drift) = ee.plot.figures.panels(3, caption=caption)

    space: Any = figure.add_subplot(flat.get_subplotspec(), projection="3d")
    space.set_title(flat.get_title("left"), loc="left", fontweight="bold")
    flat.remove()
    densities = run.counts / volume
    space.plot(*(10 * np.eye(3)[[0, 1, 2, 0]]).T, color=vermilion, label="x₁ + x₂ + x₃ = 10")
    space.plot(*densities.T, color=blue, linewidth=0.6, label="one run")
    space.plot(*densities[:1].T, "ko", label="start")
    space.plot(*densities[-1:].T, "ks", label="fixation")
    space.set(xlabel="density x₁", ylabel="density x₂", zlabel="density x₃")
    space.set(xticks=[0, 5, 10], yticks=[0, 5, 10], zticks=[0, 5, 10])
    space.view_init(elev=20, azim=-25)
    space.set_box_aspect(None, zoom=0.8)
    ee.plot.figures.legend(space, loc="upper center", ncols=2)

    path = ee.theory.ode(network, initial, until=5)
    fall.plot(path.times, path.counts.sum(axis=1) / volume, color=vermilion, label="deterministic")
    totals = np.asarray(runs.counts.sum(axis=2)) / volume
    ee.plot.figures.estimates(
        fall, early, map(ee.Estimate.of, totals.T), label="mean, 95% interval"
    )
    fall.set(xlabel="time τ", ylabel="total density", title="the quick fall", ylim=(0, None))
    ee.plot.figures.legend(fall)

    for name, color in zip(network.names, ee.plot.PALETTE, strict=False):
        drift.plot(run.times, run[name] / volume, color=color, linewidth=0.8, label=name)
    drift.set(xlabel="time τ", ylabel="density", title="the slow drift", ylim=(0, 14))
    ee.plot.figures.legend(drift, loc="upper center", ncols=3)
    return figure


def _draw_row(
    ax: "Axes", tables: Sequence[Comparison], quantity: str, color: str, label: str
) -> None:
    rows = [table[quantity] for table in tables]
    ee.plot.figures.estimates(ax, _KAPPAS - 0.006, [row.slvc for row in rows], color=color)
    ee.plot.figures.estimates(
        ax, _KAPPAS + 0.006, [row.moran for row in rows], marker="s", mfc="white", color=color
    )
    formulas = [np.nan if row.formula is None else row.formula for row in rows]
    ax.plot(_KAPPAS, formulas, color=color, linewidth=1)
    ax.plot([], [], "o", color=color, label=label)


def _against_the_start(
    number: int, replicates: int, seed: int, event: str, times: Sequence[str], caption: str
) -> "Figure":
    """Draw each type's chance of an event, and some mean times, against the start."""
    checks.whole(seed, "seed", most=np.inf)
    pair, seeds = example(number), np.random.default_rng(int(seed))
    starts = (pair.moran_start(example_frequencies(number, kappa)) for kappa in _KAPPAS)
    tables = [
        run_both(pair, start, replicates, int(seeds.integers(2**62)), first_loss=event != "fixes")
        for start in starts
    ]
    figure, (chances, waits) = ee.plot.figures.panels(2, caption=caption)
    for name, color in zip(pair.slvc.names, ee.plot.PALETTE, strict=False):
        _draw_row(chances, tables, f"P({name} {event})", color, name)
    for quantity, color in zip(times, ("black", ee.plot.PALETTE[1]), strict=False):
        _draw_row(waits, tables, quantity, color, quantity)
    labels = {"fixes": "probability of fixing", "lost first": "probability of being lost first"}
    for ax, label in (chances, labels[event]), (waits, "mean time τ"):
        ax.set(xlabel="start κ", ylabel=label, xlim=(0, 1), ylim=(0, 1.15 * ax.get_ylim()[1]))
        ee.plot.figures.legend(ax, loc="upper center", ncols=6, handlelength=1, columnspacing=1)
    chances.plot([], [], "o", color=_GREY, label="Lotka-Volterra, 95% interval")
    chances.plot([], [], "s", color=_GREY, mfc="white", label="Moran, 95% interval")
    if tables[0].rows[0].formula is not None:
        chances.plot([], [], color=_GREY, linewidth=1, label="formula")
    ee.plot.figures.legend(figure)
    return figure


def figure_2(*, replicates: int = 1000, seed: int = 2) -> "Figure":
    """Five neutral types: which is lost first, and when (Eqs. 57 and 58)."""
    caption = "N = 200. The death rate d₀ = 2 is our choice: the printed d₀ = 1 gives N = 400."
    return _against_the_start(2, replicates, seed, "lost first", ["time to loss 1"], caption)


def figure_3(*, replicates: int = 1000, seed: int = 3) -> "Figure":
    """Two groups of three types under constant selection: who fixes, and when (Eq. 60)."""
    caption = "N = 100, s = 0.02. The formula for the time to one group is ours."
    return _against_the_start(
        3, replicates, seed, "fixes", ["time to fixation", "time to one group"], caption
    )


def figure_4(*, replicates: int = 200, seed: int = 4) -> "Figure":
    """Two groups of two types that tend to coexist: who fixes, and when (Eq. 62, corrected)."""
    caption = (
        "N = 200, s = 0.015. Eq. 62 is drawn with erf and erfi exchanged, and 1 − Q for the second "
        "group. The formula for the time is ours."
    )
    return _against_the_start(4, replicates, seed, "fixes", ["time to one group"], caption)


def figure_5(*, replicates: int = 1000, seed: int = 5) -> "Figure":
    """Four types in a general game: the two models agree where there is no formula."""
    return _against_the_start(
        5, replicates, seed, "lost first", ["time to loss 1"], "N = 100, s = 0.01."
    )
