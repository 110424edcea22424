"""Expressions in floating point without limits on the exponent, for rates such as exp(-2000)."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from evoeco.checks import Floats
from evoeco.model.expressions import OPERATIONS, Expression, evaluate, fold

_LOG_2 = math.log(2)
_COMPARISONS = ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal")


class _Wide(NamedTuple):
    """The numbers `digits * 2**powers`."""

    digits: Any
    powers: Any

    @classmethod
    def of(cls, values: Any, powers: Any = 0.0) -> "_Wide":
        digits, more = np.frexp(np.asarray(values, dtype=np.float64))
        return cls(digits, np.where(digits == 0, -1e300, powers + more))

    @classmethod
    def from_logs(cls, logs: Any) -> "_Wide":
        powers = np.where(np.isfinite(logs), np.rint(logs / _LOG_2), 0)
        return cls.of(np.exp(np.where(abs(powers) > 1e15, 0, logs - powers * _LOG_2)), powers)

    def in_units(self, powers: Any = 0.0) -> Any:
        return np.ldexp(self.digits, np.clip(self.powers - powers, -3000, 3000).astype(np.int32))

    def logs(self) -> Any:
        return np.log(self.digits) + self.powers * _LOG_2


def log_of(expression: Expression, state: Mapping[Any, Any]) -> Floats:
    """Return the logarithm of an expression's value; NaN where that is negative or undefined."""

    def combine(node: Expression, values: list[_Wide]) -> _Wide:
        if not values:
            return _Wide.of(evaluate(node, state))
        return _operate(node.operation, *values)

    with np.errstate(all="ignore"):
        return np.asarray(fold(expression, combine).logs())


def _operate(name: str, *values: _Wide) -> _Wide:
    operation, first, last = OPERATIONS[name], values[0], values[-1]
    if name in ("multiply", "divide"):
        powers = first.powers + (last.powers if name == "multiply" else -last.powers)
        return _Wide.of(operation(first.digits, last.digits), powers)
    if name in ("add", "subtract", *_COMPARISONS):
        unit = np.maximum(first.powers, last.powers)
        result = operation(first.in_units(unit), last.in_units(unit))
        return _Wide.of(result, 0.0 if name in _COMPARISONS else unit)
    if name in ("minimum", "maximum"):
        values = (_operate("less" if name == "minimum" else "greater", *values), *values)
    if name in ("minimum", "maximum", "where"):
        return _either(values[0].digits != 0, *values[1:])
    # Within range the result keeps the very bits of floating point, so that zeros stay exact.
    plain = operation(*(one.in_units() for one in values))
    if name == "log":
        return _Wide.of(np.where(abs(first.powers) < 1000, plain, first.logs()))
    if name not in ("exp", "power"):
        return _Wide.of(plain)
    logs = first.in_units() if name == "exp" else first.logs() * last.in_units()
    beyond = (abs(logs) > 700) | ((abs(first.powers) > 1000) & np.isfinite(logs))
    return _either(beyond, _Wide.from_logs(logs), _Wide.of(plain))


def _either(condition: Any, *values: _Wide) -> _Wide:
    return _Wide(*(np.where(condition, one, other) for one, other in zip(*values, strict=True)))
