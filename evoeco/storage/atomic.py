"""Replace a file all at once, or not at all."""

import errno
import os
import secrets
import shutil
import time
from pathlib import Path

PathLike = str | os.PathLike[str]

_LONGEST_WAIT = 2.0


def as_path(path: object, what: str = "path") -> Path:
    """Check a path argument, and expand a leading `~`."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{what} must be text or a pathlib.Path, got {path!r}")
    if not os.fspath(path):
        raise ValueError(f"{what} is empty; give a name")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own fails on "~draft.nc")


def write_atomically(path: PathLike, *parts: bytes | memoryview, replace: bool = True) -> None:
    """Write a file. After a full disk, a kill or a power cut it is the old one or the new one.

    Without `replace`, all but one of the processes that write it get a FileExistsError.
    """
    target = target_of(path)
    draft = target.with_name(f".evoeco-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as stream:
            if target.exists():
                shutil.copymode(target, draft)
            stream.writelines(parts)
            stream.flush()
            os.fsync(stream.fileno())
        if replace:
            draft.replace(target)
        else:
            _publish_once(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error
    finally:
        if draft.exists():
            draft.unlink()


def _publish_once(draft: Path, target: Path) -> None:
    # No lock, since those fail on many clusters' disks. A hard link is atomic even over NFS.
    try:
        os.link(draft, target)
    except (OSError, AttributeError, NotImplementedError):
        # Either the name is taken, which this finds too, or the disk has no hard links.
        target.touch(exist_ok=False)
        draft.replace(target)


def wait_until_written(path: Path) -> None:
    """Wait out the moment for which a file is empty where there are no hard links."""
    deadline = time.monotonic() + _LONGEST_WAIT
    while not path.stat().st_size and time.monotonic() < deadline:
        time.sleep(0.05)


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
