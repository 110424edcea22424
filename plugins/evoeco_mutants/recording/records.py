"""The paper's record of a run: the state just before each mutant is born."""

import functools
from collections.abc import Iterator, Sequence
from typing import overload

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco_mutants._parameters import Floats, Integers
from evoeco_mutants.formulas.game_classes import game_class


@attrs.frozen(eq=False, kw_only=True)
class Entry:
    """The population just before one mutant is born, and that mutant.

    Attributes:
        time: The real time T, or None in a `fast_record`, which does not know it.
        mutations: The clock t: how many mutants there were before this one.
        fixations: The clock tau: how many of those are ancestors of everyone alive, counting a
            type as its own ancestor. While mutants are rare, it is the number of takeovers.
        names: The living types, oldest first.
        counts: Their counts.
        parent: The name of the mutant's mother.
        mutant: The name of the mutant.
        new_payoffs: The payoff matrix of the living types with the mutant's row and column last.
    """

    time: float | None
    mutations: int
    fixations: int
    names: tuple[str, ...]
    counts: Integers
    parent: str
    mutant: str
    new_payoffs: Floats

    @property
    def size(self) -> int:
        """N, the number of individuals, without the mutant."""
        return int(self.counts.sum())

    @property
    def payoffs(self) -> Floats:
        """The payoff matrix of the living types, without the mutant."""
        return self.new_payoffs[:-1, :-1]

    @property
    def game(self) -> Floats:
        """The 2 x 2 game of the mother, as resident, and the mutant."""
        pair = [self.names.index(self.parent), len(self.names)]
        return self.new_payoffs[np.ix_(pair, pair)]

    @property
    def game_class(self) -> str:
        """The class of `game`, as `game_class` names it."""
        return str(game_class(self.game))


@attrs.frozen(eq=False, repr=False, kw_only=True, slots=False)
class Record(Sequence[Entry]):
    """One `Entry` for each mutant of a run. `record[t]` is the state after t mutations.

    Attributes:
        entries: The entries; the first is the start, with the mutant that is added at T = 0.
        extinct: Whether the population died out. If so, `len(record)` is the paper's t_ext.
        seed: The seed that repeats this record, together with `replicate`.
        replicate: Its index among the replicates of its seed.
    """

    entries: tuple[Entry, ...]
    extinct: bool
    seed: int
    replicate: int

    @functools.cached_property
    def times(self) -> Floats:
        """The real time T of each entry. A `fast_record` does not know it, and raises."""
        if not self._timed:
            raise ValueError(
                "real time is unknown, since fast_record jumps over the phases with one type; "
                "use record() to have it"
            )
        return np.array([entry.time for entry in self])

    @functools.cached_property
    def mutations(self) -> Integers:
        """The clock t of each entry: 0, 1, 2, ..."""
        return np.array([entry.mutations for entry in self])

    @functools.cached_property
    def fixations(self) -> Integers:
        """The clock tau of each entry."""
        return np.array([entry.fixations for entry in self])

    @functools.cached_property
    def sizes(self) -> Integers:
        """The population's size N at each entry."""
        return np.array([entry.size for entry in self])

    @functools.cached_property
    def richness(self) -> Integers:
        """The number of living types at each entry."""
        return np.array([len(entry.names) for entry in self])

    @functools.cached_property
    def game_classes(self) -> NDArray[np.str_]:
        """The class of the game between each mutant and its mother."""
        return game_class([entry.game for entry in self])

    @overload
    def __getitem__(self, index: int) -> Entry: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Entry, ...]: ...
    def __getitem__(self, index: int | slice) -> Entry | tuple[Entry, ...]:
        return self.entries[index]

    def __iter__(self) -> Iterator[Entry]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)

    def __repr__(self) -> str:
        last = self[-1]
        clock = f"the last at time {last.time:g}" if self._timed else "real time unknown"
        end = "extinct" if self.extinct else f"size {last.size:,}"
        return (
            f"<Record: {len(self):,} mutations ({clock}), {last.fixations:,} fixed, {end}; "
            f"seed {self.seed}>"
        )

    @property
    def _timed(self) -> bool:
        return self[0].time is not None
