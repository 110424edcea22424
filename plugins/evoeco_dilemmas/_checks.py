"""Checks of user input. Each error names the argument and the value."""

import math
import numbers

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


def real(value: object, what: str) -> float:
    """Return a finite number as a float."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        raise TypeError(f"{what} must be a number, got {value!r}")
    if not -1e308 < value < 1e308:  # type: ignore[operator]
        raise ValueError(f"{what} must be a finite number, got {value}")
    return float(value)


def non_negative(value: object, what: str) -> float:
    """Return a finite number that is zero or more."""
    if (number := real(value, what)) < 0:
        raise ValueError(f"{what} must be zero or more, got {value}")
    return number


def positive(value: object, what: str) -> float:
    """Return a finite number above zero."""
    if (number := real(value, what)) <= 0:
        raise ValueError(f"{what} must be above zero, got {value}")
    return number


def whole(value: object, what: str, least: int, most: float = math.inf) -> int:
    """Return a whole number within bounds; 10.0 and numpy integers will do."""
    number = real(value, what)
    if not number.is_integer() or not least <= number <= most:
        bounds = f"of {least} or more" if math.isinf(most) else f"from {least} to {most}"
        raise ValueError(f"{what} must be a whole number {bounds}, got {value}")
    return int(number)


def within(values: ArrayLike, what: str, low: float, high: float) -> Floats:
    """Return a number or an array of numbers, all from `low` to `high`, as an array."""
    try:
        given = np.asarray(values)
    except ValueError:
        raise ValueError(f"{what} is ragged; make its rows equally long") from None
    if given.dtype.kind not in "fiu":
        raise TypeError(f"{what} must be a number or an array of numbers, got {values!r}")
    outside = ~((given >= low) & (given <= high))
    if outside.any():
        raise ValueError(f"{what} must lie between {low:g} and {high:g}, got {given[outside][0]}")
    return given.astype(np.float64)


def vital_rates(birth: object, death: object) -> tuple[float, float]:
    """Return the birth and death rates of a population that can grow."""
    up, down = positive(birth, "birth"), non_negative(death, "death")
    if up <= down:
        raise ValueError(
            f"birth must be above death, or the population has no size to settle at; "
            f"got birth={birth} and death={death}"
        )
    return up, down
