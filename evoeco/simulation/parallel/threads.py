"""Threads that fill in an ensemble's rows."""

import itertools
import os
import threading
from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from evoeco.checks import Integers
from evoeco.engine.compiled import compiled
from evoeco.engine.exact import instruction_set
from evoeco.engine.reasons import REASONS, STRETCH
from evoeco.engine.run._batch import Batch
from evoeco.engine.run._driver import Limits
from evoeco.engine.streams import key_of
from evoeco.model.network import Network, tabulated_of
from evoeco.results.experiment import Experiment
from evoeco.results.samples import Samples
from evoeco.simulation.errors import fault
from evoeco.simulation.parallel.buffers import Rows
from evoeco.simulation.progress import Progress
from evoeco.simulation.replicate.recording import remaining_grid
from evoeco.simulation.replicate.state import Population
from evoeco.simulation.snapshot import Observer


class Worker(Protocol):
    """One thread's share of the replicates."""

    @property
    def finished(self) -> int:
        """The number of replicates that it has finished."""

    def work(self) -> bool:
        """Work for a few hundredths of a second. Return whether there is more to do."""


def available_cores() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_workers(workers: Sequence[Worker], bar: Progress) -> None:
    """Run the first worker here and each other in a thread, until all are done or one fails."""
    failures: list[BaseException] = []

    def serve(worker: Worker) -> None:
        try:
            while not failures and worker.work():
                pass
        except BaseException as error:
            failures.append(error)

    def report() -> None:
        if bar.due:
            bar.show(sum(worker.finished for worker in workers))

    threads = [threading.Thread(target=serve, args=[one], daemon=True) for one in workers[1:]]
    try:
        report()
        for thread in threads:
            thread.start()
        while not failures and workers[0].work():
            report()
        for thread in threads:
            while thread.is_alive():
                thread.join(0.05)
                report()
    except BaseException as error:
        failures.insert(0, error)
        for thread in threads:
            if thread.is_alive():
                thread.join()
    if failures:
        raise failures[0]


def exact_workers(
    network: Network,
    experiment: Experiment,
    rows: Rows,
    *,
    seed: int,
    first: int,
    count: int,
    observer: Observer | None,
) -> list[Worker]:
    """Return workers that fill in `rows` with the replicates from `first` on."""
    if tabulated_of(network).mutations:
        queue = itertools.count()
        return [
            _EvolvingWorker(network, experiment, rows, seed, first, queue, observer)
            for _ in range(count)
        ]
    counter = np.zeros(1, dtype=np.int64)
    return [
        _CompiledWorker(network, experiment, rows, seed, first, counter, count)
        for _ in range(count)
    ]


class _CompiledWorker:
    """Runs replicates without the GIL, in vector lanes where the network allows."""

    def __init__(
        self,
        network: Network,
        experiment: Experiment,
        rows: Rows,
        seed: int,
        first: int,
        counter: Integers,
        workers: int,
    ) -> None:
        self._network, self._first, self._max_size = network, first, experiment.max_size
        names, stop, flat = network.names, experiment.stop, compiled(network)
        limits = Limits(stop, names, list(map(names.index, stop.losses)), experiment.max_size)
        self._batch = Batch(
            flat.tables,
            instruction_set(),
            limits,
            experiment,
            key_of(seed),
            first,
            rows,
            counter=counter,
            workers=workers,
            lanes=flat.lanes,
        )

    @property
    def finished(self) -> int:
        return self._batch.finished

    def work(self) -> bool:
        if self._batch.work(STRETCH):
            return True
        self._batch.close()
        if self._batch.fault is None:
            return False
        signal, row, time, counts = self._batch.fault
        state = dict(zip(self._network.names, counts, strict=True))
        error = fault(signal, tabulated_of(self._network), state, time, self._max_size)
        error.add_note(f"This happened in replicate {self._first + row}.")
        raise error


class _EvolvingWorker:
    """Runs replicates with new types one by one, taking the GIL for each mutant."""

    def __init__(
        self,
        network: Network,
        experiment: Experiment,
        rows: Rows,
        seed: int,
        first: int,
        queue: Iterator[int],
        observer: Observer | None,
    ) -> None:
        self.finished = 0
        self._network, self._experiment, self._rows = network, experiment, rows
        self._seed, self._first, self._observer = seed, first, observer
        self._stretches = self._run(queue)

    def work(self) -> bool:
        return next(self._stretches, False)

    def _run(self, queue: Iterator[int]) -> Iterator[bool]:
        experiment = self._experiment
        grid = np.empty(0) if experiment.times is None else experiment.times
        while (row := next(queue)) < len(self._rows.events):
            population = Population(
                self._network,
                experiment.start,
                seed=self._seed,
                replicate=self._first + row,
                max_size=experiment.max_size,
                times=grid,
                observer=self._observer,
            )
            try:
                for parent in experiment.mutants:
                    population.add_mutant(parent)
                limits = population.limits(experiment.stop)
                while (reason := population.advance(limits)) is None:
                    yield True
            except Exception as error:
                error.add_note(f"This happened in replicate {population.replicate}.")
                raise
            self._write(row, population, reason)
            self.finished += 1
            yield True

    def _write(self, row: int, population: Population, reason: str) -> None:
        rows, run, history = self._rows, population.run, population.history()
        # Each type counts towards its ancestor among those present at the start.
        width = rows.final_counts.shape[1]
        columns = list(range(width))
        for parent in history.parents[width:].tolist():
            columns.append(columns[parent])
        np.add.at(rows.final_counts[row], columns, history.final)
        np.maximum.at(rows.loss_times[row], columns, history.died)
        rows.final_times[row], rows.events[row] = run.time, run.events
        rows.mutations[row] = run.mutations
        times = self._experiment.times
        if times is not None and rows.grid_counts is not None and rows.grid_filled is not None:
            _, starts, ids, values = run.samples(remaining_grid(population, times))
            counts = Samples(starts, ids, values).dense(np.array(columns), width)
            rows.grid_counts[row, : len(counts)], rows.grid_filled[row] = counts, len(counts)
        if rows.observations:
            rows.observations[row] = tuple(population.observations)
        rows.reason_codes[row] = REASONS.index(reason)
