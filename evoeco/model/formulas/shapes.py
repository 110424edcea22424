"""A type as the engine holds it: a shape, and a row of numbers."""

import numbers
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from evoeco.model.expressions import TRUTHS, Expression, Operand, fold
from evoeco.model.types import Type, as_mutant, founder_of, traits_of

# A number of a type: the trait's name, and the position within it if that is a tuple.
Column = tuple[str, int | None]
_MOST_IN_A_TUPLE = 1000
_KINDS: list[type] = [bool, int, float]


def _is_number(value: object) -> bool:
    if isinstance(value, numbers.Integral):
        return type(value).__module__ in ("builtins", "numpy") and abs(int(value)) <= 2**53
    return isinstance(value, Expression | float | np.floating | np.bool_)


def unwrapped(value: Any) -> Any:
    """Return a trait with numbers in place of the arrays without axes that `np.where` gives."""
    if type(value) is tuple:
        return tuple(map(unwrapped, value))
    return value.item() if isinstance(value, np.ndarray) and not value.ndim else value


def numbers_of(type_: Type) -> dict[Column, Any]:
    """Return the traits that are numbers, alone or in a tuple."""
    found: dict[Column, Any] = {}
    for name, given in traits_of(type_).items():
        value = unwrapped(given)
        if _is_number(value):
            found[name, None] = value
        elif (
            type(value) is tuple and len(value) <= _MOST_IN_A_TUPLE and all(map(_is_number, value))
        ):
            found |= {(name, at): one for at, one in enumerate(value)}
    return found


def with_numbers(type_: Type, values: Mapping[Column, Any]) -> Type:
    """Return a copy of a type with other numbers. No `__init__` runs, so nothing is converted."""
    traits: dict[str, Any] = {}
    for (name, at), value in values.items():
        traits[name] = value if at is None else (*traits.get(name, ()), value)
    twin = as_mutant(type_, type_.name, type_.strategy, founder_of(type_))
    for name, value in traits.items():
        object.__setattr__(twin, name, value)
    return twin


def hashable(value: Any) -> Hashable:
    """Return a key that is equal for equal plain data, and else for the same object."""
    if isinstance(value, np.ndarray):
        if value.dtype == object:
            return hashable(value.tolist())
        return value.shape, value.dtype.str, value.tobytes()
    if isinstance(value, list | tuple):
        return tuple(map(hashable, value))
    if isinstance(value, dict):
        return frozenset((key, hashable(one)) for key, one in value.items())
    if isinstance(value, Expression):
        raise TypeError("only numbers and tuples of numbers can vary as traits; use a tuple")
    try:
        hash(value)
    except TypeError:
        return frozenset(value) if isinstance(value, set) else id(value)
    return value  # type: ignore[no-any-return]


@attrs.frozen(eq=False)
class Shape:
    """All of a type but its name and its numbers.

    Attributes:
        sample: A type of this shape.
        kinds: For each of its numbers: float, int or bool.
        species: What is equal for types that are equal if their numbers are.
    """

    sample: Type
    kinds: dict[Column, type]
    species: Hashable

    @classmethod
    def of(cls, type_: Type, parents: Sequence["Shape"] = ()) -> "Shape":
        """Return the shape of a type, whose numbers may be expressions of those of its parents."""
        values = numbers_of(type_)
        varying = {name for name, _ in values}
        constants = {name: one for name, one in traits_of(type_).items() if name not in varying}
        species: Any = type(type_), type_.strategy, tuple(values), hashable(constants)
        kinds = {column: _kind_of(value, parents) for column, value in values.items()}
        if any(isinstance(value, Expression) for value in values.values()):
            inherited = {c: v for one in parents[::-1] for c, v in numbers_of(one.sample).items()}
            type_ = with_numbers(type_, {c: kinds[c](inherited.get(c, 1)) for c in values})
        return cls(type_, kinds, species)

    @property
    def family(self) -> str:
        """The network's type that its types count towards."""
        return founder_of(self.sample)

    @property
    def key(self) -> Hashable:
        """What is equal for equal shapes."""
        return self.species, self.family

    def holds(self, other: "Shape") -> bool:
        """Say whether its kinds of number can hold those of an equal shape."""
        return all(_KINDS.index(k) <= _KINDS.index(self.kinds[c]) for c, k in other.kinds.items())

    def widen(self, other: "Shape") -> None:
        """Let it hold the numbers of an equal shape."""
        for column, kind in other.kinds.items():
            self.kinds[column] = max(kind, self.kinds[column], key=_KINDS.index)

    def made(self, values: Mapping[Column, Any], name: str) -> Type:
        """Return the type with these numbers."""
        own = {column: kind(values[column]) for column, kind in self.kinds.items()}
        return as_mutant(with_numbers(self.sample, own), name, self.sample.strategy, self.family)

    def stand_in(self, who: int, name: str) -> Type:
        """Return a type whose numbers are leaves, for one of those that take part."""
        leaves = {column: Expression("trait", value=(who, column)) for column in self.kinds}
        return as_mutant(with_numbers(self.sample, leaves), name, self.sample.strategy, self.family)


def _kind_of(value: Operand, parents: Sequence[Shape]) -> type:
    if not isinstance(value, Expression):
        return (
            bool
            if isinstance(value, bool | np.bool_)
            else int
            if isinstance(value, numbers.Integral)
            else float
        )

    def combine(node: Expression, parts: list[type]) -> type:
        if node.operation in TRUTHS:
            return bool
        if node.operation == "trait":
            who: int = node.value[0]
            return parents[who].kinds[node.value[1]]
        if node.operation == "floor" or (node.operation == "number" and node.value.is_integer()):
            return int
        whole = node.operation in ("add", "subtract", "multiply", "minimum", "maximum", "where")
        return int if whole and float not in parts[-2:] else float

    kind: type = fold(value, combine)
    return kind
