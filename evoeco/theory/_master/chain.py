"""A network as a Markov chain on the states of a box."""

import functools
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from evoeco.checks import Integers
from evoeco.model.stopping import NEVER, Stop
from evoeco.model.tabulation.jumps import Jump
from evoeco.theory._master.linear.elimination import Edges, Mask, Occupation
from evoeco.theory._master.process import Process
from evoeco.theory._master.state_box import Box, with_total

Graph: TypeAlias = "sparse.csr_array[np.float64]"
Result = TypeVar("Result")


@attrs.frozen(eq=False, slots=False)
class Chain:
    """The states that a start can reach, and the jumps between them.

    The nodes are the states, and after them one for each bound of the box, in the order of
    `Box.breaches`. What leaves the box stays in these, so that the error can be read off.

    Attributes:
        process: The network.
        box: The bounds.
        states: For each, the counts and then the variables, as `Steering` has them.
        edges: The jumps. None leaves a node where runs end.
        stop: The conditions that end runs; its time plays no part here.
        timed: The jumps whose rates read time, each with its edges. These hold upper bounds.
        memo: What others have worked out about this chain, for the next start that shares it.
    """

    process: Process
    box: Box
    states: Integers
    edges: Edges
    stop: Stop
    timed: list[tuple[Jump, Integers]]
    memo: dict[str, Any] = attrs.field(factory=dict, init=False)

    def __reduce__(self) -> tuple[object, ...]:
        # The elimination is large, so it is done again when it is needed.
        return Chain, (self.process, self.box, self.states, self.edges, self.stop, self.timed)

    @property
    def counts(self) -> Integers:
        """`counts[state, type]`."""
        return self.states[:, : self.process.width]

    @functools.cached_property
    def places(self) -> Integers:
        """Where the states lie: at their counts, and at the rank of each variable's value."""
        values = self.process.steering.values(self.states).T
        ranks = [np.unique(one, return_inverse=True)[1] for one in values]
        return np.column_stack([self.counts, *ranks]) if ranks else self.states

    def find(self, state: Integers) -> int | None:
        """Return the number of a state, or None if it is not in the chain."""
        matches = np.flatnonzero(self.states[:, 0] == state[0])
        matches = matches[(self.states[matches] == state).all(axis=1)]
        return int(matches[0]) if len(matches) else None

    def once(self, name: str, work: Callable[[], Result]) -> Result:
        """Return what some work gives, which is done the first time only."""
        if name not in self.memo:
            self.memo[name] = work()
        return cast("Result", self.memo[name])

    def at(self, state: Integers) -> Mask:
        """Return the node of one state."""
        return np.asarray(np.arange(self.edges.nodes) == self.find(state))

    def reached_from(self, starts: Mask) -> Mask:
        """Return the nodes that runs from some nodes can reach."""
        return reached(self.edges.nodes, self.edges.sources, self.edges.targets, starts)

    def leading_to(self, goals: Mask) -> Mask:
        """Return the nodes from which one of the goals can be reached."""
        return reached(self.edges.nodes, self.edges.targets, self.edges.sources, goals)

    @functools.cached_property
    def outside(self) -> Mask:
        """The nodes that stand for the bounds."""
        return np.arange(self.edges.nodes) >= len(self.states)

    @functools.cached_property
    def running(self) -> Mask:
        """The nodes from which runs go on."""
        return np.bincount(self.edges.sources, minlength=self.edges.nodes) > 0

    @functools.cached_property
    def unstopped(self) -> Mask:
        """The states in which no condition of the stop holds."""
        stopped = self.process.has_stopped(self.stop, self.states)
        return np.pad(~stopped, (0, self.edges.nodes - len(stopped)))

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
            roomy = 2 * with_total(self.counts) < self.box.high
            inner[~self.outside] = roomy[:, entered[-len(self.box.high) :] > 0].all(axis=1)
        return np.asarray(trapped & (inner | ~self.leaky))

    @functools.cached_property
    def passing(self) -> Mask:
        """The nodes that runs leave for good, sooner or later."""
        return self.running & ~self.endless

    @functools.cached_property
    def occupation(self) -> Occupation:
        """Gives the time that runs spend in each of the `passing` nodes."""
        return Occupation(self.edges, self.places, self.passing)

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


def _graph(nodes: int, sources: Integers, targets: Integers) -> Graph:
    # Older scipy takes only 32-bit indices in its graph algorithms.
    ends = sources.astype(np.int32), targets.astype(np.int32)
    return sparse.csr_array((np.ones(len(sources)), ends), shape=(nodes, nodes))


def reached(nodes: int, sources: Integers, targets: Integers, starts: Mask) -> Mask:
    """Return the nodes that can be reached, by a search from one more that leads to the starts."""
    firsts = np.flatnonzero(starts)
    sources, targets = np.append(sources, np.full(len(firsts), nodes)), np.append(targets, firsts)
    graph, found = _graph(nodes + 1, sources, targets), np.zeros(nodes + 1, dtype=bool)
    found[csgraph.breadth_first_order(graph, nodes, return_predecessors=False)] = True
    return found[:-1]
