"""A jump's rate in the form of the short list: mass action, times a law, times a season."""

import math
import operator
from typing import NamedTuple

from evoeco.model.expressions import Expression, Operand, count, key_of, leaves, where
from evoeco.model.tabulation.jumps import Jump


class Listed(NamedTuple):
    """Up to two reactants, an expression of the counts and one of time. Both may hold variables."""

    slots: list[int]
    law: Operand
    season: Operand


def listed(jump: Jump) -> Listed | None:
    """Split a jump's rate, or return None if counts and time cannot be told apart in it."""
    parts = _split(1.0 if jump.law is None else jump.law)
    if parts is None or sum(order for _, order in jump.reactants) > 8:
        return None
    (law, season), counts = parts, [(count(jump.slots[slot]), k) for slot, k in jump.reactants]
    slots = [slot for slot, order in jump.reactants for _ in range(order)]
    if jump.channel.propensity is None:
        if len(slots) <= 2:
            return Listed(slots, law, season)
        law = math.prod((n - taken for n, order in counts for taken in range(order)), start=law)
    for n, order in counts:
        law = where(n >= order, law, 0)
    return Listed([], law, season)


def _split(rate: Operand) -> tuple[Operand, Operand] | None:
    if not leaves(rate, "time"):
        return rate, 1.0
    if not leaves(rate, "count"):
        return 1.0, rate
    assert isinstance(rate, Expression)
    if rate.operation not in ("multiply", "divide"):
        return None
    first, second = map(_split, rate.operands)
    if first is None or second is None:
        return None
    join = operator.mul if rate.operation == "multiply" else operator.truediv
    law, season = (a if key_of(b) == 1 else join(a, b) for a, b in zip(first, second, strict=True))
    return law, season
