"""Tell whether a user's code has been edited, in another process or under another Python.

From some objects, a survey follows their classes and functions, what those call, and the data that
they read. It stops at libraries. Where it cannot tell what is used, it takes all: a false alarm
costs time, but a missed edit gives wrong numbers.
"""

import argparse
import array
import collections
import datetime
import functools
import importlib
import importlib.util
import inspect
import itertools
import json
import operator
import os
import re
import sys
import types
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from evoeco.storage.code_hashing.functions import bytecode_digest, source_digest
from evoeco.storage.code_hashing.members import (
    field_code,
    is_special,
    members_of,
    state_of,
    wrapped_by,
)
from evoeco.storage.code_hashing.ownership import DATA_PACKAGES, Ownership, own_packages
from evoeco.storage.code_hashing.reading import Route, closure_of, uses_of
from evoeco.storage.hashing import Walk, defaults_of
from evoeco.storage.json_codec import fields_of

_PYTHON = sys.implementation.cache_tag
_SHOWN_BY_REPR = (
    re.Pattern, datetime.date, datetime.timedelta, slice, operator.attrgetter, operator.itemgetter,
    operator.methodcaller,
)  # fmt: skip


class Entry(NamedTuple):
    """A function, a class or a variable. Its label is for messages, and is not compared.

    Attributes:
        lasting: A digest for any version of Python; "" for a function without a source.
        bytecode: A function's digest for one version of Python.
    """

    label: str
    lasting: str
    bytecode: str = ""


@attrs.frozen
class Survey:
    """The code and the data that some objects depend on, in the order in which they were met."""

    entries: tuple[Entry, ...]
    python: str = _PYTHON

    @classmethod
    def of(cls, label: str, value: object) -> "Survey":
        """Survey a value."""
        return cls(tuple(_Surveyor().entries(label, value)))

    @classmethod
    def from_json(cls, text: str) -> "Survey":
        """Undo `to_json`."""
        python, *entries = json.loads(text)
        return cls(tuple(itertools.starmap(Entry, entries)), python)

    def to_json(self) -> str:
        """Return the survey as text."""
        return json.dumps([self.python, *self.entries])

    def edited_since(self, earlier: "Survey") -> str | None:
        """Name the first thing that is known to differ, if any."""
        for new, old in itertools.zip_longest(self.entries, earlier.entries):
            if new is None or old is None or self._agree(new, old, earlier) is False:
                return str((new or old).label)
        return None

    def in_doubt_since(self, earlier: "Survey") -> str | None:
        """Name the first function that cannot be compared, if any."""
        pairs = zip(self.entries, earlier.entries, strict=False)
        return next(
            (new.label for new, old in pairs if self._agree(new, old, earlier) is None), None
        )

    def _agree(self, new: Entry, old: Entry, earlier: "Survey") -> bool | None:
        if new.lasting and old.lasting:
            return new.lasting == old.lasting
        return new.bytecode == old.bytecode if self.python == earlier.python else None


class _Surveyor(Walk):
    """Digests a function or class of the user's as its place in a queue, to be read later."""

    def __init__(self) -> None:
        super().__init__()
        self._queue: list[Any] = []
        self._places = itertools.count()
        self._is_users = Ownership().is_users
        self._names: set[str] = set()
        self._modules: list[types.ModuleType] = []
        self._state: Callable[[type], set[str]] = functools.cache(state_of)

    def entries(self, label: str, value: object) -> Iterator[Entry]:
        yield Entry(label, self(value))
        seen: set[tuple[str, str]] = set()
        while self._queue:
            while self._queue:
                item = self._queue.pop(0)
                yield from self._class(item) if isinstance(item, type) else self._code(item)
            # Of a module that is handed around whole, all counts that any of the code names.
            for module in list(self._modules):
                for name in sorted(self._names & vars(module).keys()):
                    if not is_special(name) and (module.__name__, name) not in seen:
                        seen.add((module.__name__, name))
                        yield Entry(f"{module.__name__}.{name}", self(vars(module)[name]))

    def _enqueue(self, item: object) -> str:
        self._queue.append(item)
        return f"#{next(self._places)}"

    def _compound(self, value: Any) -> str:
        kind = type(value)
        if isinstance(value, type):
            return self._enqueue(value) if self._is_users(value) else self(value.__name__)
        if isinstance(value, types.FunctionType) and self._is_users(value):
            return self._enqueue(value)
        if isinstance(value, types.ModuleType):
            self._modules += [value] * self._is_users(value)
            return self(value.__name__)
        if self._is_users(kind):
            fields = {name: one for name, one in self._own_fields(value).items() if one is not None}
            return self([kind, fields, _contents(value)])
        if isinstance(value, functools.partial | functools.partialmethod):
            return self([value.func, value.args, value.keywords])
        if isinstance(value, types.MethodType | types.BuiltinMethodType):
            return self([getattr(value, "__func__", value.__name__), _owner(value)])
        if inner := wrapped_by(value):
            return self(inner)
        if isinstance(value, Mapping):  # code may depend on the order
            return self(list(value.items()))
        package = kind.__module__.partition(".")[0]
        if package == "networkx":
            return self([getattr(value, name, None) for name in ("adj", "nodes")])
        if package in ("pandas", "xarray") and hasattr(value, "__array__"):
            labels = getattr(value, "axes", None) or [*getattr(value, "indexes", {}).values()]
            return self([np.asarray(one) for one in (value, *labels)])
        known = package in DATA_PACKAGES | own_packages() or package in sys.stdlib_module_names
        return (
            super()._compound(value)
            if known or _contents(value) is not None
            else self(kind.__name__)
        )

    def _function(self, function: types.FunctionType) -> str:
        return self(function.__name__)  # a library may change its defaults

    def _standard(self, value: Any) -> str:
        if isinstance(value, collections.deque | array.array):
            return self(list(value))
        if isinstance(value, argparse.Namespace):
            return self(vars(value))
        if isinstance(value, os.PathLike):
            return self(os.fspath(value))
        return self(repr(value)) if isinstance(value, _SHOWN_BY_REPR) else super()._standard(value)

    def _fields(self, value: object) -> dict[str, Any]:
        if type(value).__module__.partition(".")[0] not in DATA_PACKAGES - {"attr"}:
            return super()._fields(value)
        fields = fields_of(value).items()
        return {name: one for name, one in fields if name[0] != "_" or isinstance(one, np.ndarray)}

    def _without_state(self, value: object) -> object:
        """Return what is left to compare of a variable that the code keeps changing."""
        if inspect.ismodule(value) or inspect.isroutine(value) or isinstance(value, type):
            return value
        return type(value) if self._is_users(type(value)) else None

    def _own_fields(self, value: object) -> dict[str, Any]:
        state = self._state(type(value))
        return {
            name: self._without_state(one) if name in state else one
            for name, one in sorted(fields_of(value).items())
            if not is_special(name) and name != "_is_formula"
        }

    def _class(self, kind: type) -> Iterator[Entry]:
        members, state = dict(members_of(kind)), self._state(kind)
        bases = [base for base in kind.__bases__ if self._is_users(base)]
        yield Entry(kind.__name__, self([bases, sorted(members), field_code(kind)]))
        for name, member in sorted(members.items()):
            compared = self._without_state(member) if name in state else member
            yield Entry(f"{kind.__name__}.{name}", self(compared))

    def _code(self, function: types.FunctionType) -> Iterator[Entry]:
        code, uses = function.__code__, uses_of(function.__code__)
        label = code.co_qualname.rpartition("<locals>.")[2].replace("<lambda>", "a lambda")
        yield Entry(label, source_digest(code), bytecode_digest(code))
        yield Entry(f"a default of {label}", self(defaults_of(function)))
        self._names |= uses.names
        outside = collections.ChainMap(closure_of(function), function.__globals__)
        routes = (one for one in uses.routes if one[0] in outside and not is_special(one[0]))
        for route, value in dict(self._follow(one, outside[one[0]]) for one in routes).items():
            if any(changed[: len(route)] == route for changed in uses.changed):
                value = self._without_state(value)
            words = (f"[{step[1:]!r}]" if step[0] == "[" else step for step in route)
            yield Entry("".join(words), self(value))
        for name in uses.imports:
            yield Entry(name, self(self._imported(name, function)))

    def _follow(self, route: Route, value: Any) -> tuple[Route, Any]:
        """Go as far as needs no code, so that `options.rate` leaves out the other options."""
        for length, step in enumerate(route[1:], start=1):
            if step[0] == "[":
                inside = value if type(value) is dict else {}
            elif isinstance(value, types.ModuleType):
                inside = vars(value) if self._is_users(value) else {}
            elif isinstance(value, types.FunctionType | argparse.Namespace | types.SimpleNamespace):
                inside = vars(value)
            elif self._is_users(type(value)) and not isinstance(value, type):
                inside = self._own_fields(value)
            else:
                inside = {}
            if step[1:] not in inside:
                return route[:length], value
            value = inside[step[1:]]
        return route, value

    def _imported(self, name: str, function: types.FunctionType) -> types.ModuleType | None:
        """Import a module of the user's now, since the function may not have run yet."""
        try:
            name = importlib.util.resolve_name(name, function.__globals__.get("__package__"))
            spec = importlib.util.find_spec(name.partition(".")[0])
            if spec is not None and self._is_users(spec):
                return importlib.import_module(name)
        except (ImportError, ValueError):  # the function may well expect that
            pass
        return None


def _owner(method: Any) -> object:
    return None if inspect.ismodule(method.__self__) else method.__self__


def _contents(value: object) -> object:
    """Return what an instance of a subclass of a container holds."""
    for kind in (dict, list, tuple, set, frozenset):
        if isinstance(value, kind):
            return kind(value)
    return np.asarray(value) if isinstance(value, np.ndarray) else None
