"""Digests of Python values, which are the same in any process.

Files hold them, and a sweep's seeds derive from them, so they must never change. They read only
what a user can see of evoeco's own classes. tests/data/format1/ guards against a change.
"""

import functools
import hashlib
import inspect
import numbers
import sys
import types
from collections.abc import Iterable, Mapping, Set
from typing import Any

import attrs
import numpy as np

from evoeco.model.expressions import Expression, fold
from evoeco.model.user_code.marking import unmarked
from evoeco.storage.json_codec import declared_fields, fields_of, is_record

CONSTANTS = (type(None), numbers.Number, str, bytes)
_MAX_DEPTH = 60


def _hash(data: Any) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def _join(label: str, parts: Iterable[str]) -> str:
    return _hash(f"{label}({','.join(parts)})".encode())


class Walk:
    """Digests values by their classes' names and their fields. 1 and 1.0 are the same value.

    A function counts by its name and its defaults; `code_hashing` looks inside.

    Attributes:
        classes: The classes of the records that it has met.
    """

    def __init__(self) -> None:
        self.classes: set[type] = set()
        # Holding each value keeps its id from being used again.
        self._known: dict[int, tuple[object, str]] = {}
        self._depth = 0

    def __call__(self, value: Any) -> str:
        """Return a value's digest."""
        if isinstance(value, np.generic) and value.dtype.char not in "gG":
            value = value.item()
        elif isinstance(value, types.FunctionType):
            value = unmarked(value)
        if is_record(type(value)):
            self.classes.add(type(value))
        elif isinstance(value, float):
            return hex(int(value)) if value.is_integer() else value.hex()
        elif isinstance(value, int) and not isinstance(value, bool):
            return hex(value)
        elif isinstance(value, (*CONSTANTS, range)):
            return ascii(value)
        if id(value) not in self._known:
            self._known[id(value)] = value, "itself"
            self._depth += 1
            digest = self._compound(value) if self._depth < _MAX_DEPTH else "deep"
            self._depth -= 1
            self._known[id(value)] = value, digest
        return self._known[id(value)][1]

    def _compound(self, value: Any) -> str:
        if isinstance(value, Expression):
            digest: str = fold(
                value, lambda at, parts: _join(at.operation, [*parts, self(at._label)])
            )
            return digest
        if is_record(type(value)):
            return self._object(value)
        if isinstance(value, list | tuple):
            return _join("list", map(self, value))
        if isinstance(value, Mapping):
            return _join("map", sorted(f"{self(key)}:{self(one)}" for key, one in value.items()))
        if isinstance(value, Set):
            return _join("set", sorted(map(self, value)))
        if isinstance(value, functools.partial):
            return self([value.func, value.args, value.keywords])
        if isinstance(value, types.MethodType):
            return self([value.__func__, value.__self__])
        if isinstance(value, types.FunctionType):
            return self._function(value)
        if isinstance(value, types.CodeType):
            return self([value.co_code, value.co_names, value.co_consts])
        if isinstance(value, type | types.ModuleType | np.ufunc) or inspect.isroutine(value):
            return self(getattr(value, "__name__", None))
        if hasattr(value, "__array__"):
            return self._array(np.asarray(value))
        if type(value).__module__.partition(".")[0] in sys.stdlib_module_names:
            return self._standard(value)
        return self._object(value)

    def _standard(self, value: object) -> str:
        # Loggers, locks, open files and the like are no part of a model.
        return self(type(value).__name__)

    def _array(self, array: np.ndarray[Any, Any]) -> str:
        if array.dtype.kind not in "biuf":
            return self(array.tolist())
        dtype = array.dtype.newbyteorder("<") if array.dtype.kind != "f" else np.dtype("<f8")
        data = np.ascontiguousarray(array, dtype=dtype)
        return _join("array", [str(array.shape), dtype.str, _hash(data)])

    def _function(self, function: types.FunctionType) -> str:
        return self([function.__name__, defaults_of(function)])

    def _fields(self, value: object) -> dict[str, Any]:
        kind: type = type(value)
        return {name: one for name, one in fields_of(value).items() if _counts(kind, name, one)}

    def _object(self, value: object) -> str:
        kind: type = type(value)
        fields = self._fields(value)
        for name, default in _options(kind).items():
            if name in fields and self(fields[name]) == self(default):
                del fields[name]
        return _join(kind.__name__, (f"{name}={self(fields[name])}" for name in sorted(fields)))


def defaults_of(function: types.FunctionType) -> list[Any]:
    """Return the default values of a function's arguments."""
    return [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]


def _counts(kind: type, name: str, value: object) -> bool:
    """Say whether a field is part of the model. A private container is most likely a cache."""
    if not name.startswith("_") or name == "_is_formula":
        return name != "_is_formula"
    field = attrs.fields_dict(kind).get(name) if attrs.has(kind) else None
    if field is not None and not field.init and not field.eq:
        return False
    code = getattr(kind.__init__, "__code__", None)  # type: ignore[misc]
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount] if code else ()
    given = name.lstrip("_") in arguments or (name in arguments and name in declared_fields(kind))
    return given or isinstance(value, numbers.Number | str)


@functools.lru_cache(maxsize=256)
def _options(kind: type) -> dict[str, Any]:
    """Return the fields that do not count at their default, so that a release can add one.

    Our own defaults never change. A plugin's may, so there it must be None or False. In a user's
    class every field counts, since a saved mutant could not be rebuilt without it.
    """
    options: dict[str, Any] = {}
    for base in reversed(kind.__mro__):
        package = base.__module__.partition(".")[0]
        own = [field for field in vars(base).get("__attrs_attrs__", ()) if not field.inherited]
        for field in own:
            options.pop(field.name, None)
            if package == "evoeco":
                argument = inspect.signature(base).parameters.get(field.name)
                if argument is not None and argument.default is not argument.empty:
                    options[field.name] = argument.default
            elif package.startswith("evoeco_") and (
                field.default is None or field.default is False
            ):
                options[field.name] = field.default
    return options


def digest(value: object) -> str:
    """Return a text that is the same for equal values, in any process."""
    return Walk()(value)


def classes_in(value: object) -> dict[str, type]:
    """Return by name the classes of the records within a value, except for names that clash."""
    walk = Walk()
    walk(value)
    names = [kind.__name__ for kind in walk.classes]
    return {kind.__name__: kind for kind in walk.classes if names.count(kind.__name__) == 1}
