"""Hand tasks to a concurrent.futures executor or a Dask client, which does all the scheduling."""

import concurrent.futures
import io
import pickle
import queue
import sys
import traceback
from collections.abc import Callable, Collection, Generator, Iterable
from typing import Any, TypeVar

import attrs

from evoeco.engine.streams import ENGINE_VERSION
from evoeco.version import __version__

Key = TypeVar("Key")
Task = Callable[[], Any]


@attrs.frozen
class Failure:
    """The outcome of a task that raised."""

    error: Exception


def as_executor(executor: Any) -> concurrent.futures.Executor:
    """Check an `executor=` argument, and give a Dask client the standard interface."""
    if not isinstance(executor, type):
        if hasattr(executor, "get_executor"):
            # Not pure: Dask would hash every task, only to find that no two are the same.
            executor = executor.get_executor(pure=False)
        if hasattr(executor, "submit"):
            return executor  # type: ignore[no-any-return]
    hint = "; pass Client(cluster)" if hasattr(executor, "get_client") else ""
    raise TypeError(
        f"executor must be a concurrent.futures executor or a Dask Client, got {executor!r}{hint}"
    )


def attempt(task: Task) -> Any:
    """Return what a task returns, or its Failure."""
    try:
        return task()
    except Exception as error:
        return Failure(error)


def outcomes(
    executor: concurrent.futures.Executor, tasks: Iterable[tuple[Key, Task | Failure]]
) -> Generator[tuple[Key, Any], None, None]:
    """Yield each task's key and result, or Failure, as it finishes. Closing cancels the rest."""
    # Threads share our memory, so nothing needs to travel.
    packed = not isinstance(executor, concurrent.futures.ThreadPoolExecutor)
    waiting: dict[concurrent.futures.Future[Any], Key] = {}
    # Unlike as_completed, a callback also hears of a future that a shutdown has cancelled.
    finished: queue.SimpleQueue[concurrent.futures.Future[Any]] = queue.SimpleQueue()

    def collect() -> tuple[Key, Any]:
        future = finished.get()
        return waiting.pop(future), attempt(lambda: _unpack(future) if packed else future.result())

    try:
        for key, task in tasks:
            future = task if isinstance(task, Failure) else _submit(executor, task, packed)
            if isinstance(future, Failure):
                yield key, future
                continue
            waiting[future] = key
            future.add_done_callback(finished.put)
            while not finished.empty():
                yield collect()
        while waiting:
            yield collect()
    finally:
        for left in waiting:
            left.cancel()


def _submit(
    executor: concurrent.futures.Executor, task: Task, packed: bool
) -> "concurrent.futures.Future[Any] | Failure":
    try:
        if not packed:
            return executor.submit(task)
        return executor.submit(evoeco_task, _versions(), _pack(task), _main_classes())
    except Exception as error:
        return Failure(error)


def _versions() -> str:
    return f"evoeco {__version__} (engine {ENGINE_VERSION})"


def _main_classes() -> list[str]:
    items = list(vars(sys.modules["__main__"]).items())
    return [
        name
        for name, one in items
        if isinstance(one, type) and (one.__module__, one.__qualname__) == ("__main__", name)
    ]


def _pack(task: Task) -> bytes:
    # Unlike pickle, cloudpickle carries lambdas and the classes of a notebook or of __main__.
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(task))
    except (TypeError, pickle.PicklingError) as error:
        raise TypeError(
            f"the model or one of your functions cannot be sent to the executor ({error}); "
            "keep open files, locks and clients out of them"
        ) from error


def evoeco_task(versions: str, task: bytes, main_classes: Collection[str]) -> bytes:
    """Run a task on a worker. Dask shows this function's name."""
    if versions != _versions():
        raise RuntimeError(
            f"a worker has {_versions()}, but the caller has {versions}; install the same on all"
        )
    outcome = attempt(lambda: pickle.loads(task)())
    if not isinstance(outcome, Failure):
        return _reply(outcome, main_classes)
    error = outcome.error
    # The caller's own results make the partial one; a worker's would only be a burden.
    vars(error).pop("partial", None)
    words = "".join(traceback.format_exception(error)).rstrip()
    stand_in = RuntimeError(f"{type(error).__name__}: {error}")
    sent = attempt(lambda: _reply(error, main_classes))
    return _reply(_Raised(sent if isinstance(sent, bytes) else None, stand_in, words), ())


@attrs.frozen
class _Raised:
    """An exception on its way home, with a stand-in: not every exception survives pickling."""

    error: bytes | None
    stand_in: Exception
    traceback: str


def _reply(value: object, main_classes: Collection[str]) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        # A class that came back by value would overwrite the methods of the caller's own with
        # copies that no longer see the caller's globals, so it goes back by name.
        def reducer_override(self, one: object) -> Any:
            if isinstance(one, type) and one.__module__ == "__main__":
                name = one.__qualname__
                if name in main_classes:
                    return _main_class, (name,)
            return super().reducer_override(one)

    stream = io.BytesIO()
    Pickler(stream).dump(value)
    return stream.getvalue()


def _main_class(name: str) -> Any:
    return getattr(sys.modules["__main__"], name)


def _unpack(future: "concurrent.futures.Future[bytes]") -> Any:
    outcome = pickle.loads(future.result())
    if not isinstance(outcome, _Raised):
        return outcome
    sent = outcome.error
    error = None if sent is None else attempt(lambda: pickle.loads(sent))
    error = error if isinstance(error, Exception) else outcome.stand_in
    error.add_note(f"On the worker:\n{outcome.traceback}")
    raise error
