"""The models of `evoeco run`."""

from collections.abc import Sequence
from typing import Literal

import evoeco as ee
from evoeco_moran.examples import example, example_frequencies
from evoeco_moran.networks import moran, slvc


def lotka_volterra(
    *,
    birth: Sequence[float] = (2, 1.5),
    death: Sequence[float] = (1, 0.5),
    competition: Sequence[Sequence[float]] = ((1, 0.6), (1.4, 0.9)),
    volume: float = 10,
    initial: Sequence[int] = (3, 7),
) -> ee.Scenario:
    """Stochastic Lotka-Volterra competition (Eq. 1), until one type is left."""
    return ee.Scenario(slvc(birth, death, competition, volume), initial, ee.Fixation())


def moran_process(
    *,
    payoffs: Sequence[Sequence[float]] = ((3, 1), (2, 1.5)),
    selection: float = 0.02,
    rule: Literal["moran", "fermi"] = "moran",
    fitness: Literal["linear", "exponential"] = "linear",
    self_interaction: bool | None = None,
    mutation: float = 0,
    initial: Sequence[int] = (60, 140),
) -> ee.Scenario:
    """A Moran or Fermi process, until one type is left, or with mutation for 100 generations."""
    network = moran(
        payoffs,
        selection=selection,
        rule=rule,
        fitness=fitness,
        self_interaction=self_interaction,
        mutation=ee.UniformMutation(mutation) if mutation else None,
    )
    return ee.Scenario(network, initial, 100 * sum(initial) if mutation else ee.Fixation())


def paper_example(
    *, figure: int = 3, process: Literal["slvc", "moran"] = "slvc", kappa: float = 0.4
) -> ee.Scenario:
    """One point of the paper's Fig. 2, 3, 4 or 5, in either model, until one type is left."""
    ee.checks.choice(process, ["slvc", "moran"], "process")
    pair = example(figure)
    start = pair.moran_start(example_frequencies(figure, kappa))
    return ee.Scenario(pair.slvc if process == "slvc" else pair.moran, start, ee.Fixation())
