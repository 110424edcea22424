"""Birth and death at a rate per individual."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from evoeco import checks
from evoeco.model.mutation import AnyMutation, check_mutation
from evoeco.model.reactions import Channel, Reaction
from evoeco.model.types import Type, by_name, founder_of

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
    )


def rate_of(reaction: "Birth | Death", type_: Type) -> float:
    """Return a type's rate per individual."""
    rate = reaction.rate
    if isinstance(rate, float | int):
        return rate
    what = f"the {type(reaction).__name__} rate of {type_.name!r}"
    if callable(rate):
        return checks.non_negative(rate(type_), what)
    for name in (type_.name, founder_of(type_)):
        if name in rate:
            return rate[name]
    raise ValueError(f"{what} is missing; a mapping of rates must name every type")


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

    def channels(self, types: Sequence[Type]) -> Iterable[Reaction]:
        """Yield X -> 2 X for each type."""
        for type_ in types:
            name = type_.name
            yield Channel({name: 1}, {name: 2}, rate_of(self, type_), mutation=self.mutation)


@attrs.frozen
class Death(_Vital):
    """Each individual dies at a constant rate, whoever else is there.

    Attributes:
        rate: Deaths per individual and unit of time, given as for `Birth`.
    """

    def channels(self, types: Sequence[Type]) -> Iterable[Reaction]:
        """Yield X -> nothing for each type."""
        for type_ in types:
            yield Channel({type_.name: 1}, {}, rate_of(self, type_))
