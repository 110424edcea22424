"""Which type sits in which slot of the tables."""

import numpy as np

from evoeco.model.types import Type


class Roster:
    """The types that the tables hold. A dead type's slot goes to the next newcomer.

    Attributes:
        slots: The type in each slot, or None. Its length is the width of every table.
        positions: The slot of each type's name, oldest type first.
        occupied: The same slots as an array.
    """

    def __init__(self, types: tuple[Type, ...]) -> None:
        self.slots: list[Type | None] = list(types)
        self.positions = {type_.name: slot for slot, type_ in enumerate(types)}
        self.occupied = np.arange(len(types), dtype=np.int64)

    def __getitem__(self, slot: int) -> Type:
        type_ = self.slots[slot]
        assert type_ is not None
        return type_

    @property
    def types(self) -> list[Type]:
        """The types, oldest first."""
        return [self[slot] for slot in self.positions.values()]

    def seat(self, slot: int, type_: Type) -> None:
        """Put a type in a free slot."""
        self.slots[slot] = type_
        self.positions[type_.name] = slot
        self._index()

    def vacate(self, slot: int) -> None:
        """Free a slot."""
        del self.positions[self[slot].name]
        self.slots[slot] = None
        self._index()

    def copy(self) -> "Roster":
        """Return an independent copy."""
        twin = object.__new__(Roster)
        twin.slots, twin.positions = self.slots.copy(), self.positions.copy()
        twin.occupied = self.occupied
        return twin

    def _index(self) -> None:
        self.occupied = np.array(list(self.positions.values()), dtype=np.int64)
