"""What the figures share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import evoeco as ee
from evoeco import checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def paper_panels(columns: int, title: str, caption: str) -> tuple["Figure", list["Axes"]]:
    """Return a row of panels under the paper's name."""
    title = f"After Huang, Hauert & Traulsen (2015), {title}"
    return ee.plot.figures.panels(columns, title=title, caption=caption, size=(11, 4.7))


def matrix_text(payoffs: Sequence[Sequence[float]]) -> str:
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


def several_runs(scenario: ee.Scenario, replicates: int, seed: int) -> list[ee.Trajectory]:
    """Return the first replicates of a seed as whole runs."""
    return [
        ee.Simulation(scenario.network, scenario.initial, seed=seed, replicate=index).run(
            scenario.until
        )
        for index in range(checks.whole(replicates, "replicates", least=1))
    ]
