"""Ask reactions for their channels until only those are left that tabulate themselves."""

import functools
from collections.abc import Iterable, Iterator, Sequence

from evoeco.model.reactions import Channel, Reaction
from evoeco.model.types import Type
from evoeco.warning import warn

_MAX_DEPTH = 50


@functools.lru_cache(maxsize=256)
def is_leaf(kind: type) -> bool:
    """Say whether a class tabulates itself. A subclass that overrides `channels` does not."""
    owner = next(base for base in kind.__mro__ if "channels" in vars(base))
    leaf = owner is Channel or "_tabulate" in vars(owner)
    if leaf and kind.channels_with is not Reaction.channels_with:  # type: ignore[attr-defined]
        warn(f"{kind.__name__}.channels_with has no effect without `channels`; define both")
    return leaf


def leaves_of(reaction: Reaction, types: Sequence[Type], depth: int = 0) -> Iterator[Reaction]:
    """Yield the built-in reactions that a reaction stands for."""
    kind: type = type(reaction)
    if is_leaf(kind):
        yield reaction
        return
    owner = f"{kind.__name__}.channels"
    if depth > _MAX_DEPTH:
        raise ValueError(f"{owner} keeps returning reactions that expand; end in ee.Channel")
    returned = reaction.channels(types)
    if not isinstance(returned, Iterable):
        raise TypeError(f"{owner} must return or yield reactions, got {returned!r}")
    for inner in returned:
        if not isinstance(inner, Reaction):
            raise TypeError(f"{owner} must return or yield reactions, but one is {inner!r}")
        yield from leaves_of(inner, types, depth + 1)
