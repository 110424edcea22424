"""The model as one immutable value."""

import html
import itertools
import pickle
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from evoeco import checks
from evoeco.checks import Integers
from evoeco.model.interventions import AnyIntervention, named_types
from evoeco.model.printing import describe, type_reaction_graph
from evoeco.model.reactions import Channel, Reaction
from evoeco.model.tabulation.loop_choice import FEW_TYPES, Loop, plan
from evoeco.model.tabulation.settled import settled_channels
from evoeco.model.tabulation.tabulated import Tabulated
from evoeco.model.tabulation.terms import GroupDeaths, PairDeaths, Replacements, Term
from evoeco.model.types import Type, TypeLike, by_name, name_of, position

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
        interventions: Changes at set times: `SetCounts`, `AddCounts` and `Bottleneck`.
    """

    types: tuple[Type, ...]
    reactions: tuple[Reaction, ...]
    interventions: tuple[AnyIntervention, ...]
    _tabulated: Tabulated = attrs.field(init=False, eq=False)

    def __init__(
        self,
        types: Iterable[TypeLike],
        reactions: Iterable[Reaction],
        *,
        interventions: Iterable[AnyIntervention] = (),
    ) -> None:
        members = tuple(
            one if isinstance(one, Type) else Type(name_of(one))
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
        tabulated = Tabulated(members, rules)
        schedule = checks.listed(interventions, "interventions")
        for one in schedule:
            if not isinstance(one, AnyIntervention):
                raise TypeError(
                    f"interventions takes ee.SetCounts, ee.AddCounts and ee.Bottleneck, got {one!r}"
                )
            for name in named_types(one):
                position(name, tabulated.roster.positions, type(one).__name__)
        self._assemble(members, rules, schedule, tabulated)

    def _assemble(self, *fields: Any) -> None:
        self.__attrs_init__(*fields[:-1])
        object.__setattr__(self, "_tabulated", fields[-1])

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the types, in order."""
        return tuple(self._tabulated.roster.positions)

    def channels(self) -> list[Channel]:
        """Return every reaction written out as plain channels, up to a million of them.

        A `Birth` or `Channel` that mutates keeps its `mutation`, and is not split by offspring.
        """
        known = sum(map(_channel_count, self._tabulated.terms))
        each = settled_channels(self._tabulated)
        channels = [] if known > MAX_CHANNELS else list(itertools.islice(each, MAX_CHANNELS + 1))
        if max(known, len(channels)) > MAX_CHANNELS:
            raise ValueError(
                f"this network has {max(known, len(channels)):,} channels or more, but at most "
                f"{MAX_CHANNELS:,} can be written out"
            )
        return channels

    def to_networkx(self) -> "nx.DiGraph[Any]":
        """Return the graph with edges from reactants to channels and from channels to products.

        Types are keyed by name and channels by their position in `channels()`. Nodes have `kind`
        ("type" or "reaction"), `label`, and `type` or `channel`; edges have `count`.
        """
        return type_reaction_graph(self.types, self.channels())

    def explain(self) -> str:
        """Say which compiled loop runs this network, and why."""
        chosen = plan(self._tabulated.terms, len(self.types))
        lines = [chosen.why]
        if chosen.loop is Loop.PAIRWISE and not chosen.lanes:
            lines.append(
                f"Rates are worked out afresh while at most {FEW_TYPES} types live, "
                "and kept as running sums otherwise."
            )
        if self._tabulated.mutations:
            lines.append("Python runs each time a mutant type is born.")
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

        fields = self.types, self.reactions, self.interventions, self._tabulated
        return _unpickle, (cloudpickle.dumps(fields),)


def _unpickle(payload: bytes) -> Network:
    network = object.__new__(Network)
    network._assemble(*pickle.loads(payload))
    return network


def _channel_count(term: Term) -> int:
    if isinstance(term, PairDeaths):
        return term.matrix.size
    return term.weights.size if isinstance(term, GroupDeaths | Replacements) else 0


def tabulated_of(network: Network) -> Tabulated:
    """Return a network's compiled form, which must not be changed."""
    checks.instance(network, Network, "network")
    return network._tabulated


def start_values(network: Network, initial: Start) -> list[Any]:
    """Return a start's values in the order of the types, as they were given."""
    positions = tabulated_of(network).roster.positions
    if hasattr(initial, "items"):
        values: list[Any] = [0] * len(positions)
        for name, value in by_name(initial, "initial").items():  # type: ignore[arg-type]
            values[position(name, positions, "initial")] = value
        return values
    values = list(checks.listed(initial, "initial, unless it maps types to counts,"))
    if len(values) != len(positions):
        raise ValueError(
            f"initial has {len(values)} counts for {len(positions)} types; "
            "give one for each, or a mapping from types to counts"
        )
    return values


def start_counts(network: Network, initial: Start) -> Integers:
    """Return a start's whole counts in the order of the types."""
    counts = [
        checks.whole(value, f"the count of {type_.name!r} in initial")
        for value, type_ in zip(start_values(network, initial), network.types, strict=True)
    ]
    size = checks.whole(sum(counts), "the total of initial")
    terms = tabulated_of(network).terms
    for term in terms:
        if isinstance(term, Replacements) and len(terms) == 1 and 1 < size < term.least_size:
            raise ValueError(
                f"initial has {size} individuals, too few for a game of {term.least_size} "
                "players; start with more, or pass self_interaction=True"
            )
    return np.array(counts, dtype=np.int64)
