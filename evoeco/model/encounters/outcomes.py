"""What an encounter's outcome lists, and what that means."""

import enum
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from evoeco import checks
from evoeco.model.formulas.shapes import unwrapped
from evoeco.model.formulas.tracing import MisuseError
from evoeco.model.types import Type, TypeLike, as_mutant, founder_of, name_of, traits_of


class Action(enum.IntEnum):
    """How someone comes to be there afterwards; engine/_model.pxd repeats these."""

    STAYS = 0
    CHANGES = 1
    IS_BORN = 2
    ARRIVES = 3


class Entry(NamedTuple):
    """One who is there afterwards. `who` and `mate` are positions among the participants, or -1."""

    action: Action
    who: int
    mate: int
    type: Type


@attrs.frozen(eq=False)
class _Request:
    action: Action
    who: Type
    mate: Type | None
    to: TypeLike | None
    traits: dict[str, Any]


def child(parent: Type, mate: Type | None = None, to: TypeLike | None = None, **traits: Any) -> Any:
    """Return a newborn, for the list that `Encounter.outcome` returns.

    Args:
        parent: A participant. The newborn has its traits where none are given, and lineages and
            genealogies follow it.
        mate: The other participant, if it is the second parent.
        to: One of the network's types, which gives the newborn its class, strategy and family.
        **traits: Numbers, expressions such as `ee.time`, or any other values.
    """
    return _Request(Action.IS_BORN, parent, mate, to, traits)


def changed(one: Type, to: TypeLike | None = None, **traits: Any) -> Any:
    """Return a participant with other traits, for the list that `Encounter.outcome` returns.

    It keeps its id, its parents and its age.

    Args:
        one: A participant.
        to: One of the network's types, which gives it its class, strategy and family.
        **traits: Numbers, expressions such as `ee.time`, or any other values.
    """
    return _Request(Action.CHANGES, one, None, to, traits)


def entries_of(
    returned: object, participants: Sequence[Type], founders: Mapping[str, Type], owner: str
) -> list[Entry]:
    """Check what an outcome has returned, and work out each one's type."""
    owner = f"{owner}.outcome"
    if not isinstance(returned, list | tuple):
        raise MisuseError(
            f"{owner} must return a list of those who are there afterwards, got {returned!r:.100}; "
            "return [] if nobody is"
        )
    entries = [_entry(item, participants, founders, owner) for item in returned]
    living_on = [one.who for one in entries if one.action <= Action.CHANGES]
    if len(set(living_on)) < len(living_on):
        raise MisuseError(
            f"{owner} lists a participant twice; for its offspring, write ee.child(one)"
        )
    return entries


def _entry(
    item: Any, participants: Sequence[Type], founders: Mapping[str, Type], owner: str
) -> Entry:
    def position(one: object) -> int:
        for at, participant in enumerate(participants):
            if one is participant:
                return at
        raise MisuseError(
            f"{owner} has {one!r:.100}, which is none of its participants; write "
            "ee.changed(one, trait=...) for the same individual, ee.child(one, trait=...) for a "
            "newborn, or a type's name for a newcomer"
        )

    def founder(given: TypeLike) -> Type:
        if name_of(given) not in founders and any(given is one for one in participants):
            raise MisuseError(
                f"{owner} passes a participant as to=, which names one of the network's types; "
                "to pass on its traits, write them out, as in ee.changed(one, size=other.size)"
            )
        if name_of(given) not in founders:
            raise MisuseError(checks.unknown("type", name_of(given), founders, owner))
        return founders[name_of(given)]

    if isinstance(item, str):
        return Entry(Action.ARRIVES, -1, -1, founder(item))
    if isinstance(item, Type) and not participants:
        return Entry(
            Action.ARRIVES, -1, -1, as_mutant(item, item.name, item.strategy, founder(item).name)
        )
    if not isinstance(item, _Request):
        return Entry(Action.STAYS, position(item), -1, item)
    who, mate = position(item.who), -1 if item.mate is None else position(item.mate)
    model = item.who if item.to is None else founder(item.to)
    made, own = as_mutant(model, model.name, model.strategy, founder_of(model)), traits_of(model)
    for name in item.traits.keys() - own.keys() - {"strategy"}:
        what = f"trait of {type(model).__name__}"
        cure = (
            checks.unknown(what, name, own, owner)
            if own
            else f"{owner} sets {name!r}, but {type(model).__name__} has no traits"
        )
        raise MisuseError(f"{cure}; to give it a class that has it, pass to=")
    carried = {name: value for name, value in traits_of(item.who).items() if name in own}
    for name, value in (carried | item.traits).items():
        plain = value.item() if isinstance(value, np.generic) else unwrapped(value)
        object.__setattr__(made, name, plain)
    return Entry(item.action, who, mate, made)
