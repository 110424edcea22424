"""What the rest of evoeco knows about a method of simulation."""

import abc
import itertools
import math
from collections.abc import Iterator
from typing import Any, ClassVar, Protocol

import attrs
import numpy as np

from evoeco.checks import Floats
from evoeco.engine.reasons import STRETCH
from evoeco.model.features import Tool
from evoeco.model.network import Network
from evoeco.model.stopping import NEVER, Stop
from evoeco.results.experiment import Experiment
from evoeco.results.provenance import Provenance
from evoeco.results.trajectory import Trajectory
from evoeco.simulation.errors import Moment, fault, with_partial
from evoeco.simulation.interrupts import HeldInterrupts
from evoeco.simulation.parallel.buffers import Rows
from evoeco.simulation.parallel.threads import Worker
from evoeco.simulation.progress import Progress
from evoeco.simulation.snapshot import Observer

Sampling = Floats | str | None


@attrs.frozen(eq=False)
class Job:
    """All that the replicates of one call share. Its parts are already checked."""

    method: "Method"
    network: Network
    experiment: Experiment
    seed: int
    observer: Observer | None = None
    many: bool = False

    @property
    def provenance(self) -> Provenance:
        """What its results say about their origin."""
        options = attrs.asdict(self.method)
        return Provenance(seed=self.seed, network=self.network, method=self.method.name, **options)

    def rows(self, replicates: int, first: int = 0) -> Rows:
        """Make room for the results of some replicates."""
        observed = self.observer is not None
        kind, starts = self.method.count_dtype, self.experiment.starts(first, replicates)
        return Rows.empty(self.experiment, kind, replicates, starts, observed=observed)


class Stepper(Protocol):
    """One replicate on its way to the stop."""

    def advance(self) -> str | None:
        """Run for a few hundredths of a second. Return the reason if the run has stopped."""

    def progress(self, measure: str) -> float:
        """Return the "time", or the number of "events" or of "mutations", so far."""

    def trajectory(self, reason: str) -> Trajectory:
        """Return the run so far."""


@attrs.frozen
class Method(abc.ABC):
    """A way to simulate. Its fields are its options, and `start` is all that it must define.

    Attributes:
        name: What users give as `method=`.
        tool: The features that it takes.
        count_dtype: The kind of number of its counts.
        costs_by_size: Whether a larger population takes longer, so that an explosion would hang.
    """

    name: ClassVar[str]
    tool: ClassVar[Tool]
    count_dtype: ClassVar[type] = np.int64
    costs_by_size: ClassVar[bool] = True

    @abc.abstractmethod
    def start(self, job: Job, index: int, times: Sampling, individuals: bool | str) -> Stepper:
        """Return a replicate at its start."""

    def workers(self, job: Job, rows: Rows, first: int, count: int) -> list[Worker]:
        """Return workers for so many threads, which fill in the replicates from `first` on."""
        queue = itertools.count()
        job = attrs.evolve(job, many=True)
        return [_SteppingWorker(job, rows, first, queue) for _ in range(count)]


def run_to(stepper: Stepper, stop: Stop, progress: bool | None, *, hold: bool) -> Trajectory:
    """Run to the stop, with a progress bar. With `hold`, Ctrl-C waits for the end of a stretch."""
    if stop.time < math.inf:
        measure, total, unit = "time", stop.time, " time units"
    elif stop.mutations < NEVER:
        measure, total, unit = "mutations", stop.mutations, " mutations"
    else:
        measure, total, unit = "events", stop.events % NEVER, " events"
    bar = Progress(progress, total or None, unit)
    try:
        with bar, HeldInterrupts(hold) as interrupts:
            while (reason := stepper.advance()) is None:
                interrupts.release()
                if bar.due:
                    bar.show(stepper.progress(measure))
    except BaseException as error:
        with_partial(error, stepper.trajectory("interrupted"))
        raise
    return stepper.trajectory(reason)


class KernelWorker:
    """Drives a compiled kernel, which runs replicates and fills in their rows without the GIL."""

    def __init__(self, kernel: Any, job: Job, first: int) -> None:
        self.kernel, self.job, self._first = kernel, job, first

    @property
    def finished(self) -> int:
        return int(self.kernel.finished)

    def work(self) -> bool:
        if self.kernel.work(STRETCH):
            return True
        if self.kernel.fault is None:
            return False
        error = self.explain(*self.kernel.fault)
        error.add_note(f"This happened in replicate {self._first + self.kernel.fault[1]}.")
        raise error

    def explain(self, signal: int, row: int, *state: Any) -> Exception:
        """Word the kernel's fault, from its time, its counts and its variables."""
        return fault(signal, Moment(self.job.network, *state), self.job.experiment.max_size)


class _SteppingWorker:
    """Runs replicates one by one, as single runs."""

    def __init__(self, job: Job, rows: Rows, first: int, queue: Iterator[int]) -> None:
        self.finished = 0
        self._stretches = self._run(job, rows, first, queue)

    def work(self) -> bool:
        return next(self._stretches, False)

    def _run(self, job: Job, rows: Rows, first: int, queue: Iterator[int]) -> Iterator[bool]:
        grid = np.empty(0) if job.experiment.times is None else job.experiment.times
        while (row := next(queue)) < len(rows.events):
            try:
                stepper = job.method.start(job, first + row, grid, False)
                while (reason := stepper.advance()) is None:
                    yield True
            except Exception as error:
                error.add_note(f"This happened in replicate {first + row}.")
                raise
            rows.write_run(row, stepper.trajectory(reason), grid)
            self.finished += 1
            yield True
