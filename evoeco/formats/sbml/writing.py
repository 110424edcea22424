"""From a network and its start to an SBML file."""

import itertools
import math
import os
from collections import ChainMap, Counter
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import libsbml

from evoeco import waiting
from evoeco.checks import Floats
from evoeco.formats.sbml.document import DISCRETE_MASS_ACTION, MAX_DEPTH, MAX_OPERANDS
from evoeco.formats.sbml.laws import guarded, mass_action
from evoeco.formats.sbml.mathml import (
    MAX_NODES,
    PARAMETER,
    in_mathml,
    size_of,
    symbol_of,
    symbols_in,
    to_tree,
)
from evoeco.formats.sbml.moments import Step, doubts
from evoeco.formats.sbml.names import Ids, set_name
from evoeco.model.algebra import quantities
from evoeco.model.expressions import (
    Expression,
    Operand,
    as_expression,
    count,
    counted_names,
    fold,
    leaves,
)
from evoeco.model.features import TOOLS, Feature
from evoeco.model.interventions import (
    AddCounts,
    AnyIntervention,
    SetVariables,
    trigger_of,
)
from evoeco.model.mutation import Mutation, transitions
from evoeco.model.network import Network, Start, features_of, start_counts, variables_of
from evoeco.model.reactions import Channel, law_of, mutating_types, net_change
from evoeco.model.types import Type
from evoeco.storage.atomic import write_atomically
from evoeco.warning import warn

# libsbml writes 15 digits.
_MAX_COUNT = 10**15


@waiting.shown("writing SBML")
def write_sbml(network: Network, initial: Start, path: str | os.PathLike[str]) -> None:
    """Write a network and its start as SBML Level 3 Version 2, with amounts as counts.

    Each channel becomes a reaction whose kinetic law is its whole stochastic rate. Variables
    become parameters, and interventions become events. Numbers keep 15 digits. Games, traits and
    parentage have no place in SBML; the rates that they give are written. It needs the extra
    `sbml`.

    Args:
        network: The model.
        initial: The counts at time zero, as a mapping or a sequence.
        path: The file, which is replaced only once the new one is complete.

    Raises:
        ValueError: If types are born during the run, or there is a `Bottleneck` or an
            intervention with `rate=`.
    """
    TOOLS["sbml"].check(features_of(network))
    if callable(initial):
        raise TypeError("an SBML file holds one start, so initial cannot be a function; draw one")
    counts = start_counts(network, initial).tolist()
    start = dict(zip(network.names, counts, strict=True))
    changes = (getattr(one, "counts", {}) for one in network.interventions)
    if (largest := max([*counts, *(n for one in changes for n in one.values())])) > _MAX_COUNT:
        raise ValueError(f"the count {largest} has more than the 15 digits that SBML keeps")
    variables = variables_of(network)
    document = libsbml.SBMLDocument(3, 2)
    ids, formulas = Ids(network.names, [one.name for one in variables]), _Formulas(network.types)
    model = document.createModel()
    model.setId(ids.fresh("network"))
    _write_units(model)
    _write_species(model, start, ids)
    for one in variables:
        parameter = _parameter(model, ids.of_symbol[symbol_of(one)], one.value, constant=False)
        set_name(parameter, one.name, "variable")
    for number, channel in enumerate(_plain_channels(network), 1):
        _write_reaction(model, number, channel, ids, formulas)
    events = [_event(one, network.names, formulas) for one in network.interventions]
    events = [(step, values) for step, values in events if values]
    for number, event in enumerate(events, 1):
        _write_event(model, number, len(events) - number, event, ids)
    write_atomically(path, libsbml.writeSBMLToString(document).encode())
    for doubt in itertools.islice(doubts([step for step, _ in events]), 1):
        warn(f"{path}: {doubt}")


@attrs.define
class _Formulas:
    """Writes expressions out in counts, and keeps them within what libsbml can read again."""

    types: Sequence[Type]
    _size: int = 0

    def plain(self, formula: Operand) -> Expression:
        """Return a formula of counts, variables and time, in MathML's functions."""
        result = in_mathml(quantities.in_counts(as_expression(formula), self.types))
        self._size += size_of(result)
        levels, nesting = fold(result, _depths)
        if self._size > MAX_NODES or levels > MAX_OPERANDS / 3 or nesting > MAX_DEPTH / 4:
            raise ValueError("the formulas of this network are too large for SBML")
        return result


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
        if channel.rate is not None:
            yield Channel(channel.reactants, rest + brood, chance * channel.rate)
        elif channel.propensity is not None:
            yield Channel(channel.reactants, rest + brood, propensity=chance * channel.propensity)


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
        species.setId(ids.of_symbol[name])
        set_name(species, name, "type")
        species.setCompartment(habitat.getId())
        species.setInitialAmount(float(amount))
        species.setHasOnlySubstanceUnits(True)
        species.setBoundaryCondition(False)
        species.setConstant(False)


def _parameter(model: Any, id_: str, value: float | None, *, constant: bool) -> Any:
    parameter = model.createParameter()
    parameter.setId(id_)
    parameter.setConstant(constant)
    if value is not None:
        parameter.setValue(value)
    return parameter


def _write_reaction(
    model: Any, number: int, channel: Channel, ids: Ids, formulas: _Formulas
) -> None:
    reaction = model.createReaction()
    reaction.setId(ids.fresh(f"reaction{number}"))
    reaction.setReversible(False)
    sides = (channel.reactants, reaction.createReactant), (channel.products, reaction.createProduct)
    for side, create in sides:
        for name, amount in side.items():
            reference = create()
            reference.setSpecies(ids.of_symbol[name])
            reference.setStoichiometry(float(amount))
            reference.setConstant(True)
    formula = law_of(channel)
    if formula is not None:
        formula = guarded(formulas.plain(formula), channel)
        for name in counted_names(formula):
            if name not in channel.reactants and name not in channel.products:
                reaction.createModifier().setSpecies(ids.of_symbol[name])
    kinetic_law, symbols = reaction.createKineticLaw(), ChainMap[object, str]({}, ids.of_symbol)
    if formula is not None and channel.rate is None:
        kinetic_law.setMath(to_tree(formula, symbols))
        return
    id_ = symbols[PARAMETER.value] = ids.fresh(f"k{number}")
    value = None if isinstance(channel.rate, Expression) else channel.rate
    _parameter(model, id_, value, constant=formula is None)
    if formula is not None:
        rule = model.createAssignmentRule()
        rule.setVariable(id_)
        rule.setMath(to_tree(formula, symbols))
    kinetic_law.setSBOTerm(DISCRETE_MASS_ACTION)
    kinetic_law.setMath(to_tree(mass_action(PARAMETER, channel.reactants), symbols))


# An intervention, and the new value of each symbol that it changes.
_Event = tuple[Step, dict[object, Expression]]


def _event(one: AnyIntervention, names: Sequence[str], formulas: _Formulas) -> _Event:
    when = trigger_of(one, names)
    if leaves(when, "events", "mutations"):
        TOOLS["sbml"].check({Feature.SINGLE_EVENTS: f"the network has {one}"})
    if isinstance(one, SetVariables):
        values = {symbol_of(key): formulas.plain(value) for key, value in one.values.items()}
    else:
        values = {
            name: count(name) + n if isinstance(one, AddCounts) else as_expression(n)
            for name, n in getattr(one, "counts", {}).items()
        }
    step = Step(
        label=repr(one),
        at=one.every if one.at is None else one.at,
        every=one.every,
        when=None if when is None else formulas.plain(when),
        reads=symbols_in(*values.values()),
        writes=set(values),
    )
    return step, values


def _write_event(model: Any, number: int, priority: int, written: _Event, ids: Ids) -> None:
    """Add an event. A periodic one fires at `time >= at + every * n`, and adds one to n."""
    (step, values), symbols = written, ChainMap[object, str]({}, ids.of_symbol)
    event = model.createEvent()
    event.setId(ids.fresh(f"intervention{number}"))
    event.setUseValuesFromTriggerTime(False)
    event.createPriority().setMath(to_tree(as_expression(priority), {}))
    due = as_expression(step.at or 0.0)
    if step.every is not None:
        symbols[PARAMETER.value] = ids.fresh(f"intervention{number}_count")
        _parameter(model, symbols[PARAMETER.value], 0.0, constant=False)
        values = {**values, PARAMETER.value: PARAMETER + 1}
        due = due + step.every * PARAMETER
    trigger = event.createTrigger()
    trigger.setInitialValue(False)
    trigger.setPersistent(True)
    condition = quantities.time >= due if step.when is None else step.when
    trigger.setMath(to_tree(condition, symbols, truth=True))
    for symbol, value in values.items():
        assignment = event.createEventAssignment()
        assignment.setVariable(symbols[symbol])
        assignment.setMath(to_tree(value, symbols))
