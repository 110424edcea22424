"""Terms of the built-in reactions, which hand over arrays in place of channels."""

import functools
from typing import Any, cast

import attrs
import numpy as np

from evoeco.model.birth_death import Birth, Death, rate_of
from evoeco.model.competition import Competition, harms, per_pair, reciprocal
from evoeco.model.mutation import AnyMutation, Mutation, transitions
from evoeco.model.replacement import Replacement, check_fitness, includes_self, least_size
from evoeco.model.tabulation._entries import put_reciprocals
from evoeco.model.tabulation.payoffs import GroupPayoffs, Payoffs, spread
from evoeco.model.tabulation.slots import Slots
from evoeco.model.tabulation.terms import (
    Births,
    Deaths,
    GroupDeaths,
    Mutants,
    PairDeaths,
    Replacements,
    Term,
)
from evoeco.model.types import position

Factored = Birth | Death | Competition | Replacement


def mutants_of(mutation: AnyMutation | None, roster: Slots) -> Mutants | None:
    """Tabulate a `mutation=` argument."""
    if mutation is None:
        return None
    if isinstance(mutation, Mutation):
        return Mutants(np.full(len(roster.slots), float(mutation.probability)), None, mutation)
    moves = transitions(mutation, roster.types)
    chances = moves.sum(axis=1)
    targets = moves / np.where(chances > 0, chances, 1)[:, None]
    return Mutants(np.minimum(chances, 1), targets, None)


def check_names(reaction: Birth | Death, roster: Slots) -> None:
    """Refuse a mapping of rates that names a stranger."""
    if isinstance(reaction.rate, dict):
        for name in reaction.rate:
            position(name, roster.positions, f"the {type(reaction).__name__} rates")


def vital_term(source: int, reaction: Birth | Death, roster: Slots) -> Term:
    """Tabulate births or deaths. A rate that all share is ready in the free slots too."""
    common = reaction.rate if isinstance(reaction.rate, float) else 0.0
    rates = np.array([common if one is None else rate_of(reaction, one) for one in roster.slots])
    if isinstance(reaction, Death):
        return Deaths(source, rates)
    return Births(source, rates, mutants_of(reaction.mutation, roster))


def game_term(
    source: int, reaction: Competition | Replacement, table: Payoffs, roster: Slots
) -> Term:
    """Tabulate competition or replacement."""
    roster = roster.among(table.scope)
    payoffs, meeting = table.among(roster), functools.partial(table.meeting, roster)
    if isinstance(reaction, Competition):
        powers = reaction.self_interaction
        if isinstance(table, GroupPayoffs):
            weights = table.weigh(harms(reaction, payoffs, meeting), roster)
            return GroupDeaths(source, table.groups, weights, reaction.scale, powers)
        rates = per_pair(reaction, payoffs, meeting)
        return PairDeaths(source, spread(rates, roster), powers)
    check_fitness(reaction, payoffs, meeting)
    groups = table.groups if isinstance(table, GroupPayoffs) else None
    return Replacements(
        source,
        reaction,
        groups,
        table.weigh(payoffs, roster) if isinstance(table, GroupPayoffs) else table.values.copy(),
        includes_self(reaction),
        least_size(reaction),
        mutants_of(reaction.mutation, roster),
    )


@attrs.define
class Part:
    """A built-in reaction with its term, and the payoffs that it reads."""

    reaction: Factored
    table: Payoffs | None
    term: Term
    # A rate that all share is already in the free slots.
    varies: bool = attrs.field(init=False)

    @varies.default
    def _is_not_one_number(self) -> bool:
        return not isinstance(getattr(self.reaction, "rate", None), float)

    def admit(self, roster: Slots, slot: int) -> None:
        """Write the entries of the roster's youngest type, in place where the term allows."""
        # This runs at every mutation, and abstract classes are slow to test for, so the term tells.
        reaction: Any = self.reaction
        table, term = self.table, self.term
        if table is None:
            cast("Births | Deaths", term).rates[slot] = rate_of(reaction, roster[slot])
        elif isinstance(table, GroupPayoffs) or table.scope is not None:
            self.term = game_term(term.source, reaction, table, roster)
        elif not (
            isinstance(term, PairDeaths)
            and reaction.harm is reciprocal
            and put_reciprocals(
                term.matrix, table.values, table.fresh, reaction.selection, reaction.scale
            )
        ):
            payoffs = table.values.take(table.fresh)
            meeting = functools.partial(table.fresh_meeting, roster)
            if isinstance(term, PairDeaths):
                term.matrix.put(table.fresh, per_pair(reaction, payoffs, meeting))
            else:
                check_fitness(reaction, payoffs, meeting)
                cast("Replacements", term).weights.put(table.fresh, payoffs)

    def copy(self, table: Payoffs | None) -> "Part":
        """Return a copy that reads `table`, and whose term can be written to."""
        term = self.term
        if isinstance(term, Births):
            term = Births(term.source, term.rates.copy(), term.mutants)
        elif isinstance(term, Deaths):
            term = Deaths(term.source, term.rates.copy())
        elif isinstance(term, PairDeaths):
            term = PairDeaths(term.source, term.matrix.copy(), term.self_interaction)
        elif isinstance(term, Replacements):
            term = attrs.evolve(term, weights=term.weights.copy())
        return Part(self.reaction, table, term)
