"""Rates per individual that are expressions: of time, variables, totals and mean payoffs."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco.checks import Floats
from evoeco.model.algebra import quantities
from evoeco.model.expressions import (
    OPERATIONS,
    Expression,
    Operand,
    as_expression,
    count,
    fold,
    key_of,
    leaves,
    replaced,
    sum_of,
    where,
)
from evoeco.model.reactions import Channel
from evoeco.model.tabulation.groups import groups_of, meetings
from evoeco.model.tabulation.jumps import Jump, jumps_of
from evoeco.model.tabulation.payoffs import Payoffs, PayoffTables
from evoeco.model.tabulation.slots import Slots
from evoeco.model.tabulation.terms import Change, GameTerm, Kernel, Term
from evoeco.model.tabulation.weights import Numbers, widened
from evoeco.model.types import Type, founder_of


@attrs.frozen(eq=False, kw_only=True, slots=False)
class MeanPayoffs(GameTerm):
    """A table that a varying rate reads. It has no events of its own."""

    kernel: ClassVar[Kernel] = Kernel.TABLE

    def moves(self, counts: Numbers, *, limit: bool) -> Iterator[tuple[Change, Numbers]]:
        return iter(())

    def channels(self) -> Iterator[Channel]:
        return iter(())

    def expression(self, focal: Type, *, limit: bool) -> Expression:
        """Return a type's mean payoff as an expression of the counts."""
        others, payoff = self.payoffs.others.types, self.payoffs.lookup(self.payoffs.values)
        size = sum_of(map(count, others))
        size -= not limit and any(one.name == focal.name for one in others)
        sizes = [size if limit else size - k for k in range(self.payoffs.players - 1)]
        mean = sum_of(
            payoff(focal, group) * meetings(focal, group, sizes, powers=limit)
            for group in groups_of(self.payoffs.players, others)
        )
        return where(sizes[-1] > 0, mean, 0)


def mean_payoffs(
    source: int, tables: PayoffTables, laws: Mapping[str, Operand]
) -> tuple[MeanPayoffs, ...]:
    """Return a table for each payoff in the rates of some types, which are keyed by founder."""
    readers: dict[tuple[int, Any], tuple[Any, list[str]]] = {}
    for founder, law in laws.items():
        for game, among in (leaf.value for leaf in leaves(law, "payoff")):
            readers.setdefault((id(game), among), (game, []))[1].append(founder)
    found = []
    for (_, among), (game, founders) in readers.items():
        table = tables.of(game, tuple(dict.fromkeys(founders)), among, "ee.payoff")
        weights = table.weigh(lambda payoffs, _: payoffs.copy(), powers=False)
        found.append(MeanPayoffs(source=source, slots=tables.slots, payoffs=table, weights=weights))
    return tuple(found)


def separated(
    law: Operand, given: Callable[[Expression], int]
) -> tuple[Expression, list[Expression]]:
    """Split a rate into a template, which reads the state, and the parts that do not.

    Types whose rates differ only in those parts then share a template, and so one program.
    """
    parts: list[Expression] = []

    def put_aside(part: Expression) -> Expression:
        parts.append(part)
        return Expression("part", value=len(parts) - 1)

    def combine(node: Expression, operands: list[Expression | None]) -> Expression | None:
        if node.operation == "payoff":
            return Expression("given", value=given(node))
        if node.operation not in OPERATIONS:
            return None if node.operation in ("number", "trait") else node
        if all(operand is None for operand in operands):
            return None
        pairs = zip(operands, node.operands, strict=True)
        return Expression(node.operation, tuple(put_aside(b) if a is None else a for a, b in pairs))

    law = as_expression(law)
    template = fold(law, combine)
    return put_aside(law) if template is None else template, parts


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Varying(Term):
    """Each individual has events at a rate that depends on the state.

    The rate is that of a template, filled in with the numbers of the individual's type.

    Attributes:
        step: 1 for births, -1 for deaths, and 0 for an encounter.
        means: The payoffs that the templates are given.
        factor: If there is one, its sum over the individual's meetings multiplies the rate.
        laws: The rate of the type in each slot, as it was tabulated.
        templates: The distinct templates.
        template_of: The position of each slot's template.
        parts: `[slot, part]`, the numbers that fill it in.
    """

    kernel: ClassVar[Kernel | None] = Kernel.VARYING

    step: int
    means: tuple[Any, ...] = ()
    factor: GameTerm | None = None
    laws: list[Operand] = attrs.field(factory=list)
    templates: tuple[Expression, ...] = ()
    template_of: NDArray[np.intc] = attrs.field(factory=lambda: np.zeros(0, np.intc))
    parts: Floats = attrs.field(factory=lambda: np.zeros((0, 1)))

    def with_templates(
        self, laws: Iterable[tuple[Operand, Type]]
    ) -> tuple[Self, list[tuple[int, list[Expression]]]]:
        """Return the term with templates for some types' rates, and each one's with its parts."""
        term, width, found = self, self.slots.width, []
        known = {key_of(one): at for at, one in enumerate(term.templates)}
        for law, focal in laws:
            template, parts = separated(law, functools.partial(self.given, focal=focal))
            if (key := key_of(template)) not in known:
                known[key] = len(known)
                term = term._resized(width, max(len(parts), term.parts.shape[1]))
                term = attrs.evolve(term, templates=(*term.templates, template))
            found.append((known[key], parts))
        return term, found

    def filled(self, laws: Mapping[int, Operand]) -> Self:
        """Return the term with the rates of some slots written in, in place if they fit."""
        term, width = self, self.slots.width
        if len(self.laws) != width:
            term = self._resized(width, self.parts.shape[1])
        term, found = term.with_templates((law, self.slots[slot]) for slot, law in laws.items())
        for (slot, law), (template, parts) in zip(laws.items(), found, strict=True):
            term.template_of[slot], term.laws[slot] = template, law
            term.parts[slot] = 0
            term.parts[slot, : len(parts)] = [float(quantities.constant(one)) for one in parts]
        return term

    def given(self, payoff: Expression, focal: Type) -> int:
        """Return the position among `means` of a payoff in a type's rate."""
        game, among = payoff.value
        for at, table in enumerate(one.payoffs for one in self.means):
            if (
                table.game is game
                and table.against == among
                and founder_of(focal) in (table.scope or ())
            ):
                return at
        raise ValueError(
            f"the rate of {focal.name!r} has {payoff}, but that of {founder_of(focal)!r} has not; "
            "make the game once, and give mutants the same payoffs as their founder"
        )

    def written_out(self, law: Operand, focal: Type, *, limit: bool) -> Operand:
        """Return a rate with its payoffs as expressions of the counts."""
        if not leaves(law, "payoff"):
            return law
        return replaced(
            as_expression(law),
            lambda leaf: (
                self.means[self.given(leaf, focal)].expression(focal, limit=limit)
                if leaf.operation == "payoff"
                else None
            ),
        )

    def channels(self) -> Iterator[Channel]:
        return self.channels_in(limit=False)

    def channels_in(self, *, limit: bool) -> Iterator[Channel]:
        """Yield the channels, with the payoffs of a large population in the `limit`."""
        raise NotImplementedError

    def jumps(self, *, limit: bool) -> list[Jump]:
        each = (jumps_of(self.source, one, self.slots) for one in self.channels_in(limit=limit))
        return list(itertools.chain.from_iterable(each))

    def moves(self, counts: Numbers, *, limit: bool) -> Iterator[tuple[Change, Numbers]]:
        return (move for jump in self._lowered(limit) for move in jump.moves(counts, limit=limit))

    def log_moves(self, counts: Floats) -> Iterator[tuple[Change, Floats]]:
        return (move for jump in self._lowered(False) for move in jump.log_moves(counts))

    def formulas(self) -> list[tuple[Change, Expression]]:
        return [one for jump in self._lowered(True) for one in jump.formulas()]

    def changes(self) -> Iterator[Change]:
        if not self.step:
            return (change for jump in self._lowered(True) for change in jump.changes())
        return (((slot, self.step),) for slot in self.slots.positions.values())

    def unproportional(self) -> Sequence[int]:
        if not self.step:
            return [slot for jump in self._lowered(True) for slot in jump.unproportional()]
        return [] if self.mutants is None else self.mutants.reached

    def expressions(self) -> list[Operand]:
        return [self.laws[slot] for slot in self.slots.positions.values()]

    def laws_among(self, types: Sequence[Type]) -> Iterator[tuple[Operand, Sequence[Type]]]:
        return ((self.rate_of(one), [one]) for one in types)

    def tables(self) -> list[GameTerm]:
        return [*self.means, *([self.factor] if self.factor else [])]

    def is_parent(self, slot: int) -> bool:
        return self.step > 0 and key_of(self.laws[slot]) != 0

    def answers(self) -> list[Any]:
        return [self.expressions(), *super().answers()]

    def copy(self, slots: Slots, tables: Mapping[int, Payoffs]) -> Self:
        return attrs.evolve(
            super().copy(slots, tables)._resized(slots.width, self.parts.shape[1]),
            means=tuple(one.copy(slots, tables) for one in self.means),
            factor=self.factor and self.factor.copy(slots, tables),
        )

    def admit(self, slot: int) -> Term:
        super().admit(slot)
        term, tables = self, [one.admit(slot) for one in self.tables()]
        if any(new is not old for new, old in zip(tables, self.tables(), strict=True)):
            factor = tables.pop() if self.factor else None
            term = attrs.evolve(self, means=tuple(tables), factor=factor)
        return term.filled({slot: self.rate_of(self.slots[slot])})

    def _resized(self, width: int, parts: int) -> Self:
        return attrs.evolve(
            self,
            laws=[*self.laws, *[0.0] * (width - len(self.laws))],
            template_of=widened(self.template_of, width),
            parts=np.ascontiguousarray(widened(widened(self.parts, parts).T, width).T),
        )

    def _lowered(self, limit: bool) -> list[Jump]:
        if limit not in self._cache:
            self._cache[limit] = self.jumps(limit=limit)
        return self._cache[limit]

    _cache: dict[bool, list[Jump]] = attrs.field(init=False, factory=dict)
