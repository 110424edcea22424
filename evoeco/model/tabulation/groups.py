"""The groups of co-players that a focal individual can meet, without regard to order."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence

from evoeco.model.expressions import Expression, as_expression, count
from evoeco.model.types import Type


def groups_of(players: int, types: Sequence[Type]) -> Iterator[tuple[Type, ...]]:
    """Yield each multiset of `players - 1` types."""
    return itertools.combinations_with_replacement(types, int(players) - 1)


def orderings(others: Sequence[Type]) -> int:
    """Return the multinomial coefficient of a group."""
    repeats = Counter(other.name for other in others).values()
    return math.factorial(len(others)) // math.prod(map(math.factorial, repeats))


def meetings(
    focal: Type, others: Sequence[Type], sizes: Sequence[Expression | float], *, powers: bool
) -> Expression:
    """Return the number of ways for one focal individual to meet a group, as an expression.

    The factor of the k-th co-player is divided by `sizes[k]`, which keeps the product in range.
    """
    taken = Counter([focal.name])
    product = as_expression(float(orderings(others)))
    for other, size in zip(others, sizes, strict=True):
        free = count(other) if powers else count(other) - taken[other.name]
        product = product * (free / size)
        taken[other.name] += 1
    return product


def describe_meeting(focal: Type, others: Sequence[Type]) -> str:
    """Name a meeting in an error message."""
    group = Counter(other.name for other in others)
    names = (repr(name) if n == 1 else f"{n} x {name!r}" for name, n in group.items())
    return f"{focal.name!r} against {', '.join(names)}"
