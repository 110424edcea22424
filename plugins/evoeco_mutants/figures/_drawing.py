"""What the figures share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

import evoeco as ee
from evoeco_mutants.figures._measurements import Mean

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

THETA = r"chance of a larger payoff, $\theta$"
MUTATIONS = "mutations, $t$"
GREY = "0.6"


def panels(count: int = 1) -> tuple["Figure", list["Axes"]]:
    """Return a figure with lettered panels side by side."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4 if count == 1 else 5 * count, 4.4), layout="constrained")
    axes = [figure.add_subplot(1, count, index + 1) for index in range(count)]
    for ax, letter in zip(axes, "ab", strict=False):
        ax.set_prop_cycle(color=ee.plot.PALETTE)
        ax.spines[["top", "right"]].set_visible(False)
        if count > 1:
            ax.set_title(f"({letter})", loc="left")
    return figure, axes


def points(ax: "Axes", x: ArrayLike, means: Sequence[Mean], **style: Any) -> None:
    """Draw simulated means with their standard errors."""
    values, errors = zip(*means, strict=True)
    style = {"fmt": "o", "color": "black", "markersize": 4, "capsize": 2, "zorder": 3, **style}
    ax.errorbar(x, values, errors, **style)


def legend(ax: "Axes", **options: Any) -> None:
    """Draw the legend."""
    ax.legend(**{"frameon": False, "fontsize": "small", **options})
