"""A game, a mutation or a reaction from text such as `birds.Seeds(niche=0.5)`.

The name is looked up among known classes and the arguments are literals, so no text is run.
"""

import ast
import inspect
import re
from collections.abc import Mapping
from typing import Any

import evoeco as ee
from evoeco import checks
from evoeco.plugins import discover

KINDS: dict[type, str] = {ee.Game: "game", ee.Mutation: "mutation", ee.Reaction: "reaction"}

_CALL = re.compile(r"\s*(\w[\w.-]*)\s*(\(.*)?", re.DOTALL)


def kind_of(annotation: object) -> str | None:
    """Return the word for what a class is, if a plugin can offer such classes."""
    bases = annotation.__mro__ if isinstance(annotation, type) else ()
    return next((word for base, word in KINDS.items() if base in bases), None)


def made(text: str, base: type, own: Mapping[str, type]) -> Any:
    """Return the instance of `base` that a text describes, or None if it is no such text.

    The classes are those of the plugins, and a script's `own`.
    """
    if (call := _CALL.fullmatch(text)) is None:
        return None
    name, known = call[1], _known(own)
    matches = _matches(name, known)
    if len(matches) > 1:
        raise ValueError(f"{name!r} could be {' or '.join(matches)}; give the full name")
    if matches and issubclass(known[matches[0]], base):
        return _called(known[matches[0]], name, call[2] or "()")
    return None


def check_name(text: str, own: Mapping[str, type]) -> None:
    """Refuse a call of a class that nobody offers, with the names that are near."""
    call = _CALL.fullmatch(text)
    if call is not None and call[2] and not _matches(call[1], known := _known(own)):
        raise ValueError(checks.unknown("name", call[1], known))


def _known(own: Mapping[str, type]) -> dict[str, type]:
    offered = (pair for plugin in discover()[0].values() for pair in plugin.items.items())
    return {name: one for name, one in (*own.items(), *offered) if kind_of(one)}


def _matches(name: str, known: Mapping[str, type]) -> list[str]:
    return [name] if name in known else [one for one in known if one.partition(".")[2] == name]


def _called(kind: type, name: str, brackets: str) -> Any:
    try:
        call: Any = ast.parse(f"it{brackets}", mode="eval").body
        plain = isinstance(call, ast.Call) and isinstance(call.func, ast.Name)
        arguments = list(map(ast.literal_eval, call.args))
        keywords = [(one.arg or "**", ast.literal_eval(one.value)) for one in call.keywords]
    except (SyntaxError, ValueError, TypeError, AttributeError, RecursionError):
        plain = False
    if not plain:
        raise ValueError(
            f"the arguments of {name} must be plain values in one pair of brackets, such as "
            f"(0.5, name='A', rates=[1, 2]), got {brackets!r}"
        )
    checks.distinct((key for key, _ in keywords), f"the arguments of {name}")
    try:
        inspect.signature(kind).bind(*arguments, **dict(keywords))
    except TypeError as error:
        takes = ", ".join(inspect.signature(kind).parameters) or "no arguments"
        raise ValueError(f"{name} takes {takes}; {error}") from None
    return kind(*arguments, **dict(keywords))
