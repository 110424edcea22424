"""One progress bar for a whole question to the master equation, however many solves it takes."""

import contextlib
import contextvars
from collections.abc import Iterator

import attrs

from evoeco import warning
from evoeco.simulation.progress import Progress, reporting_to


@attrs.define
class _Tally:
    progress: Progress
    states: float = 0.0
    stage: tuple[str, int, float] | None = None

    def show(self, _: str = "") -> None:
        if self.progress.due:
            note = "{} {:,}: {:.0%}".format(*self.stage) if self.stage else ""
            self.progress.show(self.states, note)


_TALLY: contextvars.ContextVar[_Tally | None] = contextvars.ContextVar("", default=None)


@contextlib.contextmanager
def working(wanted: bool | None) -> Iterator[None]:
    """Show the progress of the work within, and give each of its warnings once."""
    if _TALLY.get() is not None:
        yield
        return
    with warning.once(), Progress(wanted, None, " states") as progress:
        token = _TALLY.set(tally := _Tally(progress))
        try:
            with reporting_to(tally.show):
                yield
        finally:
            _TALLY.reset(token)


def report(doing: str, states: int, share: float, step: float = 0.0) -> None:
    """Say that a `share` of one pass over some states is done, of which `step` is new."""
    if (tally := _TALLY.get()) is not None:
        tally.states += step * states
        tally.stage = doing, states, share
        tally.show()
