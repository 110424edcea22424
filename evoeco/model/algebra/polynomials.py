"""Recognise mass action, however a rate law spells it. The arithmetic is exact."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from fractions import Fraction

from evoeco.model.expressions import Expression, fold
from evoeco.model.reactions import Channel

# Sorted pairs of a name and its power.
Monomial = tuple[tuple[str, int], ...]
Polynomial = dict[Monomial, Fraction]

# A larger law stays an expression, which is just as exact.
_MAX_TERMS = 2_000
_MAX_DEGREE = 32
_MAX_BITS = 8_192
_SAFE_RATES = (1e-200, 1e200)


def polynomial(expression: Expression) -> Polynomial | None:
    """Multiply an expression out, or return None if it is no polynomial of modest size."""
    result: Polynomial | None = fold(expression, _combine)
    return result


def mass_action(law: Expression, change: Mapping[str, int]) -> list[Channel] | None:
    """Return mass-action channels whose rates add up to `law`, or None if there are none.

    `k X (X - 1) / 2` is one channel. `k X X` is two, since it equals `k X (X - 1) + k X`.
    """
    powers = polynomial(law)
    if powers is None or sum(math.prod(k for _, k in one) for one in powers) > 10 * _MAX_TERMS:
        return None
    terms = _collect(term for one, k in powers.items() for term in _falling(one, k))
    if len(terms) > 1 and max(map(_degree, terms)) > 2:
        return None
    channels = []
    for reactants, rate in terms.items():
        products = Counter(dict(reactants))
        products.update(change)
        if not _SAFE_RATES[0] < rate < _SAFE_RATES[1] or min(products.values(), default=0) < 0:
            return None
        channels.append(Channel(dict(reactants), products, float(rate)))
    return channels


def _combine(node: Expression, parts: list[Polynomial | None]) -> Polynomial | None:
    if node.operation == "number":
        return _collect([((), Fraction(node.value))])
    if node.operation == "count":
        return {((node.value, 1),): Fraction(1)}
    if len(parts) != 2 or parts[0] is None or parts[1] is None:
        return None
    left, right = parts[0], parts[1]
    constant = right.get((), Fraction(0)) if right.keys() <= {()} else None
    match node.operation:
        case "add" | "subtract":
            sign = 1 if node.operation == "add" else -1
            total = _collect([*left.items(), *((one, sign * k) for one, k in right.items())])
            return total if len(total) <= _MAX_TERMS else None
        case "multiply":
            return _product(left, right)
        case "divide" if constant:
            return _product(left, {(): 1 / constant})
        case "power" if constant is not None and constant in range(_MAX_DEGREE + 1):
            power: Polynomial | None = {(): Fraction(1)}
            for _ in range(int(constant)):
                power = None if power is None else _product(power, left)
            return power
    return None


def _collect(terms: Iterable[tuple[Monomial, Fraction]]) -> Polynomial:
    sums: defaultdict[Monomial, Fraction] = defaultdict(Fraction)
    for monomial, coefficient in terms:
        sums[monomial] += coefficient
    return {monomial: coefficient for monomial, coefficient in sums.items() if coefficient}


def _degree(monomial: Monomial) -> int:
    return sum(power for _, power in monomial)


def _product(left: Polynomial, right: Polynomial) -> Polynomial | None:
    if len(left) * len(right) > _MAX_TERMS:
        return None
    product = _collect(
        (tuple(sorted((Counter(dict(one)) + Counter(dict(other))).items())), a * b)
        for (one, a), (other, b) in itertools.product(left.items(), right.items())
    )
    modest = all(
        _degree(one) <= _MAX_DEGREE and (k.numerator * k.denominator).bit_length() <= _MAX_BITS
        for one, k in product.items()
    )
    return product if modest else None


def _falling(monomial: Monomial, coefficient: Fraction) -> Iterable[tuple[Monomial, Fraction]]:
    """Rewrite powers as falling factorials, by the Stirling numbers of the second kind."""
    names = [name for name, _ in monomial]
    for choice in itertools.product(*(_stirling(power).items() for _, power in monomial)):
        orders = tuple(zip(names, (order for order, _ in choice), strict=True))
        yield orders, coefficient * math.prod(ways for _, ways in choice)


def _stirling(power: int) -> dict[int, int]:
    row = {1: 1}
    for size in range(2, power + 1):
        row = {k: k * row.get(k, 0) + row.get(k - 1, 0) for k in range(1, size + 1)}
    return row
