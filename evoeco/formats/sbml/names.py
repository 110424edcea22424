"""Type names, which may be any text, beside SBML's ids, which may not."""

import itertools
import keyword
import re
import urllib.parse
from collections.abc import Sequence
from typing import Any

NAMESPACE = "urn:evoeco:sbml"
_ID = re.compile("[A-Za-z_][A-Za-z0-9_]*")
# Valid ids that simulators take for something else. GillesPy2 turns formulas into Python.
_RESERVED = {
    *("time", "t", "vol", "EmptySet", "form", "exp", "ln", "log", "pow", "min", "max", "piecewise"),
    *keyword.kwlist,
}


class Ids:
    """Hands out ids that differ from each other. A type's name is its id wherever it can be.

    Attributes:
        of_symbol: The id of each type by name, and of each variable by `("variable", name)`.
    """

    def __init__(self, names: Sequence[str], variables: Sequence[str]) -> None:
        plain = {name for name in names if _ID.fullmatch(name)} - _RESERVED
        self._taken = plain | _RESERVED
        self.of_symbol: dict[object, str] = {
            name: name if name in plain else self.fresh(name) for name in names
        }
        self.of_symbol |= {("variable", name): self.fresh(name) for name in variables}

    def fresh(self, wish: str) -> str:
        """Return an unused id that resembles `wish`."""
        stem = re.sub("[^A-Za-z0-9_]", "_", wish)
        stem = stem if _ID.fullmatch(stem) else f"_{stem}"
        options = itertools.chain([stem], (f"{stem}_{k}" for k in itertools.count(2)))
        chosen = next(option for option in options if option not in self._taken)
        self._taken.add(chosen)
        return chosen


def set_name(element: Any, name: str, kind: str) -> None:
    """Record the name of a type or a variable for people, and exactly for `recorded_name`."""
    element.setName("".join(letter if letter.isprintable() else " " for letter in name))
    if element.getId() != name or kind == "variable":
        quoted = urllib.parse.quote(name, safe="", errors="surrogatepass")
        element.setAnnotation(f'<evoeco:{kind} xmlns:evoeco="{NAMESPACE}" name="{quoted}"/>')


def recorded_name(element: Any) -> str | None:
    """Return the name that `set_name` put in an annotation."""
    annotation = element.getAnnotation()
    for at in range(0 if annotation is None else annotation.getNumChildren()):
        child = annotation.getChild(at)
        if child.getURI() == NAMESPACE and child.getAttrValue("name"):
            return urllib.parse.unquote(child.getAttrValue("name"), errors="surrogatepass")
    return None
