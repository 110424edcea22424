"""Solving the master equation on one chain, and growing the chain until that is enough."""

import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

from evoeco.model.checks import Floats, Integers
from evoeco.theory.chain import Chain
from evoeco.theory.elimination import Occupation
from evoeco.theory.propagation import propagate
from evoeco.theory.truncation import Truncation

_POWER_STEPS = 100
# A discount too small to matter, which lets the elimination treat a chain with no way out.
_FAINT = 1e-200


@attrs.frozen(eq=False, kw_only=True)
class Outcome:
    """Where and when runs stop, within one chain.

    Attributes:
        chain: The chain.
        ends: The probability of stopping in each state.
        durations: For each state, the mean of the time of the stop, taken as 0 for other states.
        leaks: The probability of leaving the box through each bound.
        endless: The probability of never stopping.
        cut: The probability of being stopped by the time limit.
        time: The mean time until runs stop, leak, or can no longer stop.
        time_leak: An estimate of what the runs that leak would add to that.
        noise: The absolute error of a probability, apart from the leaks.
        rounding: The relative error of everything.
    """

    chain: Chain
    ends: Floats
    durations: Floats
    leaks: Floats
    endless: float = 0.0
    cut: float = 0.0
    time: float
    time_leak: float
    noise: float = 0.0
    rounding: float = 0.0

    @property
    def leak(self) -> float:
        """The probability of leaving the box."""
        return float(self.leaks.sum())


def solve(chain: Chain, start: Integers, time: float) -> Outcome:
    """Follow runs from a state of the chain until they stop, or until a time."""
    initial = np.zeros(len(chain.running))
    initial[chain.find(start)] = 1
    return _to_the_end(chain, initial) if time == math.inf else _to_a_time(chain, initial, time)


def _to_the_end(chain: Chain, initial: Floats) -> Outcome:
    passing, size = chain.passing, len(chain.states)
    outflows = chain.flows[passing]
    times = chain.occupation.times(initial[passing])
    ends = np.where(passing, 0, initial + times @ outflows)
    time = float(times.sum())
    # Scaling by the mean keeps this second solve, which squares the times, within range.
    aged = chain.occupation.times(times / (time or 1))
    durations = np.where(passing, 0, aged @ outflows) * time
    # A run that leaks has lasted so long already, and may be expected to last as long again.
    time_leak = float(durations[size:].sum() + ends[size:].sum() * time)
    return Outcome(
        chain=chain,
        ends=np.where(chain.running, 0, ends)[:size],
        durations=np.where(chain.running, 0, durations)[:size],
        leaks=ends[size:],
        endless=float(ends[chain.endless].sum()),
        time=time,
        time_leak=time_leak,
        rounding=chain.occupation.rounding,
    )


def _to_a_time(chain: Chain, initial: Floats, time: float) -> Outcome:
    running, size = chain.running, len(chain.states)
    result = propagate(chain.flows, running, initial, time)
    durations = time * np.where(running, result.final, np.maximum(result.final - result.average, 0))
    return Outcome(
        chain=chain,
        ends=result.final[:size],
        durations=durations[:size],
        leaks=result.final[size:],
        cut=float(result.final[running].sum()),
        time=time * float(result.average[running].sum()),
        time_leak=time * float(result.average[size:].sum()),
        noise=result.error,
    )


def quasi_stationary(chain: Chain, start: Integers) -> Outcome:
    """Return, as `ends`, the distribution that runs which have not stopped settle into.

    Its `time` is the mean time to the stop from there, and its `leaks` are shares of the loss.
    """
    running, size = chain.running, len(chain.states)
    weights = np.zeros(len(running))
    weights[chain.find(start)] = 1
    if not weights[running].any():
        raise ValueError("runs stop at their start, so there is no quasi-stationary distribution")
    lasting = chain.endless.any()
    if lasting:
        # Runs are turned back at the bounds, or the faintest leak would decide where they last.
        occupation = Occupation(chain.flows[:size, :size], running[:size], _FAINT)
    else:
        occupation = chain.occupation
    weights[running] = _leading_vector(occupation, weights[running])
    fluxes = weights @ chain.flows
    stopping, leaks = float(fluxes[:size][~running[:size]].sum()), fluxes[size:]
    # Where nothing is lost, the leaks are weighed against all events, with digits to spare.
    scale = 1e-3 * fluxes.sum() if lasting else stopping + leaks.sum()
    return Outcome(
        chain=chain,
        ends=weights[:size],
        durations=np.zeros(size),
        leaks=leaks / scale,
        time=math.inf if lasting or not stopping else 1 / stopping,
        time_leak=0.0,
        rounding=occupation.rounding + 1e-12,
    )


def _leading_vector(occupation: Occupation, weights: Floats) -> Floats:
    for _ in range(_POWER_STEPS):
        times = occupation.times(weights)
        previous, weights = weights, times / times.sum()
        slack = (1e-12 + occupation.rounding) * weights + 1e-16 * weights.max()
        if (abs(weights - previous) <= slack).all():
            return weights
    # Two modes fade almost equally fast. Arnoldi's method tells them apart.
    size, scale = len(weights), times.sum()
    padded = LinearOperator(
        (size + 2, size + 2),
        matvec=lambda vector: np.append(occupation.times(vector[:size]) / scale, [0, 0]),
        dtype=np.float64,
    )
    vector = abs(eigs(padded, k=1, v0=np.append(weights, [0, 0]))[1][:size, 0])
    return np.asarray(vector / vector.sum())


def settle(
    truncation: Truncation,
    outcome: Outcome,
    solver: Callable[[Chain], Outcome],
    allowed: Callable[[Outcome], float],
) -> Outcome:
    """Grow the chain until no more leaks out than is `allowed`, or than noise would hide."""
    while outcome.leak > (most := max(allowed(outcome), outcome.noise, 1e-280)):
        box = truncation.widened(outcome.chain.box, outcome.leaks, most)
        outcome = solver(truncation.chain(box))
    return outcome
