"""The results of a sweep's points, and the dataset that they make up.

Results are packed as they come, so that they take no more room than their numbers, and so that
the dataset of a million points is a few copies away when Ctrl-C asks for it.
"""

import array
import numbers
from collections.abc import Hashable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco.model import expressions
from evoeco.simulation.sweeps.grid import Grid
from evoeco.simulation.sweeps.summaries import COUNT
from evoeco.storage.netcdf import Content, Variable

if TYPE_CHECKING:
    import xarray as xr

ALWAYS_TAKEN = ("point_seed", "finished")


@attrs.define(eq=False)
class _Labels:
    """The labels that some points have along a dimension, and the first of those points."""

    values: NDArray[Any]
    first: int


@attrs.frozen
class _Layout:
    """A variable's form at some points. It has labels, or None, for each dimension."""

    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    labels: tuple[_Labels | None, ...]


class _Block:
    """A variable's values at all points where it has the same layout."""

    def __init__(self) -> None:
        self.indices = array.array("q")
        self._numbers, self._texts = bytearray(), list[str]()

    def add(self, index: int, values: NDArray[Any]) -> None:
        if values.dtype.kind == "O":
            self._texts.extend(values.flat)
        else:
            self._numbers += values.tobytes()
        # Last, so that values which Ctrl-C cuts off from their index are never read.
        self.indices.append(index)

    def values(self, layout: _Layout) -> NDArray[Any]:
        is_text = layout.dtype.kind == "O"
        flat = (
            np.array(self._texts, object) if is_text else np.frombuffer(self._numbers, layout.dtype)
        )
        shape = (len(self.indices), *layout.shape)
        return flat[: int(np.prod(shape))].reshape(shape)


@attrs.define
class _Column:
    """A variable at all points. `first` is its first point, and its position there."""

    sample: Variable
    first: tuple[int, int]
    blocks: dict[_Layout, _Block] = attrs.Factory(dict)


class Table:
    """The results so far. Its length is the number of finished points."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._count = grid, 0
        self._finished = np.zeros(len(grid), dtype=bool)
        self._columns: dict[str, _Column] = {}
        self._labels: dict[str, dict[Hashable, _Labels]] = {}
        self._forms: dict[str, tuple[tuple[str, ...], bool] | None] = {}
        self._coordinates: dict[str, Any] = {}

    def __len__(self) -> int:
        return self._count

    def prepare(self, seed: int) -> None:
        """Do the slow work that does not depend on the results."""
        from evoeco.storage.datasets import savable_dataset

        axes = self._grid.axes
        self._coordinates = {name: (name, _as_labels(values)) for name, values in axes.items()}
        savable_dataset({}, self._coordinates, {})  # xarray imports much for its first dataset
        self._coordinates["point_seed"] = tuple(axes), self._grid.seeds(seed)

    @property
    def is_prepared(self) -> bool:
        """Whether `dataset` may be called."""
        return "point_seed" in self._coordinates

    def missing(self) -> Iterator[int]:
        """Yield the index of each point that is not finished."""
        return map(int, np.flatnonzero(~self._finished))

    def add(self, index: int, result: Content) -> None:
        """Take a point's result. One without a place is refused now, while that costs no other."""
        self._check(result)
        labels = {
            name: self._intern(name, index, variable.values)
            for name, variable in result.variables.items()
            if variable.dims == (name,)
        }
        for position, (name, variable) in enumerate(result.variables.items()):
            if name not in labels:
                column = self._columns.setdefault(name, _Column(variable, (index, position)))
                column.first = min(column.first, (index, position))
                values = variable.values
                layout = _Layout(values.dtype, values.shape, tuple(map(labels.get, variable.dims)))
                column.blocks.setdefault(layout, _Block()).add(index, values)
        self._finished[index] = True
        self._count += 1

    def _check(self, result: Content) -> None:
        variables = result.variables
        forms: dict[str, Any] = {dim: None for one in variables.values() for dim in one.dims}
        forms |= {name: (one.dims, one.values.dtype.kind == "O") for name, one in variables.items()}
        for name, form in forms.items():
            if name in self._grid.axes or name in ALWAYS_TAKEN:
                raise ValueError(
                    f"the results use the name {name!r}, which is taken; rename it in summary, or "
                    "rename the parameter"
                )
            if self._forms.get(name, form) != form:
                raise ValueError(
                    f"summary returns {name!r} with other dimensions than at other points, or as "
                    "text at some only; return the same form everywhere"
                )
        self._forms |= forms

    def _intern(self, dim: str, index: int, values: NDArray[Any]) -> _Labels:
        key = tuple(values) if values.dtype.kind == "O" else (values.dtype, values.tobytes())
        labels = self._labels.setdefault(dim, {}).setdefault(key, _Labels(values, index))
        labels.first = min(labels.first, index)
        return labels

    def dataset(self, attributes: dict[str, Any]) -> "xr.Dataset":
        """Put the results together. Unless all are there, `finished` says which are."""
        from evoeco.storage.datasets import savable_dataset

        names, shape = tuple(self._grid.axes), self._grid.shape
        coordinates = dict(self._coordinates)
        if not self._finished.all():
            coordinates["finished"] = names, self._finished.reshape(shape)
        places: dict[_Labels | None, Sequence[int]] = {}
        lengths: dict[str, int] = {}
        for dim, found in self._labels.items():
            labels = _united(sorted(found.values(), key=lambda one: one.first), places)
            coordinates[dim], lengths[dim] = (dim, labels), len(labels)
        for column in self._columns.values():
            for layout in column.blocks:
                for dim, length in zip(column.sample.dims, layout.shape, strict=True):
                    lengths[dim] = max(length, lengths.get(dim, 0))
        variables = {}
        for name, column in sorted(self._columns.items(), key=lambda item: item[1].first):
            if column.blocks:
                own = tuple(lengths[dim] for dim in column.sample.dims)
                stacked = _stack(column, (len(self._grid), *own), places)
                variables[name] = names + column.sample.dims, stacked.reshape(shape + own)
        return savable_dataset(variables, coordinates, attributes)


def _as_labels(values: Sequence[Any]) -> NDArray[Any]:
    kinds = set(map(type, values))
    if any(all(issubclass(one, kind) for one in kinds) for kind in (str, numbers.Real)):
        return np.array(values)
    return np.fromiter(map(_as_label, values), dtype=object)


def _as_label(value: Any) -> Any:
    """Return an expression as text, since its `==` could not pick it from an index."""
    if isinstance(value, expressions.Variable):
        return f"{value.name}={value.value}"
    return repr(value) if isinstance(value, expressions.Expression) else value


def _united(found: Sequence[_Labels], places: dict[_Labels | None, Sequence[int]]) -> NDArray[Any]:
    """Return all labels in order of appearance. If points differ, note where their own lie."""
    if all(np.array_equal(one.values, found[0].values) for one in found[1:]):
        return found[0].values.copy()
    known: dict[Any, int] = {}
    for one in found:
        places[one] = [known.setdefault(label, len(known)) for label in one.values.tolist()]
    return _as_labels(list(known))


def _stack(
    column: _Column, shape: tuple[int, ...], places: dict[_Labels | None, Sequence[int]]
) -> NDArray[Any]:
    """Stack one variable. What a point lacks is NaN, but the count of a type that it lacks is 0."""
    blocks, counts = column.blocks, column.sample.meaning == COUNT
    dtype = np.result_type(*(layout.dtype for layout in blocks))
    everywhere = sum(len(block.indices) for block in blocks.values()) == shape[0]
    gapless = counts or all(layout.shape == shape[1:] for layout in blocks)
    if dtype.kind != "O" and not (everywhere and gapless):
        dtype = np.dtype(np.float64)
    stacked = np.full(shape, {"O": "", "f": np.nan}.get(dtype.kind, 0), dtype=dtype)
    for layout, block in blocks.items():
        indices = np.array(block.indices, dtype=np.intp)
        if layout.shape == shape[1:] and not any(one in places for one in layout.labels):
            stacked[indices] = block.values(layout)
            continue
        if counts:
            stacked[indices] = 0
        pairs = zip(layout.labels, layout.shape, strict=True)
        where = (np.array(places.get(one, range(length)), np.intp) for one, length in pairs)
        stacked[np.ix_(indices, *where)] = block.values(layout)
    return stacked
