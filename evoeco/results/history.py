"""Every type of a run, with its parent and its life span."""

import functools
import operator
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco.checks import Floats, Integers
from evoeco.model.types import Type


class TypeSource(Protocol):
    """Makes a run's types and their names, by id."""

    def type_of(self, id_: int) -> Type:
        """Return one type."""

    def names(self, length: int) -> list[str]:
        """Return the names of the first types."""


class LazyTypes(Sequence[Type]):
    """A run's types, each made when it is first asked for. It pickles as a tuple."""

    def __init__(self, source: TypeSource, length: int) -> None:
        self._source, self._length, self._made = source, length, dict[int, Type]()

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return tuple(map(self.__getitem__, range(self._length)[index]))
        id_ = range(self._length)[operator.index(index)]
        if id_ not in self._made:
            self._made[id_] = self._source.type_of(id_)
        return self._made[id_]

    def __iter__(self) -> Iterator[Type]:
        return map(self.__getitem__, range(self._length))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and tuple(self) == tuple(other)

    __hash__ = None  # type: ignore[assignment]

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (list(self),)

    def __repr__(self) -> str:
        return f"<{self._length:,} types>"

    def names(self) -> list[str]:
        """Return their names, without making them."""
        return self._source.names(self._length)


@attrs.frozen(eq=False, slots=False)
class History:
    """One entry for each type: first the network's own, then the mutants in order of birth.

    Attributes:
        types: The types. A type's position here is its id.
        parents: The parent's id; -1 for the network's own types and for newcomers.
        born: When its count first rose above zero; NaN if it never did.
        died: When its count last fell to zero; infinite while it lives.
        peak: Its largest count; 0 if it never lived.
        final: Its count at the run's stop.
        families: The id of the network's type that it counts towards, unless that is always its
            oldest ancestor.
        bearers: For each of the network's own types, the id of the one whose mutant its first
            individual was, or -1; None if there is no such.
    """

    types: Sequence[Type]
    parents: Integers
    born: Floats
    died: Floats
    peak: NDArray[Any]
    final: NDArray[Any]
    families: Integers | None = None
    bearers: Integers | None = None

    @functools.cached_property
    def names(self) -> list[str]:
        """The names of the types."""
        types = self.types
        return types.names() if isinstance(types, LazyTypes) else [one.name for one in types]

    @property
    def founders(self) -> Integers:
        """The id of the network's own type that each counts towards."""
        return roots(self.parents) if self.families is None else self.families

    @property
    def origins(self) -> Integers:
        """The id of the type that each arose from, or -1. Among fixed types it may be later."""
        return self.parents if self.bearers is None else self.bearers

    def clans(self, width: int) -> Integers:
        """Return the column of each in an ensemble whose columns are the first `width` types."""
        families, ids = self.founders, np.arange(len(self.parents))
        inherits = (self.parents >= 0) & (families[self.parents] == families)
        return roots(np.where(ids < width, -1, np.where(inherits, self.parents, families)))


def roots(parents: Integers) -> Integers:
    """Return the oldest ancestor of each node of a forest."""
    found = np.where(parents < 0, np.arange(len(parents)), parents)
    while ((older := found[found]) != found).any():
        found = older
    return found
