"""Run a range of replicates in this process."""

from evoeco.results.experiment import Experiment
from evoeco.results.provenance import Provenance
from evoeco.simulation.parallel.buffers import Rows
from evoeco.simulation.parallel.threads import available_cores, exact_workers, run_workers
from evoeco.simulation.progress import Progress
from evoeco.simulation.snapshot import Observer


def fill_rows(
    experiment: Experiment,
    provenance: Provenance,
    rows: Rows,
    first: int,
    threads: int | None,
    observer: Observer | None,
    bar: Progress,
) -> None:
    """Fill in `rows` with the replicates from `first` on, by default on all cores."""
    network, count = provenance.network, min(threads or available_cores(), len(rows.events))
    assert network is not None
    if provenance.method == "sde":
        from evoeco.simulation.methods import diffusion

        workers = diffusion.workers(experiment, provenance, rows, first=first, count=count)
    else:
        workers = exact_workers(
            network,
            experiment,
            rows,
            seed=provenance.seed,
            first=first,
            count=count,
            observer=observer,
        )
    run_workers(workers, bar)
