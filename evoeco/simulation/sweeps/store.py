"""A folder that keeps each finished point of a sweep in a file of its own.

Every file says which sweep it belongs to, so there is no index that a kill could leave stale.
A file is named `<point>-<code>.nc`, by the digests of the point's values and of the user's code.

No file is ever replaced. The first has a fixed name instead, so that of several jobs that begin on
an empty store just one can write it; the others find it there, and must agree with it.
"""

import errno
import json
import os
import re
import urllib.parse
from collections.abc import Callable

from evoeco.results.loading import read_seed
from evoeco.storage import netcdf
from evoeco.storage.atomic import PathLike, as_path, wait_until_written
from evoeco.storage.netcdf import Content, Variable, blaming

KIND = "point of a sweep"

_FIRST = "first-point.nc"
_FILE_NAME = re.compile(r"([0-9a-f]{32})-[0-9a-f]{32}\.nc")


class Store:
    """The files of one sweep. Nothing is written before `open_for_writing`.

    Attributes:
        files: The files that were there at the start, by their point's key.
    """

    def __init__(self, path: PathLike) -> None:
        self.folder = as_path(path, "store")
        if self.folder.exists() and not self.folder.is_dir():
            raise ValueError(f"store must be a folder, but {path} is a file; give another path")
        listed = os.listdir(self.folder) if self.folder.exists() else []  # noqa: PTH208 (faster)
        names = sorted(name for name in listed if not name.startswith("."))
        self.files: dict[str, list[str]] = {}
        for match in filter(None, map(_FILE_NAME.fullmatch, names)):
            self.files.setdefault(match[1], []).append(match[0])
        self._first: str | None = None
        if _FIRST in names:
            self.files.setdefault(self.read(_FIRST).attributes["key"], []).append(_FIRST)
        if names and not self.files:
            raise ValueError(
                f"{path} is not a sweep's store: it holds other files, such as {names[0]!r}; "
                "give store a new or empty folder"
            )

    def any_point(self) -> Content | None:
        """Return one of the points that were there at the start."""
        return next((self.read(names[0]) for names in self.files.values()), None)

    def seed(self) -> int | None:
        """Return the sweep's seed, unless the store is empty."""
        point = self.any_point()
        return None if point is None else int(point.attributes["seed"])

    def read(self, name: str) -> Content:
        """Return a point's results and attributes."""
        path = self.folder / name
        wait_until_written(path)
        try:
            kind, content = netcdf.read(path)
            with blaming(path):
                self._check(name, kind, content)
        except ValueError as error:
            error.add_note("If you delete this file, the sweep runs its point again.")
            raise
        return _renamed(content, urllib.parse.unquote)

    def _check(self, name: str, kind: str, content: Content) -> None:
        attributes = content.attributes
        fits = name == _FIRST or name.startswith(f"{content.attribute('key', str)}-")
        netcdf.require(kind == KIND and fits, "it is misnamed")
        for text in ("key", "settings", "point", "initial", "until", "model", "model_fingerprint"):
            content.attribute(text, str)
        content.attribute("engine_version", int)
        attributes["record_expressions"] = (
            content.attribute("record_expressions", str | None) or "{}"
        )
        json.loads(attributes["settings"]).items()
        attributes["seed"] = read_seed(content)
        if name == _FIRST:
            self._first = _name_of(content)
        else:
            attributes.setdefault("code_digest", name.removesuffix(".nc").partition("-")[2])

    def refusal(self, what: str) -> ValueError:
        """Word the refusal of this store."""
        return ValueError(
            f"the store {self.folder} was made with {what}; repeat that call, or give another store"
        )

    def open_for_writing(self) -> None:
        """Find out before the first point, and not after it, whether points can be added."""
        self.folder.mkdir(parents=True, exist_ok=True)
        if not os.access(self.folder, os.W_OK):
            raise PermissionError(errno.EACCES, "The store is read-only", str(self.folder))

    def add(self, content: Content, check: Callable[[Content], None]) -> None:
        """Keep a finished point. `check` gets any point of another job's that is in the way."""
        own = _name_of(content)
        if not self.files and self._first is None:
            self._write(_FIRST, content, check)
            self._first = self._first or own
        if own != self._first:
            self._write(own, content, check)

    def _write(self, name: str, content: Content, check: Callable[[Content], None]) -> None:
        try:
            netcdf.write(self.folder / name, KIND, _renamed(content, _escaped), replace=False)
        except FileExistsError:
            pass
        else:
            return
        check(self.read(name))


def _name_of(content: Content) -> str:
    return f"{content.attribute('key', str)}-{content.attribute('code_digest', str)}.nc"


def _escaped(name: str) -> str:
    # netCDF gives slashes and dots a meaning in names.
    return urllib.parse.quote(name, safe="").replace(".", "%2E")


def _renamed(content: Content, rename: Callable[[str], str]) -> Content:
    variables = {
        rename(name): Variable(tuple(map(rename, one.dims)), one.values, one.meaning)
        for name, one in content.variables.items()
    }
    return Content(content.attributes, variables)
