"""Solutions of an ODE, which read like runs."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import attrs
import numpy as np
from scipy import optimize

from evoeco import checks
from evoeco.checks import Floats
from evoeco.model.interventions import just_after
from evoeco.model.types import TypeLike, position
from evoeco.theory._ode.integrator import Dynamics, Step, steps

_SAMPLES = 1001
_HUGE = 1e100
# The pace is judged after each stretch of this many steps, against the most that are allowed.
_STRETCH, _MOST_STEPS = 3_000, 100_000_000

Change = tuple[float, Callable[[Floats], Floats]]


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Path:
    """A deterministic solution over time. `path["X"]` is one type's count at each of `times`.

    Attributes:
        names: The names of the types.
        times: The times of the samples.
        counts: `counts[time, type]`; frequencies for the replicator dynamics.
        final_time: The time of the stop.
        final_counts: The counts at the stop.
        reason: Why it stopped: "time" or "size", or "blow-up" in `BlowUpError.partial`.
    """

    names: tuple[str, ...]
    times: Floats
    counts: Floats
    final_time: float
    final_counts: Floats
    reason: str

    @property
    def total(self) -> Floats:
        """The population's size at each of `times`."""
        return np.asarray(self.counts.sum(axis=1))

    def __getitem__(self, type_: TypeLike) -> Floats:
        return self.counts[:, position(type_, {name: i for i, name in enumerate(self.names)})]

    def __repr__(self) -> str:
        state = describe(self.names, self.final_counts)
        return f"<Path to time {self.final_time:g} ({self.reason}), ending with {state}>"


class BlowUpError(RuntimeError):
    """The counts of an ODE grew beyond all bounds.

    Attributes:
        time: When they did.
        partial: The path until then.
    """

    def __init__(self, message: str, partial: Path) -> None:
        super().__init__(message, partial)
        self.time, self.partial = partial.final_time, partial

    def __str__(self) -> str:
        return str(self.args[0])


def describe(names: Sequence[str], counts: Iterable[Any]) -> str:
    """Write a state for people, shortened if there are many types."""
    shown = [f"{name}: {count:.6g}" for name, count in zip(names[:8], counts, strict=False)]
    return ", ".join(shown + ["..."] * (len(names) > 8))


def follow(
    dynamics: Dynamics,
    names: tuple[str, ...],
    start: Floats,
    until: float,
    times: Any,
    *,
    size: float = math.inf,
    changes: Iterable[Change] = (),
) -> Path:
    """Integrate until a time or a total size. `changes` are (time, function) pairs, in order."""
    grid = np.linspace(0, until, _SAMPLES if until else 1) if times is None else _grid(times, until)
    record = _Record(dynamics, names, grid, start)
    reason = "time"
    for time, change in _then(changes, until):
        reason = record.advance(time, size)
        if reason != "time":
            break
        record.counts = change(record.counts)
    if reason == "time" and record.counts.sum() >= size:
        reason = "size"
    path = record.path(reason, closed=times is None)
    if reason == "blow-up":
        what = "blows up at" if record.is_exploding() else f"grows beyond {_HUGE:g} by"
        raise BlowUpError(
            f"the ODE {what} time {record.time:.7g}; "
            "stop before that, or add | ee.Size(...) to until",
            path,
        )
    return path


def _grid(times: Any, until: float) -> Floats:
    grid = checks.time_grid(times)
    return grid[grid <= just_after(until)]


def _then(changes: Iterable[Change], until: float) -> Iterable[Change]:
    yield from changes
    yield until, lambda counts: counts


class _Record:
    """The samples so far, and the present state."""

    def __init__(
        self, dynamics: Dynamics, names: tuple[str, ...], grid: Floats, start: Floats
    ) -> None:
        self.dynamics, self.names, self.grid = dynamics, names, grid
        self.time, self.counts = 0.0, start
        self.samples, self.filled = np.empty((len(grid), len(start))), 0

    def advance(self, end: float, size: float) -> str:
        """Go on until `end`, sampling all times before it, and return why it stopped."""
        if self.counts.sum() >= size:
            return "size"
        if end == self.time:
            return "time"
        mark, first = self.time, self.counts.sum()
        self._sample(np.nextafter(self.time, math.inf), lambda _: self.counts)
        for number, step in enumerate(steps(self.dynamics, self.counts, self.time, end), 1):
            full = step.counts.sum() >= size
            self.time = _crossing(step, size) if full else step.end
            self._sample(self.time, step.at)
            self.counts = step.at(np.array([self.time]))[0] if full else step.counts
            self._check_signs()
            if full or self.counts.sum() > _HUGE:
                return "size" if full else "blow-up"
            if number % _STRETCH == 0:
                pace = (self.time - mark) / _STRETCH
                if pace * _MOST_STEPS < end - self.time and number > _STRETCH:
                    break
                mark = self.time
        if self.time == end:
            return "time"
        if self.counts.sum() > 2 * first and self.is_exploding():
            return "blow-up"
        raise ValueError(
            f"the ODE makes no headway at time {self.time:.7g}, in the state "
            f"{describe(self.names, self.counts)}; a propensity is undefined or jumps back and "
            "forth there, or until is too far off. Smooth the propensity, or stop earlier"
        )

    def is_exploding(self) -> bool:
        """Say whether the population now doubles in a vanishing share of the time so far."""
        with np.errstate(all="ignore"):
            growth = self.dynamics.drift(self.counts).sum()
            return bool(growth * self.time > 1e6 * self.counts.sum())

    def path(self, reason: str, *, closed: bool) -> Path:
        """Return the path so far; if `closed`, it ends with the present state."""
        self._sample(np.nextafter(self.time, math.inf), lambda _: self.counts)
        times, counts = self.grid[: self.filled], self.samples[: self.filled]
        if closed and times[-1] < self.time:
            times, counts = np.append(times, self.time), np.vstack([counts, self.counts])
        return Path(
            names=self.names,
            times=times,
            counts=np.maximum(counts, 0),
            final_time=self.time,
            final_counts=np.maximum(self.counts, 0),
            reason=reason,
        )

    def _sample(self, before: float, at: Callable[[Floats], Floats]) -> None:
        last = int(np.searchsorted(self.grid, before))
        if last > self.filled:
            self.samples[self.filled : last] = at(self.grid[self.filled : last])
            self.filled = last

    def _check_signs(self) -> None:
        if self.counts.min() < -1e-6:
            raise ValueError(
                f"the count of {self.names[int(self.counts.argmin())]!r} has fallen below zero by "
                f"time {self.time:.7g}; let the propensities that consume it vanish with it"
            )


def _crossing(step: Step, size: float) -> float:
    def excess(time: float) -> float:
        return float(step.at(np.array([time])).sum()) - size

    if excess(step.begin) >= 0 or excess(step.end) <= 0:
        return step.end
    return float(optimize.brentq(excess, step.begin, step.end, xtol=1e-15 * step.end))
