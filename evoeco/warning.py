"""The one warning, for input that is valid but is unlikely to do what its author meant."""

import contextlib
import contextvars
import sys
import threading
import types
import warnings
from collections.abc import Iterator

# Frames of these packages, and of plugins named evoeco_..., stand between the user's line and ours.
_PASSED_OVER = ("evoeco", "attr", "attrs", "abc", "contextlib", "dataclasses", "functools")


class ModelWarning(UserWarning):
    """Something was done as documented, but probably not as you meant. It says what to write."""


class Gathering:
    """The warnings of one call, so that each is given once however many replicates raise it.

    Attributes:
        messages: The first message on each topic.
    """

    def __init__(self, *, silent: bool) -> None:
        self.messages: dict[str, str] = {}
        self._given: set[str] = set()
        self._caller = None if silent else threading.get_ident()

    def deliver(self) -> None:
        """Give the new warnings, unless this thread has no line of the user's to point to."""
        if threading.get_ident() == self._caller:
            for topic, message in list(self.messages.items()):
                if topic not in self._given:
                    self._given.add(topic)
                    _give(message)


_GATHERING: contextvars.ContextVar[Gathering | None] = contextvars.ContextVar("", default=None)


def warn(message: str, *, topic: str | None = None) -> None:
    """Warn at the user's line. Within `once`, later messages on the same topic are dropped."""
    gathering = _GATHERING.get()
    if gathering is None:
        _give(message)
    else:
        gathering.messages.setdefault(topic or message, message)
        gathering.deliver()


@contextlib.contextmanager
def once(*, silent: bool = False, within: Gathering | None = None) -> Iterator[Gathering]:
    """Give each warning once. A `silent` gathering only collects them, for another process.

    A thread takes part if it runs in a copy of the caller's context. Calls that are `within`
    one gathering share their warnings.
    """
    outer = _GATHERING.get()
    gathering = (within or Gathering(silent=silent)) if outer is None or silent else outer
    token = _GATHERING.set(gathering)
    try:
        yield gathering
        gathering.deliver()
    finally:
        _GATHERING.reset(token)


def _give(message: str) -> None:
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and _is_ours(frame):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ModelWarning, stacklevel=level)


def _is_ours(frame: types.FrameType) -> bool:
    package = frame.f_globals.get("__name__", "").partition(".")[0]
    is_generated = frame.f_code.co_filename.startswith("<attrs generated")
    return package in _PASSED_OVER or package.startswith("evoeco_") or is_generated
