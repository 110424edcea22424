"""The ODE of a network."""

import functools
import heapq
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from evoeco import checks
from evoeco.checks import Floats
from evoeco.model.interventions import AnyIntervention, Bottleneck, SetCounts, schedule_of
from evoeco.model.network import Network, Start, positions_of, start_values
from evoeco.model.stopping import NEVER, Stop, Until
from evoeco.theory._field import Field
from evoeco.theory._ode.path import Change, Path, follow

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
    field = Field.of(network, "ode", "ode")
    stop = Stop.of(until, positions_of(network))
    if stop != Stop(time=stop.time, size=stop.size) or stop.time == math.inf:
        raise ValueError(
            "an ODE has no events, and its counts only approach zero, so until must be a time, "
            f"with or without | ee.Size(...); got {until!r}"
        )
    return follow(
        field,
        network.names,
        real_counts(network, initial),
        stop.time,
        times,
        size=math.inf if stop.size == NEVER else stop.size,
        changes=heapq.merge(
            *(_occurrences(one, network.names, stop.time) for one in network.interventions),
            key=lambda change: change[0],
        ),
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
    if hasattr(counts, "items"):
        return field.drift(real_counts(network, counts, "counts"))
    return field.drift(states_of(counts, field.width, "counts"))


def real_counts(network: Network, state: Start, what: str = "initial") -> Floats:
    """Return a state's counts, whole or not, in the order of the types."""
    pairs = zip(start_values(network, state), network.names, strict=True)
    return np.array([checks.non_negative(n, f"the count of {x!r} in {what}") for n, x in pairs])


def states_of(values: Any, width: int, what: str) -> Floats:
    """Return an array of states, whose last axis runs over the types."""
    states = np.array(checks.array(values, what, max(np.asarray(values, dtype=object).ndim, 1)))
    if states.shape[-1] != width:
        raise ValueError(
            f"the last axis of {what} must run over the {width} types, got shape {states.shape}"
        )
    if states.size:
        checks.non_negative(states.min(), f"each entry of {what}")
    return states


def _occurrences(one: AnyIntervention, names: tuple[str, ...], until: float) -> Iterator[Change]:
    first, period = schedule_of(one)
    if (until - first) / period > _MOST_INTERVENTIONS:
        raise ValueError(
            f"{one} acts more than {_MOST_INTERVENTIONS:,} times before time {until:g}; "
            "give it a longer period, or stop earlier"
        )
    times = itertools.chain([first], (first + k * period for k in itertools.count(1)))
    act = functools.partial(_intervene, one, names)
    return ((time, act) for time in itertools.takewhile(lambda time: time <= until, times))


def _intervene(one: AnyIntervention, names: tuple[str, ...], counts: Floats) -> Floats:
    if isinstance(one, Bottleneck):
        thinned = [one.types is None or name in one.types for name in names]
        return np.where(thinned, one.keep * counts, counts)
    given = np.array([one.counts.get(name, 0) for name in names], dtype=np.float64)
    if isinstance(one, SetCounts):
        return np.where([name in one.counts for name in names], given, counts)
    return counts + given
