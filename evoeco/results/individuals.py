"""The individuals of a run, backed by arrays."""

import operator
from collections.abc import Sequence
from typing import Any, overload

import attrs
import numpy as np

from evoeco.checks import Floats, Integers
from evoeco.model.types import Type

# Values of `Individuals.killers` that are no position in `causes`.
ALIVE = -1
BY_HAND = -2


@attrs.frozen
class Individual:
    """One individual.

    Attributes:
        id: Its number, counted in order of birth.
        type: Its type.
        parent: Its parent's id; None if it was there at the start or came from outside.
        born: The time of its birth or arrival.
        died: The time of its death; infinite while it lives.
        killed_by: The item of the network's `reactions` or `interventions` that ended its life
            (its name, in a result loaded without the network); None if it lives or was removed
            by hand.
    """

    id: int
    type: Type
    parent: int | None
    born: float
    died: float
    killed_by: Any


@attrs.frozen(eq=False, repr=False)
class Individuals(Sequence[Individual]):
    """A sequence of `Individual` objects in order of birth, which are made on demand.

    An index may also be a slice, a mask or an array of positions.

    Attributes:
        ids: Each individual's id, ascending.
        type_ids: Each one's position in `types`.
        parents: Each one's parent's id, or -1.
        born: The times of birth.
        died: The times of death; infinite for the living.
        killers: Each one's position in `causes`; -1 for the living, -2 if removed by hand.
        types: The run's types.
        causes: The network's reactions, then its interventions.
        time: The time up to which they were followed.
    """

    ids: Integers
    type_ids: Integers
    parents: Integers
    born: Floats
    died: Floats
    killers: Integers
    types: tuple[Type, ...]
    causes: tuple[Any, ...]
    time: float

    def __len__(self) -> int:
        return len(self.ids)

    @overload
    def __getitem__(self, index: int) -> Individual: ...
    @overload
    def __getitem__(self, index: "slice | np.ndarray[Any, Any]") -> "Individuals": ...
    def __getitem__(self, index: Any) -> "Individual | Individuals":
        if isinstance(index, slice | np.ndarray | list):
            columns = "ids", "type_ids", "parents", "born", "died", "killers"
            return attrs.evolve(self, **{name: getattr(self, name)[index] for name in columns})
        at = operator.index(index)
        parent, killer = int(self.parents[at]), int(self.killers[at])
        return Individual(
            int(self.ids[at]),
            self.types[self.type_ids[at]],
            None if parent < 0 else parent,
            float(self.born[at]),
            float(self.died[at]),
            None if killer < 0 else self.causes[killer],
        )

    @property
    def living(self) -> "Individuals":
        """Those that are alive."""
        return self[np.flatnonzero(self.killers == ALIVE)]

    def __repr__(self) -> str:
        return f"<{len(self):,} individuals, {len(self.living):,} alive at time {self.time:g}>"
