"""Figs. 1 to 4 of Czuppon & Gokhale (2018): games of three players."""

import itertools
from typing import TYPE_CHECKING

import numpy as np

import evoeco as ee
from evoeco import checks
from evoeco_dilemmas.figures._curves import (
    FREQUENCIES,
    GREY,
    RATES,
    SIMULATED,
    FixationSampler,
    formula_fixation,
    solved_fixation,
    start,
)
from evoeco_dilemmas.formulas.selection import carrying_capacity, fixed_points, weighted_advantages
from evoeco_dilemmas.games import ThreePlayerBenchmark
from evoeco_dilemmas.models import population

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TENTHS = np.arange(1, 10) / 10


def _shifted(y: float) -> ThreePlayerBenchmark:
    return ThreePlayerBenchmark(shift=0.05 * y)


def figure_1(*, replicates: int = 200, seed: int = 1) -> "Figure":
    """The size falls fast to its carrying capacity, and then the frequency wanders."""
    game, selection, scale = ThreePlayerBenchmark(), 10**-0.7, RATES["scale"]
    network, initial = population(game, selection=selection), start(0.5)
    blue, vermilion, green = ee.plot.PALETTE[:3]
    early = np.linspace(0, 3, 13)
    replicates = checks.whole(replicates, "replicates", least=2)
    runs = ee.ensemble(network, initial, until=3, replicates=replicates, seed=seed, times=early)
    run = ee.simulate(network, initial, until=ee.Fixation(), seed=seed, times="events")
    total = run.counts.sum(axis=1)
    caption = "Benchmark game, ω = 0.2. Game, rates and start are our choice."
    figure, (plane, fall, wander) = ee.plot.figures.panels(3, caption=caption)

    plane.plot(run["C"] / total, total / scale, color=blue, linewidth=0.4, label="one run")
    capacity = carrying_capacity(game, FREQUENCIES, selection=selection, **RATES) / scale
    plane.plot(FREQUENCIES, capacity, color=vermilion, label="deterministic")
    wander.plot(run.times, run["C"] / total, color=blue, linewidth=0.6)
    for point in fixed_points(game, selection=selection):
        style = "--" if point.stability == "stable" else ":"
        label = f"{point.stability}, p = {point.frequency:.4f}"
        plane.axvline(point.frequency, color=green, linestyle=style, label=label)
        wander.axhline(point.frequency, color=green, linestyle=style)
    plane.set(xlabel="frequency p of C", ylabel="density z", xlim=(0, 1), ylim=(0, 2.1))
    wander.set(xlabel="time", ylabel="frequency p of C", ylim=(0, 1))

    path = ee.theory.ode(network, initial, until=3)
    fall.plot(path.times, path.counts.sum(axis=1) / scale, color=vermilion)
    sizes = np.asarray(runs.counts.sum(axis=2)) / scale
    ee.plot.figures.estimates(fall, early, map(ee.Estimate.of, sizes.T), label="mean, 95% interval")
    fall.set(xlabel="time", ylabel="density z", ylim=(0, 2.1))
    ee.plot.figures.legend(figure)
    return figure


def figure_2(*, replicates: int = 10_000, seed: int = 2) -> "Figure":
    """Eqs. 5, 6 and 7 against simulation, each for a game that meets its condition."""
    simulate, selection = FixationSampler(replicates, seed), 0.1
    blue, vermilion = ee.plot.PALETTE[:2]
    cases = {
        "benchmark, Eq. 5": ThreePlayerBenchmark(),
        "bistable, Eq. 6": ee.TableGame({"C": [0.5, 0.75, 1], "D": [1, 0.75, 0.5]}),
        "dominance, Eq. 7": ee.TableGame({"C": [1, 1, 1], "D": [0.9, 0.9, 0.9]}),
    }
    caption = "The intensity ω = 0.1 and the games are our choice."
    figure, panels = ee.plot.figures.panels(3, caption=caption)
    for ax, (title, game) in zip(panels, cases.items(), strict=True):
        network = population(game, selection=selection)
        ax.axhline(0, color=GREY, linewidth=0.6)
        ax.plot(
            FREQUENCIES,
            formula_fixation(game, FREQUENCIES, selection) - FREQUENCIES,
            "--",
            c=vermilion,
            label="formula",
        )
        ax.plot(
            FREQUENCIES,
            solved_fixation(network, FREQUENCIES) - FREQUENCIES,
            color=blue,
            label="master equation",
        )
        estimates = [simulate(network, p) for p in _TENTHS]
        ee.plot.figures.estimates(ax, _TENTHS, estimates, less=_TENTHS, label=SIMULATED)
        ax.set(title=title, xlabel="starting frequency p", ylabel="fixation probability − p")
    ee.plot.figures.legend(figure)
    return figure


def figure_3(*, replicates: int = 1_000, seed: int = 3) -> "Figure":
    """Eq. 5 gets worse as the benchmark game is shifted and as selection grows."""
    simulate, points = FixationSampler(replicates, seed), _TENTHS[::2]
    intensities = {"0.1": 0.1, "1": 1.0, "3.16": 10**0.5}
    caption = "We infer that the shift moves the first and last payoff of D, to 0.5 + 0.05 y."
    figure, (roots, *panels) = ee.plot.figures.panels(2, rows=2, caption=caption)
    shifts = -5 + 10 * np.linspace(0, 1, 200) ** 2
    for selection, style in (0.0, "-"), (1.0, "--"), (10**0.5, ":"):
        found = [(y, fixed_points(_shifted(y), selection=selection)) for y in shifts]
        lower = [(y, both[0].frequency) for y, both in reversed(found) if both]
        upper = [(y, both[-1].frequency) for y, both in found if both]
        label = f"ω = {selection:.3g}" if selection else "weak limit"
        roots.plot(*np.transpose(lower + upper), style, color="black", label=label)
    roots.set(title="interior fixed points", xlabel="shift y", ylabel="frequency p", ylim=(0, 1))
    ee.plot.figures.legend(roots, loc="center right")

    for ax, (name, selection) in zip(panels, intensities.items(), strict=True):
        ax.axhline(0, color=GREY, linewidth=0.6)
        for y, color in zip((-5, 0, 5), ee.plot.PALETTE, strict=False):
            network = population(_shifted(y), selection=selection)
            ax.plot(
                FREQUENCIES,
                formula_fixation(_shifted(y), FREQUENCIES, selection, mode=2) - FREQUENCIES,
                "--",
                color=color,
            )
            ax.plot(
                FREQUENCIES,
                solved_fixation(network, FREQUENCIES) - FREQUENCIES,
                color=color,
                label=f"y = {y}",
            )
            ee.plot.figures.estimates(
                ax, points, [simulate(network, p) for p in points], less=points, color=color
            )
        ax.set(
            title=f"ω = {name}", xlabel="starting frequency p", ylabel="fixation probability − p"
        )
    for style, label in ("-", "master equation"), ("--", "Eq. 5"), ("o", SIMULATED):
        panels[0].plot([], [], style, color=GREY, markersize=4, label=label)
    ee.plot.figures.legend(figure)
    return figure


def figure_4(*, replicates: int = 1_000, seed: int = 4, rows: int = 4) -> "Figure":
    """Maps of how far the game is from Eq. 5's condition, and of that formula's error.

    `rows` is the number of intensities of selection, from 0.1 to 10^0.5.
    """
    from matplotlib.colors import LogNorm

    simulate, shifts = FixationSampler(replicates, seed), np.arange(-5, 6)
    logs = np.linspace(-1, 0.5, checks.whole(rows, "rows", least=2))
    distances = np.empty((len(logs), len(shifts)))
    errors = np.empty((*distances.shape, len(_TENTHS)))
    for row, column in itertools.product(range(len(logs)), range(len(shifts))):
        game, selection = _shifted(float(shifts[column])), 10 ** float(logs[row])
        # The product of a quadratic's roots, which is real even where they are not.
        none, one, both = weighted_advantages(game, selection, None)
        distances[row, column] = abs(none / (none - 2 * one + both) - 0.2)
        solved = solved_fixation(population(game, selection=selection), _TENTHS)
        errors[row, column] = solved - formula_fixation(game, _TENTHS, selection, mode=2)

    caption = "The error is against the master equation, over p = 0.1 to 0.9. The grid is ours."
    figure, (*maps, cut) = ee.plot.figures.panels(3, caption=caption, size=(13.5, 4.2))
    layers = {"|p₁ p₂ − 0.2|": distances, "rms error of Eq. 5": (errors**2).mean(axis=2) ** 0.5}
    for ax, (title, values), norm in zip(maps, layers.items(), (None, LogNorm()), strict=True):
        figure.colorbar(ax.pcolormesh(shifts, logs, values, norm=norm, cmap="viridis"))
        best = shifts[values.argmin(axis=1)]
        ax.plot(best, logs, "wx")
        ax.set(title=f"{title} (×: least in its row)", xlabel="shift y", ylabel="log₁₀ ω")

    cut.axhline(0, color=GREY, linewidth=0.6)
    for y, color in zip((0, 1), ee.plot.PALETTE, strict=False):
        cut.plot(logs, errors[:, y - shifts[0], 0], color=color, label=f"y = {y}")
        estimates = [simulate(population(_shifted(y), selection=10**w), 0.1) for w in logs]
        predicted = [formula_fixation(_shifted(y), 0.1, 10**w, mode=2) for w in logs]
        ee.plot.figures.estimates(cut, logs, estimates, less=predicted, color=color)
    cut.plot([], [], "o", color=GREY, markersize=3.5, label=SIMULATED)
    cut.set(title="start at p = 0.1", xlabel="log₁₀ ω", ylabel="fixation probability − Eq. 5")
    ee.plot.figures.legend(cut)
    return figure
