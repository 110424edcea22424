"""Formulas, from libsbml's trees to expressions and back. No text is ever run as code.

Both directions work without recursion, since a long sum is a deep tree.
"""

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import libsbml

from evoeco.model.expressions import (
    TRUTHS,
    Expression,
    apply,
    as_expression,
    elementwise,
    evaluate,
    fold,
    leaves,
    name_in_state,
)

MAX_NODES = 1_000_000

# Stands for one SBML parameter in an expression, under a name that no type can have.
PARAMETER = Expression("count", value="")

COMPARISONS = {
    libsbml.AST_RELATIONAL_LT: "less",
    libsbml.AST_RELATIONAL_LEQ: "less_equal",
    libsbml.AST_RELATIONAL_GT: "greater",
    libsbml.AST_RELATIONAL_GEQ: "greater_equal",
    libsbml.AST_RELATIONAL_EQ: "equal",
    libsbml.AST_RELATIONAL_NEQ: "not_equal",
}
_CHAINS = {
    libsbml.AST_PLUS: "add",
    libsbml.AST_TIMES: "multiply",
    libsbml.AST_FUNCTION_MIN: "minimum",
    libsbml.AST_FUNCTION_MAX: "maximum",
}
_FIXED = {
    (libsbml.AST_MINUS, 2): "subtract",
    (libsbml.AST_DIVIDE, 2): "divide",
    (libsbml.AST_POWER, 2): "power",
    (libsbml.AST_FUNCTION_POWER, 2): "power",
    (libsbml.AST_FUNCTION_EXP, 1): "exp",
    (libsbml.AST_FUNCTION_LN, 1): "log",
    (libsbml.AST_FUNCTION_SIN, 1): "sin",
    (libsbml.AST_FUNCTION_COS, 1): "cos",
    (libsbml.AST_FUNCTION_TANH, 1): "tanh",
    (libsbml.AST_FUNCTION_ARCTAN, 1): "arctan",
    (libsbml.AST_FUNCTION_FLOOR, 1): "floor",
}
# numpy's names of functions that expressions make from others.
_COMPOSED = {
    (libsbml.AST_FUNCTION_CEILING, 1): "ceil",
    (libsbml.AST_FUNCTION_TAN, 1): "tan",
    (libsbml.AST_FUNCTION_SINH, 1): "sinh",
    (libsbml.AST_FUNCTION_COSH, 1): "cosh",
    (libsbml.AST_FUNCTION_ARCSIN, 1): "arcsin",
    (libsbml.AST_FUNCTION_ARCCOS, 1): "arccos",
    (libsbml.AST_FUNCTION_ARCSINH, 1): "arcsinh",
    (libsbml.AST_FUNCTION_ARCCOSH, 1): "arccosh",
    (libsbml.AST_FUNCTION_ARCTANH, 1): "arctanh",
    (libsbml.AST_FUNCTION_REM, 2): "fmod",
}
_CONSTANTS = {
    libsbml.AST_CONSTANT_E: math.e,
    libsbml.AST_CONSTANT_PI: math.pi,
    libsbml.AST_CONSTANT_TRUE: 1.0,
    libsbml.AST_CONSTANT_FALSE: 0.0,
    libsbml.AST_NAME_AVOGADRO: 6.02214179e23,  # The value that the SBML specification fixes.
    libsbml.AST_PLUS: 0.0,
    libsbml.AST_TIMES: 1.0,
}
# Of constants, these are worked out to the last digit. The loops have no factorial at all.
_OF_CONSTANTS: dict[int, Callable[[float], float]] = {
    libsbml.AST_FUNCTION_FACTORIAL: lambda n: math.gamma(n + 1),
    libsbml.AST_FUNCTION_SIN: math.sin,
    libsbml.AST_FUNCTION_COS: math.cos,
    libsbml.AST_FUNCTION_TAN: math.tan,
    libsbml.AST_FUNCTION_TANH: math.tanh,
}
_KINDS = {
    **{operation: kind for (kind, _), operation in _FIXED.items()},
    **{operation: kind for kind, operation in (_CHAINS | COMPARISONS).items()},
    "logical_and": libsbml.AST_LOGICAL_AND,
    "logical_or": libsbml.AST_LOGICAL_OR,
    "logical_not": libsbml.AST_LOGICAL_NOT,
}


def symbol_of(leaf: Expression) -> object:
    """Return the key of a count, a variable or the time in a state."""
    return leaf.value if leaf.operation == "count" else (leaf.operation, name_in_state(leaf))


def symbols_in(*parts: object) -> set[object]:
    """Return the keys of all that some expressions read."""
    return {symbol_of(leaf) for part in parts for leaf in leaves(part)}


def folded(operation: str, *operands: Expression | float) -> Expression:
    """Apply an operation, and work it out if it is one of numbers."""
    result = apply(operation, *operands)
    return _settled(result, result.operands)


def _settled(result: Expression, operands: Sequence[Expression]) -> Expression:
    if all(operand.operation == "number" for operand in operands):
        value = float(evaluate(result, {}))
        if math.isfinite(value):
            return as_expression(value)
    return result


def children(tree: Any) -> list[Any]:
    """Return the operands of one of libsbml's nodes."""
    return [tree.getChild(at) for at in range(tree.getNumChildren())]


def from_tree(tree: Any, resolve: Callable[[Any, list[Expression]], Expression]) -> Expression:
    """Convert a tree. `resolve(node, arguments)` gives a name's, a call's or the time's value."""
    if tree is None:
        raise ValueError("it has no formula")
    done: list[Expression] = []
    stack = [(tree, False)]
    while stack:
        node, ready = stack.pop()
        if not ready:
            stack.append((node, True))
            stack.extend((child, False) for child in reversed(children(node)))
            continue
        first = len(done) - node.getNumChildren()
        named = node.getType() in (libsbml.AST_NAME, libsbml.AST_NAME_TIME, libsbml.AST_FUNCTION)
        done[first:] = [(resolve if named else _convert)(node, done[first:])]
    if size_of(done[0]) > MAX_NODES:
        raise ValueError(f"its formula has more than {MAX_NODES:,} parts")
    return done[0]


def size_of(expression: Expression) -> int:
    """Return the number of nodes when shared parts are written out."""
    size: int = fold(expression, lambda _, sizes: 1 + sum(sizes))
    return size


def _convert(node: Any, parts: list[Expression]) -> Expression:
    kind, size = node.getType(), len(parts)
    if node.isNumber():
        # libsbml multiplies mantissa and exponent out, which can be a digit off.
        exponent = kind == libsbml.AST_REAL_E and math.isfinite(node.getValue())
        mantissa, _, shift = f"{node.getMantissa()!r}".partition("e")
        power = int(shift or 0) + node.getExponent()
        value = float(f"{mantissa}e{power}") if exponent else node.getValue()
        if not math.isfinite(value):
            raise ValueError(f"its formula holds the number {value}")
        return as_expression(value)
    if kind in _CONSTANTS and not parts:
        return as_expression(_CONSTANTS[kind])
    if kind in _CHAINS and parts:
        return _chain(_CHAINS[kind], parts)
    if kind in COMPARISONS and size > 1:
        pairs = itertools.pairwise(parts)
        return _chain("multiply", [folded(COMPARISONS[kind], *pair) for pair in pairs])
    if kind in _OF_CONSTANTS and size == 1 and parts[0].operation == "number":
        try:
            return as_expression(_OF_CONSTANTS[kind](parts[0].value))
        except (OverflowError, ValueError):
            raise ValueError(f"{node.getName()}({parts[0].value:g}) is no finite number") from None
    if (kind, size) in _FIXED:
        return folded(_FIXED[kind, size], *parts)
    if (kind, size) in _COMPOSED:
        return _settled(elementwise(_COMPOSED[kind, size], *parts), parts)
    return _rewritten(node, parts)


def _rewritten(node: Any, parts: list[Expression]) -> Expression:
    """Express the remaining functions by those that the loops have."""
    truths = [folded("not_equal", part, 0) for part in parts] if node.isLogical() else []
    match node.getType(), parts:
        case libsbml.AST_MINUS, [value]:
            return folded("subtract", 0, value)
        case libsbml.AST_FUNCTION_ABS, [value]:
            return folded("maximum", value, folded("subtract", 0, value))
        case libsbml.AST_FUNCTION_ROOT, [degree, value]:
            return folded("power", value, folded("divide", 1, degree))
        case libsbml.AST_FUNCTION_LOG, [base, value]:
            return folded("divide", folded("log", value), folded("log", base))
        case libsbml.AST_FUNCTION_QUOTIENT, [value, divisor]:
            return _settled(elementwise("trunc", value / divisor), parts)
        case libsbml.AST_LOGICAL_NOT, [value]:
            return folded("equal", value, 0)
        case libsbml.AST_LOGICAL_AND, [_, *_]:
            return _chain("minimum", truths)
        case libsbml.AST_LOGICAL_OR, [_, *_]:
            return _chain("maximum", truths)
        case libsbml.AST_LOGICAL_XOR, [_, *_]:
            return _chain("not_equal", truths)
        case libsbml.AST_LOGICAL_IMPLIES, [_, _]:
            return folded("less_equal", *truths)
        case libsbml.AST_FUNCTION_PIECEWISE, [_, *_]:
            result = parts[-1] if len(parts) % 2 else apply("divide", 0, 0)
            for value, condition in reversed(list(zip(parts[::2], parts[1::2], strict=False))):
                if condition.operation != "number":
                    result = apply("where", condition, value, result)
                elif condition.value:
                    result = value
            return result
    special = {libsbml.AST_FUNCTION_DELAY: "delay", libsbml.AST_FUNCTION_RATE_OF: "rateOf"}
    name = special.get(node.getType()) or node.getName() or node.getOperatorName()
    raise ValueError(f"its formula applies {name!r} to {len(parts)} values, which is not supported")


def _chain(operation: str, parts: Sequence[Expression]) -> Expression:
    return functools.reduce(functools.partial(folded, operation), parts)


def as_condition(expression: Expression) -> Expression:
    """Return comparisons joined by `&`, `|` and `~`, where `from_tree` does logic by numbers."""

    def combine(node: Expression, parts: list[Expression]) -> Expression:
        truths = [part.operation in TRUTHS for part in parts]
        if node.operation in ("minimum", "multiply", "maximum") and all(truths):
            return parts[0] | parts[1] if node.operation == "maximum" else parts[0] & parts[1]
        zero = truths == [True, False] and parts[1].operation == "number" and not parts[1].value
        if zero and node.operation in ("equal", "not_equal"):
            return ~parts[0] if node.operation == "equal" else parts[0]
        return apply(node.operation, *parts) if parts else node

    result: Expression = fold(expression, combine)
    return result if result.operation in TRUTHS else apply("not_equal", result, 0)


def in_mathml(expression: Expression) -> Expression:
    """Write the functions that MathML lacks by others, in forms that keep their digits near 0."""

    def combine(node: Expression, parts: list[Expression]) -> Expression:
        match node.operation, parts:
            case "expm1", [x]:
                return apply("tanh", x / 2) * (apply("exp", x) + 1)
            case "log1p", [x]:
                return apply("where", 1 + x == 1, x, apply("log", 1 + x) * (x / (1 + x - 1)))
        return apply(node.operation, *parts) if parts else node

    result: Expression = fold(expression, combine)
    return result


def to_tree(expression: Expression, ids: Mapping[Any, str], *, truth: bool = False) -> Any:
    """Convert a number or a `truth`. `ids` names each count and variable by its `symbol_of`."""
    root = libsbml.ASTNode()
    stack = [(root, expression, truth)]
    while stack:
        node, part, as_truth = stack.pop()
        operation, operands = part.operation, list(part.operands)
        truths = [operation.startswith("logical")] * len(operands)
        # MathML keeps truth values and numbers apart.
        if as_truth and operation not in TRUTHS:
            stack.append((node, apply("not_equal", part, 0), True))
            continue
        if operation in TRUTHS and not as_truth:
            stack.append((node, apply("where", part, 1, 0), False))
            continue
        if operation == "number":
            node.setValue(float(part.value))
        elif operation in ("count", "variable"):
            node.setType(libsbml.AST_NAME)
            node.setName(ids[symbol_of(part)])
        elif operation == "time":
            node.setType(libsbml.AST_NAME_TIME)
            node.setName("time")
        elif operation == "where":
            node.setType(libsbml.AST_FUNCTION_PIECEWISE)
            operands, truths = [operands[1], operands[0], operands[2]], [False, True, False]
        else:
            node.setType(_KINDS[operation])
        for at, (operand, wanted) in enumerate(zip(operands, truths, strict=True)):
            node.addChild(libsbml.ASTNode())
            stack.append((node.getChild(at), operand, wanted))
    return root
