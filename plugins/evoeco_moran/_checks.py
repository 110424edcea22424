"""Checks of user input. Each error names the argument and the value."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

import evoeco as ee

Floats = NDArray[np.float64]
Start = Mapping[Any, Any] | Sequence[Any] | NDArray[Any]

_SHAPES = ("a number", "a list of numbers", "a square matrix")


def array(values: Any, what: str, *dimensions: int, least: float = -np.inf) -> Floats:
    """Return a copy of an array of finite numbers that has one of these numbers of dimensions."""
    wanted = " or ".join(_SHAPES[one] for one in dimensions)
    try:
        given = np.asarray(values)
    except ValueError:
        raise ValueError(f"{what} must be {wanted}, but its rows differ in length") from None
    if given.dtype.kind not in "fiu":
        raise TypeError(f"{what} must be {wanted}, got {values!r}")
    if given.ndim not in dimensions or len(set(given.shape)) > 1 or not given.size:
        raise ValueError(f"{what} must be {wanted}, got shape {given.shape}")
    bad = ~np.isfinite(given) | (given < least)
    if bad.any():
        entry = np.argwhere(bad)[0].tolist() if given.ndim else ""
        bound = f" and {least:g} or more" if least > -np.inf else ""
        raise ValueError(f"{what}{entry} must be finite{bound}, got {given[bad][0]}")
    return given.astype(np.float64)


def real(value: object, what: str, *, least: float = -np.inf) -> float:
    """Return a finite number as a float."""
    return float(array(value, what, 0, least=least))


def positive(value: object, what: str) -> float:
    """Return a finite number above zero."""
    if (number := real(value, what)) <= 0:
        raise ValueError(f"{what} must be above zero, got {value}")
    return number


def whole(value: object, what: str, *, least: int) -> int:
    """Return a whole number; 10.0 and numpy integers will do."""
    if not (number := real(value, what, least=least)).is_integer():
        raise ValueError(f"{what} must be a whole number, got {value}; round it first")
    return int(number)


def same_length(**arrays: Floats) -> int:
    """Return the number of types, on which the arrays must agree."""
    lengths = {what: len(values) for what, values in arrays.items()}
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{what} has {length}" for what, length in lengths.items())
        raise ValueError(f"give one entry or row for each type, but {found}")
    return max(lengths.values())


def network(value: object) -> None:
    """Refuse what is no Network."""
    if not isinstance(value, ee.Network):
        raise TypeError(f"network must be an ee.Network, got {value!r}")


def shares(values: Any, what: str) -> Floats:
    """Return counts or frequencies, divided by their sum."""
    amounts = array(values, what, 1, least=0)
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
    values = array(initial, what, 1, least=0)
    if len(values) != len(names):
        raise ValueError(f"{what} has {len(values)} entries for {len(names)} types; give one each")
    return values
