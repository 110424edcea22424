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
    """Hands out ids that differ from each other. A type's name is its id wherever it can be."""

    def __init__(self, names: Sequence[str]) -> None:
        plain = {name for name in names if _ID.fullmatch(name)} - _RESERVED
        self._taken = plain | _RESERVED
        self.of_type = {name: name if name in plain else self.fresh(name) for name in names}

    def fresh(self, wish: str) -> str:
        """Return an unused id that resembles `wish`."""
        stem = re.sub("[^A-Za-z0-9_]", "_", wish)
        stem = stem if _ID.fullmatch(stem) else f"_{stem}"
        options = itertools.chain([stem], (f"{stem}_{k}" for k in itertools.count(2)))
        chosen = next(option for option in options if option not in self._taken)
        self._taken.add(chosen)
        return chosen


def set_type_name(species: Any, name: str) -> None:
    """Record a name for people and, if the id is not the name, exactly for `type_name`."""
    species.setName("".join(letter if letter.isprintable() else " " for letter in name))
    if species.getId() != name:
        quoted = urllib.parse.quote(name, safe="", errors="surrogatepass")
        species.setAnnotation(f'<evoeco:type xmlns:evoeco="{NAMESPACE}" name="{quoted}"/>')


def type_name(species: Any) -> str:
    """Return the name that `set_type_name` recorded, or else the id."""
    annotation = species.getAnnotation()
    for at in range(0 if annotation is None else annotation.getNumChildren()):
        child = annotation.getChild(at)
        if child.getURI() == NAMESPACE and child.getAttrValue("name"):
            return urllib.parse.unquote(child.getAttrValue("name"), errors="surrogatepass")
    return str(species.getId())
