"""Conditions that end a run."""

from __future__ import annotations

import functools
import itertools
import json
import math
import operator
from collections.abc import Mapping, Sequence
from typing import cast

import attrs

from evoeco import checks
from evoeco.model.algebra import quantities
from evoeco.model.expressions import (
    TRUTHS,
    Expression,
    as_rows,
    count,
    from_rows,
    key_of,
    leaves,
    sum_of,
)
from evoeco.model.features import Feature, Features
from evoeco.model.types import TypeLike, name_of, position

NEVER = 2**62


class Condition:
    """A reason to stop, which holds at the start too.

    Join conditions, comparisons of expressions and times with `|` and `&`, each in brackets.
    """

    def __or__(self, other: Until) -> Condition:
        return Either((*alternatives(self), *alternatives(other)))

    def __ror__(self, other: Until) -> Condition:
        return Either((*alternatives(other), *alternatives(self)))

    def __and__(self, other: Until) -> Condition:
        return Both((self, Either(alternatives(other))))

    def __rand__(self, other: Until) -> Condition:
        return Both((Either(alternatives(other)), self))

    def __invert__(self) -> Condition:
        return Not(self)

    def __bool__(self) -> bool:
        raise TypeError("join stop conditions with | or &, not with `or` or `and`")

    def _truth(self, names: Sequence[str]) -> Expression:
        """Return the expression that is true where it holds, in a network of these types."""
        raise NotImplementedError


Until = Condition | Expression | float


@attrs.frozen(repr=False)
class Either(Condition):
    """The first of several conditions."""

    conditions: tuple[Condition, ...]

    def _truth(self, names: Sequence[str]) -> Expression:
        return functools.reduce(operator.or_, (one._truth(names) for one in self.conditions))

    def __repr__(self) -> str:
        return " | ".join(map(repr, self.conditions))


@attrs.frozen(repr=False)
class Both(Condition):
    """Two conditions at once."""

    conditions: tuple[Condition, Condition]

    def _truth(self, names: Sequence[str]) -> Expression:
        return self.conditions[0]._truth(names) & self.conditions[1]._truth(names)

    def __repr__(self) -> str:
        return " & ".join(f"({one!r})" for one in self.conditions)


@attrs.frozen
class Not(Condition):
    """The opposite of a condition."""

    condition: Condition

    def _truth(self, names: Sequence[str]) -> Expression:
        return ~self.condition._truth(names)


@attrs.frozen(repr=False)
class Holds(Condition):
    """A comparison of expressions."""

    comparison: Expression = attrs.field(eq=key_of)

    def _truth(self, names: Sequence[str]) -> Expression:
        return self.comparison

    def __repr__(self) -> str:
        return f"({self.comparison})"


@attrs.frozen
class Time(Condition):
    """Stop at this time, counted from the run's start. A plain number means the same."""

    time: float = attrs.field(validator=checks.by(checks.non_negative, "the time in until"))

    def _truth(self, names: Sequence[str]) -> Expression:
        return quantities.time >= self.time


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

    def _truth(self, names: Sequence[str]) -> Expression:
        if self.groups is None:
            return quantities.richness() <= 1
        listed = {name for group in self.groups for name in group}
        groups = [*filter(None, self.groups), *((name,) for name in names if name not in listed)]
        return sum_of(quantities.total(*group) > 0 for group in groups) <= 1


@attrs.frozen(init=False)
class Loss(Condition):
    """Stop when one of the given types is at zero, or any type if none is given.

    It watches the types themselves. To wait for their mutants too, write `total(...) == 0`.
    """

    types: tuple[str, ...]

    def __init__(self, *types: TypeLike) -> None:
        self.__attrs_init__(tuple(map(name_of, types)))

    def _truth(self, names: Sequence[str]) -> Expression:
        if not self.types:
            return quantities.richness() < Expression("types")
        return sum_of(count(name) == 0 for name in self.types) > 0


@attrs.frozen
class Extinction(Condition):
    """Stop when nobody is left."""

    def _truth(self, names: Sequence[str]) -> Expression:
        return quantities.total() == 0


@attrs.frozen
class Size(Condition):
    """Stop when the population has this many individuals or more."""

    size: int = attrs.field(validator=checks.by(checks.whole, "Size"))

    def _truth(self, names: Sequence[str]) -> Expression:
        return quantities.total() >= self.size


@attrs.frozen
class Events(Condition):
    """Stop after this many changes of state, counted from the run's start."""

    events: int = attrs.field(validator=checks.by(checks.whole, "Events"))

    def _truth(self, names: Sequence[str]) -> Expression:
        return Expression("events") >= self.events


@attrs.frozen
class Mutations(Condition):
    """Stop right after this many mutations, counted from the run's start."""

    mutations: int = attrs.field(validator=checks.by(checks.whole, "Mutations"))

    def _truth(self, names: Sequence[str]) -> Expression:
        return Expression("mutations") >= self.mutations


def alternatives(until: object) -> tuple[Condition, ...]:
    """Return the single conditions that an `until` argument joins."""
    if isinstance(until, Either):
        return until.conditions
    if isinstance(until, Expression):
        return _comparisons(until)
    if isinstance(until, Condition) and type(until)._truth is not Condition._truth:
        return (until,)
    if until is None or isinstance(until, type | str | Sequence | Condition):
        raise TypeError(
            f"until must be a time or conditions such as ee.Loss() | ee.Time(100), got {until!r}"
        )
    return (Time(cast("float", until)),)


def _comparisons(until: Expression) -> tuple[Condition, ...]:
    """Split an expression at `|` and `&`, beside which a number is a time."""
    if until.operation == "number":
        return (Time(until.value),)
    if until.operation in ("logical_or", "logical_and"):
        first, second = map(_comparisons, until.operands)
        joined = until.operation == "logical_and"
        return (Both((Either(first), Either(second))),) if joined else first + second
    if until.operation not in TRUTHS:
        raise TypeError(
            f"the condition {until} can never be judged, since it is no comparison; "
            f"write one, such as {until} >= 1"
        )
    clock, limit = until.operands[0], until.operands[-1]
    late = until.operation in ("greater", "greater_equal") and clock.operation == "time"
    return (Time(max(limit.value, 0)) if late and limit.operation == "number" else Holds(until),)


def truth_of(condition: object, names: Sequence[str], what: str) -> Expression:
    """Return a condition as an expression, for a network of these types."""
    truth = Either(alternatives(condition))._truth(names)
    quantities.check(truth, names, what)
    return truth


@attrs.frozen
class Stop:
    """An `until` argument in the flat form that the simulator and the theory read.

    `time` is infinite, and `size`, `events` and `mutations` are NEVER, where there is no limit.
    `condition` holds whatever else there is, as the JSON of an expression.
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
    condition: str | None = None

    @classmethod
    def of(cls, until: object, positions: Mapping[str, int], founders: int | None = None) -> Stop:
        """Flatten `until`, and check the types that it names. The first are the network's own."""
        parts, condition = alternatives(until), None
        if others := tuple(one for one in parts if isinstance(one, Holds | Both | Not)):
            truth = truth_of(Either(others), list(itertools.islice(positions, founders)), "until")
            condition = json.dumps(as_rows(truth))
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
            condition=condition,
        )
        for names in (stop.losses, *(stop.groups or ())):
            for name in names:
                position(name, positions, "until")
        return stop

    @property
    def expression(self) -> Expression | None:
        """The `condition`."""
        return None if self.condition is None else from_rows(json.loads(self.condition))

    def features(self) -> Features:
        """Return what it needs of a tool."""
        for name, limit in (("Events", self.events), ("Mutations", self.mutations)):
            if limit < NEVER:
                return {Feature.SINGLE_EVENTS: f"until has ee.{name}({limit})"}
        if leaves(self.expression, "events", "mutations"):
            return {Feature.SINGLE_EVENTS: f"until has {self.expression}"}
        return (
            {} if self.condition is None else {Feature.CONDITIONS: f"until has {self.expression}"}
        )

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
