"""Text from the command line, read as the value that an annotation asks for."""

import collections.abc
import enum
import math
import os
import re
import types
import typing
from collections.abc import Callable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal, NamedTuple

import evoeco as ee
from evoeco.cli import objects

_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_LISTS = (list, tuple, collections.abc.Sequence, collections.abc.Iterable)

# The classes of a script, by name.
Classes = Mapping[str, type]
_NONE: Classes = types.MappingProxyType({})


class _MismatchError(Exception):
    """The text is not of this form, though it may be of another."""


class Form(NamedTuple):
    """One way to write a value.

    Attributes:
        wanted: What the text should be, in words.
        parse: Turns the text into the value.
    """

    wanted: str
    parse: Callable[[str], Any]


def read(text: str, annotation: Any, what: str, own: Classes = _NONE) -> Any:
    """Return the value that `text` stands for, or raise a ValueError that names `what`."""
    form = form_of(annotation, own)
    if form is None:
        raise ValueError(f"{what} takes {annotation}, which can be given only from Python")
    try:
        return form.parse(text)
    except _MismatchError:
        if any(map(objects.kind_of, (annotation, *typing.get_args(annotation)))):
            objects.check_name(text, own)
        raise ValueError(f"{what} must be {form.wanted}, got {text!r}") from None


def form_of(annotation: Any, own: Classes = _NONE) -> Form | None:
    """Return how a value with this annotation is written, or None if it cannot be."""
    annotation = getattr(annotation, "__value__", annotation)  # a `type` statement's alias
    origin, members = typing.get_origin(annotation) or annotation, typing.get_args(annotation)
    if origin in (typing.Union, types.UnionType):
        # Any text is a str, so that comes last.
        return _either(sorted(members, key=lambda member: member in (str, Path)), own)
    if origin is Literal:
        return _words({str(member): member for member in members})
    if isinstance(origin, enum.EnumMeta):
        return _words(dict(origin.__members__))
    if origin in _LISTS:
        return _list_of(members or (Any, ...), origin, own)
    if origin in (Any, object):
        return _either([int, float, bool, str], own)
    if objects.kind_of(origin):
        return _instance_of(origin, own)
    return _PLAIN.get(origin) if isinstance(origin, type) else None


def _either(annotations: list[Any], own: Classes) -> Form | None:
    forms = [form for one in annotations if (form := form_of(one, own)) is not None]

    def parse(text: str) -> Any:
        for form in forms:
            try:
                return form.parse(text)
            except _MismatchError:
                continue
        raise _MismatchError

    return Form(" or ".join(dict.fromkeys(form.wanted for form in forms)), parse) if forms else None


def _words(meanings: Mapping[str, Any], wanted: str = "") -> Form:
    def parse(text: str) -> Any:
        for word in text, text.strip().lower():
            if word in meanings:
                return meanings[word]
        raise _MismatchError

    return Form(wanted or " or ".join(meanings), parse)


def _list_of(members: tuple[Any, ...], origin: Any, own: Classes) -> Form | None:
    fixed = origin is tuple and ... not in members
    maybe = [form_of(member, own) for member in (members if fixed else members[:1])]
    forms = [form for form in maybe if form is not None]
    if len(forms) < len(maybe):
        return None
    nested = typing.get_origin(members[0]) in _LISTS
    calls = any(map(objects.kind_of, members))

    def parse(text: str) -> Any:
        # Brackets, as Python prints a list, may stand for the semicolons.
        bare = re.sub(r"[\])]\s*,\s*[\[(]", ";", text) if nested else text
        if re.fullmatch(r"\s*[\[(].*[\])]\s*", bare):
            bare = bare.strip()[1:-1] if calls else bare.strip().lstrip("[( ").rstrip(")] ")
        parts = _calls_in(bare) if calls else bare.split(";" if nested else ",")
        if fixed and len(parts) != len(forms):
            raise _MismatchError
        entries = [forms[at if fixed else 0].parse(part.strip()) for at, part in enumerate(parts)]
        return entries if origin is list else tuple(entries)

    if nested:
        return Form("a matrix such as '1,2;3,4'", parse)
    if fixed:
        return Form(f"a list of {len(forms)} ({', '.join(form.wanted for form in forms)})", parse)
    return Form(f"a list with commas ({forms[0].wanted} each)", parse)


def _calls_in(text: str) -> list[str]:
    """Split a text at the commas that no bracket or quotation holds."""
    parts, depth = [""], 0
    for token in re.findall("'[^']*'|\"[^\"]*\"|.", text, re.DOTALL):
        depth += (token == "(") - (token == ")")
        if token == "," and not depth:
            parts.append("")
        else:
            parts[-1] += token
    return parts


def _number(text: str) -> float:
    above, slash, below = text.partition("/")
    try:
        number = float(above) / (float(below) if slash else 1)
    except (ValueError, ZeroDivisionError):
        raise _MismatchError from None
    if math.isnan(number):
        raise _MismatchError
    return number


def _whole(text: str) -> int:
    # Decimal keeps every digit of a seed, and reads 1e5. The first check bounds the exponent.
    if not math.isfinite(_number(text)):
        raise _MismatchError
    try:
        number = Decimal(text)
    except ArithmeticError:
        raise _MismatchError from None
    if number != number.to_integral_value():
        raise _MismatchError
    return int(number)


def path_of(text: str) -> Path:
    """Return a path. The shell leaves ~ as it is after `NAME=`, so it is expanded here."""
    return Path(os.path.expanduser(text))  # noqa: PTH111  (Path's own raises for an unknown user)


def is_file(text: str) -> bool:
    """Whether the text names a file. Text that is too long for a path does not."""
    return os.path.isfile(path_of(text))  # noqa: PTH113


def _instance_of(base: type, own: Classes) -> Form:
    files = issubclass(ee.MatrixGame, base)

    def parse(text: str) -> Any:
        if files and is_file(text):
            return ee.read_game(path_of(text))
        if (instance := objects.made(text, base, own)) is None:
            raise _MismatchError
        return instance

    kind = objects.kind_of(base) if base in objects.KINDS else base.__name__
    return Form("the path of a file of payoffs or " * files + f"a {kind} as NAME(...)", parse)


_PLAIN: dict[type, Form] = {
    float: Form("a number", _number),
    int: Form("a whole number", _whole),
    bool: _words(_TRUTHS, "true or false"),
    type(None): _words({"none": None}),
    str: Form("text", str),
    Path: Form("a path", path_of),
}


def written(value: Any) -> str:
    """Return a value as it would be typed, where it can be."""
    if isinstance(value, enum.Enum):
        return value.name
    if isinstance(value, bool | None):
        return str(value).lower()
    if isinstance(value, list | tuple):
        nested = any(isinstance(entry, list | tuple) for entry in value)
        return (";" if nested else ",").join(map(written, value))
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
