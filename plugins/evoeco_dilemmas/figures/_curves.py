"""What the figures share: the paper's rates, and its fixation probability in three ways."""

import warnings
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import evoeco as ee
from evoeco import checks
from evoeco_dilemmas.formulas.selection import Floats
from evoeco_dilemmas.formulas.weak_selection import weak_fixation_probability

RATES: dict[str, Any] = {"scale": 100, "birth": 0.6, "death": 0.1}
SIZE = 200
GREY = "#888888"
FREQUENCIES = np.arange(0, SIZE + 1, 4) / SIZE
SIMULATED = "simulation, 95% interval"


def start(frequency: float) -> list[int]:
    """Return the paper's 200 individuals, with this share of the first strategy."""
    first = round(SIZE * frequency)
    return [first, SIZE - first]


class FixationSampler:
    """Estimates fixation probabilities, each with a seed of its own."""

    def __init__(self, replicates: int, seed: int) -> None:
        self.replicates = checks.whole(replicates, "replicates", least=1)
        checks.whole(seed, "seed", most=np.inf)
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


def solved_fixation(network: ee.Network, frequencies: Collection[float]) -> Floats:
    """Return the first strategy's fixation probabilities from the master equation."""
    # A start that has stopped costs nothing, and the one after it makes room for the others.
    solved = ee.theory.exact(network, start(0), until=ee.Fixation(), tolerance=1e-4)
    chances = {
        p: solved.starting_from(start(p)).fixation_probability(network.names[0]).value
        for p in sorted(frequencies, key=lambda p: abs(p - 0.5))
    }
    return np.array([chances[p] for p in frequencies])


def formula_fixation(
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
