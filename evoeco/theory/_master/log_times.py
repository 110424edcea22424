"""Times in a Markov chain that are too long for floating point, worked out in logarithms.

Where runs end up stays an ordinary number, since they spend little time next to a way out.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from evoeco.checks import Floats, Integers

# One solve is trusted for this many digits below its largest entry.
_DIGITS = 250
# The solves for one anchor cover about this many nodes in all, which keeps a refusal quick.
_EFFORT = 1_000_000

Solver = Callable[[Integers, Floats], Floats]


class LogTimes:
    """The excursions of runs from each anchor, until they meet one again or leave.

    Args:
        edges: The rates among the nodes.
        exits: The rate at which runs leave from each node.
        anchors: The nodes in which runs linger.
        solve: Given some nodes and the inflow to each, returns the time spent in them.
    """

    def __init__(
        self,
        edges: "sparse.coo_array[np.float64]",
        exits: Floats,
        anchors: list[int],
        solve: Solver,
    ) -> None:
        self._sources, self._targets, self._rates = edges.row, edges.col, np.log(edges.data)
        self._anchors, self._solve, self._size = anchors, solve, len(exits)
        excursions, floors = zip(*map(self._excursion, anchors), strict=True)
        self._excursions, self._floor = np.array(excursions), max(floors)
        with np.errstate(divide="ignore"):
            self._exits = logsumexp(self._excursions + np.log(exits), axis=1)
        entries = (self._targets == anchor for anchor in anchors)
        self._between = np.column_stack(
            [
                np.logaddexp.reduce(self._excursions[:, self._sources[at]] + self._rates[at], 1)
                for at in entries
            ]
        )

    def times(self, arrivals: Floats) -> Floats:
        """Return the time in each node, perhaps infinite, given what first meets each anchor."""
        count = len(arrivals)
        # The last row holds the arrivals and the last column the exits, so one update does all.
        logs = np.full((count + 1, count + 1), -np.inf)
        with np.errstate(divide="ignore"):
            logs[-1, :-1] = np.log(np.maximum(arrivals, 0))
        logs[:-1, :-1], logs[:-1, -1] = self._between, self._exits
        for k in range(count):
            later = slice(k + 1, None)
            pivot = np.logaddexp.reduce(logs[k, later])
            if pivot <= self._floor + _DIGITS * math.log(10):
                raise ValueError(
                    "runs last so unimaginably long that the way in which they stop cannot be "
                    "worked out; use a smaller population, or add a time limit to until"
                )
            logs[later, k] -= pivot
            logs[later, later] = np.logaddexp(
                logs[later, later], np.add.outer(logs[later, k], logs[k, later])
            )
        stays = np.zeros(count + 1)
        for k in reversed(range(count)):
            stays[k] = np.logaddexp.reduce(stays[k + 1 :] + logs[k + 1 :, k])
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(stays[:-1, None] + self._excursions).sum(axis=0))

    def _excursion(self, anchor: int) -> tuple[Floats, float]:
        """Return the log of the time in each node per unit in the anchor, and where that ends.

        Each round takes the inflow from the nodes that are known, and rescales it.
        """
        logs, unknown = np.full(self._size, -np.inf), np.ones(self._size, dtype=bool)
        logs[anchor], unknown[self._anchors] = 0, False
        rounds = min(max(_EFFORT // self._size, 3), 100)
        while (entering := unknown[self._targets] & (logs[self._sources] > -np.inf)).any():
            inflows = logs[self._sources[entering]] + self._rates[entering]
            top, nodes = float(inflows.max()), np.flatnonzero(unknown)
            if (rounds := rounds - 1) < 0:
                return logs, top
            source = np.bincount(self._targets[entering], np.exp(inflows - top), self._size)
            times = self._solve(nodes, source[nodes].astype(np.float64))
            sure = times > 10.0**-_DIGITS * times.max()
            logs[nodes[sure]], unknown[nodes[sure]] = top + np.log(times[sure]), False
        return logs, -math.inf
