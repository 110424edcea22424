"""Which type sits in which slot of the tables."""

from collections.abc import Container

import numpy as np

from evoeco.checks import Integers
from evoeco.model.types import Type, founder_of

# The names of the founders that take part in a game, or None for all.
Scope = Container[object] | None


class Slots:
    """The types that the tables hold. A dead type's slot goes to the next newcomer.

    Attributes:
        slots: The type in each slot, or None. Its length is the width of every table.
        positions: The slot of each type's name, oldest type first.
    """

    def __init__(self, types: tuple[Type, ...]) -> None:
        self.slots: list[Type | None] = list(types)
        self.positions = {type_.name: slot for slot, type_ in enumerate(types)}

    def __getitem__(self, slot: int) -> Type:
        type_ = self.slots[slot]
        assert type_ is not None
        return type_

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
        self.slots[slot] = type_
        self.positions[type_.name] = slot

    def vacate(self, slot: int) -> Type:
        """Free a slot, and return its type."""
        type_, self.slots[slot] = self.slots[slot], None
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

    def copy(self) -> "Slots":
        """Return an independent copy."""
        twin = object.__new__(Slots)
        twin.slots, twin.positions = self.slots.copy(), self.positions.copy()
        return twin
