"""Formulas of the counts, for rates that are not mass action."""

from __future__ import annotations

import functools
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from typing import Any, NoReturn

import attrs
import numpy as np

from evoeco import checks
from evoeco.model.polynomials import Polynomial, expanded
from evoeco.model.types import TypeLike, name_of

# Operations have numpy's names, so that np.exp(expression) works too.
OPERATIONS: dict[str, Callable[..., Any]] = {
    name: getattr(np, name)
    for name in (
        *("add", "subtract", "multiply", "divide", "power", "exp", "log", "minimum", "maximum"),
        *("less", "less_equal", "greater", "greater_equal", "equal", "not_equal", "where"),
    )
}
_SYMBOLS = {
    "add": "+",
    "subtract": "-",
    "multiply": "*",
    "divide": "/",
    "power": "**",
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
    "equal": "==",
    "not_equal": "!=",
}


def _binary(operation: str, *, swap: bool = False) -> Callable[[Expression, Operand], Expression]:
    def method(self: Expression, other: Operand) -> Expression:
        return apply(operation, other, self) if swap else apply(operation, self, other)

    return method


@attrs.frozen(eq=False, repr=False)
class Expression:
    """A formula of the counts, built from `count` with operators and functions.

    It takes `+ - * / **`, `abs`, comparisons (1 where true, else 0), `exp`, `log`, `minimum`,
    `maximum` and `where`.

    Attributes:
        operation: "number", "count", or the numpy name of an operation.
        operands: The expressions that the operation takes.
        value: The number, or the name of the type that is counted.
    """

    operation: str
    operands: tuple[Expression, ...] = ()
    value: Any = None

    __add__, __radd__ = _binary("add"), _binary("add", swap=True)
    __sub__, __rsub__ = _binary("subtract"), _binary("subtract", swap=True)
    __mul__, __rmul__ = _binary("multiply"), _binary("multiply", swap=True)
    __truediv__, __rtruediv__ = _binary("divide"), _binary("divide", swap=True)
    __pow__, __rpow__ = _binary("power"), _binary("power", swap=True)
    __lt__, __le__ = _binary("less"), _binary("less_equal")
    __gt__, __ge__ = _binary("greater"), _binary("greater_equal")
    __eq__ = _binary("equal")  # type: ignore[assignment]
    __ne__ = _binary("not_equal")  # type: ignore[assignment]
    __hash__ = object.__hash__

    def polynomial(self) -> Polynomial | None:
        """Multiply the formula out, and return the exact `Fraction` before each product of counts.

        The keys are the sorted names of the factors: `3 + X * X * Y / 2` gives
        `{(): 3, ("X", "X", "Y"): 1/2}`. Terms that cancel are left out. The result is None for any
        other formula, and beyond 2,000 terms or degree 32.
        """
        terms: Polynomial | None = fold(
            self, lambda node, parts: expanded(node.operation, node.value, parts)
        )
        return terms

    def __neg__(self) -> Expression:
        return 0 - self

    def __abs__(self) -> Expression:
        return maximum(self, -self)

    def __bool__(self) -> NoReturn:
        raise TypeError(
            f"{self} has no truth value before the run; "
            "use ee.minimum, ee.maximum or ee.where in place of min, max or if"
        )

    def __float__(self) -> NoReturn:
        raise TypeError(f"{self} is no number before the run; use ee.exp and ee.log, not math")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Operand) -> Any:
        if method == "__call__" and ufunc.__name__ == "sqrt":
            return self**0.5
        if method == "__call__" and ufunc.__name__ in OPERATIONS:
            return apply(ufunc.__name__, *inputs)
        return NotImplemented

    def __reduce__(self) -> tuple[Any, ...]:
        # As a flat list, because pickle would recurse through a long sum.
        flat = list(nodes(self))
        places = {id(node): place for place, node in enumerate(flat)}
        rows = [(n.operation, [places[id(one)] for one in n.operands], n.value) for n in flat]
        return _from_rows, (rows,)

    def __repr__(self) -> str:
        formula: str = fold(self, _format)
        return formula[1:-1] if self.operation in _SYMBOLS else formula


Operand = Expression | float


def _from_rows(rows: list[tuple[str, list[int], Any]]) -> Expression:
    built: list[Expression] = []
    for operation, places, value in rows:
        built.append(Expression(operation, tuple(built[place] for place in places), value))
    return built[-1]


def as_expression(value: Operand) -> Expression:
    """Wrap a number, and leave an expression as it is."""
    if isinstance(value, Expression):
        return value
    return Expression("number", value=checks.real(value, "each part of an expression"))


def apply(operation: str, *operands: Operand) -> Expression:
    """Return the expression for one of OPERATIONS."""
    return Expression(operation, tuple(map(as_expression, operands)))


def count(type_: TypeLike, /) -> Expression:
    """Return the number of individuals of a type, as an expression."""
    return Expression("count", value=name_of(type_))


def exp(exponent: Operand, /) -> Expression:
    """Return the exponential function of an expression."""
    return apply("exp", exponent)


def log(argument: Operand, /) -> Expression:
    """Return the natural logarithm of an expression."""
    return apply("log", argument)


def minimum(first: Operand, /, *others: Operand) -> Expression:
    """Return the least of some expressions."""
    return functools.reduce(functools.partial(apply, "minimum"), others, as_expression(first))


def maximum(first: Operand, /, *others: Operand) -> Expression:
    """Return the greatest of some expressions."""
    return functools.reduce(functools.partial(apply, "maximum"), others, as_expression(first))


def where(condition: Operand, then: Operand, otherwise: Operand, /) -> Expression:
    """Return `then` where the condition is not zero. The value not taken may be undefined."""
    return apply("where", condition, then, otherwise)


def sum_of(terms: Iterable[Operand]) -> Expression:
    """Return the sum of one or more terms."""
    return functools.reduce(functools.partial(apply, "add"), map(as_expression, terms))


def nodes(expression: Expression, known: Container[int] = ()) -> Iterator[Expression]:
    """Yield each distinct node after its operands, without recursion: long sums are deep.

    Nodes whose ids are `known` are left out, with all below them.
    """
    seen: set[int] = set()
    stack = [(expression, False)]
    while stack:
        node, ready = stack.pop()
        if ready:
            yield node
        elif id(node) not in seen and id(node) not in known:
            seen.add(id(node))
            stack.append((node, True))
            stack.extend((operand, False) for operand in reversed(node.operands))


def fold(expression: Expression, combine: Callable[[Expression, list[Any]], Any]) -> Any:
    """Compute `combine(node, results of its operands)` from the leaves up."""
    results: dict[int, Any] = {}
    for node in nodes(expression):
        results[id(node)] = combine(node, [results[id(operand)] for operand in node.operands])
    return results[id(expression)]


def counted_names(expression: Expression) -> list[str]:
    """Return the names of the types that an expression counts."""
    return list(dict.fromkeys(one.value for one in nodes(expression) if one.operation == "count"))


def evaluate(expression: Expression, counts: Mapping[str, Any]) -> Any:
    """Return the value at counts that are numbers or arrays; NaN where it is undefined."""

    def combine(node: Expression, values: list[Any]) -> Any:
        if not values:
            values = counts[node.value] if node.operation == "count" else node.value
            return np.asarray(values, dtype=np.float64)
        return np.asarray(OPERATIONS[node.operation](*values), dtype=np.float64)

    with np.errstate(all="ignore"):
        return fold(expression, combine)


def _format(node: Expression, parts: list[str]) -> str:
    if node.operation == "number":
        digits = repr(node.value).removesuffix(".0")
        return f"({digits})" if node.value < 0 else digits
    if node.operation == "count":
        return f"count({node.value!r})"
    if node.operation in _SYMBOLS:
        return f"({parts[0]} {_SYMBOLS[node.operation]} {parts[1]})"
    return f"{node.operation}({', '.join(parts)})"
