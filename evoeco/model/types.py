"""Types of individuals."""

import copy
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any, cast

import attrs

from evoeco import checks
from evoeco.model.user_code.subclassing import Subclassable, honour_overrides
from evoeco.model.user_code.values import detached, is_equal, state_of
from evoeco.warning import warn


class _Descent(Subclassable):
    # Not an attrs field, so that it is no trait: only the run that names a mutant sets it.
    __slots__ = ("_founder",)

    @classmethod
    def _accept_plain_init(cls) -> None:
        raise TypeError(
            f"{cls.__name__} sets its traits in __init__, so attrs.evolve could not make its "
            "mutants; write @attrs.frozen above the class, and each trait as in `beak: float`"
        )

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        compare = cls.__eq__

        def equals(self: Any, other: object) -> Any:
            if isinstance(other, str) and other == self.name:
                warn(f"a Type never equals its name, {other!r}; compare its .name or .strategy")
            return compare(self, other)

        cls.__eq__ = equals  # type: ignore[method-assign]


@attrs.frozen
class Type(_Descent):
    """A kind of individual, identified by its name.

    Subclass it with `attrs.frozen` to add traits. Wherever evoeco wants a type, its name will do.

    Attributes:
        name: Any non-empty text.
        strategy: What it plays in games; by default its name. Types may share a strategy.
    """

    name: str = attrs.field(validator=honour_overrides)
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


def mutant_name(founder: str, number: int, taken: Container[str]) -> str:
    """Return the name of a run's n-th mutant."""
    name = f"{founder}.{number}"
    while name in taken:
        name += "'"
    return name


def twin_of(type_: Type) -> Type:
    """Return a copy of a type in the same family, which attrs' own way to copy would forget."""
    twin: Type = copy.copy(detached(type_))
    if hasattr(type_, "_founder"):
        object.__setattr__(twin, "_founder", type_._founder)
    return twin


def as_mutant(traits: Type, name: str, strategy: str, founder: str) -> Type:
    """Return a copy of `traits` that is named as a mutant."""
    mutant = object.__new__(Type) if type(traits) is Type else copy.copy(traits)
    thaw = object.__setattr__
    thaw(mutant, "name", name)
    thaw(mutant, "strategy", strategy)
    thaw(mutant, "_founder", founder)
    return mutant


def traits_of(type_: Type) -> dict[str, Any]:
    """Return a type's attributes other than its name and strategy."""
    return {key: one for key, one in state_of(type_).items() if key not in ("name", "strategy")}


def check_traits(given: Iterable[object], known: Sequence[Type], what: str) -> None:
    """Warn of types that have a known name but other traits, since only the name is read."""
    offered = [one for one in given if isinstance(one, Type)]
    by_name = {one.name: one for one in known} if offered else {}
    for one in offered:
        own = by_name.get(one.name, one)
        bare = type(one) is Type and one.strategy == one.name
        if not (bare or is_equal(state_of(one), state_of(own))):
            warn(
                f"{one!r:.120} in {what} stands for the type of that name, {own!r:.120}, so its "
                "own traits are dropped; give it another name, and list it in the network's types",
                topic="dropped traits",
            )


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
