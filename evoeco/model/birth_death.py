"""Birth and death at a rate per individual."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from evoeco import checks
from evoeco.model.algebra import quantities
from evoeco.model.expressions import Expression, Operand, key_of, leaves
from evoeco.model.formulas.tracing import asked_rate
from evoeco.model.interventions import rate_or_expression
from evoeco.model.mutation import AnyMutation, check_mutation
from evoeco.model.reactions import Channel, Reaction
from evoeco.model.tabulation.payoffs import RECHECKED, PayoffTables
from evoeco.model.tabulation.per_capita import PerCapita
from evoeco.model.tabulation.slots import Slots
from evoeco.model.tabulation.terms import Mutants, Term
from evoeco.model.tabulation.varying import Varying, mean_payoffs
from evoeco.model.tabulation.weights import Weights
from evoeco.model.types import Type, by_name, founder_of, position
from evoeco.model.user_code.subclassing import honour_overrides

Rate = Operand | Callable[[Any], Operand] | Mapping[Any, Operand]


def _checked(rate: Rate, reaction: object) -> Rate:
    what = f"the {type(reaction).__name__} rate"
    if callable(rate) or isinstance(rate, Expression):
        return rate
    if hasattr(rate, "items"):
        return {
            name: rate_or_expression(value, f"{what} of {name!r}")
            for name, value in by_name(rate, what).items()  # type: ignore[arg-type]
        }
    if isinstance(rate, list | tuple | np.ndarray) and getattr(rate, "shape", None) != ():
        raise TypeError(f"{what} is a list, {rate!r}; give a mapping from each type to its rate")
    return checks.non_negative(rate, what)


@attrs.frozen
class _Vital(Reaction):
    rate: Rate = attrs.field(
        converter=attrs.Converter(_checked, takes_self=True),  # type: ignore[misc]
        eq=lambda rate: (
            {k: key_of(v) for k, v in rate.items()} if isinstance(rate, dict) else key_of(rate)
        ),
        hash=False,
        validator=honour_overrides,
    )
    _step: ClassVar[int]

    def _rate_of(self, type_: Type) -> Operand:
        rate = self.rate
        if isinstance(rate, float | int | Expression):
            return rate
        what = f"the {type(self).__name__} rate of {type_.name!r}"
        if callable(rate):
            return asked_rate(rate, [type_], what)
        for name in (type_.name, founder_of(type_)):
            if name in rate:
                return rate[name]
        raise ValueError(f"{what} is missing; a mapping of rates must name every type")

    def channels(self, types: Sequence[Type]) -> Iterable[Reaction]:
        """Yield X -> 2 X, or X -> nothing, for each type."""
        rates = [self._rate_of(type_) for type_ in types]
        if any(leaves(rate, "payoff") for rate in rates):
            return self._tabulate(0, PayoffTables(Slots(tuple(types)), evolving=False)).channels()
        return map(self._channel, types, rates)

    def _channel(self, type_: Type, rate: Operand) -> Channel:
        mutation = self.mutation if isinstance(self, Birth) else None
        return Channel([type_], {type_.name: 1 + self._step}, rate, mutation=mutation)

    def _tabulate(self, source: int, tables: PayoffTables) -> Term:
        slots = tables.slots
        for name in self.rate if isinstance(self.rate, dict) else ():
            if tables.founding:
                position(name, slots.positions, f"the {type(self).__name__} rates")
        laws = {slot: self._rate_of(slots[slot]) for slot in slots.positions.values()}
        mutants = Mutants.of(self.mutation, slots) if isinstance(self, Birth) else None
        fields: dict[str, Any] = {"source": source, "slots": slots, "mutants": mutants}
        if not any(isinstance(law, Expression) for law in laws.values()):
            rates = np.array([laws.get(slot, 0.0) for slot in range(slots.width)])
            return _VitalTerm(reaction=self, step=self._step, weights=Weights(rates), **fields)
        for law in {id(law): law for law in laws.values()}.values():
            quantities.check(
                law, list(slots.positions), f"the {type(self).__name__} rate", rate=True
            )
        own = {one.name: laws[slot] for slot, one in enumerate(slots.founders)}
        means = mean_payoffs(source, tables, own)
        return _VaryingVitalTerm(reaction=self, step=self._step, means=means, **fields).filled(laws)


@attrs.frozen(eq=False, kw_only=True, slots=False)
class _OfVital(Term):
    """What the two forms of a birth's or a death's term share."""

    reaction: _Vital

    def rate_of(self, type_: Type) -> Operand:
        return self.reaction._rate_of(type_)

    @property
    def order(self) -> int:
        return 1

    def hooks(self) -> list[Any]:
        return [self.reaction.rate, *super().hooks()]

    def stale(self) -> object:
        asked = [key_of(self.rate_of(one)) for one in self.slots.types[:RECHECKED]]
        same = asked == list(map(key_of, self.expressions()[:RECHECKED]))
        return super().stale() if same else self.reaction.rate


@attrs.frozen(eq=False, kw_only=True, slots=False)
class _VitalTerm(_OfVital, PerCapita):
    def channels(self) -> Iterator[Channel]:
        return map(self.reaction._channel, self.slots.types, self.expressions())

    def expressions(self) -> list[Operand]:
        return list(self.weights.values[self.slots.occupied].tolist())

    def answers(self) -> list[Any]:
        return [self.weights.values]

    def admit(self, slot: int) -> Term:
        super().admit(slot)
        rate = self.rate_of(self.slots[slot])
        if not isinstance(rate, Expression):
            self.weights.values[slot] = rate
            return self
        laws = dict(zip(self.slots.positions.values(), self.expressions(), strict=True))
        fields = {name: getattr(self, name) for name in ("source", "slots", "mutants", "step")}
        return _VaryingVitalTerm(reaction=self.reaction, **fields).filled(laws | {slot: rate})


@attrs.frozen(eq=False, kw_only=True, slots=False)
class _VaryingVitalTerm(_OfVital, Varying):
    def channels_in(self, *, limit: bool) -> Iterator[Channel]:
        for one, law in zip(self.slots.types, self.expressions(), strict=True):
            yield self.reaction._channel(one, self.written_out(law, one, limit=limit))

    def lines(self) -> Iterator[str]:
        return map(str, map(self.reaction._channel, self.slots.types, self.expressions()))


@attrs.frozen
class Birth(_Vital):
    """Each individual has offspring at a rate of its own.

    Attributes:
        rate: Births per individual and unit of time: a number or an expression, a function of
            the type that gives one, or a mapping that names every type. A mutant has its
            parent's entry in a mapping.
        mutation: How a newborn may differ from its parent.
    """

    mutation: AnyMutation | None = attrs.field(
        default=None, kw_only=True, validator=lambda _, __, value: check_mutation(value)
    )
    _step: ClassVar[int] = 1


@attrs.frozen
class Death(_Vital):
    """Each individual dies at a rate of its own.

    Attributes:
        rate: Deaths per individual and unit of time, given as for `Birth`.
    """

    _step: ClassVar[int] = -1
