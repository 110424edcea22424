"""The digest by which evoeco 1.0 named a summary in a store's files. It must never change."""

import dis
import types
from collections.abc import Set
from typing import Any

import numpy as np

from evoeco.model.types import Type
from evoeco.storage.code_hashing.reading import changes_its_object, closure_of, place_of, with_inner
from evoeco.storage.hashing import CONSTANTS, Walk, defaults_of
from evoeco.storage.json_codec import fields_of, is_record

_MAX_NESTING = 10


def digest(value: object) -> str:
    """Digest a value, with its functions' raw bytecode and the plain data that they only read."""
    return _Walk()(value)


class _Walk(Walk):
    def _standard(self, value: object) -> str:
        return self(repr(value))

    def _function(self, function: types.FunctionType) -> str:
        fixed = {name: one for name, one in _read_by(function).items() if _is_data(one, function)}
        return self([function.__code__, defaults_of(function), fixed])

    def _fields(self, value: object) -> dict[str, Any]:
        own = {"__call__": type(value).__call__} if callable(value) else {}
        return super()._fields(value) | own


def _read_by(function: types.FunctionType) -> dict[str, Any]:
    read, changed = set[str](), set[str]()
    for code in with_inner(function.__code__):
        steps = list(dis.get_instructions(code))
        targets = {place_of(step) for step in steps if changes_its_object(step)}
        for step in steps:
            if step.opname in ("LOAD_GLOBAL", "LOAD_DEREF"):
                (changed if place_of(step) in targets else read).add(step.argval)
            elif step.opname in ("STORE_GLOBAL", "STORE_DEREF"):
                changed.add(step.argval)
    outside = function.__globals__ | closure_of(function)
    return {name: outside[name] for name in read - changed if name in outside}


def _is_data(value: object, user: types.FunctionType, depth: int = 0) -> bool:
    """Say whether a value is plain data, or a function from the module of its `user`."""
    if isinstance(value, types.FunctionType):
        return value.__module__ == user.__module__
    if isinstance(value, (*CONSTANTS, range, np.ndarray, np.generic, Type)):
        return True
    if is_record(type(value)):
        value = fields_of(value)
    if depth > _MAX_NESTING or not isinstance(value, list | tuple | Set | dict):
        return False
    items = value.items() if isinstance(value, dict) else value
    return all(_is_data(item, user, depth + 1) for item in items)
