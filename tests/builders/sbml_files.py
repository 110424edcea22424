"""Small SBML files made without evoeco's writer, and rates worked out without its loops."""

import math
from collections import defaultdict

import libsbml

from evoeco.model.expressions import evaluate
from evoeco.model.reactions import net_change


def new_document(*, level=3, version=2, **amounts):
    """Return a model with these species, a compartment `cell` of size 2, and k = 0.5."""
    document = libsbml.SBMLDocument(level, version)
    model = document.createModel()
    cell = model.createCompartment()
    cell.setId("cell"), cell.setSize(2), cell.setConstant(True)
    add_parameter(model, "k", 0.5)
    for name, amount in amounts.items():
        species = model.createSpecies()
        species.setId(name), species.setCompartment("cell"), species.setInitialAmount(amount)
        species.setHasOnlySubstanceUnits(True)
        species.setBoundaryCondition(False), species.setConstant(False)
    return document


def formula(text):
    tree = libsbml.parseL3Formula(text)
    assert tree is not None, libsbml.getLastParseL3Error()
    return tree


def add_parameter(model, name, value):
    parameter = model.createParameter()
    parameter.setId(name), parameter.setValue(value), parameter.setConstant(False)


def add_reaction(model, reactants, products, law):
    """Add a reaction r0, r1, ...; each letter of a side is one individual."""
    reaction = model.createReaction()
    reaction.setId(f"r{model.getNumReactions() - 1}")
    reaction.setReversible(False), reaction.setFast(False)
    for side, create in ((reactants, reaction.createReactant), (products, reaction.createProduct)):
        for name in side:
            reference = create()
            reference.setSpecies(name), reference.setStoichiometry(1), reference.setConstant(True)
    reaction.createKineticLaw().setMath(formula(law))
    return reaction


def add_event(model, trigger, **assignments):
    """Add an event e0, e1, ..."""
    event = model.createEvent()
    event.setId(f"e{model.getNumEvents() - 1}"), event.setUseValuesFromTriggerTime(True)
    condition = event.createTrigger()
    condition.setInitialValue(False), condition.setPersistent(True)
    condition.setMath(formula(trigger))
    for name, value in assignments.items():
        assignment = event.createEventAssignment()
        assignment.setVariable(name), assignment.setMath(formula(value))
    return event


def dying(law="k * X", **options):
    document = new_document(X=10, Y=4, **options)
    add_reaction(document.getModel(), "X", "", law)
    return document


def assign(model, create, name, text):
    element = create(model)
    (element.setSymbol if hasattr(element, "setSymbol") else element.setVariable)(name)
    element.setMath(formula(text))


def define(model, name, text):
    function = model.createFunctionDefinition()
    function.setId(name), function.setMath(formula(text))


def assert_valid(path):
    document = libsbml.readSBMLFromFile(str(path))
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.checkConsistency()
    errors = map(document.getError, range(document.getNumErrors()))
    assert [error.getMessage() for error in errors if error.isError() or error.isFatal()] == []
    assert document.getLevel() == 3


def rates_by_change(network, counts):
    """Return the total rate of each net change, for channels that do not mutate."""
    totals = defaultdict(float)
    for channel in network.channels():
        if any(counts[name] < k for name, k in channel.reactants.items()):
            continue
        if channel.rate is None:
            rate = float(evaluate(channel.propensity, counts))
        else:
            ways = (math.perm(counts[name], k) for name, k in channel.reactants.items())
            rate = channel.rate * math.prod(ways)
        if rate:
            totals[tuple(sorted(net_change(channel).items()))] += rate
    return dict(totals)
