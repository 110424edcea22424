"""Replace a file all at once, or not at all."""

import errno
import os
import secrets
import shutil
from pathlib import Path

PathLike = str | os.PathLike[str]


def as_path(path: object, what: str = "path") -> Path:
    """Check a path argument, and expand a leading `~`."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{what} must be text or a pathlib.Path, got {path!r}")
    if not os.fspath(path):
        raise ValueError(f"{what} is empty; give a name")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own fails on "~draft.nc")


def write_atomically(path: PathLike, *parts: bytes | memoryview) -> None:
    """Write a file. After a full disk, a kill or a power cut it is the old one or the new one."""
    target = target_of(path)
    draft = target.with_name(f".evoeco-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as stream:
            if target.exists():
                shutil.copymode(target, draft)
            stream.writelines(parts)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error
    finally:
        if draft.exists():
            draft.unlink()


def target_of(path: PathLike) -> Path:
    """Return the file that writing to a path would replace, unless that is bound to fail."""
    given = as_path(path)
    # Writing through a link keeps the link.
    target = Path(os.path.realpath(given))
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "No such folder; make it first", str(target.parent))
    if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise IsADirectoryError(errno.EISDIR, "This is a folder; name a file in it", str(target))
    if given.exists() and not given.is_file():
        raise ValueError(f"{given} is a device or a pipe; name an ordinary file")
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, "The file is read-only", str(target))
    return target
