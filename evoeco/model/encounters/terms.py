"""An encounter's rates: as channels among fixed types, or as tables that take in new ones."""

import operator
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar, Self

import attrs

from evoeco.model.algebra import quantities
from evoeco.model.encounters.outcomes import Action, Entry
from evoeco.model.encounters.rule import Expansion, Rule
from evoeco.model.expressions import Expression, Operand, key_of, leaves
from evoeco.model.games import Game
from evoeco.model.reactions import Channel
from evoeco.model.tabulation.jumps import Jump, jumps_of
from evoeco.model.tabulation.payoffs import Payoffs, PayoffTables
from evoeco.model.tabulation.slots import Slots
from evoeco.model.tabulation.terms import Change, Kernel, Term
from evoeco.model.tabulation.varying import MeanPayoffs, Varying, mean_payoffs
from evoeco.model.types import Type, founder_of

# In a table of trait factors: this pair's rate is no number times the expression that all share.
_NOT_FACTORED = -1.0


def factors(rate: Operand) -> tuple[Operand, Operand]:
    """Split a rate into a factor of the traits, and the rest."""
    if not isinstance(rate, Expression):
        return rate, 1.0
    if len(leaves(rate)) == len(leaves(rate, "trait")):
        return rate if leaves(rate) else quantities.constant(rate), 1.0
    if rate.operation not in ("multiply", "divide"):
        return 1.0, rate
    join = operator.mul if rate.operation == "multiply" else operator.truediv
    (a, first), (b, second) = map(factors, rate.operands)
    if key_of(second) == 1 or (key_of(first), join) == (1, operator.mul):
        return join(a, b), first if key_of(second) == 1 else second
    return join(a, b), join(first, second)


@attrs.frozen(eq=False)
class _TraitFactor(Game):
    """The factor of a pair's traits, as a game, so that it is tabulated as payoffs are."""

    rule: Rule
    shared: Operand
    players: ClassVar[int] = 2

    def payoff(self, focal: Type, others: tuple[Type, ...]) -> Any:
        own, rest = factors(self.rule.rate(focal, *others))
        if key_of(own) != 0 and (
            key_of(rest) != key_of(self.shared) or (isinstance(own, float) and own < 0)
        ):
            return _NOT_FACTORED
        return own


@attrs.frozen(eq=False, kw_only=True)
class _PairRates(MeanPayoffs):
    is_game: ClassVar[bool] = False

    rule: Rule

    def hooks(self) -> list[Any]:
        return [self.rule.encounter.rate]


@attrs.frozen(eq=False, kw_only=True)
class _EncounterTerm(Varying):
    """What all forms share. `rates` keeps what the user's code has given, by names."""

    rule: Rule
    rates: dict[tuple[str, ...], Operand]

    @property
    def encounter(self) -> Rule | None:
        return self.rule

    def hooks(self) -> list[Any]:
        return [self.rule.encounter.rate, *(hook for one in self.means for hook in one.hooks())]

    @property
    def order(self) -> int:
        return len(self.rule.sides)

    def expressions(self) -> list[Operand]:
        return list(self.rates.values())

    def laws_among(self, types: Sequence[Type]) -> Iterator[tuple[Operand, Sequence[Type]]]:
        return ((self.rule.rate(*takers), takers) for takers in self.rule.tuples(types))

    def answers(self) -> list[Any]:
        return [self.expressions(), *(one for table in self.means for one in table.answers())]

    def is_parent(self, slot: int) -> bool:
        return not self.rule.sides or any(self.slots[slot].name in side for side in self.rule.sides)

    def changes(self) -> Iterator[Change]:
        return iter(())

    def unproportional(self) -> Sequence[int]:
        return range(self.slots.width)

    def channels_in(self, *, limit: bool) -> Iterator[Channel]:
        raise ValueError(
            f"{self.rule.name} can meet or make new types, so it has no fixed list of channels. It "
            "has one if `outcome` is an @ee.formula that makes only the network's own types, and "
            "draws only rng.random(), compared with numbers, or rng.integers"
        )

    def lines(self) -> Iterator[str]:
        for names, rate in self.rates.items():
            yield f"{' + '.join(names) or 'nothing'} -> its outcome at rate {rate}"


@attrs.frozen(eq=False, kw_only=True)
class _ByRows(_EncounterTerm):
    """Each first participant has a rate of its own, which sums over its partners."""

    shared: Operand = 1.0

    def rate_of(self, type_: Type) -> Operand:
        if not self.rule.takes(type_):
            return 0.0
        if self.order == 1:
            return self.rule.rate(type_)
        if self.factor is not None:
            return self.shared
        partners = self.rule.sides[1]
        return self.shared * (quantities.total(*partners) - (founder_of(type_) in partners))

    def trait_factor(self, rate: Operand) -> Operand | None:
        own, rest = factors(rate)
        alike = key_of(own) == 0 or key_of(rest) == key_of(self.shared)
        return quantities.unless_negative(own) if alike else None

    def admit(self, slot: int) -> Term:
        table = None if self.factor is None else self.factor.payoffs.values
        if table is not None and min(table[slot].min(), table[:, slot].min()) < 0:
            fields = {name: getattr(self, name) for name in ("source", "slots", "rule", "means")}
            return _ByTuples(step=0, rates=dict(self.rates), **fields).admit(slot)
        return super().admit(slot)


@attrs.frozen(eq=False, kw_only=True)
class _ByTuples(_EncounterTerm):
    """One jump for each tuple of types, all made anew for a new type."""

    kernel: ClassVar[Kernel | None] = None

    def jumps(self, *, limit: bool) -> list[Jump]:
        found = []
        for types in self.rule.tuples(self.slots.types):
            names = tuple(one.name for one in types)
            if names not in self.rates:
                self.rates[names] = self.rule.rate(*types)
            rate = (
                self.written_out(self.rates[names], types[0], limit=limit)
                if types
                else self.rates[names]
            )
            meeting = Channel(names, names, rate)
            takers = tuple(self.slots.positions[name] for name in names)
            jump = jumps_of(self.source, meeting, self.slots, idle=True)
            found += [attrs.evolve(one, takers=takers, rule=self.rule) for one in jump]
        return found

    def admit(self, slot: int) -> Term:
        living = self.slots.positions
        rates = {key: rate for key, rate in self.rates.items() if all(n in living for n in key)}
        means = tuple(one.admit(slot) for one in self.means)
        return self if not self.order else attrs.evolve(self, rates=rates, means=means)

    def copy(self, slots: Slots, tables: Mapping[int, Payoffs]) -> Self:
        return attrs.evolve(super().copy(slots, tables), rates=dict(self.rates))


@attrs.frozen(eq=False, kw_only=True)
class _Expanded(_EncounterTerm):
    """One channel for each tuple of the network's types and each outcome."""

    kernel: ClassVar[Kernel | None] = None

    outcomes: Expansion

    @property
    def encounter(self) -> None:
        return None

    @property
    def order(self) -> None:  # type: ignore[override]
        return None

    def changes(self) -> Iterator[Change]:
        return Varying.changes(self)

    def unproportional(self) -> Sequence[int]:
        return Varying.unproportional(self)

    def lotka_volterra(self) -> Any:
        forms = [jump.lotka_volterra() for jump in self._lowered(True)]
        if not forms or None in forms:
            return None
        return type(forms[0])(*map(sum, zip(*forms, strict=True)))

    def lines(self) -> Iterator[str]:
        return map(str, self.channels())

    def channels_in(self, *, limit: bool) -> Iterator[Channel]:
        return (one for one, _ in self._scripted(limit) if one.reactants != one.products)

    def jumps(self, *, limit: bool) -> list[Jump]:
        positions = self.slots.positions
        return [
            attrs.evolve(
                jump,
                takers=tuple(positions[name] for name in names),
                script=tuple((*entry[:3], positions[entry.type.name]) for entry in entries),
            )
            for channel, (names, entries) in self._scripted(limit)
            for jump in jumps_of(self.source, channel, self.slots, idle=True)
        ]

    def _scripted(
        self, limit: bool
    ) -> Iterator[tuple[Channel, tuple[tuple[str, ...], list[Entry]]]]:
        for names, outcomes in self.outcomes.items():
            rate = self.rates[names]
            if names:
                rate = self.written_out(rate, self.rule.founders[names[0]], limit=limit)
            for chance, entries in outcomes:
                untouched = sum(one.action is Action.STAYS for one in entries)
                if not untouched == len(entries) == len(names):
                    products = [one.type.name for one in entries]
                    channel = Channel(names, products, rate if chance == 1 else chance * rate)
                    yield channel, (names, entries)


def encounter_term(source: int, rule: Rule, tables: PayoffTables) -> Term:
    """Tabulate an encounter in the quickest form that suits it."""
    slots, fixed = tables.slots, not callable(rule.encounter.rate)
    rates = {
        tuple(one.name for one in types): rule.rate(*types) for types in rule.tuples(slots.founders)
    }
    by_first: dict[str, Operand] = {}
    for names, rate in rates.items():
        if isinstance(rate, Expression):
            quantities.check(rate, list(rule.founders), f"{rule.name}.rate", rate=bool(names))
            if leaves(rate, "payoff"):
                by_first[names[0]] = rate + by_first.get(names[0], 0)
    means = mean_payoffs(source, tables, by_first)
    fields: dict[str, Any] = {"source": source, "slots": slots, "rule": rule, "rates": rates}
    fields |= {"step": 0, "means": means}
    if not tables.evolving and (outcomes := rule.expansion()) is not None:
        return _Expanded(outcomes=outcomes, **fields)
    if len(rule.sides) == 2 and fixed:
        fields["shared"] = next(iter(rates.values()))
    elif len(rule.sides) == 2:
        split = (factors(rate) for rate in rates.values())
        fields["shared"] = shared = next((rest for own, rest in split if own), 1.0)
        table = tables.of(_TraitFactor(rule, shared), *rule.sides, rule.name)
        if table.values.min() < 0:
            del fields["shared"]
            return _ByTuples(**fields)
        weights = table.weigh(lambda values, _: values.copy(), powers=False)
        fields["factor"] = _PairRates(
            source=source, slots=slots, payoffs=table, weights=weights, rule=rule
        )
    elif not rule.sides:
        return _ByTuples(**fields)
    term = _ByRows(**fields)
    return term.filled({slot: term.rate_of(slots[slot]) for slot in slots.positions.values()})
