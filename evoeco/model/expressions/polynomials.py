"""The exact arithmetic behind `Expression.polynomial`."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

# The coefficient of each product of counts, keyed by the sorted names of its factors.
Polynomial = dict[tuple[str, ...], Fraction]

_MAX_TERMS = 2_000
_MAX_DEGREE = 32
_MAX_BITS = 8_192


def expanded(operation: str, value: Any, parts: Sequence[Polynomial | None]) -> Polynomial | None:
    """Multiply out one node of an expression, given the polynomials of its operands."""
    if operation == "number":
        return _constant(value)
    if operation == "count":
        return {(value,): Fraction(1)}
    operands = [part for part in parts if part is not None]
    if not parts or len(operands) < len(parts):
        return None
    left, right = operands[0], operands[-1]
    number = _value(right)
    match operation:
        case "add" | "subtract":
            return _sum(left, right, 1 if operation == "add" else -1)
        case "multiply":
            return _product(left, right)
        case "divide" if number:
            return _product(left, {(): 1 / number})
        case "power" if number is not None and number in range(_MAX_DEGREE + 1):
            power: Polynomial | None = _constant(1)
            for _ in range(int(number)):
                power = None if power is None else _product(power, left)
            return power
    return _of_constants(operation, operands)


def _constant(value: float) -> Polynomial:
    return {(): Fraction(value)} if value else {}


def _value(polynomial: Polynomial) -> Fraction | None:
    return polynomial.get((), Fraction(0)) if polynomial.keys() <= {()} else None


def _of_constants(operation: str, operands: list[Polynomial]) -> Polynomial | None:
    numbers = [float(one) for one in map(_value, operands) if one is not None and abs(one) < 1e308]
    if len(numbers) < len(operands):
        return None
    with np.errstate(all="ignore"):
        result = float(getattr(np, operation)(*numbers))
    return _constant(result) if math.isfinite(result) else None


def _sum(left: Polynomial, right: Polynomial, sign: int) -> Polynomial | None:
    total = dict(left)
    for factors, coefficient in right.items():
        total[factors] = total.get(factors, 0) + sign * coefficient
        if not total[factors]:
            del total[factors]
    return total if len(total) <= _MAX_TERMS else None


def _product(left: Polynomial, right: Polynomial) -> Polynomial | None:
    if len(left) * len(right) > _MAX_TERMS:
        return None
    sums: Polynomial = defaultdict(Fraction)
    for (one, a), (other, b) in itertools.product(left.items(), right.items()):
        sums[tuple(sorted(one + other))] += a * b
    modest = all(
        len(factors) <= _MAX_DEGREE and (k.numerator * k.denominator).bit_length() <= _MAX_BITS
        for factors, k in sums.items()
    )
    return {factors: k for factors, k in sums.items() if k} if modest else None
