"""What an expression can do within a stretch of time, by interval arithmetic (Moore 1966)."""

import functools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from evoeco.model.expressions import OPERATIONS, Expression, evaluate, fold, leaves, nodes

TIME = "time", None
# The least and the greatest value, as numbers or arrays.
Span = tuple[Any, Any]
State = Mapping[Any, Any]

_RISING = ("add", "exp", "expm1", "log", "log1p", "tanh", "arctan", "floor", "minimum", "maximum")
_ORDERS = ("less", "less_equal", "greater", "greater_equal")
_SWITCHES = (*_ORDERS, "equal", "not_equal", "floor", "minimum", "maximum")
_PEAKS = ("exp", "expm1", "tanh", "arctan", "sin", "cos", "divide", "power")


def enclosure(expression: Expression, state: State, begin: float, end: float) -> Span:
    """Return bounds on an expression between two times. They are infinite where it is undefined."""

    def combine(node: Expression, parts: list[Span]) -> Span:
        if node.operation == "time":
            return np.float64(begin), np.float64(end)
        if not parts:
            return (evaluate(node, state),) * 2
        if all(low is high for low, high in parts):
            value = OPERATIONS[node.operation](*(low for low, _ in parts))
            return (np.asarray(value, dtype=np.float64),) * 2
        return _known(_enclose(node.operation, *map(_known, parts)))

    with np.errstate(all="ignore"):
        return _known(fold(expression, combine))


class Lookout:
    """Finds the jumps, kinks and peaks in time that a solver could step over.

    Args:
        laws: Some expressions, each with the states at which it is asked.
    """

    def __init__(self, laws: Iterable[tuple[Expression, State]]) -> None:
        self._switches: list[tuple[Expression, State]] = []
        self._peaks: list[tuple[Expression, State]] = []
        for law, state in laws:
            for node in nodes(law):
                if node.operation in (*_SWITCHES, *_PEAKS) and leaves(node, "time"):
                    found = self._peaks if node.operation in _PEAKS else self._switches
                    found.append((node, state))

    def next_switch(self, begin: float, end: float, resolution: float) -> tuple[float, float]:
        """Return the last time up to which the rates are smooth, and a time just after it."""
        if all(_holds(*one, begin, end) for one in self._switches):
            return end, end
        last = begin
        while end - last > resolution:
            middle = (last + end) / 2
            if all(_holds(*one, begin, middle) for one in self._switches):
                last = middle
            else:
                end = middle
        return last, end

    def is_gentle(self, begin: float, end: float) -> bool:
        """Say whether a dozen times between two others would show every peak."""
        with np.errstate(all="ignore"):
            return all(np.all(_is_gentle(*one, begin, end)) for one in self._peaks)


def _holds(node: Expression, state: State, begin: float, end: float) -> bool:
    if node.operation in ("minimum", "maximum"):
        one, other = (enclosure(part, state, begin, end) for part in node.operands)
        return bool(np.all((one[1] <= other[0]) | (other[1] <= one[0])))
    low, high = enclosure(node, state, begin, end)
    return bool(np.all(low == high))


def _is_gentle(node: Expression, state: State, begin: float, end: float) -> Any:
    name, (low, high) = node.operation, enclosure(node.operands[-1], state, begin, end)
    if name == "power":
        mild = (low == high) & (low >= 0) & (low <= 8)
        least, most = _sizes(enclosure(node, state, begin, end))
        return mild | (most <= np.maximum(400 * least, 1e-30))
    if name == "divide":
        least, most = _sizes((low, high))
        return most <= 20 * least
    if name in ("exp", "expm1"):
        return np.clip(high, -70, 710) - np.clip(low, -70, 710) <= 6
    if name == "tanh":
        low, high = np.clip(low, -35, 35), np.clip(high, -35, 35)
    if name == "arctan":
        low, high = np.arcsinh(low), np.arcsinh(high)
    return high - low <= 3


def _enclose(name: str, *parts: Span) -> Span:
    operation, (low, high), last = OPERATIONS[name], parts[0], parts[-1]
    if name in _RISING:
        return operation(*(one[0] for one in parts)), operation(*(one[1] for one in parts))
    if name == "subtract":
        return low - last[1], high - last[0]
    if name in _ORDERS:
        return _hull(operation(low, last[1]) * 1.0, operation(high, last[0]) * 1.0)
    if name in ("equal", "not_equal"):
        surely, possibly = (
            (low == last[1]) & (high == last[0]),
            (low <= last[1]) & (last[0] <= high),
        )
        return _hull(*((one == (name == "equal")) * 1.0 for one in (surely, possibly)))
    if name.startswith("logical"):
        return _hull(*(operation(*(_sizes(one)[k] for one in parts)) * 1.0 for k in (0, 1)))
    if name == "where":
        surely, possibly = (_either(size > 0, parts[1], last) for size in _sizes(parts[0]))
        return _hull(*surely, *possibly)
    if name in ("sin", "cos"):
        # In turns, with a crest at each whole number and a trough halfway between.
        first, final = (one / math.tau - 0.25 * (name == "sin") for one in parts[0])
        least, most = _hull(operation(low), operation(high))
        has_trough = np.floor(final + 0.5) >= first + 0.5
        return np.where(has_trough, -1.0, least), np.where(np.floor(final) >= first, 1.0, most)
    return _of_two(name, parts[0], last)


def _of_two(name: str, first: Span, last: Span) -> Span:
    """Enclose a product, a quotient or a power."""
    is_sound = True
    if name == "power":
        whole = (last[0] == last[1]) & (last[0] % 1 == 0)
        even, sizes = whole & (last[0] % 2 == 0), _sizes(first)
        first = _either(even, sizes, first)
        is_sound = (first[0] >= 0) | (whole & ((last[0] > 0) | (first[1] < 0)))
    if name == "divide":
        is_sound = (last[0] >= 0) | (last[1] < 0)
    corners = [OPERATIONS[name](one, other) for one in first for other in last]
    if name == "multiply":
        # An infinite end is a bound and no value, so zero times it is zero.
        corners = [np.where(np.isnan(one), 0.0, one) for one in corners]
    return _either(is_sound, _hull(*corners), (-np.inf, np.inf))


def _either(condition: Any, one: Span, other: Span) -> Span:
    return np.where(condition, one[0], other[0]), np.where(condition, one[1], other[1])


def _hull(*values: Any) -> Span:
    return functools.reduce(np.minimum, values), functools.reduce(np.maximum, values)


def _sizes(span: Span) -> Span:
    return np.maximum(np.maximum(span[0], -span[1]), 0), np.maximum(-span[0], span[1])


def _known(span: Span) -> Span:
    return np.fmax(span[0], -np.inf), np.fmin(span[1], np.inf)
