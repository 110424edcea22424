"""From a network and its start to an SBML file."""

import itertools
import math
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import libsbml

from evoeco import waiting
from evoeco.checks import Floats
from evoeco.formats.sbml.document import DISCRETE_MASS_ACTION, MAX_DEPTH, MAX_OPERANDS
from evoeco.formats.sbml.events import Timed, write_events
from evoeco.formats.sbml.laws import law_of
from evoeco.formats.sbml.mathml import MAX_NODES, PARAMETER, size_of, to_tree
from evoeco.formats.sbml.names import Ids, set_type_name
from evoeco.model.expressions import Expression, counted_names, fold
from evoeco.model.features import TOOLS
from evoeco.model.mutation import Mutation, transitions
from evoeco.model.network import Network, Start, features_of, start_counts
from evoeco.model.reactions import Channel, mutating_types, net_change
from evoeco.model.types import Type
from evoeco.storage.atomic import write_atomically

# libsbml writes 15 digits.
_MAX_COUNT = 10**15


@waiting.shown("writing SBML")
def write_sbml(network: Network, initial: Start, path: str | os.PathLike[str]) -> None:
    """Write a network and its start as SBML Level 3 Version 2, with amounts as counts.

    Each channel becomes a reaction whose kinetic law is its whole stochastic rate, and
    `SetCounts` and `AddCounts` become events. Numbers keep 15 digits. Games, traits and
    parentage have no place in SBML; the rates that they give are written. It needs the extra
    `sbml`.

    Args:
        network: The model.
        initial: The counts at time zero, as for `simulate`.
        path: The file, which is replaced only once the new one is complete.

    Raises:
        ValueError: If types are born during the run, or there is a `Bottleneck`.
    """
    TOOLS["sbml"].check(features_of(network))
    counts = start_counts(network, initial).tolist()
    start = dict(zip(network.names, counts, strict=True))
    interventions = [one for one in network.interventions if isinstance(one, Timed) and one.counts]
    amounts = [*start.values(), *(n for one in interventions for n in one.counts.values())]
    if max(amounts) > _MAX_COUNT:
        raise ValueError(f"the count {max(amounts)} has more than the 15 digits that SBML keeps")
    channels = _plain_channels(network)
    _check_formulas(channels)
    document, ids = libsbml.SBMLDocument(3, 2), Ids(network.names)
    model = document.createModel()
    model.setId(ids.fresh("network"))
    _write_units(model)
    _write_species(model, start, ids)
    for number, channel in enumerate(channels, 1):
        _write_reaction(model, number, channel, ids)
    write_events(model, interventions, ids)
    write_atomically(path, libsbml.writeSBMLToString(document).encode())


def _plain_channels(network: Network) -> list[Channel]:
    """Return the channels, with one for each brood that a mutating channel can have."""
    chances: dict[int, Floats] = {}
    plain = []
    for channel in network.channels():
        mutation = channel.mutation
        if mutation is None or isinstance(mutation, Mutation):
            plain.append(channel)
            continue
        if id(mutation) not in chances:
            chances[id(mutation)] = transitions(mutation, network.types)
        plain += _broods(channel, chances[id(mutation)], network.types)
    return plain


def _broods(channel: Channel, chances: Floats, types: Sequence[Type]) -> Iterator[Channel]:
    """Yield a channel for each way in which the newborns can fall into types."""
    (parent,), names = mutating_types(channel), [one.name for one in types]
    row = dict(zip(names, chances[names.index(parent)].tolist(), strict=True))
    row[parent] = max(1 - sum(row.values()), 0)
    size = net_change(channel)[parent]
    rest = Counter(channel.products) - Counter({parent: size})
    for members in itertools.combinations_with_replacement(filter(row.get, names), size):
        brood = Counter(members)
        logs = (k * math.log(row[name]) - math.lgamma(k + 1) for name, k in brood.items())
        chance = math.exp(math.lgamma(size + 1) + sum(logs))
        if channel.propensity is None:
            yield Channel(channel.reactants, rest + brood, chance * (channel.rate or 0))
        else:
            yield Channel(channel.reactants, rest + brood, propensity=chance * channel.propensity)


def _check_formulas(channels: list[Channel]) -> None:
    size = 0
    for law in (one.propensity for one in channels if one.propensity is not None):
        size += size_of(law)
        levels, nesting = fold(law, _depths)
        if size > MAX_NODES or levels > MAX_OPERANDS / 3 or nesting > MAX_DEPTH / 4:
            raise ValueError("the formulas of this network's rates are too large for SBML")


def _depths(node: Expression, below: list[tuple[int, int]]) -> tuple[int, int]:
    """Return the depth of the tree, and that in MathML, where a whole sum is one element."""
    chain = node.operation if node.operation in ("add", "multiply") else None
    nestings = (
        nesting + (operand.operation != chain)
        for operand, (_, nesting) in zip(node.operands, below, strict=True)
    )
    return 1 + max((levels for levels, _ in below), default=0), max(nestings, default=0)


def _write_units(model: Any) -> None:
    # COPASI takes the laws as they stand only if it finds this very definition. Without it, it
    # turns X X into X (X - 1) wherever two of a type react, even if the law has done so.
    definition = model.createUnitDefinition()
    definition.setId("substance")
    unit = definition.createUnit()
    unit.initDefaults()
    unit.setKind(libsbml.UNIT_KIND_ITEM)
    model.setSubstanceUnits("substance")
    model.setExtentUnits("substance")


def _write_species(model: Any, start: dict[str, int], ids: Ids) -> None:
    habitat = model.createCompartment()
    habitat.setId(ids.fresh("habitat"))
    habitat.setSize(1.0)
    habitat.setSpatialDimensions(3)
    habitat.setConstant(True)
    for name, amount in start.items():
        species = model.createSpecies()
        species.setId(ids.of_type[name])
        set_type_name(species, name)
        species.setCompartment(habitat.getId())
        species.setInitialAmount(float(amount))
        species.setHasOnlySubstanceUnits(True)
        species.setBoundaryCondition(False)
        species.setConstant(False)


def _write_reaction(model: Any, number: int, channel: Channel, ids: Ids) -> None:
    reaction = model.createReaction()
    reaction.setId(ids.fresh(f"reaction{number}"))
    reaction.setReversible(False)
    sides = (channel.reactants, reaction.createReactant), (channel.products, reaction.createProduct)
    for side, create in sides:
        for name, amount in side.items():
            reference = create()
            reference.setSpecies(ids.of_type[name])
            reference.setStoichiometry(float(amount))
            reference.setConstant(True)
    law = law_of(channel)
    symbols = {name: ids.of_type[name] for name in counted_names(law) if name in ids.of_type}
    for name, id_ in symbols.items():
        if name not in channel.reactants and name not in channel.products:
            reaction.createModifier().setSpecies(id_)
    kinetic_law = reaction.createKineticLaw()
    if channel.rate is not None:
        kinetic_law.setSBOTerm(DISCRETE_MASS_ACTION)
        parameter = model.createParameter()
        parameter.setId(ids.fresh(f"k{number}"))
        parameter.setValue(channel.rate)
        parameter.setConstant(True)
        symbols[PARAMETER.value] = parameter.getId()
    kinetic_law.setMath(to_tree(law, symbols))
