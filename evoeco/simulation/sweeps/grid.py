"""The points of a sweep."""

import functools
import hashlib
import itertools
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from evoeco import checks
from evoeco.simulation.progress import pulse
from evoeco.storage.hashing import digest

MAX_POINTS = 1_000_000


@attrs.frozen(eq=False)
class Point:
    """One combination of the parameters' values.

    Attributes:
        index: Its place in the flattened grid.
        values: Each parameter's value.
        key: A digest of the names and values, whatever their order and the rest of the grid.
    """

    index: int
    values: dict[str, Any]
    key: str

    def seed(self, sweep_seed: int) -> int:
        """Return the seed of this point's ensemble."""
        return _seed(sweep_seed, self.key)

    def __str__(self) -> str:
        return ", ".join(f"{name}={value!r}" for name, value in self.values.items())


class Grid:
    """Every combination of the parameters' values; the last parameter changes fastest."""

    def __init__(self, parameters: Mapping[str, Any], max_points: int) -> None:
        if not isinstance(parameters, Mapping):
            raise TypeError(f"parameters must map names to lists of values, got {parameters!r}")
        if not parameters:
            raise ValueError("parameters is empty; for a single point, use ee.ensemble")
        self.axes: dict[str, list[Any]] = {}
        for name, values in parameters.items():
            checks.text(name, "a parameter's name")
            self.axes[str(name)] = _values(values, f"parameters[{name!r}]", max_points)
        self.shape = tuple(map(len, self.axes.values()))
        if (size := math.prod(self.shape)) > max_points:
            raise _too_many(f"parameters make {size:,} points", max_points)
        self._keys = [_keys(name, values) for name, values in self.axes.items()]

    def __len__(self) -> int:
        return math.prod(self.shape)

    def __getitem__(self, index: int) -> Point:
        places = [int(at) for at in np.unravel_index(index, self.shape)]
        values = {name: self.axes[name][at] for name, at in zip(self.axes, places, strict=True)}
        parts = [keys[at] for keys, at in zip(self._keys, places, strict=True)]
        return Point(index, values, _point_key(parts))

    def keys(self) -> Iterator[str]:
        """Yield each point's key."""
        for index, parts in enumerate(itertools.product(*self._keys)):
            if not index % 1024:
                pulse()
            yield _point_key(parts)

    def find(self, key: str) -> int | None:
        """Return the index of the point with this key, if there is one."""
        return self._indices.get(key)

    @functools.cached_property
    def _indices(self) -> dict[str, int]:
        return {key: index for index, key in enumerate(self.keys())}

    def seeds(self, sweep_seed: int) -> checks.Integers:
        """Return each point's seed."""
        seeds = np.fromiter((_seed(sweep_seed, key) for key in self.keys()), np.int64, len(self))
        return seeds.reshape(self.shape)


def _too_many(what: str, max_points: int) -> ValueError:
    return ValueError(
        f"{what}, but max_points is {max_points:,}; each point is a whole ensemble, so take fewer "
        "values, or else raise max_points="
    )


def _values(values: Any, what: str, max_points: int) -> list[Any]:
    if hasattr(values, "__array__"):
        values = np.asarray(values)
        values = values if values.ndim else values.item()
    if isinstance(values, Iterable) and not isinstance(values, str | set | frozenset):
        values = itertools.islice(values, max_points + 1)  # they may never end
    listed = checks.listed(values, what)
    if not listed:
        raise ValueError(f"{what} is empty; give at least one value")
    if len(listed) > max_points:
        raise _too_many(f"{what} has more than {max_points:,} values", max_points)
    return [one.item() if isinstance(one, np.generic) else one for one in listed]


def _keys(name: str, values: Sequence[Any]) -> list[str]:
    keys: dict[str, Any] = {}
    for value in values:
        plain = os.fspath(value) if isinstance(value, os.PathLike) else value
        key = f"{digest(name)}={digest(plain)}"
        if key in keys:
            raise ValueError(
                f"parameters[{name!r}] has two values that cannot be told apart, {keys[key]!r} and "
                f"{value!r}; give each once, or sweep over names that `build` looks up"
            )
        keys[key] = value
    return list(keys)


def _point_key(parts: Sequence[str]) -> str:
    return hashlib.sha256(" ".join(sorted(parts)).encode()).hexdigest()[:32]


def _seed(sweep_seed: int, key: str) -> int:
    mixed = hashlib.sha256(f"{sweep_seed:x} {key}".encode()).digest()
    return int.from_bytes(mixed[:8]) >> 1
