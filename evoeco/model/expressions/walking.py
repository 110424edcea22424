"""Go through the nodes of an expression."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from evoeco.model.expressions import Expression


def nodes(expression: Expression, known: Container[int] = ()) -> Iterator[Expression]:
    """Yield each distinct node after its operands, without recursion: long sums are deep.

    Nodes whose ids are `known` are left out, with all below them.
    """
    seen: set[int] = set()
    stack = [(expression, False)]
    while stack:
        node, ready = stack.pop()
        if ready:
            yield node
        elif id(node) not in seen and id(node) not in known:
            seen.add(id(node))
            stack.append((node, True))
            stack.extend((operand, False) for operand in reversed(node.operands))


def fold(expression: Expression, combine: Callable[[Expression, list[Any]], Any]) -> Any:
    """Compute `combine(node, results of its operands)` from the leaves up."""
    results: dict[int, Any] = {}
    for node in nodes(expression):
        results[id(node)] = combine(node, [results[id(operand)] for operand in node.operands])
    return results[id(expression)]
