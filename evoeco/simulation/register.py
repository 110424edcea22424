"""The register of every type that a run has had."""

from collections.abc import Iterable

import numpy as np

from evoeco.model.checks import Floats
from evoeco.model.types import Type, as_mutant
from evoeco.results.history import History

# A type's id, its times of birth and loss, and its peak, as the compiled run gives them.
Life = tuple[int, float, float, int]


class Register:
    """Types by id: the network's own, which are the founders, and then the mutants.

    Attributes:
        table: For each id the parent's id, the founder's id, and, once the type has left the
            tables, the rest of its Life.
    """

    PARENT, FOUNDER, BORN, DIED, PEAK = range(5)

    def __init__(self, founders: tuple[Type, ...]) -> None:
        self.founders = founders
        self.types = list(founders)
        self.ids = {type_.name: id_ for id_, type_ in enumerate(founders)}
        self.table: Floats = np.zeros((len(founders), 5))
        self.table[:, self.PARENT], self.table[:, self.FOUNDER] = -1, range(len(founders))

    def founder(self, id_: int) -> int:
        """Return the id of the founder that a type descends from."""
        return int(self.table[id_, self.FOUNDER])

    def christen(self, traits: Type, parent: int, siblings: list[Type]) -> Type:
        """Return a mutant's type, with a name of its own. `siblings` are not registered yet."""
        mother, founder = self.types[parent], self.founders[self.founder(parent)].name
        name, strategy = traits.name, traits.strategy
        # A type made from scratch has its name for a strategy, which nobody chose.
        if strategy == name and all(strategy != f.strategy for f in self.founders):
            strategy = mother.strategy
        taken = [sibling.name for sibling in siblings]
        if name in self.ids or name in taken:
            name = f"{founder}.{len(self.types) + len(taken) - len(self.founders) + 1}"
            while name in self.ids or name in taken:
                name += "'"
        return as_mutant(traits, name, strategy, founder)

    def enter(self, mutant: Type, parent: int) -> tuple[int, int]:
        """Register a mutant; return its id and its founder's."""
        id_, founder = len(self.types), self.founder(parent)
        if id_ == len(self.table):
            self.table = np.concatenate([self.table, np.zeros((id_ + 64, 5))])
        self.types.append(mutant)
        self.ids[mutant.name] = id_
        self.table[id_] = parent, founder, 0, 0, 0
        return id_, founder

    def close(self, life: Life) -> None:
        """Note the life of a type that leaves the tables."""
        self.table[life[0], self.BORN :] = life[1:]

    def history(self, lives: Iterable[Life], counts: Iterable[int]) -> History:
        """Return the history so far, given the lives and counts of the types in the tables."""
        table = self.table[: len(self.types)].copy()
        final = np.zeros(len(table), dtype=np.int64)
        for (id_, born, lost, peak), count in zip(lives, counts, strict=True):
            table[id_, self.BORN :] = born if peak else np.nan, np.inf if count else lost, peak
            final[id_] = count
        parents, _, births, deaths, peaks = table.T
        return History(
            tuple(self.types),
            parents.astype(np.int64),
            births,
            deaths,
            peaks.astype(np.int64),
            final,
        )
