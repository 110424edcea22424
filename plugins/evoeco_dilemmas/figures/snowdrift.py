"""Figs. 5, 6 and B.7 of Czuppon & Gokhale (2018): the snowdrift game of 20 players."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

import evoeco as ee
from evoeco_dilemmas.figures._curves import (
    FREQUENCIES,
    GREY,
    SIMULATED,
    FixationSampler,
    formula_fixation,
    solved_fixation,
)
from evoeco_dilemmas.formulas.selection import fixed_points, selection_gradient
from evoeco_dilemmas.formulas.weak_selection import mode_sum_fixation_probability
from evoeco_dilemmas.games import ThresholdSnowdrift
from evoeco_dilemmas.models import population

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _snowdrift(threshold: int) -> ThresholdSnowdrift:
    return ThresholdSnowdrift(players=20, threshold=threshold, benefit=1.5, cost=1)


def figure_5(*, replicates: int = 2_000, seed: int = 5) -> "Figure":
    """The snowdrift's gradient of selection, and Eq. 8 beside the true chance of fixation."""
    simulate, selection = FixationSampler(replicates, seed), 10**-0.5
    fine, points = np.linspace(0, 1, 201), np.arange(1, 10, 2) / 10
    blue, vermilion, green = ee.plot.PALETTE[:3]
    caption = (
        "d = 20, b = 1.5, c = 1, ω = 0.316. Eq. 8 has the shape of the gradient; "
        "note the scale of the third row."
    )
    figure, axes = ee.plot.figures.panels(
        5, rows=3, caption=caption, size=(12.5, 7.6), sharex=True, sharey="row"
    )
    for column, threshold in enumerate((1, 5, 10, 15, 20)):
        top, middle, bottom = axes[column::5]
        game = _snowdrift(threshold)
        network = population(game, selection=selection)
        for ax in top, middle, bottom:
            ax.axhline(0, color=GREY, linewidth=0.6)
        top.plot(fine, selection_gradient(game, fine), color="black")
        for point in fixed_points(game):
            face = "black" if point.stability == "stable" else "white"
            top.plot(point.frequency, 0, "kD", markerfacecolor=face, label=point.stability)
        for ax in middle, bottom:
            ax.plot(
                fine,
                formula_fixation(game, fine, selection) - fine,
                "--",
                c=vermilion,
                label="Eq. 8",
            )
        summed = formula_fixation(game, fine, selection, mode_sum_fixation_probability)
        bottom.plot(fine, summed - fine, ":", color=green, label="mode sum")
        bottom.plot(
            FREQUENCIES,
            solved_fixation(network, FREQUENCIES) - FREQUENCIES,
            color=blue,
            label="master equation",
        )
        estimates = [simulate(network, p) for p in points]
        ee.plot.figures.estimates(bottom, points, estimates, less=points, label=SIMULATED)
        top.set_title(f"threshold θ = {threshold}")
        bottom.set_xlabel("frequency p of C")
    labels = "gradient p (1 − p) D(p)", "P(all C) − p by Eq. 8", "P(all C) − p"
    for ax, label in zip(axes[::5], labels, strict=True):
        ax.set_ylabel(label)
    ee.plot.figures.legend(figure)
    return figure


def _against_selection(
    simulate: FixationSampler, start: Callable[[float], float], caption: str
) -> "Figure":
    """Draw P(all C) and the fixed points. `start` maps the stable one to the starting frequency."""
    game, intensities = _snowdrift(10), np.logspace(-1, 0.5, 16)
    blue, vermilion, green = ee.plot.PALETTE[:3]
    unstable, stable = np.transpose(
        [[point.frequency for point in fixed_points(game, selection=w)] for w in intensities]
    )
    cases = [
        (population(game, selection=w), start(p)) for w, p in zip(intensities, stable, strict=True)
    ]
    caption = f"d = 20, θ = 10, b = 1.5, c = 1. {caption}"
    figure, (chance, roots) = ee.plot.figures.panels(2, caption=caption, sharex=True, sharey=True)
    solved = [solved_fixation(network, [p])[0] for network, p in cases]
    chance.plot(intensities, solved, color=blue, label="master equation")
    ee.plot.figures.estimates(
        chance, intensities, [simulate(*case) for case in cases], label=SIMULATED
    )
    roots.plot(intensities, stable, color=green, label="stable p₂")
    roots.plot(intensities, unstable, "--", color=vermilion, label="unstable p₁")
    for ax, label in (chance, "P(all C)"), (roots, "frequency of C"):
        ax.plot(intensities, [p for _, p in cases], ":", color="black", label="starting frequency")
        ax.set(xscale="log", xlabel="intensity of selection ω", ylabel=label, ylim=(0, 1))
    ee.plot.figures.legend(figure)
    return figure


def figure_6(*, replicates: int = 4_000, seed: int = 6) -> "Figure":
    """From an even start, selection first helps cooperators to fix and then hinders them."""
    caption = "The start is 100 cooperators and 100 defectors."
    return _against_selection(FixationSampler(replicates, seed), lambda _: 0.5, caption)


def figure_b7(*, replicates: int = 4_000, seed: int = 7) -> "Figure":
    """The chance that cooperators fix, from a start at the stable fixed point."""
    caption = "The start is 200 individuals at the stable fixed point."
    return _against_selection(FixationSampler(replicates, seed), lambda stable: stable, caption)
