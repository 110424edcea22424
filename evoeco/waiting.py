"""A sign of life from long work that cannot say how far it is, such as reading a large file."""

import contextlib
import contextvars
import sys
import threading
import time
from collections.abc import Iterator

DELAY = 1.0
_INTERVAL = 0.5

_HIDDEN = contextvars.ContextVar("", default=False)


def is_watched() -> bool:
    """Say whether a person sees what is printed, on a terminal or in a notebook."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())


@contextlib.contextmanager
def hidden() -> Iterator[None]:
    """Keep the work within from showing itself."""
    token = _HIDDEN.set(True)
    try:
        yield
    finally:
        _HIDDEN.reset(token)


@contextlib.contextmanager
def shown(activity: str) -> Iterator[None]:
    """Show what is going on and for how long, if it lasts. It serves as a decorator too."""
    if (
        _HIDDEN.get()
        or threading.current_thread() is not threading.main_thread()
        or not is_watched()
    ):
        yield
        return
    finished = threading.Event()
    clock = threading.Thread(target=_tick, args=(activity, finished), daemon=True)
    try:
        clock.start()
        with hidden():
            yield
    finally:
        finished.set()
        if clock.is_alive():
            clock.join()


def _tick(activity: str, finished: threading.Event) -> None:
    start = time.monotonic()
    if finished.wait(DELAY):
        return
    from tqdm import tqdm

    def line() -> str:
        return f"{activity} [{tqdm.format_interval(time.monotonic() - start)}]"

    with tqdm(desc=line(), bar_format="{desc}", leave=False) as bar:
        while not finished.wait(_INTERVAL):
            bar.set_description_str(line())
