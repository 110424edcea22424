"""What an expression can read besides single counts: the clock, totals, payoffs and traits."""

import numbers
from collections.abc import Iterable, Sequence

from evoeco import checks
from evoeco.model.expressions import (
    TRUTHS,
    UNDEFINED,
    Expression,
    Operand,
    Variable,
    count,
    evaluate,
    leaves,
    replaced,
    sum_of,
    where,
)
from evoeco.model.games import Game, check_game
from evoeco.model.types import Type, TypeLike, founder_of, name_of, names_of, position, traits_of

# What takes a look at every living type.
STATISTICS = ("mean", "variance", "richness", "types")

time = Expression("time")
"""The run's clock, as an expression."""


def total(*types: TypeLike) -> Expression:
    """Return the count of some types with their mutants; of everyone, if none is named."""
    if len(types) == 1 and not isinstance(types[0], str | Type):
        types = names_of(types[0], "the types of total")
    names = (founder_of(one) if isinstance(one, Type) else name_of(one) for one in types)
    return Expression("total", value=tuple(dict.fromkeys(names)))


def payoff(game: Game, among: Sequence[TypeLike] | None = None) -> Expression:
    """Return an individual's mean payoff, for use in a rate per individual.

    Args:
        game: Gives the payoffs. The co-players are drawn without replacement from the others,
            and the mean is 0 if there are too few.
        among: The types that the co-players come from, with their mutants; by default all.
    """
    check_game(game)
    listed = [among] if isinstance(among, str | Type) else among
    return Expression("payoff", value=(game, None if listed is None else names_of(listed, "among")))


def mean(trait: str, /) -> Expression:
    """Return the mean of a trait over the individuals that have it."""
    return Expression("mean", value=checks.text(trait, "the trait of ee.mean"))


def variance(trait: str, /) -> Expression:
    """Return the variance of a trait over the N individuals that have it, dividing by N."""
    return Expression("variance", value=checks.text(trait, "the trait of ee.variance"))


def richness() -> Expression:
    """Return the number of living types."""
    return Expression("richness")


def check(expression: object, names: Sequence[str], where: str, *, rate: bool = False) -> None:
    """Refuse unknown types, and a payoff outside a `rate` per individual."""
    positions = {name: at for at, name in enumerate(names)} if leaves(expression) else {}
    for leaf in leaves(expression, "count", "total", "payoff"):
        if leaf.operation == "payoff" and not rate:
            raise ValueError(
                f"{where} can never be judged with {leaf}: a payoff belongs to one individual, so "
                "it stands only in the rate of a Birth, a Death or an Encounter"
            )
        named = {"count": [leaf.value], "total": leaf.value}.get(leaf.operation) or ()
        for name in (leaf.value[1] or ()) if leaf.operation == "payoff" else named:
            position(name, positions, where)


def check_for_mutants(rate: object, names: Sequence[str]) -> None:
    """Refuse what a rate cannot hold in a network with new types."""
    check(rate, names, "a rate", rate=True)
    for leaf in leaves(rate, *STATISTICS):
        raise ValueError(
            f"with new types, a rate cannot hold {leaf}, as {rate} does; take the mean of a "
            "trait as ee.payoff of a game that pays the co-player's trait"
        )


def variables_in(expressions: Iterable[object], known: Iterable[Variable] = ()) -> list[Variable]:
    """Return the distinct variables, the `known` ones first."""
    found = {one.name: one for one in known}
    for one in (leaf for expression in expressions for leaf in leaves(expression, "variable")):
        assert isinstance(one, Variable)
        if found.setdefault(one.name, one).value != one.value:
            raise ValueError(
                f"there are two variables of one name, {one.name!r}, which start at "
                f"{found[one.name].value:g} and {one.value:g}; make it once, or rename one"
            )
    return list(found.values())


def in_counts(expression: Expression, types: Sequence[Type]) -> Expression:
    """Write totals and statistics as expressions of the counts of a fixed set of types."""

    def written_out(leaf: Expression) -> Operand | None:
        if leaf.operation == "total":
            return sum_of(count(t) for t in types if not leaf.value or founder_of(t) in leaf.value)
        if leaf.operation == "richness":
            return sum_of(count(one) > 0 for one in types)
        if leaf.operation == "types":
            return len(types)
        if leaf.operation not in ("mean", "variance"):
            return None
        values = [(count(one), value) for one, value in trait_values(types, leaf.value)]
        size = sum_of(n for n, _ in values)
        centre = sum_of(n * value for n, value in values) / size
        if leaf.operation == "mean":
            return centre
        return sum_of(n * (value - centre) ** 2 for n, value in values) / size

    return replaced(expression, written_out)


def trait_values(types: Sequence[Type], trait: str) -> list[tuple[Type, float]]:
    """Return the types that have a trait as a number, with its values. There must be some."""
    values = ((one, getattr(one, trait, None)) for one in types)
    having = [(one, float(value)) for one, value in values if isinstance(value, numbers.Real)]
    if not having:
        known = {name for one in types for name in traits_of(one)}
        if trait in known or not known:
            raise ValueError(f"no type has a trait {trait!r} that is a number")
        raise ValueError(checks.unknown("trait", trait, sorted(known)))
    return having


def compared(condition: Expression) -> list[Expression]:
    """Return the sides of the comparisons that a condition joins."""
    sides, open_ = list[Expression](), [condition]
    while open_:
        node = open_.pop()
        if node.operation.startswith("logical"):
            open_ += node.operands
        elif node.operation in TRUTHS:
            sides += node.operands
    return sides


def constant(expression: Expression) -> float:
    """Return the value of an expression that holds numbers alone."""
    return float(evaluate(expression, {}))


def unless_negative(rate: Operand) -> Expression:
    """Return a rate that is undefined where it would be below zero."""
    return where(rate >= 0, rate, UNDEFINED)
