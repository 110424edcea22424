"""What a model can have, and which tools take it. Every such refusal comes from here."""

import enum
from collections.abc import Mapping, Set

import attrs


class Feature(enum.Enum):
    """Something that a model, or a call, has or asks for."""

    NEW_TYPES = "new types"
    INTERVENTIONS = "interventions"
    BOTTLENECKS = "bottlenecks"
    TIME = "rates that change with time"
    VARIABLES = "variables"
    TRIGGERS = "interventions with when="
    RANDOM_INTERVENTIONS = "interventions with rate="
    CONDITIONS = "comparisons in until"
    RECORDS = "recorded expressions"
    SINGLE_EVENTS = "single events"
    INDIVIDUALS = "individuals"


# Each feature that is there, with words that say where it comes from.
Features = Mapping[Feature, str]

_CURES = {
    Feature.NEW_TYPES: "set the mutation's probability to 0, or mutate among a fixed set of types "
    "with ee.UniformMutation or ee.MatrixMutation",
    Feature.INTERVENTIONS: "leave them out with ee.Network(network.types, network.reactions)",
}


@attrs.frozen
class Tool:
    """A way to ask about a model.

    Attributes:
        label: How the user writes it.
        takes: The features that it gets right.
    """

    label: str
    takes: Set[Feature]

    def check(self, features: Features, *, called: str | None = None) -> None:
        """Refuse what it does not take. It may be `called` by the name of one of its relatives."""
        for feature, source in features.items():
            if feature not in self.takes:
                others = " or ".join(one.label for one in TOOLS.values() if feature in one.takes)
                cure = f", or {_CURES[feature]}" if feature in _CURES else ""
                raise ValueError(
                    f"{called or self.label} takes no {feature.value}, but {source}; "
                    f"use {others}{cure}"
                )


_SCHEDULED = {Feature.INTERVENTIONS, Feature.BOTTLENECKS}

TOOLS = {
    "exact": Tool("ee.simulate and ee.ensemble with method='exact'", frozenset(Feature)),
    "diffusion": Tool(
        "method='sde'",
        frozenset(Feature) - {Feature.NEW_TYPES, Feature.SINGLE_EVENTS, Feature.INDIVIDUALS},
    ),
    "ode": Tool(
        "ee.theory.ode",
        {*_SCHEDULED, Feature.TIME, Feature.VARIABLES, Feature.TRIGGERS, Feature.CONDITIONS},
    ),
    "equilibria": Tool("ee.theory.equilibria", {Feature.VARIABLES}),
    "master equation": Tool(
        "ee.theory.exact",
        {
            Feature.INTERVENTIONS,
            Feature.TIME,
            Feature.VARIABLES,
            Feature.TRIGGERS,
            Feature.RANDOM_INTERVENTIONS,
            Feature.CONDITIONS,
        },
    ),
    "sbml": Tool(
        "ee.write_sbml", {Feature.INTERVENTIONS, Feature.TIME, Feature.VARIABLES, Feature.TRIGGERS}
    ),
}
