"""What the figures share."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import evoeco as ee
from evoeco_pairwise._checks import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WIDTH = 11
_LETTERS_PER_LINE = 165


def panels(columns: int, title: str, caption: str) -> tuple["Figure", list["Axes"]]:
    """Return a row of axes between a title and a caption."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(WIDTH, 4.7), layout="constrained")
    figure.suptitle(f"After Huang, Hauert & Traulsen (2015), {title}")
    text = textwrap.fill(caption, _LETTERS_PER_LINE)
    figure.supxlabel(text, x=0.01, ha="left", fontsize="small")
    return figure, list(figure.subplots(1, columns, squeeze=False)[0])


def matrix(payoffs: Sequence[Sequence[float]]) -> str:
    """Write a matrix for a caption."""
    rows = (", ".join(f"{entry:g}" for entry in row) for row in payoffs)
    return "[[" + "], [".join(rows) + "]]"


def mark_capacities(ax: "Axes", capacities: Sequence[float]) -> None:
    """Draw the carrying capacities of X and Y, named in the right margin."""
    for name, level, colour in zip("xy", capacities, ee.plot.PALETTE, strict=False):
        ax.axhline(level, color=colour, linestyle=":", linewidth=1.2)
        ax.annotate(
            f"$K_{name}$", (1, level), (3, 0), ax.get_yaxis_transform(), "offset points",
            color=colour, va="center",
        )  # fmt: skip


def how_many(replicates: int, least: int = 1) -> int:
    """Check a figure's number of runs."""
    if not number(replicates, "replicates").is_integer() or replicates < least:
        raise ValueError(f"replicates must be a whole number, {least} or more, got {replicates}")
    return int(replicates)


def several_runs(scenario: ee.Scenario, replicates: int, seed: int) -> list[ee.Trajectory]:
    """Return the first replicates of a seed as whole runs."""
    return [
        ee.Simulation(scenario.network, scenario.initial, seed=seed, replicate=index).run(
            scenario.until
        )
        for index in range(how_many(replicates))
    ]
