"""Changes of the counts at set times."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs

from evoeco import checks
from evoeco.model.types import Type, TypeLike, counts_by_name, name_of, names_of
from evoeco.model.user_code.subclassing import Subclassable, honour_overrides


class _Counts(dict[str, int]):
    """Counts by name, with the keys as they were given, whose traits the network checks."""

    offered: tuple[Type, ...] = ()


def _counts(counts: Mapping[Any, int]) -> Mapping[str, int]:
    named = _Counts(counts_by_name(counts, "counts"))
    named.offered = tuple(key for key, _ in counts.items() if isinstance(key, Type))
    return named


@attrs.frozen
class Intervention(Subclassable):
    """A change of the counts, once or periodically. It does not count as an event.

    A sample at the same time shows the state after it. Interventions that fall together act
    in the order in which the network lists them.

    Attributes:
        at: The time of the first occurrence; by default one period after the start.
        every: The period, or None for a single occurrence.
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

    def __attrs_post_init__(self) -> None:
        if self.at is None and self.every is None:
            raise TypeError(f"{type(self).__name__} needs a time at=, a period every=, or both")
        if self.at and self.every and self.at + self.every == self.at:
            raise ValueError(f"every={self.every} is too short to move on from at={self.at}")


@attrs.frozen
class SetCounts(Intervention):
    """Set the counts of some types at time `at`, and again `every` so often.

    Attributes:
        counts: The new counts. Other types stay as they are.
    """

    counts: Mapping[str, int] = attrs.field(converter=_counts, hash=False)


@attrs.frozen
class AddCounts(Intervention):
    """Add individuals at time `at`, and again `every` so often.

    Attributes:
        counts: How many of each type arrive.
    """

    counts: Mapping[str, int] = attrs.field(converter=_counts, hash=False)


@attrs.frozen
class Bottleneck(Intervention):
    """Keep a random fraction of the population at time `at`, and again `every` so often.

    Attributes:
        keep: Each individual's chance to stay, independently of the others.
        types: The types that are thinned, with their mutants; by default all.
    """

    keep: float = attrs.field(validator=checks.by(checks.probability))
    types: Sequence[TypeLike] | None = attrs.field(
        default=None, kw_only=True, validator=checks.by(names_of)
    )


AnyIntervention = SetCounts | AddCounts | Bottleneck


def just_after(time: float) -> float:
    """Return the end of a moment. Times that differ by rounding, as 3 * 0.1 and 0.3 do, are one."""
    return time * (1 + 2**-44)


def schedule_of(intervention: Intervention) -> tuple[float, float]:
    """Return the time of the first occurrence, and the period; infinite if there is none."""
    at, every = intervention.at, intervention.every
    if every is None:
        assert at is not None
        return at, math.inf
    first = every if at is None else at
    # Thirty periods of 0.1 may round to just after 3.0, and so miss a stop or a sample there.
    # Times that are not exact in binary therefore come a few last digits early.
    early = 1 if first % 2**-20 == every % 2**-20 == 0 else 1 - 2**-50
    return first * early, every * early


def named_types(intervention: AnyIntervention) -> Iterable[str]:
    """Return the names that an intervention mentions."""
    return (
        map(name_of, intervention.types or ())
        if isinstance(intervention, Bottleneck)
        else intervention.counts
    )
