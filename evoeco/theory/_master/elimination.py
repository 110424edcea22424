"""Linear algebra for Markov chains that keeps its digits however rare the way out is."""

import functools
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.sparse.linalg import SuperLU, splu

from evoeco.checks import Floats, Integers
from evoeco.theory._master.log_times import LogTimes

Matrix: TypeAlias = "sparse.csr_array[np.float64]"

_EPSILON = float(np.finfo(np.float64).eps)
# Anchors are added while runs take more jumps than this. Each round raises it, up to the second.
_FEW_JUMPS, _MOST_JUMPS = 2e6, 1e9
_MOST_ANCHORS = 48


class Occupation:
    """Gives the mean time that a chain spends in each of some nodes before it leaves them.

    An LU solve loses as many digits as the mean number of jumps has, which is all of them when a
    population lingers near its carrying capacity. So the most visited nodes are set aside as
    anchors, until every run soon meets an anchor or leaves. The LU solve is then accurate, even in
    its tiny entries, and the small chain among the anchors is eliminated without any subtraction
    (Grassmann, Taksar & Heyman 1985).

    Args:
        flows: The rates between all nodes.
        within: The nodes in question.
        discount: A further rate at which runs leave each of them.

    Attributes:
        rounding: An estimate of the relative error that rounding causes.
        overflows: Whether runs can last too long for floating point. Only `long_times` works then.
    """

    def __init__(self, flows: Matrix, within: NDArray[np.bool_], discount: float = 0.0) -> None:
        rows = flows[within]
        self._inner = rows[:, within]
        self._exits = rows @ (~within).astype(np.float64) + discount
        self._totals = rows.sum(axis=1) + discount
        self._anchors: list[int] = []
        self.rounding, self.overflows = 0.0, False
        if within.any():
            self._choose_anchors()
            self._eliminate_anchors()

    def times(self, start: Floats) -> Floats:
        """Return the time spent in each node, given the weight that starts in each."""
        if not len(start):
            return start
        if self.overflows:
            raise _too_long()
        anchors, rest = self._anchors, self._rest
        times = np.zeros(len(start))
        source = start[rest]
        if anchors:
            arrivals = start[anchors] + source @ self._hits
            halfway = linalg.solve_triangular(self._upper, arrivals, trans="T", check_finite=False)
            times[anchors] = linalg.solve_triangular(
                self._lower, halfway, trans="T", lower=True, check_finite=False
            )
            source = source + times[anchors] @ self._departures
        times[rest] = _times(self._lu, source)
        if not np.isfinite(times).all():
            raise _too_long()
        return times

    def long_times(self, start: Floats) -> Floats:
        """Return `times` for weights that are not negative, infinite where they overflow."""
        if not self.overflows:
            return self.times(start)
        source = start[self._rest]
        times = self._log_times.times(start[self._anchors] + source @ self._hits)
        times[self._rest] += _times(self._lu, source)
        return times

    @functools.cached_property
    def _log_times(self) -> LogTimes:
        def solve(nodes: Integers, source: Floats) -> Floats:
            return _times(self._factorise(nodes), source)

        return LogTimes(self._inner.tocoo(), self._exits, self._anchors, solve)

    def _factorise(self, nodes: Integers) -> "SuperLU[np.float64]":
        # The nudge keeps a pivot that has lost all its digits from being zero.
        diagonal = sparse.diags_array(self._totals[nodes] * (1 + 2 * _EPSILON))
        matrix = sparse.csc_array(diagonal - self._inner[nodes][:, nodes])
        options = {"SymmetricMode": True}
        return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, panel_size=4, options=options)

    def _choose_anchors(self) -> None:
        enough, before = _FEW_JUMPS, np.inf
        while True:
            self._rest = rest = np.delete(np.arange(len(self._totals)), self._anchors)
            self._lu = self._factorise(rest)
            jumps = abs(self._lu.solve(self._totals[rest])).max()
            self.rounding = 4 * _EPSILON * float(jumps)
            if jumps <= enough or len(self._anchors) >= _MOST_ANCHORS:
                break
            visits = abs(_times(self._lu, np.ones(len(rest))) * self._totals[rest])
            chosen = np.array([visits.argmax()])
            if before / 100 < jumps < 1e13:
                # One anchor helped little, so runs spread far and wide. Spread the anchors too.
                shares = np.arange(1, 8) / 8 * visits.sum()
                chosen = np.unique(np.searchsorted(np.cumsum(visits), shares))
            self._anchors += rest[chosen].tolist()
            enough, before = min(4 * enough, _MOST_JUMPS), jumps
        if not self.rounding < 1e-5:
            raise ValueError(
                f"runs linger in more than {_MOST_ANCHORS} separate places for so long that "
                "rounding would spoil the answer; bring the rates closer together"
            )

    def _eliminate_anchors(self) -> None:
        anchors, rest = self._anchors, self._rest
        if not anchors:
            return
        self._departures = self._inner[anchors][:, rest]
        self._hits = self._lu.solve(self._inner[:, anchors][rest].toarray())
        between = self._inner[anchors][:, anchors].toarray() + self._departures @ self._hits
        exits = self._exits[anchors] + self._departures @ self._lu.solve(self._exits[rest])
        self._lower, self._upper = np.eye(len(anchors)), np.zeros(between.shape)
        for k in range(len(anchors)):
            later = slice(k + 1, None)
            pivot = exits[k] + between[k, later].sum()
            if pivot < 1e-290:
                self.overflows = True
                return
            shares = between[later, k] / pivot
            self._upper[k, k], self._upper[k, later] = pivot, -between[k, later]
            self._lower[later, k] = -shares
            between[later, later] += np.outer(shares, between[k, later])
            exits[later] += shares * exits[k]


def _times(factors: "SuperLU[np.float64]", source: Floats) -> Floats:
    """Return the time spent in each factorised node before they are left, given the inflows."""
    return np.asarray(factors.solve(source, trans="T"))  # type: ignore[call-overload]


def _too_long() -> ValueError:
    return ValueError(
        "runs can last longer than 1e290, which floating point cannot hold; "
        "use a smaller population, or add a time limit to until"
    )
