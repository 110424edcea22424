"""Checks of the numbers that models and formulas take."""

import math
import numbers
from collections.abc import Iterable, Sequence

Rates = float | Sequence[float]


def finite(value: object, what: str) -> float:
    """Return a finite number as a float."""
    if isinstance(value, bool) or not isinstance(value, float | numbers.Real):
        raise TypeError(f"{what} must be a number, got {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{what} must be a finite number, got {value}")
    return float(value)


def number(value: object, what: str, *, positive: bool = False) -> float:
    """Return a finite number that is zero or more, or above zero if it must be `positive`."""
    result = finite(value, what)
    if result < 0 or (positive and result == 0):
        least = "above zero" if positive else "zero or more"
        raise ValueError(f"{what} must be {least}, got {value}")
    return result


def per_type(rates: Rates, types: int, what: str, *, positive: bool = False) -> list[float]:
    """Return one rate for each type, given one for all or one for each."""
    several = isinstance(rates, Iterable) and not isinstance(rates, str)
    values: list[object] = list(rates) if several else [rates] * types  # type: ignore[arg-type]
    if len(values) != types:
        raise ValueError(f"{what} has {len(values)} rates for {types} types; give one, or one each")
    return [number(value, what, positive=positive) for value in values]
