"""What the figures share."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

import evoeco as ee
from evoeco import checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

THETA = r"chance of a larger payoff, $\theta$"
MUTATIONS = "mutations, $t$"
GREY = "0.6"


def runs_and_seed(replicates: int, seed: int) -> tuple[int, int]:
    """Check the two arguments of every figure that simulates."""
    return checks.whole(replicates, "replicates", least=1), checks.whole(
        seed, "seed", most=math.inf
    )


def draw_means(ax: "Axes", x: ArrayLike, means: Iterable[ee.Estimate], **style: Any) -> None:
    """Draw simulated means with their standard errors."""
    ee.plot.figures.estimates(ax, x, means, bars="stderr", **style)
