"""One run, and many."""

from collections.abc import Sequence
from typing import Any, Literal

from evoeco import checks, warning
from evoeco.checks import Floats
from evoeco.engine.compiled import compiled
from evoeco.model.network import Network
from evoeco.model.stopping import Until
from evoeco.model.types import TypeLike
from evoeco.results.ensemble import Ensemble
from evoeco.results.experiment import Experiment
from evoeco.results.provenance import Provenance
from evoeco.results.trajectory import Trajectory
from evoeco.simulation import arguments, pitfalls
from evoeco.simulation.arguments import Initial, Record, Times
from evoeco.simulation.errors import with_partial
from evoeco.simulation.methods import method_of
from evoeco.simulation.methods.base import Job, Sampling, run_to
from evoeco.simulation.parallel.threads import run_workers, thread_count
from evoeco.simulation.progress import Progress
from evoeco.simulation.snapshot import Observer


def simulate(
    network: Network,
    initial: Initial,
    *,
    until: Until,
    seed: int | None = None,
    times: Times = None,
    method: str = "exact",
    step: float | None = None,
    individuals: bool | Literal["ancestors"] = False,
    mutants: Sequence[TypeLike] = (),
    observer: Observer | None = None,
    record: Record = None,
    max_size: int | None = None,
    progress: bool | None = None,
) -> Trajectory:
    """Run a network once. With a seed, this is replicate 0 of the `ensemble` with that seed.

    Args:
        network: The model.
        initial: A mapping from types to counts, in which a type left out has none, or a
            sequence in the order of `network.types`. It may also be a function that draws either
            from a random generator.
        until: A time, or conditions and comparisons joined by `|` and `&`.
        seed: A whole number. Without it one is drawn, and kept in the result.
        times: When to sample: a list of times, or "events" for every change. By default there
            are 500 to 1,000 evenly spaced samples. A run that stops before the end of the list
            ends with the state at its stop, unless nothing can fire any more.
        method: `exact`, or `sde` for the diffusion approximation.
        step: The diffusion's time step; by default it follows the model's rates.
        individuals: True follows every individual; "ancestors" keeps only the living and their
            ancestors. The counts are the same either way.
        mutants: Types that each have one new mutant at time zero.
        observer: Called with a `Snapshot` just before each new type is born. What it returns,
            other than None, is collected in the result's `observations`.
        record: Expressions by name, whose values at the sample times go to `recorded`.
        max_size: A population beyond this is an error. By default it is the largest of 1e8
            (3e6 with `times="events"`), 100 times the start and a `Size` in `until`. The diffusion
            has no such default.
        progress: Whether to show a bar; by default for long work on a terminal or in a notebook.

    Raises:
        SimulationError: If the population explodes or a rate turns invalid. Like Ctrl-C, it
            carries the run so far as `.partial`.
    """
    sampling = arguments.sampling(times)
    job = arguments.job_of(
        network,
        initial,
        until,
        method_of(method, step=step),
        seed=seed,
        times=sampling,
        individuals=individuals,
        mutants=mutants,
        observer=observer,
        max_size=max_size,
        record=record,
    )
    return _run_one(job, 0, sampling, individuals, progress)


def ensemble(
    network: Network,
    initial: Initial,
    *,
    until: Until,
    replicates: int,
    seed: int | None = None,
    times: Sequence[float] | Floats | None = None,
    workers: int | None = None,
    executor: Any = None,
    method: str = "exact",
    step: float | None = None,
    mutants: Sequence[TypeLike] = (),
    observer: Observer | None = None,
    record: Record = None,
    max_size: int | None = None,
    progress: bool | None = None,
) -> Ensemble:
    """Run a network many times, on all cores.

    A replicate depends on the model, the start, the seed and its index alone: not on the number
    of replicates or workers, the executor, or the times of sampling.

    Args:
        network: The model.
        initial: The start, as in `simulate`. A function is called once for each replicate.
        until: A time, or conditions and comparisons joined by `|` and `&`.
        replicates: The number of runs.
        seed: A whole number. Without it one is drawn, and kept in the result.
        times: The times at which to sample every replicate; by default none.
        workers: The number of threads; by default one for each core, or one for each task of
            an executor.
        executor: A `concurrent.futures` executor or a Dask `Client` to spread the work over.
        method: `exact`, or `sde` for the diffusion approximation.
        step: The diffusion's time step; by default it follows the model's rates.
        mutants: Types that each have one new mutant at time zero. The k-th gets a column of its
            own, named like "X.k" after its parent.
        observer: As in `simulate`. It is called from several threads, in no fixed order of
            replicates, so return what you want to keep; see `Ensemble.observations`.
        record: As in `simulate`; it needs `times`.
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
    if record and times is None:
        raise ValueError("record= is filled in at the sample times; pass times=[...] too")
    grid = None if times is None else checks.time_grid(times)
    count = checks.whole(replicates, "replicates", least=1)
    job = arguments.job_of(
        network,
        initial,
        until,
        method_of(method, step=step),
        seed=seed,
        times=grid,
        mutants=mutants,
        observer=observer,
        max_size=max_size,
        record=record,
        replicates=count,
    )
    threads = None if workers is None else checks.whole(workers, "workers", least=1, most=4096)
    rows = job.rows(count)
    with warning.once():
        pitfalls.before(network, job.experiment.mutants, observed=observer is not None)
        try:
            with Progress(progress, count, " runs") as bar:
                if executor is None:
                    run_workers(job.method.workers(job, rows, 0, thread_count(threads, count)), bar)
                else:
                    from evoeco.simulation import remote

                    remote.fill_rows(executor, job, rows, threads, bar)
        except BaseException as error:
            with_partial(error, rows.ensemble(job.experiment, job.provenance))
            raise
        runs = rows.ensemble(job.experiment, job.provenance)
        pitfalls.after(network, job.experiment.stop, runs)
    return runs


def replay(
    experiment: Experiment, origin: Provenance, index: int, times: Times, individuals: bool | str
) -> Trajectory:
    """Run one replicate of an ensemble again."""
    assert origin.network is not None
    job = Job(method_of(origin.method, step=origin.step), origin.network, experiment, origin.seed)
    sampling = arguments.sampling(times)
    arguments.check_features(job, sampling, individuals)
    return _run_one(job, index, sampling, individuals, None)


def _run_one(
    job: Job, index: int, times: Sampling, individuals: bool | str, progress: bool | None
) -> Trajectory:
    network, experiment = job.network, job.experiment
    following = arguments.following(individuals, experiment.start)
    with warning.once():
        observed = job.observer is not None
        pitfalls.before(network, experiment.mutants, observed=observed, followed=bool(following))
        stepper = job.method.start(job, index, times, following)
        run = run_to(stepper, experiment.stop, progress, hold=compiled(network).evolves)
        pitfalls.after(network, experiment.stop, run)
    return run
