"""Threads that fill in an ensemble's rows."""

import contextvars
import os
import threading
from collections.abc import Sequence
from typing import Protocol

from evoeco.simulation.progress import Progress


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


def thread_count(wanted: int | None, replicates: int) -> int:
    """Return the number of threads to use; by default one for each core."""
    return min(wanted or available_cores(), replicates)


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

    threads = [
        threading.Thread(target=contextvars.copy_context().run, args=[serve, one], daemon=True)
        for one in workers[1:]
    ]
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
