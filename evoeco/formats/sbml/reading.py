"""From an SBML file to a network and its start."""

import os
import warnings
from collections import Counter
from typing import Any
from xml.parsers import expat

import libsbml

from evoeco import checks
from evoeco.formats.sbml.events import read_events
from evoeco.formats.sbml.symbols import Symbols, blamed, constant, described, whole
from evoeco.model.algebra.polynomials import mass_action
from evoeco.model.expressions import as_expression, counted_names
from evoeco.model.network import Network
from evoeco.model.reactions import Channel
from evoeco.storage.atomic import as_path

# libsbml reads by recursion and nests the terms of a sum, so more would overrun its stack.
MAX_DEPTH = 1_000
MAX_OPERANDS = 10_000


def read_sbml(path: str | os.PathLike[str]) -> tuple[Network, dict[str, int]]:
    """Read an SBML model, and return its network and its initial counts.

    Each species becomes a type that is named by its id, and amounts are taken as counts. A
    kinetic law is the whole rate of its reaction; mass action is recognised however it is
    written, and gets the fast loops. Timed events become interventions. It needs the extra `sbml`.

    Args:
        path: A file of SBML Level 2 or 3.

    Raises:
        ValueError: If the file is not valid, or holds anything that cannot be simulated exactly,
            such as a reversible reaction, a rule for a species or an event that the state sets
            off. The message names the element and its line.
    """
    data = as_path(path).read_bytes()
    try:
        document = _parse(data)
        model = document.getModel()
        _refuse_unsupported(document, model)
        symbols = Symbols(model)
        initial = {}
        checks.distinct(symbols.names.values(), "the species")
        for id_, species in symbols.species.items():
            with blamed("species", species):
                initial[symbols.names[id_]] = whole(symbols.start(id_), "its initial amount")
        interventions = read_events(model, symbols)
        channels = []
        for reaction in model.getListOfReactions():
            with blamed("reaction", reaction):
                channels += _channels(reaction, symbols)
        network = Network(list(initial), channels, interventions=interventions)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if _in_moles(model):
        warnings.warn(f"{path} gives amounts in moles; they are taken as counts", stacklevel=2)
    return network, initial


def _parse(data: bytes) -> Any:
    document = libsbml.readSBMLFromString(_checked_xml(data))
    for at in range(document.getNumErrors()):
        error = document.getError(at)
        if error.isError() or error.isFatal():
            detail = " ".join(error.getMessage().strip().splitlines()[-1].split())
            raise ValueError(
                f"line {error.getLine()} is not valid SBML: {error.getShortMessage()}. {detail}"
            )
    if document.getModel() is None or not document.getModel().getNumSpecies():
        raise ValueError("it holds no model with species")
    return document


def _checked_xml(data: bytes) -> str:
    """Return well-formed XML of modest depth as text, declared as the UTF-8 that libsbml needs."""
    parser, pieces = expat.ParserCreate(), list[str]()
    # For each open element: its name, and how many operands it has had if it is an operation.
    names, operands = list[str](), list[int]()

    def descend(name: str, _: object) -> None:
        if names and names[-1].endswith("apply"):
            operands[-1] += 1
        names.append(name)
        operands.append(0)
        if len(names) > MAX_DEPTH or sum(operands) > MAX_OPERANDS:
            line = parser.CurrentLineNumber
            raise ValueError(f"the formula at line {line} is too long, or is nested too deeply")

    def ascend(_: str) -> None:
        names.pop()
        operands.pop()

    def refuse_entity(name: str, *_: object) -> None:
        raise ValueError(f"it declares the XML entity {name!r}, which SBML has no use for")

    parser.StartElementHandler, parser.EndElementHandler = descend, ascend
    parser.EntityDeclHandler = refuse_entity
    copier = expat.ParserCreate()
    copier.XmlDeclHandler, copier.DefaultHandler = lambda *_: None, pieces.append
    try:
        parser.Parse(data, True)
        copier.Parse(data, True)
    except (expat.ExpatError, LookupError) as error:
        raise ValueError(f"it is not well-formed XML, so no SBML: {error}") from None
    return '<?xml version="1.0" encoding="UTF-8"?>' + "".join(pieces)


def _refuse_unsupported(document: Any, model: Any) -> None:
    if document.getLevel() < 2:
        raise ValueError("it is SBML Level 1; convert it to Level 2 or 3")
    namespaces = document.getNamespaces()
    for at in range(namespaces.getNumNamespaces()):
        prefix, uri = namespaces.getPrefix(at), namespaces.getURI(at)
        package = uri.startswith("http://www.sbml.org/sbml/level3/") and not uri.endswith("/core")
        if package and document.getPackageRequired(uri):
            raise ValueError(f"it requires the SBML package {prefix!r}, which is not supported")
    for rule in model.getListOfRules():
        kind = rule.getElementName().replace("Rule", " rule")
        if not rule.isAssignment() or model.getSpecies(rule.getVariable()) is not None:
            target = f" for {rule.getVariable()!r}" if rule.getVariable() else ""
            raise ValueError(
                f"the {kind}{target} (<{rule.getElementName()}>, line {rule.getLine()}) is not "
                "supported; of all rules, only assignments to parameters are"
            )
    for constraint in model.getListOfConstraints():
        raise ValueError(f"the {described('constraint', constraint)} is not supported")
    for element in (model, *model.getListOfSpecies()):
        if element.isSetConversionFactor():
            owner = described(element.getElementName(), element)
            raise ValueError(f"the conversionFactor of {owner} is not supported")


def _channels(reaction: Any, symbols: Symbols) -> list[Channel]:
    if reaction.getReversible():
        raise ValueError(
            "it is reversible, and a net rate does not determine the noise; "
            'write each direction as a reaction with reversible="false"'
        )
    if reaction.isSetFast() and reaction.getFast():
        raise ValueError("it is marked as fast, which is not supported")
    if not reaction.isSetKineticLaw():
        raise ValueError("it has no kinetic law")
    law = reaction.getKineticLaw()
    local = {}
    for one in map(law.getParameter, range(law.getNumParameters())):
        value = one.getValue() if one.isSetValue() else float("nan")
        local[one.getId()] = as_expression(checks.real(value, f"its parameter {one.getId()!r}"))
    rate = symbols.formula(law.getMath(), local)
    if not counted_names(rate):
        checks.non_negative(constant(rate, "its rate"), "its rate")
    reactants = _side(reaction.getListOfReactants(), symbols)
    products = _side(reaction.getListOfProducts(), symbols)
    change = products.copy()
    change.subtract(reactants)
    channels = mass_action(rate, change)
    if channels is None:
        return [Channel(reactants, products, propensity=rate)]
    return channels or [Channel(reactants, products, 0.0)]


def _side(references: Any, symbols: Symbols) -> Counter[str]:
    """Return one side of a reaction, less the species that reactions never change."""
    side = Counter[str]()
    for reference in references:
        id_ = reference.getSpecies()
        if id_ not in symbols.species:
            raise ValueError(f"{id_!r} is no species")
        what, amount = f"the stoichiometry of {id_!r}", reference.getStoichiometry()
        if reference.isSetStoichiometryMath():
            amount = constant(symbols.formula(reference.getStoichiometryMath().getMath()), what)
        elif reference.isSetId():
            amount = constant(symbols.value(reference.getId()), what)
        species = symbols.species[id_]
        if species.getBoundaryCondition():
            continue
        if species.getConstant():
            raise ValueError(f"{id_!r} is constant, yet takes part without a boundaryCondition")
        side[symbols.names[id_]] += whole(amount / reference.getDenominator(), what)
    return side


def _in_moles(model: Any) -> bool:
    """Say whether the file states moles. Level 2 implies them even in models of individuals."""
    for species in model.getListOfSpecies():
        units = species.getSubstanceUnits() or model.getSubstanceUnits()
        definition = model.getUnitDefinition(units or "substance")
        parts = () if definition is None else definition.getListOfUnits()
        if units == "mole" or any(part.isMole() for part in parts):
            return True
    return False
