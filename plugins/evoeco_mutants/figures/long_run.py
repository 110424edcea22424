"""The figures on growth and extinction over many mutations."""

from typing import TYPE_CHECKING

import numpy as np

import evoeco as ee
from evoeco import checks
from evoeco_mutants._parameters import Parameters
from evoeco_mutants.figures import _measurements as measure
from evoeco_mutants.figures._drawing import GREY, MUTATIONS, THETA, draw_means, runs_and_seed
from evoeco_mutants.formulas import growth, payoff_walk, single_type
from evoeco_mutants.formulas.fixation import dominance_fixation_probability

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_T_EXT = r"mutations until extinction, $t_\mathrm{ext}$"


def figure_5(*, mutations: int = 100, replicates: int = 4, seed: int = 5) -> "Figure":
    """Fig. 5: at large theta the mean size ends up growing linearly with the mutations.

    Extinct populations count as 0.

    Args:
        mutations: The length of each run.
        replicates: Runs for each theta; the paper has 500.
        seed: Repeats the figure.
    """
    count, seed = runs_and_seed(replicates, seed)
    t = np.arange(1, checks.whole(mutations, "mutations", least=2) + 1)
    figure, (ax,) = ee.plot.figures.panels()
    ax.plot(t, growth.size_bound(t), "k--", label="no competition (Eq. E6)")
    for index, theta in enumerate((0.9, 0.6, 0.4, 0.22)):
        sizes = measure.sizes_by_mutation(theta, len(t), count, seed + index)
        value, error = np.transpose([(n.value, n.stderr) for n in map(ee.Estimate.of, sizes.T[1:])])
        colour = ee.plot.PALETTE[index]
        ax.plot(t, value, color=colour, label=rf"$\theta = {theta}$")
        ax.fill_between(t, value - error, value + error, color=colour, alpha=0.2, linewidth=0)
    ax.set(xscale="log", yscale="log", xlabel=MUTATIONS, ylabel=r"mean size, $\langle N \rangle$")
    ax.set_ylim(100, None)
    ax.set_title(f"{count:,} runs each; shade: standard error", loc="left", fontsize="medium")
    ee.plot.figures.legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def figure_6(*, replicates: int = 7, seed: int = 6) -> "Figure":
    """Fig. 6: the number of mutations until extinction has a shallow minimum in theta.

    Args:
        replicates: Runs for each point; 400 give errors of about 5%.
        seed: Repeats the figure.
    """
    count, seed = runs_and_seed(replicates, seed)
    thetas, line = (0.01, 0.05, 0.1, 0.15), np.linspace(0.006, 0.205, 100)
    found = [
        measure.mutations_until_extinct(theta, count, seed + index)
        for index, theta in enumerate(thetas)
    ]
    figure, (ax,) = ee.plot.figures.panels()
    ax.plot(
        line, [payoff_walk.mutations_to_extinction(theta=theta) for theta in line], label="Eq. 25"
    )
    draw_means(ax, thetas, found, label=f"simulated ({count:,} runs each)")
    ax.set(xlabel=THETA, ylabel=_T_EXT, xlim=(0, None), ylim=(0, None))
    ee.plot.figures.legend(ax, loc="upper right")
    return figure


def figure_8(*, replicates: int = 200, seed: int = 8) -> "Figure":
    """Fig. 8: without mutation, one type's lifetime grows nearly exponentially with its payoff.

    Args:
        replicates: Runs for each point.
        seed: Repeats the figure.
    """
    count, seed = runs_and_seed(replicates, seed)
    # At these payoffs the carrying capacity is a whole number.
    payoffs, line = np.arange(1, 7) / 100, np.arange(2, 51) / 500
    found = [measure.lifetime(payoff, count, seed + index) for index, payoff in enumerate(payoffs)]
    figure, (ax,) = ee.plot.figures.panels()
    exact = [single_type.single_type_extinction_time(payoff=payoff) for payoff in line]
    ax.plot(line, exact, label="exact")
    fit = single_type.FIT_FACTOR * np.exp(single_type.FIT_EXPONENT * line)
    ax.plot(line, fit, "--", label=r"the paper's fit, $5\,e^{165\,a_{11}}$")
    draw_means(ax, payoffs, found, label=f"simulated ({count:,} runs each)")
    ax.set(yscale="log", xlabel="payoff, $a_{11}$", ylabel=r"time to extinction, $T_\mathrm{ext}$")
    ee.plot.figures.legend(ax, loc="upper left")
    return figure


def figure_9() -> "Figure":
    """Fig. 9: coordination games lower the threshold payoff, but hardly change the lifetime."""
    figure, (left, right) = ee.plot.figures.panels(2)
    thetas = np.linspace(0.006, 0.205, 60)
    variants = ((False, "-", "dominance only (Eq. C1)"), (True, "--", "with coordination"))
    for coordination, dashes, label in variants:
        limits = [single_type.threshold_payoff(theta=x, coordination=coordination) for x in thetas]
        left.plot(thetas, limits, dashes, label=label)
        lives = [
            payoff_walk.mutations_to_extinction(theta=theta, threshold=limit)
            for theta, limit in zip(thetas, limits, strict=True)
        ]
        right.plot(thetas, lives, dashes, label=label)
    for ax, ylabel in ((left, r"threshold payoff, $\tilde a$"), (right, _T_EXT)):
        ax.set(xlabel=THETA, ylabel=ylabel, xlim=(0, None), ylim=(0, None))
        ax.locator_params(axis="x", nbins=5)
        ee.plot.figures.legend(ax, loc="lower right")
    return figure


def figure_10(*, replicates: int = 20, seed: int = 10) -> "Figure":
    """Fig. 10: at theta = 0.1 the mean size decays with the number of fixations.

    Extinct populations count as 0, and a point is left out once all of them are. The line
    is Eq. D2, since its asymptotic form (Eq. D4) needs thousands of fixations at this theta.
    The runs fall faster, because fixations in coordination games lower the payoff further.

    Args:
        replicates: Runs for each M.
        seed: Repeats the figure.
    """
    count, seed = runs_and_seed(replicates, seed)
    theta, last = 0.1, 6
    figure, (ax,) = ee.plot.figures.panels()
    line = np.linspace(0, last + 0.2, 83)
    for index, (scale, marker) in enumerate(((250, "o"), (500, "s"), (1000, "^"))):
        colour, unit = ee.plot.PALETTE[index], single_type.carrying_capacity(scale=scale)
        ax.plot(
            line, payoff_walk.mean_capacity(line, theta=theta, scale=scale) / unit, color=colour
        )
        sizes = measure.sizes_by_fixation(theta, scale, last, count, seed + index) / unit
        reached = np.flatnonzero(sizes.any(axis=0))
        found = [ee.Estimate.of(sizes[:, tau]) for tau in reached]
        draw_means(
            ax,
            reached + 0.08 * (index - 1),
            found,
            color=colour,
            marker=marker,
            label=f"$M = {scale}$",
        )
    ax.plot([], [], color=GREY, label="Eq. D2, without coordination games")
    ax.set(yscale="log", xlabel=r"fixations, $\tau$", ylabel=r"$\langle N \rangle / (\lambda M)$")
    ax.set_ylim(1e-3, 2)
    ee.plot.figures.legend(ax, loc="lower left", title=rf"$\theta = {theta}$, {count:,} runs each")
    return figure


def figure_11() -> "Figure":
    """Fig. 11: the size and the number of fixations at which a population becomes dilute."""
    figure, (left, right) = ee.plot.figures.panels(2)
    p, threshold = Parameters(), payoff_walk.theta_thresholds().mean_grows
    thetas = np.linspace(0.02, 0.98, 193)
    growing = thetas > threshold + 0.01
    sizes = np.array([growth.dilution_size(theta=theta) for theta in thetas])
    clocks = np.array([growth.fixations_to_dilution(theta=theta) for theta in thetas[growing]])
    left.plot(thetas, sizes, label="corrected, $Z / W(Z)$")
    right.plot(thetas[growing], clocks, label="corrected")
    chances = np.array([dominance_fixation_probability(theta=theta) for theta in thetas])
    printed = p.growth / (chances * p.mutation_rate)
    later = np.log(printed / p.capacity) / np.log(sizes / p.capacity)
    left.plot(thetas, printed, "--", label=r"as printed, $W(e^Z) \approx Z$")
    right.plot(thetas[growing], clocks * later[growing], "--", label="as printed")
    right.axvline(threshold, color=GREY, linestyle=":", label=rf"$\theta = {threshold:.3f}$")
    for ax, ylabel in (
        (left, "size at dilution, $N_c$"),
        (right, r"fixations until then, $\tau_c$"),
    ):
        ax.set(yscale="log", xlabel=THETA, ylabel=ylabel, xlim=(0, 1))
        ee.plot.figures.legend(ax, loc="upper right")
    return figure
