"""The diffusion approximation: real counts, with the drift and the noise of the events."""

from typing import Any, ClassVar

import attrs
import numpy as np

from evoeco import checks
from evoeco.checks import Floats, Integers
from evoeco.engine.compiled import compiled
from evoeco.engine.diffusion._diffusion import Diffusion
from evoeco.engine.reasons import REASONS, Signal
from evoeco.engine.streams import key_of
from evoeco.model.expressions import TRUTHS, Expression
from evoeco.model.features import TOOLS, Tool
from evoeco.model.interventions import trigger_of
from evoeco.model.network import positions_of
from evoeco.results.history import History
from evoeco.results.samples import Samples
from evoeco.results.trajectory import Trajectory
from evoeco.simulation.errors import Moment, SimulationError, fault
from evoeco.simulation.methods.base import Job, KernelWorker, Method, Sampling, Stepper
from evoeco.simulation.parallel.buffers import Rows
from evoeco.simulation.parallel.threads import Worker
from evoeco.warning import warn

# With the final state that makes at most 1,000 samples, and thinning leaves 500.
_EVEN_SAMPLES = 999


class StepError(SimulationError, ValueError):
    """The given step does not suit the rates that a run has reached."""


@attrs.frozen
class DiffusionMethod(Method):
    """The stochastic differential equation, by steps that follow the rates unless one is given."""

    name: ClassVar[str] = "sde"
    tool: ClassVar[Tool] = TOOLS["diffusion"]
    count_dtype: ClassVar[type] = np.float64
    costs_by_size: ClassVar[bool] = False

    step: float | None = attrs.field(default=None, validator=checks.by(checks.positive))

    def start(self, job: Job, index: int, times: Sampling, individuals: bool | str) -> Stepper:
        assert not isinstance(times, str)
        return _Run(job, self.step, index, times)

    def workers(self, job: Job, rows: Rows, first: int, count: int) -> list[Worker]:
        counter = np.zeros(1, dtype=np.int64)
        return [_Worker(job, self.step, rows, first, counter) for _ in range(count)]


def _varies_smoothly(value: Expression) -> bool:
    if value.operation in TRUTHS or value.operation == "floor":
        return False
    return value.operation in ("count", "total", "mean", "variance") or any(
        map(_varies_smoothly, value.operands)
    )


def _check_comparisons(condition: Expression) -> None:
    """Refuse an equality that real counts would pass without ever meeting it."""
    sides = condition.operands
    if condition.operation in ("equal", "not_equal") and any(map(_varies_smoothly, sides)):
        counted = any(one.operation in ("count", "total") for one in sides)
        if not (counted and any(one.operation == "number" and one.value == 0 for one in sides)):
            raise ValueError(
                f"with method='sde' the condition {condition} can never be judged, since counts "
                "are not whole; write it with >= or <="
            )
    for side in sides:
        _check_comparisons(side)


class _Worker(KernelWorker):
    def __init__(
        self,
        job: Job,
        step: float | None,
        rows: Rows,
        first: int,
        counter: Integers,
        *,
        evenly: bool = False,
    ) -> None:
        flat, experiment, self._step = compiled(job.network), job.experiment, step
        triggers = (trigger_of(one, flat.names) for one in job.network.interventions)
        for condition in (experiment.stop.expression, *triggers):
            if condition is not None:
                _check_comparisons(condition)
        limits = flat.limits(
            experiment.stop, experiment.max_size, positions_of(job.network), limit=True
        )
        shared = flat.limit_tables, limits, experiment, key_of(job.seed), first, rows
        notes = flat.notes(experiment.record, limit=True)
        kernel = Diffusion(*shared, notes, counter=counter, step=step, evenly=evenly)
        super().__init__(kernel, job, first)

    def work(self) -> bool:
        more = super().work()
        if self.kernel.coarse:
            warn(
                f"step={self._step:g} is long for this model: the noise of a small count, the "
                "relaxation or a formula changes too much within one step, which biases the "
                "results; leave step= out, or give a tenth of it"
            )
        return more

    def explain(self, signal: int, row: int, *state: Any) -> Exception:
        if signal == Signal.STEP_TOO_LONG:
            return StepError(
                f"step={self._step:g} is too long: at time {state[0]:g} the counts relax in about "
                f"{1 / self.kernel.fastest:.3g} units of time; give a tenth of that, or leave "
                "step= out"
            )
        if signal == Signal.STEP_TOO_SHORT:
            return StepError(
                f"step={self._step:g} is too short: the limit is 1e9 steps, which would reach "
                "neither the stop nor one event of an individual; give a longer step, or leave "
                "step= out"
            )
        time, counts, variables, occurrences = state
        moment = Moment(self.job.network, time, counts, variables, occurrences=occurrences)
        return fault(signal, moment, self.job.experiment.max_size)


class _Run:
    """One replicate, sampled on a grid or else evenly."""

    def __init__(self, job: Job, step: float | None, index: int, grid: Floats | None) -> None:
        def sampled(times: Floats | None) -> Job:
            return attrs.evolve(job, experiment=attrs.evolve(job.experiment, times=times))

        self._job, self._index, self._grid = job, index, grid
        self._rows = sampled(np.zeros(_EVEN_SAMPLES) if grid is None else grid).rows(1, index)
        counter = np.zeros(1, dtype=np.int64)
        self._worker = _Worker(sampled(grid), step, self._rows, index, counter, evenly=grid is None)
        self._worker.kernel.work(1)  # So that even the earliest interrupt finds a state.

    def advance(self) -> str | None:
        return None if self._worker.work() else REASONS[self._rows.reason_codes[0]]

    def progress(self, measure: str) -> float:
        kernel = self._worker.kernel
        return float(kernel.time if measure == "time" else kernel.steps)

    def trajectory(self, reason: str) -> Trajectory:
        """Return the run so far. It ends with its present state, unless it has filled its grid."""
        kernel, grid, experiment = self._worker.kernel, self._grid, self._job.experiment
        assert self._rows.grid_counts is not None and self._rows.grid_notes is not None
        even = np.arange(kernel.taken, dtype=np.float64) * kernel.spacing
        times: Floats = even if grid is None else grid[: kernel.taken]
        if not kernel.finished:
            times = times[times < kernel.time]
        counts, (final, peaks, born, lost) = self._rows.grid_counts[0, : len(times)], kernel.lives()
        notes, last_notes = self._rows.grid_notes[0, : len(times)], np.array(kernel.notes())
        if (grid is None or len(times) < len(grid)) and not (times >= kernel.time).any():
            times, counts = np.append(times, kernel.time), np.vstack([counts, final])
            notes = np.vstack([notes, last_notes])
        history = History(
            types=self._job.network.types,
            parents=np.full(len(final), -1, dtype=np.int64),
            born=np.where(peaks > 0, born, np.nan),
            died=np.where(final > 0, np.inf, lost),
            peak=peaks,
            final=final,
        )
        return Trajectory(
            times=times,
            samples=Samples.of(counts),
            history=history,
            final_time=kernel.time,
            events=kernel.steps,
            reason=reason,
            replicate=self._index,
            provenance=self._job.provenance,
            initial_counts=self._rows.starts[0],
            recorded=dict(zip(experiment.recorded, notes.T.copy(), strict=True)),
            final_variables=last_notes[: len(experiment.variables)],
        )
