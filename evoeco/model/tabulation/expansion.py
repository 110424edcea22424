"""Ask reactions for their channels until only built-in forms are left."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TypeGuard

from evoeco.model.birth_death import Birth, Death
from evoeco.model.competition import Competition
from evoeco.model.reactions import Channel, Reaction
from evoeco.model.replacement import Replacement
from evoeco.model.tabulation.factored import Factored
from evoeco.model.types import Type

Leaf = Factored | Channel

_BUILT_IN = {kind.channels for kind in (Birth, Death, Competition, Replacement, Channel)}
_MAX_DEPTH = 50


def is_leaf(reaction: Reaction) -> TypeGuard[Leaf]:
    """Say whether a reaction has a built-in form. A subclass that overrides `channels` has none."""
    return type(reaction).channels in _BUILT_IN


def leaves_of(reaction: Reaction, types: Sequence[Type], depth: int = 0) -> Iterator[Leaf]:
    """Yield the built-in reactions that a reaction stands for."""
    if is_leaf(reaction):
        yield reaction
        return
    owner = f"{type(reaction).__name__}.channels"
    if depth > _MAX_DEPTH:
        raise ValueError(f"{owner} keeps returning reactions that expand; end in ee.Channel")
    returned = reaction.channels(types)
    if not isinstance(returned, Iterable):
        raise TypeError(f"{owner} must return or yield reactions, got {returned!r}")
    for inner in returned:
        if not isinstance(inner, Reaction):
            raise TypeError(f"{owner} must return or yield reactions, but one is {inner!r}")
        yield from leaves_of(inner, types, depth + 1)
