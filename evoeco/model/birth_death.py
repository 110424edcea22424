"""Birth and death at a rate per individual."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from evoeco import checks
from evoeco.model.mutation import AnyMutation, check_mutation
from evoeco.model.reactions import Channel, Reaction
from evoeco.model.tabulation.payoffs import RECHECKED, PayoffTables
from evoeco.model.tabulation.per_capita import PerCapita
from evoeco.model.tabulation.terms import Mutants
from evoeco.model.tabulation.weights import Weights
from evoeco.model.types import Type, by_name, founder_of, position
from evoeco.model.user_code.subclassing import honour_overrides

Rate = float | Callable[[Any], float] | Mapping[Any, float]


def _checked(rate: Rate, reaction: object) -> Rate:
    what = f"the {type(reaction).__name__} rate"
    if callable(rate):
        return rate
    if hasattr(rate, "items"):
        return {
            name: checks.non_negative(value, f"{what} of {name!r}")
            for name, value in by_name(rate, what).items()  # type: ignore[arg-type]
        }
    if isinstance(rate, list | tuple | np.ndarray) and getattr(rate, "shape", None) != ():
        raise TypeError(f"{what} is a list, {rate!r}; give a mapping from each type to its rate")
    return checks.non_negative(rate, what)


@attrs.frozen
class _Vital(Reaction):
    rate: Rate = attrs.field(
        converter=attrs.Converter(_checked, takes_self=True),  # type: ignore[misc]
        hash=False,
        validator=honour_overrides,
    )
    _step: ClassVar[int]

    def _rate_of(self, type_: Type) -> float:
        rate = self.rate
        if isinstance(rate, float | int):
            return rate
        what = f"the {type(self).__name__} rate of {type_.name!r}"
        if callable(rate):
            return checks.non_negative(rate(type_), what)
        for name in (type_.name, founder_of(type_)):
            if name in rate:
                return rate[name]
        raise ValueError(f"{what} is missing; a mapping of rates must name every type")

    def channels(self, types: Sequence[Type]) -> Iterable[Reaction]:
        """Yield X -> 2 X, or X -> nothing, for each type."""
        return (self._channel(type_, self._rate_of(type_)) for type_ in types)

    def _channel(self, type_: Type, rate: float) -> Channel:
        mutation = self.mutation if isinstance(self, Birth) else None
        return Channel([type_], {type_.name: 1 + self._step}, rate, mutation=mutation)

    def _tabulate(self, source: int, tables: PayoffTables) -> PerCapita:
        slots = tables.slots
        for name in self.rate if isinstance(self.rate, dict) else ():
            if tables.founding:
                position(name, slots.positions, f"the {type(self).__name__} rates")
        rates = np.array([0.0 if one is None else self._rate_of(one) for one in slots.by_slot])
        return _VitalTerm(
            source=source,
            slots=slots,
            reaction=self,
            step=self._step,
            weights=Weights(rates),
            mutants=Mutants.of(self.mutation, slots) if isinstance(self, Birth) else None,
        )


@attrs.frozen(eq=False, kw_only=True)
class _VitalTerm(PerCapita):
    reaction: _Vital

    def channels(self) -> Iterator[Channel]:
        return map(self.reaction._channel, self.slots.types, self.weights.values.tolist())

    def answers(self) -> list[Any]:
        return [self.weights.values]

    def code(self) -> list[object]:
        return [self.reaction.rate] * callable(self.reaction.rate) + super().code()

    def stale(self) -> object:
        asked = [self.reaction._rate_of(one) for one in self.slots.types[:RECHECKED]]
        return (
            self.reaction.rate
            if asked != self.weights.values[:RECHECKED].tolist()
            else super().stale()
        )

    def admit(self, slot: int) -> PerCapita:
        self.weights.values[slot] = self.reaction._rate_of(self.slots[slot])
        return self


@attrs.frozen
class Birth(_Vital):
    """Each individual has offspring at a constant rate.

    Attributes:
        rate: Births per individual and unit of time: a number, a function of the type, or a
            mapping that names every type. A mutant has its parent's entry in a mapping.
        mutation: How a newborn may differ from its parent.
    """

    mutation: AnyMutation | None = attrs.field(
        default=None, kw_only=True, validator=lambda _, __, value: check_mutation(value)
    )
    _step: ClassVar[int] = 1


@attrs.frozen
class Death(_Vital):
    """Each individual dies at a constant rate, whoever else is there.

    Attributes:
        rate: Deaths per individual and unit of time, given as for `Birth`.
    """

    _step: ClassVar[int] = -1
