"""Each type's gains and losses, and their slopes, at counts of any size."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from evoeco.checks import Floats
from evoeco.model.expressions import Expression, Operand, Variable, replaced, sum_of
from evoeco.model.tabulation.terms import Change, LotkaVolterra
from evoeco.model.tabulation.weights import Numbers
from evoeco.theory._wide._evaluator import Evaluator
from evoeco.theory._wide.numbers import Wide, added, evaluator, logs_of, negated, plain, widened

Columns = Sequence[int] | NDArray[np.intp]
Formula = tuple[Change, Expression]

# Tables work in doubles. Counts are held within these, and carried beyond by proportion.
_LEAST, _GREATEST = 1e-200, 1e130
# Rarer types are taken in bands of this width of their logarithm.
_BAND = 200


class Table(Protocol):
    """Smooth rates that are worked out on arrays, also of complex numbers. A `Term` is one."""

    def flows(self, counts: Numbers) -> tuple[Numbers | float, Numbers | float]:
        """Return the gains and the losses, as `[state, type]`."""

    def unproportional(self) -> Sequence[int]:
        """Return the types whose rates do not fade with their count."""

    def lotka_volterra(self) -> LotkaVolterra | None:
        """Return the drift in that form, if it has it."""


class Rates:
    """The right-hand side of an ODE.

    Attributes:
        names: The names of the types.
        proportional: Which types gain and lose in proportion to their own count.
        written: The moves whose rates a user wrote, and which may have thresholds or peaks.
        smooth: Other moves whose rates are expressions.
        tables: All the rest.
        has_clock: Whether the last count is the time.
    """

    def __init__(
        self,
        names: Sequence[str],
        proportional: NDArray[np.bool_],
        *,
        written: Sequence[Formula] = (),
        smooth: Sequence[Formula] = (),
        tables: Sequence[Table] = (),
        has_clock: bool = False,
    ) -> None:
        self.names, self.width, self.proportional = tuple(names), len(names), proportional
        self.written, self.smooth, self.tables = written, smooth, tables
        self.has_clock = has_clock
        self._feeds = [bool(table.unproportional()) for table in tables]

    def given(self, values: Mapping[str, float]) -> "Rates":
        """Return the rates with numbers in place of the variables."""
        written = [(change, with_values(rate, values)) for change, rate in self.written]
        return Rates(
            self.names, self.proportional, written=written, smooth=self.smooth, tables=self.tables
        )

    def flows(self, points: Wide) -> Wide:
        """Return `[gain or loss, state, type]` at `points[state, type]`."""
        flows = self._unpacked(self._sums.values(points[0], points[1]))
        return added(flows, self.tabled(points)) if self.tables else flows

    def drift(self, points: Wide) -> Wide:
        """Return dn/dt at `points[state, type]`."""
        drift = self._drifts.values(points[0], points[1])
        return added(drift, net(self.tabled(points))) if self.tables else drift

    @np.errstate(all="ignore")
    def tabled(self, points: Wide) -> Wide:
        """Return the tables' share of the `flows`."""
        counts = plain(points)
        total = np.zeros((2, 2, *counts.shape))
        held = np.where(points[0] > 0, np.clip(counts, _LEAST, _GREATEST), 0)
        beyond = np.where(held != counts, logs_of(points) - np.log(held), 0)
        for table, feeds in zip(self.tables, self._feeds, strict=True):
            flows = widened(_flows(table, held))
            if not feeds:
                flows[1] = beyond
            for row in np.flatnonzero((beyond < 0).any(axis=1)) if feeds else ():
                flows[:, :, row] = _fed_by_the_rare(table, held[row], beyond[row])
            total = added(total, flows)
        return total

    def slopes(self, points: Wide, columns: Columns) -> Wide:
        """Return the derivatives of the `flows` by some counts, which run along a last axis."""
        each = [self._unpacked(self._sums.values(points[0], points[1], by)) for by in columns]
        slopes = np.stack(each, axis=-1)
        if not self.tables:
            return slopes
        tabled = [self.table_slopes(counts, columns) for counts in plain(points)]
        return added(slopes, widened(np.stack(tabled, axis=1)))

    @np.errstate(all="ignore")
    def table_slopes(self, counts: Floats, columns: Columns) -> Floats:
        """Return the tables' share of the `slopes`, at one state."""
        slopes, picked = np.zeros((2, self.width, len(columns))), np.eye(self.width)[:, columns]
        for table in self.tables:
            if (form := table.lotka_volterra()) is not None:
                harms = np.broadcast_to(form.matrix, (self.width, self.width))
                slopes[0] += np.reshape(form.gains, (-1, 1)) * picked
                slopes[1] += (form.losses + harms @ counts)[:, None] * picked
                slopes[1] += counts[:, None] * harms[:, columns]
                continue
            # f'(x) = Im f(x + i h) / h has no cancellation, and is right while h f' is small.
            found = _flows(table, counts + 1e-140j * picked.T).imag / 1e-140
            if (abs(found) > 1e100).any():
                finer = _flows(table, counts + 1e-290j * picked.T).imag / 1e-290
                found = np.where(abs(finer) > 1, finer, found)
            slopes += found.swapaxes(1, 2)
        return slopes

    @functools.cached_property
    def without_tables(self) -> "Rates":
        """The share of the formulas."""
        formulas = Rates(self.names, self.proportional, written=self.written, smooth=self.smooth)
        return formulas if self.tables else self

    @functools.cached_property
    def _sums(self) -> Evaluator:
        formulas = [*self.written, *self.smooth]
        gains = [(tuple(one for one in change if one[1] > 0), rate) for change, rate in formulas]
        losses = [(tuple((i, -k) for i, k in change if k < 0), rate) for change, rate in formulas]
        return evaluator([*drifts(gains, self.width), *drifts(losses, self.width)], self.names)

    @functools.cached_property
    def _drifts(self) -> Evaluator:
        return evaluator(drifts([*self.written, *self.smooth], self.width), self.names)

    def _unpacked(self, sums: Wide) -> Wide:
        return sums.reshape(2, sums.shape[1], 2, self.width).swapaxes(1, 2)


def with_values(expression: Expression, values: Mapping[str, float]) -> Expression:
    """Return an expression with numbers in place of the variables."""
    if not values:
        return expression
    return replaced(expression, lambda x: values[x.name] if isinstance(x, Variable) else None)


def net(flows: Wide) -> Wide:
    """Return gains less losses."""
    return added(flows[:, 0], negated(flows[:, 1]))


def drifts(formulas: Iterable[Formula], width: int) -> list[Operand]:
    """Return what some moves add to each count per unit of time."""
    parts: list[list[Expression]] = [[] for _ in range(width)]
    for change, rate in formulas:
        for slot, step in change:
            parts[slot].append(rate if step == 1 else step * rate)
    return [sum_of(one) if one else 0 for one in parts]


def _flows(table: Table, counts: Numbers) -> Numbers:
    flows = np.empty((2, *counts.shape), dtype=counts.dtype)
    flows[0], flows[1] = table.flows(counts)
    return flows


def _fed_by_the_rare(table: Table, held: Floats, beyond: Floats) -> Wide:
    """Add to the flows without the rarest types what those cause, which is linear in them."""
    rare = beyond < 0
    common, logs = np.where(rare, 0, held), np.log(held) + beyond
    bands = np.ceil(logs / _BAND)
    distinct = np.unique(bands[rare])[:, None]
    depths = _BAND * (distinct + 1)
    nudges = np.where(rare & (bands == distinct), np.exp(logs - depths), 0)
    total = widened(_flows(table, common[None])[:, 0])
    for caused, depth in zip(
        _flows(table, common + 1j * nudges).imag.swapaxes(0, 1), depths, strict=True
    ):
        total = added(total, np.array([caused, np.broadcast_to(depth, caused.shape)]))
    return total
