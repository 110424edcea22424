"""An ensemble at every point of a grid of parameters."""

import contextlib
import inspect
import logging
import os
import traceback
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from evoeco import checks
from evoeco.engine.streams import resolve_seed
from evoeco.model.network import Network, Start
from evoeco.model.stopping import Until, alternatives
from evoeco.model.types import TypeLike, name_of
from evoeco.results.ensemble import Ensemble
from evoeco.results.saving import seed_attribute
from evoeco.simulation.errors import SimulationError, with_partial
from evoeco.simulation.methods import method_of
from evoeco.simulation.parallel.executors import Failure, Task, as_executor, attempt, outcomes
from evoeco.simulation.progress import Progress
from evoeco.simulation.snapshot import Observer
from evoeco.simulation.sweeps.grid import Grid, Point
from evoeco.simulation.sweeps.plan import Plan
from evoeco.simulation.sweeps.store import Store
from evoeco.storage.atomic import PathLike
from evoeco.storage.hashing import digest
from evoeco.storage.netcdf import Content

if TYPE_CHECKING:
    import xarray as xr

_SHOWN = 5
_LEAST_BYTES_PER_RUN = 24
_ALWAYS_TAKEN = ("point_seed", "finished")
_TAKEN_WITHOUT_SUMMARY = ("replicate", "type", "final_counts", "final_times", "events")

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


def sweep(
    build: Callable[..., Network],
    parameters: Mapping[str, Iterable[Any]],
    *,
    initial: Start | Callable[..., Start],
    until: Until | Callable[..., Until],
    replicates: int,
    seed: int | None = None,
    summary: Callable[[Ensemble], Any] | None = None,
    store: PathLike | None = None,
    executor: Any = None,
    workers: int | None = None,
    times: ArrayLike | None = None,
    method: str = "exact",
    step: float | None = None,
    mutants: Sequence[TypeLike] = (),
    observer: Observer | None = None,
    max_size: int | None = None,
    progress: bool | None = None,
) -> "xr.Dataset":
    """Run an ensemble for every combination of the parameters' values.

    A point's random streams depend on the seed and on its own values alone. So points are
    independent, and neither a larger grid, a store nor an executor changes any of them.

    Args:
        build: `build(**point)` returns the point's network. It runs in this process.
        parameters: The values of each parameter.
        initial: The start, or a function that is called like `build`.
        until: When a replicate stops, or a function that is called like `build`.
        replicates: The number of runs at each point.
        seed: By default the store's, or else a fresh one.
        summary: Reduces each `Ensemble` to what is kept: a number, an `Estimate`, text, an array,
            a DataArray, or a mapping from names to these.
        store: A folder that keeps each finished point, so that the same call goes on after a
            kill. One that another model, seed or setting made is refused and left as it is.
        executor: A `concurrent.futures` executor or a Dask `Client`; each point is one task.
        workers: The threads for each point: by default all cores, or one with an executor.
        times: As in `ensemble`.
        method: As in `ensemble`.
        step: As in `ensemble`.
        mutants: As in `ensemble`.
        observer: As in `ensemble`; it needs a summary, which reads the observations.
        max_size: As in `ensemble`.
        progress: Whether to show a bar of the points; by default for long work on a terminal.

    Returns:
        A dataset with a dimension for each parameter. Without a summary it has `final_counts`,
        `final_times` and `events` along "replicate" and "type", and `counts` given `times`. With
        one it has the mapping's names, or else `summary`; an `Estimate` adds `<name>_stderr`,
        `_low`, `_high` and `_unresolved`. The coordinate `point_seed` is each ensemble's seed.

    Raises:
        SweepError: If points failed, once all others are done. Like a KeyboardInterrupt, it has
            the finished points as `.partial`.
    """
    grid = Grid(parameters)
    _check_functions(grid, build, initial, until, summary, observer)
    _check_names(grid, summary is None, times is not None)
    pool = None if executor is None else as_executor(executor)
    if workers is not None:
        workers = checks.whole(workers, "workers", least=1)
    options = {
        "replicates": checks.whole(replicates, "replicates", least=1),
        "workers": 1 if workers is None and pool is not None else workers,
        "times": None if times is None else checks.time_grid(times),
        "method": method_of(method, step=step).name,
        "step": None if step is None else checks.positive(step, "step"),
        "mutants": tuple(map(name_of, checks.listed(mutants, "mutants"))),
        "observer": observer,
        "max_size": None if max_size is None else checks.whole(max_size, "max_size", least=1),
    }
    if summary is None:
        _check_memory(len(grid.points) * checks.whole(replicates, "replicates"))
    folder = None if store is None else Store(store, digest([summary, observer], code=True))
    if seed is None and folder is not None and folder.files:
        seed = folder.read(next(iter(folder.files))).attributes["seed"]
    plan = Plan(grid, build, initial, until, resolve_seed(seed), summary, options)
    tally = _Tally(plan, folder)
    if folder is not None:
        tally.resume(folder, plan.resume(folder))
    try:
        tally.run(pool, progress)
    except BaseException as error:
        with_partial(error, tally.dataset())
        raise
    if tally.failures:
        raise tally.complaint()
    return tally.dataset()


def _check_functions(
    grid: Grid, build: Any, initial: Any, until: Any, summary: Any, observer: Any
) -> None:
    if not callable(build):
        raise TypeError(f"build must be a function from parameters to a network, got {build!r}")
    if not callable(until) or isinstance(until, type):
        alternatives(until)
    for what, function in {"build": build, "initial": initial, "until": until}.items():
        # Some built-in functions have no signature; the first point then says what is wrong.
        signature = attempt(lambda: inspect.signature(function, follow_wrapped=False))  # noqa: B023
        if isinstance(signature, inspect.Signature):
            try:
                signature.bind(**grid.axes)
            except TypeError as error:
                raise TypeError(
                    f"{what} is called with the keywords {', '.join(grid.axes)}, but it does not "
                    f"take just these ({error}); **_ takes those that it does not need"
                ) from None
    for what, function in {"summary": summary, "observer": observer}.items():
        if function is not None and not callable(function):
            raise TypeError(f"{what} must be a function, got {function!r}")
    if observer is not None and summary is None:
        raise ValueError("a sweep keeps no observations by itself; read them with summary=")


def _check_names(grid: Grid, whole: bool, sampled: bool) -> None:
    taken = _ALWAYS_TAKEN + (_TAKEN_WITHOUT_SUMMARY + ("time", "counts") * sampled) * whole
    for name in grid.axes:
        if name in taken:
            raise ValueError(f"the dataset needs the name {name!r}; rename that parameter")


def _check_memory(runs: int) -> None:
    """Refuse now what would run out of memory at the end, when the points are put together."""
    size = 2 * _LEAST_BYTES_PER_RUN * runs
    if size > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"):
        raise ValueError(
            f"keeping all {runs:,} runs needs {size / 1e9:,.0f} GB or more, which this machine "
            "does not have; reduce each ensemble with summary="
        )


class _Tally:
    """The outcomes of a sweep so far."""

    def __init__(self, plan: Plan, store: Store | None) -> None:
        self.plan, self.store = plan, store
        self.results: dict[int, Content] = {}
        self.failures: dict[int, Exception] = {}
        self._attributes = plan.attributes() | {"seed": seed_attribute(plan.seed)}
        self._forms: dict[str, tuple[tuple[str, ...], bool]] = {}
        self._labels: dict[int, dict[str, Any]] = {}

    def resume(self, store: Store, found: Mapping[int, Content | Failure]) -> None:
        for index, outcome in found.items():
            self._take(self.plan.grid.points[index], outcome)
        stored = [one.attributes for one in self.results.values()]
        if len(found) < len(self.plan.grid.points):
            store.open_for_writing({one["engine_version"] for one in stored})
        elif stored:
            self._attributes |= {
                key: stored[0][key] for key in ("evoeco_version", "engine_version")
            }

    def run(self, pool: Any, progress: bool | None) -> None:
        done = self.results.keys() | self.failures.keys()
        tasks = ((one, self._task(one)) for one in self.plan.grid.points if one.index not in done)
        finished = _one_by_one(tasks) if pool is None else outcomes(pool, tasks)
        bar = Progress(progress, len(self.plan.grid.points), " points")
        with contextlib.closing(finished), bar:
            for point, outcome in finished:
                label = self._labels.pop(point.index, {})
                if self._take(point, outcome) and self.store is not None:
                    self.store.write(point.key, Content(label, outcome.variables))
                if bar.due:
                    bar.show(len(self.results) + len(self.failures))

    def _task(self, point: Point) -> Task | Failure:
        try:
            case = self.plan.case(point.values)
            if self.store is not None:
                self._labels[point.index] = self.plan.label(point, case)
        except Exception as error:
            return Failure(error)
        return self.plan.task(point, case)

    def _take(self, point: Point, outcome: Content | Failure) -> bool:
        error = outcome.error if isinstance(outcome, Failure) else self._misfit(outcome)
        if error is None:
            assert isinstance(outcome, Content)
            self.results[point.index] = outcome
            return True
        if self.failures:
            # The first failure stays whole, for debugging; each other would hold an ensemble too.
            traceback.clear_frames(error.__traceback__)
            vars(error).pop("partial", None)
        self.failures[point.index] = error
        if len(self.failures) <= _SHOWN:
            # The error is raised when all other points are done, which may be hours away.
            _log.warning("The point %s failed, and the sweep goes on: %r", point, error)
        return False

    def _misfit(self, result: Content) -> Exception | None:
        """Say why a result has no place in the dataset, while that costs no other point."""
        for name, variable in result.variables.items():
            for used in (name, *variable.dims):
                if used in self.plan.grid.axes or used in _ALWAYS_TAKEN:
                    return ValueError(f"summary uses the name {used!r}, which is taken; rename it")
            form = variable.dims, variable.values.dtype.kind == "O"
            if self._forms.setdefault(name, form) != form:
                return ValueError(
                    f"summary returns {name!r} with other dimensions than at other points, or as "
                    "text at some only; return the same form everywhere"
                )
        return None

    def dataset(self) -> "xr.Dataset":
        return self.plan.grid.dataset(self.results, self.plan.seed, self._attributes)

    def complaint(self) -> Exception:
        points = self.plan.grid.points
        failed = [(points[index], self.failures[index]) for index in sorted(self.failures)]
        lines = [f"  {point}: {type(why).__name__}: {why}" for point, why in failed[:_SHOWN]]
        lines += ["  ..."] * (len(failed) > _SHOWN)
        heading = f"{len(failed):,} of {len(points):,} points failed"
        heading += "; the others are in .partial:" if self.results else ":"
        kind = SweepError
        if not self.results and isinstance(failed[0][1], ValueError | TypeError):
            kind = SweepValueError if isinstance(failed[0][1], ValueError) else SweepTypeError
        error = kind("\n".join([heading, *lines]))
        error.partial = self.dataset()
        error.failures = [(point.values, why) for point, why in failed]
        error.__cause__ = failed[0][1]
        return error


def _one_by_one(
    tasks: Iterable[tuple[Point, Task | Failure]],
) -> Generator[tuple[Point, Any], None, None]:
    for point, task in tasks:
        yield point, task if isinstance(task, Failure) else attempt(task)
