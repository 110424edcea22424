"""Output files: checked before the work starts, and replaced all at once."""

import io
import os
import tempfile
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from evoeco.cli import values
from evoeco.storage.atomic import target_of, write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")
DOTS_PER_INCH = 200


def writable(text: str, option: str, suffixes: Collection[str] = ()) -> Path:
    """Return the path for an output option, once it is known that it can be written."""
    path = values.path_of(text)
    what = f"cannot write {option} {text!r}"
    try:
        tempfile.TemporaryFile(dir=target_of(text).parent).close()
    except OSError as error:
        raise ValueError(f"{what}: {error.strerror}") from error
    if suffixes and path.suffix.lower() not in suffixes:
        raise ValueError(f"{what}: its name must end in one of {', '.join(suffixes)}")
    return path


def check_apart(paths: Mapping[str, Path], given: Iterable[str]) -> None:
    """Refuse outputs that would overwrite each other, or a file that one of `given` names."""
    uses = {
        os.path.realpath(values.path_of(one)): "an input" for one in given if values.is_file(one)
    }
    for option, path in paths.items():
        if (use := uses.setdefault(os.path.realpath(path), option)) != option:
            raise ValueError(f"{option} {str(path)!r} is also {use}; choose another file")


def save_picture(figure: "Figure", path: Path) -> None:
    """Write a figure in the format that the path's suffix names."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=path.suffix[1:].lower(), dpi=DOTS_PER_INCH)
    write_atomically(path, buffer.getvalue())
