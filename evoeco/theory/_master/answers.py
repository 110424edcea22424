"""What the master equation returns."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from evoeco import checks
from evoeco.checks import Floats, Integers
from evoeco.model.types import Type, position
from evoeco.results.ensemble import Types
from evoeco.results.estimate import Estimate
from evoeco.theory._master.chain import Chain
from evoeco.warning import warn


@attrs.frozen
class Answer(Estimate):
    """A solved probability or mean. It goes wherever an `Estimate` does.

    Attributes:
        value: The answer.
        error: A bound on how far off it is, through truncation and rounding. It is infinite
            where no bound can be had.
        stderr: Zero, since nothing is sampled.
        interval: `value` less and plus `error`.
        unresolved: The probability that a run never stops, or that a time limit cuts it off
            while another condition is awaited.
    """

    error: float = attrs.field(kw_only=True)
    unresolved: float = attrs.field(default=0.0, kw_only=True)  # type: ignore[assignment]

    def __str__(self) -> str:
        cut = f"; unresolved with probability {self.unresolved:.3g}" if self.unresolved else ""
        return f"{self.value:.9g} ({in_words(self.error)}{cut})"

    def __repr__(self) -> str:
        return f"<Answer {self}>"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Distribution:
    """The probabilities of states. Where a type is asked for, a list stands for their sum.

    Attributes:
        names: The names of the types.
        counts: `counts[state, type]`, for the states that have any probability.
        probabilities: One for each state.
        error: How far off the probability of any set of states may be. It is infinite where no
            bound can be had.
        decay_rate: For a quasi-stationary distribution, the rate at which runs stop.
    """

    names: tuple[str, ...]
    counts: Integers
    probabilities: Floats
    error: float
    decay_rate: float | None = None
    # States that are too rare to be listed may yet rule a mean.
    _mean_count: Callable[[Types], Answer] | None = None

    def marginal(self, type_: Types, /) -> Floats:
        """Return the probabilities that this type has 0, 1, 2, ... individuals."""
        counts = self.counts[:, columns(self.names, type_)].sum(axis=1)
        return np.bincount(counts, self.probabilities).astype(np.float64)

    def mean(self, type_: Types, /) -> float:
        """Return this type's mean count."""
        if self._mean_count is not None:
            return self._mean_count(type_).value
        return float(self.probabilities @ self.counts[:, columns(self.names, type_)].sum(axis=1))

    def covariance(self) -> Floats:
        """Return the covariance matrix of the counts."""
        deviations = self.counts - self.probabilities @ self.counts
        return np.asarray(deviations.T * self.probabilities @ deviations)

    def __repr__(self) -> str:
        return f"<Distribution over {len(self.counts):,} states, {in_words(self.error)}>"


def by_counts(chain: Chain, chances: Floats) -> dict[str, Any]:
    """Return a distribution's `names`, `counts` and `probabilities`, whatever the variables are."""
    counts, chances = chain.counts[chances > 0], chances[chances > 0]
    if chain.process.steering.variables:
        counts, which = np.unique(counts, axis=0, return_inverse=True)
        chances = np.bincount(which.ravel(), chances).astype(np.float64)
    return {"names": chain.process.names, "counts": counts, "probabilities": chances}


def in_words(error: float) -> str:
    """Return an error as it is printed."""
    return f"error {error:.1e}" if error < math.inf else "no bound on its error"


def warn_if_unsure(what: str, error: float, tolerance: float, size: float = 1.0) -> None:
    """Warn if a quantity of some size may be off by a hundredth, and far more than was asked."""
    if error > max(0.01 * size, 1000 * tolerance * max(size, 1)):
        doubt = f"may be off by {error:.2g}" if error < math.inf else "has no bound on its error"
        warn(
            f"{what} {doubt}: the rare runs that leave the solved states might grow or last "
            "enough to change it. Cap the population, as with | ee.Size(...) in until or with "
            "competition, or raise max_states=",
            topic="an error without a bound",
        )


def columns(names: Sequence[str], types: Types) -> list[int]:
    """Return the positions of one type or of several."""
    positions = {name: index for index, name in enumerate(names)}
    several = [types] if isinstance(types, str | Type) else checks.listed(types, "the types")
    return sorted({position(one, positions) for one in several})
