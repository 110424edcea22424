"""Finding the states that runs can reach within a box, and the jumps between them."""

import math
from typing import NamedTuple

import numpy as np

from evoeco.checks import Floats, Integers
from evoeco.model.stopping import Stop
from evoeco.theory._master.chain import Chain, reached
from evoeco.theory._master.linear.elimination import Edges, Mask
from evoeco.theory._master.process import Move, Process
from evoeco.theory._master.state_box import (
    Box,
    TooManyStatesError,
    coordinates,
    hashes,
    most_states,
    states_in,
)

MOST_SETTINGS = 256
# Stands for a setting where a jump leaves the box.
_OUTSIDE = -1


class _Jumps(NamedTuple):
    """Jumps, with the setting and the place of their ends. The place outside is the bound.

    Attributes:
        timed: The position of each among the process's `timed`, or else -1.
        quiet: Whether it is an intervention that changes no count.
    """

    sources: Integers
    settings: Integers
    places: Integers
    logs: Floats
    timed: Integers
    quiet: Mask


def build_chain(
    process: Process, stop: Stop, box: Box, roots: Integers, limit: int | None
) -> Chain:
    """Return the chain of the states in a box that can be reached from some.

    The first root is the start. A rate that is no rate is refused if runs from there can meet it,
    and so are triggers that loop.
    """
    search = _Search(process, stop, box, roots[0], limit)
    kept, states = search.through_time(roots[:1], strict=True), search.states
    if len(roots) > 1:
        kept, states = search.through_time(roots, strict=False), search.states
    size, jumps = len(states), search.jumps
    targets = search.nodes(jumps.settings, jumps.places)
    used = kept[jumps.sources]
    if stop.time == math.inf and jumps.quiet.any():
        # A run ends when nothing but its variables can change any more, to no effect.
        goals = np.zeros_like(kept)
        goals[:size], goals[jumps.sources[~jumps.quiet]] = process.has_stopped(stop, states), True
        used &= reached(len(kept), targets, jumps.sources, goals)[jumps.sources]
    kept = np.append(kept[:size], np.ones(2 * len(box.high), dtype=bool))
    numbers = np.cumsum(kept) - 1
    sources, targets = numbers[jumps.sources[used]], numbers[targets[used]]
    edges = Edges(int(kept.sum()), sources, targets, jumps.logs[used])
    timed = [(one, np.flatnonzero(jumps.timed[used] == at)) for at, one in enumerate(process.timed)]
    return Chain(process, box, states[kept[:size]], edges, stop, timed)


def too_many_values(process: Process, settings: Integers) -> TooManyStatesError:
    """Return the refusal of the variables' values in some states, or in their last columns."""
    columns = settings.T[-len(process.steering.variables) :]
    numbers = [len(np.unique(column)) for column in columns]
    name = process.steering.variables[int(np.argmax(numbers))].name
    return TooManyStatesError(
        f"the variable {name!r} takes {max(numbers):,} values or more, and the master equation "
        f"takes no variable with endlessly many values: at most {MOST_SETTINGS} settings of all "
        "variables together, within the limit on the states; use ee.ensemble, or cap the "
        "variable with ee.minimum"
    )


class _Search:
    """Goes through the counts of a box once for each setting of the variables that is met."""

    def __init__(
        self, process: Process, stop: Stop, box: Box, start: Integers, limit: int | None
    ) -> None:
        self._process, self._stop, self._box, self._width = process, stop, box, process.width
        conserved = process.field.directions[1]
        self._counts = states_in(box, start[: self._width], conserved, limit)
        self._keys, dimensions = box.keys(self._counts), len(coordinates(box, conserved)[0])
        room = (limit or most_states(max(dimensions, 1), self._width)) // len(self._counts)
        self._most = min(max(room, 2), MOST_SETTINGS)
        # The settings that have been met, their numbers by hash, and those that have been searched.
        self._settings: list[Integers] = []
        self._numbers: dict[int, int] = {}
        self._searched: list[int] = []
        self._blocks: list[Integers] = []
        none = np.zeros(0, dtype=np.int64)
        self._faults = [none]
        self.jumps = _Jumps(none, none, none, np.zeros(0), none, none > 0)

    @property
    def states(self) -> Integers:
        """Those of the searched settings."""
        return self._blocks[0] if len(self._blocks) == 1 else np.vstack(self._blocks)

    def nodes(self, settings: Integers, places: Integers) -> Integers:
        """Number the states, then the bounds, and then one node for each other setting."""
        size, searched = len(self._counts), self._searched
        firsts = len(searched) * size + 2 * len(self._box.high) + np.arange(len(self._settings) + 1)
        whole = np.isin(np.arange(len(firsts)), [*searched, len(self._settings)])
        firsts[[*searched, _OUTSIDE]] = size * np.arange(len(searched) + 1)
        return np.asarray(firsts[settings] + whole[settings] * places)

    def through_time(self, roots: Integers, *, strict: bool) -> Mask:
        """Return the nodes that runs may reach, also by interventions at set times.

        If `strict`, a fault in one of them is an error.
        """
        process, steering, known = self._process, self._process.steering, {}
        kept = self._spread(roots)
        # The states that runs can be in between two moments. Blocks of states keep their numbers.
        phases = [present := np.flatnonzero(kept[: len(self.states)])]
        for _, due in steering.moments(self._stop.time):
            if (key := (due, present.tobytes())) not in known:
                going = self.states[present][~process.has_stopped(self._stop, self.states[present])]
                after, wrong = steering.leap(going, due)
                if strict and wrong.any():
                    steering.leap(going[wrong][:1], due, strict=True)
                kept = self._spread(after[~wrong & ~self._box.breaches(after).any(axis=1)])
                phases.append(np.flatnonzero(kept[: len(self.states)]))
                known[key] = phases[-1]
            present = known[key]
        if len(phases) > 1:
            kept = self._spread(self.states[np.unique(np.concatenate(phases))])
        faulty = np.concatenate(self._faults)
        if strict and len(met := self.states[faulty[kept[faulty]]]):
            nearest = abs(met - roots[0])[:, : self._width].sum(axis=1).argmin()
            list(process.moves(met[[nearest]], (0.0, self._stop.time), strict=True))
        return kept

    def _spread(self, roots: Integers) -> Mask:
        """Search all settings that runs from some states meet, and return the nodes they reach."""
        origins = self._locate(roots)
        met = np.unique(origins[0]).tolist()
        while True:
            if len(met) > self._most or len(self._searched) > 2 * self._most:
                raise too_many_values(self._process, np.array(self._settings))
            self._search([one for one in met if one not in self._searched])
            size, known = len(self._counts), len(self._searched)
            ahead = known * size + 2 * len(self._box.high)
            starts = np.zeros(ahead + len(self._settings), dtype=bool)
            starts[self.nodes(*origins)] = True
            targets = self.nodes(self.jumps.settings, self.jumps.places)
            kept = reached(len(starts), self.jumps.sources, targets, starts)
            entered = kept[: known * size].reshape(known, size).any(axis=1)
            met = [*np.array(self._searched)[entered], *np.flatnonzero(kept[ahead:])]
            if not kept[ahead:].any() and len(met) <= self._most:
                return kept

    def _search(self, wanted: list[int]) -> None:
        """Add some settings, and as many of the next as there were, to need few rounds."""
        found, spare = [self.jumps], min(len(self._searched), self._most - len(self._searched))
        while wanted:
            known = len(self._settings)
            found += self._jumps_in(wanted.pop(0))
            newest = list(range(known, len(self._settings)))[: max(spare, 0)]
            wanted, spare = wanted + newest, spare - len(newest)
        self.jumps = _Jumps(*map(np.concatenate, zip(*found, strict=True)))

    def _jumps_in(self, setting: int) -> list[_Jumps]:
        process, first, states = self._process, len(self._blocks) * len(self._counts), self._counts
        if len(values := self._settings[setting]):
            states = np.column_stack([states, np.tile(values, (len(states), 1))])
        self._searched.append(setting)
        self._blocks.append(states)
        going, found = np.flatnonzero(~process.has_stopped(self._stop, states)), []
        for move in process.moves(states[going], (0.0, self._stop.time)):
            sound = move.logs < np.inf
            self._faults.append(first + going[move.rows[~sound]])
            found.append(self._lowered(move.among(sound), states, going, first))
        return found

    def _lowered(self, move: Move, states: Integers, going: Integers, first: int) -> _Jumps:
        rows, timed = going[move.rows], self._process.timed
        number = next((at for at, one in enumerate(timed) if one is move.term), -1)
        quiet: Mask = np.zeros(len(rows), dtype=bool)
        if self._process.action_of(move.term):
            quiet = np.asarray(~move.step[:, : self._width].any(axis=1))
        ends = self._locate(states[rows] + move.step)
        return _Jumps(first + rows, *ends, move.logs, np.full(len(rows), number), quiet)

    def _locate(self, states: Integers) -> tuple[Integers, Integers]:
        """Return the setting and the place of each state."""
        counts, values = states[:, : self._width], states[:, self._width :]
        breaches = self._box.breaches(counts)
        inside, settings = ~breaches.any(axis=1), np.full(len(states), _OUTSIDE)
        places = np.searchsorted(self._keys, self._box.keys(counts))
        values = values[inside]
        keys, firsts, which = np.unique(hashes(values), return_index=True, return_inverse=True)
        for key, row in zip(keys.tolist(), firsts, strict=True):
            if self._numbers.setdefault(key, len(self._settings)) == len(self._settings):
                self._settings.append(values[row].copy())
        settings[inside] = np.array([self._numbers[key] for key in keys.tolist()], np.int64)[which]
        return settings, np.where(inside, places, breaches.argmax(axis=1))
