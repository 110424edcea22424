"""Linear algebra for Markov chains that keeps its digits however rare the way out is.

An LU solve loses as many digits as the mean number of jumps has, which is all of them when a
population lingers near its carrying capacity. Here each pivot is the sum of the ways out of its
state (Grassmann, Taksar & Heyman 1985), so nothing is subtracted and every entry has a small
relative error. The states are eliminated in dense fronts, many side by side.
"""

import functools
import math
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco.checks import Floats, Integers
from evoeco.model.tabulation.weights import CHUNK
from evoeco.simulation.progress import pulse
from evoeco.theory._master.linear.arithmetic import (
    EPSILON,
    LOGS,
    PLAIN,
    Arithmetic,
    exp,
    log,
    log_sums,
)
from evoeco.theory._master.linear.dissection import Batch, Level, dissect
from evoeco.theory._master.reporting import report

Mask = NDArray[np.bool_]

_SMALL_BLOCK = 12
# Beyond this many jumps, or this ratio of waiting times, what underflows could come to matter.
_MOST_JUMPS, _WIDEST_RATIO = 1e100, 1e60


@attrs.frozen(eq=False, slots=False)
class Edges:
    """The jumps among some nodes, with the logarithms of their rates. A pair may come twice."""

    nodes: int
    sources: Integers
    targets: Integers
    logs: Floats

    @functools.cached_property
    def totals(self) -> Floats:
        """The log of the rate at which each node is left."""
        return log_sums(self.logs, self.sources, self.nodes)

    def inflows(self, weights: Floats, goals: Mask) -> Floats:
        """Return the log of the flow into each of the goals, from log weights on the nodes."""
        at = goals[self.targets]
        return log_sums(weights[self.sources[at]] + self.logs[at], self.targets[at], self.nodes)

    def rates_into(self, goals: Mask) -> Floats:
        """Return the log of each node's rate of jumping to one of the goals."""
        at = goals[self.targets]
        return log_sums(self.logs[at], self.sources[at], self.nodes)


class _Front(NamedTuple):
    """A batch's visits to pivots from pivots, its first rim states, and its steps from the rim."""

    pivots: Integers
    rims: Integers
    visits: Floats
    hits: Floats
    steps: Floats


class Occupation:
    """Gives the mean time that a chain spends in each of some nodes before it leaves them.

    Args:
        edges: The jumps. From each of the nodes in question there must be a way out.
        places: Where the nodes lie.
        within: The nodes in question.
        discount: A further rate at which runs leave each of them.

    Attributes:
        rounding: A bound on the relative error that rounding causes.
        floor: A bound on the probability that is lost to underflow.
    """

    def __init__(self, edges: Edges, places: Integers, within: Mask, discount: float = 0) -> None:
        self._nodes, self._within = edges.nodes, np.flatnonzero(within)
        self._totals = np.logaddexp(edges.totals[within], log(discount))
        numbers, inside = np.cumsum(within) - 1, within[edges.sources] & within[edges.targets]
        sources, targets = numbers[edges.sources[inside]], numbers[edges.targets[inside]]
        chances = edges.logs[inside] - self._totals[sources]
        exits = np.logaddexp(edges.rates_into(~within)[within], log(discount)) - self._totals
        self._plan = dissect(places[self._within], sources, targets)
        self.rounding = self.floor = 0.0
        if not within.any():
            return
        if discount or np.ptp(self._totals) < math.log(_WIDEST_RATIO):
            self._eliminate(PLAIN, sources, targets, np.exp(chances), np.exp(exits))
            jumps = self._solve(np.ones(len(exits)), backward=True).max()
            self.floor = 1e-305 * float(jumps)
        if not discount and not 0 < self.floor < 1e-305 * _MOST_JUMPS:
            self._eliminate(LOGS, sources, targets, chances, exits)
            self.floor = 0.0
        # Each answer is a ratio of sums of products that take one rate from each state.
        sizes = np.zeros(edges.nodes)
        np.maximum.at(sizes, edges.sources, abs(edges.logs))
        self.rounding += 4 * EPSILON * float((sizes[within] + 4).sum())

    def times(self, starts: Floats) -> Floats:
        """Return the log of the time spent in each node, given the log weight that starts there."""
        return self._spread(self._in_logs(starts[self._within], backward=False) - self._totals)

    def earnings(self, wages: Floats) -> Floats:
        """Return the log of what a run from each node earns, given the log of each one's wage."""
        return self._spread(self._in_logs(wages[self._within] - self._totals, backward=True))

    def discounted_times(self, starts: Floats) -> Floats:
        """With a discount, return `times` without logarithms, over the nodes in question alone."""
        return self._solve(starts, backward=False) * np.exp(-self._totals)

    def _spread(self, logs: Floats) -> Floats:
        result = np.full(self._nodes, -np.inf)
        result[self._within] = logs
        return result

    def _in_logs(self, logs: Floats, *, backward: bool) -> Floats:
        if (top := logs.max(initial=-np.inf)) == -np.inf:
            return logs
        if self._numbers is LOGS:
            return np.asarray(self._solve(logs - top, backward=backward) + top)
        return np.asarray(log(self._solve(exp(logs - top), backward=backward)) + top)

    @np.errstate(all="ignore")
    def _solve(self, given: Floats, *, backward: bool) -> Floats:
        add, product = self._numbers.add, self._numbers.product
        values = np.append(given, self._numbers.zero)
        for pivots, rims, visits, hits, steps in self._fronts:
            if backward:
                values[pivots] = product(visits, values[pivots, None])[..., 0]
                passed = product(steps, values[pivots, None])
            else:
                passed = product(values[pivots][:, None], hits)
            add.at(values, rims.ravel(), passed.ravel())
        pulse()
        for pivots, rims, visits, hits, steps in reversed(self._fronts):
            if backward:
                values[pivots] = add(values[pivots], product(hits, values[rims, None])[..., 0])
            else:
                entering = add(values[pivots][:, None], product(values[rims][:, None], steps))
                values[pivots] = product(entering, visits)[:, 0]
        return values[:-1]

    @np.errstate(all="ignore")
    def _eliminate(
        self,
        numbers: Arithmetic,
        sources: Integers,
        targets: Integers,
        rates: Floats,
        exits: Floats,
    ) -> None:
        plan, size = self._plan, len(exits)
        self._numbers, self._fronts, self.rounding = numbers, list[_Front](), 0.0
        # A jump enters the front of whichever of its ends is eliminated first.
        owners = np.where(plan.depths[sources] > plan.depths[targets], sources, targets)
        depths, exits = plan.depths[owners], np.append(exits, numbers.one)
        work, done = sum(level.entries for level in plan.levels), 0
        flat = np.full(plan.levels[-1].entries, numbers.zero)
        for depth, level in reversed(list(enumerate(plan.levels))):
            here = np.flatnonzero(depths == depth)
            parts = plan.parts[owners[here]]
            rows, columns = level.rows(parts, sources[here]), level.rows(parts, targets[here])
            places = level.offsets[parts] + rows * (level.widths[parts] + 1) + columns
            numbers.add.at(flat, places, rates[here])
            above = np.full(plan.levels[depth - 1].entries if depth else 0, numbers.zero)
            for batch in level.batches:
                entries = math.prod(batch.shape)
                fronts = flat[batch.offset : batch.offset + entries].reshape(batch.shape)
                rest = self._reduce(batch, fronts, exits)
                if rest.size:
                    parents = level.parents[batch.parts, None]
                    _hand_up(numbers, rest, batch.rims, parents, plan.levels[depth - 1], above)
                done += entries
                report("eliminating", size, done / work, entries / work)
            flat = above

    def _reduce(self, batch: Batch, fronts: Floats, exits: Floats) -> Floats:
        """Eliminate the pivots of some fronts, and return the rates that are left on the rims."""
        numbers, count = self._numbers, batch.pivots.shape[1]
        if not count:
            return fronts
        fronts[:, :count, -1] = numbers.add(fronts[:, :count, -1], exits[batch.pivots])
        onward, steps = fronts[:, :count, count:], fronts[:, count:, :count].copy()
        visits = _visits(numbers, fronts[:, :count, :count], numbers.add.reduce(onward, axis=2))
        hits = numbers.product(visits, onward)
        self._fronts.append(_Front(batch.pivots, batch.rims, visits, hits[..., :-1], steps))
        # Each row of a front is rounded once for each pivot, and a logarithm in its last place.
        own, rim = ((one < len(exits) - 1).sum(axis=1) for one in (batch.pivots, batch.rims))
        roundings = own + 0.0
        if numbers is LOGS:
            for one in visits, hits, steps:
                roundings += abs(one).max(axis=(1, 2), initial=0, where=np.isfinite(one))
        self.rounding += 2 * EPSILON * float((own + rim) @ roundings)
        rest = numbers.product(steps, hits)
        return np.asarray(numbers.add(rest, fronts[:, count:, count:], out=rest))


def _hand_up(
    numbers: Arithmetic, rates: Floats, rims: Integers, parts: Integers, level: Level, flat: Floats
) -> None:
    """Add the rates among some rims to the fronts of the parts that they lie in."""
    rows = level.rows(parts, rims)
    columns = np.column_stack([rows, level.widths[parts]])[:, None]
    starts = (level.offsets[parts] + rows * (level.widths[parts] + 1))[..., None]
    step = max(CHUNK // columns.size, 1)
    for first in range(0, rows.shape[1], step):
        some = slice(first, first + step)
        numbers.add.at(flat, (starts[:, some] + columns).ravel(), rates[:, some].ravel())
        pulse()


def _visits(numbers: Arithmetic, rates: Floats, exits: Floats) -> Floats:
    """Return the time in each state from each, for a stack of chains. Diagonals are ignored."""
    add, product, size = numbers.add, numbers.product, exits.shape[1]
    if size <= _SMALL_BLOCK:
        return _few_visits(numbers, rates, exits)
    one, two = slice(size // 2), slice(size // 2, None)
    there, back = rates[:, one, two], rates[:, two, one]
    first = _visits(numbers, rates[:, one, one], add(exits[:, one], add.reduce(there, axis=2)))
    hits, detours = product(first, there), product(back, first)
    result = np.empty(rates.shape)
    result[:, two, two] = second = _visits(
        numbers,
        add(rates[:, two, two], product(back, hits)),
        add(exits[:, two], product(detours, exits[:, one, None])[..., 0]),
    )
    result[:, one, two], result[:, two, one] = product(hits, second), product(second, detours)
    result[:, one, one] = add(first, product(hits, result[:, two, one]))
    pulse()
    return result


def _few_visits(numbers: Arithmetic, rates: Floats, exits: Floats) -> Floats:
    """Return `_visits` by the method of Gauss and Jordan, with the stack as the last axis."""
    count, size = exits.shape
    table = np.full((size, 2 * size + 1, count), numbers.zero)
    table[:, :size], table[:, size] = rates.transpose(1, 2, 0), exits.T
    for k in range(size):
        table[k, size + 1 + k] = numbers.one
        live = table[:, k + 1 : size + 2 + k]
        row = numbers.divide(live[k], numbers.add.reduce(live[k, : size - k]))
        numbers.add(live, numbers.multiply(table[:, k, None], row), out=live)
        live[k] = row
    return np.ascontiguousarray(table[:, size + 1 :].transpose(2, 0, 1))
