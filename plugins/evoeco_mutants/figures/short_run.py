"""The figures on single mutations."""

import itertools
from typing import TYPE_CHECKING

import numpy as np

import evoeco as ee
from evoeco import checks
from evoeco_mutants.figures import _measurements as measure
from evoeco_mutants.figures._drawing import GREY, MUTATIONS, THETA, draw_means, runs_and_seed
from evoeco_mutants.formulas import fixation, game_classes
from evoeco_mutants.formulas.single_type import carrying_capacity, size_at_next_mutation
from evoeco_mutants.models import mutant_interactors
from evoeco_mutants.recording import record
from evoeco_mutants.recording.records import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def figure_2(*, mutations: int = 150, replicates: int = 1, seed: int = 2) -> "Figure":
    """Fig. 2: in one run most mutants vanish, some replace the resident, and some coexist.

    Args:
        mutations: The length of the run.
        replicates: Runs after the first add their total size, in grey.
        seed: Repeats the figure. Of its first 20 runs, the first with all three fates is drawn.
    """
    network = mutant_interactors(theta=0.2, mutation=5e-5)
    count = checks.whole(replicates, "replicates", least=1)
    runs = (
        record(network, mutations=mutations, seed=seed, replicate=index)
        for index in itertools.count()
    )
    first = next(run for tries, run in enumerate(runs, 1) if tries == 20 or _has_all_fates(run))
    others = itertools.islice(runs, count - 1)
    figure, (ax,) = ee.plot.figures.panels()
    for index, run in enumerate(others):
        ax.plot(
            run.sizes, color="0.85", linewidth=0.6, label=None if index else "other runs, total"
        )
    courses: dict[str, dict[int, int]] = {}
    for entry in first:
        for name, count in zip(entry.names, entry.counts.tolist(), strict=True):
            courses.setdefault(name, {})[entry.mutations] = count
    for course in sorted(courses.values(), key=lambda counts: -max(counts.values())):
        t = range(max(min(course) - 1, 0), min(max(course) + 2, len(first) + first.extinct))
        ax.plot(t, [course.get(one, 0) for one in t])
    lost = [entry.mutations for entry in first[:-1] if entry.mutant not in courses]
    ax.plot(lost, [0] * len(lost), "|", color=GREY, label="mutant lost before the next one")
    ax.set(xlabel=MUTATIONS, ylabel="count of each type")
    ax.set_title(r"$\theta = 0.2$, $\mu = 5 \times 10^{-5}$", loc="left")
    ee.plot.figures.legend(ax, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    return figure


def _has_all_fates(run: Record) -> bool:
    coexisting = sum((entry.counts > 20).sum() > 1 for entry in run)
    return bool(run.fixations[-1] > 0 and coexisting > 10)


def figure_3(*, replicates: int = 50_000, seed: int = 3) -> "Figure":
    """Fig. 3: the four classes of resident-mutant games, and their shares against theta.

    Args:
        replicates: Random games for each point; the paper has 50,000.
        seed: Repeats the figure.
    """
    count, seed = runs_and_seed(replicates, seed)
    rng = np.random.default_rng(seed)
    figure, (sketch, ax) = ee.plot.figures.panels(2)
    _sketch_classes(sketch)
    line, thetas = np.linspace(0.001, 0.999, 100), np.linspace(0.1, 0.9, 9)
    samples = [measure.random_games(theta, count, rng) for theta in thetas]
    classes = [game_classes.game_class(sample) for sample in samples]
    for index, name in enumerate(game_classes.CLASSES):
        colour, first = ee.plot.PALETTE[index], index % 2 == 0
        shares = [game_classes.class_probabilities(theta=theta)[name] for theta in line]
        ax.plot(line, shares, color=colour, linestyle="-" if first else (0, (3, 3)))
        found = [ee.Estimate.of(one == name) for one in classes]
        style = {"marker": "s", "markersize": 8, "fillstyle": "none"} if first else {}
        draw_means(ax, thetas, found, color=colour, label=name, **style)
    ax.plot(line, [game_classes.dilemma_probability(theta=theta) for theta in line], color="black")
    dilemmas = [
        ee.Estimate.of((kinds == game_classes.MUTANT_DOMINANCE) & (sample[:, 1, 1] < 1))
        for kinds, sample in zip(classes, samples, strict=True)
    ]
    draw_means(ax, thetas, dilemmas, marker="^", label="of which prisoner's dilemma")
    ax.set(xlabel=THETA, ylabel="share of games (lines: theory)", xlim=(0, 1), ylim=(0, 0.62))
    ee.plot.figures.legend(ax, loc="upper center")
    return figure


def _sketch_classes(ax: "Axes") -> None:
    # Where the frequency of the mutant has fixed points, and whether they are stable.
    fixed_points: list[dict[float, bool]] = [
        {0: True, 1: False},
        {0: True, 0.5: False, 1: True},
        {0: False, 0.5: True, 1: False},
        {0: False, 1: True},
    ]
    for row, (colour, stable) in enumerate(zip(ee.plot.PALETTE, fixed_points, strict=False)):
        ax.plot([0, 1], [row, row], color=colour)
        for x, attracts in stable.items():
            ax.plot(x, row, "o", color=colour, ms=11, mfc=colour if attracts else "white")
            if x < 1:
                ax.plot(x + 0.5 / (len(stable) - 1), row, "<" if attracts else ">", color=colour)
    ax.set_yticks(range(4), [name.replace(" ", "\n") for name in game_classes.CLASSES])
    ax.set(xlabel="frequency of the mutant (filled: stable)", ylabel="class", ylim=(3.5, -0.5))


def figure_4a(*, replicates: int = 50_000, seed: int = 4) -> "Figure":
    """Fig. 4a: how an established mutant changes the carrying capacity, by class of game.

    Args:
        replicates: Random games for each point, of all classes; the paper has 50,000.
        seed: Repeats the figure.
    """
    count, seed = runs_and_seed(replicates, seed)
    rng = np.random.default_rng(seed)
    figure, (ax,) = ee.plot.figures.panels()
    thetas, line = np.linspace(0.025, 0.5, 20), np.linspace(0.01, 0.5, 100)
    samples = [measure.random_games(theta, count, rng) for theta in thetas]
    for name in (game_classes.MUTANT_DOMINANCE, game_classes.COEXISTENCE):
        colour = ee.plot.PALETTE[game_classes.CLASSES.index(name)]
        changes = {
            theta: game_classes.new_capacity(chosen) / carrying_capacity() - 1
            for theta, sample in zip(thetas, samples, strict=True)
            if len(chosen := sample[game_classes.game_class(sample) == name])
        }
        if changes:
            middle = np.array([one.mean() for one in changes.values()])
            spread = np.array([one.std() for one in changes.values()])
            ax.fill_between(
                list(changes),
                middle - spread,
                middle + spread,
                color=colour,
                alpha=0.2,
                linewidth=0,
            )
            found = [ee.Estimate.of(one) for one in changes.values()]
            draw_means(ax, list(changes), found, color=colour, label=name)
    ax.plot(line, -1.5 / np.log(line) - 1, color="black", label=r"$3 / (2 \ln(1/\theta)) - 1$")
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.set(xlabel=THETA, ylabel="$K' / K - 1$")
    ee.plot.figures.legend(ax, loc="upper left", title="shade: one standard deviation")
    return figure


def figure_4b(*, replicates: int = 4000, seed: int = 4) -> "Figure":
    """Fig. 4b: the mean change of the population's size by one mutation, against theta.

    N is measured at a birth, which by itself adds 0.002 to N / K - 1.

    Args:
        replicates: Runs for each point; 500,000 give errors of about 0.0001.
        seed: Repeats the figure.
    """
    count, seed = runs_and_seed(replicates, seed)
    thetas, line = (0.05, 0.1, 0.15, 0.2, 0.25, 0.3), np.linspace(0.004, 0.31, 52)
    found = [measure.size_change(theta, count, seed + index) for index, theta in enumerate(thetas)]
    figure, (ax,) = ee.plot.figures.panels()
    ax.axhline(0, color=GREY, linewidth=0.8)
    dominance = [fixation.capacity_change(theta=theta) for theta in line]
    ax.plot(line, dominance, label=r"$\Delta K / K$, mutant dominance only (Eq. 14)")
    every = np.array(
        [fixation.capacity_change(theta=one, classes=game_classes.CLASSES) for one in line]
    )
    ax.plot(line, every, "--", label=r"$\Delta K / K$, all classes (Eq. 6)")
    chances = size_at_next_mutation()
    bias = chances @ np.arange(len(chances)) / carrying_capacity() - 1
    ax.plot(line, every + bias, ":", label=f"the same, plus {bias:.3f} for measuring at a birth")
    draw_means(ax, thetas, found, label=f"$N / K - 1$, simulated ({count:,} runs each)")
    ax.set(xlabel=THETA, ylabel="relative change of size by one mutation")
    ee.plot.figures.legend(ax, loc="upper left")
    return figure


def figure_7() -> "Figure":
    """Fig. 7: the payoff's jump in coordination games nears that in dominance games as it falls."""
    figure, (ax,) = ee.plot.figures.panels()
    ratios = np.linspace(0, 2, 161)
    ax.plot(ratios, fixation.jump_density(ratios, theta=0.1), "k", label="dominance (Eq. 15)")
    for payoff, dashes in ((1, "--"), (0.1, "-."), (0.01, ":")):
        density = fixation.coordination_jump_density(ratios, theta=0.1, scale=100, payoff=payoff)
        ax.plot(ratios, density, dashes, label=f"coordination, $a_{{11}} = {payoff}$ (Eq. B1)")
    ax.set(xlabel="new payoff over old, $a_{22} / a_{11}$", ylabel="probability density")
    ee.plot.figures.legend(ax, title=r"$\theta = 0.1$, $M = 100$")
    return figure


def figure_12(*, replicates: int = 2500, seed: int = 12) -> "Figure":
    """Fig. 12: the chance that a mutant fixes in a dominance or in a coordination game.

    Args:
        replicates: Games for each point; the paper has 20,000.
        seed: Repeats the figure.
    """
    count, seed = runs_and_seed(replicates, seed)
    thetas, line = (0.02, 0.1, 0.2, 0.3, 0.4, 0.5), np.linspace(0.002, 0.52, 130)
    figure, (left, right) = ee.plot.figures.panels(2)
    dominance = [fixation.dominance_fixation_probability(theta=theta) for theta in line]
    left.plot(line, dominance, label="Eq. F1")
    forms: dict[fixation.Form, tuple[str, str]] = {
        "printed": ("-", "Eq. F2"),
        "asymptotic": ("--", "Eq. F10"),
        "derived": (":", "integral of Eq. 12"),
    }
    for form, (dashes, label) in forms.items():
        chances = [fixation.coordination_fixation_probability(theta=one, form=form) for one in line]
        right.plot(line, chances, dashes, label=label)
    for ax, name, short in ((left, "dominance", "dm"), (right, "coordination", "cd")):
        found = [
            measure.fixation_chance(theta, count, seed + index, dominant=ax is left)
            for index, theta in enumerate(thetas)
        ]
        draw_means(ax, thetas, found, label=f"simulated ({count:,} games each)")
        ylabel = rf"fixation by {name}, $\langle\phi\rangle_\mathrm{{{short}}}$"
        ax.set(xlabel=THETA, ylabel=ylabel, ylim=(0, None))
    ee.plot.figures.legend(left, loc="upper left")
    right.set_ylim(0, 1.3 * right.get_ylim()[1])
    ee.plot.figures.legend(right, loc="upper right")
    return figure
