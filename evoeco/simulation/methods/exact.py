"""Run one replicate to its stop, with a progress bar and Ctrl-C."""

import math
from collections.abc import Sequence

import attrs

from evoeco.engine.run._driver import Limits
from evoeco.model.stopping import NEVER, Stop
from evoeco.results.trajectory import Trajectory
from evoeco.simulation.errors import with_partial
from evoeco.simulation.interrupts import HeldInterrupts
from evoeco.simulation.progress import Progress
from evoeco.simulation.replicate.recording import individuals_of, trajectory_of
from evoeco.simulation.replicate.state import Population


def run_to(
    population: Population,
    stop: Stop,
    progress: bool | None,
    *,
    mutants: Sequence[str] = (),
    wait: bool = False,
) -> Trajectory:
    """Add mutants, run to the stop, and return the run so far.

    When nothing can fire any more the run ends at once, unless it is to `wait` for the time limit.
    """
    if stop.time < math.inf:
        measure, total, unit = "time", stop.time, " time units"
    elif stop.mutations < NEVER:
        measure, total, unit = "mutations", stop.mutations, " mutations"
    else:
        measure, total, unit = "events", stop.events % NEVER, " events"
    bar = Progress(progress, total or None, unit)

    def advance(limits: Limits) -> str:
        with HeldInterrupts(population.evolves) as interrupts:
            while (reason := population.advance(limits)) is None:
                interrupts.release()
                if bar.due:
                    bar.show(getattr(population.run, measure))
        return reason

    try:
        with bar:
            for parent in mutants:
                population.add_mutant(parent)
            limits = population.limits(stop)
            reason = advance(limits)
            # Individuals may go on replacing their own kind while the counts stand still.
            if (
                reason != "absorbed"
                or stop.time == math.inf
                or not (wait or population.individuals)
            ):
                return trajectory_of(population, reason)
            ended = None if wait else trajectory_of(population, reason)
            limits.idle()
            advance(limits)
    except BaseException as error:
        with_partial(error, trajectory_of(population, "interrupted"))
        raise
    if ended is None:
        return trajectory_of(population, reason)
    return attrs.evolve(ended, individuals=individuals_of(population))
