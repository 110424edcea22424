"""Run an ensemble's replicates on an executor."""

import contextlib
import functools
import itertools
from typing import Any

from evoeco.model.network import Network, tabulated_of
from evoeco.results.experiment import Experiment
from evoeco.results.provenance import Provenance
from evoeco.simulation import local
from evoeco.simulation.parallel.buffers import Rows
from evoeco.simulation.parallel.executors import Failure, as_executor, outcomes
from evoeco.simulation.progress import Progress
from evoeco.simulation.snapshot import Observer

# A cluster may still be growing, so the work alone decides how it is cut: into enough tasks to
# share out, each long enough to keep the vector lanes full, and each with a copy of the tables.
_FEWEST_TASKS, _MOST_TASKS = 32, 512
_REPLICATES_PER_TASK = 64
_BYTES_OF_PAYOFFS = 200_000_000


def fill_rows(
    executor: Any,
    experiment: Experiment,
    provenance: Provenance,
    rows: Rows,
    threads: int | None,
    observer: Observer | None,
    bar: Progress,
) -> None:
    """Fill in all of `rows`, with a task for each range of replicates."""
    assert provenance.network is not None
    work = functools.partial(_run_range, experiment, provenance, threads or 1, observer)
    tasks = (
        (first, functools.partial(work, first, end - first))
        for first, end in _ranges(len(rows.events), provenance.network)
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
    size = sum(table.values.nbytes for table in tabulated_of(network).tables)
    wanted = min(replicates // _REPLICATES_PER_TASK, _MOST_TASKS, _BYTES_OF_PAYOFFS // (size + 1))
    count = min(replicates, max(wanted, _FEWEST_TASKS))
    return list(itertools.pairwise(replicates * at // count for at in range(count + 1)))


def _run_range(
    experiment: Experiment,
    provenance: Provenance,
    threads: int,
    observer: Observer | None,
    first: int,
    count: int,
) -> Rows:
    rows = Rows.empty(experiment, provenance, count, observed=observer is not None)
    silent = Progress(False, count, "")
    local.fill_rows(experiment, provenance, rows, first, threads, observer, silent)
    return rows
