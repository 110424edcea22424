"""Trace each kind of hook. Traits of the k-th participant become leaves ("trait", (k, column))."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from evoeco.model.encounters.outcomes import Action
from evoeco.model.expressions import (
    Expression,
    Operand,
    Symbols,
    as_expression,
    key_of,
    leaves,
    nodes,
    replaced,
)
from evoeco.model.formulas.branching import mapped, merged
from evoeco.model.formulas.draws import DRAWS
from evoeco.model.formulas.shapes import Shape, numbers_of
from evoeco.model.formulas.tracing import MisuseError, Result, Tracer
from evoeco.model.mutation import Mutation
from evoeco.model.types import Type, as_mutant, founder_of
from evoeco.model.user_code.values import detached

VALUE = "value", None


class OwnNamesError(Exception):
    """A mutation names its mutants, which only Python can do."""


@attrs.frozen
class _Payoff(Type):
    """Lets a function of payoffs be traced as one of a type."""

    value: Any


def _payoffs(value: Any) -> Shape:
    return Shape.of(_Payoff("payoff", value))


def rate_tracer(
    function: Any, call: Callable[..., Operand], *, named: bool
) -> Callable[..., Operand]:
    """Return a function from shapes to the expression that `call` gives for their types."""
    if not callable(function):
        return lambda *shapes: call(*(shape.sample for shape in shapes))
    tracer = Tracer(function, lambda types, _: (None, [_number(call(*types), function)]), named)
    return lambda *shapes: merged(mapped(tracer(*shapes), lambda result: result[1][0]))


def _number(value: Any, function: Any) -> Operand:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if not isinstance(value, Expression | int | float | np.number | np.bool_):
        name = getattr(function, "__qualname__", function)
        raise MisuseError(f"{name} must return a number, got {value!r:.100}")
    return value  # type: ignore[return-value]


def traced_link(harm: Any, link: Callable[[Any], Operand], payoff: float) -> Operand:
    """Return the weight of a payoff, which stands in it as the trait `value`."""
    if harm is None:
        return link(Expression("trait", value=(0, VALUE)))
    return rate_tracer(harm, lambda one: link(one.value), named=True)(_payoffs(payoff))


def linked(link: Operand, payoff: Operand) -> Expression:
    """Return the weight of an expression for a payoff."""
    return replaced(as_expression(link), lambda at: payoff if at.operation == "trait" else None)


def traced_inherit(game: Any, payoff: float) -> tuple[Expression, list[Expression]]:
    """Return a new payoff in terms of the parent's and of the draws that all share, and those."""

    def call(types: Sequence[Any], rng: Any) -> Result:
        given = np.array(types[0].value)
        made = game.inherit(given.view(Symbols) if given.dtype == object else given, rng)
        if np.shape(made) != given.shape:
            raise MisuseError(
                f"what {type(game).__name__}.inherit returns has {np.size(made)} payoffs, but it "
                f"was given {len(given)}"
            )
        return None, list(made)

    tracer, forms = Tracer(game.inherit, call, named=True), []
    for length in (3, 5):
        tree = tracer(_payoffs((payoff,) * length))
        entries = [merged(mapped(tree, lambda end, at=at: end[1][at])) for at in range(length)]  # type: ignore[misc]
        common = set.intersection(*({one.value for one in leaves(e, *DRAWS)} for e in entries))
        forms += [_entry_alone(entry, at, common) for at, entry in enumerate(entries)]
        own = [one.value for e in entries for one in leaves(e, *DRAWS) if one.value not in common]
        if len(set(own)) < len(own) or len({key_of(form[0]) for form in forms}) > 1:
            raise tracer.refusal(
                "it must treat each payoff alike and on its own, whatever their number; use "
                "numpy's element-wise functions on the whole array"
            )
    return forms[0]


def _entry_alone(
    entry: Expression, at: int, common: set[int]
) -> tuple[Expression, list[Expression]]:
    """Write one inherited payoff as if it were the only one."""
    draws = [node for node in nodes(entry) if node.operation in DRAWS]
    shared = list({one.value: one for one in draws if one.value in common}.values())
    order = list(dict.fromkeys(one.value for one in draws))

    def alone(node: Expression) -> Expression | None:
        if node.operation == "trait" and node.value == (0, ("value", at)):
            return Expression("trait", value=(0, VALUE))
        if node.operation not in DRAWS:
            return None
        if node.value in common:
            return Expression("given", value=[one.value for one in shared].index(node.value))
        operands = tuple(replaced(one, alone) for one in node.operands)
        return Expression(node.operation, operands, order.index(node.value))

    return replaced(entry, alone), shared


def strategy_of(traits: Type, parent: Type, known: set[str]) -> str:
    """Return a mutant's strategy. A type made from scratch has its name, which nobody chose."""
    unchosen = traits.strategy == traits.name and traits.strategy not in known
    return parent.strategy if unchosen else traits.strategy


def _drafts(entries: Sequence[Any], shapes: Sequence[Shape]) -> Result:
    made = [None if entry[0] == Action.STAYS else entry[3] for entry in entries]
    form = [
        [*map(int, entry[:3]), one and Shape.of(one, shapes)]
        for entry, one in zip(entries, made, strict=True)
    ]
    return form, [value for one in made if one for value in numbers_of(one).values()]


def traced_mutate(mutation: Mutation, shape: Shape, strategies: set[str]) -> Any:
    """Return the tree of the drafts of a mutant, each with its numbers."""

    def call(types: Sequence[Type], rng: Any) -> Result:
        (parent,) = types
        traits = mutation.mutate(detached(parent), rng)
        if not isinstance(traits, Type):
            raise MisuseError(
                f"what {type(mutation).__name__}.mutate returns must be an ee.Type, got {traits!r}"
            )
        if traits.name not in (parent.name, founder_of(parent)):
            raise OwnNamesError
        strategy = strategy_of(traits, parent, strategies)
        made = as_mutant(traits, parent.name, strategy, founder_of(parent))
        return _drafts([(Action.IS_BORN, 0, -1, made)], [shape])

    return Tracer(mutation.mutate, call)(shape)


def traced_outcome(rule: Any, shapes: Sequence[Shape], *, named: bool) -> Any:
    """Return the tree of an encounter's drafts, each with its numbers."""

    def call(types: Sequence[Type], rng: Any) -> Result:
        return _drafts(rule.outcome(types, rng), shapes)

    return Tracer(rule.encounter.outcome, call, named)(*shapes)
