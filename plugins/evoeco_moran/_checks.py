"""Checks of what has an entry for each type: rates, matrices and starts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

import evoeco as ee
from evoeco import checks

Floats = NDArray[np.float64]
Start = Mapping[Any, Any] | Sequence[Any] | NDArray[Any]


def per_type(values: Any, what: str, *dimensions: int, least: float = -np.inf) -> Floats:
    """Return a list with an entry for each type, or a matrix with a row and a column for each."""
    given = checks.reals(values, what, least=least, dimensions=dimensions)
    if len(set(given.shape)) > 1 or not given.size:
        form = "a square matrix" if given.ndim == 2 else "a list of numbers"
        raise ValueError(f"{what} must be {form}, got shape {given.shape}")
    return given


def by_label(given: Any, types: Sequence[ee.Type], what: str) -> Floats:
    """Return checked values in the order of the types, whose names may be their labels."""
    return checks.reals(given, what, names=[type_.name for type_ in types])


def same_length(**arrays: Floats) -> int:
    """Return the number of types, on which the arrays must agree."""
    lengths = {what: len(values) for what, values in arrays.items()}
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{what} has {length}" for what, length in lengths.items())
        raise ValueError(f"give one entry or row for each type, but {found}")
    return max(lengths.values())


def shares(values: Any, what: str) -> Floats:
    """Return counts or frequencies, divided by their sum."""
    amounts = per_type(values, what, 1, least=0)
    if not amounts.any():
        raise ValueError(f"{what} is all zeros; at least one type must be present")
    amounts /= amounts.max()
    return amounts / float(amounts.sum())


def in_order(initial: Start, names: Sequence[str], what: str) -> Floats:
    """Return a start's values in the order of `names`; a type left out of a mapping has 0."""
    if hasattr(initial, "items"):
        given = {key.name if isinstance(key, ee.Type) else key: n for key, n in initial.items()}
        for name in given:
            if name not in names:
                raise ValueError(f"unknown type {name!r} in {what}; choose from {list(names)}")
        initial = [given.get(name, 0) for name in names]
    values = per_type(initial, what, 1, least=0)
    if len(values) != len(names):
        raise ValueError(f"{what} has {len(values)} entries for {len(names)} types; give one each")
    return values
