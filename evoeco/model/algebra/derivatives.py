"""Derivatives of expressions."""

import functools

from evoeco.model.expressions import Expression, apply, as_expression, fold, log, where

# None stands for a derivative that is zero everywhere, so that it never meets an infinite factor.
Slope = Expression | None


def derivative(expression: Expression, name: str) -> Expression:
    """Return the derivative with respect to the count of one type.

    At a kink it is the derivative of the branch that gives the value, the first one in a tie.
    Comparisons are flat.
    """
    slope: Slope = fold(expression, functools.partial(_slope, name))
    return _or_zero(slope)


def _slope(name: str, node: Expression, slopes: list[Slope]) -> Slope:
    if node.operation == "count":
        return as_expression(1) if node.value == name else None
    if all(slope is None for slope in slopes):
        return None
    first, last = node.operands[0], node.operands[-1]
    match node.operation:
        case "add":
            return _chain(slopes, 1, 1)
        case "subtract":
            return _chain(slopes, 1, -1)
        case "multiply":
            return _chain(slopes, last, first)
        case "divide":
            return _chain(slopes, 1 / last, -node / last)
        case "power":
            by_base = where(last == 0, 0, last * first ** (last - 1))
            return _chain(slopes, by_base, where(node == 0, 0, node * log(first)))
        case "exp":
            return _chain(slopes, node)
        case "log":
            return _chain(slopes, 1 / first)
        case "minimum":
            return where(first <= last, *map(_or_zero, slopes))
        case "maximum":
            return where(first >= last, *map(_or_zero, slopes))
        case "where":
            return where(first, *map(_or_zero, slopes[1:]))
        case "less" | "less_equal" | "greater" | "greater_equal" | "equal" | "not_equal":
            return None
    raise ValueError(f"the operation {node.operation!r} has no derivative")


def _chain(slopes: list[Slope], *partials: Expression | float) -> Expression:
    pairs = zip(slopes, partials, strict=True)
    parts = [slope * partial for slope, partial in pairs if slope is not None]
    return functools.reduce(functools.partial(apply, "add"), parts)


def _or_zero(slope: Slope) -> Expression:
    return as_expression(0) if slope is None else slope
