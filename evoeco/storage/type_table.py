"""Types in a file: a name, a strategy, a class name and plain fields for each."""

import json
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from evoeco import checks
from evoeco.model.types import Type
from evoeco.storage.json_codec import (
    Classes,
    Encoder,
    SavedType,
    class_name,
    decode,
    fields_of,
    make_object,
)
from evoeco.storage.netcdf import Content, require


def traits_of(type_: Type) -> dict[str, Any]:
    """Return a type's fields other than its name and strategy."""
    if type(type_) is Type:
        return {}
    return {key: one for key, one in fields_of(type_).items() if key not in ("name", "strategy")}


def add_types(content: Content, types: Sequence[Type], encoder: Encoder) -> None:
    """Describe types along the dimension "type"."""
    content.add("type", "type", [type_.name for type_ in types])
    content.add("strategy", "type", [type_.strategy for type_ in types])
    if all(type(type_) is Type for type_ in types):
        return
    traits = [traits_of(type_) for type_ in types]
    content.add("type_class", "type", [class_name(type_) for type_ in types], "name of the class")
    as_json = [json.dumps(encoder.fields(own)) for own in traits]
    content.add("traits", "type", as_json, "fields of the class, as JSON")
    # For readers without evoeco; loading goes by the JSON alone.
    for name in dict.fromkeys(name for own in traits for name in own if name.isidentifier()):
        given = [own[name] for own in traits if name in own]
        if all(isinstance(one, str) and one.isprintable() for one in given):
            content.add(f"trait_{name}", "type", [str.__str__(own.get(name, "")) for own in traits])
        elif all(map(_fits_a_float, given)):
            column = np.array([own.get(name, np.nan) for own in traits], dtype=np.float64)
            content.add(f"trait_{name}", "type", column)


def _fits_a_float(value: object) -> bool:
    if isinstance(value, numbers.Integral):
        return abs(int(value)) <= 2**53
    return isinstance(value, float | np.floating | np.bool_)


def read_types(content: Content, classes: Classes, known: Sequence[Type] = ()) -> tuple[Type, ...]:
    """Rebuild the types. Those of a class that is not given become stand-ins with its traits.

    `known` are the network's own types, which come first and are used as they are.
    """
    names, strategies = content.texts("type", "type"), content.texts("strategy", "type")
    checks.distinct(names, "its types")
    require(names[: len(known)] == [one.name for one in known], "its types are not the network's")
    kinds, traits = ["Type"] * len(names), ["{}"] * len(names)
    if "type_class" in content.variables:
        kinds, traits = content.texts("type_class", "type"), content.texts("traits", "type")
    rows = list(zip(names, strategies, kinds, traits, strict=True))
    return (*known, *(_rebuild(*row, classes) for row in rows[len(known) :]))


def _rebuild(name: str, strategy: str, kind: str, traits: str, classes: Classes) -> Type:
    if kind == "Type" and traits == "{}":
        return Type(name, strategy=strategy)
    fields = {key: decode(one, classes) for key, one in json.loads(traits).items()}
    if not issubclass(classes.get(kind, object), Type):
        return SavedType(name, kind, fields, strategy=strategy)
    type_: Type = make_object(kind, fields | {"name": name, "strategy": strategy}, classes)
    return type_
