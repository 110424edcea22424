"""Plain data as JSON, without pickle.

None, booleans, numbers, texts and lists stand for themselves. Anything else is an object with one
key that says what it is, such as `{"tuple": [1, 2]}`. A class is only ever named, never imported.
"""

import dataclasses
import enum
import functools
import json
import reprlib
import types
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from evoeco.model.types import Type
from evoeco.warning import warn

Classes = Mapping[str, type]

_ATOMS = (type(None), bool, int, float, str)
_COLLECTIONS: dict[str, Any] = {"tuple": tuple, "set": set, "frozenset": frozenset}
_BUILT_IN = {*_ATOMS, *_COLLECTIONS.values(), list, dict, bytes, complex, Fraction, np.ndarray}


class _Saved:
    """Gives attribute access to the fields of an object whose class is not at hand."""

    __slots__ = ()
    _class_name: str
    _fields: dict[str, Any]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name in ("_class_name", "_fields"):
            raise AttributeError(name)
        if name not in self._fields:
            raise AttributeError(
                f"the saved {self._class_name} has no field {name!r}; for its methods and "
                "properties, load the file with network="
            )
        return self._fields[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._fields]

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={value!r}" for name, value in fields_of(self).items())
        return f"{self._class_name}({fields})"


@attrs.frozen(repr=False, eq=False)
class SavedObject(_Saved):
    """Stands in for an instance of a user's class."""

    _class_name: str
    _fields: dict[str, Any]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SavedObject) and to_json(self) == to_json(other)

    def __hash__(self) -> int:
        return hash(self._class_name)


@attrs.frozen(repr=False)
class SavedType(Type, _Saved):
    """Stands in for an instance of a user's subclass of Type."""

    _class_name: str
    _fields: dict[str, Any] = attrs.field(eq=False)

    __repr__ = _Saved.__repr__


def class_name(value: object) -> str:
    """Return the name of an object's class, or of the class that it stands in for."""
    return value._class_name if isinstance(value, _Saved) else type(value).__name__


@functools.lru_cache(maxsize=256)
def declared_fields(kind: type) -> tuple[str, ...]:
    """Return the fields that every instance of a class has."""
    names = [field.name for field in attrs.fields(kind)] if attrs.has(kind) else []
    if dataclasses.is_dataclass(kind):
        names += [field.name for field in dataclasses.fields(kind)]
    if issubclass(kind, tuple):
        names += getattr(kind, "_fields", ())
    for base in kind.__mro__:
        # The other slots of attrs classes, Type among them, are caches and no state.
        by_hand = "__attrs_attrs__" not in vars(base) and base not in Type.__mro__
        if by_hand and "__slots__" in vars(base):
            members = vars(base).items()
            names += [name for name, one in members if isinstance(one, types.MemberDescriptorType)]
    return tuple(dict.fromkeys(names))


def fields_of(value: object) -> dict[str, Any]:
    """Return the state of an object, without what cached properties have added to it."""
    if isinstance(value, SavedType):
        return {"name": value.name, "strategy": value.strategy, **value._fields}
    if isinstance(value, SavedObject):
        return dict(value._fields)
    if isinstance(value, enum.Enum):
        return {"name": value.name, "value": value.value}
    kind: type = type(value)
    fields = {name: getattr(value, name) for name in declared_fields(kind) if hasattr(value, name)}
    for name, item in getattr(value, "__dict__", {}).items():
        if not isinstance(getattr(kind, name, None), functools.cached_property):
            fields.setdefault(name, item)
    return fields


def is_record(kind: type) -> bool:
    """Say whether the instances of a class are no more than their fields."""
    named_tuple = issubclass(kind, tuple) and hasattr(kind, "_fields")
    simple = issubclass(kind, enum.Enum | types.SimpleNamespace)
    return named_tuple or simple or attrs.has(kind) or dataclasses.is_dataclass(kind)


class Encoder:
    """Turns values into JSON, and notes what will not come back as it was.

    Attributes:
        classes: The classes met that decoding does not know by itself.
        not_plain: The names of the classes whose instances were kept as text only.
    """

    def __init__(self) -> None:
        self.classes: set[type] = set()
        self.not_plain: set[str] = set()
        self._open: set[int] = set()

    def dumps(self, value: object) -> str:
        """Return the JSON of a value."""
        return json.dumps(self.encode(value))

    def fields(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        """Encode each of an object's fields."""
        return {name: self.encode(item) for name, item in fields.items()}

    def encode(self, value: Any) -> Any:
        """Return a value in the forms that JSON has."""
        if type(value) in _ATOMS:
            return value
        if id(value) in self._open:
            return self._as_text(value)
        self._open.add(id(value))
        try:
            return self._compound(value)
        finally:
            self._open.remove(id(value))

    def warn(self, what: str) -> None:
        """Tell the user if anything was kept as text only."""
        if self.not_plain:
            kinds = ", ".join(sorted(self.not_plain))
            warn(
                f"{what} hold objects that are not plain data ({kinds}), so only their repr is "
                "kept; use numbers, texts, arrays, containers or attrs classes"
            )

    def _compound(self, value: Any) -> Any:
        kind = type(value)
        if kind is np.ndarray or isinstance(value, np.generic):
            return self._array(value)
        if kind not in _BUILT_IN:
            self.classes.add(kind)
        if is_record(kind):
            return {"object": [class_name(value), self.fields(fields_of(value))]}
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        if isinstance(value, Mapping):
            return {"dict": [[self.encode(key), self.encode(item)] for key, item in value.items()]}
        for tag, collection in _COLLECTIONS.items():
            if isinstance(value, collection):
                return {tag: [self.encode(item) for item in value]}
        if isinstance(value, bytes):
            return {"bytes": value.hex()}
        if isinstance(value, complex):
            return {"complex": [value.real, value.imag]}
        if isinstance(value, Fraction):
            return {"fraction": [value.numerator, value.denominator]}
        return self._as_text(value)

    def _array(self, value: Any) -> Any:
        dtype = value.dtype
        if dtype.kind not in "biufcUS" or dtype.char in "gG":
            return self._as_text(value)
        name = dtype.kind if dtype.kind in "US" else dtype.name
        if isinstance(value, np.generic):
            return {"scalar": [name, self.encode(value.item())]}
        items = value.ravel().tolist()
        return {"array": [name, value.shape, self.encode(items) if dtype.kind in "cS" else items]}

    def _as_text(self, value: object) -> str:
        self.not_plain.add(type(value).__name__)
        brief = reprlib.Repr()
        brief.maxother = 10_000
        return brief.repr(value)


def to_json(value: object) -> str:
    """Return the JSON of a value that is known to be plain."""
    return Encoder().dumps(value)


def from_json(text: str, classes: Classes | None = None) -> Any:
    """Return the value that `Encoder.dumps` was given."""
    return decode(json.loads(text), classes or {})


def decode(data: Any, classes: Classes) -> Any:
    """Undo `Encoder.encode`. Objects are made of the given classes, or else as stand-ins."""
    if isinstance(data, list):
        return [decode(item, classes) for item in data]
    if not isinstance(data, dict):
        return data
    ((tag, body),) = data.items()
    if tag == "object":
        name, fields = body
        return make_object(
            name, {key: decode(one, classes) for key, one in fields.items()}, classes
        )
    return _DECODERS[tag](decode(body, classes))


def _decode_array(name: str, shape: list[int], items: list[Any]) -> Any:
    if name not in {"U", "S", "bool", *(np.dtype(code).name for code in "bhiqBHIQefdFD")}:
        raise ValueError(f"{name!r} is not the dtype of plain data")
    return np.array(items, dtype=name).reshape(shape)


_DECODERS: dict[str, Callable[[Any], Any]] = {
    **_COLLECTIONS,
    "dict": dict,
    "bytes": bytes.fromhex,
    "complex": lambda parts: complex(*parts),
    "fraction": lambda parts: Fraction(*map(int, parts)),
    "array": lambda parts: _decode_array(*parts),
    "scalar": lambda parts: _decode_array(parts[0], [], [parts[1]])[()],
}


def make_object(name: str, fields: dict[str, Any], classes: Classes) -> Any:
    """Rebuild an object from its fields. No `__init__` runs, so converters do not act twice."""
    kind: Any = Type if name == "Type" and name not in classes else classes.get(name)
    if kind is None:
        return SavedObject(str(name), fields)
    if issubclass(kind, enum.Enum):
        return kind(fields["value"])
    if issubclass(kind, tuple):
        return tuple.__new__(kind, [fields[field] for field in declared_fields(kind)])
    made = kind() if kind is types.SimpleNamespace else object.__new__(kind)
    for field, value in fields.items():
        if field in declared_fields(kind):
            object.__setattr__(made, field, value)
        else:
            vars(made)[field] = value
    return made
