"""A network as a Markov chain on the states of a box."""

import functools
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from evoeco.checks import Floats, Integers
from evoeco.model.stopping import NEVER, Stop
from evoeco.model.tabulation.terms import Term
from evoeco.theory._field import Field
from evoeco.theory._master.elimination import Matrix, Occupation
from evoeco.theory._master.state_box import Box, states_in, with_total
from evoeco.theory._ode.path import describe

Mask = NDArray[np.bool_]


@attrs.frozen(eq=False, slots=False)
class Chain:
    """The states that a start can reach, and the rates between them.

    The nodes are the states, and after them one for each bound of the box, in the order of
    `Box.breaches`. What leaves the box stays in these, so that the error can be read off.

    Attributes:
        box: The bounds.
        states: `states[state, type]`, sorted by their keys.
        flows: `flows[node, next node]`. Its row is empty for a node where runs end.
        stop: The conditions that end runs; its time plays no part here.
    """

    box: Box
    states: Integers
    flows: Matrix
    stop: Stop

    def __reduce__(self) -> tuple[object, ...]:
        # A factorisation cannot be pickled, so it is made again when it is needed.
        return Chain, (self.box, self.states, self.flows, self.stop)

    def find(self, counts: Integers) -> int | None:
        """Return the number of a state, or None if it is not in the chain."""
        matches = np.flatnonzero(self.states[:, 0] == counts[0])
        matches = matches[(self.states[matches] == counts).all(axis=1)]
        return int(matches[0]) if len(matches) else None

    @functools.cached_property
    def running(self) -> Mask:
        """The nodes from which runs go on."""
        return np.diff(self.flows.indptr) > 0

    @functools.cached_property
    def endless(self) -> Mask:
        """The nodes from which no run ever stops.

        Near a bound the way to a stop might lead outside the box, so a state that can leave the
        box counts only if it lies in the inner half, and no larger size would stop the run.
        """
        size = len(self.states)
        is_state = np.arange(len(self.running)) < size
        trapped = self.running & ~_leading_to(self.flows, is_state & ~self.running)
        if not trapped.any():
            return trapped
        inner = np.zeros_like(trapped)
        if self.stop.size == NEVER:
            breached = self.flows.sum(axis=0)[-len(self.box.high) :] > 0
            inner[:size] = (2 * with_total(self.states) < self.box.high)[:, breached].all(axis=1)
        return np.asarray(trapped & (inner | ~_leading_to(self.flows, ~is_state)))

    @functools.cached_property
    def passing(self) -> Mask:
        """The nodes that runs leave for good, sooner or later."""
        return self.running & ~self.endless

    @functools.cached_property
    def occupation(self) -> Occupation:
        """Gives the time that runs spend in each of the `passing` nodes."""
        return Occupation(self.flows, self.passing)


def build_chain(
    field: Field, stop: Stop, box: Box, start: Integers, max_states: int | None
) -> Chain:
    """Return the chain of the states in a box that runs from a start can reach."""
    states = states_in(box, start, field.directions[1], max_states)
    keys, size = box.keys(states), len(states)
    nodes = size + 2 * len(box.high)
    going = np.flatnonzero(~has_stopped(stop, field.names, states))
    sources, targets, values = [going[:0]], [going[:0]], [np.zeros(0)]
    faults = []
    with np.errstate(all="ignore"):
        for term, change, rate in _moves(field, states[going].astype(np.float64)):
            origins, rate = going[rate != 0], rate[rate != 0]
            ends = states[origins] + change
            sound = (rate > 0) & np.isfinite(rate)
            if not sound.all():
                faults.append((term, origins[~sound], rate[~sound]))
                origins, rate, ends = origins[sound], rate[sound], ends[sound]
            breaches = box.breaches(ends)
            inside = np.searchsorted(keys, box.keys(ends))
            targets.append(np.where(breaches.any(axis=1), size + breaches.argmax(axis=1), inside))
            sources.append(origins)
            values.append(rate)
    places = np.concatenate(sources), np.concatenate(targets)
    flows = sparse.csr_array((np.concatenate(values), places), shape=(nodes, nodes))
    first = int(np.searchsorted(keys, box.keys(start[None])[0]))
    order = csgraph.breadth_first_order(flows, first, return_predecessors=False)
    for term, origins, rate in faults:
        if len(met := order[np.isin(order, origins)]):
            raise _fault(term, field.names, states[met[0]], rate[origins == met[0]][0])
    kept = np.arange(nodes) >= size
    kept[order] = True
    return Chain(box, states[kept[:size]], flows[kept][:, kept], stop)


def has_stopped(stop: Stop, names: Sequence[str], states: Integers) -> Mask:
    """Say in which states a condition holds."""
    alive, total = states > 0, states.sum(axis=1)
    stopped = (total >= stop.size) | (stop.extinction & (total == 0))
    if stop.fixation:
        stopped |= alive.sum(axis=1) <= 1
    if stop.groups is not None:
        numbers = np.array(stop.group_numbers(names))
        stopped |= sum(alive[:, numbers == one].any(axis=1) for one in np.unique(numbers)) <= 1
    watched = [stop.any_loss or name in stop.losses for name in names]
    return np.asarray(stopped | ~alive[:, watched].all(axis=1))


def _moves(field: Field, counts: Floats) -> Iterator[tuple[Term, Integers, Floats]]:
    """Yield each way in which a term changes the counts, with its rate at each state."""
    for term in field.terms:
        for change, rates in term.moves(counts, limit=False):
            yield term, field.vector(change).astype(np.int64), rates


def _fault(term: Term, names: Sequence[str], state: Integers, rate: float) -> ValueError:
    where = f"{term.culprit} has the rate {rate:g} in the state {describe(names, state)}"
    return ValueError(f"{where}, which runs can reach; a rate must be finite and not negative")


def _leading_to(flows: Matrix, goals: Mask) -> Mask:
    """Say from which nodes one of the goals can be reached."""
    if not goals.any():
        return goals
    hops = csgraph.dijkstra(flows.T, indices=np.flatnonzero(goals), unweighted=True, min_only=True)
    return np.asarray(np.isfinite(hops))
