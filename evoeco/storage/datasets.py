"""Datasets whose `to_netcdf` works, whatever their labels and names are.

netCDF holds no Python objects, and no name with a slash. A dataset that has some keeps them in
memory, where users select by them, and is of a subclass that writes text in their place.
"""

import os
import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from evoeco.storage.json_codec import class_name, fields_of, is_record

_NOT_UNICODE = re.compile("[\0\ud800-\udfff]")
_NOT_IN_NAMES = re.compile("[/\0\ud800-\udfff]|^\\.$")
# h5netcdf also takes other names, but xarray would choose the stricter netCDF4 if it is installed.
_SAFE_NAME = re.compile(r"\w([^/\x00-\x1f\x7f]*[^/\x00-\x20\x7f])?")


class Dataset(xr.Dataset):  # type: ignore[no-untyped-call]
    """An xarray dataset whose `to_netcdf` writes labels as text, and slashes as underscores."""

    __slots__ = ()

    def __getitem__(self, key: Any) -> Any:
        item = super().__getitem__(key)
        if type(item) is xr.DataArray and not _is_plain(
            item.coords.variables, item.name, *item.dims
        ):
            return DataArray(item)
        return item

    def to_netcdf(self, *arguments: Any, **options: Any) -> Any:
        """Write the dataset, as xarray does."""
        return _plain(self).to_netcdf(*arguments, **_with_engine(arguments, options))


class DataArray(xr.DataArray):  # type: ignore[no-untyped-call]
    """A variable of such a dataset."""

    __slots__ = ()

    def to_netcdf(self, *arguments: Any, **options: Any) -> Any:
        """Write the array, as xarray does."""
        name = "values" if self.name is None or self.name in self.coords else self.name
        return _plain(self.to_dataset(name=name)).to_netcdf(
            *arguments, **_with_engine(arguments, options)
        )


def savable_dataset(variables: Any, coordinates: Any, attributes: dict[str, Any]) -> xr.Dataset:
    """Return an ordinary dataset if xarray can write it, and else one of the subclass."""
    dataset = xr.Dataset(variables, coordinates, attributes)
    if _is_plain(dataset.variables, *dataset.dims):
        return dataset
    return Dataset(variables, coordinates, attributes)


def _with_engine(arguments: tuple[Any, ...], options: dict[str, Any]) -> dict[str, Any]:
    chosen = len(arguments) > 2 or "format" in options
    return options if chosen else {"engine": "h5netcdf"} | options


def _is_plain(variables: Any, *names: Hashable) -> bool:
    texts = (str(name) for name in (*variables, *names))
    return all(_SAFE_NAME.fullmatch(one) and not _NOT_UNICODE.search(one) for one in texts) and all(
        map(_is_storable, variables.values())
    )


def _is_storable(variable: xr.Variable) -> bool:
    if variable.dtype.kind not in "OU":
        return True
    items = variable.to_numpy().ravel().tolist()
    return set(map(type, items)) <= {str} and not _NOT_UNICODE.search("".join(items))


def _plain(dataset: xr.Dataset) -> xr.Dataset:
    taken = {*dataset.variables, *dataset.dims}
    renamed: dict[Hashable, str] = {}
    for old in sorted(map(str, taken)):
        if (new := _NOT_IN_NAMES.sub("_", old)) != old:
            while new in taken:
                new += "_"
            taken.add(renamed.setdefault(old, new))
    written: dict[Hashable, xr.Variable] = {}
    for name, variable in dataset.variables.items():
        notes = ({"long_name": _text(name)} if name in renamed else {}) | variable.attrs
        values = variable.to_numpy()
        if not _is_storable(variable):
            texts = [_text(one) for one in values.flat]
            texts = _told_apart(texts) if name in dataset.dims else texts
            values = np.array(texts, dtype=str).reshape(values.shape)
        dims = [renamed.get(dim, dim) for dim in variable.dims]
        written[renamed.get(name, name)] = xr.Variable(dims, values, notes, variable.encoding)
    coordinates = [renamed.get(name, name) for name in dataset.coords]
    return xr.Dataset(written, attrs=dataset.attrs).set_coords(coordinates)


def _told_apart(texts: list[str]) -> list[str]:
    if len(set(texts)) == len(texts):
        return texts
    return [f"{position}: {text}" for position, text in enumerate(texts)]


def _text(value: object) -> str:
    words = os.fspath(value) if isinstance(value, str | os.PathLike) else _written(value)
    return _NOT_UNICODE.sub(lambda match: ascii(match[0])[1:-1], str(words))


def _written(value: Any, depth: int = 0) -> str:
    """Return a value as one would type it: on one line, in full, and without an address."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if type(value) in (list, tuple) and depth < 10:
        inner = ", ".join(_written(one, depth + 1) for one in value)
        return f"[{inner}]" if type(value) is list else f"({inner}{',' * (len(value) == 1)})"
    if callable(value) and hasattr(value, "__name__"):
        return str(value.__name__)
    if (is_record(type(value)) or repr(value) == object.__repr__(value)) and depth < 10:
        public = ((name, one) for name, one in fields_of(value).items() if name[0] != "_")
        fields = ", ".join(f"{name}={_written(one, depth + 1)}" for name, one in public)
        return f"{class_name(value)}({fields})"
    return repr(value)
