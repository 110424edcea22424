"""Run an ensemble's replicates on an executor."""

import contextlib
import functools
import itertools
from typing import Any

from evoeco.engine.compiled import compiled
from evoeco.model.network import Network
from evoeco.simulation.methods.base import Job
from evoeco.simulation.parallel.buffers import Rows
from evoeco.simulation.parallel.executors import Failure, as_executor, outcomes
from evoeco.simulation.parallel.threads import run_workers, thread_count
from evoeco.simulation.progress import Progress

# A cluster may still be growing, so the work alone decides how it is cut: into enough tasks to
# share out, each long enough to keep the vector lanes full, and each with a copy of the tables.
_FEWEST_TASKS, _MOST_TASKS = 32, 512
_REPLICATES_PER_TASK = 64
_BYTES_OF_PAYOFFS = 200_000_000


def fill_rows(executor: Any, job: Job, rows: Rows, threads: int | None, bar: Progress) -> None:
    """Fill in all of `rows`, with a task for each range of replicates."""
    work = functools.partial(_run_range, job, threads or 1)
    tasks = (
        (first, functools.partial(work, first, end - first))
        for first, end in _ranges(len(rows.events), job.network)
    )
    done = 0
    with contextlib.closing(outcomes(as_executor(executor), tasks)) as finished:
        for first, part in finished:
            if isinstance(part, Failure):
                raise part.error
            rows.write(first, part)
            done += len(part.events)
            if bar.due:
                bar.show(done)


def _ranges(replicates: int, network: Network) -> list[tuple[int, int]]:
    size = sum(table.values.nbytes for table in compiled(network).tabulated.tables)
    wanted = min(replicates // _REPLICATES_PER_TASK, _MOST_TASKS, _BYTES_OF_PAYOFFS // (size + 1))
    count = min(replicates, max(wanted, _FEWEST_TASKS))
    return list(itertools.pairwise(replicates * at // count for at in range(count + 1)))


def _run_range(job: Job, threads: int, first: int, count: int) -> Rows:
    rows = job.rows(count, first)
    workers = job.method.workers(job, rows, first, thread_count(threads, count))
    run_workers(workers, Progress(False, count, ""))
    return rows
