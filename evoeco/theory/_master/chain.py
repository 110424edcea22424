"""A network as a Markov chain on the states of a box."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias, TypeVar, cast

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from evoeco.checks import Floats, Integers
from evoeco.model.stopping import NEVER, Stop
from evoeco.model.tabulation.terms import Change, Term
from evoeco.theory._field import Field
from evoeco.theory._master.linear.elimination import Edges, Mask, Occupation
from evoeco.theory._master.reporting import report
from evoeco.theory._master.state_box import Box, states_in, with_total
from evoeco.theory._ode.path import describe

Graph: TypeAlias = "sparse.csr_array[np.float64]"
Result = TypeVar("Result")

# Rates are asked for this many states at a time, or fewer if they have many pairs of types.
_MOST_ROWS, _MOST_PAIRS = 50_000, 8_000_000


@attrs.frozen(eq=False, slots=False)
class Chain:
    """The states that a start can reach, and the jumps between them.

    The nodes are the states, and after them one for each bound of the box, in the order of
    `Box.breaches`. What leaves the box stays in these, so that the error can be read off.

    Attributes:
        box: The bounds.
        states: `states[state, type]`, sorted by their keys.
        edges: The jumps. None leaves a node where runs end.
        stop: The conditions that end runs; its time plays no part here.
        memo: What others have worked out about this chain, for the next start that shares it.
    """

    box: Box
    states: Integers
    edges: Edges
    stop: Stop
    memo: dict[str, Any] = attrs.field(factory=dict, init=False)

    def __reduce__(self) -> tuple[object, ...]:
        # The elimination is large, so it is done again when it is needed.
        return Chain, (self.box, self.states, self.edges, self.stop)

    def find(self, counts: Integers) -> int | None:
        """Return the number of a state, or None if it is not in the chain."""
        matches = np.flatnonzero(self.states[:, 0] == counts[0])
        matches = matches[(self.states[matches] == counts).all(axis=1)]
        return int(matches[0]) if len(matches) else None

    def once(self, name: str, work: Callable[[], Result]) -> Result:
        """Return what some work gives, which is done the first time only."""
        if name not in self.memo:
            self.memo[name] = work()
        return cast("Result", self.memo[name])

    def at(self, counts: Integers) -> Mask:
        """Return the node of one state."""
        return np.asarray(np.arange(self.edges.nodes) == self.find(counts))

    def reached_from(self, starts: Mask) -> Mask:
        """Return the nodes that runs from some nodes can reach."""
        return _reached(self.edges.nodes, self.edges.sources, self.edges.targets, starts)

    def leading_to(self, goals: Mask) -> Mask:
        """Return the nodes from which one of the goals can be reached."""
        return _reached(self.edges.nodes, self.edges.targets, self.edges.sources, goals)

    @functools.cached_property
    def outside(self) -> Mask:
        """The nodes that stand for the bounds."""
        return np.arange(self.edges.nodes) >= len(self.states)

    @functools.cached_property
    def running(self) -> Mask:
        """The nodes from which runs go on."""
        return np.bincount(self.edges.sources, minlength=self.edges.nodes) > 0

    @functools.cached_property
    def leaky(self) -> Mask:
        """The nodes from which runs can leave the box."""
        return self.leading_to(self.outside)

    @functools.cached_property
    def endless(self) -> Mask:
        """The nodes from which no run ever stops.

        Near a bound the way to a stop might lead outside the box, so a state that can leave the
        box counts only if it lies in the inner half, and no larger size would stop the run.
        """
        trapped = self.running & ~self.leading_to(~self.outside & ~self.running)
        if not trapped.any():
            return trapped
        inner = np.zeros_like(trapped)
        if self.stop.size == NEVER:
            entered = np.bincount(self.edges.targets, minlength=self.edges.nodes)
            roomy = 2 * with_total(self.states) < self.box.high
            inner[~self.outside] = roomy[:, entered[-len(self.box.high) :] > 0].all(axis=1)
        return np.asarray(trapped & (inner | ~self.leaky))

    @functools.cached_property
    def passing(self) -> Mask:
        """The nodes that runs leave for good, sooner or later."""
        return self.running & ~self.endless

    @functools.cached_property
    def occupation(self) -> Occupation:
        """Gives the time that runs spend in each of the `passing` nodes."""
        return Occupation(self.edges, self.states, self.passing)

    @functools.cached_property
    def classes(self) -> Integers:
        """The number of each node's closed class, or else -1. Jumps out of the box do not count.

        A closed class is a set of states that all lead to each other, and nowhere else.
        """
        inside = ~self.outside[self.edges.targets]
        sources, targets = self.edges.sources[inside], self.edges.targets[inside]
        graph = _graph(self.edges.nodes, sources, targets)
        count, labels = csgraph.connected_components(graph, connection="strong")
        closed = np.ones(count, dtype=bool)
        closed[labels[sources][labels[sources] != labels[targets]]] = False
        closed[labels[self.outside]] = False
        return np.where(closed, np.cumsum(closed) - 1, -1)[labels]


def build_chain(field: Field, stop: Stop, box: Box, roots: Integers, limit: int | None) -> Chain:
    """Return the chain of the states in a box that can be reached from `roots[state, type]`.

    The first root is the start. A rate that is no rate is refused if runs from there can meet it.
    """
    states = states_in(box, roots[0], field.directions[1], limit)
    keys, size = box.keys(states), len(states)
    nodes = size + 2 * len(box.high)
    going = np.flatnonzero(~has_stopped(stop, field.names, states))
    origins, ends, values = [going[:0]], [going[:0]], [np.zeros(0)]
    faults = []
    for term, change, rows, logs in jumps_from(field, states[going]):
        sound = logs < np.inf
        if not sound.all():
            faults.append((term, going[rows[~sound]]))
        origins.append(going[rows[sound]])
        values.append(logs[sound])
        after = states[origins[-1]] + field.vector(change).astype(np.int64)
        breaches, inside = box.breaches(after), np.searchsorted(keys, box.keys(after))
        ends.append(np.where(breaches.any(axis=1), size + breaches.argmax(axis=1), inside))
    sources, targets = np.concatenate(origins), np.concatenate(ends)
    starts = np.zeros(nodes, dtype=bool)
    starts[np.searchsorted(keys, box.keys(roots[:1]))] = True
    kept = _reached(nodes, sources, targets, starts)
    for term, faulty in faults:
        if len(met := states[faulty[kept[faulty]]]):
            raise _fault(term, field.names, met[abs(met - roots[0]).sum(axis=1).argmin()])
    if len(roots) > 1:
        starts[:size] = np.isin(keys, box.keys(roots))
        kept = _reached(nodes, sources, targets, starts)
    kept[size:] = True
    numbers, used = np.cumsum(kept) - 1, kept[sources]
    logs = np.concatenate(values)[used]
    edges = Edges(int(kept.sum()), numbers[sources[used]], numbers[targets[used]], logs)
    return Chain(box, states[kept[:size]], edges, stop)


def jumps_from(field: Field, states: Integers) -> Iterator[tuple[Term, Change, Integers, Floats]]:
    """Yield each change that a term makes, the states in which it does, and its log rates there."""
    step = max(min(_MOST_ROWS, _MOST_PAIRS // field.width**2), 1)
    for first in range(0, len(states), step):
        counts = states[first : first + step].astype(np.float64)
        for term in field.terms:
            with np.errstate(all="ignore"):
                moves = list(term.log_moves(counts))
            for change, logs in moves:
                if len(rows := np.flatnonzero(logs != -np.inf)):
                    yield term, change, first + rows, logs[rows]
                    report("finding the rates of", len(states), first / len(states))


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


def _fault(term: Term, names: Sequence[str], state: Integers) -> ValueError:
    with np.errstate(all="ignore"):
        rates = [one[0] for _, one in term.moves(state[None].astype(np.float64), limit=False)]
    rate = next((one for one in rates if not 0 <= one < np.inf), -0.0)
    where = f"{term.culprit} has the rate {rate:g} in the state {describe(names, state)}"
    return ValueError(f"{where}, which runs can reach; a rate must be finite and not negative")


def _graph(nodes: int, sources: Integers, targets: Integers) -> Graph:
    # Older scipy takes only 32-bit indices in its graph algorithms.
    ends = sources.astype(np.int32), targets.astype(np.int32)
    return sparse.csr_array((np.ones(len(sources)), ends), shape=(nodes, nodes))


def _reached(nodes: int, sources: Integers, targets: Integers, starts: Mask) -> Mask:
    """Return the nodes that can be reached, by a search from one more that leads to the starts."""
    firsts = np.flatnonzero(starts)
    sources, targets = np.append(sources, np.full(len(firsts), nodes)), np.append(targets, firsts)
    graph, reached = _graph(nodes + 1, sources, targets), np.zeros(nodes + 1, dtype=bool)
    reached[csgraph.breadth_first_order(graph, nodes, return_predecessors=False)] = True
    return reached[:-1]
