"""Find out how much of the making of new types the engine can do, and trace it."""

import contextlib
import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from evoeco.model.algebra import quantities
from evoeco.model.encounters.outcomes import Action
from evoeco.model.expressions import Operand, as_expression, key_of, leaves, where
from evoeco.model.formulas.branching import Branch, Failure, ends, mapped
from evoeco.model.formulas.shapes import Shape
from evoeco.model.formulas.tracing import FormulaError
from evoeco.model.games import MatrixGame, TableGame
from evoeco.model.interventions import AnyIntervention
from evoeco.model.mutation import chance_of
from evoeco.model.recipes import (
    ENCOUNTER,
    INTERVENTION,
    MOST_MEETINGS,
    MOST_PARTICIPANTS,
    MOST_SHAPES,
    MUTANT_BIRTH,
    Entries,
    Meeting,
    Recipes,
    hooks,
)
from evoeco.model.tabulation.expansion import is_leaf
from evoeco.model.tabulation.from_channels import mentioned
from evoeco.model.tabulation.tabulated import Tabulated
from evoeco.model.tabulation.terms import GameTerm, Kernel, Term
from evoeco.model.types import Type
from evoeco.model.user_code.marking import is_formula

# Where nothing is made of a trace, a formula is checked on so many of the network's types.
_CHECKED = 3
_MOST_GROUPS = 1000


def plan_recipes(
    tabulated: Tabulated, interventions: Sequence[AnyIntervention], others: Sequence[Type] = ()
) -> Recipes:
    """Return the recipes for a network's types and some others. Refuse a formula that is none."""
    return _Planner(tabulated, interventions, others).recipes


def _title(hook: Any) -> str:
    owner = getattr(hook, "__self__", None)
    name = getattr(hook, "__name__", type(hook).__name__)
    if owner is not None:
        return f"{type(owner).__name__}.{name}"
    line = getattr(getattr(hook, "__code__", None), "co_firstlineno", None)
    return f"the function {name}" + f" (line {line})" * bool(line)


def _is_ours(hook: Any) -> bool:
    package = getattr(hook, "__module__", "").partition(".")[0]
    return package == "evoeco" or package.startswith("evoeco_")


def _read_by(script: Any) -> Iterator[Operand]:
    """Yield the conditions of a tree of drafts, and their numbers."""
    if isinstance(script, Branch):
        yield from (script.condition, *_read_by(script.yes), *_read_by(script.no))
    elif not isinstance(script, Failure):
        yield from (value for draft in script for value in draft[4].values())


class _Planner:
    def __init__(
        self, tabulated: Tabulated, interventions: Sequence[AnyIntervention], others: Sequence[Type]
    ) -> None:
        self.tabulated, self.evolves = tabulated, tabulated.evolves
        founders = tabulated.slots.founders
        listed = founders if self.evolves else founders[:_CHECKED]
        self.recipes = recipes = Recipes(founders, [Shape.of(one) for one in listed])
        self.terms = [(at, term) for at, term in enumerate(tabulated.terms) if not term.is_plain]
        self.traceable, self.meetings = True, list[Meeting]()
        self.strategies = tabulated.strategies
        recipes.drafts = self.evolves
        self._close_shapes(others)
        if not recipes.drafts:
            recipes.shapes, recipes.scripts = [Shape.of(one) for one in listed], {}
        self.shapes = recipes.shapes if recipes.drafts else recipes.shapes[:_CHECKED]
        columns = dict.fromkeys(column for shape in recipes.shapes for column in shape.kinds)
        recipes.columns = [one for one in columns if recipes.drafts or one[1] is None]
        recipes.fills = self.by_meetings = True
        for origin, term in self.terms:
            self._trace_term(origin, term)
        if self.evolves:
            self._conclude(interventions)

    def _conclude(self, interventions: Sequence[AnyIntervention]) -> None:
        recipes, tabulated = self.recipes, self.tabulated
        for at, one in enumerate(interventions):
            if one.rate is not None:
                recipes.rates.append(one.rate)
                self.meetings.append(Meeting(INTERVENTION, at, -1, (), one.rate))
        for reaction in (one for one in tabulated.reactions if not is_leaf(type(one))):
            recipes.in_python.append(f"{type(reaction).__name__}.channels")
        rates = [*recipes.rates, *(one for _, term in self.terms for one in term.expressions())]
        for rate in recipes.rates:
            quantities.check_for_mutants(rate, list(tabulated.slots.positions))
        named = {name for channel in tabulated.plain_channels() for name in mentioned(channel)}
        named |= {leaf.value for rate in rates for leaf in leaves(rate, "count")}
        recipes.private = [one.name in named for one in recipes.founders]
        inherits = any(table.heritable for table in tabulated.tables)
        harms = [table.link_hook for _, term in self.terms for table in term.tables()]
        recipes.blind = not (inherits or tabulated.scripted) and all(
            not callable(hook)
            or any(hook is harm for harm in harms)
            or getattr(hook, "__func__", None) in (MatrixGame.payoff, TableGame.payoff)
            for _, term in self.terms
            for hook in term.hooks()
        )
        traced = recipes.drafts and self.traceable and not tabulated.scripted
        recipes.fills &= traced
        recipes.shares = recipes.drafts and ((traced and not inherits) or recipes.blind)
        recipes.merges = recipes.drafts and any(term.encounter for _, term in self.terms)
        meetings = [one for one in self.meetings if key_of(one.rate) != 0]
        alone = not (named or inherits or any(leaves(rate, "payoff") for rate in recipes.rates))
        if traced and alone and self.by_meetings and len(meetings) <= MOST_MEETINGS:
            recipes.meetings = meetings
        recipes.in_python = list(dict.fromkeys(recipes.in_python))

    def _marked(self, hook: Any) -> bool:
        """Say whether a hook is to be traced, and note it if it stays in Python."""
        if not is_formula(hook):
            self.recipes.in_python.append(f"{_title(hook)} (mark it with @ee.formula)")
        return is_formula(hook) and (self.evolves or not _is_ours(hook))

    @contextlib.contextmanager
    def _attempt(self, hook: Any) -> Iterator[None]:
        """Let a formula of ours run in Python, where a subclass has made it untraceable."""
        try:
            yield
        except FormulaError as error:
            if not _is_ours(error.function):
                raise
            self.recipes.in_python.append(_title(hook))
            self.traceable = False

    def _close_shapes(self, others: Sequence[Type]) -> None:
        """Trace what makes types, for each shape that it can lead to."""
        recipes = self.recipes
        makers = []
        for origin, term in enumerate(self.tabulated.terms):
            rule = term.encounter
            hook = rule.encounter.outcome if rule else term.mutation and term.mutation.mutate
            if hook is not None and self._marked(hook):
                makers.append((origin, term, hook))
            elif hook is not None:
                recipes.drafts = False
        for one in others:
            self._position(Shape.of(one))
        done = None
        while done != (done := [tuple(shape.kinds.values()) for shape in recipes.shapes]):
            if len(recipes.shapes) > MOST_SHAPES and recipes.drafts:
                recipes.in_python.append(f"more than {MOST_SHAPES} strategies or kinds of trait")
                recipes.drafts = False
            for origin, term, hook in makers:
                with self._attempt(hook):
                    self._trace_maker(origin, term)
            recipes.drafts &= self.traceable
            if not recipes.drafts:
                break

    def _trace_maker(self, origin: int, term: Term) -> None:
        recipes, rule = self.recipes, term.encounter
        shapes = list(enumerate(recipes.shapes if recipes.drafts else recipes.shapes[:_CHECKED]))
        sides = [None] if rule is None else rule.sides
        eligible = ([at for at, one in shapes if not side or one.family in side] for side in sides)
        scripts = recipes.scripts.setdefault(origin, {})
        for takers in itertools.product(*eligible):
            parents = [recipes.shapes[at] for at in takers]
            if rule is not None:
                tree = hooks.traced_outcome(rule, parents, named=False)
            elif not self._can_mutate(term, takers[0]):
                continue
            else:
                try:
                    assert term.mutation is not None
                    tree = hooks.traced_mutate(term.mutation, parents[0], self.strategies)
                except hooks.OwnNamesError:
                    recipes.in_python.append(f"{type(term.mutation).__name__}.mutate (its names)")
                    recipes.drafts = False
                    return
            scripts[takers] = mapped(tree, self._drafts)
            for value in _read_by(scripts[takers]):
                quantities.check(value, list(self.tabulated.slots.positions), "a trait")
                for leaf in leaves(value, *quantities.STATISTICS):
                    recipes.in_python.append(f"ee.{leaf} in a mutation or an outcome")
                    recipes.drafts = False
            for drafts in (end for end in ends(scripts[takers]) if not isinstance(end, Failure)):
                made = None if rule else recipes.shapes[drafts[0][3]].sample
                if made and made.strategy != parents[0].sample.strategy and not recipes.strategies:
                    owner = type(term.mutation).__name__
                    recipes.strategies = owner, parents[0].family, made.strategy

    def _can_mutate(self, term: Term, shape: int) -> bool:
        """Say whether a term may be asked for a mutant of a shape, by an event or by hand."""
        first = next(one for one in self.tabulated.terms if one.mutation is not None)
        family = self.tabulated.slots.positions[self.recipes.shapes[shape].family]
        return term is first or term.is_parent(family) or not term.is_plain

    def _position(self, shape: Shape) -> int:
        for at, known in enumerate(self.recipes.shapes):
            if known.key == shape.key:
                known.widen(shape)
                return at
        self.recipes.shapes.append(shape)
        return len(self.recipes.shapes) - 1

    def _drafts(self, result: Any) -> list[tuple[int, int, int, int, dict[Any, Operand]]]:
        numbers = iter(result[1])
        return [
            (action, who, mate, -1, {})
            if action == Action.STAYS
            else (
                action,
                who,
                mate,
                self._position(one),
                dict(zip(one.kinds, numbers, strict=False)),
            )
            for action, who, mate, one in result[0]
        ]

    def _trace_term(self, origin: int, term: Term) -> None:
        marked = [self._marked(hook) for hook in term.hooks() if callable(hook)]
        self.traceable &= all(marked)
        tables = term.tables()
        entries = self.recipes.entries[origin] = [Entries() for _ in range(1 + len(tables))]
        for hook in term.hooks()[:1]:
            with self._attempt(hook):
                self._trace_own(term, entries[0])
                for at, table in enumerate(tables, start=1):
                    if term.encounter is None or table is not getattr(term, "factor", None):
                        self._trace_table(table, entries[0 if table is term else at])
                self._trace_meetings(origin, term, entries)

    def _tracer(self, hook: Any, call: Any) -> Any:
        """Return a function from shapes to an expression, or None for a hook that is unmarked."""
        if callable(hook) and not (is_formula(hook) and (self.evolves or not _is_ours(hook))):
            return None
        tracer = hooks.rate_tracer(hook, call, named=not self.evolves)

        def trace(*positions: int) -> Operand:
            rate = tracer(*(self.shapes[at] for at in positions))
            rate = rate if leaves(rate) else quantities.constant(as_expression(rate))
            self.recipes.rates.append(rate)
            return rate

        return trace

    def _among(self, scope: Any) -> list[int]:
        return [at for at, one in enumerate(self.shapes) if scope is None or one.family in scope]

    def _trace_own(self, term: Term, entries: Entries) -> None:
        everyone, mutation = range(len(self.shapes)), term.mutation
        if mutation is not None:
            trace = self._tracer(mutation.probability, functools.partial(chance_of, mutation))
            scope = self._among(term.scope)
            entries.chances = trace and [trace(at) if at in scope else 0.0 for at in everyone]
        if term.kernel is Kernel.VARYING or term.order == 1:
            trace = self._tracer(term.hooks()[0] if term.order == 1 else None, term.rate_of)
            entries.rates = trace and [trace(at) for at in everyone]
        for rate in [*(entries.chances or ()), *(entries.rates or ())]:
            varies = len(leaves(rate)) > len(leaves(rate, "trait"))
            if varies and any(rate is chance for chance in entries.chances or ()):
                raise ValueError(f"a mutation's probability may read traits alone, got {rate}")
            self.recipes.fills &= term.kernel is Kernel.VARYING or not varies
        self.recipes.fills &= term.kernel is not None or term.order == 0

    def _trace_table(self, term: GameTerm, entries: Entries) -> None:
        table, harm = term.payoffs, term.link_hook
        game: Any = table.game
        first = float(table.among().flat[0])
        if harm is None or self._tracer(harm, None):
            entries.link = hooks.traced_link(harm, term.link, first)
        self.recipes.fills &= table.players == 2
        if table.heritable:
            if self._tracer(game.inherit, None):
                entries.inherit, entries.shared = hooks.traced_inherit(game, first)
            return
        trace = self._tracer(game.payoff, lambda focal, *others: game.payoff(focal, others))
        focal, others = self._among(table.scope), self._among(table.against)
        groups = itertools.combinations_with_replacement(others, table.players - 1)
        tuples = ((one, *group) for group in groups for one in focal)
        if table.players > 2:
            number = len(focal) * math.comb(len(others) + table.players - 2, table.players - 1)
            self.by_meetings &= number <= MOST_MEETINGS and table.players <= MOST_PARTICIPANTS
            if number > _MOST_GROUPS:
                # What is not traced may read any trait.
                self.traceable = False
                tuples = (one for one in itertools.islice(tuples, 1))
        payoffs = trace and {takers: trace(*takers) for takers in tuples}
        for payoff in (payoffs or {}).values():
            if len(leaves(payoff)) > len(leaves(payoff, "trait")):
                raise ValueError(f"a payoff may read traits alone, got {payoff}")
        if payoffs is not None and entries.link is not None:
            entries.payoffs = payoffs
            entries.pairs = {key: hooks.linked(entries.link, one) for key, one in payoffs.items()}
        entries.link = None

    def _trace_meetings(self, origin: int, term: Term, entries: list[Entries]) -> None:
        own, rule = entries[0], term.encounter
        add = functools.partial(self._add_meeting, origin, term.source)
        if rule is not None:
            trace = self._tracer(rule.encounter.rate, rule.rate)
            tuples = itertools.product(*map(self._among, rule.sides))
            rates = {takers: trace(*takers) for takers in tuples} if trace else {}
            for takers, rate in rates.items():
                add(ENCOUNTER, takers, rate)
            if getattr(term, "factor", None) is not None:
                pairs = {takers: term.trait_factor(rate) for takers, rate in rates.items()}
                self.recipes.fills &= all(one is not None for one in pairs.values())
                entries[-1].pairs = pairs  # type: ignore[assignment]
        elif term.order == 1:
            for at, rate in enumerate(own.rates or ()):
                chance = own.chances[at] if own.chances else 0.0
                if key_of(chance) != 0:
                    valid = where((chance >= 0) & (chance <= 1), chance, -1.0)
                    add(MUTANT_BIRTH, (at,), rate * (valid if leaves(chance) else chance))
                if key_of(chance) != 1:
                    add(term.effect, (at,), rate * (1 - chance))
        elif term.order is None:
            self.by_meetings = False
        else:
            table = term.tables()[-1]
            for takers, weight in (entries[0 if table is term else -1].pairs or {}).items():
                repeats = map(math.factorial, Counter(takers[1:]).values())
                orderings = math.factorial(len(takers) - 1) // math.prod(repeats)
                rate = weight * orderings * (own.rates[takers[0]] if own.rates else 1)
                add(term.effect, takers, rate, table.weights.powers)

    def _add_meeting(
        self,
        origin: int,
        source: int,
        effect: int,
        shapes: Any,
        rate: Operand,
        powers: bool = False,
    ) -> None:
        rate = rate if leaves(rate) else quantities.constant(as_expression(rate))
        self.meetings.append(Meeting(effect, origin, source, shapes, rate, powers))
