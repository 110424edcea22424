"""A folder that keeps each finished point of a sweep in a file of its own.

Every file says which sweep it belongs to, so there is no index that a kill could leave stale.
A file is named `<point>-<summary>.nc`, by the digests of the point's values and of the summary.
"""

import errno
import json
import os
import re
import urllib.parse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from evoeco.engine.streams import ENGINE_VERSION
from evoeco.model.network import Network
from evoeco.results.loading import read_seed
from evoeco.storage import netcdf
from evoeco.storage.atomic import PathLike, as_path
from evoeco.storage.fingerprint import check_network
from evoeco.storage.json_codec import Classes, from_json
from evoeco.storage.netcdf import Content, Variable, blaming

KIND = "point of a sweep"

_FILE_NAME = re.compile(r"([0-9a-f]{32})-[0-9a-f]{32}\.nc")


class Store:
    """The files of one sweep. Nothing is written before `open_for_writing`.

    Attributes:
        files: A file for each point that is there, by the point's key.
    """

    def __init__(self, path: PathLike, summary: str) -> None:
        self.folder = as_path(path, "store")
        self._summary = summary
        if self.folder.exists() and not self.folder.is_dir():
            raise ValueError(f"store must be a folder, but {path} is a file; give another path")
        names = sorted(one.name for one in self.folder.glob("[!.]*"))
        matches = filter(None, map(_FILE_NAME.fullmatch, names))
        self.files = {match[1]: self.folder / match[0] for match in matches}
        if names and not self.files:
            raise ValueError(
                f"{path} is not a sweep's store: it holds other files, such as {names[0]!r}; "
                "give store a new or empty folder"
            )
        self.files |= {key: self._file(key) for key in self.files if self._file(key).exists()}

    def has(self, key: str) -> bool:
        """Say whether a point is there with this sweep's summary."""
        return self.files.get(key) == self._file(key)

    def read(self, key: str) -> Content:
        """Return a point's results and attributes."""
        try:
            kind, content = netcdf.read(self.files[key])
        except ValueError as error:
            error.add_note("If you delete this file, the sweep runs its point again.")
            raise
        with blaming(self.files[key]):
            netcdf.require(kind == KIND and content.attribute("key", str) == key, "it is misnamed")
            for name in ("settings", "point", "initial", "until", "model", "model_fingerprint"):
                content.attribute(name, str)
            content.attribute("engine_version", int)
            json.loads(content.attributes["settings"]).items()
            content.attributes["seed"] = read_seed(content)
        return _renamed(content, urllib.parse.unquote)

    def values(self, key: str, classes: Classes) -> dict[str, Any]:
        """Return the parameters of a stored point, with objects made of these classes."""
        text = self.read(key).attributes["point"]
        with blaming(self.files[key]):
            return dict(from_json(text, classes))

    def check_settings(self, stored: Content, seed: int, settings: dict[str, Any]) -> None:
        """Refuse a point that another sweep made."""
        theirs = json.loads(stored.attributes["settings"]) | {"seed": stored.attributes["seed"]}
        for name, value in ({"seed": seed} | settings).items():
            if theirs.get(name) != value:
                raise self.refusal(f"{name}={theirs.get(name)!r:.200}, not {value!r:.200}")

    def check_model(self, stored: Content, network: Network, own: dict[str, str], at: str) -> None:
        """Refuse a point that another model, start or stop made."""
        saved = stored.attributes
        where = f"the store {self.folder}, at {at},"
        check_network(network, saved["model_fingerprint"], saved["model"], where)
        for name, value in own.items():
            if saved[name] != value:
                raise self.refusal(f"another {name} at {at}: {saved[name]:.200}, not {value:.200}")

    def refusal(self, what: str) -> ValueError:
        """Word the refusal of this store."""
        return ValueError(
            f"the store {self.folder} was made with {what}; repeat that call, or give another store"
        )

    def open_for_writing(self, engines: set[int]) -> None:
        """Find out before the first point, and not after it, whether points can be added."""
        if others := engines - {ENGINE_VERSION}:
            raise self.refusal(
                f"engine version {others.pop()}, to which {ENGINE_VERSION} cannot add points"
            )
        self.folder.mkdir(parents=True, exist_ok=True)
        if not os.access(self.folder, os.W_OK):
            raise PermissionError(errno.EACCES, "The store is read-only", str(self.folder))

    def write(self, key: str, content: Content) -> None:
        """Keep a finished point."""
        content.attributes["key"] = key
        netcdf.write(self._file(key), KIND, _renamed(content, _escaped))

    def _file(self, key: str) -> Path:
        return self.folder / f"{key}-{self._summary}.nc"


def _escaped(name: str) -> str:
    # netCDF gives slashes and dots a meaning in names.
    return urllib.parse.quote(name, safe="").replace(".", "%2E")


def _renamed(content: Content, rename: Callable[[str], str]) -> Content:
    variables = {
        rename(name): Variable(tuple(map(rename, one.dims)), one.values, one.meaning)
        for name, one in content.variables.items()
    }
    return Content(content.attributes, variables)
