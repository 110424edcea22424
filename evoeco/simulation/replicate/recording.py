"""From the state of a replicate to its results."""

from collections.abc import Sequence

import numpy as np

from evoeco.checks import Floats
from evoeco.engine.run._run import Run
from evoeco.model.interventions import just_after
from evoeco.model.network import Network
from evoeco.model.types import Type
from evoeco.results.individuals import Individuals


def closing_times(run: Run, times: Floats | str | None) -> Floats:
    """Return the times at which the present state completes a trajectory."""
    now, (taken, last) = run.time, run.last_sample()
    if times is None or isinstance(times, str):
        return np.array([now] if times is None or last < now else [])
    rest = times[taken:]
    if rest.size and rest[-1] > now and not run.is_frozen():
        rest = rest[: np.searchsorted(rest, just_after(now), side="right")]
    latest = rest[-1] if rest.size else last
    cut_short = taken + len(rest) < len(times) and just_after(latest) < now
    return np.append(rest, now) if cut_short else rest


def individuals_of(run: Run, network: Network, types: Sequence[Type]) -> Individuals | None:
    """Return the individuals so far, if they are followed."""
    tracker = run.tracker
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
        types=tuple(types),
        causes=network.reactions + network.interventions,
        time=run.time,
    )
