"""The container of every saved file: netCDF-4, followed by a checksum.

HDF5 sees memory only, never the disk: it copes badly with a full disk and with damaged bytes,
and its file locks fail on many clusters. Other readers ignore the checksum after its end.
"""

import contextlib
import hashlib
import io
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco import waiting
from evoeco.storage.atomic import PathLike, as_path, write_atomically

if TYPE_CHECKING:
    import xarray as xr

# Raise this when an older reader would misread a new file, and keep reading the older formats.
FORMAT_VERSION = 2

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SEAL = b"\nevoeco sha256 "
_SEAL_LENGTH = len(_SEAL) + 64
# So many values take about a tenth of a second to compress.
_SLAB = 4_000_000
_COMPRESS_FROM = 1024


@attrs.frozen(eq=False)
class Variable:
    """An array with named dimensions. Users' text has dtype object, and our own words dtype str."""

    dims: tuple[str, ...]
    values: NDArray[Any]
    meaning: str = ""


@attrs.define(eq=False)
class Content:
    """What a file holds. A variable that is named after its dimension labels that dimension."""

    attributes: dict[str, Any] = attrs.Factory(dict)
    variables: dict[str, Variable] = attrs.Factory(dict)

    def add(self, name: str, dims: str, values: Any, meaning: str = "") -> None:
        """Add a variable; `dims` are separated by spaces, and a list is a list of texts."""
        array = np.array(values, dtype=object) if isinstance(values, list) else values
        self.variables[name] = Variable(tuple(dims.split()), array, meaning)

    def array(self, name: str, dims: str, kinds: str) -> NDArray[Any]:
        """Return a variable that must have these dimensions and one of these dtype kinds."""
        require(name in self.variables, f"it lacks the variable {name!r}")
        found = self.variables[name]
        fits = found.dims == tuple(dims.split()) and found.values.dtype.kind in kinds
        require(fits, f"its variable {name!r} has the wrong form")
        return found.values

    def texts(self, name: str, dim: str) -> list[str]:
        """Return a variable of texts."""
        return list(self.array(name, dim, "OU").tolist())

    def attribute(self, name: str, kind: Any) -> Any:
        """Return an attribute that must be of this class."""
        value = self.attributes.get(name)
        require(isinstance(value, kind), f"its attribute {name!r} is missing or has the wrong form")
        return value

    def to_xarray(self) -> "xr.Dataset":
        """Return a copy as a dataset, with NaN for what is masked."""
        import xarray as xr

        variables = {
            name: (
                one.dims,
                unmasked(one.values),
                {"long_name": one.meaning} if one.meaning else {},
            )
            for name, one in self.variables.items()
        }
        return xr.Dataset(variables, attrs=self.attributes)


def unmasked(values: NDArray[Any]) -> NDArray[Any]:
    """Return a copy of an array, in floats with NaN if it has a mask."""
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, values.data)
    return values.copy()


def require(condition: object, complaint: str) -> None:
    """Object to what a file holds; `blaming` adds the file's name."""
    if not condition:
        raise ValueError(complaint)


@contextlib.contextmanager
def blaming(path: PathLike) -> Iterator[None]:
    """Report whatever goes wrong in making sense of a file's content as damage to that file."""
    try:
        yield
    except (
        *(ValueError, TypeError, LookupError, AttributeError, ArithmeticError),
        *(OSError, RuntimeError),
    ) as error:
        raise ValueError(f"{path} is damaged: {error}; restore it from a copy") from error


@waiting.shown("saving")
def write(path: PathLike, kind: str, content: Content, *, replace: bool = True) -> None:
    """Write a file of the given kind, as `write_atomically` does."""
    import h5netcdf

    as_path(path)
    header = {"evoeco_kind": kind, "format_version": FORMAT_VERSION}
    memory = io.BytesIO()
    with h5netcdf.File(memory, "w") as file:
        for name, variable in content.variables.items():
            _write_variable(file, name, variable)
        for name, value in (header | content.attributes).items():
            file.attrs[name] = _storable(value) if isinstance(value, str) else value
    body = memory.getbuffer()
    write_atomically(path, body, _seal(body), replace=replace)


def _seal(body: bytes | memoryview) -> bytes:
    return _SEAL + hashlib.sha256(body).hexdigest().encode()


def _storable(text: str) -> str:
    if "\0" in text or text.encode(errors="replace").decode() != text:
        raise ValueError(
            f"netCDF cannot hold the text {text[:200]!r}, which has a null character or is no "
            "valid Unicode; use another name"
        )
    return text


def _write_variable(file: Any, name: str, variable: Variable) -> None:
    import h5py

    dims, values = variable.dims, variable.values
    notes = {"long_name": variable.meaning} if variable.meaning else {}
    options: dict[str, Any] = {}
    if isinstance(values, np.ma.MaskedArray):
        options["fillvalue"] = values.dtype.type(np.nan if values.dtype.kind == "f" else -1)
        values = values.filled(options["fillvalue"])
    if values.dtype.kind == "U":
        # Rows of characters compress, which strings of varying length do not.
        words = values.astype(f"S{np.strings.str_len(values).max(initial=1)}")
        dims, values = (*dims, f"{name}_character"), words[..., None].view("S1")
        notes["_Encoding"] = "utf-8"
    elif values.dtype.kind == "b":
        values, notes["dtype"] = values.astype(np.int8), "bool"
    if values.dtype.kind == "O":
        options["dtype"] = h5py.string_dtype()
        for text in values.flat:
            _storable(text)
    elif values.size >= _COMPRESS_FROM:
        options |= {"compression": "gzip", "compression_opts": 1, "shuffle": True}
    for dim, length in zip(dims, values.shape, strict=True):
        if dim not in file.dimensions:
            file.dimensions[dim] = length
    stored = file.create_variable(name, dims, **({"dtype": values.dtype} | options))
    for rows in _slabs(stored):
        stored[rows] = values[rows]
    stored.attrs.update(notes)


def _slabs(stored: Any) -> list[Any]:
    """Split a variable along its chunks, so that Ctrl-C gets a turn between them."""
    size = math.prod(stored.shape)
    if size <= _SLAB or not stored.chunks:
        return [...] * (size > 0)
    length, chunk = stored.shape[0], stored.chunks[0]
    step = chunk * max(_SLAB * length // (size * chunk), 1)
    return [slice(first, min(first + step, length)) for first in range(0, length, step)]


@waiting.shown("loading")
def read(path: PathLike, *, sealed: bool = False) -> tuple[str, Content]:
    """Return a file's kind and content.

    A file that another program has rewritten has no checksum; `sealed` refuses it.
    """
    import h5netcdf

    body, has_seal = _verified(as_path(path))
    with blaming(path), h5netcdf.File(io.BytesIO(body), "r", phony_dims="sort") as file:
        header = {name: _scalar(value) for name, value in file.attrs.items()}
        kind, version = header.pop("evoeco_kind", None), header.pop("format_version", None)
        if kind is None and version is None and (kind := _kind_of_export(header)):
            version = 1
        known = isinstance(kind, str) and isinstance(version, int) and 0 < version <= FORMAT_VERSION
        if known and (has_seal or not sealed):
            variables = {name: _read_variable(one) for name, one in file.variables.items()}
            return str(kind), Content(header, variables)
    if isinstance(version, int) and version > FORMAT_VERSION and kind is not None:
        raise ValueError(
            f"{path} has format version {version}, from a newer evoeco "
            f"({header.get('evoeco_version')}); this one reads up to {FORMAT_VERSION}; upgrade it"
        )
    if known:
        raise ValueError(f"{path} has lost its checksum, so it was changed; restore it from a copy")
    raise ValueError(f"{path} is not an evoeco file, or not of a known format version; try xarray")


def _kind_of_export(header: dict[str, Any]) -> str | None:
    """Recognise a result that xarray has written, from `to_xarray`. Its layout is format 1."""
    if "model_fingerprint" not in header:
        return None
    return "trajectory" if "reason" in header else "ensemble" if "max_size" in header else None


def _verified(path: Path) -> tuple[bytes, bool]:
    """Return the HDF5 part of a file that is whole, and whether it had a checksum."""
    if path.exists() and not path.is_file():
        raise ValueError(
            f"{path} is not a file; to read a sweep's store, repeat the call of ee.sweep"
        )
    with path.open("rb") as stream:
        head = stream.read(48)
        if not _HDF5.startswith(head[: len(_HDF5)]):
            raise ValueError(f"{path} is not an evoeco file: it does not begin like netCDF-4")
        size = stream.seek(0, io.SEEK_END)
        # HDF5's superblock states where the file ends; its place depends on the block's version.
        at = {b"\0": 40, b"\1": 44}.get(head[8:9], 28)
        stream.seek(at)
        end = int.from_bytes(stream.read(8), "little")
        if size < at + 8 or size not in (end, end + _SEAL_LENGTH):
            raise ValueError(
                f"{path} is truncated or damaged: it has {size:,} bytes, which is not what its "
                "header says; restore it from a copy"
            )
        stream.seek(0)
        body, seal = stream.read(end), stream.read()
    if seal and seal != _seal(body):
        raise ValueError(f"{path} is damaged: its checksum does not match; restore it from a copy")
    return body, bool(seal)


def _scalar(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return value.decode() if isinstance(value, bytes) else value


def _read_variable(stored: Any) -> Variable:
    dims, notes = tuple(stored.dimensions), dict(stored.attrs)
    if len(slabs := _slabs(stored)) > 1 and stored.dtype is not str:
        values = np.empty(stored.shape, stored.dtype)
        for rows in slabs:
            values[rows] = stored[rows]
    else:
        values = np.asarray(stored[...])
    if values.dtype == "S1":
        words = np.ascontiguousarray(values).view(f"S{values.shape[-1]}")[..., 0]
        dims, values = dims[:-1], np.strings.decode(words, "utf-8")
    elif values.dtype.kind == "O":
        texts = [one if isinstance(one, str) else one.decode() for one in values.flat]
        values = np.array(texts, dtype=object).reshape(values.shape)
    elif notes.get("dtype") == "bool":
        values = values.astype(bool)
    return Variable(dims, values, str(notes.get("long_name", "")))
