"""Many independent runs."""

from collections.abc import Sequence
from typing import Any, Literal

from evoeco import checks
from evoeco.checks import Floats
from evoeco.model.network import Network, Start
from evoeco.model.stopping import Until
from evoeco.model.types import TypeLike
from evoeco.results.ensemble import Ensemble
from evoeco.simulation import arguments
from evoeco.simulation.errors import with_partial
from evoeco.simulation.local import fill_rows
from evoeco.simulation.parallel.buffers import Rows
from evoeco.simulation.progress import Progress
from evoeco.simulation.single import run_one
from evoeco.simulation.snapshot import Observer

Ensemble._replayer = run_one


def ensemble(
    network: Network,
    initial: Start,
    *,
    until: Until,
    replicates: int,
    seed: int | None = None,
    times: Sequence[float] | Floats | None = None,
    workers: int | None = None,
    executor: Any = None,
    method: Literal["exact", "sde"] = "exact",
    step: float | None = None,
    mutants: Sequence[TypeLike] = (),
    observer: Observer | None = None,
    max_size: int | None = None,
    progress: bool | None = None,
) -> Ensemble:
    """Run a network many times, on all cores.

    A replicate depends on the model, the start, the seed and its index alone: not on the number
    of replicates or workers, the executor, or the times of sampling.

    Args:
        network: The model.
        initial: The start, as in `simulate`.
        until: A time, or stop conditions joined by `|`.
        replicates: The number of runs.
        seed: A whole number. Without it one is drawn, and kept in the result.
        times: The times at which to sample every replicate; by default none.
        workers: The number of threads; by default one for each core, or one for each task of
            an executor.
        executor: A `concurrent.futures` executor or a Dask `Client` to spread the work over.
        method: "exact", or "sde" for the diffusion approximation.
        step: The time step of the method "sde"; by default it follows the model's rates.
        mutants: Types that each have one new mutant at time zero. The k-th gets a column of its
            own, named like "X.k" after its parent.
        observer: As in `simulate`. It is called from several threads, in no fixed order of
            replicates, so return what you want to keep; see `Ensemble.observations`.
        max_size: As in `simulate`.
        progress: Whether to show a bar; by default for long work on a terminal or in a notebook.

    Raises:
        SimulationError: If a replicate explodes or a rate turns invalid. Like Ctrl-C, it
            carries the replicates before the first unfinished one as `.partial`.
    """
    if isinstance(times, str):
        raise ValueError(
            f"times must be a list of times in an ensemble, got {times!r}; "
            "for every event of one replicate, use replay(i, times='events')"
        )
    grid = None if times is None else checks.time_grid(times)
    experiment = arguments.experiment_of(
        network, initial, until, times=grid, mutants=mutants, max_size=max_size, method=method
    )
    provenance = arguments.provenance_of(network, experiment, seed, method, step)
    count = checks.whole(replicates, "replicates", least=1)
    threads = None if workers is None else checks.whole(workers, "workers", least=1, most=4096)
    arguments.check_observer(observer)
    rows = Rows.empty(experiment, provenance, count, observed=observer is not None)
    try:
        with Progress(progress, count, " runs") as bar:
            if executor is None:
                fill_rows(experiment, provenance, rows, 0, threads, observer, bar)
            else:
                from evoeco.simulation.parallel import remote

                remote.fill_rows(executor, experiment, provenance, rows, threads, observer, bar)
    except BaseException as error:
        with_partial(error, rows.ensemble(experiment, provenance))
        raise
    return rows.ensemble(experiment, provenance)
