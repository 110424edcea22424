"""From the bytes of a file to libsbml's model, without the parts that change no rate.

libsbml finds fault with a drawing as it does with a rate law, so it is given only what counts.
"""

import re
from typing import Any
from xml.parsers import expat
from xml.sax import saxutils

import attrs
import libsbml

from evoeco.formats.sbml.names import NAMESPACE

# libsbml reads by recursion and nests the terms of a sum, so more would overrun its stack.
MAX_DEPTH = 1_000
MAX_OPERANDS = 10_000

# The annotation that makes a function stand for a random draw.
DISTRIBUTION = "http://sbml.org/annotations/distribution"
# The Systems Biology Ontology's "mass action rate law for irreversible reactions, discrete scheme".
DISCRETE_MASS_ACTION = "SBO:0000166"

_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(?!core|l3v2extendedmath).+")
# This package has no elements, and only lends Version 1 the functions of Version 2.
_EXTENDED_MATH = "http://www.sbml.org/sbml/level3/version1/l3v2extendedmath/version1"
_LABELS = ("metaid", "sboTerm")
# Level 3 demands these attributes. People leave them out, and mean what Level 2 implied.
_DEFAULTS = {
    "compartment": {"constant": "true"},
    "event": {"useValuesFromTriggerTime": "true"},
    "parameter": {"constant": "true"},
    "reaction": {"reversible": "true"},
    "species": dict.fromkeys(("boundaryCondition", "constant", "hasOnlySubstanceUnits"), "false"),
    "speciesReference": {"constant": "true"},
    "trigger": {"initialValue": "true", "persistent": "true"},
    "unit": {"exponent": "1", "multiplier": "1", "scale": "0"},
}
_HARMLESS = {
    libsbml.EmptyListElement,
    libsbml.EmptyListInKineticLaw,
    libsbml.EmptyListInReaction,
    libsbml.EmptyListOfUnits,
    libsbml.EmptyUnitListElement,
    libsbml.IncorrectOrderInEvent,
    libsbml.IncorrectOrderInKineticLaw,
    libsbml.IncorrectOrderInModel,
    libsbml.IncorrectOrderInReaction,
    libsbml.InvalidUnitIdSyntax,
    libsbml.InvalidUnitKind,
    libsbml.MissingEventAssignment,
    libsbml.NoReactantsOrProducts,
}


def parse(data: bytes) -> tuple[Any, set[str]]:
    """Return the document, and the species that leave `hasOnlySubstanceUnits` open."""
    copy = _Copy()
    try:
        copy.parser.Parse(data, True)
    except (expat.ExpatError, LookupError) as error:
        raise ValueError(f"it is not well-formed XML, so no SBML: {error}") from None
    document = libsbml.readSBMLFromString("".join(copy.pieces))
    for fault in map(document.getError, range(document.getNumErrors())):
        if (fault.isError() or fault.isFatal()) and fault.getErrorId() not in _HARMLESS:
            detail = " ".join(fault.getMessage().strip().splitlines()[-1].split())
            raise ValueError(
                f"line {fault.getLine()} is not valid SBML: {fault.getShortMessage()}. {detail}"
            )
    if document.getLevel() < 2:
        raise ValueError("it is SBML Level 1; convert it to Level 2 or 3")
    if document.getModel() is None or not document.getModel().getNumSpecies():
        raise ValueError("it holds no model with species")
    return document, copy.undecided


@attrs.define
class _Open:
    """An element whose end is still to come."""

    name: str
    namespaces: dict[str, str]
    copied: bool
    # The operands so far of all operations around it, and of itself if it is one.
    operands: int


class _Copy:
    """Copies XML as UTF-8. Each element stays on its line, so that errors point into the file."""

    def __init__(self) -> None:
        self.pieces = ['<?xml version="1.0" encoding="UTF-8"?>']
        self.undecided: set[str] = set()
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.CharacterDataHandler = self._text
        self.parser.EntityDeclHandler = self._refuse_entity
        self._open = [_Open("", {}, True, 0)]
        self._line = 1
        self._root: dict[str, str] = {}
        self._required: set[str] = set()

    def _start(self, name: str, given: dict[str, str]) -> None:
        outer = self._open[-1]
        outer.operands += outer.name == "apply"
        prefix, _, bare = name.rpartition(":")
        declared = {key[6:]: uri for key, uri in given.items() if key.split(":")[0] == "xmlns"}
        spaces = outer.namespaces | declared if declared else outer.namespaces
        uri = spaces.get(prefix, "")
        if len(self._open) == 1:
            self._root = given
            self._required = {
                spaces[key] for key in spaces if given.get(f"{key}:required") in ("true", "1")
            }
        copied = outer.copied and bare not in ("annotation", "notes", "message")
        copied = copied and not self._in_package(prefix, uri)
        self._open.append(_Open(bare, spaces, copied, outer.operands))
        if copied:
            self._check_size()
            self._write_tag(name, self._attributes(bare, given, spaces))
        elif outer.name == "annotation" and self._open[-3].copied:
            self._keep_meaning(bare, uri, given)

    def _in_package(self, prefix: str, uri: str) -> bool:
        if uri in self._required:
            raise ValueError(
                f"line {self.parser.CurrentLineNumber} requires the SBML package "
                f"{prefix or uri!r}, which is not supported"
            )
        return bool(_PACKAGE.fullmatch(uri))

    def _check_size(self) -> None:
        if len(self._open) > MAX_DEPTH or self._open[-1].operands > MAX_OPERANDS:
            line = self.parser.CurrentLineNumber
            raise ValueError(f"the formula at line {line} is too long, or is nested too deeply")

    def _attributes(
        self, element: str, given: dict[str, str], namespaces: dict[str, str]
    ) -> dict[str, str]:
        def counts(key: str) -> bool:
            prefix = key.rpartition(":")[0]
            if prefix == "xmlns":
                return not _PACKAGE.fullmatch(given[key])
            if key.endswith(":required"):
                return namespaces.get(prefix) == _EXTENDED_MATH
            if prefix:
                uri = namespaces.get(prefix, "")
                return not self._in_package(prefix, uri) and uri.startswith("http://www.sbml.org/")
            if key == "sboTerm" and element == "kineticLaw":
                return given[key] == DISCRETE_MASS_ACTION
            return key not in _LABELS and (key, given[key]) != ("fast", "false")

        kept = {key: given[key] for key in given if counts(key)}
        if self._root.get("level") != "3":
            return kept
        if element == "species" and "hasOnlySubstanceUnits" not in kept:
            self.undecided.add(kept.get("id", ""))
        if element == "reaction" and self._root.get("version") == "1":
            kept.setdefault("fast", "false")
        return _DEFAULTS.get(element, {}) | kept

    def _keep_meaning(self, name: str, uri: str, given: dict[str, str]) -> None:
        """Copy the head of an annotation that we read."""
        if uri in (NAMESPACE, DISTRIBUTION):
            self.pieces.append("<annotation>")
            self._write_tag(name, {"xmlns": uri, "name": given.get("name", "")})
            self.pieces.append(f"</{name}></annotation>")

    def _write_tag(self, name: str, attributes: dict[str, str]) -> None:
        line = self.parser.CurrentLineNumber
        pairs = "".join(f" {key}={saxutils.quoteattr(text)}" for key, text in attributes.items())
        self.pieces.append("\n" * (line - self._line) + f"<{name}{pairs}>")
        self._line = line

    def _end(self, name: str) -> None:
        if self._open.pop().copied:
            self.pieces.append(f"</{name}>")

    def _text(self, text: str) -> None:
        if self._open[-1].copied:
            self.pieces.append(saxutils.escape(text).replace("\n", " "))

    def _refuse_entity(self, name: str, *_: object) -> None:
        raise ValueError(f"it declares the XML entity {name!r}, which SBML has no use for")
