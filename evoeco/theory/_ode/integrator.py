"""Stepping through an ODE of counts, from one threshold or change of scale to the next."""

import contextlib
import math
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from typing import Any, Protocol

import attrs
import numpy as np
from scipy import integrate, optimize

from evoeco.checks import Floats
from evoeco.model.expressions import Expression
from evoeco.theory._ode.coordinates import Coordinates
from evoeco.theory._ode.scales import Mask
from evoeco.theory._ode.sliding import Slide
from evoeco.theory._ode.switches import FAINT, Switchboard
from evoeco.theory._wide.numbers import Wide, plain, widened
from evoeco.theory._wide.rates import Rates

# The range of a linear scale: a count that rises so far, or falls so far back, gets another.
_HIGHEST, _LOWEST = 1e9, 1e-3
# So many restarts in a row, and one for each type and switch, may leave the clock where it is.
_MOST_STALLS = 100
# With a clock, the tolerance is looked at again after so many steps.
_REVIEW = 100


class Dynamics(Protocol):
    """Whatever has an ODE."""

    @property
    def rates(self) -> Rates:
        """Its right-hand side."""


@attrs.define(eq=False)
class Step:
    """One step of the solver.

    Attributes:
        begin: The time before it.
        end: The time after it.
        size: The sum of the counts after it, or 0 if it was cut short.
        at: Gives `counts[time, type]` at times within it.
        point: Gives the counts after it, however deep.
        touched: Where a condition or a guard may turn, those that hold at that very instant.
    """

    begin: float
    end: float
    size: float
    at: Callable[[Floats], Floats]
    point: Callable[[], Wide]
    touched: Mask | None = None

    @property
    def counts(self) -> Floats:
        """The counts after it, kept finite."""
        return np.asarray(np.minimum(plain(self.point()), 1e130))


@attrs.frozen(eq=False)
class _Restart:
    """Where the solver starts again, what is known there, and how long it may go on."""

    time: float
    state: Wide
    slides: Sequence[Slide] = ()
    flipped: Mapping[int, float] = attrs.field(factory=dict)
    duration: float = math.inf


def steps(
    dynamics: Dynamics, start: Floats, begin: float, end: float, tolerance: float = 1e-11
) -> Iterator[Step]:
    """Yield the solver's steps. They end early if it can go no further."""
    each = Integrator(dynamics.rates, tolerance=tolerance).steps(widened(start), begin, end)
    while True:
        with quiet():
            step = next(each, None)
        if step is None:
            return
        yield step


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Silence the overflows and failures of trial steps, which the integrator deals with."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "lsoda")
        yield


class Integrator:
    """Solves an ODE. A step ends wherever a rate's threshold, or a condition's, is crossed."""

    def __init__(
        self,
        rates: Rates,
        conditions: Sequence[Expression] = (),
        *,
        guards: Sequence[Expression] = (),
        tolerance: float = 1e-11,
    ) -> None:
        self.rates, self.tolerance = rates, tolerance
        self.board = Switchboard(rates, conditions, guards)

    def steps(self, state: Wide, begin: float, end: float) -> Iterator[Step]:
        """Yield the steps, each valid until the next is asked for. Ask within `quiet`."""
        restart: _Restart | None = _Restart(begin, state)
        stalls = 0
        while restart is not None and stalls < _MOST_STALLS + self.rates.width + self.board.size:
            before = restart.time
            restart = yield from _Leg(self, restart, end).steps()
            is_stalled = restart is not None and restart.time <= before * (1 + 1e-14)
            stalls = stalls + 1 if is_stalled else 0


class _Leg:
    """One run of the solver. Its clock starts at zero, where the least steps can be told apart."""

    def __init__(self, integrator: Integrator, restart: _Restart, end: float) -> None:
        self.restart, self.end, self.board = restart, end, integrator.board
        self.duration = min(end - restart.time, restart.duration)
        self.tolerance, rates = integrator.tolerance, integrator.rates
        self.view = view = Coordinates(
            rates, self.board, restart.state, (restart.time, end), restart.slides, restart.flipped
        )
        if (blur := self._blur(restart.time, view.start)) > self.tolerance:
            # This holds for some e-foldings only.
            self.duration = min(self.duration, 30 * math.ulp(restart.time) / blur)
            self.tolerance = blur
        self.conditions = self.board.conditions.stop - self.board.conditions.start
        self.is_watched = bool(view.linear.any()) or not self.board.is_smooth

    def steps(self) -> Generator[Step, None, _Restart | None]:
        """Yield the steps, and return how to go on, if at all."""
        view, time, nobody = self.view, self.restart.time, np.zeros(self.view.rates.width)
        if not len(view.moving):
            yield Step(time, self.end, 0, lambda _: nobody[None], lambda: view.state)
            return None
        if self.conditions and view.linear.any():
            # No gauge tells when a count leaves zero.
            none = np.zeros(self.conditions, dtype=bool)
            yield Step(time, time, 0, lambda _: plain(view.state)[None], view.departed, none)
        solver = integrate.LSODA(
            view.slope, 0, view.start, self.duration, self._first_step(),
            rtol=self.tolerance / 10,
            atol=np.where(view.linear, 1e-3, 1) * self.tolerance,
            jac=None if view.slides else view.jacobian,
        )  # fmt: skip
        now, reached, taken = 0.0, view.start, 0
        while solver.status == "running":
            taken += 1
            if not taken % _REVIEW and self._blur(self._time(now), reached) > 3 * self.tolerance:
                return self._again(now, reached)
            before, y = now, reached
            has_failed = solver.step() or not solver.t > before
            now, reached = float(solver.t), solver.y.copy()
            if has_failed or not math.isfinite(sum(reached.tolist())):
                return self._again(before, y) if before else None
            dense: Any = solver.dense_output()
            view.curve.advance(dense.yh, (now - before) / dense.h)
            step, restart = self._judged(before, y, now - before, now, reached)
            if step is not None:
                yield step
            if restart is not None:
                return restart if restart.time < self.end else None
        return self._again(now, reached) if self._time(now) < self.end else None

    def _blur(self, time: float, y: Floats) -> float:
        """Return how far the state moves within the clock's last digit, which makes rates noisy."""
        if not self.view.rates.has_clock:
            return 0.0
        slopes = abs(self.view.slope(0, y)) / np.where(self.view.linear, np.maximum(y, 1), 1)
        return min(float(slopes.max()) * math.ulp(time), 1e-5)

    def _first_step(self) -> float | None:
        """Limit the first step near a rest, where LSODA's own is too long for it to recover."""
        view = self.view
        slope = abs(view.slope(0, view.start)).max()
        own = min(self.duration, 1 / slope) * math.sqrt(self.tolerance)
        fastest = abs(view.jacobian(0, view.start)).sum(axis=1).max()
        return float(0.1 / fastest) if own * fastest > 1 else None

    def _judged(
        self, before: float, y: Floats, length: float, now: float, reached: Floats
    ) -> tuple[Step | None, _Restart | None]:
        """Return as much of the last step as holds, and the restart that it calls for."""
        view, board, curve = self.view, self.board, self.view.curve
        found, share = curve.departure() if self.is_watched else None, 1.0
        if found is not None:
            share, gauge, reached = found
            if board.levels.start <= gauge < board.levels.stop:
                return None, self._again(before, y, duration=0.9 * share * length)
        if curve.least < -FAINT and reached[view.linear].min() < -FAINT:
            share = _root(lambda share: curve.at(share)[view.linear].min() + FAINT, share)
            found, reached = None, curve.at(share)
        begin, now = self.restart.time + before, now if share == 1 else before + share * length
        step = Step(
            begin,
            self._time(now),
            curve.size if share == 1 else 0,
            lambda times: curve.counts(times, begin, length),
            lambda: view.point(reached),
        )
        if found is not None:
            if view.rates.has_clock:
                # It tells on which side of a threshold the state is, whatever rounding says.
                step.end = min(float(plain(step.point())[-1]), self.end)
            if self.conditions:
                step.touched = board.truths_at(step.point(), view.held)
            flipped, slides = view.crossing(reached, gauge) if gauge < board.size else ({}, [])
            restart = self._again(now, reached, flipped=flipped)
            return step, attrs.evolve(restart, time=step.end, slides=[*restart.slides, *slides])
        is_over = curve.least < -FAINT or curve.fall < _LOWEST or curve.stretch > _HIGHEST
        if is_over or (view.slides and len(view.lasting(reached)) < len(view.slides)):
            return step, self._again(now, reached)
        return step, None

    def _time(self, elapsed: float) -> float:
        is_end = elapsed == self.end - self.restart.time
        return self.end if is_end else min(self.restart.time + elapsed, self.end)

    def _again(self, elapsed: float, y: Floats, **known: Any) -> _Restart:
        view, time = self.view, self._time(elapsed)
        state, slides = view.point(y), [one for one in view.lasting(y) if one.slot < 0]
        for slot in view.moving[view.linear & (y < -FAINT / 2)]:
            if view.rates.drift(state[:, None])[0, 0, slot] < 0:
                raise ValueError(
                    f"the count of {view.rates.names[slot]!r} has fallen below zero by time "
                    f"{time:.7g}; let the propensities that consume it vanish with it"
                )
        return _Restart(time, state, slides, **known)


def _root(function: Callable[[float], float], end: float) -> float:
    if not function(0) > 0 > function(end):
        return end
    return float(optimize.brentq(function, 0, end, xtol=1e-300, maxiter=500, disp=False))
