"""Checks of the arguments that simulate, Simulation and ensemble share."""

from collections.abc import Mapping, Sequence
from typing import Any

from evoeco import checks
from evoeco.checks import Floats, Integers
from evoeco.engine.run import _individuals
from evoeco.engine.streams import resolve_seed
from evoeco.model.network import Network, Start, start_counts, tabulated_of
from evoeco.model.stopping import NEVER, Stop, Until
from evoeco.model.tabulation.terms import can_mutate
from evoeco.model.types import TypeLike, name_of, position
from evoeco.results.experiment import Experiment
from evoeco.results.provenance import Provenance
from evoeco.simulation.replicate.ancestry import mutant_name

Times = Sequence[float] | Floats | str | None


def sampling(times: Times) -> Floats | str | None:
    """Check `times=`."""
    if isinstance(times, str):
        return checks.choice(times, ["events"], "times")
    return None if times is None else checks.time_grid(times)


def size_limit(max_size: int | None, size: int) -> int:
    """Check `max_size=`, or work out its default from the starting size."""
    if max_size is None:
        return min(max(100_000_000, 100 * size), checks.MAX_COUNT)
    return checks.whole(max_size, "max_size", least=1)


def following(individuals: object, start: Integers) -> bool | str:
    """Check `individuals=`."""
    mode = (
        checks.choice(individuals, ["ancestors"], "individuals")
        if isinstance(individuals, str)
        else checks.flag(individuals, "individuals, unless it is 'ancestors',")
    )
    if mode and start.sum() > _individuals.LIMIT:
        raise ValueError(
            f"at most {_individuals.LIMIT:,} individuals can be followed, but the start has "
            f"{start.sum():,}; leave out individuals="
        )
    return mode


def check_observer(observer: Any) -> None:
    """Check `observer=`."""
    if observer is not None and not callable(observer):
        raise TypeError(f"observer must be a function of an ee.Snapshot, got {observer!r}")


def column_names(network: Network, parents: Sequence[str]) -> tuple[str, ...]:
    """Return the names of the network's types and of the mutants that a run starts with."""
    names = list(network.names)
    for number, parent in enumerate(parents, start=1):
        names.append(mutant_name(parent, number, names))
    return tuple(names)


def stop_of(network: Network, until: Until, ids: Mapping[str, int], mutations: int) -> Stop:
    """Check `until=`, for a run that knows the types `ids` and has had so many mutations."""
    stop = Stop.of(until, ids)
    for name in (name for group in stop.groups or () for name in group):
        if ids[name] >= len(network.types):
            raise ValueError(f"groups names the mutant {name!r}, which is in its parent's group")
    if (
        mutations < stop.mutations < NEVER
        and stop == Stop(mutations=stop.mutations)
        and not any(map(can_mutate, tabulated_of(network).terms))
    ):
        raise ValueError(f"until={until} would never be met: nothing in this network mutates")
    return stop


def experiment_of(
    network: Network,
    initial: Start,
    until: Until,
    *,
    times: Floats | None,
    mutants: Sequence[TypeLike],
    max_size: int | None,
    method: str,
) -> Experiment:
    """Check what a run, or each replicate, is to do."""
    start, positions = start_counts(network, initial), tabulated_of(network).roster.positions
    parents = tuple(map(name_of, checks.listed(mutants, "mutants")))
    for parent in parents:
        if not start[position(parent, positions, "mutants")]:
            raise ValueError(f"the parent {parent!r} in mutants has no individuals in initial")
    if parents and not tabulated_of(network).mutations:
        raise ValueError("mutants= needs a network with a Mutation that makes new types")
    columns = {name: at for at, name in enumerate(column_names(network, parents))}
    # A large population costs the diffusion nothing, so only an overflow needs a guard.
    if method == "sde" and max_size is None:
        max_size = checks.MAX_COUNT
    return Experiment(
        start=start,
        stop=stop_of(network, until, columns, len(parents)),
        times=times,
        max_size=size_limit(max_size, int(start.sum())),
        mutants=parents,
    )


def provenance_of(
    network: Network, experiment: Experiment, seed: int | None, method: str, step: float | None
) -> Provenance:
    """Check `seed=`, `method=` and `step=`."""
    if checks.choice(method, ["exact", "sde"], "method") == "sde":
        from evoeco.simulation.methods import diffusion

        step = diffusion.resolve_step(network, experiment, step)
    elif step is not None:
        raise ValueError(f"step={step} is for method='sde'; the exact method has no time step")
    return Provenance(seed=resolve_seed(seed), network=network, method=method, step=step)
