"""The points of a sweep, and the dataset that their results make up."""

import hashlib
import itertools
import math
import numbers
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco import checks
from evoeco.simulation.sweeps.summaries import COUNT
from evoeco.storage.hashing import digest
from evoeco.storage.netcdf import Content, Variable

if TYPE_CHECKING:
    import xarray as xr

MAX_POINTS = 10_000_000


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
        mixed = hashlib.sha256(f"{sweep_seed:x} {self.key}".encode()).digest()
        return int.from_bytes(mixed[:8]) >> 1

    def __str__(self) -> str:
        return ", ".join(f"{name}={value!r}" for name, value in self.values.items())


class Grid:
    """Every combination of the parameters' values; the last parameter changes fastest."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        if not isinstance(parameters, Mapping):
            raise TypeError(f"parameters must map names to lists of values, got {parameters!r}")
        if not parameters:
            raise ValueError("parameters is empty; for a single point, use ee.ensemble")
        self.axes = {
            checks.text(name, "a parameter's name"): _values(values, f"parameters[{name!r}]")
            for name, values in parameters.items()
        }
        self.shape = tuple(map(len, self.axes.values()))
        if (size := math.prod(self.shape)) > MAX_POINTS:
            raise ValueError(f"parameters make {size:,} points, but the limit is {MAX_POINTS:,}")
        keys = itertools.product(*itertools.starmap(_keys, self.axes.items()))
        combinations = zip(itertools.product(*self.axes.values()), keys, strict=True)
        self.points = [
            Point(index, dict(zip(self.axes, values, strict=True)), _point_key(key))
            for index, (values, key) in enumerate(combinations)
        ]

    def dataset(
        self, results: Mapping[int, Content], seed: int, attributes: dict[str, Any]
    ) -> "xr.Dataset":
        """Put the points' results together. Unless all are there, `finished` says which are."""
        import xarray as xr

        names = tuple(self.axes)
        seeds = np.array([point.seed(seed) for point in self.points], dtype=np.int64)
        coords: dict[str, Any] = {name: (name, _labels(one)) for name, one in self.axes.items()}
        coords["point_seed"] = names, seeds.reshape(self.shape)
        if len(results) < len(self.points):
            done = np.array([point.index in results for point in self.points])
            coords["finished"] = names, done.reshape(self.shape)
        parts: dict[str, dict[int, Variable]] = {}
        for index in sorted(results):
            for name, variable in results[index].variables.items():
                parts.setdefault(name, {})[index] = variable
        first = {name: next(iter(found.values())) for name, found in parts.items()}
        axes = {name: _Axis(parts[name]) for name, one in first.items() if one.dims == (name,)}
        coords |= {name: (name, axis.labels.copy()) for name, axis in axes.items()}
        variables = {}
        for name in (name for name in parts if name not in axes):
            stacked = _stack(name, parts, axes, len(self.points))
            variables[name] = (
                names + first[name].dims,
                stacked.reshape(self.shape + stacked.shape[1:]),
            )
        return xr.Dataset(variables, coords, attributes)


def _values(values: Any, what: str) -> list[Any]:
    if hasattr(values, "__array__"):
        values = np.asarray(values)
        values = values if values.ndim else values.item()
    listed = [
        one.item() if isinstance(one, np.generic) else one for one in checks.listed(values, what)
    ]
    if not listed:
        raise ValueError(f"{what} is empty; give at least one value")
    return listed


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


def _labels(values: Sequence[Any]) -> NDArray[Any]:
    if any(all(isinstance(one, kind) for one in values) for kind in (str, numbers.Real)):
        return np.array(values)
    return np.fromiter(values, dtype=object)


class _Axis:
    """A labelled dimension of the results. It has every point's labels, in order of appearance."""

    def __init__(self, found: Mapping[int, Variable]) -> None:
        self.labels = next(iter(found.values())).values
        # Where each point's labels lie among all; empty while all points have the same.
        self.places: dict[int, list[int]] = {}
        if not all(np.array_equal(one.values, self.labels) for one in set(found.values())):
            known: dict[Any, int] = {}
            for index, one in found.items():
                labels = one.values.tolist()
                self.places[index] = [known.setdefault(label, len(known)) for label in labels]
            self.labels = _labels(list(known))


def _stack(
    name: str, parts: Mapping[str, Mapping[int, Variable]], axes: Mapping[str, _Axis], size: int
) -> NDArray[Any]:
    """Stack one variable. What a point lacks is NaN, but the count of a type that it lacks is 0."""
    found = parts[name]
    sample = next(iter(found.values()))
    dims = sample.dims
    shape = tuple(len(axes[dim].labels) if dim in axes else _longest(dim, parts) for dim in dims)
    aligned = not any(dim in axes and axes[dim].places for dim in dims)
    if aligned and len(found) == size and all(one.values.shape == shape for one in found.values()):
        return np.stack([one.values for one in found.values()])
    dtype = np.result_type(*{one.values.dtype for one in found.values()})
    gapless = all(one.values.shape == shape for one in found.values()) or sample.meaning == COUNT
    if dtype.kind != "O" and not (gapless and len(found) == size):
        dtype = np.dtype(np.float64)
    blank = {"O": "", "f": np.nan}.get(dtype.kind, 0)
    stacked = np.full((size, *shape), blank, dtype=dtype)
    for index, one in found.items():
        places = [
            axes[dim].places.get(index, range(length)) if dim in axes else range(length)
            for dim, length in zip(dims, one.values.shape, strict=True)
        ]
        if sample.meaning == COUNT:
            stacked[index] = 0
        at: tuple[Any, ...] = (index, *np.ix_(*places))
        stacked[at] = one.values[()]
    return stacked


def _longest(dim: str, parts: Mapping[str, Mapping[int, Variable]]) -> int:
    return max(
        int(one.values.shape[one.dims.index(dim)])
        for found in parts.values()
        if dim in next(iter(found.values())).dims
        for one in found.values()
    )
