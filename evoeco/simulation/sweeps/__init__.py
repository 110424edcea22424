"""An ensemble at every point of a grid of parameters."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from evoeco import checks, warning
from evoeco.engine.streams import resolve_seed
from evoeco.model.network import Network, Start
from evoeco.model.stopping import Until, alternatives
from evoeco.model.types import TypeLike, name_of
from evoeco.results.ensemble import Ensemble
from evoeco.simulation.arguments import Initial, Record
from evoeco.simulation.methods import method_of
from evoeco.simulation.parallel.executors import as_executor
from evoeco.simulation.parallel.transport import attempt
from evoeco.simulation.snapshot import Observer
from evoeco.simulation.sweeps.grid import MAX_POINTS, Grid
from evoeco.simulation.sweeps.plan import Plan
from evoeco.simulation.sweeps.resuming import AnotherSeedError, Resumption
from evoeco.simulation.sweeps.store import Store
from evoeco.simulation.sweeps.table import ALWAYS_TAKEN
from evoeco.simulation.sweeps.tally import SweepError, Tally
from evoeco.storage.atomic import PathLike

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["SweepError", "sweep"]

_TAKEN_WITHOUT_SUMMARY = ("replicate", "type", "final_counts", "final_times", "events")


def sweep(
    build: Callable[..., Network],
    parameters: Mapping[str, Iterable[Any]],
    *,
    initial: Start | Callable[..., Initial],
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
    record: Record | Callable[..., Record] = None,
    max_size: int | None = None,
    max_points: int = MAX_POINTS,
    progress: bool | None = None,
) -> "xr.Dataset":
    """Run an ensemble for every combination of the parameters' values.

    A point's random streams depend on the seed and on its own values alone. So points are
    independent, and neither a larger grid, a store nor an executor changes any of them.

    Args:
        build: `build(**point)` returns the point's network. It runs in this process.
        parameters: The values of each parameter.
        initial: The start, or a function that is called like `build`. What that returns may be a
            function of a random generator, which draws the start of each replicate.
        until: When a replicate stops, or a function that is called like `build`.
        replicates: The number of runs at each point.
        seed: By default the store's, or else a fresh one.
        summary: Reduces each `Ensemble` to what is kept: a number, an `Estimate`, text, an array,
            a DataArray, or a mapping from names to these.
        store: A folder that keeps each finished point, so that the same call goes on after a
            kill. One that another model, seed or setting made is refused and left as it is. After
            an edit of your code, its points are run again.
        executor: A `concurrent.futures` executor or a Dask `Client`; each point is one task.
        workers: The threads for each point: by default all cores, or one with an executor.
        times: As in `ensemble`.
        method: As in `ensemble`.
        step: As in `ensemble`.
        mutants: As in `ensemble`.
        observer: As in `ensemble`; it needs a summary, which reads the observations.
        record: As in `ensemble`, or a function that is called like `build`.
        max_size: As in `ensemble`.
        max_points: A larger grid is taken for a mistake, and refused.
        progress: Whether to show a bar of the points; by default for long work on a terminal.

    Returns:
        A dataset with a dimension for each parameter. Without a summary it has `final_counts`,
        `final_times` and `events` along "replicate" and "type", and `counts` given `times`. It has
        `final_variables`, `recorded` and drawn `initial_counts` where there are any. With a summary
        it has the mapping's names, or else `summary`; an `Estimate` adds `<name>_stderr`, `_low`,
        `_high` and `_unresolved`. The coordinate `point_seed` is each ensemble's seed.

    Raises:
        SweepError: If points failed, once all others are done. Like a KeyboardInterrupt, it has
            the finished points as `.partial`.
    """
    grid = Grid(parameters, checks.whole(max_points, "max_points", least=1))
    per_point = {"build": build, "initial": initial, "until": until, "record": record}
    _check_functions(grid, per_point, summary, observer)
    _check_names(grid, summary is None, times is not None, record is not None)
    if not (record is None or callable(record) or isinstance(record, Mapping)):
        raise TypeError(
            f"record must map names to expressions, as in {{'size': ee.total()}}, got {record!r}"
        )
    if record and times is None:
        raise ValueError("record= is filled in at the sample times; pass times=[...] too")
    if executor is not None:
        as_executor(executor)
    if workers is not None:
        workers = checks.whole(workers, "workers", least=1)
    options: dict[str, Any] = {
        "replicates": checks.whole(replicates, "replicates", least=1),
        "workers": 1 if workers is None and executor is not None else workers,
        "times": None if times is None else checks.time_grid(times),
        "method": method_of(method, step=step).name,
        "step": None if step is None else checks.positive(step, "step"),
        "mutants": tuple(map(name_of, checks.listed(mutants, "mutants"))),
        "observer": observer,
        "max_size": None if max_size is None else checks.whole(max_size, "max_size", least=1),
    }
    if summary is None:
        _check_memory(len(grid) * options["replicates"], options["times"])

    def run(seed: int | None) -> "xr.Dataset":
        folder = None if store is None else Store(store)
        seed = folder.seed() if seed is None and folder is not None else seed
        plan = Plan(grid, build, initial, until, record, resolve_seed(seed), summary, options)
        resumption = None if folder is None else Resumption(plan, folder, drawn_seed=seed is None)
        return Tally(plan, resumption).complete(executor, progress)

    with warning.once():
        try:
            return run(seed)
        except AnotherSeedError as overtaken:
            seed = overtaken.seed
        return run(seed)


def _check_functions(grid: Grid, per_point: dict[str, Any], summary: Any, observer: Any) -> None:
    build, until = per_point["build"], per_point["until"]
    if not callable(build):
        raise TypeError(f"build must be a function from parameters to a network, got {build!r}")
    if not callable(until) or isinstance(until, type):
        alternatives(until)
    for what, function in per_point.items():
        # Some built-in functions have no signature; the first point then says what is wrong.
        signature = attempt(lambda one: inspect.signature(one, follow_wrapped=False), function)
        if isinstance(signature, inspect.Signature):
            try:
                signature.bind(**grid.axes)
            except TypeError as error:
                drawing = ", and a start is drawn by initial=lambda **_: lambda rng: ..."
                raise TypeError(
                    f"{what} is called with the keywords {', '.join(grid.axes)}, but it does not "
                    f"take just these ({error}); **_ takes those that it does not need"
                    + drawing
                    * (what == "initial")
                ) from None
    for what, function in {"summary": summary, "observer": observer}.items():
        if function is not None and not callable(function):
            raise TypeError(f"{what} must be a function, got {function!r}")
    if observer is not None and summary is None:
        raise ValueError("a sweep keeps no observations by itself; read them with summary=")


def _check_names(grid: Grid, whole: bool, sampled: bool, recorded: bool) -> None:
    samples = ("time", "counts") * sampled + ("record", "recorded") * recorded
    taken = ALWAYS_TAKEN + (_TAKEN_WITHOUT_SUMMARY + samples) * whole
    for name in grid.axes:
        if name in taken:
            raise ValueError(f"the dataset needs the name {name!r}; rename that parameter")


def _check_memory(runs: int, times: checks.Floats | None) -> None:
    """Refuse now what would run out of memory at the end, when the points are put together."""
    numbers_per_run = 3 + (0 if times is None else len(times))
    if (size := 2 * 8 * numbers_per_run * runs) > checks.machine_memory():
        raise ValueError(
            f"keeping all {runs:,} runs needs {size / 1e9:,.0f} GB or more, which this machine "
            "does not have; reduce each ensemble with summary="
        )
