"""A progress bar for long work, on a terminal or in a notebook but never in a log."""

import contextlib
import contextvars
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, Self

from evoeco import checks, waiting

INTERVAL = 0.1
_DELAY = waiting.DELAY

_COUNTED = "{n:,.15g}{unit} [{elapsed}, {rate_fmt}{postfix}]"
_BOUNDED = "{l_bar}{bar}| {n:,.15g}/{total:,.15g}{unit} [{elapsed}<{remaining}{postfix}]"

Listener = Callable[[str], None]

_LISTENER: contextvars.ContextVar[Listener | None] = contextvars.ContextVar("", default=None)


@contextlib.contextmanager
def reporting_to(listener: Listener) -> Iterator[None]:
    """Let the work within tell `listener` every INTERVAL how far it is. Raising there ends it."""
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


def pulse() -> None:
    """Give a sign of life while there is nothing to report."""
    if (listener := _LISTENER.get()) is not None:
        listener("")


@contextlib.contextmanager
def catching_lost_interrupts() -> Iterator[None]:
    """Raise at the next report a Ctrl-C that Python has dropped.

    It does so within finalizers, where h5py spends a fifth of its time.
    """
    usual, outer, lost = sys.unraisablehook, _LISTENER.get(), list[bool]()

    def hook(event: Any) -> None:
        if event.exc_type is KeyboardInterrupt:
            lost.append(True)
        else:
            usual(event)

    def listener(note: str) -> None:
        if lost:
            raise KeyboardInterrupt
        if outer is not None:
            outer(note)

    is_main = threading.current_thread() is threading.main_thread()
    if is_main:
        sys.unraisablehook = hook
    try:
        with reporting_to(listener):
            yield
    finally:
        if is_main:
            sys.unraisablehook = usual
    listener("")


class Progress:
    """A context in which to report progress. `wanted=None` shows long work to a person.

    Work within it, such as the ensemble at one point of a sweep, adds a note to its bar.
    """

    def __init__(self, wanted: bool | None, total: float | None, unit: str) -> None:
        self._total, self._unit, self._done = total, unit, 0.0
        self._wanted = None if wanted is None else checks.flag(wanted, "progress")
        self._bar: Any = None
        self._listener = _LISTENER.get()
        self._exits = contextlib.ExitStack()
        now = time.monotonic()
        self._shown_from = now + (0 if wanted else _DELAY)
        self._due = min(self._shown_from, now + INTERVAL)

    def __enter__(self) -> Self:
        self._exits.enter_context(reporting_to(lambda note: self.show(self._done, note)))
        if self._wanted is False:
            self._exits.enter_context(waiting.hidden())
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    @property
    def due(self) -> bool:
        """Whether `show` would do anything, for a caller to whom counting is work."""
        return time.monotonic() >= self._due

    def show(self, done: float, note: str = "") -> None:
        """Report how much is done in all."""
        self._done = done
        if not self.due:
            return
        now = time.monotonic()
        self._due = now + INTERVAL
        if self._listener is not None:
            self._listener(f"{done:,.0f} of {self._total:,.0f}{self._unit}" if self._total else "")
        if self._wanted is None and now >= self._shown_from:
            self._wanted = waiting.is_watched()
        if self._wanted:
            self._draw(round(done) if done >= 1000 else float(f"{done:.3g}"), note)

    def _draw(self, done: float, note: str) -> None:
        # tqdm drops a total that is passed, and the format needs it.
        done = min(done, self._total or done)
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(
                total=self._total,
                initial=done,
                unit=self._unit,
                unit_scale=True,
                leave=False,
                bar_format=_BOUNDED if self._total else _COUNTED,
            )
            self._exits.callback(self._bar.close)
        self._bar.n = done
        self._bar.set_postfix_str(note)
