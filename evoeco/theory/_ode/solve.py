"""The ODE of a network."""

import functools
import heapq
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from evoeco import checks, waiting
from evoeco.checks import Floats
from evoeco.model.interventions import (
    AnyIntervention,
    Bottleneck,
    SetCounts,
    SetVariables,
    just_after,
    schedule_of,
)
from evoeco.model.network import Network, Start, positions_of, start_values
from evoeco.model.stopping import NEVER, Stop, Until
from evoeco.theory._field import Field
from evoeco.theory._ode.path import Change, Path, follow
from evoeco.theory._wide.numbers import Wide, added, scaled, widened

_MOST_INTERVENTIONS = 1_000_000


def ode(network: Network, initial: Start, *, until: Until, times: ArrayLike | None = None) -> Path:
    """Solve the large-population limit of a network (Huang et al. 2015, Eq. 5, in general form).

    The counts are real numbers on the simulation's clock, and n (n - 1) becomes n^2. Stiff
    systems need no setting. Interventions act as in a run; a bottleneck keeps its exact fraction.

    Args:
        network: The model. Its set of types must be fixed.
        initial: The counts at time 0, which need not be whole.
        until: A time, to which `| ee.Size(n)` may be joined.
        times: When to sample; by default 1,001 even times. Those after the stop are left out.

    Raises:
        BlowUpError: If the counts grow beyond all bounds. It has the `time`.
    """
    stop = Stop.of(until, positions_of(network))
    with waiting.shown("Writing out the ODE"):
        rates = Field.of(network, "ode", "ode", stop.features()).rates
    if stop != Stop(time=stop.time, size=stop.size) or stop.time == math.inf:
        raise ValueError(
            "an ODE has no events, and its counts only approach zero, so until must be a time, "
            f"with or without | ee.Size(...); got {until!r}"
        )
    return follow(
        rates,
        real_counts(network, initial),
        stop.time,
        times,
        size=math.inf if stop.size == NEVER else stop.size,
        changes=_moments(network, stop.time),
    )


def drift(network: Network, counts: Start) -> Floats:
    """Return the right-hand side of the ODE, dn/dt, at one state or many.

    Args:
        network: The model. Interventions play no part.
        counts: A mapping from types to counts, or an array whose last axis runs over the types.

    Returns:
        An array shaped like `counts`. It is NaN where a propensity is undefined.
    """
    field = Field.of(network, "ode", "drift")
    return field.drift(states_of(network, counts, "counts"))


def real_counts(network: Network, state: Start, what: str = "initial") -> Floats:
    """Return a state's counts, whole or not, in the order of the types."""
    pairs = zip(start_values(network, state), network.names, strict=True)
    return np.array([checks.non_negative(n, f"the count of {x!r} in {what}") for n, x in pairs])


def states_of(network: Network, values: Any, what: str) -> Floats:
    """Return an array of states, whose last axis runs over the types."""
    if hasattr(values, "items") and getattr(values, "ndim", 1) == 1:
        return real_counts(network, values, what)
    values, width = checks.in_order(values, network.names, what, last_axis=True), len(network.names)
    states = np.array(checks.array(values, what, max(np.asarray(values, dtype=object).ndim, 1)))
    if states.shape[-1] != width:
        raise ValueError(
            f"the last axis of {what} must run over the {width} types, got shape {states.shape}"
        )
    if states.size:
        checks.non_negative(states.min(), f"each entry of {what}")
    return states


def _moments(network: Network, until: float) -> Iterator[Change]:
    """Yield each time at which interventions are due, with what they do in the network's order."""
    schedules = [_occurrences(one, until) for one in network.interventions]
    due = [(next(times), at) for at, times in enumerate(schedules)]
    heapq.heapify(due)
    while due and (time := due[0][0]) <= just_after(until):
        acting = []
        while due and due[0][0] <= just_after(time):
            acting.append(heapq.heappop(due)[1])
        for at in sorted(acting):
            heapq.heappush(due, (next(schedules[at]), at))
            act = functools.partial(_intervene, network.interventions[at], network.names)
            yield min(time, until), act


def _occurrences(one: AnyIntervention, until: float) -> Iterator[float]:
    first, period = schedule_of(one)
    if (until - first) / period > _MOST_INTERVENTIONS:
        raise ValueError(
            f"{one} acts {(until - first) / period:.3g} times before time {until:g}, but the ODE's "
            f"limit is {_MOST_INTERVENTIONS:,}; give it a longer period, or stop earlier"
        )
    return itertools.chain([first], (first + k * period for k in itertools.count(1)))


def _intervene(one: AnyIntervention, names: tuple[str, ...], state: Wide) -> Wide:
    if isinstance(one, Bottleneck):
        thinned = [one.types is None or name in one.types for name in names]
        return scaled(state, np.where(thinned, one.keep, 1.0))
    assert not isinstance(one, SetVariables)
    given = widened(np.array([one.counts.get(name, 0) for name in names], dtype=np.float64))
    if isinstance(one, SetCounts):
        return np.where([name in one.counts for name in names], given, state)
    return added(state, given)
