"""From an SBML file to a network and its start."""

import os
from collections import Counter
from typing import Any

from evoeco import checks, waiting
from evoeco.formats.sbml.amounts import Amounts, whole
from evoeco.formats.sbml.document import DISCRETE_MASS_ACTION, parse
from evoeco.formats.sbml.events import read_events
from evoeco.formats.sbml.laws import channels_of, mass_action_rate, negative_state
from evoeco.formats.sbml.mathml import folded
from evoeco.formats.sbml.symbols import Symbols, blamed, constant
from evoeco.model.expressions import Expression, leaves
from evoeco.model.network import Network
from evoeco.model.reactions import Channel
from evoeco.storage.atomic import as_path
from evoeco.warning import warn


@waiting.shown("reading SBML")
def read_sbml(
    path: str | os.PathLike[str], *, scale: float | None = None, round: bool = False
) -> tuple[Network, dict[str, float]]:
    """Read an SBML model, and return its network and its initial counts.

    Each species becomes a type that is named by its id. A kinetic law is the whole rate of its
    reaction, in a run and in the ODE. Events become interventions, and the parameters that they
    set become variables. What changes no rate is passed over, with a warning if it is a part of the
    model. It needs the extra `sbml`.

    Args:
        path: A file of SBML Level 2 or 3.
        scale: How many individuals make one unit of amount; by default one. The ODE of the
            network is the file's, times `scale`, and a larger scale gives runs with less noise.
        round: Whether to round the initial counts, and those of events, to whole numbers. A run
            needs whole counts; the ODE can start from any.

    Raises:
        ValueError: If the file is not valid, or holds anything that cannot be simulated exactly,
            such as the net rate of a reversible reaction, a rate rule or an event with a delay.
            The message names the element and its line.
    """
    amounts = Amounts(
        1.0 if scale is None else checks.positive(scale, "scale"), checks.flag(round, "round")
    )
    data = as_path(path).read_bytes()
    try:
        document, undecided = parse(data)
        model = document.getModel()
        symbols = Symbols(model, amounts.scale, undecided)
        network, initial = _convert(model, symbols, amounts)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    remarks = [*symbols.remarks(), *amounts.remarks()]
    if scale is None and _in_moles(model):
        remarks.append(
            "amounts in moles are taken as counts; pass scale= to confirm or change that"
        )
    if remarks:
        warn(f"{path}: " + ". Also, ".join(remarks))
    return network, initial


def _convert(model: Any, symbols: Symbols, amounts: Amounts) -> tuple[Network, dict[str, float]]:
    checks.distinct(symbols.names.values(), "the species")
    initial = {}
    for id_, name in symbols.names.items():
        with blamed("species", symbols.species[id_]):
            initial[name] = amounts.initial(symbols.start(id_), id_)
    changed = {
        one.getVariable()
        for event in model.getListOfEvents()
        for one in event.getListOfEventAssignments()
    }
    fixed = {
        name: initial[name]
        for id_, name in symbols.names.items()
        if (one := symbols.species[id_]).getConstant()
        or (one.getBoundaryCondition() and id_ not in changed)
    }
    channels = []
    for reaction in model.getListOfReactions():
        with blamed("reaction", reaction):
            channels += _channels(reaction, symbols, fixed, amounts.scale)
    interventions = read_events(model, symbols, amounts, initial)
    return Network(list(initial), channels, interventions=interventions), initial


def _channels(
    reaction: Any, symbols: Symbols, fixed: dict[str, float], scale: float
) -> list[Channel]:
    if reaction.isSetFast() and reaction.getFast():
        raise ValueError("it is marked as fast, which is not supported")
    reactants = _side(reaction.getListOfReactants(), symbols)
    products = _side(reaction.getListOfProducts(), symbols)
    if not reactants and not products:
        return []
    law = symbols.law(reaction)
    if reaction.getKineticLaw().getSBOTermID() == DISCRETE_MASS_ACTION:
        per_meeting = mass_action_rate(law, reactants, scale)
        if per_meeting is not None:
            return [Channel(reactants, products, per_meeting)]
    rate = law if scale == 1 else folded("multiply", scale, law)
    if reaction.getReversible():
        _check_one_way(rate, fixed)
    if not leaves(rate):
        checks.non_negative(constant(rate, "its rate"), "its rate")
    return channels_of(rate, reactants, products)


def _check_one_way(rate: Expression, fixed: dict[str, float]) -> None:
    """Refuse a net rate. Should trial miss where it is negative, a run that gets there stops."""
    state = negative_state(rate, fixed)
    if state is not None:
        place = ", ".join(f"{name} = {n:g}" for name, n in state.items()) or "all counts"
        raise ValueError(
            f"it is reversible and runs backwards at {place}, but a net rate does not determine "
            'the noise; write each direction as a reaction with reversible="false"'
        )


def _side(references: Any, symbols: Symbols) -> Counter[str]:
    """Return one side of a reaction, less the species that reactions never change."""
    side = Counter[str]()
    for reference in references:
        id_ = reference.getSpecies()
        if id_ not in symbols.species:
            raise ValueError(f"{id_!r} is no species")
        species = symbols.species[id_]
        if species.getBoundaryCondition():
            continue
        if species.getConstant() or id_ not in symbols.names:
            kind = "constant" if species.getConstant() else "defined by a rule"
            raise ValueError(f"{id_!r} is {kind}, yet takes part without a boundaryCondition")
        what = f"the stoichiometry of {id_!r}"
        amount = _stoichiometry(reference, symbols, what)
        if factor := species.getConversionFactor() or species.getModel().getConversionFactor():
            what += f" times the conversionFactor {factor!r}"
            amount *= constant(symbols.value(factor), what)
        side[symbols.names[id_]] += whole(amount, what)
    return side


def _stoichiometry(reference: Any, symbols: Symbols, what: str) -> float:
    if reference.isSetStoichiometryMath():
        return constant(symbols.formula(reference.getStoichiometryMath().getMath()), what)
    if reference.isSetId():
        return constant(symbols.value(reference.getId()), what)
    if reference.getLevel() > 2 and not reference.isSetStoichiometry():
        raise ValueError(f'{what} is missing; add stoichiometry="1" or the like')
    return float(reference.getStoichiometry() / reference.getDenominator())


def _in_moles(model: Any) -> bool:
    """Say whether the file states moles. Level 2 implies them even in models of individuals."""
    for species in model.getListOfSpecies():
        units = species.getSubstanceUnits() or model.getSubstanceUnits()
        definition = model.getUnitDefinition(units or "substance")
        parts = () if definition is None else definition.getListOfUnits()
        if units == "mole" or any(part.isMole() for part in parts):
            return True
    return False
