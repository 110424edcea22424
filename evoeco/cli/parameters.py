"""The parameters of a model or a figure, and `--set`."""

import ast
import inspect
import types
import typing
from collections.abc import Callable, Iterable
from typing import Any

from evoeco import checks
from evoeco.cli import objects, scripts, values

_EMPTY = inspect.Parameter.empty


def parameters_of(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """Return the parameters that can be given by name."""
    return {
        name: one
        for name, one in inspect.signature(function).parameters.items()
        if one.kind in (one.KEYWORD_ONLY, one.POSITIONAL_OR_KEYWORD)
    }


def annotation_of(function: Callable[..., Any], parameter: inspect.Parameter) -> Any:
    """Return a parameter's annotation; one that names something unknown stays text."""
    if parameter.annotation is _EMPTY:
        # Whoever writes `scale=100` with no annotation does not mean to forbid 100.5.
        kind = type(parameter.default)
        bases = (base for base in objects.KINDS if issubclass(kind, base))
        return kind if kind in (bool, float, str) else next(bases, Any)
    # One at a time, because another may name what is imported only for the type checker.
    holder = types.SimpleNamespace(__annotations__={"it": parameter.annotation})
    names = getattr(inspect.unwrap(function), "__globals__", {})
    try:
        return typing.get_type_hints(holder, names)["it"]
    except NameError:
        return str(parameter.annotation)


def keywords(function: Callable[..., Any], name: str, settings: Iterable[str]) -> dict[str, Any]:
    """Read `NAME=VALUE` settings as the keyword arguments of the function called `name`."""
    known = parameters_of(function)
    given: dict[str, Any] = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        key = key.strip().replace("-", "_")
        if not equals:
            raise ValueError(f"--set takes NAME=VALUE, got {setting!r}")
        if not known:
            raise ValueError(f"{name} has no parameters, got {setting!r}")
        if key not in known:
            raise ValueError(checks.unknown("parameter", key, known, name))
        if key in given:
            raise ValueError(f"{key} is set twice; keep one")
        annotation = annotation_of(function, known[key])
        given[key] = values.read(text, annotation, key, scripts.classes_beside(function))
    missing = [key for key, one in known.items() if one.default is _EMPTY and key not in given]
    if missing:
        raise ValueError(f"{name} needs " + " ".join(f"--set {key}=VALUE" for key in missing))
    return given


def as_call(name: str, kind: type) -> str:
    """Return how `--set` writes an instance of a class, with ... for what has no default."""
    shown = []
    for key, one in parameters_of(kind).items():
        try:
            ast.literal_eval(default := repr(one.default))
        except (SyntaxError, ValueError):
            default = "..." if one.default is _EMPTY else "<optional>"
        shown.append(f"{key}={default}")
    return f"{name}({', '.join(shown)})"


def described(function: Callable[..., Any]) -> list[tuple[str, str]]:
    """Return each parameter with its default, and how its value is written."""
    rows = []
    for name, one in parameters_of(function).items():
        form = values.form_of(annotation_of(function, one))
        default = " (required)" if one.default is _EMPTY else f"={values.written(one.default)}"
        rows.append((name + default, form.wanted) if form else (name, "only from Python"))
    return rows
