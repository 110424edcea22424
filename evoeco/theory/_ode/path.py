"""Solutions of an ODE, which read like runs."""

import bisect
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from evoeco import checks, waiting
from evoeco.checks import Floats
from evoeco.model.expressions import count, sum_of
from evoeco.model.interventions import just_after
from evoeco.model.types import TypeLike, position
from evoeco.simulation.progress import Progress
from evoeco.theory._ode.integrator import Integrator, quiet
from evoeco.theory._wide.numbers import Wide, plain, widened
from evoeco.theory._wide.rates import Rates

_SAMPLES = 1001
_HUGE = 1e100
# The pace is judged after each stretch of this many steps, against the most that are allowed,
# unless it is picking up.
_STRETCH, _MOST_STEPS = 3_000, 100_000_000

Change = tuple[float, Callable[[Wide], Wide]]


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
    rates: Rates,
    start: Floats,
    until: float,
    times: Any,
    *,
    size: float = math.inf,
    changes: Iterable[Change] = (),
) -> Path:
    """Integrate until a time or a total size. `changes` are (time, function) pairs, in order."""
    grid = np.linspace(0, until, _SAMPLES if until else 1) if times is None else _grid(times, until)
    reason = "time"
    with quiet(), Progress(None, until or None, " time units") as progress:
        record = _Record(rates, grid, start, size, progress)
        for time, change in itertools.chain(changes, [(until, lambda state: state)]):
            # As in a run, what is due at the start acts before the stop is judged.
            if time > record.time and (reason := record.advance(time)) != "time":
                break
            record.state = change(record.state)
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


class _Record:
    """The samples so far, and the present state."""

    def __init__(
        self, rates: Rates, grid: Floats, start: Floats, size: float, progress: Progress
    ) -> None:
        self.rates, self.grid, self.size, self.progress = rates, grid, size, progress
        full = [sum_of(map(count, rates.names)) >= size] if size < math.inf else []
        with waiting.shown("Compiling the ODE"):
            self.integrator = Integrator(rates, full)
        self.time, self.state = 0.0, widened(start)
        self.samples, self.filled = np.empty((len(grid), len(start))), 0
        self._due = grid.tolist()

    @property
    def counts(self) -> Floats:
        """The present counts."""
        return np.asarray(np.minimum(plain(self.state), 1e130))

    def advance(self, end: float) -> str:
        """Go on until `end`, sampling all times before that moment, and return why it stopped."""
        begin = mark = self.time
        first, last = self.counts.sum(), end / just_after(1)
        if first >= self.size:
            return "size"
        self._sample_now()
        step, reason = None, "time"
        for number, step in enumerate(self.integrator.steps(self.state, self.time, end), 1):
            self.time = step.end
            self._sample(min(self.time, last), step.at)
            self.progress.show(self.time)
            if step.met or step.size > _HUGE:
                reason = "size" if step.met else "blow-up"
                break
            if number % _STRETCH == 0:
                pace = (self.time - mark) / _STRETCH
                if pace * _MOST_STEPS < end - self.time and self.time - begin <= 3 * (mark - begin):
                    break
                mark = self.time
        self.state = self.state if step is None else step.point()
        if reason != "time" or self.time == end:
            return reason
        if self.counts.sum() > 2 * first and self.is_exploding():
            return "blow-up"
        raise ValueError(
            f"the ODE makes no headway at time {self.time:.7g}, in the state "
            f"{describe(self.rates.names, self.counts)}; a propensity is undefined or flips ever "
            "faster there, or until is too far off. Smooth the propensity, or stop earlier"
        )

    def is_exploding(self) -> bool:
        """Say whether the population now doubles in a vanishing share of the time so far."""
        with np.errstate(all="ignore"):
            growth = plain(self.rates.drift(widened(self.counts[None]))).sum()
            return bool(growth * self.time > 1e6 * self.counts.sum())

    def path(self, reason: str, *, closed: bool) -> Path:
        """Return the path so far; if `closed`, it ends with the present state."""
        self._sample_now()
        times, counts = self.grid[: self.filled], self.samples[: self.filled]
        if closed and just_after(times[-1]) < self.time:
            times, counts = np.append(times, self.time), np.vstack([counts, self.counts])
        return Path(
            names=self.rates.names,
            times=times,
            counts=counts,
            final_time=self.time,
            final_counts=self.counts,
            reason=reason,
        )

    def _sample_now(self) -> None:
        self._sample(math.nextafter(just_after(self.time), math.inf), lambda _: self.counts)

    def _sample(self, before: float, at: Callable[[Floats], Floats]) -> None:
        last = bisect.bisect_left(self._due, before, self.filled)
        if last > self.filled:
            self.samples[self.filled : last] = at(self.grid[self.filled : last])
            self.filled = last
