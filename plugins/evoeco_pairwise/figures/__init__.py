"""The paper's figures. Each caption says which parameters are our choice."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

import evoeco as ee
from evoeco import checks
from evoeco_pairwise import models
from evoeco_pairwise.figures._drawing import (
    mark_capacities,
    matrix_text,
    paper_panels,
    several_runs,
)
from evoeco_pairwise.formulas import carrying_capacities
from evoeco_pairwise.games import COEXISTENCE, COORDINATION, DOMINANCE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_OFF_DIAGONAL = "The payoffs off the diagonal are our choice."


def _figure_1(
    title: str, payoffs: Sequence[Sequence[float]], choice: str, replicates: int, seed: int
) -> "Figure":
    network = models.competition_network(payoffs, birth=0.6, death=0.1, scale=2000)
    caption = (
        f"Payoffs {matrix_text(payoffs)}, M = 2000, birth 0.6, death 0.1. {choice} Thin lines are "
        "exact runs, bold lines the ODE, and dotted lines each type's carrying capacity alone."
    )
    figure, axes = paper_panels(2, title, caption)
    for ax, start in zip(axes, [(10, 90), (1000, 1000)], strict=True):
        runs = several_runs(ee.Scenario(network, start, 100), replicates, seed)
        ee.plot.trajectory(runs, ode=ee.theory.ode(network, start, until=100), ax=ax)
        mark_capacities(ax, carrying_capacities(payoffs, growth=0.5, scale=2000).tolist())
        ax.set_ylim(-40, 1500)  # room for the legend
        ax.set_title(f"From X = {start[0]}, Y = {start[1]}", fontsize="medium")
    return figure


def figure_1a(*, replicates: int = 3, seed: int = 1) -> "Figure":
    """Dominance: X replaces Y from either start. `replicates` runs are drawn from each."""
    return _figure_1("Fig. 1A: dominance", DOMINANCE, _OFF_DIAGONAL, replicates, seed)


def figure_1b(*, replicates: int = 3, seed: int = 1) -> "Figure":
    """Coexistence: both starts lead to one equilibrium. `replicates` runs are drawn from each."""
    choice = "The paper's text fixes all of these; none is our choice."
    return _figure_1("Fig. 1B: coexistence", COEXISTENCE, choice, replicates, seed)


def figure_1c(*, replicates: int = 3, seed: int = 1) -> "Figure":
    """Coordination: the start decides who wins. `replicates` runs are drawn from each."""
    return _figure_1("Fig. 1C: coordination", COORDINATION, _OFF_DIAGONAL, replicates, seed)


def _percent(estimate: ee.Estimate) -> str:
    return f"{100 * estimate.value:.1f} ± {100 * estimate.stderr:.1f}%"


def _draw_first_fitting(
    ax: "Axes", runs: ee.Ensemble, fitting: Sequence[int], until: float
) -> None:
    """Draw the first of the fitting replicates, continued to a time."""
    network = runs.provenance.network
    assert network is not None
    if not fitting:
        ax.text(0.5, 0.5, "no such run; ask for more", ha="center", transform=ax.transAxes)
        ax.set(xlabel="time", ylabel="count")
    else:
        start = runs.replay(fitting[0], times=[0]).counts[0]
        run = ee.Simulation(network, start, seed=runs.seed, replicate=fitting[0]).run(until)
        ee.plot.trajectory(run, ax=ax)
    ax.set_xlim(0, until)


def figure_2a(*, replicates: int = 10_000, seed: int = 1) -> "Figure":
    """In a small population the dominant type is mostly lost, and all may die out."""
    scenario = models.dominance()
    network, start = scenario.network, scenario.initial
    first = ee.ensemble(network, start, until=ee.Fixation(), replicates=replicates, seed=seed)
    later = ee.ensemble(network, start, until=100, replicates=replicates, seed=seed)
    exact = ee.theory.exact(network, start, until=ee.Fixation())
    exact_later = ee.theory.exact(network, start, until=100)
    caption = (
        f"Payoffs {matrix_text(DOMINANCE)}, M = 1000, birth 0.6, death 0.5, from X = 1, Y = 9. "
        f"{_OFF_DIAGONAL} Each panel shows one of {len(first):,} runs with its fate, under "
        "the share of such runs (± standard error) and the master equation's value. The third "
        "fate follows one of the others. Dotted lines are the carrying capacities."
    )
    figure, axes = paper_panels(3, "Fig. 2A: drift against selection", caption)
    x, y = later.final_counts.T > 0
    fates = [
        ("X takes over", x & ~y, first.fixation_probability("X"), exact.fixation_probability("X")),
        ("X is lost", y & ~x, first.fixation_probability("Y"), exact.fixation_probability("Y")),
        (
            "Nobody is left by time 100", ~x & ~y & (later.final_times > 20),
            later.extinction_probability(), exact_later.extinction_probability(),
        ),
    ]  # fmt: skip
    for ax, (fate, fitting, simulated, solved) in zip(axes, fates, strict=True):
        _draw_first_fitting(ax, later, np.flatnonzero(fitting).tolist(), 100)
        mark_capacities(ax, carrying_capacities(DOMINANCE, growth=0.1, scale=1000).tolist())
        ax.set_ylim(0, 190)
        ax.set_title(f"{fate}\n{_percent(simulated)}; exact {solved.value:.1%}", fontsize="medium")
    return figure


def figure_2b(
    *,
    scales: Sequence[float] = (100, 500, 1000, 2000),
    until: float = 1000,
    replicates: int = 10_000,
    seed: int = 1,
) -> "Figure":
    """Every population dies out in the end, and a larger one later. The paper has 1e5 runs."""
    if checks.real(until, "until") <= 1:
        raise ValueError(f"until must be above 1, where the time axis starts, got {until}")
    if not len(scales):
        raise ValueError("scales is empty; give at least one")
    count = checks.whole(replicates, "replicates", least=1)
    scenarios = [models.dominance(scale=scale) for scale in scales]
    caption = (
        f"Payoffs {matrix_text(DOMINANCE)}, birth 0.6, death 0.5, from X = 1, Y = 9; "
        f"{count:,} runs for each M, in a band of two standard errors. "
        "The payoffs off the diagonal and the values of M are our choice."
    )
    figure, (ax,) = paper_panels(1, "Fig. 2B: extinction", caption)
    stop = ee.Extinction() | until
    times = np.geomspace(1, until, 300)
    for index, (scale, one) in enumerate(zip(scales, scenarios, strict=True)):
        runs = ee.ensemble(one.network, one.initial, until=stop, replicates=replicates, seed=seed)
        deaths = np.sort(runs.loss_times.max(axis=1))
        share = np.searchsorted(deaths, times, side="right") / len(runs)
        spread = 2 * np.sqrt(share * (1 - share) / len(runs))
        colour = ee.plot.PALETTE[index % len(ee.plot.PALETTE)]
        ax.fill_between(times, share - spread, share + spread, color=colour, alpha=0.25, lw=0)
        ax.plot(times, share, color=colour, label=f"M = {scale:g}")
    ax.set(xscale="log", xlim=(1, until), ylim=(0, 1.02), xlabel="time")
    ax.set_ylabel("probability that nobody is left")
    ee.plot.figures.legend(ax, loc="upper left")
    return figure


def figure_3(*, replicates: int = 400, seed: int = 1) -> "Figure":
    """Coexisting types fluctuate until one is lost; the fluctuations grow with the scale."""
    network = models.coexistence(death=0.5).network
    count = checks.whole(replicates, "replicates", least=2)
    first = ee.ensemble(network, (10, 10), until=ee.Fixation(), replicates=count, seed=seed)
    caption = (
        f"Payoffs {matrix_text(COEXISTENCE)} (our choice), birth 0.6, death 0.5. Left and middle: "
        "M = 2000, from X = Y = 10; the first run in which that type is lost between the times "
        f"100 and 300, and the share of {count:,} runs in which it is lost first. Right: runs that "
        "still have both types 250 units of time after a start at the equilibrium, with standard "
        "errors; lines are the linear-noise theory, which overshoots where losses are common. "
        "These times and values of M are our choice."
    )
    figure, axes = paper_panels(3, "Fig. 3: fluctuations in a coexistence game", caption)
    timely = (first.final_times > 100) & (first.final_times < 300)
    for column, (ax, name) in enumerate(zip(axes, "XY", strict=False)):
        fitting = timely & (first.final_counts[:, column] == 0)
        _draw_first_fitting(ax, first, np.flatnonzero(fitting).tolist(), 500)
        mark_capacities(ax, carrying_capacities(COEXISTENCE, growth=0.1, scale=2000).tolist())
        ax.set_ylim(0, 380)
        ax.set_title(f"{name} is lost: {_percent(first.loss_probability(name))}", fontsize="medium")
    _draw_fluctuations(axes[2], count, seed)
    return figure


def _draw_fluctuations(ax: "Axes", replicates: int, seed: int) -> None:
    scales = [2000, 4000, 8000, 16_000, 32_000, 64_000]
    theory, simulated, errors = np.full((3, len(scales), 2), np.nan)
    for at, scale in enumerate(scales):
        network = models.coexistence(death=0.5, scale=scale).network
        (rest,) = (one for one in ee.theory.equilibria(network) if one.stable)
        theory[at] = np.sqrt(np.diag(ee.theory.covariance(network, rest)))
        start = {name: round(count) for name, count in rest.counts.items()}
        runs = ee.ensemble(network, start, until=250, replicates=replicates, seed=seed)
        both = runs.final_counts[runs.final_counts.all(axis=1)]
        if len(both) > 1:
            simulated[at] = both.std(axis=0, ddof=1)
            errors[at] = simulated[at] / np.sqrt(2 * (len(both) - 1))
    for column, (name, colour) in enumerate(zip("XY", ee.plot.PALETTE, strict=False)):
        ax.plot(scales, theory[:, column], color=colour, linewidth=1)
        ax.errorbar(
            scales, simulated[:, column], errors[:, column],
            fmt="os"[column], color=colour, markersize=4, label=name,
        )  # fmt: skip
    ax.set(xscale="log", yscale="log", xlabel="scale M", ylabel="standard deviation")
    ax.set_xticks(scales[::2], map(str, scales[::2]))
    ax.set_yticks([25, 50, 100, 200, 400], ["25", "50", "100", "200", "400"])
    ax.minorticks_off()
    ax.set_title("Fluctuations grow as $\\sqrt{M}$", fontsize="medium")
    ee.plot.figures.legend(ax, loc="upper left")


def figure_s1(*, replicates: int = 1, seed: int = 1) -> "Figure":
    """The supplement's cyclic game: the ODE spirals in, while runs keep oscillating."""
    scenario = attrs.evolve(models.cyclic(), until=400)
    runs = several_runs(scenario, replicates, seed)
    ode = ee.theory.ode(scenario.network, scenario.initial, until=400)
    caption = (
        "Rock-paper-scissors with the payoffs 1 for a tie, 5 for a win and 0.625 for a loss, which "
        "are our choice. M = 10000, birth 0.6, death 0.1, from (90, 10, 10)."
    )
    figure, (left, right) = paper_panels(2, "supplementary Fig. 1: a cyclic game", caption)
    ee.plot.trajectory(runs, ode=ode, ax=left)
    ee.plot.simplex([*runs, ode], ax=right)
    return figure
