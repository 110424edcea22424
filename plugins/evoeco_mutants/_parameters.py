"""The paper's standard parameters, and the checks on what users give in their place."""

import math
import numbers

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
    if not abs(value) < math.inf or not -1e308 < float(value) < 1e308:
        raise ValueError(f"{name} must be finite, got {value!r}")
    return float(value)


def positive(value: object, name: str) -> float:
    """Return a number above zero."""
    number = real(value, name)
    if number <= 0:
        raise ValueError(f"{name} must be above 0, got {value!r}")
    return number


def whole(value: object, name: str, *, least: int = 0) -> int:
    """Return a whole number, which may be written as 1e5."""
    number = real(value, name)
    if number < least or not number.is_integer():
        raise ValueError(f"{name} must be a whole number, {least} or more, got {value!r}")
    return int(number)


def positives(values: ArrayLike, name: str) -> Floats:
    """Return one or many finite numbers above zero as an array."""
    array = np.asarray(values)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be a number or an array of numbers, got {values!r}")
    if not (valid := np.isfinite(array) & (array > 0)).all():
        raise ValueError(f"{name} must be finite and above 0, got {array[~valid][0]}")
    return array.astype(np.float64)


def steepness(theta: object) -> float:
    """Return L = ln(1 / theta), the rate of the exponential law of a new payoff over the old."""
    chance = real(theta, "theta")
    if not 0 < chance < 1:
        raise ValueError(
            f"theta must lie strictly between 0 and 1, got {theta!r}; "
            "it is the chance that a new payoff exceeds the maternal one"
        )
    return -math.log(chance)


def growth_rate(birth: object, death: object) -> float:
    """Return lambda = birth - death, without which there is no carrying capacity."""
    births, deaths = positive(birth, "birth"), real(death, "death")
    if not 0 <= deaths < births:
        raise ValueError(f"death must be 0 or more and below birth ({birth!r}), got {death!r}")
    return births - deaths


def mutation_chance(mutation: object) -> float:
    """Return a chance of mutation that makes the mutation clock tick."""
    chance = positive(mutation, "mutation")
    if chance > 1:
        raise ValueError(f"mutation is a chance per birth and must be at most 1, got {mutation!r}")
    return chance
