"""The rates of a small table as expressions, found by running its own code on symbols."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from evoeco.model.expressions import Expression, as_expression, count, exp, where
from evoeco.model.tabulation.terms import Change, Term

# Beyond so many types or weights, numpy is quicker than a program.
_MOST_TYPES, _MOST_WEIGHTS = 8, 256


def traced(term: Term) -> list[tuple[Change, Expression]] | None:
    """Return a term's moves in the limit, if it is a small table of a smooth kind."""
    if term.slots.width > _MOST_TYPES or term.size > _MOST_WEIGHTS:
        return None
    if term.per_capita() is None and term.selection() is None:
        return None
    counts = np.array([[_Symbol(count(one)) for one in term.slots.types]])
    moves = ((change, rates[0]) for change, rates in term.moves(counts, limit=True))
    return [(change, _unwrapped(rate)) for change, rate in moves if not _is(_unwrapped(rate), 0)]


def _unwrapped(value: Any) -> Expression:
    return value.expression if isinstance(value, _Symbol) else as_expression(float(value))


def _is(expression: Expression, number: float | None) -> bool:
    return expression.operation == "number" and bool(expression.value == number)


def _divided(above: Expression, below: Expression) -> Expression:
    return above / below if below.operation == "number" else where(below, above / below, 0)


def _arithmetic(operation: Any, neutral: float | None, *, swap: bool = False) -> Callable[..., Any]:
    def method(self: "_Symbol", other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        pair = self.expression, _unwrapped(other)
        if _is(pair[1], neutral) or (_is(pair[0], 0) and operation is operator.mul):
            return self
        if _is(pair[1], 0) and operation is operator.mul:
            return _Symbol(pair[1])
        return _Symbol(operation(*(pair[::-1] if swap else pair)))

    return method


def _comparison(operation: Any) -> Callable[..., Any]:
    return lambda _, other: operation(1, 1 if isinstance(other, _Symbol) else other)


class _Symbol:
    """An expression in an array of objects.

    Such terms compare numbers only to guard against overflow, which wide arithmetic has not, and
    against dividing by zero, which gives zero here. So in comparisons a symbol is an ordinary 1.
    """

    def __init__(self, expression: Expression) -> None:
        self.expression = expression

    __add__ = __radd__ = _arithmetic(operator.add, 0)
    __mul__ = __rmul__ = _arithmetic(operator.mul, 1)
    __sub__, __rsub__ = _arithmetic(operator.sub, 0), _arithmetic(operator.sub, None, swap=True)
    __truediv__, __rtruediv__ = _arithmetic(_divided, 1), _arithmetic(_divided, None, swap=True)
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)
    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)
    __hash__ = object.__hash__

    def __neg__(self) -> "_Symbol":
        return _Symbol(-self.expression)

    def exp(self) -> "_Symbol":
        return _Symbol(exp(self.expression))
