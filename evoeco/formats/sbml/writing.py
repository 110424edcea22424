"""From a network and its start to an SBML file."""

import functools
import operator
import os
from collections import Counter
from collections.abc import Iterator
from typing import Any

import libsbml

from evoeco.formats.sbml.events import Timed, write_events
from evoeco.formats.sbml.mathml import MAX_NODES, PARAMETER, size_of, to_tree
from evoeco.formats.sbml.names import Ids, set_type_name
from evoeco.formats.sbml.reading import MAX_DEPTH, MAX_OPERANDS
from evoeco.model.expressions import Expression, count, counted_names, fold
from evoeco.model.network import Network, Start, start_counts, tabulated_of
from evoeco.model.reactions import Channel
from evoeco.model.tabulation.from_channels import channel_terms
from evoeco.model.tabulation.jumps import Jump
from evoeco.storage.atomic import write_atomically

# libsbml writes 15 digits.
_MAX_COUNT = 10**15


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
    counts = start_counts(network, initial).tolist()
    start = dict(zip(network.names, counts, strict=True))
    interventions = _timed(network)
    amounts = [*start.values(), *(n for one in interventions for n in one.counts.values())]
    if max(amounts) > _MAX_COUNT:
        raise ValueError(f"the count {max(amounts)} has more than the 15 digits that SBML keeps")
    channels = list(_plain_channels(network))
    _check_formulas(channels)
    document, ids = libsbml.SBMLDocument(3, 2), Ids(network.names)
    model = document.createModel()
    model.setId(ids.fresh("network"))
    model.setSubstanceUnits("item")
    model.setExtentUnits("item")
    _write_species(model, start, ids)
    for number, channel in enumerate(channels, 1):
        _write_reaction(model, number, channel, ids)
    write_events(model, interventions, ids)
    write_atomically(path, libsbml.writeSBMLToString(document).encode())


def _timed(network: Network) -> list[Timed]:
    """Return the interventions, after refusing what SBML cannot say."""
    for mutation in tabulated_of(network).mutations:
        raise ValueError(
            f"{type(mutation).__name__} makes new types during the run, but SBML has a fixed list "
            "of species; drop mutation=, or use UniformMutation or MatrixMutation"
        )
    for one in network.interventions:
        if not isinstance(one, Timed):
            raise ValueError(f"{one} is random, which an SBML event cannot be; leave it out")
    return [one for one in network.interventions if isinstance(one, Timed) and one.counts]


def _plain_channels(network: Network) -> Iterator[Channel]:
    """Yield the channels, with one for each brood that a mutating channel can have."""
    roster = tabulated_of(network).slots
    for channel in network.channels():
        if channel.mutation is None:
            yield channel
            continue
        # With a propensity of one, each term is a brood and its factor is that brood's chance.
        unit = Channel(
            channel.reactants,
            channel.products,
            propensity=1.0,
            parent=channel.parent,
            mutation=channel.mutation,
        )
        for brood in channel_terms([(0, unit)], roster):
            assert isinstance(brood, Jump)
            products = Counter(channel.reactants)
            products.update({roster[slot].name: step for slot, step in brood.change})
            if channel.propensity is None:
                yield Channel(channel.reactants, products, brood.factor * (channel.rate or 0))
            else:
                law = brood.factor * channel.propensity
                yield Channel(channel.reactants, products, propensity=law)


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
    law = _law(channel)
    symbols = {name: ids.of_type[name] for name in counted_names(law) if name in ids.of_type}
    for name, id_ in symbols.items():
        if name not in channel.reactants and name not in channel.products:
            reaction.createModifier().setSpecies(id_)
    if channel.rate is not None:
        parameter = model.createParameter()
        parameter.setId(ids.fresh(f"k{number}"))
        parameter.setValue(channel.rate)
        parameter.setConstant(True)
        symbols[PARAMETER.value] = parameter.getId()
    reaction.createKineticLaw().setMath(to_tree(law, symbols))


def _law(channel: Channel) -> Expression:
    """Return a channel's whole rate, with PARAMETER for its mass-action constant."""
    if channel.propensity is not None:
        return channel.propensity
    factors = (
        count(name) - taken if taken else count(name)
        for name, order in channel.reactants.items()
        for taken in range(order)
    )
    return functools.reduce(operator.mul, factors, PARAMETER)
