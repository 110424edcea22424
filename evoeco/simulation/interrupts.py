"""Hold back Ctrl-C until a run is in a state from which it can go on."""

import signal
import threading
from typing import Self


class HeldInterrupts:
    """A context in which the first Ctrl-C waits for `release`. A second one does not wait."""

    def __init__(self, wanted: bool) -> None:
        self._pending = False
        self._active = (
            wanted
            and threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )

    def __enter__(self) -> Self:
        if self._active:
            signal.signal(signal.SIGINT, self._hold)
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if self._active:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if kind is None:
            self.release()

    def release(self) -> None:
        """Raise the KeyboardInterrupt that was held back, if there is one."""
        if self._pending:
            raise KeyboardInterrupt

    def _hold(self, *_: object) -> None:
        self.release()
        self._pending = True
