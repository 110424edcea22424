"""Call a function again and again, with each outcome of the choices that it makes."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import attrs

from evoeco.model.expressions import (
    CHOOSER,
    OPERATIONS,
    TRUTHS,
    UNDEFINED,
    Expression,
    Operand,
    as_expression,
    fold,
    key_of,
    where,
)

MAX_BRANCHES = 256
# An index whose range is not known is followed this far.
_MOST_INDICES = 16


class TooManyBranchesError(TypeError):
    """A function has more ways to go than are followed."""


@attrs.frozen(eq=False)
class Branch:
    """A choice between two trees. Anything else in a tree is a result, or a `Failure`."""

    condition: Any
    yes: Any
    no: Any


@attrs.frozen(eq=False)
class Failure:
    """The end of a way on which the function raises."""

    error: Exception


class Path:
    """One way through a function: some choices that are given, and then yes to each."""

    def __init__(self, given: list[bool]) -> None:
        self.choices, self.conditions = list(given), list[Any]()
        self._known: dict[object, bool] = {}

    def choose(self, condition: Any) -> bool:
        """Return the next choice."""
        self.conditions.append(condition)
        if len(self.conditions) > MAX_BRANCHES:
            raise TooManyBranchesError("it goes on choosing; a loop needs a fixed number of turns")
        if len(self.choices) < len(self.conditions):
            self.choices.append(True)
        return self.choices[len(self.conditions) - 1]

    def truth(self, condition: Expression) -> bool:
        key = key_of(condition)
        if key not in self._known:
            self._known[key] = self.choose(condition)
        return self._known[key]

    def whole(self, value: Expression) -> int:
        low, high = whole_range(value) or (0, _MOST_INDICES)
        for option in range(int(low), int(high)):
            if self.truth(value == option):
                return option
        if whole_range(value) is None:
            raise IndexError(f"{value} is followed as an index from 0 to {_MOST_INDICES - 1} only")
        return int(high)


def explore(call: Callable[[Path], Any], *, most: int = MAX_BRANCHES) -> Any:
    """Return the tree of what a call returns. A TypeError means that it cannot be followed."""
    calls = 0

    def follow(given: list[bool]) -> Any:
        nonlocal calls
        if (calls := calls + 1) > most:
            raise TooManyBranchesError(
                f"it has more than {most} ways to go; use np.where, np.minimum, np.maximum or "
                "np.clip in place of if, min and max"
            )
        path = Path(given)
        token = CHOOSER.set(path)
        try:
            tree = call(path)
        except (ValueError, ArithmeticError, LookupError, AssertionError) as error:
            if not path.conditions:
                raise
            tree = Failure(error)
        finally:
            CHOOSER.reset(token)
        for at in range(len(path.conditions) - 1, len(given) - 1, -1):
            tree = Branch(path.conditions[at], tree, follow([*path.choices[:at], False]))
        return tree

    tree = follow([])
    if all(isinstance(end, Failure) for end in ends(tree)):
        raise next(ends(tree)).error
    return tree


def ends(tree: Any) -> Iterator[Any]:
    """Yield the results and the failures of a tree."""
    if isinstance(tree, Branch):
        yield from ends(tree.yes)
        yield from ends(tree.no)
    else:
        yield tree


def mapped(tree: Any, change: Callable[[Any], Any]) -> Any:
    """Return a tree with each result changed."""
    if isinstance(tree, Branch):
        return Branch(tree.condition, mapped(tree.yes, change), mapped(tree.no, change))
    return tree if isinstance(tree, Failure) else change(tree)


def merged(tree: Any) -> Expression:
    """Return a tree of numbers and expressions as one expression, undefined where it fails."""
    if isinstance(tree, Branch):
        return where(tree.condition, merged(tree.yes), merged(tree.no))
    return UNDEFINED if isinstance(tree, Failure) else as_expression(tree)


def whole_range(value: Operand) -> tuple[float, float] | None:
    """Return the least and the greatest value of a whole number, where they are plain to see."""

    def combine(node: Expression, parts: list[Any]) -> tuple[float, float] | None:
        if node.operation in TRUTHS:
            return 0, 1
        if node.operation == "number":
            return (node.value, node.value) if node.value.is_integer() else None
        if node.operation == "floor" and node.operands[0].operation == "multiply":
            draw, size = node.operands[0].operands
            drawn = draw.operation == "uniform" and size.operation == "number"
            return (0, math.ceil(size.value) - 1) if drawn else None
        if node.operation in ("add", "subtract", "multiply") and None not in parts:
            both = [OPERATIONS[node.operation](a, b) for a in parts[0] for b in parts[1]]
            return min(both), max(both)
        return None

    found: tuple[float, float] | None = fold(as_expression(value), combine)
    return found
