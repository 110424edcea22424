"""Parts of a result that are put together only if someone looks."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar, overload

Value = TypeVar("Value")


class Deferred(Generic[Value]):
    """A value that is made on first use, so that a pause costs nothing for what went before."""

    def __init__(self, make: Callable[[], Value]) -> None:
        self._make: Callable[[], Value] | None = make

    def get(self) -> Value:
        """Return the value."""
        if (make := self._make) is not None:
            self._value, self._make = make(), None
        return self._value

    def __reduce__(self) -> tuple[Any, ...]:
        return resolved, (self.get(),)


@overload
def resolved(part: Deferred[Value] | Value) -> Value: ...
@overload
def resolved(part: Any) -> Any: ...
def resolved(part: Any) -> Any:
    """Return a part of a result, whether it is deferred or not."""
    return part.get() if isinstance(part, Deferred) else part
