"""Carry a task to a worker in another process, and its result, error and warnings back."""

import io
import pickle
import sys
import traceback
from collections.abc import Callable, Collection
from typing import Any

import attrs

from evoeco.engine.streams import ENGINE_VERSION
from evoeco.version import __version__

Task = Callable[[], Any]


@attrs.frozen
class Failure:
    """The outcome of a task that raised."""

    error: Exception


@attrs.frozen
class Reply:
    """A task's result or Failure, and the message of each of its warnings, by topic."""

    outcome: Any
    warnings: dict[str, str] = attrs.Factory(dict)


@attrs.frozen
class _Raised:
    """An exception on its way home, with a stand-in: not every exception survives pickling."""

    error: bytes | None
    stand_in: Exception
    traceback: str


def attempt(function: Callable[..., Any], *arguments: Any) -> Any:
    """Return what a function returns, or its Failure."""
    try:
        return function(*arguments)
    except Exception as error:
        return Failure(error)


def packed(work: Callable[[], Reply]) -> tuple[str, bytes, list[str]]:
    """Return the arguments of `evoeco_task`."""
    # Unlike pickle, cloudpickle carries lambdas and the classes of a notebook or of __main__.
    import cloudpickle

    try:
        return _versions(), bytes(cloudpickle.dumps(work)), _main_classes()
    except (TypeError, pickle.PicklingError) as error:
        raise TypeError(
            f"the model or one of your functions cannot be sent to the executor ({error}); "
            "keep open files, locks and clients out of them"
        ) from error


def evoeco_task(versions: str, work: bytes, main_classes: Collection[str]) -> bytes:
    """Run a task on a worker. Dask shows this function's name."""
    if versions != _versions():
        raise RuntimeError(
            f"a worker has {_versions()}, but the caller has {versions}; install the same on all"
        )
    reply = attempt(lambda: pickle.loads(work)())
    reply = Reply(reply) if isinstance(reply, Failure) else reply
    if not isinstance(reply.outcome, Failure):
        return _dumps(reply, main_classes)
    error = reply.outcome.error
    # The caller's own results make the partial one; a worker's would only be a burden.
    vars(error).pop("partial", None)
    words = "".join(traceback.format_exception(error)).rstrip()
    stand_in = RuntimeError(f"{type(error).__name__}: {error}")
    sent = attempt(_dumps, error, main_classes)
    raised = _Raised(sent if isinstance(sent, bytes) else None, stand_in, words)
    return _dumps(Reply(raised, reply.warnings), ())


def received(future: Any) -> Reply:
    """Return a finished future's reply. That of a thread did not travel, and is not packed."""
    reply = attempt(future.result)
    if isinstance(reply, bytes):
        reply = attempt(pickle.loads, reply)
    if isinstance(reply, Failure):
        return Reply(reply)
    assert isinstance(reply, Reply)
    if not isinstance(raised := reply.outcome, _Raised):
        return reply
    error = None if raised.error is None else attempt(pickle.loads, raised.error)
    error = error if isinstance(error, Exception) else raised.stand_in
    # Not add_note, which a frozen exception class would refuse.
    vars(error).setdefault("__notes__", []).append(f"On the worker:\n{raised.traceback}")
    return Reply(Failure(error), reply.warnings)


def _versions() -> str:
    return f"evoeco {__version__} (engine {ENGINE_VERSION})"


def _main_classes() -> list[str]:
    items = list(vars(sys.modules["__main__"]).items())
    return [
        name
        for name, one in items
        if isinstance(one, type) and (one.__module__, one.__qualname__) == ("__main__", name)
    ]


def _dumps(value: object, main_classes: Collection[str]) -> bytes:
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
