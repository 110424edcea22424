"""Solving the master equation on one chain, and growing the chain until that is enough."""

import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

from evoeco.checks import Floats, Integers
from evoeco.theory._master.chain import Chain
from evoeco.theory._master.elimination import Occupation
from evoeco.theory._master.propagation import propagate
from evoeco.theory._master.state_box import TooManyStatesError
from evoeco.theory._master.truncation import Truncation

_POWER_STEPS = 100
# A discount too small to matter, which lets the elimination treat a chain with no way out.
_FAINT = 1e-200


@attrs.frozen(eq=False, kw_only=True)
class Outcome:
    """Where and when runs stop, within one chain.

    Without a time limit, `durations`, `time` and `overtimes` are worked out on request only.

    Attributes:
        chain: The chain.
        ends: The probability of stopping in each state.
        durations: For each state, the mean of the time of the stop, taken as 0 for other states.
        leaks: The probability of leaving the box through each bound.
        endless: The probability of never stopping.
        cut: The probability of being stopped by the time limit.
        time: The mean time until runs stop, leak, or can no longer stop.
        overtimes: For each bound, an estimate of how much time a run that leaks there leaves out.
        noise: The absolute error of a probability, apart from the leaks.
        rounding: The relative error of everything.
    """

    chain: Chain
    ends: Floats
    durations: Floats | float = 0.0
    leaks: Floats
    endless: float = 0.0
    cut: float = 0.0
    time: float = math.nan
    overtimes: Floats | float = 0.0
    noise: float = 0.0
    rounding: float = 0.0

    @property
    def leak(self) -> float:
        """The probability of leaving the box."""
        return float(self.leaks.sum())

    @property
    def time_leak(self) -> float:
        """An estimate of what the runs that leak would add to the mean time."""
        return float((self.leaks * self.overtimes).sum())


def solve(chain: Chain, start: Integers, time: float, *, timed: bool = False) -> Outcome:
    """Follow runs from a state of the chain until they stop, or until a time."""
    initial = np.zeros(len(chain.running))
    initial[chain.find(start)] = 1
    if time < math.inf:
        return _to_a_time(chain, initial, time)
    passing, size = chain.passing, len(chain.states)
    occupation = chain.occupation
    times = (occupation.times if timed else occupation.long_times)(initial[passing])
    ends = initial * ~passing + _arrivals(chain, times)
    outcome = Outcome(
        chain=chain,
        ends=np.where(chain.running, 0, ends)[:size],
        leaks=ends[size:],
        endless=float(ends[chain.endless].sum()),
        rounding=occupation.rounding,
    )
    if not timed:
        return outcome
    mean = float(times.sum())
    # Scaling by the mean keeps this second solve, which squares the times, within range.
    durations = _arrivals(chain, occupation.times(times / (mean or 1))) * mean
    return attrs.evolve(
        outcome,
        durations=np.where(chain.running, 0, durations)[:size],
        time=mean,
        overtimes=_overtimes(chain, times),
    )


def _arrivals(chain: Chain, times: Floats) -> Floats:
    """Return what flows for good into each node, given the times spent in the passing ones."""
    weights = np.zeros(len(chain.passing))
    weights[chain.passing] = times
    return np.where(chain.passing, 0, np.asarray(weights @ chain.flows))


def _overtimes(chain: Chain, times: Floats) -> Floats:
    """Estimate how long leaking runs would go on, if each were put back until it stopped."""
    size = len(chain.states)
    fluxes = chain.flows[:, size:][chain.passing].toarray().T * times
    overtimes = np.zeros(len(fluxes))
    for bound in np.flatnonzero(fluxes.any(axis=1)):
        again = chain.occupation.times(fluxes[bound] / fluxes[bound].sum())
        stopping = float(_arrivals(chain, again)[:size].sum())
        overtimes[bound] = min(float(again.sum()) / (stopping or 1e-300), 1e300)
    return overtimes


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
        overtimes=time,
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
    lasting = chain.endless.any() or chain.occupation.overflows
    if lasting:
        # Runs are turned back at the bounds, or the faintest leak would decide where they last.
        occupation = Occupation(chain.flows[:size, :size], running[:size], _FAINT)
    else:
        occupation = chain.occupation
    weights[running] = _leading_vector(occupation, weights[running])
    fluxes = np.asarray(weights @ chain.flows)
    stopping, leaks = float(fluxes[:size][~running[:size]].sum()), fluxes[size:]
    # Where nothing is lost, the leaks are weighed against all events, with digits to spare.
    scale = 1e-3 * fluxes.sum() if lasting else stopping + leaks.sum()
    return Outcome(
        chain=chain,
        ends=weights[:size],
        leaks=leaks / scale,
        time=math.inf if lasting or not stopping else 1 / stopping,
        rounding=occupation.rounding + 1e-12,
    )


def _leading_vector(occupation: Occupation, weights: Floats) -> Floats:
    for _ in range(_POWER_STEPS):
        times = occupation.times(weights)
        previous, weights = weights, times / times.sum()
        slack = (1e-12 + occupation.rounding) * weights + 1e-16 * weights.max()
        if (abs(weights - previous) <= slack).all():
            return np.asarray(weights)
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
    allowed: Callable[[Outcome], Floats | float],
) -> Outcome:
    """Grow the chain until no more leaks out than is `allowed`, or than noise would hide.

    The allowance may differ between the bounds; their shares of it must then add up to one.
    """
    while True:
        floor = np.full(len(outcome.leaks), max(outcome.noise, 1e-280))
        most = np.maximum(allowed(outcome), floor)
        if (outcome.leaks / most).sum() <= 1:
            return outcome
        box = truncation.widened(outcome.chain.box, outcome.leaks, most)
        earlier, outcome = outcome, solver(truncation.chain(box))
        if _is_hopeless(earlier, outcome, most) and not truncation.holds_back(box):
            raise TooManyStatesError(
                f"nothing holds this population back, and on {len(outcome.chain.states):,} states "
                f"runs still cross the bounds with probability {outcome.leak:.2g}; use "
                "ee.ensemble, or add a time limit or | ee.Size(...) to until"
            )


def _is_hopeless(earlier: Outcome, later: Outcome, allowed: Floats) -> bool:
    """Say whether the leak, if it kept falling as a power of the states, would need 1e8 of them."""
    sizes = len(earlier.chain.states), len(later.chain.states)
    if sizes[1] < max(20_000, 1.1 * sizes[0]) or not later.leak:
        return False
    power = math.log(earlier.leak / later.leak) / math.log(sizes[1] / sizes[0])
    return bool(
        (later.leaks / allowed).sum() > math.exp(min(power * math.log(1e8 / sizes[1]), 600))
    )
