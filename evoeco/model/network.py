"""The model as one immutable value."""

import html
import itertools
import pickle
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from evoeco import checks, waiting, warning
from evoeco.checks import Integers, in_order
from evoeco.model.algebra import quantities
from evoeco.model.expressions import Expression, Variable, leaves
from evoeco.model.features import Feature, Features
from evoeco.model.interventions import AnyIntervention, expressions_in, features_in, named_types
from evoeco.model.printing import describe, type_reaction_graph
from evoeco.model.reactions import Channel, Reaction
from evoeco.model.recipes import Recipes
from evoeco.model.recipes.planning import plan_recipes
from evoeco.model.tabulation.jumps import random_interventions
from evoeco.model.tabulation.loop_choice import Loop, Plan, plan
from evoeco.model.tabulation.tabulated import Tabulated
from evoeco.model.types import (
    Type,
    TypeLike,
    as_mutant,
    by_name,
    check_traits,
    founder_of,
    name_of,
    position,
)

if TYPE_CHECKING:
    import networkx as nx

Start = Mapping[Any, Any] | Sequence[Any] | np.ndarray[Any, Any]

MAX_CHANNELS = 1_000_000


@attrs.frozen(init=False, repr=False)
class Network:
    """Types, and the reactions among them.

    The rates are checked and tabulated when the network is made. A game or reaction that is
    changed afterwards needs a new network.

    Attributes:
        types: The types, in the order of every array of counts.
        reactions: What can happen to them.
        interventions: Changes from outside: `SetCounts`, `AddCounts`, `Bottleneck` and
            `SetVariables`.
    """

    types: tuple[Type, ...]
    reactions: tuple[Reaction, ...]
    interventions: tuple[AnyIntervention, ...]
    _tabulated: Tabulated = attrs.field(init=False, eq=False)
    _recipes: Recipes = attrs.field(init=False, eq=False)
    _variables: tuple[Variable, ...] = attrs.field(init=False, eq=False)

    def __init__(
        self,
        types: Iterable[TypeLike],
        reactions: Iterable[Reaction],
        *,
        interventions: Iterable[AnyIntervention] = (),
    ) -> None:
        members = tuple(
            _as_founder(one) if isinstance(one, Type) else Type(name_of(one))
            for one in checks.listed(types, "types")
        )
        if not members:
            raise ValueError("types is empty; a network needs at least one type")
        checks.distinct((type_.name for type_ in members), "types")
        rules = checks.listed(reactions, "reactions")
        for rule in rules:
            if isinstance(rule, AnyIntervention):
                raise TypeError(f"{rule} is no reaction; pass it as interventions=[...]")
            checks.instance(rule, Reaction, "each of reactions")
        with warning.once(), waiting.shown("building the network"):
            tabulated = Tabulated(members, rules)
        schedule = checks.listed(interventions, "interventions")
        for one in schedule:
            if not isinstance(one, AnyIntervention):
                raise TypeError(
                    "interventions takes ee.SetCounts, ee.AddCounts, ee.Bottleneck and "
                    f"ee.SetVariables, got {one!r}"
                )
            for name in named_types(one):
                position(name, tabulated.slots.positions, type(one).__name__)
            offered = getattr(getattr(one, "counts", None), "offered", ())
            check_traits(offered, members, type(one).__name__)
            for part in expressions_in(one, [type_.name for type_ in members]):
                quantities.check(part, list(tabulated.slots.positions), type(one).__name__)
        with warning.once():
            self._assemble(members, rules, schedule, tabulated, plan_recipes(tabulated, schedule))
        for rate in rates_of(self) if tabulated.evolves else ():
            quantities.check_for_mutants(rate, self.names)

    def _assemble(self, *fields: Any) -> None:
        self.__attrs_init__(*fields[:-2])
        object.__setattr__(self, "_tabulated", fields[-2])
        object.__setattr__(self, "_recipes", fields[-1])
        steering = (part for one in self.interventions for part in expressions_in(one, self.names))
        variables = quantities.variables_in([*rates_of(self), *steering])
        object.__setattr__(self, "_variables", tuple(variables))

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the types, in order."""
        return tuple(self._tabulated.slots.positions)

    @waiting.shown("listing the channels")
    def channels(self) -> list[Channel]:
        """Return every reaction written out as plain channels, up to a million of them.

        A `Birth` or `Channel` that mutates keeps its `mutation`, and is not split by offspring.
        """
        known = sum(term.size for term in self._tabulated.terms)
        each = self._tabulated.channels()
        channels = [] if known > MAX_CHANNELS else list(itertools.islice(each, MAX_CHANNELS + 1))
        if max(known, len(channels)) > MAX_CHANNELS:
            raise ValueError(
                f"this network has {max(known, len(channels)):,} channels or more, but at most "
                f"{MAX_CHANNELS:,} can be written out"
            )
        return channels

    @waiting.shown("making the graph")
    def to_networkx(self) -> "nx.DiGraph[Any]":
        """Return the graph with edges from reactants to channels and from channels to products.

        Types are keyed by name and channels by their position in `channels()`. Nodes have `kind`
        ("type" or "reaction"), `label`, and `type` or `channel`; edges have `count`.
        """
        return type_reaction_graph(self.types, self.channels())

    def explain(self) -> str:
        """Say which compiled loop runs this network and why, and what still runs in Python."""
        chosen = plan_of(self._tabulated, self.interventions, self._variables)
        lines = [chosen.why]
        if chosen.loop is Loop.PAIRWISE and not chosen.lanes:
            lines.append(
                "Rates are worked out afresh while few types live, and kept as running sums "
                "otherwise."
            )
        if self._tabulated.evolves:
            lines += self._recipes.explained()
        side_by_side = "in vector lanes, on threads" if chosen.lanes else "on threads"
        return "\n".join([*lines, f"Ensembles run their replicates {side_by_side}."])

    def __repr__(self) -> str:
        return describe(self._tabulated, self.interventions)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

    def __reduce__(self) -> tuple[Any, ...]:
        # cloudpickle also carries lambdas and a notebook's classes to other processes. The tables
        # travel along, so that a worker simulates the very same numbers.
        import cloudpickle

        fields = self.types, self.reactions, self.interventions, self._tabulated, self._recipes
        return _unpickle, (cloudpickle.dumps(fields),)


def _as_founder(type_: Type) -> Type:
    """Return a type that heads a family of its own, though it may be a mutant of some run."""
    if founder_of(type_) == type_.name:
        return type_
    return as_mutant(type_, type_.name, type_.strategy, type_.name)


def _unpickle(payload: bytes) -> Network:
    network = object.__new__(Network)
    network._assemble(*pickle.loads(payload))
    return network


def tabulated_of(network: Network) -> Tabulated:
    """Return a network's compiled form, which must not be changed."""
    checks.instance(network, Network, "network")
    return network._tabulated


def positions_of(network: Network) -> Mapping[str, int]:
    """Return the position of each of a network's types, by name."""
    return tabulated_of(network).slots.positions


def recipes_of(network: Network) -> Recipes:
    """Return a network's traced formulas."""
    return network._recipes


def plan_of(
    tabulated: Tabulated, interventions: Sequence[AnyIntervention], variables: Sequence[Variable]
) -> Plan:
    """Choose the loop for some terms."""
    terms = [*tabulated.terms, *random_interventions(interventions, tabulated.slots)]
    return plan(terms, tabulated.slots.width, evolves=tabulated.evolves, variables=len(variables))


def variables_of(network: Network) -> tuple[Variable, ...]:
    """Return the variables that a network's rates and interventions hold."""
    return network._variables


def rates_of(network: Network) -> list[Expression]:
    """Return the rates that are expressions, those of interventions too."""
    rates = [rate for term in tabulated_of(network).terms for rate in term.expressions()]
    rates += recipes_of(network).rates
    rates += [one.rate for one in network.interventions if one.rate is not None]
    return list({id(rate): rate for rate in rates if isinstance(rate, Expression)}.values())


def features_of(network: Network) -> Features:
    """Return what a network has that not every tool takes."""
    features = {}
    for term in tabulated_of(network).terms:
        if term.founds:
            maker = term.encounter.name if term.encounter else type(term.mutation).__name__
            features[Feature.NEW_TYPES] = f"{maker} makes new types"
    for rate in rates_of(network):
        if leaves(rate, "time"):
            features.setdefault(Feature.TIME, f"the network has the rate {rate!r:.200}")
    for one in network.interventions:
        for feature in features_in(one):
            features.setdefault(feature, f"the network has {one}")
        if any(leaves(part, "events", "mutations") for part in expressions_in(one, network.names)):
            features[Feature.SINGLE_EVENTS] = f"{one} counts them"
    for variable in variables_of(network)[:1]:
        features[Feature.VARIABLES] = f"the network has the variable {variable.name!r}"
    return features


def start_values(network: Network, initial: Start) -> list[Any]:
    """Return a start's values in the order of the types, as they were given."""
    positions = positions_of(network)
    if hasattr(initial, "items"):
        values: list[Any] = [0] * len(positions)
        check_traits((key for key, _ in initial.items()), network.types, "initial")
        for name, value in by_name(initial, "initial").items():  # type: ignore[arg-type]
            values[position(name, positions, "initial")] = value
        return values
    initial = in_order(initial, network.names, "initial")
    values = list(checks.listed(initial, "initial, unless it maps types to counts,"))
    if len(values) != len(positions):
        raise ValueError(
            f"initial has {len(values)} counts for {len(positions)} types; "
            "give one for each, or a mapping from types to counts"
        )
    return values


def start_counts(network: Network, initial: Start) -> Integers:
    """Return a start's whole counts in the order of the types."""
    counts = []
    for value, type_ in zip(start_values(network, initial), network.types, strict=True):
        what = f"the count of {type_.name!r} in initial"
        if not checks.real(value, what).is_integer():
            raise ValueError(
                f"{what} must be a whole number, got {value}; round it first, or if it comes from "
                "an SBML file, use ee.read_sbml(path, scale=..., round=True)"
            )
        counts.append(checks.whole(value, what))
    size = checks.whole(sum(counts), "the total of initial")
    terms = tabulated_of(network).terms
    if len(terms) == 1:
        terms[0].check_start(size)
    return np.array(counts, dtype=np.int64)
