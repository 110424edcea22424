"""Conditions that end a run."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import cast

import attrs

from evoeco import checks
from evoeco.model.features import Feature, Features
from evoeco.model.types import TypeLike, name_of, position

NEVER = 2**62


class Condition:
    """A reason to stop. Join conditions, and times, with `|`. They hold at the start too."""

    def __or__(self, other: Until) -> Condition:
        return Either((*alternatives(self), *alternatives(other)))

    def __ror__(self, other: Until) -> Condition:
        return Either((*alternatives(other), *alternatives(self)))

    def __bool__(self) -> bool:
        raise TypeError("join stop conditions with |, not with `or` or `and`")


Until = Condition | float


@attrs.frozen(repr=False)
class Either(Condition):
    """The first of several conditions."""

    conditions: tuple[Condition, ...]

    def __repr__(self) -> str:
        return " | ".join(map(repr, self.conditions))


@attrs.frozen
class Time(Condition):
    """Stop at this time, counted from the run's start. A plain number means the same."""

    time: float = attrs.field(validator=checks.by(checks.non_negative, "the time in until"))


def _groups(groups: Sequence[Sequence[TypeLike]] | None) -> tuple[tuple[str, ...], ...] | None:
    if groups is None:
        return None
    named = tuple(
        tuple(map(name_of, checks.listed(group, "each of groups")))
        for group in checks.listed(groups, "groups")
    )
    checks.distinct((name for group in named for name in group), "groups")
    return named


@attrs.frozen
class Fixation(Condition):
    """Stop when at most one type is left.

    Attributes:
        groups: If given, lists of types; the run stops when at most one group is left. A type
            that is not listed is a group of its own, and a mutant is in its parent's group.
    """

    groups: tuple[tuple[str, ...], ...] | None = attrs.field(
        default=None, kw_only=True, converter=_groups
    )


@attrs.frozen(init=False)
class Loss(Condition):
    """Stop when one of the given types is at zero, or any type if none is given.

    It watches the types themselves. Their mutants, which count in an ensemble's columns, may live.
    """

    types: tuple[str, ...]

    def __init__(self, *types: TypeLike) -> None:
        self.__attrs_init__(tuple(map(name_of, types)))


@attrs.frozen
class Extinction(Condition):
    """Stop when nobody is left."""


@attrs.frozen
class Size(Condition):
    """Stop when the population has this many individuals or more."""

    size: int = attrs.field(validator=checks.by(checks.whole, "Size"))


@attrs.frozen
class Events(Condition):
    """Stop after this many changes of state, counted from the run's start."""

    events: int = attrs.field(validator=checks.by(checks.whole, "Events"))


@attrs.frozen
class Mutations(Condition):
    """Stop right after this many mutations, counted from the run's start."""

    mutations: int = attrs.field(validator=checks.by(checks.whole, "Mutations"))


def alternatives(until: object) -> tuple[Condition, ...]:
    """Return the single conditions that an `until` argument joins."""
    if isinstance(until, Either):
        return until.conditions
    if isinstance(until, Time | Fixation | Loss | Extinction | Size | Events | Mutations):
        return (until,)
    if until is None or isinstance(until, type | str | Sequence | Condition):
        raise TypeError(
            f"until must be a time or conditions such as ee.Loss() | ee.Time(100), got {until!r}"
        )
    return (Time(cast("float", until)),)


@attrs.frozen
class Stop:
    """An `until` argument in the flat form that the simulator and the theory read.

    `time` is infinite, and `size`, `events` and `mutations` are NEVER, where there is no limit.
    """

    time: float = math.inf
    size: int = NEVER
    events: int = NEVER
    mutations: int = NEVER
    fixation: bool = False
    groups: tuple[tuple[str, ...], ...] | None = None
    any_loss: bool = False
    losses: tuple[str, ...] = ()
    extinction: bool = False

    @classmethod
    def of(cls, until: object, positions: Mapping[str, int]) -> Stop:
        """Flatten `until`, and check the types that it names against `positions`."""
        parts = alternatives(until)
        groupings = {one.groups for one in parts if isinstance(one, Fixation)}
        if len(groupings - {None}) > 1:
            raise ValueError(f"until has more than one Fixation with groups; keep one: {until}")
        losses = [one.types for one in parts if isinstance(one, Loss)]
        stop = cls(
            time=min((one.time for one in parts if isinstance(one, Time)), default=math.inf),
            size=min((one.size for one in parts if isinstance(one, Size)), default=NEVER),
            events=min((one.events for one in parts if isinstance(one, Events)), default=NEVER),
            mutations=min((c.mutations for c in parts if isinstance(c, Mutations)), default=NEVER),
            fixation=None in groupings,
            groups=next(iter(groupings - {None}), None),
            any_loss=() in losses,
            losses=tuple(name for names in losses for name in names),
            extinction=any(isinstance(one, Extinction) for one in parts),
        )
        for names in (stop.losses, *(stop.groups or ())):
            for name in names:
                position(name, positions, "until")
        return stop

    def features(self) -> Features:
        """Return what it needs of a tool."""
        limits = {"Events": self.events, "Mutations": self.mutations}
        asked = [f"ee.{name}({limit})" for name, limit in limits.items() if limit < NEVER]
        return {Feature.SINGLE_EVENTS: f"{asked[0]} counts the number of events"} if asked else {}

    @property
    def awaits_outcome(self) -> bool:
        """Whether a Time or Events limit would cut off a run that waits for something else."""
        return Stop(time=self.time, events=self.events) != self

    def group_numbers(self, names: Sequence[str]) -> list[int]:
        """Number each type's group by the position of the group's first member."""
        positions = {name: index for index, name in enumerate(names)}
        numbers = list(range(len(names)))
        for group in self.groups or ():
            for name in group:
                numbers[position(name, positions, "groups")] = positions[group[0]]
        return numbers
