"""What goes wrong during a run."""

import math
from collections.abc import Mapping
from typing import Any

from evoeco.engine.reasons import Signal
from evoeco.engine.run import _individuals
from evoeco.model.expressions import evaluate
from evoeco.model.reactions import net_change
from evoeco.model.tabulation.tabulated import Tabulated
from evoeco.model.tabulation.terms import Jump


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
    signal: int, tabulated: Tabulated, counts: Mapping[str, float], time: float, max_size: int
) -> SimulationError:
    """Explain why the compiled code gave up."""
    alive = [
        f"{name!r}: {round(count):,}" for name, count in counts.items() if count or len(counts) <= 8
    ]
    state = f"at time {time:g}, with {{{', '.join(alive[:8] + ['...'] * (len(alive) > 8))}}}"
    if signal == Signal.TOO_LARGE:
        return SimulationError(
            f"the population passed max_size={max_size:,} {state}; if it is meant to explode, "
            "stop it with until=... | ee.Size(n), or else raise max_size="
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
    for term in tabulated.terms:
        if isinstance(term, Jump) and (problem := _problem(term, counts)):
            return RateError(f"the channel {term.channel} {problem} {state}")
    return RateError(
        f"the rates overflow {state}; use smaller rates, or stop earlier with ee.Size(n)"
    )


def _problem(jump: Jump, counts: Mapping[str, float]) -> str | None:
    if jump.channel.propensity is None:
        return None
    rate = float(evaluate(jump.channel.propensity, counts))
    if not 0 <= rate < math.inf:
        return f"has the propensity {rate:g}, which must be finite and not negative,"
    for name, step in net_change(jump.channel).items():
        if rate > 0 and counts[name] + step < 0:
            return f"would take {name!r} below zero, so its propensity must be 0,"
    return None
