"""The ODE of a network."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from evoeco import checks, waiting
from evoeco.checks import Floats
from evoeco.model.algebra import quantities
from evoeco.model.expressions import leaves
from evoeco.model.features import TOOLS, Feature
from evoeco.model.interventions import expressions_in, schedule_of
from evoeco.model.network import (
    Network,
    Start,
    features_of,
    positions_of,
    start_values,
    variables_of,
)
from evoeco.model.stopping import NEVER, Stop, Until
from evoeco.simulation.arguments import check_variables
from evoeco.theory._field import Field
from evoeco.theory._ode.laws import laws_of
from evoeco.theory._ode.path import Path, follow
from evoeco.theory._ode.setting import MOST_INTERVENTIONS, Setting


def ode(network: Network, initial: Start, *, until: Until, times: ArrayLike | None = None) -> Path:
    """Solve the large-population limit of a network (Huang et al. 2015, Eq. 5, in general form).

    The counts are real numbers on the simulation's clock, and n (n - 1) becomes n^2. Stiff
    systems need no setting. Interventions act as in a run, but none may come at a random `rate`;
    a bottleneck keeps its exact fraction. Variables change in steps, and go to `recorded`.

    Args:
        network: The model. Its set of types must be fixed.
        initial: The counts at time 0, which need not be whole.
        until: A time, a comparison, or both, to which `| ee.Size(n)` may be joined.
        times: When to sample; by default 1,001 even times. Those after the stop are left out.

    Raises:
        BlowUpError: If the counts grow beyond all bounds. It has the `time`.
    """
    stop = Stop.of(until, positions_of(network))
    features = dict(stop.features())
    for one in network.interventions:
        if any(leaves(x, "events", "mutations") for x in expressions_in(one, network.names)):
            features[Feature.SINGLE_EVENTS] = f"{one} counts events or mutations"
    with waiting.shown("Writing out the ODE"):
        rates, laws = Field.of(network, "ode", "ode", features).rates, laws_of(network)
    is_endless = stop.time == math.inf and stop.condition is None
    if is_endless or stop != Stop(time=stop.time, size=stop.size, condition=stop.condition):
        raise ValueError(
            "an ODE has no events, and its counts only approach zero, so until must be a time or "
            f"a comparison, with or without | ee.Size(...); got {until!r}"
        )
    _check_schedule(network, stop.time)
    stops = {} if stop.size == NEVER else {"size": quantities.total() >= stop.size}
    stops |= {} if stop.expression is None else {"condition": stop.expression}
    check_variables(network, stop.expression, "until")
    variables = variables_of(network)
    setting = Setting(rates, network.types, stops, network.interventions, variables, laws)
    return follow(setting, real_counts(network, initial), stop.time, times)


def drift(network: Network, counts: Start) -> Floats:
    """Return the right-hand side of the ODE, dn/dt, at one state or many.

    Args:
        network: The model, whose rates do not change with time. Interventions play no part, so
            variables keep their first values.
        counts: A mapping from types to counts, or an array whose last axis runs over the types.

    Returns:
        An array shaped like `counts`. It is NaN where a propensity is undefined.
    """
    if clocked := features_of(network).get(Feature.TIME):
        TOOLS["equilibria"].check({Feature.TIME: clocked}, called="ee.theory.drift")
    field = Field.of(network, "ode", "drift").at_start(variables_of(network))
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


def _check_schedule(network: Network, until: float) -> None:
    for one in network.interventions if until < math.inf else ():
        first, period = schedule_of(one)
        if (until - first) / period > MOST_INTERVENTIONS:
            raise ValueError(
                f"{one} acts {(until - first) / period:.3g} times before time {until:g}, but the "
                f"ODE's limit is {MOST_INTERVENTIONS:,}; give it a longer period, or stop earlier"
            )
