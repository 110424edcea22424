"""Solutions of an ODE, which read like runs."""

import bisect
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from evoeco import checks
from evoeco.checks import Floats
from evoeco.model.interventions import just_after
from evoeco.model.types import TypeLike, position
from evoeco.simulation.progress import Progress
from evoeco.theory._ode.integrator import quiet
from evoeco.theory._ode.scales import Mask
from evoeco.theory._ode.setting import Setting
from evoeco.theory._ode.setting import describe as describe
from evoeco.theory._wide.numbers import plain, widened

_SAMPLES = 1001
_HUGE = 1e100
# The pace is judged after each stretch of this many steps, against the most that are allowed,
# unless it is picking up.
_STRETCH, _MOST_STEPS = 3_000, 100_000_000
# Without a time limit, a condition is awaited for so long, so many steps, and so many changes.
_LONGEST, _PATIENCE, _MOST_CHANGES = 1e15, 200_000, 5_000


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Path:
    """A deterministic solution over time. `path["X"]` is one type's count at each of `times`.

    Attributes:
        names: The names of the types.
        times: The times of the samples.
        counts: `counts[time, type]`; frequencies for the replicator dynamics.
        final_time: The time of the stop.
        final_counts: The counts at the stop.
        reason: Why it stopped: "time", "size" or "condition", or "blow-up" in
            `BlowUpError.partial`.
        recorded: Each variable at each of `times`, by name.
    """

    names: tuple[str, ...]
    times: Floats
    counts: Floats
    final_time: float
    final_counts: Floats
    reason: str
    recorded: dict[str, Floats] = attrs.field(factory=dict)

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


def follow(setting: Setting, start: Floats, until: float, times: Any) -> Path:
    """Integrate until a time, which may be infinite, or until one of the setting's stops."""
    if times is not None:
        grid = checks.time_grid(times)
    else:
        # Without a time limit, a first pass finds the time over which to spread the samples.
        last = until if until < math.inf else _run(setting, start, until, np.zeros(0)).time
        grid = np.linspace(0, last, _SAMPLES if last else 1)
    record = _run(setting, start, until, grid[grid <= just_after(until)])
    path = record.path(closed=times is None)
    if path.reason == "blow-up":
        what = "blows up at" if record.is_exploding() else f"grows beyond {_HUGE:g} by"
        raise BlowUpError(
            f"the ODE {what} time {record.time:.7g}; "
            "stop before that, or add | ee.Size(...) to until",
            path,
        )
    return path


def _run(setting: Setting, start: Floats, until: float, grid: Floats) -> "_Record":
    setting.start(until)
    total = until if 0 < until < math.inf else None
    with quiet(), Progress(None, total, " time units") as progress:
        record = _Record(setting, grid, start, until, progress)
        record.finish()
    return record


class _Record:
    """The samples so far, and the present state."""

    def __init__(
        self, setting: Setting, grid: Floats, start: Floats, until: float, progress: Progress
    ) -> None:
        self.setting, self.grid, self.until, self.progress = setting, grid, until, progress
        self.time, self.state, self.width = 0.0, widened(start), len(start)
        self.samples, self.filled = np.empty((len(grid), len(start))), 0
        self.notes = np.empty((len(grid), len(setting.values)))
        self.reason: str | None = None
        self._due, self._steps = grid.tolist(), 0

    @property
    def counts(self) -> Floats:
        """The present counts."""
        return np.asarray(np.minimum(plain(self.state), 1e130))

    def finish(self) -> None:
        """Go on from one change to the next, until there is a `reason` to stop."""
        setting, touched = self.setting, None
        while self.reason is None:
            # As in a run, what is due at a moment acts before the stop is judged.
            self.state, self.reason = setting.settle(self.time, self.state, touched)
            if self.reason is None and self.time >= self.until:
                self.reason = "time"
            elif self.reason is None:
                self._check_patience()
                limit = self.until if self.until < math.inf else max(1e3 * self.time, 1)
                touched = self._advance(min(setting.next_time, limit))

    def _advance(self, end: float) -> Mask | None:
        """Go on until `end`, or a condition, and sample all times before that moment."""
        setting, begin, mark = self.setting, self.time, self.time
        first, last, width = self.counts.sum(), end / just_after(1), self.width
        self._sample_now()
        steps = setting.integrator.steps(setting.inputs(self.time, self.state), self.time, end)
        step, touched = None, None
        for number, step in enumerate(steps, 1):
            self.time = step.end
            self.progress.show(self.time)
            if step.touched is not None and setting.is_stirred(
                self.time, step.point()[:, :width], step.touched
            ):
                touched, last = step.touched, self.time / just_after(1)
            self._sample(min(self.time, last), step.at)
            if touched is not None:
                break
            if step.size > _HUGE:
                self.reason = "blow-up"
                break
            if number % _STRETCH == 0:
                self._steps += _STRETCH
                self._check_patience()
                pace = (self.time - mark) / _STRETCH
                if pace * _MOST_STEPS < end - self.time and self.time - begin <= 3 * (mark - begin):
                    break
                mark = self.time
        self.state = self.state if step is None else step.point()[:, :width]
        if touched is not None or self.reason or self.time == end:
            return touched
        if self.counts.sum() > 2 * first and self.is_exploding():
            self.reason = "blow-up"
            return None
        setting.check_ahead(self.time, self.state, end)
        raise ValueError(
            f"the ODE makes no headway {setting.moment(self.time, self.state)}; a propensity is "
            "undefined or flips ever faster there, or until is too far off. Smooth the "
            "propensity, or stop earlier"
        )

    def _check_patience(self) -> None:
        if self.until == math.inf and (
            self.time >= _LONGEST
            or self._steps > _PATIENCE
            or self.setting.occurrences.sum() > _MOST_CHANGES
        ):
            raise ValueError(
                f"the ODE has not met until {self.setting.moment(self.time, self.state)}, and may "
                "never, so it needs a time limit; add one, as in until=... | 1000"
            )

    def is_exploding(self) -> bool:
        """Say whether the population now doubles in a vanishing share of the time so far."""
        with np.errstate(all="ignore"):
            point = self.setting.inputs(self.time, widened(self.counts))
            drift = plain(self.setting.integrator.rates.drift(point[:, None]))
            return bool(drift[0, : self.width].sum() * self.time > 1e6 * self.counts.sum())

    def path(self, *, closed: bool) -> Path:
        """Return the path so far; if `closed`, it ends with the present state."""
        self._sample_now()
        times, counts, notes = (one[: self.filled] for one in (self.grid, self.samples, self.notes))
        if closed and just_after(times[-1]) < self.time:
            times, counts = np.append(times, self.time), np.vstack([counts, self.counts])
            notes = np.vstack([notes, list(self.setting.values.values())])
        assert self.reason is not None
        return Path(
            names=self.setting.names,
            times=times,
            counts=counts,
            final_time=self.time,
            final_counts=self.counts,
            reason=self.reason,
            recorded=dict(zip(self.setting.values, notes.T.copy(), strict=True)),
        )

    def _sample_now(self) -> None:
        self._sample(math.nextafter(just_after(self.time), math.inf), lambda _: self.counts[None])

    def _sample(self, before: float, at: Callable[[Floats], Floats]) -> None:
        last = bisect.bisect_left(self._due, before, self.filled)
        if last > self.filled:
            rows = slice(self.filled, last)
            self.samples[rows], self.filled = at(self.grid[rows])[:, : self.width], last
            if self.setting.values:
                self.notes[rows] = list(self.setting.values.values())
