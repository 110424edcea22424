"""From the state of a replicate to its results."""

import numpy as np

from evoeco.checks import Floats
from evoeco.results.individuals import Individuals
from evoeco.results.provenance import Provenance
from evoeco.results.samples import Samples
from evoeco.results.trajectory import Trajectory
from evoeco.simulation.replicate.state import Population


def remaining_grid(population: Population, grid: Floats) -> Floats:
    """Return the times on the grid that are not sampled yet, but at which the state is known."""
    run = population.run
    rest = grid[run.last_sample()[0] :]
    if rest.size and rest[-1] > run.time and not run.is_frozen():
        return rest[rest <= run.time]
    return rest


def _closing_times(population: Population) -> Floats:
    """Return the times at which the present state completes a trajectory."""
    now, times = population.run.time, population.times
    taken, last = population.run.last_sample()
    if times is None or isinstance(times, str):
        return np.array([now] if times is None or last < now else [])
    rest = remaining_grid(population, times)
    cut_short = taken + len(rest) < len(times) and (rest[-1] if rest.size else last) < now
    return np.append(rest, now) if cut_short else rest


def individuals_of(population: Population) -> Individuals | None:
    """Return the individuals so far, if they are followed."""
    tracker, network = population.run.tracker, population.network
    if tracker is None:
        return None
    table = tracker.table()
    return Individuals(
        ids=table["id"],
        type_ids=table["type"].astype(np.int64),
        parents=table["parent"],
        born=table["born"],
        died=table["died"],
        killers=table["killer"].astype(np.int64),
        types=tuple(population.register.types),
        causes=network.reactions + network.interventions,
        time=population.run.time,
    )


def trajectory_of(population: Population, reason: str) -> Trajectory:
    """Return the run so far."""
    run = population.run
    times, starts, ids, values = run.samples(_closing_times(population))
    return Trajectory(
        times=times,
        samples=Samples(starts, ids, values),
        history=population.history(),
        final_time=run.time,
        events=run.events,
        mutations=run.mutations,
        reason=reason,
        replicate=population.replicate,
        observations=tuple(population.observations),
        individuals=individuals_of(population),
        provenance=Provenance(seed=population.seed, network=population.network),
    )
