"""A network with variants of its types, in which no new types arise."""

import copy
from collections.abc import Collection, Sequence

from evoeco import warning
from evoeco.model.algebra.quantities import variables_in
from evoeco.model.encounters.encounter import Encounter
from evoeco.model.encounters.rule import Rule
from evoeco.model.features import TOOLS, Feature
from evoeco.model.mutation import Mutation
from evoeco.model.network import Network, features_of
from evoeco.model.reactions import Reaction
from evoeco.model.tabulation.consistency import check_reach
from evoeco.model.tabulation.expansion import leaves_of
from evoeco.model.tabulation.tabulated import Tabulated
from evoeco.model.types import Type, as_mutant, founder_of, mutant_name
from evoeco.theory._field import Field

# Some traits, and the name of the network's type from which they descend.
Variant = tuple[Type, str]


def community(
    network: Network,
    variants: Sequence[Variant],
    called: str,
    *,
    kept: Collection[str] = (),
    check: bool = False,
) -> tuple[Field, list[int]]:
    """Return the field of a network with some variants, and their positions in it.

    Args:
        network: The model. Its types keep their positions.
        variants: The first of each founder takes its place and name, and the others are mutants.
        called: The function that asks, for refusals.
        kept: The founders whose places are not to be taken.
        check: Whether to warn of reactions that the mutants escape.
    """
    features = dict(features_of(network))
    features.pop(Feature.NEW_TYPES, None)
    TOOLS["equilibria"].check(features, called=f"ee.theory.{called}")
    types, places = list(network.types), []
    free = {name: at for at, name in enumerate(network.names) if name not in kept}
    mutants: dict[str, str] = {}
    for traits, founder in variants:
        places.append(free.pop(founder, len(types)))
        if places[-1] < len(types):
            types[places[-1]] = as_mutant(traits, founder, traits.strategy, founder)
        else:
            mutants[founder] = mutant_name(founder, len(types), network.names)
            types.append(as_mutant(traits, mutants[founder], traits.strategy, founder))
    reactions: list[Reaction] = []
    for reaction in network.reactions:
        leaves = list(leaves_of(reaction, types))
        reactions += map(_faithful, leaves)
        for founder, name in mutants.items() if check else ():
            check_reach(reaction, leaves, founder, name)
    for encounter in (one for one in reactions if isinstance(one, Encounter)):
        _check_breeds_true(encounter, types, {founder for _, founder in variants}, called)
    # A network of these types would make each mutant the head of a family of its own.
    with warning.once():
        terms = Tabulated(tuple(types), tuple(reactions)).terms
    variables = variables_in(rate for term in terms for rate in term.expressions())
    return Field(terms, [one.name for one in types]).at_start(variables), places


def _check_breeds_true(
    encounter: Encounter, types: Sequence[Type], varied: Collection[str], called: str
) -> None:
    """Refuse an outcome that mutates. That is part of its code, and cannot be switched off."""
    rule = Rule.of(encounter, types)
    expansion = rule.expansion()
    if expansion is None or any(
        founder_of(entry.type) in varied and (entry.who < 0 or entry.type.name != names[entry.who])
        for names, outcomes in expansion.items()
        for chance, entries in outcomes
        for entry in (entries if chance else ())
    ):
        raise ValueError(
            f"ee.theory.{called} needs mutants that breed true, but {rule.name}.outcome can make "
            "new types, or a variant from another type; give it an @ee.formula in which ee.child "
            "changes no trait and only rng.random() or rng.integers is drawn, or use ee.ensemble"
        )


def _faithful(reaction: Reaction) -> Reaction:
    """Switch off mutation to new types. A subclass may have any arguments, or a property."""
    if isinstance(getattr(reaction, "mutation", None), Mutation):
        reaction = copy.copy(reaction)
        object.__setattr__(reaction, "mutation", None)
        if getattr(reaction, "mutation", None) is not None:
            kind = type(reaction)
            faithful = type(kind.__name__, (kind,), {"mutation": None, "__slots__": ()})
            object.__setattr__(reaction, "__class__", faithful)
    return reaction
