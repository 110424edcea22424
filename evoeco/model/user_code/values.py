"""Values that users hand over: copies that they cannot change later, and labels that count."""

import copy
import dataclasses
import types
from typing import Any

import attrs
import numpy as np

_CONTAINERS = np.ndarray, list, dict, set, bytearray, types.SimpleNamespace


def is_mutable(value: object) -> bool:
    """Say whether a value is, or holds, plain data that can be changed in place."""
    if isinstance(value, float | int | str | None):
        return False
    if isinstance(value, tuple):
        return any(map(is_mutable, value))
    if attrs.has(type(value)) or dataclasses.is_dataclass(value):
        return not isinstance(value, type) and (
            type(value).__setattr__ is object.__setattr__
            or type(value).__hash__ is None
            or any(map(is_mutable, state_of(value).values()))
        )
    return isinstance(value, _CONTAINERS)


def detached(value: Any) -> Any:
    """Return a value that later changes to the original do not reach, if it can be copied."""
    if not is_mutable(value):
        return value
    try:
        return copy.deepcopy(value)
    except TypeError:
        return copy.copy(value)


def state_of(value: object) -> dict[str, Any]:
    """Return an object's public attributes."""
    slots = (name for base in type(value).__mro__ for name in vars(base).get("__slots__", ()))
    names = [*slots, *getattr(value, "__dict__", ())]
    return {name: getattr(value, name) for name in names if name[0] != "_" and hasattr(value, name)}


def is_equal(one: Any, other: Any) -> bool:
    """Compare two values, which may be or hold arrays."""
    if one is other:
        return True
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return np.shape(one) == np.shape(other) and bool(np.all((one == other) | (one != one)))
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(is_equal(one[key], other[key]) for key in one)
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(is_equal, one, other))
    if type(one) is type(other) and (attrs.has(type(one)) or dataclasses.is_dataclass(one)):
        return is_equal(state_of(one), state_of(other))
    return bool(np.all(one == other)) or (isinstance(one, float) and one != one and other != other)
