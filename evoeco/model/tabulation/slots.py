"""Which type sits in which slot of the tables."""

from collections.abc import Collection

import numpy as np

from evoeco.checks import Integers
from evoeco.model.types import Type, founder_of

# The names of the founders that take part in a game, or None for all.
Scope = Collection[object] | None


class Slots:
    """The types that the tables hold. A dead type's slot goes to the next newcomer.

    Attributes:
        founders: The network's own types, which keep the first slots.
        by_slot: The type in each slot, or None.
        positions: The slot of each type's name, oldest type first.
    """

    def __init__(self, types: tuple[Type, ...]) -> None:
        self.founders = types
        self.by_slot: list[Type | None] = list(types)
        self.positions = {type_.name: slot for slot, type_ in enumerate(types)}

    def __getitem__(self, slot: int) -> Type:
        type_ = self.by_slot[slot]
        assert type_ is not None
        return type_

    @property
    def width(self) -> int:
        """The number of slots, and so the width of every table."""
        return len(self.by_slot)

    @property
    def types(self) -> list[Type]:
        """The types, oldest first."""
        return [self[slot] for slot in self.positions.values()]

    @property
    def occupied(self) -> Integers:
        """The slots of the types, oldest first."""
        return np.array(list(self.positions.values()), dtype=np.int64)

    def seat(self, slot: int, type_: Type) -> None:
        """Put a type in a free slot."""
        self.by_slot[slot] = type_
        self.positions[type_.name] = slot

    def vacate(self, slot: int) -> Type:
        """Free a slot, and return its type."""
        type_, self.by_slot[slot] = self.by_slot[slot], None
        assert type_ is not None
        del self.positions[type_.name]
        return type_

    def among(self, founders: Scope) -> "Slots":
        """Return a view with just some founders and their mutants, or with all if that is None."""
        if founders is None:
            return self
        view = self.copy()
        for slot in self.positions.values():
            if founder_of(self[slot]) not in founders:
                view.vacate(slot)
        return view

    def copy(self, width: int = 0) -> "Slots":
        """Return an independent copy, with at least so many slots."""
        twin = object.__new__(Slots)
        twin.by_slot = self.by_slot + [None] * (width - self.width)
        twin.founders, twin.positions = self.founders, self.positions.copy()
        return twin
