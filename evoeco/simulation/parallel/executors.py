"""Hand tasks to a concurrent.futures executor or a Dask client, which does all the scheduling."""

import concurrent.futures
import contextlib
import functools
import logging
import queue
import secrets
import sys
import tempfile
import time
from collections.abc import Callable, Collection, Generator, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import attrs

from evoeco import warning
from evoeco.simulation import progress
from evoeco.simulation.parallel import transport
from evoeco.simulation.parallel.transport import Failure, Reply, Task, attempt

__all__ = ["DaskPool", "Failure", "Pool", "as_executor", "outcomes"]

Key = TypeVar("Key")

# Tasks that are handed over but not finished. Dask takes seconds to cancel thousands of them.
_MOST_IN_A_POOL = 10_000
_MOST_QUEUED_ON_DASK = 500
_SECONDS_BETWEEN_COUNTS = 5.0

_log = logging.getLogger("evoeco")


@attrs.frozen
class Pool:
    """An executor of the standard library's kind.

    It cannot cancel a task that has begun, so its tasks look out for a file that tells them to
    stop. Those on another machine do not see it, and run to their end.
    """

    executor: Any
    _stop_file: Path = attrs.field(init=False)

    @_stop_file.default
    def _new_name(self) -> Path:
        return Path(tempfile.gettempdir(), f"evoeco-stop-{secrets.token_hex(8)}")

    def submit(self, task: Task) -> Any:
        """Return a future of the task's `Reply`."""
        work = functools.partial(_work, task, self._stop_file.exists)
        if isinstance(self.executor, concurrent.futures.ThreadPoolExecutor):
            return self.executor.submit(work)
        return self.executor.submit(transport.evoeco_task, *transport.packed(work))

    def cancel(self, futures: Collection[Any]) -> None:
        """End these tasks, without waiting for them."""
        running = {future for future in futures if not future.cancel()}

        def tidy(future: Any) -> None:
            running.discard(future)
            if not running:
                self._stop_file.unlink(missing_ok=True)

        if running:
            with contextlib.suppress(OSError):  # a full disk must not hide why we stop
                self._stop_file.touch()
            for future in list(running):
                future.add_done_callback(tidy)

    def capacity(self) -> int:
        """Return how many unfinished tasks it should hold."""
        return _MOST_IN_A_POOL


@attrs.define
class DaskPool:
    """A Dask client. Its own futures, unlike those of its `get_executor()`, always resolve."""

    client: Any
    options: dict[str, Any]
    _threads: int | None = None
    _counted: float = attrs.Factory(time.monotonic)

    def submit(self, task: Task) -> Any:
        """Return a future of the task's `Reply`."""
        work = transport.packed(functools.partial(_work, task, _is_cancelled_on_dask))
        # Not pure: Dask would hash every task, only to find that no two are the same.
        return self.client.submit(transport.evoeco_task, *work, **self.options | {"pure": False})

    def cancel(self, futures: Collection[Any]) -> None:
        """End these tasks, without waiting for them."""
        if futures and self.client.status == "running":
            self.client.cancel(list(futures))

    def capacity(self) -> int:
        """Return how many unfinished tasks it should hold. A cluster grows and shrinks."""
        if time.monotonic() > self._counted + _SECONDS_BETWEEN_COUNTS:
            workers = attempt(self.client.nthreads)  # if this fails, so do the futures
            threads = None if isinstance(workers, Failure) else sum(workers.values())
            if threads == 0 != self._threads:
                # No error, since a cluster's jobs may wait in a queue for hours.
                _log.warning("The cluster has no workers; waiting for one. Ctrl-C stops.")
            self._threads, self._counted = threads, time.monotonic()
        return _MOST_QUEUED_ON_DASK + (self._threads or 0)


def as_executor(executor: Any) -> Pool | DaskPool:
    """Check an `executor=` argument."""
    if not isinstance(executor, type):
        if hasattr(executor, "get_executor"):
            return DaskPool(executor, {})
        if hasattr(getattr(executor, "_client", None), "get_executor"):
            return DaskPool(executor._client, getattr(executor, "_kwargs", {}))
        if hasattr(executor, "submit"):
            return Pool(executor)
    hint = "; pass Client(cluster)" if hasattr(executor, "get_client") else ""
    raise TypeError(
        f"executor must be a concurrent.futures executor or a Dask Client, got {executor!r}{hint}"
    )


def outcomes(
    pool: Pool | DaskPool, tasks: Iterable[tuple[Key, Task | Failure]]
) -> Generator[tuple[Key, Any], None, None]:
    """Yield each task's key and result, or Failure, as it finishes. Closing ends the others.

    The tasks' warnings are given here, each once.
    """
    waiting: dict[Any, Key] = {}
    warned: set[str] = set()
    # Unlike as_completed, a callback also hears of a future that a shutdown has cancelled.
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def collect(*, to_the_end: bool) -> Iterator[tuple[Key, Any]]:
        while waiting:
            progress.pulse()
            must_wait = len(waiting) >= pool.capacity() or to_the_end
            try:
                future = finished.get(must_wait, progress.INTERVAL)
            except queue.Empty:
                if must_wait:
                    continue
                return
            reply = transport.received(future)
            for topic, message in reply.warnings.items():
                if topic not in warned:
                    warned.add(topic)
                    warning.warn(message, topic=topic)
            yield waiting.pop(future), reply.outcome

    try:
        for key, task in tasks:
            future = task if isinstance(task, Failure) else attempt(pool.submit, task)
            if isinstance(future, Failure):
                yield key, future
                continue
            waiting[future] = key
            future.add_done_callback(finished.put)
            yield from collect(to_the_end=False)
        yield from collect(to_the_end=True)
    finally:
        pool.cancel(waiting)


def _work(task: Task, is_cancelled: Callable[[], bool]) -> Reply:
    """Run a task in a worker, for as long as its result is wanted."""

    def check(_: str = "") -> None:
        if is_cancelled():
            raise concurrent.futures.CancelledError("the caller has stopped")

    with warning.once(silent=True) as gathering, progress.reporting_to(check):
        outcome = attempt(check) or attempt(task)
    return Reply(outcome, gathering.messages)


def _is_cancelled_on_dask() -> bool:
    worker = sys.modules["distributed"].get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    return task is not None and task.state == "cancelled"
