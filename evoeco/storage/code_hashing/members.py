"""What a user wrote into a class, apart from what Python, attrs and evoeco add to it."""

import enum
import inspect
import types
from collections.abc import Iterator
from typing import Any

import attrs

from evoeco.storage.code_hashing.reading import uses_of
from evoeco.storage.hashing import defaults_of

_HOLDERS = ("__wrapped__", "registry", "fget", "func", "dispatcher")
_SET_UP = ("__init__", "__post_init__", "__attrs_post_init__")


def is_special(name: str) -> bool:
    """Say whether a name is one of Python's own, such as `__doc__` or an enum's `_value_`."""
    return name.startswith("_") and name.endswith("_") and len(name) > 2


def wrapped_by(value: object) -> list[Any]:
    """Return the functions within a property, a cache, a compiled function and the like."""
    if not (callable(value) or hasattr(type(value), "__get__")):
        return []
    held = (name for name in _HOLDERS if inspect.getattr_static(value, name, None) is not None)
    return [getattr(value, name, None) for name in held]


def members_of(kind: type) -> Iterator[tuple[str, Any]]:
    """Yield a class's own methods and attributes, by name."""
    ours = (base for base in kind.__mro__ if base.__module__.startswith("evoeco."))
    bookkeeping = {"_abc_impl", *(name for base in ours for name in vars(base) if name[0] == "_")}
    for name, member in vars(kind).items():
        is_method = isinstance(member, types.FunctionType | staticmethod | classmethod)
        code = getattr(inspect.unwrap(member), "__code__", None) if is_method else None
        if not is_special(name):
            if is_method or not (name in bookkeeping or inspect.ismemberdescriptor(member)):
                yield name, member
        elif name == "__call__" or (code and code.co_qualname.endswith(f"{kind.__name__}.{name}")):
            yield name, member
        elif name == "__getattr__" and code:  # here attrs keeps the cached properties
            for held in (one for one in defaults_of(member) if isinstance(one, dict)):
                yield from held.items()
    if isinstance(kind, enum.EnumType):
        yield from kind.__members__.items()


def field_code(kind: type) -> list[Any]:
    """Return the defaults, converters and validators of a class's fields."""
    of_attrs = (field for field in vars(kind).get("__attrs_attrs__", ()) if not field.inherited)
    of_dataclass = vars(kind).get("__dataclass_fields__", {}).values()
    return [
        *((field.default, field.converter, field.validator) for field in of_attrs),
        *((field.default, field.default_factory) for field in of_dataclass),
    ]


def state_of(kind: type) -> set[str]:
    """Return the attributes that a class's methods keep changing: caches, logs and counters."""
    fields = attrs.fields(kind) if attrs.has(kind) else ()
    state = {field.name for field in fields if not field.init and not field.eq}
    for base in kind.__mro__:
        for name, member in members_of(base):
            for one in [member, *wrapped_by(member)] if name not in _SET_UP else ():
                if isinstance(one, types.FunctionType):
                    state |= uses_of(one.__code__).kept
    return state
