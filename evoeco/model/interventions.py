"""Changes from outside: at set times, when a condition turns true, or at random."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs

from evoeco import checks
from evoeco.model.expressions import Expression, Operand, Variable, as_expression, key_of
from evoeco.model.features import Feature
from evoeco.model.stopping import Condition, Until, alternatives, truth_of
from evoeco.model.types import Type, TypeLike, counts_by_name, name_of, names_of
from evoeco.model.user_code.subclassing import Subclassable, honour_overrides


class _Counts(dict[str, int]):
    """Counts by name, with the keys as they were given, whose traits the network checks."""

    offered: tuple[Type, ...] = ()


def _counts(counts: Mapping[Any, int]) -> Mapping[str, int]:
    named = _Counts(counts_by_name(counts, "counts"))
    named.offered = tuple(key for key, _ in counts.items() if isinstance(key, Type))
    return named


def rate_or_expression(rate: object, what: str) -> Operand:
    """Return a rate that is an expression, or else a number that is zero or more."""
    return rate if isinstance(rate, Expression) else checks.non_negative(rate, what)


def _condition(when: object, what: str) -> Until:
    if not isinstance(when, Expression | Condition):
        raise TypeError(f"{what} must be a comparison, such as ee.total() >= 100, got {when!r}")
    alternatives(when)
    return when


@attrs.frozen(repr=False)
class Intervention(Subclassable):
    """A change from outside. It does not count as an event.

    Give it times (`at`, `every` or both), or `when`, or `rate`. A sample at the same time shows
    the state after it. Interventions that fall together act in the order of the network's list.

    Attributes:
        at: The time of the first occurrence; by default one period after the start.
        every: The period, or None for a single occurrence.
        when: A condition. It acts each time that this turns true, and at the start if it is true.
        rate: It acts at random, at this rate, which may be an expression.
    """

    at: float | None = attrs.field(
        default=None,
        kw_only=True,
        validator=[honour_overrides, checks.by(checks.non_negative)],
    )
    every: float | None = attrs.field(
        default=None,
        kw_only=True,
        validator=checks.by(checks.positive),
    )
    when: Until | None = attrs.field(
        default=None, kw_only=True, eq=key_of, validator=checks.by(_condition)
    )
    rate: Operand | None = attrs.field(
        default=None, kw_only=True, eq=key_of, validator=checks.by(rate_or_expression)
    )

    def __attrs_post_init__(self) -> None:
        timed = self.at is not None or self.every is not None
        if timed + (self.when is not None) + (self.rate is not None) != 1:
            raise TypeError(
                f"{type(self).__name__} needs a time at=, a period every=, or both; or else a "
                "condition when=; or else a rate="
            )
        if self.at and self.every and self.at + self.every == self.at:
            raise ValueError(f"every={self.every} is too short to move on from at={self.at}")

    def __repr__(self) -> str:
        fields = sorted(attrs.fields(type(self)), key=lambda field: field.kw_only)
        given = ((field.name, getattr(self, field.name)) for field in fields)
        shown = (f"{name}={value!r}" for name, value in given if value is not None)
        return f"{type(self).__name__}({', '.join(shown)})"


@attrs.frozen(repr=False)
class SetCounts(Intervention):
    """Set the counts of some types, by `at` and `every`, by `when`, or at a `rate`.

    Attributes:
        counts: The new counts. Other types stay as they are.
    """

    counts: Mapping[str, int] = attrs.field(converter=_counts, hash=False)


@attrs.frozen(repr=False)
class AddCounts(Intervention):
    """Add individuals, by `at` and `every`, by `when`, or at a `rate`.

    Attributes:
        counts: How many of each type arrive.
    """

    counts: Mapping[str, int] = attrs.field(converter=_counts, hash=False)


@attrs.frozen(repr=False)
class Bottleneck(Intervention):
    """Keep a random fraction of the population, by `at` and `every`, by `when`, or at a `rate`.

    Attributes:
        keep: Each individual's chance to stay, independently of the others.
        types: The types that are thinned, with their mutants; by default all.
    """

    keep: float = attrs.field(validator=checks.by(checks.probability))
    types: Sequence[TypeLike] | None = attrs.field(
        default=None, kw_only=True, validator=checks.by(names_of)
    )


def _assignments(values: object, what: str) -> Mapping[Variable, Operand]:
    if not isinstance(values, Mapping) or not all(isinstance(key, Variable) for key in values):
        raise TypeError(f"{what} must map each ee.Variable to its new value, got {values!r}")
    checks.distinct((key.name for key in values), what)
    return {
        key: one if isinstance(one, Expression) else as_expression(one).value
        for key, one in values.items()
    }


@attrs.frozen(repr=False)
class SetVariables(Intervention):
    """Set some variables, by `at` and `every`, by `when`, or at a `rate`.

    Attributes:
        values: Each variable's new value, a number or an expression. All are worked out before
            any is assigned.
    """

    values: Mapping[Variable, Operand] = attrs.field(eq=repr, validator=checks.by(_assignments))


AnyIntervention = SetCounts | AddCounts | Bottleneck | SetVariables


def just_after(time: float) -> float:
    """Return the end of a moment. Times that differ by rounding, as 3 * 0.1 and 0.3 do, are one."""
    return time * (1 + 2**-44)


def schedule_of(intervention: Intervention) -> tuple[float, float]:
    """Return the time of the first occurrence, and the period; infinite if there is none."""
    at, every = intervention.at, intervention.every
    if every is None:
        return math.inf if at is None else at, math.inf
    first = every if at is None else at
    # Thirty periods of 0.1 may round to just after 3.0, and so miss a stop or a sample there.
    # Times that are not exact in binary therefore come a few last digits early.
    early = 1 if first % 2**-20 == every % 2**-20 == 0 else 1 - 2**-50
    return first * early, every * early


def named_types(intervention: AnyIntervention) -> Iterable[str]:
    """Return the names of the types that an intervention changes by name."""
    if isinstance(intervention, Bottleneck):
        return map(name_of, intervention.types or ())
    return () if isinstance(intervention, SetVariables) else intervention.counts


def trigger_of(intervention: Intervention, names: Sequence[str]) -> Expression | None:
    """Return `when` as an expression, for a network of these types."""
    return None if intervention.when is None else truth_of(intervention.when, names, "when")


def expressions_in(intervention: AnyIntervention, names: Sequence[str]) -> list[Expression]:
    """Return all expressions of an intervention, the variables that it sets included."""
    values = intervention.values if isinstance(intervention, SetVariables) else {}
    parts = [trigger_of(intervention, names), intervention.rate, *values, *values.values()]
    return [part for part in parts if isinstance(part, Expression)]


def features_in(intervention: AnyIntervention) -> list[Feature]:
    """Return what an intervention needs of a tool."""
    timing = Feature.INTERVENTIONS
    if intervention.when is not None:
        timing = Feature.TRIGGERS
    elif intervention.rate is not None:
        timing = Feature.RANDOM_INTERVENTIONS
    return [timing] + [Feature.BOTTLENECKS] * isinstance(intervention, Bottleneck)
