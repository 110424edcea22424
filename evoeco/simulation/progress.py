"""A progress bar for long work, on a terminal or in a notebook but never in a log."""

import sys
import time
from typing import Any, Self

from evoeco import checks

_DELAY = 1.0
_INTERVAL = 0.1


class Progress:
    """A context in which to report progress. `wanted=None` shows long work to a person."""

    def __init__(self, wanted: bool | None, total: float | None, unit: str) -> None:
        self._total, self._unit = total, unit
        self._wanted = None if wanted is None else checks.flag(wanted, "progress")
        self._bar: Any = None
        self._due = time.monotonic() + (0 if wanted else _DELAY)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    @property
    def due(self) -> bool:
        """Whether it is time for another `show`."""
        return self._wanted is not False and time.monotonic() >= self._due

    def show(self, done: float) -> None:
        """Report how much is done in all."""
        self._due = time.monotonic() + _INTERVAL
        if self._bar is None:
            self._wanted = self._wanted or (self._wanted is None and _is_watched())
            if not self._wanted:
                return
            from tqdm import tqdm

            self._bar = tqdm(
                total=self._total, initial=done, unit=self._unit, unit_scale=True, leave=False
            )
        self._bar.n = done
        self._bar.refresh()


def _is_watched() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())
