"""Reaction, the base class of everything that can happen, and Channel, its simplest form."""

from __future__ import annotations

import abc
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs

from evoeco import checks
from evoeco.model.expressions import Expression, Operand, as_expression, key_of
from evoeco.model.mutation import AnyMutation, Mutation, check_mutation
from evoeco.model.types import Type, TypeLike, by_name, counts_by_name, name_of
from evoeco.model.user_code.subclassing import Subclassable, honour_overrides

Side = Mapping[Any, int] | Sequence[TypeLike]


class Reaction(Subclassable, abc.ABC):
    """A rule that says what can happen to the types of a network, and how often."""

    @abc.abstractmethod
    def channels(self, types: Sequence[Type]) -> Iterable[Reaction]:
        """Return the reactions that this one stands for: `Channel`s, or any others.

        It is asked when the network is built, and again when a mutant type is born or dies.
        `types` holds the network's own types and the living mutants.
        """

    def channels_with(self, newcomer: Type, types: Sequence[Type]) -> Iterable[Channel] | None:
        """Return just the channels that a new type adds, or None to be asked for all again.

        Define it to save time with many types. `types` includes the newcomer. A channel is
        dropped when a mutant type that it mentions dies.
        """
        return None

    def _tabulate(self, source: int, tables: Any) -> Any:
        """Return its `Term`. A class that defines this and `channels` is never expanded."""
        raise NotImplementedError

    def _makes_types(self, types: Sequence[Type]) -> bool:
        """Say whether a reaction that tabulates itself is set to make new types."""
        return isinstance(getattr(self, "mutation", None), Mutation)


def _side(side: Side, what: str) -> dict[str, int]:
    if not isinstance(side, Mapping):
        side = Counter(map(name_of, checks.listed(side, what)))
    return {name: count for name, count in counts_by_name(side, what).items() if count}


@attrs.frozen(init=False, unsafe_hash=True)
class Channel(Reaction):
    """One reaction, which turns reactants into products.

    A reactant that reappears among the products is the same individual.

    Attributes:
        reactants: How many of each type take part; `["A", "A"]` means `{"A": 2}`.
        products: How many of each type there are afterwards.
        rate: The mass-action constant k: `{"A": 2}` fires at k n (n - 1), with no factor 1/2.
            It may be an expression.
        propensity: In place of `rate`, the whole rate as an expression of `count`. While a
            reactant is lacking, the rate is 0 whatever this says.
        parent: The reactant whose offspring the new individuals are. By default it is the one
            of their own type, or else the only reactant type, if there is one.
        mutation: How each newborn of the parent's type may mutate.
        becomes: Reactants that live on as a product, as the host does in `{"S": "I"}`. It
            matters only where individuals are followed.
    """

    reactants: Mapping[str, int] = attrs.field(hash=False, validator=honour_overrides)
    products: Mapping[str, int] = attrs.field(hash=False)
    rate: Operand | None = attrs.field(eq=key_of)
    propensity: Expression | None = attrs.field(eq=key_of)
    parent: str | None
    mutation: AnyMutation | None
    becomes: Mapping[str, str] | None = attrs.field(hash=False)
    # The products that were given as types, whose traits the network compares with its own.
    _offered: tuple[Type, ...] = attrs.field(init=False, eq=False, repr=False)

    def __init__(
        self,
        reactants: Side,
        products: Side,
        rate: Operand | None = None,
        *,
        propensity: Operand | None = None,
        parent: TypeLike | None = None,
        mutation: AnyMutation | None = None,
        becomes: Mapping[Any, TypeLike] | None = None,
    ) -> None:
        if (rate is None) == (propensity is None):
            raise TypeError("a Channel needs either rate= (mass action) or propensity=, not both")
        if propensity is not None and not isinstance(propensity, Expression):
            checks.non_negative(propensity, "propensity, unless it is an expression of ee.count,")
        check_mutation(mutation)
        products = (
            products if isinstance(products, Mapping) else checks.listed(products, "products")
        )
        object.__setattr__(self, "_offered", tuple(p for p in products if isinstance(p, Type)))
        self.__attrs_init__(
            _side(reactants, "reactants"),
            _side(products, "products"),
            rate
            if rate is None or isinstance(rate, Expression)
            else checks.non_negative(rate, "rate"),
            None if propensity is None else as_expression(propensity),
            None if parent is None else name_of(parent),
            mutation,
            None
            if becomes is None
            else {a: name_of(b) for a, b in by_name(becomes, "becomes").items()},
        )
        change = net_change(self)
        for old, new in (self.becomes or {}).items():
            if change.get(old, 0) >= 0 or change.get(new, 0) <= 0:
                raise ValueError(
                    f"becomes= turns {old!r} into {new!r}, so the channel must use up the one and "
                    f"make the other, but it is {self}"
                )
        if self.parent is not None and self.parent not in self.reactants:
            raise ValueError(checks.unknown("parent", self.parent, self.reactants, "the reactants"))
        if mutation is not None and len(mutating_types(self)) != 1:
            raise ValueError(
                f"mutation= needs newborns of one reactant's own type, but the channel is {self}; "
                "name that reactant with parent="
            )

    def channels(self, types: Sequence[Type]) -> Iterable[Reaction]:
        """Return this channel alone."""
        return [self]

    def __str__(self) -> str:
        left, right = (
            " + ".join(name if count == 1 else f"{count} {name}" for name, count in side.items())
            or "nothing"
            for side in (self.reactants, self.products)
        )
        shown = f"{self.rate:.6g}" if isinstance(self.rate, float) else self.rate
        law = f"propensity {self.propensity}" if self.rate is None else f"rate {shown}"
        return f"{left} -> {right} at {law}" + (f", {self.mutation}" if self.mutation else "")


def net_change(channel: Channel) -> dict[str, int]:
    """Return what one firing adds to each count that it changes."""
    change = Counter(channel.products)
    change.subtract(channel.reactants)
    return {name: step for name, step in change.items() if step}


def law_of(channel: Channel) -> Expression | None:
    """Return the expression in a channel's rate, if it has one."""
    return channel.rate if isinstance(channel.rate, Expression) else channel.propensity


def parent_of(channel: Channel, newborn: str) -> str | None:
    """Return the reactant type whose offspring a new individual is."""
    if channel.parent is not None:
        return channel.parent
    if newborn in channel.reactants:
        return newborn
    return next(iter(channel.reactants)) if len(channel.reactants) == 1 else None


def mutating_types(channel: Channel) -> list[str]:
    """Return the types that the channel makes from a parent of the same type."""
    change = net_change(channel)
    return [name for name in change if change[name] > 0 and parent_of(channel, name) == name]
