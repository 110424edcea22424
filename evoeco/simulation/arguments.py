"""Checks of the arguments that simulate, Simulation and ensemble share."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from evoeco import checks
from evoeco.checks import Floats, Integers
from evoeco.engine.compiled import compiled
from evoeco.engine.run import _individuals
from evoeco.engine.streams import Stream, generator, resolve_seed
from evoeco.model.algebra import quantities
from evoeco.model.expressions import Expression
from evoeco.model.features import Feature
from evoeco.model.network import (
    Network,
    Start,
    features_of,
    positions_of,
    start_counts,
    variables_of,
)
from evoeco.model.stopping import NEVER, Stop, Until
from evoeco.model.types import TypeLike, name_of, position
from evoeco.results.experiment import Experiment
from evoeco.simulation.methods.base import Job, Method
from evoeco.simulation.pitfalls import never_stops
from evoeco.simulation.snapshot import Observer

Initial = Start | Callable[[np.random.Generator], Start]
Record = Mapping[str, Expression] | None
Times = Sequence[float] | Floats | str | None

DEFAULT_MAX_SIZE = 100_000_000
# With a sample of every event, an explosion would fill the memory before it reached that.
MAX_SIZE_FOR_EVERY_EVENT = 3_000_000


def sampling(times: Times) -> Floats | str | None:
    """Check `times=`."""
    if isinstance(times, str):
        return checks.choice(times, ["events"], "times")
    return None if times is None else checks.time_grid(times)


def size_limit(max_size: int | None, size: int, stop: Stop, default: int = DEFAULT_MAX_SIZE) -> int:
    """Check `max_size=`, or work out its default from the starting size and the stop."""
    if max_size is None:
        return min(max(default, 100 * size, stop.size % NEVER), checks.MAX_COUNT)
    return checks.whole(max_size, "max_size", least=1)


def following(individuals: object, start: Integers) -> bool | str:
    """Check `individuals=`."""
    mode = (
        checks.choice(individuals, ["ancestors"], "individuals")
        if isinstance(individuals, str)
        else checks.flag(individuals, "individuals, unless it is 'ancestors',")
    )
    if mode and (size := start.sum(axis=-1).max()) > _individuals.LIMIT:
        raise ValueError(
            f"at most {_individuals.LIMIT:,} individuals can be followed, but the start has "
            f"{size:,}; leave out individuals="
        )
    return mode


def check_observer(observer: Any) -> None:
    """Check `observer=`."""
    if observer is not None and not callable(observer):
        raise TypeError(f"observer must be a function of an ee.Snapshot, got {observer!r}")


def check_variables(network: Network, expression: object, where: str) -> None:
    """Refuse a variable that the network does not have, since it could never change."""
    known = variables_of(network)
    for one in quantities.variables_in([expression], known)[len(known) :]:
        raise ValueError(
            f"{where} can never be judged with the variable {one.name!r}, which no rate or "
            "intervention of the network has"
        )


def recording(network: Network, record: Record) -> dict[str, Expression]:
    """Check `record=`."""
    if record is None:
        return {}
    if not isinstance(record, Mapping):
        raise TypeError(
            f"record must map names to expressions, as in {{'size': ee.total()}}, got {record!r}"
        )
    checked = {}
    for name, value in record.items():
        where = f"record[{checks.text(name, 'each name in record')!r}]"
        if not isinstance(value, Expression):
            raise TypeError(
                f"{where} must be an expression, such as ee.mean('beak'), got {value!r}"
            )
        quantities.check(value, network.names, where)
        check_variables(network, value, where)
        if all(one.name != name for one in variables_of(network)):
            checked[name] = value
        elif getattr(value, "name", None) != name:
            raise ValueError(
                f"{where} has the name of a variable, which is recorded anyway; rename it"
            )
    compiled(network).notes(checked)
    return checked


def starts_of(network: Network, initial: Initial, seed: int, replicates: range) -> Integers:
    """Return the start, or a row for each replicate if a function draws it."""
    if not callable(initial):
        return start_counts(network, initial)
    drawn = (initial(generator(seed, index, Stream.START)) for index in replicates)
    return np.array([start_counts(network, one) for one in drawn])


def stop_of(
    network: Network, until: Until, ids: Mapping[str, int], size: int, mutations: int
) -> Stop:
    """Check `until=`, for a run that knows the types `ids` and has had so many mutations."""
    stop = Stop.of(until, ids, len(network.types))
    check_variables(network, stop.expression, "until")
    for name in (name for group in stop.groups or () for name in group):
        if ids[name] >= len(network.types):
            raise ValueError(f"groups names the mutant {name!r}, which is in its parent's group")
    why = never_stops(network, stop, size, mutations)
    if why:
        raise ValueError(
            f"until={until} would never be met: {why}; add a time limit, as in {until} | 1000"
        )
    return stop


def job_of(
    network: Network,
    initial: Initial,
    until: Until,
    method: Method,
    *,
    seed: int | None,
    times: Floats | str | None,
    individuals: bool | str = False,
    mutants: Sequence[TypeLike],
    observer: Observer | None,
    max_size: int | None,
    record: Record = None,
    replicates: int = 1,
) -> Job:
    """Check what a run, or each replicate, is to do."""
    positions, seed = positions_of(network), resolve_seed(seed)
    start = starts_of(network, initial, seed, range(replicates))
    parents = tuple(map(name_of, checks.listed(mutants, "mutants")))
    for parent in parents:
        if not start[..., position(parent, positions, "mutants")].all():
            raise ValueError(f"the parent {parent!r} in mutants has no individuals in initial")
    if parents and not compiled(network).tabulated.mutations:
        raise ValueError("mutants= needs a network with a Mutation that makes new types")
    check_observer(observer)
    grid = None if isinstance(times, str) else times
    draft = Experiment(
        start=start,
        stop=Stop(),
        times=grid,
        max_size=0,
        mutants=parents,
        variables=tuple(one.name for one in variables_of(network)),
        record=recording(network, record),
        evolves=compiled(network).evolves,
    )
    columns = {name: at for at, name in enumerate(draft.column_names(network.names))}
    size = int(start.sum(axis=-1).max())
    stop = stop_of(network, until, columns, size + len(parents), len(parents))
    default = default_max_size(times) if method.costs_by_size else checks.MAX_COUNT
    experiment = attrs.evolve(draft, stop=stop, max_size=size_limit(max_size, size, stop, default))
    job = Job(method, network, experiment, seed, observer)
    check_features(job, times, individuals)
    return job


def default_max_size(times: Floats | str | None) -> int:
    """Return the size at which an exact run from a small start counts as an explosion."""
    return MAX_SIZE_FOR_EVERY_EVENT if isinstance(times, str) else DEFAULT_MAX_SIZE


def check_features(job: Job, times: Floats | str | None, individuals: bool | str) -> None:
    """Refuse what the job's method does not take."""
    features = {**features_of(job.network), **job.experiment.stop.features()}
    if job.experiment.mutants:
        features[Feature.NEW_TYPES] = "mutants= adds some"
    if isinstance(times, str):
        features[Feature.SINGLE_EVENTS] = "times='events' asks for them"
    if job.experiment.record:
        features[Feature.RECORDS] = "record= asks for them"
    if individuals:
        features[Feature.INDIVIDUALS] = "individuals= asks for them"
    job.method.tool.check(features)
