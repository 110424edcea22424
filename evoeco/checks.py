"""Checks of user input, for evoeco and for plugins.

Each takes a value and `what` to call it, and returns the value in its usual form. Its TypeError or
ValueError names the argument, the value and the cure.
"""

import difflib
import math
import numbers
import os
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evoeco.warning import warn

__all__ = [
    "by", "choice", "flag", "instance", "non_negative", "positive", "probability", "real", "reals",
    "warn", "whole",
]  # fmt: skip

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# The loops hold counts as doubles, which are exact below 2**53.
MAX_COUNT = 2**52


def by(check: Callable[[Any, str], object], what: str | None = None) -> Callable[..., None]:
    """Make an attrs validator that stores what a check returns. A default of None is let be."""

    def validate(instance: object, field: Any, value: object) -> None:
        if value is not None or field.default is not None:
            object.__setattr__(instance, field.name, check(value, what or field.name))

    return validate


def real(value: object, what: str) -> float:
    """Return a finite number as a float."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, float | numbers.Real) or isinstance(value, bool):
        raise TypeError(f"{what} must be a number, got {value!r}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError(f"{what} must be a finite number, got {value}")
    return number


def non_negative(value: object, what: str) -> float:
    """Return a finite number that is zero or more."""
    number = real(value, what)
    if number < 0:
        raise ValueError(f"{what} must be zero or more, got {value}")
    return number


def positive(value: object, what: str) -> float:
    """Return a finite number above zero."""
    number = real(value, what)
    if number <= 0:
        raise ValueError(f"{what} must be above zero, got {value}")
    return number


def probability(value: object, what: str) -> float:
    """Return a number from 0 to 1."""
    number = real(value, what)
    if not 0 <= number <= 1:
        raise ValueError(f"{what} must lie between 0 and 1, got {value}")
    return number


def whole(value: Any, what: str, *, least: int = 0, most: float = MAX_COUNT) -> int:
    """Return a whole number; 10.0 and numpy integers will do."""
    if not real(value, what).is_integer():
        raise ValueError(f"{what} must be a whole number, got {value}; round it first")
    if value < least:
        raise ValueError(f"{what} must be {least} or more, got {value}")
    if value > most:
        raise ValueError(f"{what} must be at most {most:,}, got {value}")
    return int(value)


def reals(
    values: Any,
    what: str,
    *,
    least: float = -math.inf,
    most: float = math.inf,
    dimensions: Collection[int] | None = None,
    names: Sequence[str] | None = None,
) -> Floats:
    """Return a copy of one finite number or an array of them, all from `least` to `most`.

    `dimensions` lists the forms that will do: 0 is a number, 1 a list and 2 a matrix. With the
    `names` of the types, a pandas or xarray object that is labelled by them is put in their order.
    """
    forms = {0: "a number", 1: "a list of numbers", 2: "a matrix"}
    named = (forms.get(one, f"an array of {one} dimensions") for one in dimensions or ())
    wanted = " or ".join(named) or "a number or an array of numbers"
    try:
        given = np.asarray(values if names is None else in_order(values, names, what))
    except ValueError:
        raise ValueError(f"{what} is ragged: its rows differ in length; give {wanted}") from None
    if given.dtype.kind not in "fiu":
        raise TypeError(f"{what} must be {wanted}, got {values!r:.200}")
    if dimensions is not None and given.ndim not in dimensions:
        raise ValueError(f"{what} must be {wanted}, got shape {given.shape}")
    if (bad := ~(np.isfinite(given) & (given >= least) & (given <= most))).any():
        entry = np.argwhere(bad)[0].tolist() if given.ndim else ""
        bounds = "be finite" + f" and {least:g} or more" * (least > -math.inf)
        bounds = f"lie between {least:g} and {most:g}" if most < math.inf else bounds
        raise ValueError(f"{what}{entry} must {bounds}, got {given[bad][0]}")
    return given.astype(np.float64)


def labels_of(values: Any) -> list[list[Any]]:
    """Return the labels along each axis of a pandas or xarray object; none for anything else."""
    if hasattr(values, "dims") and hasattr(values, "coords"):
        return [values[dim].to_numpy().tolist() for dim in values.dims]
    return [list(axis) for axis in values.axes] if hasattr(values, "iloc") else []


def in_order(values: Any, names: Sequence[str], what: str, *, last_axis: bool = False) -> Any:
    """Put labelled values in the order of the names. Warn of other labels that are text."""
    axes = labels_of(values)
    for axis, labels in list(enumerate(axes))[-1 if last_axis else 0 :]:
        texts = [str(getattr(label, "name", label)) for label in labels]
        if sorted(texts) == sorted(names) and labels != list(range(len(labels))):
            values = np.asarray(values).take([texts.index(name) for name in names], axis=axis)
        elif any(isinstance(label, str) for label in labels):
            warn(
                f"{what} is read by position, since its labels {texts[:8]} are not the names "
                f"{list(names)[:8]}; rename them, or pass .to_numpy() if the order is right"
            )
            return np.asarray(values)
    return np.asarray(values) if axes else values


def flag(value: object, what: str) -> bool:
    """Return True or False, and refuse look-alikes such as the text "False"."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{what} must be True or False, got {value!r}")
    return bool(value)


def text(value: object, what: str) -> str:
    """Return non-empty text."""
    if not isinstance(value, str):
        raise TypeError(f"{what} must be text, got {value!r}")
    if not value:
        raise ValueError(f"{what} must not be empty")
    return str(value)


def instance(value: object, kind: type, what: str) -> None:
    """Refuse a value that is not of the given evoeco class."""
    if not isinstance(value, kind):
        hint = "; call the class to make one" if isinstance(value, type) else ""
        raise TypeError(f"{what} must be an ee.{kind.__name__}, got {value!r}{hint}")


def listed(values: Any, what: str) -> tuple[Any, ...]:
    """Return an ordered collection as a tuple."""
    if isinstance(values, str | set | frozenset) or not isinstance(values, Iterable):
        raise TypeError(f"{what} must be a list, got {values!r}")
    return tuple(values)


def distinct(names: Iterable[str], what: str) -> None:
    """Refuse a name that comes twice."""
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise ValueError(f"duplicate name {name!r} in {what}; give each its own name")
        seen.add(name)


def unknown(kind: str, name: object, known: Collection[str], where: str = "") -> str:
    """Word the complaint about an unknown name, offering the nearest known one."""
    by_case = {other.casefold(): other for other in known}
    nearest = difflib.get_close_matches(str(name).casefold(), by_case, n=1, cutoff=0.5)
    shown = ", ".join(map(repr, list(known)[:8])) + (", ..." if len(known) > 8 else "")
    cure = f"did you mean {by_case[nearest[0]]!r}?" if nearest else f"choose from {shown}"
    return f"unknown {kind} {name!r}{' in ' + where if where else ''}; {cure}"


def among(*options: str) -> Callable[[object, str], str]:
    """Make a check for one of a few words."""
    return lambda value, what: choice(value, options, what)


def choice(value: object, options: Collection[str], what: str) -> str:
    """Return one of a few words."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(unknown(what, value, options))
    return value


def array(values: Any, what: str, dimensions: int) -> Floats:
    """Return a read-only copy of a vector or matrix of finite numbers."""
    try:
        given = np.asarray(values)
    except ValueError:
        lengths = [len(row) if hasattr(row, "__len__") else 1 for row in values]
        raise ValueError(
            f"{what} is ragged: its rows have lengths {lengths}; make them equally long"
        ) from None
    if given.ndim != dimensions:
        wanted = "a list of numbers" if dimensions == 1 else "a list of rows"
        raise ValueError(f"{what} must be {wanted}, got shape {given.shape}")
    if given.dtype.kind not in "fiub":
        for entry in given.ravel().tolist():
            real(entry, f"each entry of {what}")
    result = np.array(given, dtype=np.float64, order="C")
    if not np.isfinite(result).all():
        at = np.argwhere(~np.isfinite(result))[0]
        raise ValueError(f"{what}{at.tolist()} must be a finite number, got {result[tuple(at)]}")
    result.flags.writeable = False
    return result


def square(values: Any, what: str) -> Floats:
    """Return a read-only copy of a square matrix of finite numbers."""
    matrix = array(values, what, 2)
    if matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(f"{what} must be a square matrix, got shape {matrix.shape}")
    return matrix


def time_grid(times: Any) -> Floats:
    """Return sampling times, which must not be negative or out of order."""
    grid = array(times, "times", 1)
    if not grid.size:
        raise ValueError("times is empty; give at least one time, or leave it out")
    backwards = np.flatnonzero(grid[1:] < grid[:-1])
    if backwards.size:
        at = backwards[0]
        raise ValueError(
            f"times must be in increasing order, but {grid[at + 1]} follows {grid[at]}; sort them"
        )
    non_negative(grid[0], "each of times")
    return grid


def machine_memory() -> float:
    """Return the machine's memory in bytes; infinity where the system does not tell."""
    try:
        pages, page_size = os.sysconf("SC_PHYS_PAGES"), os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return math.inf
    return pages * page_size if min(pages, page_size) > 0 else math.inf
