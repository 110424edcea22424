"""Run the points of a sweep, and keep count of their outcomes."""

import contextlib
import logging
import traceback
from collections.abc import Generator, Iterable
from typing import TYPE_CHECKING, Any

from evoeco.results.saving import seed_attribute
from evoeco.simulation.errors import SimulationError, with_partial
from evoeco.simulation.parallel.executors import as_executor, outcomes
from evoeco.simulation.parallel.transport import Failure, Task, attempt
from evoeco.simulation.progress import Progress, catching_lost_interrupts
from evoeco.simulation.sweeps.grid import Point
from evoeco.simulation.sweeps.plan import Plan
from evoeco.simulation.sweeps.resuming import Resumption
from evoeco.simulation.sweeps.table import Table
from evoeco.storage.netcdf import Content
from evoeco.warning import ModelWarning

if TYPE_CHECKING:
    import xarray as xr

_SHOWN = 5

_log = logging.getLogger("evoeco")


class SweepError(SimulationError):
    """Some points of a sweep failed. All others were run.

    Attributes:
        partial: The dataset, with NaN at the failed points and a coordinate `finished`.
        failures: For each failed point, a pair of its parameters and its exception.
    """

    failures: list[tuple[dict[str, Any], Exception]]


class SweepValueError(SweepError, ValueError):
    """No point succeeded, so an argument is the likely cause."""


class SweepTypeError(SweepError, TypeError):
    """No point succeeded, so an argument is the likely cause."""


class Tally:
    """The outcomes of a sweep so far."""

    def __init__(self, plan: Plan, resumption: Resumption | None) -> None:
        self._plan, self._resumption = plan, resumption
        self._table = Table(plan.grid)
        self._failures: dict[int, Exception] = {}
        self._labels: dict[int, dict[str, Any]] = {}

    def complete(self, executor: Any, progress: bool | None) -> "xr.Dataset":
        """Take the stored points, run the others, and return the dataset."""
        try:
            grid = self._plan.grid
            with catching_lost_interrupts(), Progress(progress, len(grid), " points") as bar:
                # Now, so that little is left to do after Ctrl-C.
                self._table.prepare(self._plan.seed)
                self._resume(bar)
                self._run(executor, bar)
        except BaseException as error:
            if self._table.is_prepared:
                with_partial(error, self._dataset())
            raise
        if self._failures:
            raise self._complaint()
        return self._dataset()

    @property
    def _done(self) -> int:
        return len(self._table) + len(self._failures)

    def _resume(self, bar: Progress) -> None:
        if self._resumption is not None:
            for point, outcome in self._resumption.stored():
                self._take(point, outcome)
                bar.show(self._done)
            if self._done < len(self._plan.grid):
                self._resumption.prepare_to_add()

    def _run(self, executor: Any, bar: Progress) -> None:
        grid = self._plan.grid
        points = (grid[index] for index in self._table.missing() if index not in self._failures)
        tasks = ((point, self._task(point)) for point in points)
        ended = _one_by_one(tasks) if executor is None else outcomes(as_executor(executor), tasks)
        with contextlib.closing(ended):
            for point, outcome in ended:
                label = self._labels.pop(point.index, {})
                if self._take(point, outcome) and self._resumption is not None:
                    self._resumption.keep(Content(label, outcome.variables))
                bar.show(self._done)

    def _task(self, point: Point) -> Task | Failure:
        try:
            case = self._plan.case(point.values)
            if self._resumption is not None:
                self._labels[point.index] = self._resumption.label(point, case)
        except Exception as error:
            return Failure(error)
        return self._plan.task(point, case)

    def _take(self, point: Point, outcome: Content | Failure) -> bool:
        if isinstance(outcome, Content):
            outcome = attempt(self._table.add, point.index, outcome)
        if not isinstance(outcome, Failure):
            return True
        error = outcome.error
        if isinstance(error, ModelWarning):  # made an error by a filter; other points would pass
            raise error
        if self._failures:
            # The first failure stays whole, for debugging; each other would hold an ensemble too.
            traceback.clear_frames(error.__traceback__)
            vars(error).pop("partial", None)
        self._failures[point.index] = error
        if len(self._failures) <= _SHOWN:
            # The error is raised when all other points are done, which may be hours away.
            _log.warning("The point %s failed, and the sweep goes on: %r", point, error)
        return False

    def _dataset(self) -> "xr.Dataset":
        versions = {} if self._resumption is None else self._resumption.versions()
        seed = {"seed": seed_attribute(self._plan.seed)}
        return self._table.dataset(self._plan.attributes() | seed | versions)

    def _complaint(self) -> Exception:
        grid = self._plan.grid
        failed = [(grid[index], self._failures[index]) for index in sorted(self._failures)]
        lines = [f"  {point}: {type(why).__name__}: {why}" for point, why in failed[:_SHOWN]]
        lines += ["  ..."] * (len(failed) > _SHOWN)
        heading = f"{len(failed):,} of {len(grid):,} points failed"
        heading += "; the others are in .partial:" if self._table else ":"
        kind = SweepError
        if not self._table and isinstance(failed[0][1], ValueError | TypeError):
            kind = SweepValueError if isinstance(failed[0][1], ValueError) else SweepTypeError
        error = kind("\n".join([heading, *lines]))
        error.partial = self._dataset()
        error.failures = [(point.values, why) for point, why in failed]
        error.__cause__ = failed[0][1]
        return error


def _one_by_one(
    tasks: Iterable[tuple[Point, Task | Failure]],
) -> Generator[tuple[Point, Any], None, None]:
    for point, task in tasks:
        yield point, task if isinstance(task, Failure) else attempt(task)
