"""The register of every type that a run has had."""

from array import array
from collections.abc import Iterable

import numpy as np

from evoeco.checks import Floats
from evoeco.model.types import Type, as_mutant, mutant_name
from evoeco.results.history import History

# A type's id, its times of birth and loss, and its peak, as the compiled run gives them.
Life = tuple[int, float, float, int]


# The numbers that are kept for each type. The last three are filled in when it leaves the tables.
PARENT, FOUNDER, BORN, DIED, PEAK, WIDTH = range(6)


class TypeAncestry:
    """Types by id: the network's own, which are the founders, and then the mutants."""

    def __init__(self, founders: tuple[Type, ...], strategies: Iterable[str]) -> None:
        self.founders = founders
        self.types = list(founders)
        self.ids = {type_.name: id_ for id_, type_ in enumerate(founders)}
        self._strategies = {type_.strategy for type_ in founders}.union(strategies)
        self._rows = array("d", [x for id_ in range(len(founders)) for x in (-1, id_, 0, 0, 0)])

    def table(self) -> Floats:
        """Return a copy of the numbers, one row for each type."""
        return np.array(self._rows).reshape(-1, WIDTH)

    def restore(self, mutants: Iterable[Type], table: Floats) -> None:
        """Take over the mutants and the flat table of a saved run."""
        for mutant, row in zip(mutants, table.reshape(-1, WIDTH)[len(self.types) :], strict=True):
            founder = self.founders[int(row[FOUNDER])].name
            self.enter(as_mutant(mutant, mutant.name, mutant.strategy, founder), int(row[PARENT]))
        self._rows = array("d", table.tolist())

    def name_mutant(self, traits: Type, parent: int, siblings: list[Type], rename: bool) -> Type:
        """Return a mutant's type, with a name of its own. `siblings` are not registered yet."""
        name, strategy = traits.name, traits.strategy
        founder = self.founders[int(self._rows[parent * WIDTH + FOUNDER])].name
        # A type made from scratch has its name for a strategy, which nobody chose.
        if strategy == name and strategy not in self._strategies:
            strategy = self.types[parent].strategy
        number = len(self.types) + len(siblings) - len(self.founders) + 1
        if rename or name in self.ids or any(name == sibling.name for sibling in siblings):
            name = mutant_name(founder, number, self.ids)
        return as_mutant(traits, name, strategy, founder)

    def enter(self, mutant: Type, parent: int) -> tuple[int, int]:
        """TypeAncestry a mutant; return its id and its founder's."""
        id_, founder = len(self.types), self._rows[parent * WIDTH + FOUNDER]
        self.types.append(mutant)
        self.ids[mutant.name] = id_
        self._rows.extend((parent, founder, 0, 0, 0))
        return id_, int(founder)

    def close(self, lives: Iterable[Life]) -> None:
        """Note the lives of types that leave the tables."""
        rows = self._rows
        for id_, born, died, peak in lives:
            at = id_ * WIDTH
            rows[at + BORN], rows[at + DIED], rows[at + PEAK] = born, died, peak

    def history(self, lives: Iterable[Life], counts: Iterable[int]) -> History:
        """Return the history so far, given the lives and counts of the types in the tables."""
        table = self.table()
        final = np.zeros(len(table), dtype=np.int64)
        for (id_, born, lost, peak), count in zip(lives, counts, strict=True):
            table[id_, BORN:] = born if peak else np.nan, np.inf if count else lost, peak
            final[id_] = count
        parents, peaks = table[:, PARENT].astype(np.int64), table[:, PEAK].astype(np.int64)
        return History(tuple(self.types), parents, table[:, BORN], table[:, DIED], peaks, final)
