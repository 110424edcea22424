"""Expressions: the one language of rates, conditions and questions."""

from __future__ import annotations

import contextvars
import functools
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NoReturn, Protocol

import attrs
import numpy as np

from evoeco import checks
from evoeco.model.expressions.operations import OPERATIONS as OPERATIONS
from evoeco.model.expressions.operations import REWRITES, SYMBOLS
from evoeco.model.expressions.operations import TRUTHS as TRUTHS
from evoeco.model.expressions.polynomials import Polynomial, expanded
from evoeco.model.expressions.walking import fold as fold
from evoeco.model.expressions.walking import nodes as nodes
from evoeco.model.types import TypeLike, name_of


class Chooser(Protocol):
    """Answers for an expression where Python needs a value, while a formula is traced."""

    def truth(self, condition: Expression) -> bool:
        """Choose an outcome of a condition."""

    def whole(self, value: Expression) -> int:
        """Choose one of the values of a whole number."""


CHOOSER: contextvars.ContextVar[Chooser | None] = contextvars.ContextVar("chooser", default=None)


def _binary(operation: str, *, swap: bool = False) -> Callable[[Expression, Operand], Expression]:
    def method(self: Expression, other: Any) -> Any:
        if operation.startswith("logical") and not isinstance(other, Expression | numbers.Real):
            return NotImplemented
        return elementwise(operation, other, self) if swap else elementwise(operation, self, other)

    return method


@attrs.frozen(eq=False, repr=False)
class Expression:
    """A formula of the state of a run, built from `count`, `total`, `time` and the like.

    It takes `+ - * / ** // %`, `abs`, comparisons (1 where true, else 0), `&`, `|` and `~` on
    comparisons, our functions such as `exp` and `where`, and numpy's element-wise ones.

    Attributes:
        operation: The numpy name of an operation, or the kind of a leaf, such as "count".
        operands: The expressions that the operation takes.
        value: What a leaf holds: the number, say, or the name of the type that is counted.
    """

    operation: str
    operands: tuple[Expression, ...] = ()
    value: Any = None

    __add__, __radd__ = _binary("add"), _binary("add", swap=True)
    __sub__, __rsub__ = _binary("subtract"), _binary("subtract", swap=True)
    __mul__, __rmul__ = _binary("multiply"), _binary("multiply", swap=True)
    __truediv__, __rtruediv__ = _binary("divide"), _binary("divide", swap=True)
    __pow__, __rpow__ = _binary("power"), _binary("power", swap=True)
    __floordiv__, __rfloordiv__ = _binary("floor_divide"), _binary("floor_divide", swap=True)
    __mod__, __rmod__ = _binary("remainder"), _binary("remainder", swap=True)
    __and__, __rand__ = _binary("logical_and"), _binary("logical_and", swap=True)
    __or__, __ror__ = _binary("logical_or"), _binary("logical_or", swap=True)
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

    def __pos__(self) -> Expression:
        return self

    def __invert__(self) -> Expression:
        return apply("logical_not", self)

    def __round__(self, digits: int = 0) -> Any:
        return np.rint(self * 10.0**digits) / 10.0**digits if digits else np.rint(self)

    def __bool__(self) -> bool:
        if (chooser := CHOOSER.get()) is not None:
            return chooser.truth(self)
        raise TypeError(
            f"{self} has no truth value before the run; use ee.minimum, ee.maximum or ee.where in "
            "place of min, max or if, and join comparisons in brackets with & or |"
        )

    def __index__(self) -> int:
        if (chooser := CHOOSER.get()) is not None:
            return chooser.whole(self)
        raise TypeError(f"{self} is no whole number before the run; use ee.where")

    def __float__(self) -> NoReturn:
        raise TypeError(
            f"{self} is no number before the run; leave out float(), and use numpy's functions "
            "or ours in place of math's, as np.exp for math.exp"
        )

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return as_ufunc(ufunc, method, *inputs, **options)

    def __array_function__(self, function: Any, _: object, args: Any, options: Any) -> Any:
        return as_array_function(function, args, options)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            # numpy applies a function to an array of objects by calling each one's method.
            if name in OPERATIONS or name in REWRITES:
                return functools.partial(elementwise, name, self)
            raise AttributeError(f"an expression has no attribute {name!r}")

    @property
    def _label(self) -> Any:
        """What tells a leaf from others of its kind."""
        return self.value

    def __reduce__(self) -> tuple[Any, ...]:
        # As a flat list, because pickle would recurse through a long sum.
        return from_rows, (as_rows(self),)

    def __repr__(self) -> str:
        formula: str = fold(self, _format)
        return formula[1:-1] if self.operation in SYMBOLS else formula


Operand = Expression | float
UNDEFINED = Expression("number", value=math.nan)


@attrs.frozen(eq=False, repr=False, init=False)
class Variable(Expression):
    """A number of the environment, such as a drug's dose, which only `SetVariables` changes.

    It is an expression. It is no individual, so no count, stop condition or estimate sees it.

    Attributes:
        name: Its name in `result.recorded`.
        value: Its value at the start.
    """

    name: str = ""

    def __init__(self, name: str, value: float) -> None:
        name = checks.text(name, "a variable's name")
        start = checks.real(
            float(value) if isinstance(value, bool) else value, f"the value of {name}"
        )
        self.__attrs_init__("variable", (), start, name)

    @property
    def _label(self) -> Any:
        return self.name, self.value


class Symbols(np.ndarray):
    """An array of expressions, on which numpy's functions go entry by entry and never branch."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return as_ufunc(ufunc, method, *inputs, **options)

    def __array_function__(self, function: Any, _: object, args: Any, options: Any) -> Any:
        return as_array_function(function, args, options)


def elementwise(name: str, *inputs: Any) -> Any:
    """Apply one of numpy's functions to expressions, numbers, or arrays of them."""
    if any(isinstance(one, np.ndarray) and one.ndim for one in inputs):
        apart = np.frompyfunc(functools.partial(elementwise, name), len(inputs), 1)
        return apart(*map(_plain, inputs)).view(Symbols)
    if name in OPERATIONS:
        return apply(name, *inputs)
    return REWRITES[name](*map(as_expression, inputs))


def _plain(value: Any) -> Any:
    """Return a value in a form that numpy does not hand back to us."""
    if isinstance(value, Expression):
        return np.array([value], dtype=object).reshape(())
    return value.view(np.ndarray) if isinstance(value, Symbols) else value


def as_ufunc(ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **options: Any) -> Any:
    """Answer a call of a ufunc that involves expressions."""
    name = ufunc.__name__
    if method != "__call__" or name == "matmul":
        return getattr(ufunc, method)(*map(_plain, inputs), **options)
    if options or not (name in OPERATIONS or name in REWRITES):
        raise TypeError(f"{name} is not available for expressions; write it with other functions")
    result = elementwise(name, *(np.array(x) if isinstance(x, tuple | list) else x for x in inputs))
    if out is None or out[0].dtype != object:
        return result
    out[0][...] = result
    return out[0]


def as_array_function(function: Any, args: Any, options: Any) -> Any:
    """Answer a call of one of numpy's other functions."""
    if function is np.where and len(args) == 3:
        return elementwise("where", *args)
    if function is np.clip:
        given = dict(zip(("a", "min", "max"), args, strict=False))
        given |= {name.removeprefix("a_"): value for name, value in options.items()}
        value = given["a"]
        for name, limit in (("maximum", given.get("min")), ("minimum", given.get("max"))):
            value = value if limit is None else elementwise(name, value, limit)
        return value
    if function is np.round and isinstance(args[0], Expression):
        return round(args[0], *args[1:], *options.values())
    plain = (
        type(one)(map(_plain, one)) if isinstance(one, tuple | list) else _plain(one)
        for one in args
    )
    return function(*plain, **options)


def as_rows(expression: Expression) -> list[tuple[str, list[int], Any]]:
    """Return each node's operation, the positions of its operands, and what a leaf holds."""
    flat = list(nodes(expression))
    places = {id(node): place for place, node in enumerate(flat)}
    return [(n.operation, [places[id(one)] for one in n.operands], n._label) for n in flat]


def from_rows(rows: Iterable[Any]) -> Expression:
    """Undo `as_rows`. The rows may have been through JSON."""
    built: list[Expression] = []
    for operation, places, label in rows:
        value = tuple(label) if isinstance(label, list) else label
        operands = tuple(built[place] for place in places)
        built.append(
            Variable(*value) if operation == "variable" else Expression(operation, operands, value)
        )
    return built[-1]


def as_expression(value: Operand) -> Expression:
    """Wrap a number, and leave an expression as it is."""
    if isinstance(value, Expression):
        return value
    if isinstance(value, np.ndarray) and not value.ndim:
        return as_expression(value.item())
    # Within a formula, Python's own arithmetic would take these too.
    if isinstance(value, bool | np.bool_) or (CHOOSER.get() and isinstance(value, float)):
        return Expression("number", value=float(value))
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


def sin(angle: Operand, /) -> Expression:
    """Return the sine of an expression, in radians."""
    return apply("sin", angle)


def cos(angle: Operand, /) -> Expression:
    """Return the cosine of an expression, in radians."""
    return apply("cos", angle)


def sqrt(square: Operand, /) -> Expression:
    """Return the square root of an expression."""
    return apply("power", square, 0.5)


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
    """Return the sum of some terms."""
    parts = list(map(as_expression, terms)) or [as_expression(0)]
    return functools.reduce(functools.partial(apply, "add"), parts)


def leaves(operand: object, *kinds: str) -> list[Expression]:
    """Return the leaves of some kinds, or all but the numbers. A plain value has none."""
    found = nodes(operand) if isinstance(operand, Expression) else ()
    if kinds:
        return [node for node in found if node.operation in kinds]
    return [node for node in found if node.operation not in (*OPERATIONS, "number")]


def counted_names(expression: Expression) -> list[str]:
    """Return the names of the types that an expression counts one by one."""
    return list(dict.fromkeys(one.value for one in leaves(expression, "count")))


def replaced(expression: Expression, replace: Callable[[Expression], Operand | None]) -> Expression:
    """Return an expression with something else in place of each node for which there is some."""

    def combine(node: Expression, operands: list[Expression]) -> Expression:
        if (other := replace(node)) is not None:
            return as_expression(other)
        same = all(new is old for new, old in zip(operands, node.operands, strict=True))
        return node if same else Expression(node.operation, tuple(operands), node.value)

    result: Expression = fold(expression, combine)
    return result


def key_of(operand: object) -> object:
    """Return a value that is equal for expressions that are written alike. Numbers stay."""
    if not isinstance(operand, Expression):
        return operand
    known: dict[object, int] = {}

    def place(node: Expression, operands: list[int]) -> int:
        label = (id(node.value[0]), node.value[1]) if node.operation == "payoff" else node._label
        return known.setdefault((node.operation, *operands, repr(label)), len(known))

    fold(operand, place)
    return tuple(known)


def evaluate(expression: Expression, state: Mapping[Any, Any]) -> Any:
    """Return the value at a state of numbers or arrays; NaN where it is undefined.

    The state has counts by name, and other leaves by `(operation, name or value)`.
    """

    def combine(node: Expression, values: list[Any]) -> Any:
        if node.operation in OPERATIONS:
            return np.asarray(OPERATIONS[node.operation](*values), dtype=np.float64)
        if node.operation == "number":
            return np.asarray(node.value, dtype=np.float64)
        key = node.value if node.operation == "count" else (node.operation, name_in_state(node))
        return np.asarray(state[key], dtype=np.float64)

    with np.errstate(all="ignore"):
        return fold(expression, combine)


def name_in_state(leaf: Expression) -> Any:
    """Return the second half of a leaf's key in a state."""
    return leaf.name if isinstance(leaf, Variable) else leaf.value


def _format(node: Expression, parts: list[str]) -> str:
    if node.operation == "number":
        digits = repr(node.value).removesuffix(".0")
        return f"({digits})" if node.value < 0 else digits
    if isinstance(node, Variable):
        return node.name
    if node.operation in ("time", "events", "mutations"):
        return node.operation
    if node.operation == "trait":
        return str(node.value[1][0])
    if node.operation in SYMBOLS:
        return f"({parts[0]} {SYMBOLS[node.operation]} {parts[1]})"
    if node.operation == "payoff":
        game, among = node.value
        parts = [type(game).__name__] + [f"among={list(among or ())}"] * bool(among)
    elif node.operation not in OPERATIONS and node.value is not None:
        parts = list(map(repr, node.value if isinstance(node.value, tuple) else [node.value]))
    return f"{node.operation}({', '.join(parts)})"
