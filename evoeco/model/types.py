"""Types of individuals."""

import copy
from collections.abc import Mapping
from typing import Any, cast

import attrs

from evoeco import checks


class _Descent:
    # Not an attrs field, so that it is no trait: only the run that names a mutant sets it.
    __slots__ = ("_founder",)


@attrs.frozen
class Type(_Descent):
    """A kind of individual, identified by its name.

    Subclass it with `attrs.frozen` to add traits. Wherever a type is wanted, its name will do.

    Attributes:
        name: Any non-empty text.
        strategy: What it plays in games; by default its name. Types may share a strategy.
    """

    name: str = attrs.field()
    strategy: str = attrs.field(default=None, kw_only=True, eq=False)

    @name.validator
    def _check_name(self, _: object, value: object) -> None:
        checks.text(value, "a type's name")

    # A validator, unlike __attrs_post_init__, still runs when a subclass defines its own.
    @strategy.validator
    def _default_to_name(self, _: object, value: object) -> None:
        if value is None:
            object.__setattr__(self, "strategy", self.name)
        else:
            checks.text(value, "strategy")

    # attrs' own pair of these would lose what an ordinary subclass keeps in its __dict__.
    def __getstate__(self) -> dict[str, Any]:
        in_dict, in_slots = cast("tuple[Any, Any]", object.__getstate__(self))
        return {**(in_dict or {}), **in_slots}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            object.__setattr__(self, name, value)


TypeLike = Type | str


def founder_of(type_: Type) -> str:
    """Return the name of the network's own type from which a type of a live run descends."""
    return getattr(type_, "_founder", type_.name)


def as_mutant(traits: Type, name: str, strategy: str, founder: str) -> Type:
    """Return a copy of `traits` that is named as a mutant."""
    mutant = object.__new__(Type) if type(traits) is Type else copy.copy(traits)
    thaw = object.__setattr__
    thaw(mutant, "name", name)
    thaw(mutant, "strategy", strategy)
    thaw(mutant, "_founder", founder)
    return mutant


def name_of(type_: object) -> str:
    """Return the name of a type that is given as itself or by name."""
    if isinstance(type_, Type):
        return type_.name
    return checks.text(type_, "a type, unless it is an ee.Type,")


def names_of(types: object, what: str) -> tuple[str, ...]:
    """Return the names of a list of one or more distinct types."""
    names = tuple(map(name_of, checks.listed(types, what)))
    if not names:
        raise ValueError(f"{what} is empty; name at least one type")
    checks.distinct(names, what)
    return names


def by_name(values: Mapping[Any, Any], what: str) -> dict[str, Any]:
    """Key a mapping from types by their names."""
    if not hasattr(values, "items"):
        raise TypeError(f"{what} must map types to numbers, got {values!r}")
    pairs = [(name_of(key), value) for key, value in values.items()]
    checks.distinct((name for name, _ in pairs), what)
    return dict(pairs)


def counts_by_name(counts: Mapping[Any, Any], what: str) -> dict[str, int]:
    """Check a mapping from types to counts, and key it by name."""
    return {
        name: checks.whole(count, f"the count of {name!r} in {what}")
        for name, count in by_name(counts, what).items()
    }


def position(type_: object, positions: Mapping[str, int], where: str = "") -> int:
    """Look up a type, offering the nearest name if it is unknown."""
    name = name_of(type_)
    if name not in positions:
        raise ValueError(checks.unknown("type", name, positions, where))
    return positions[name]
