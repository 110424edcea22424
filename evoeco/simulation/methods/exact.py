"""Gillespie's method, which draws every event."""

from typing import ClassVar

import attrs
import numpy as np

from evoeco.engine.compiled import compiled
from evoeco.engine.exact import instruction_set
from evoeco.engine.run._batch import Batch
from evoeco.engine.streams import key_of
from evoeco.model.features import TOOLS, Tool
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
            experiment.start,
            seed=job.seed,
            index=index,
            max_size=experiment.max_size,
            times=times,
            individuals=individuals,
            observer=job.observer,
        )
        replicate.in_ensemble = job.many
        replicate.aim(experiment.stop, mutants=experiment.mutants)
        return replicate

    def workers(self, job: Job, rows: Rows, first: int, count: int) -> list[Worker]:
        flat, experiment = compiled(job.network), job.experiment
        if flat.evolves:
            return super().workers(job, rows, first, count)
        shared = (
            *(flat.tables, instruction_set(), flat.limits(experiment.stop, experiment.max_size)),
            *(experiment, key_of(job.seed), first, rows, np.zeros(1, dtype=np.int64)),
        )
        return [KernelWorker(Batch(*shared, count, flat.lanes), job, first) for _ in range(count)]
