"""A number with its uncertainty."""

import math

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from evoeco import checks
from evoeco.warning import warn

_Z95 = 1.959963984540054


@attrs.frozen
class Estimate:
    """A probability or a mean, with its uncertainty.

    Attributes:
        value: The estimate.
        stderr: Its standard error; NaN for the mean of a single replicate.
        interval: A 95% confidence interval: Wilson's for a probability, the normal one for a mean.
        unresolved: How many replicates a Time or Events limit cut off while another condition
            was awaited. They count like all others, with the state in which they stopped.
        replicates: How many replicates there were.
    """

    value: float
    stderr: float
    interval: tuple[float, float]
    unresolved: int = attrs.field(default=0, kw_only=True)
    replicates: int = attrs.field(default=0, kw_only=True)

    @staticmethod
    def of(values: ArrayLike, *, unresolved: int = 0) -> "Estimate":
        """Estimate from one value for each replicate: a mean, or of truth values a probability.

        Masked values are left out.
        """
        unresolved = checks.whole(unresolved, "unresolved")
        sample = np.asanyarray(values)
        if sample.dtype.kind == "b" and sample.ndim == 1:
            return proportion(np.ma.compressed(sample), unresolved)
        checks.reals(np.ma.filled(sample, 0), "values", dimensions=[1])
        return mean(np.ma.compressed(sample), unresolved)

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        """Format the value alone, as in `f"{estimate:.3f}"`; without a format, say everything."""
        return format(self.value, spec) if spec else str(self)

    def __str__(self) -> str:
        digits = 6
        if self.stderr > 0 and self.value:
            digits = max(2, 2 + _magnitude(self.value) - _magnitude(self.stderr))
        low, high = self.interval
        value, low_text, high_text = (_rounded(one, digits) for one in (self.value, low, high))
        cut = f"; {self.unresolved:,} of {self.replicates:,} unresolved" if self.unresolved else ""
        error = _rounded(self.stderr, 2)
        return f"{value} +- {error} (95% interval {low_text} to {high_text}{cut})"


def _rounded(number: float, digits: int) -> str:
    """Return a number to this many digits, as 610 rather than 6.1e+02."""
    return f"{float(f'{number:.{digits}g}'):.{max(digits, 9)}g}"


def _magnitude(number: float) -> int:
    return math.floor(math.log10(abs(number)))


def _size(values: NDArray[np.generic]) -> int:
    if not values.size:
        raise ValueError("there are no finished replicates to estimate from")
    return values.size


def proportion(hits: NDArray[np.bool_], unresolved: int = 0) -> Estimate:
    """Estimate a probability from one truth value for each replicate."""
    size = _size(hits)
    share = int(np.count_nonzero(hits)) / size
    variance, weight = share * (1 - share) / size, _Z95**2 / size
    centre = (share + weight / 2) / (1 + weight)
    half = _Z95 * math.sqrt(variance + weight / (4 * size)) / (1 + weight)
    interval = (centre - half if share > 0 else 0.0, centre + half if share < 1 else 1.0)
    return Estimate(share, math.sqrt(variance), interval, unresolved=unresolved, replicates=size)


def mean(values: NDArray[np.number], unresolved: int = 0, *, of_chance: str = "") -> Estimate:
    """Estimate a mean from one value for each replicate.

    `of_chance` names the quantity, unless it may well be the same in every possible run.
    """
    size = _size(values)
    if of_chance and size > 1 and values.min() == values.max():
        # The largest chance that so many runs would all miss, one time in twenty.
        unseen = 1 - 0.05 ** (1 / size)
        warn(
            f"{of_chance} is {values[0]:g} in all {size:,} replicates, so its interval has no "
            f"width and bounds nothing: up to {100 * unseen:.2g}% of runs may end otherwise, with "
            "any value. Ask for a probability such as loss_probability, whose interval holds, or "
            "use more replicates or ee.theory.exact",
            topic="an interval without width",
        )
    value = float(values.mean())
    stderr = float(values.std(ddof=1)) / math.sqrt(size) if size > 1 else math.nan
    interval = (value - _Z95 * stderr, value + _Z95 * stderr)
    return Estimate(value, stderr, interval, unresolved=unresolved, replicates=size)
