"""What goes wrong during a run."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from evoeco.engine.compiled import compiled
from evoeco.engine.reasons import Signal
from evoeco.engine.run import _individuals
from evoeco.model.expressions import evaluate
from evoeco.model.network import Network
from evoeco.model.reactions import Channel


class SimulationError(RuntimeError):
    """A run could not go on.

    Attributes:
        partial: The Trajectory so far, or an Ensemble of the replicates before the first
            unfinished one. A KeyboardInterrupt, or an exception from a user's own code, has
            this attribute too.
    """

    partial: Any = None


class RateError(SimulationError, ValueError):
    """A rate turned invalid. It is a ValueError too, since the model is at fault."""


def with_partial(error: BaseException, partial: Any) -> None:
    """Hand the finished part to whoever catches an exception."""
    # Not setattr, which a frozen exception class would refuse.
    error.__dict__["partial"] = partial


def fault(
    signal: int,
    network: Network,
    counts: Mapping[str, float],
    time: float,
    max_size: int,
    channels: Iterable[Channel] | None = None,
) -> SimulationError:
    """Explain why the compiled code gave up. `channels` are the run's, if it has its own."""
    alive = [
        f"{name!r}: {round(count):,}" for name, count in counts.items() if count or len(counts) <= 8
    ]
    state = f"at time {time:g}, with {{{', '.join(alive[:8] + ['...'] * (len(alive) > 8))}}}"
    if signal == Signal.TOO_LARGE:
        return SimulationError(
            f"the population passed max_size={max_size:,} {state}; if it is meant to explode, "
            "stop it with until=... | ee.Size(n) for an n within that, or else raise max_size="
        )
    if signal == Signal.STALLED:
        return SimulationError(
            f"the clock stopped advancing {state}: the rates are too high for it, as in an "
            "explosion; stop earlier with until=... | ee.Size(n)"
        )
    if signal == Signal.TOO_MANY_INDIVIDUALS:
        return SimulationError(
            f"the run holds more than {_individuals.LIMIT:,} individuals {state}; "
            "pass individuals='ancestors' to keep only the living and their ancestors"
        )
    if signal == Signal.TOO_FREQUENT:
        periods = (one.every for one in network.interventions if one.every is not None)
        return SimulationError(
            f"an intervention with every={min(periods):g} has acted 250,000 times {state}, with "
            "hardly an event in between, and the limit is 1e9 times before the stop; give it a "
            "longer period, or give until an earlier time"
        )
    for channel in compiled(network).tabulated.plain_channels() if channels is None else channels:
        rate = 0.0 if channel.propensity is None else float(evaluate(channel.propensity, counts))
        if all(counts[name] > 0 for name in channel.reactants) and not 0 <= rate < math.inf:
            return RateError(
                f"the channel {channel} has the propensity {rate:g}, which must be finite and not "
                f"negative, {state}"
            )
    return RateError(
        f"the rates overflow {state}; use smaller rates, or stop earlier with ee.Size(n)"
    )
