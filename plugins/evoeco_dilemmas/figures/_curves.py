"""What the figures share: the paper's rates, simulated and exact curves, and their looks."""

import warnings
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

import evoeco as ee
from evoeco_dilemmas import _checks
from evoeco_dilemmas._checks import Floats
from evoeco_dilemmas.formulas.weak_selection import weak_fixation_probability

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

RATES: dict[str, Any] = {"scale": 100, "birth": 0.6, "death": 0.1}
SIZE = 200
GREY = "#888888"
DENSE = np.arange(0, SIZE + 1, 4) / SIZE
SIMULATED = "simulation, 95% interval"


def new_figure(width: float, height: float, caption: str) -> "Figure":
    """Return an empty figure with a caption under it."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), layout="constrained")
    figure.supxlabel(caption, fontsize="small")
    return figure


def legend(figure: "Figure", axes: Iterable["Axes"], columns: int = 4) -> None:
    """Put one legend for several panels above them."""
    drawn = (zip(*ax.get_legend_handles_labels(), strict=True) for ax in axes)
    keys = {label: handle for pairs in drawn for handle, label in pairs}
    figure.legend(keys.values(), keys, loc="outside upper center", ncols=columns, frameon=False)


def start(frequency: float) -> list[int]:
    """Return the paper's 200 individuals, with this share of the first strategy."""
    first = round(SIZE * frequency)
    return [first, SIZE - first]


class Simulator:
    """Estimates fixation probabilities, each with a seed of its own."""

    def __init__(self, replicates: int, seed: int) -> None:
        self.replicates = _checks.whole(replicates, "replicates", 1)
        _checks.whole(seed, "seed", 0)
        self.seeds = np.random.default_rng(int(seed))

    def __call__(self, network: ee.Network, frequency: float) -> ee.Estimate:
        runs = ee.ensemble(
            network,
            start(frequency),
            until=ee.Fixation(),
            replicates=self.replicates,
            seed=int(self.seeds.integers(2**62)),
        )
        return runs.fixation_probability(network.names[0])


def exact(network: ee.Network, frequencies: Collection[float]) -> Floats:
    """Return the first strategy's fixation probabilities from the master equation."""
    # A start that has stopped costs nothing, and the one after it makes room for the others.
    solved = ee.theory.exact(network, start(0), until=ee.Fixation(), tolerance=1e-4)
    chances = {
        p: solved.starting_from(start(p)).fixation_probability(network.names[0]).value
        for p in sorted(frequencies, key=lambda p: abs(p - 0.5))
    }
    return np.array([chances[p] for p in frequencies])


def formula(
    game: ee.Game,
    p: ArrayLike,
    selection: float,
    law: Callable[..., Any] = weak_fixation_probability,
    **options: Any,
) -> Floats:
    """Return a first-order formula, without a warning: the figures show where it fails."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "this game is outside|selection=.* is too strong")
        return np.asarray(law(game, p, size=SIZE, selection=selection, **RATES, **options))


def draw_estimates(
    ax: "Axes", x: ArrayLike, estimates: Sequence[ee.Estimate], less: ArrayLike = 0, **style: Any
) -> None:
    """Draw estimates, less a baseline, as markers with 95% intervals."""
    values = np.array([one.value for one in estimates])
    errors = np.abs(np.transpose([one.interval for one in estimates]) - values)
    options = {"fmt": "o", "markersize": 3.5, "elinewidth": 1, "color": "black", **style}
    ax.errorbar(x, values - np.asarray(less), yerr=errors, **options)
