"""The individuals of a run, backed by arrays."""

import math
import operator
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, overload

import attrs
import numpy as np

from evoeco import checks
from evoeco.checks import Floats, Integers
from evoeco.model.reactions import Channel
from evoeco.model.types import Type

if TYPE_CHECKING:
    import pandas as pd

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
        age: Its age at its death, or now.
        mate: The id of its second parent, if it has one.
        killer: The id of the other participant, if it died in a meeting that the other survived.
    """

    id: int
    type: Type
    parent: int | None
    born: float
    died: float
    killed_by: Any
    age: float = attrs.field(default=math.nan, kw_only=True, eq=False)
    mate: int | None = attrs.field(default=None, kw_only=True)
    killer: int | None = attrs.field(default=None, kw_only=True)


def _nobody(self: "Individuals") -> Integers:
    return np.full(len(self.ids), -1)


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
        mates: Each one's second parent's id, or -1.
        killer_ids: Each one's killer's id, or -1.
    """

    ids: Integers
    type_ids: Integers
    parents: Integers
    born: Floats
    died: Floats
    killers: Integers
    types: Sequence[Type]
    causes: tuple[Any, ...]
    time: float
    mates: Integers = attrs.field(default=attrs.Factory(_nobody, takes_self=True), kw_only=True)
    killer_ids: Integers = attrs.field(
        default=attrs.Factory(_nobody, takes_self=True), kw_only=True
    )

    def __len__(self) -> int:
        return len(self.ids)

    @overload
    def __getitem__(self, index: int) -> Individual: ...
    @overload
    def __getitem__(self, index: "slice | np.ndarray[Any, Any]") -> "Individuals": ...
    def __getitem__(self, index: Any) -> "Individual | Individuals":
        if isinstance(index, slice | np.ndarray | list):
            columns = "ids", "type_ids", "parents", "born", "died", "killers", "mates", "killer_ids"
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
            age=float(min(self.died[at], self.time) - self.born[at]),
            mate=None if self.mates[at] < 0 else int(self.mates[at]),
            killer=None if self.killer_ids[at] < 0 else int(self.killer_ids[at]),
        )

    def by_id(self, id: int, /) -> Individual:
        """Return the individual with this id, such as another's `parent`, `mate` or `killer`."""
        at = int(np.searchsorted(self.ids, checks.whole(id, "an individual's id")))
        if at < len(self) and self.ids[at] == id:
            return self[at]
        for at in np.flatnonzero(self.ids == id).tolist():
            return self[at]
        raise ValueError(
            f"none of these {len(self):,} individuals has the id {id}; a run with "
            "individuals=True keeps everyone, and 'ancestors' only first parents"
        )

    def to_pandas(self) -> "pd.DataFrame":
        """Return a row for each individual, by id, with a column for each attribute and trait.

        A trait that shares its name with an attribute gets a trailing underscore.
        """
        import pandas as pd

        from evoeco.storage.type_table import traits_of

        kinds, places = np.unique(self.type_ids, return_inverse=True)
        types = [self.types[at] for at in kinds.tolist()]
        causes = np.array([*map(cause_name, self.causes), None, None], dtype=object)
        frame = pd.DataFrame(index=pd.Index(self.ids, name="id"))
        frame["type"] = np.array([one.name for one in types], dtype=object)[places]
        for name, ids in (
            ("parent", self.parents),
            ("mate", self.mates),
            ("killer", self.killer_ids),
        ):
            frame[name] = pd.arrays.IntegerArray(np.array(ids, np.int64), ids < 0)
        frame["born"], frame["died"] = self.born, self.died
        frame["age"] = np.minimum(self.died, self.time) - self.born
        frame["killed_by"] = causes[self.killers]
        traits = pd.DataFrame([traits_of(one) for one in types], index=range(len(types)))
        for trait in traits:
            column = str(trait)
            while column in frame or column == "id":
                column += "_"
            frame[column] = traits[trait].to_numpy()[places]
        return frame

    @property
    def living(self) -> "Individuals":
        """Those that are alive."""
        return self[np.flatnonzero(self.killers == ALIVE)]

    def __repr__(self) -> str:
        return f"<{len(self):,} individuals, {len(self.living):,} alive at time {self.time:g}>"


def cause_name(cause: object) -> str:
    """Return a reaction or an intervention in a word or two."""
    return str(cause) if isinstance(cause, str | Channel) else type(cause).__name__
