"""Gillespie's method, which draws every event."""

import functools
from typing import Any, ClassVar

import attrs
import numpy as np

from evoeco.checks import Integers
from evoeco.engine.compiled import Compiled, compiled
from evoeco.engine.exact import instruction_set
from evoeco.engine.reasons import Signal
from evoeco.engine.run._batch import Batch
from evoeco.engine.streams import key_of
from evoeco.engine.tables._tables import Tables
from evoeco.model.features import TOOLS, Tool
from evoeco.model.tabulation.tabulated import Tabulated
from evoeco.simulation.errors import SimulationError
from evoeco.simulation.methods.base import Job, KernelWorker, Method, Sampling
from evoeco.simulation.parallel.buffers import Rows
from evoeco.simulation.parallel.threads import Worker
from evoeco.simulation.replicate.state import Replicate


@attrs.frozen
class ExactMethod(Method):
    """The default method."""

    name: ClassVar[str] = "exact"
    tool: ClassVar[Tool] = TOOLS["exact"]

    def start(self, job: Job, index: int, times: Sampling, individuals: bool | str) -> Replicate:
        experiment = job.experiment
        replicate = Replicate(
            job.network,
            experiment.starts(index, 1)[0],
            seed=job.seed,
            index=index,
            max_size=experiment.max_size,
            times=times,
            individuals=individuals,
            observer=job.observer,
            record=experiment.record,
        )
        replicate.in_ensemble = job.many
        replicate.aim(experiment.stop, mutants=experiment.mutants)
        return replicate

    def workers(self, job: Job, rows: Rows, first: int, count: int) -> list[Worker]:
        flat = compiled(job.network)
        if flat.evolves and (job.observer is not None or flat.needs_python):
            return super().workers(job, rows, first, count)
        counter = np.zeros(1, dtype=np.int64)
        return [_Worker(job, rows, first, counter, count) for _ in range(count)]


class _Worker(KernelWorker):
    """Runs replicates without Python. With new types, it has tables of its own."""

    def __init__(self, job: Job, rows: Rows, first: int, counter: Integers, workers: int) -> None:
        flat, experiment = compiled(job.network), job.experiment
        ids = {name: at for at, name in enumerate(experiment.column_names(flat.names))}
        limits = flat.limits(experiment.stop, experiment.max_size, ids)
        pool: dict[str, Any] = {}
        if flat.evolves:
            self._terms = flat.own_terms()
            mutants = [(self._terms.mutating(name), ids[name]) for name in experiment.mutants]
            pool = {"cookbook": flat.cookbook, "mutants": np.array(mutants, np.intc).reshape(-1, 2)}
            pool["widen"] = functools.partial(_widen, flat, self._terms)
        tables = flat.own_tables(self._terms) if flat.evolves else flat.tables
        work = experiment, key_of(job.seed), first, rows, counter, workers, flat.lanes
        kernel = Batch(
            tables, instruction_set(), limits, *work, flat.notes(experiment.record), **pool
        )
        super().__init__(kernel, job, first)

    def explain(self, signal: int, row: int, *state: Any) -> Exception:
        """Run the replicate once more by itself, which words its fault."""
        stepper = self.job.method.start(self.job, self._first + row, np.empty(0), False)
        try:
            while stepper.advance() is None:
                pass
        except Exception as error:
            return error
        return SimulationError(
            f"the run failed ({Signal(signal).name}), but not when it was repeated"
        )


def _widen(flat: Compiled, terms: Tabulated, used: int) -> Tables:
    terms.grow()
    return flat.own_tables(terms, used)
