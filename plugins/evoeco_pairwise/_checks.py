"""Checks of the numbers that models and formulas take."""

import numbers
from collections.abc import Mapping, Sequence

import numpy as np

Rates = float | Sequence[float]


def finite(value: object, what: str) -> float:
    """Return a finite number as a float."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, float | numbers.Real):
        raise TypeError(f"{what} must be a number, got {value!r}")
    if not -1e308 < value < 1e308:  # type: ignore[operator]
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
    if isinstance(rates, Mapping | set | frozenset):
        raise TypeError(f"{what} must be a number, or a list in the types' order, got {rates!r}")
    several = np.iterable(rates) and not isinstance(rates, str)
    values: list[object] = list(rates) if several else [rates] * types  # type: ignore[arg-type]
    if len(values) != types:
        raise ValueError(f"{what} has {len(values)} rates for {types} types; give one, or one each")
    return [number(value, what, positive=positive) for value in values]
