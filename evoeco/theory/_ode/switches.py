"""What a solver could step over: the thresholds, kinks and narrow peaks of formulas.

A switch is a comparison or a rounding. It is held at one value while the solver runs, so that the
drift is smooth, and a gauge tells when it should flip. A level is a gauge on a logarithmic scale
within a steep formula. No step may move it far, so the solver meets every peak.
"""

import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco.checks import Floats
from evoeco.model.expressions import (
    OPERATIONS,
    Expression,
    apply,
    as_expression,
    count,
    fold,
    log,
    maximum,
    minimum,
    nodes,
    where,
)
from evoeco.theory._wide.numbers import Wide, evaluator, plain
from evoeco.theory._wide.rates import Rates, drifts

# How far a level may move in a step, and the size beyond which it no longer matters.
_STRIDE, _SATURATED = 6.0, 25.0
# On a linear scale, a count below this share of its unit is within the solver's error.
FAINT = 1e-9
# A condition's gauge may waver by this share of its parts, and so seem to cross twice.
_WAVER = 1e-13
_TINIEST = math.ulp(0)
_MIRRORED = {"greater": "less", "greater_equal": "less_equal"}


@attrs.frozen(eq=False)
class _Part:
    """A piece of a formula, with its switches held.

    Attributes:
        varies: Whether it changes while they are.
        switches: The positions of those that it reads.
    """

    expression: Expression
    varies: bool = False
    switches: frozenset[int] = frozenset()


class Switchboard:
    """The formulas of an ODE, with switches that can be held. One that is NaN is not held.

    The gauges are those of the switches, the levels, the counts that can reach zero, the
    conditions and the guards, in this order. A guard is a condition that is watched as a whole,
    so that the solver need not start again at its kinks.

    Attributes:
        drift: The formulas' share of dn/dt, from the counts and the switches.
        gauges: The gauges, from the same.
        gates: Which switches only ask whether a type is there.
        within: For each switch, those that its gauge reads.
        together: The sets of switches that meet in one rate.
        exhaustible: The types that can reach zero.
        conditions: The gauges of the conditions and the guards.
    """

    def __init__(
        self, rates: Rates, conditions: Sequence[Expression], guards: Sequence[Expression]
    ) -> None:
        self._parts: dict[int, tuple[Expression, _Part]] = {}
        self._alike: dict[object, _Part] = {}
        self._kinds: list[str] = []
        self._gaps: list[Expression] = []
        self._levels: list[Expression] = []
        self._gates: list[bool] = []
        self.within: list[frozenset[int]] = []
        parts = [(change, self._enter(rate)) for change, rate in rates.written]
        asked = list(map(self._enter, conditions))
        truths = [*(part.expression for part in asked), *guards]
        self.together = {part.switches for _, part in parts}
        self.exhaustible = np.flatnonzero(~rates.proportional)
        counts = [count(rates.names[slot]) for slot in self.exhaustible]
        formulas = [*((change, part.expression) for change, part in parts), *rates.smooth]
        self.size = len(self._gaps)
        self.drift = evaluator(drifts(formulas, rates.width), rates.names, self.size)
        self.gauges = evaluator(
            [*self._gaps, *self._levels, *counts, *truths], rates.names, self.size
        )
        ends = np.cumsum([self.size, len(self._levels), len(counts), len(truths)]).tolist()
        self.levels, self.counts, self.conditions = map(slice, ends, ends[1:])
        self._judging = sorted({at for part in asked for at in part.switches})
        gaps = [self._gaps[at] for at in self._judging]
        self._sizes = (
            evaluator([*gaps, *map(gross, gaps)], rates.names, self.size) if gaps else None
        )
        self._guards = slice(ends[-1] - len(guards), ends[-1])
        self.gates = np.array(self._gates, dtype=bool)
        self._strict, self._rounds = (
            np.array([kind == one for kind in self._kinds], dtype=bool) for one in ("less", "floor")
        )

    @functools.cached_property
    def is_smooth(self) -> bool:
        """Whether there are no levels or guards, nor switches that could flip within a step."""
        is_unguarded = self._guards.start == self._guards.stop
        return bool(self.gates.all()) and self.levels.stop == self.size and is_unguarded

    def positions(self, readings: Floats) -> Floats:
        """Return the value that each switch takes at some readings of the gauges."""
        gaps = readings[: self.size]
        return np.where(self._rounds, np.floor(gaps), np.where(self._strict, gaps < 0, gaps <= 0))

    def positions_at(self, point: Wide) -> Floats:
        """Return the value that each switch takes at some counts."""
        values, depths = self.gauges.values(*self.inputs(point[:, None], np.nan))[:, 0]
        return self.positions(values * np.exp(np.clip(depths, -500, 500)))

    def truths_at(self, point: Wide, before: Floats | None = None) -> NDArray[np.bool_]:
        """Say which of the conditions and guards hold at some counts.

        Given the switches just `before`, it is on the thresholds that have been crossed since.
        """
        held = self.positions_at(point)
        if before is not None:
            touching = np.where(self._strict, np.fmin(before, held), np.fmax(before, held))
            held = np.where(self._rounds, held, touching)
        values = self.gauges.values(*self.inputs(point[:, None], held))
        return np.asarray(values[0, 0, self.conditions] != 0)

    def inputs(self, points: Wide, held: Floats | float) -> tuple[Floats, Floats]:
        """Join `points[state, type]` and the switches into the values and depths of the inputs."""
        joined = np.zeros((2, points.shape[1], points.shape[2] + self.size))
        joined[:, :, : points.shape[2]], joined[0, :, points.shape[2] :] = points, held
        return joined[0], joined[1]

    def limits(
        self, point: Wide, held: Floats, watched: NDArray[np.bool_], units: Floats
    ) -> Floats:
        """Return the limits of the gauges, as a `Curve` takes them.

        Args:
            point: The counts at the start.
            held: The values of the switches.
            watched: Which of them must keep their values.
            units: Each type's unit if it is on a linear scale, or else zero.
        """
        limits = np.repeat([[-np.inf], [np.inf], [np.inf], [-np.inf]], self.conditions.stop, axis=1)
        low = np.where(held == 0, _TINIEST * ~self._strict, -np.inf)
        high = np.where(held == 0, np.inf, -_TINIEST * self._strict)
        if self._sizes is not None:
            values = plain(self._sizes.values(*self.inputs(point[:, None], held)))
            gaps, leeway = values.reshape(2, -1) * [[1], [_WAVER]]
            leeway = np.where(abs(gaps) < leeway, leeway, 0)
            low[self._judging] -= leeway
            high[self._judging] += leeway
        ends = np.where(self._rounds, [held, np.nextafter(held + 1, -np.inf)], [low, high])
        limits[:2, : self.size][:, watched] = ends[:, watched]
        limits[2, self.levels] = _STRIDE
        limits[::3, self.counts] = np.outer([1e-50, FAINT], units[self.exhaustible])
        limits[1, self._guards] = 0
        return limits

    def _enter(self, expression: Expression) -> _Part:
        for node in nodes(expression, known=self._parts):
            operands = [self._parts[id(one)][1] for one in node.operands]
            # The node is kept beside its id, which could otherwise be used again.
            self._parts[id(node)] = node, self._part(node.operation, *operands, leaf=node)
        return self._parts[id(expression)][1]

    def _part(self, name: str, *operands: _Part, leaf: Expression | None = None) -> _Part:
        """Return the same part for all that are written alike."""
        key = name, tuple(map(id, operands)), None if leaf is None else leaf.value
        if key not in self._alike:
            self._alike[key] = (
                self._rewritten(name, operands)
                if leaf is None or name in OPERATIONS
                else _Part(leaf, varies=name != "number")
            )
        return self._alike[key]

    def _rewritten(self, name: str, operands: Sequence[_Part]) -> _Part:
        a, b, natural = operands[0], operands[-1], _applied(name, *operands)
        if not natural.varies:
            return natural
        zero = self._enter(as_expression(0))
        if name in _MIRRORED:
            return self._part(_MIRRORED[name], b, a)
        if name in ("less", "less_equal", "floor"):
            return self._switch(name, a, b, natural, is_gate=zero in (a, b) and _counts(a, b))
        if name == "equal":
            return self._part("multiply", *(self._part("less_equal", *x) for x in ((a, b), (b, a))))
        if name == "not_equal":
            return self._part("equal", self._part("equal", a, b), zero)
        if name == "where" and a.varies:
            return self._part("where", self._part("not_equal", a, zero), *operands[1:])
        if name in ("minimum", "maximum"):
            first = self._part("less_equal", *((a, b) if name == "minimum" else (b, a)))
            chosen = _applied("where", first, a, b)
            # Unlike `where`, these are undefined if either side is.
            return attrs.evolve(chosen, expression=chosen.expression + 0 * natural.expression)
        self._levels += _levels(name, a, b)
        return natural

    def _switch(self, kind: str, a: _Part, b: _Part, natural: _Part, *, is_gate: bool) -> _Part:
        at = len(self._gaps)
        self._kinds.append(kind)
        self._gaps.append(a.expression if kind == "floor" else a.expression - b.expression)
        self._gates.append(is_gate)
        self.within.append(natural.switches)
        held = Expression("held", value=at)
        value = where(apply("equal", held, held), held, natural.expression)
        return _Part(value, switches=natural.switches | {at})


def gross(expression: Expression) -> Expression:
    """Return the size that an expression would have if nothing cancelled in it."""

    def combine(node: Expression, parts: list[Expression]) -> Expression:
        if node.operation in ("add", "subtract"):
            return parts[0] + parts[1]
        if node.operation == "multiply":
            return parts[0] * parts[1]
        if node.operation == "divide":
            return parts[0] / abs(node.operands[1])
        if node.operation == "where":
            return where(node.operands[0], parts[1], parts[2])
        return node if node.operation in ("count", "time") else abs(node)

    size: Expression = fold(expression, combine)
    return size


def _applied(name: str, *operands: _Part) -> _Part:
    return _Part(
        Expression(name, tuple(one.expression for one in operands)),
        any(one.varies for one in operands),
        frozenset().union(*(one.switches for one in operands)),
    )


def _counts(*parts: _Part) -> bool:
    return any(part.expression.operation == "count" for part in parts)


def _levels(name: str, first: _Part, last: _Part) -> list[Expression]:
    """Return the levels of an operation."""
    a, b = first.expression, last.expression
    if name in ("sin", "cos"):
        return [4 * a]
    if name in ("exp", "expm1", "tanh"):
        return [_saturating(a, _SATURATED)]
    is_gentle = b.operation == "number" and 0 <= b.value <= 4
    levels = [_saturating(b * log(abs(a)), _SATURATED)] * (name == "power" and not is_gentle)
    if name == "divide" and last.varies and b.operation == "add":
        # A Hill function turns where the two parts of its denominator change places.
        levels.append(_saturating(log(abs(b.operands[0] / b.operands[1])), _SATURATED / 2))
    return levels


def _saturating(level: Expression, limit: float) -> Expression:
    return minimum(maximum(level, -limit), limit)
