"""The paper's standard parameters, and the checks on what users give in their place."""

import math
import numbers
from typing import TypedDict, cast

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

MUTATION = 1e-5
BIRTH = 0.9
DEATH = 0.4
SCALE = 1000
PAYOFF = 1.0


def real(value: object, name: str) -> float:
    """Return a finite number as a float."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    if not -1e308 < cast(float, value) < 1e308:
        raise ValueError(f"{name} must be finite, got {value!r}")
    return float(value)


def positive(value: object, name: str) -> float:
    """Return a number above zero."""
    number = real(value, name)
    if number <= 0:
        raise ValueError(f"{name} must be above 0, got {value!r}")
    return number


def chance(value: object, name: str) -> float:
    """Return a probability."""
    number = real(value, name)
    if not 0 <= number <= 1:
        raise ValueError(f"{name} is a probability and must lie from 0 to 1, got {value!r}")
    return number


def whole(value: object, name: str, *, least: int = 0) -> int:
    """Return a whole number, which may be written as 1e5."""
    number = real(value, name)
    if number < least or not number.is_integer():
        raise ValueError(f"{name} must be a whole number, {least} or more, got {value!r}")
    return int(number)


def numbers_from_zero(values: ArrayLike, name: str, *, zero: bool = True) -> Floats:
    """Return one or many finite numbers as an array, refusing negative ones and perhaps zero."""
    array = np.asarray(values)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be a number or an array of numbers, got {values!r}")
    valid = np.isfinite(array) & (array >= 0 if zero else array > 0)
    if not valid.all():
        bound = "0 or more" if zero else "above 0"
        raise ValueError(f"{name} must be finite and {bound}, got {array[~valid][0]}")
    return array.astype(np.float64)


def steepness(theta: object) -> float:
    """Return L = ln(1 / theta), the rate of the exponential law of a new payoff over the old."""
    number = real(theta, "theta")
    if not 0 < number < 1:
        raise ValueError(
            f"theta must lie strictly between 0 and 1, got {theta!r}; "
            "it is the chance that a new payoff exceeds the maternal one"
        )
    if number < 1e-100:
        raise ValueError(f"theta must be at least 1e-100, or the formulas overflow, got {theta!r}")
    return -math.log(number)


class Keywords(TypedDict, total=False):
    """The arguments of `mutant_interactors` other than theta."""

    mutation: float
    birth: float
    death: float
    scale: float
    payoff: float


@attrs.frozen(kw_only=True)
class Parameters:
    """`Keywords`, checked for use in the theory and filled up with the standard values."""

    mutation: float = MUTATION
    birth: float = BIRTH
    death: float = DEATH
    scale: float = SCALE
    payoff: float = PAYOFF

    def __attrs_post_init__(self) -> None:
        checks = chance, positive, real, positive, positive
        for check, (name, value) in zip(checks, attrs.asdict(self).items(), strict=True):
            number = check(value, name)
            # Within this range, no product of parameters overflows or vanishes.
            if number and not 1e-30 <= abs(number) <= 1e30:
                raise ValueError(f"{name} must lie from 1e-30 to 1e30 here, got {value!r}")
            object.__setattr__(self, name, number)
        if not 0 <= self.death < self.birth:
            raise ValueError(
                f"death must be 0 or more and below birth ({self.birth!r}), got {self.death!r}; "
                "otherwise there is no carrying capacity"
            )

    @property
    def growth(self) -> float:
        """Lambda, the growth rate without competition."""
        return self.birth - self.death

    @property
    def capacity(self) -> float:
        """K, the carrying capacity of the first type."""
        return self.payoff * self.scale * self.growth

    @property
    def residents(self) -> int:
        """The size at which a run starts."""
        return max(round(self.capacity), 1)

    @property
    def mutation_rate(self) -> float:
        """Mutants per individual and unit of time, for formulas that need there to be some."""
        return self.birth * positive(self.mutation, "mutation")
