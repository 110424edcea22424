"""Notice that the data which a user's code reads have changed since a network was built."""

import dis
import functools
import inspect
import types
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from evoeco.model.user_code.values import detached, is_equal

_MOST_ITEMS = 10_000
_WRITES = {"append", "add", "clear", "extend", "insert", "pop", "remove", "setdefault", "update"}


class Readings:
    """The plain data that some functions and objects read and never change, as they are now."""

    def __init__(self, owners: Iterable[object]) -> None:
        self._readings = [(one, detached(_read_by(one))) for one in owners]

    def change(self) -> str | None:
        """Describe the first reading that has changed, if any."""
        for owner, before in self._readings:
            now = _read_by(owner)
            for name, value in before.items():
                if not is_equal(value, now.get(name, value)):
                    then = f"which was {value!r:.40} and is now {now[name]!r:.40}"
                    return f"{title(owner)} reads {name}, {then}"
        return None


def title(owner: object) -> str:
    """Name a user's function or object in a message."""
    if isinstance(owner, types.FunctionType):
        return f"the function {owner.__qualname__} (line {owner.__code__.co_firstlineno})"
    return type(getattr(owner, "__self__", owner)).__name__


def _read_by(owner: object) -> dict[str, Any]:
    owner = getattr(owner, "__self__", owner)
    functions = list(_functions_of(owner))
    holders, found = {"self": owner}, dict[str, Any]()
    for function in functions:
        closure = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        outside = {name: cell.cell_contents for name, cell in closure if cell != types.CellType()}
        for name in _names(function.__code__)[0]:
            value = outside.get(name, function.__globals__.get(name))
            if isinstance(value, types.FunctionType):
                if value.__module__ == function.__module__ and value not in functions:
                    functions.append(value)
            elif not isinstance(value, types.ModuleType):
                found[name] = holders[name] = value
    read, written, changes_containers = set[str](), set[str](), False
    for names in (_names(function.__code__) for function in functions):
        read, written = read | names[0], written | names[1]
        changes_containers |= names[2]
    for label, holder in holders.items():
        for name in read - written if holder is not None and not _is_plain(holder, True) else ():
            value = inspect.getattr_static(holder, name, None)
            if isinstance(value, types.MemberDescriptorType) and not isinstance(holder, type):
                value = getattr(holder, name, None)
            found[f"{label}.{name}"] = value
    return {
        name: value
        for name, value in found.items()
        if name not in written and _is_plain(value, not changes_containers)
    }


def _functions_of(owner: object) -> Iterator[types.FunctionType]:
    if isinstance(owner, functools.partial):
        yield from _functions_of(owner.func)
    elif isinstance(owner, types.FunctionType):
        yield owner
    for base in type(owner).__mro__:
        if not base.__module__.startswith("evoeco."):
            for name, member in vars(base).items():
                function = member.fget if isinstance(member, property) else member
                if isinstance(function, types.FunctionType) and (
                    name[:2] != "__" or name == "__call__"
                ):
                    yield function


@functools.lru_cache(maxsize=1024)
def _names(code: types.CodeType) -> tuple[frozenset[str], frozenset[str], bool]:
    """Return the names that some code reads and writes, and whether it changes a container."""
    steps = list(dis.get_instructions(code))
    read = {*code.co_names, *code.co_freevars}
    stores = "STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR"
    written = {step.argval for step in steps if step.opname in stores}
    changes = bool(read & _WRITES) or any(step.opname == "STORE_SUBSCR" for step in steps)
    for inner in (_names(one) for one in code.co_consts if isinstance(one, types.CodeType)):
        read, written, changes = read | inner[0], written | inner[1], changes or inner[2]
    return frozenset(read), frozenset(written), changes


def _is_plain(value: object, containers: bool) -> bool:
    if isinstance(value, np.ndarray):
        return containers and value.size <= _MOST_ITEMS and value.dtype.kind in "biuf"
    if isinstance(value, list | tuple | dict):
        items = value.values() if isinstance(value, dict) else value
        return containers and len(value) <= _MOST_ITEMS and all(_is_plain(i, False) for i in items)
    return isinstance(value, float | int | str | np.number)
