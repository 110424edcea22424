"""Rates that are given once for all types, or once for each."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from evoeco import checks

Rates = float | Sequence[float]


def per_type(
    rates: Rates, types: int, what: str, check: Callable[[object, str], float] = checks.non_negative
) -> list[float]:
    """Return one rate for each type, given one for all or one for each."""
    if isinstance(rates, Mapping | set | frozenset):
        raise TypeError(f"{what} must be a number, or a list in the types' order, got {rates!r}")
    several = np.iterable(rates) and not isinstance(rates, str)
    values: list[object] = list(rates) if several else [rates] * types  # type: ignore[arg-type]
    if len(values) != types:
        raise ValueError(f"{what} has {len(values)} rates for {types} types; give one, or one each")
    return [check(value, what) for value in values]
