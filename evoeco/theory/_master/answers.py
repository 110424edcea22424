"""What the master equation returns."""

from collections.abc import Sequence

import attrs
import numpy as np

from evoeco import checks
from evoeco.checks import Floats, Integers
from evoeco.model.types import Type, position
from evoeco.results.ensemble import Types
from evoeco.results.estimate import Estimate


@attrs.frozen
class Answer(Estimate):
    """A solved probability or mean. It goes wherever an `Estimate` does.

    Attributes:
        value: The answer.
        error: How far off it may be, through truncation and rounding. The truncation's share is
            a bound for a probability and an estimate for a mean.
        stderr: Zero, since nothing is sampled.
        interval: `value` less and plus `error`.
        unresolved: The probability that a run never stops, or that a time limit cuts it off
            while another condition is awaited.
    """

    error: float = attrs.field(kw_only=True)
    unresolved: float = attrs.field(default=0.0, kw_only=True)  # type: ignore[assignment]

    def __str__(self) -> str:
        cut = f"; unresolved with probability {self.unresolved:.3g}" if self.unresolved else ""
        return f"{self.value:.9g} (error {self.error:.1e}{cut})"

    def __repr__(self) -> str:
        return f"<Answer {self}>"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Distribution:
    """The probabilities of states. Where a type is asked for, a list stands for their sum.

    Attributes:
        names: The names of the types.
        counts: `counts[state, type]`, for the states that have any probability.
        probabilities: One for each state.
        error: How far off the probability of any set of states may be.
        decay_rate: For a quasi-stationary distribution, the rate at which runs stop.
    """

    names: tuple[str, ...]
    counts: Integers
    probabilities: Floats
    error: float
    decay_rate: float | None = None

    def marginal(self, type_: Types, /) -> Floats:
        """Return the probabilities that this type has 0, 1, 2, ... individuals."""
        counts = self.counts[:, columns(self.names, type_)].sum(axis=1)
        return np.bincount(counts, self.probabilities).astype(np.float64)

    def mean(self, type_: Types, /) -> float:
        """Return this type's mean count."""
        return float(self.probabilities @ self.counts[:, columns(self.names, type_)].sum(axis=1))

    def covariance(self) -> Floats:
        """Return the covariance matrix of the counts."""
        deviations = self.counts - self.probabilities @ self.counts
        return np.asarray(deviations.T * self.probabilities @ deviations)

    def __repr__(self) -> str:
        return f"<Distribution over {len(self.counts):,} states, error {self.error:.1e}>"


def columns(names: Sequence[str], types: Types) -> list[int]:
    """Return the positions of one type or of several."""
    positions = {name: index for index, name in enumerate(names)}
    several = [types] if isinstance(types, str | Type) else checks.listed(types, "the types")
    return sorted({position(one, positions) for one in several})
