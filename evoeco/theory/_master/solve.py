"""Solving the master equation on one chain, and growing the chain until that is enough."""

import contextlib
import math
from collections.abc import Callable
from typing import TypeVar

import attrs
import numpy as np

from evoeco.checks import Floats, Integers
from evoeco.model.stopping import NEVER
from evoeco.theory._master.chain import Chain
from evoeco.theory._master.linear.arithmetic import EPSILON, exp, log, log_sum
from evoeco.theory._master.linear.elimination import Mask
from evoeco.theory._master.seasons.timetable import course
from evoeco.theory._master.state_box import TooManyStatesError
from evoeco.theory._master.truncation import Truncation

# Small probabilities and means are refined to a relative error of this many tolerances.
RELATIVE = 100
# Refining stops at this many states, or at three times as many as before.
_SPARE_STATES = 50_000
_MOST_STALLS = 12


@attrs.frozen(eq=False, kw_only=True)
class Outcome:
    """Where and when runs stop, within one chain.

    Without a time limit, `durations` and `time` are worked out on request only.

    Attributes:
        chain: The chain.
        ends: The probability of stopping in each state.
        leaks: The probability of leaving the box through each bound.
        stuck: For each state, the probability that it is the first from which no run stops.
        cut: The probability of being stopped by the time limit.
        durations: For each node, the mean of the time of the stop, taken as 0 for other nodes.
        time: The mean time until runs stop, leak, or can no longer stop.
        weight: The most that the runs which leak add to the quantity in question, per probability.
        bounded: Whether that is a bound. If not, it is a guess that only guides the growth.
        noise: The absolute error of a probability, apart from the leaks.
        rounding: The relative error of everything.
    """

    chain: Chain
    ends: Floats
    leaks: Floats
    stuck: Floats = attrs.field(factory=lambda: np.zeros(1))
    cut: float = 0.0
    durations: Floats = attrs.field(factory=lambda: np.zeros(1))
    time: float = math.nan
    weight: float = 1.0
    bounded: bool = True
    noise: float = 0.0
    rounding: float = 0.0

    @property
    def leak(self) -> float:
        """The probability of leaving the box."""
        return float(self.leaks.sum())

    @property
    def endless(self) -> float:
        """The probability of never stopping."""
        return float(self.stuck.sum())

    @property
    def missing(self) -> float:
        """The most that truncation and noise take from the quantity in question."""
        doubt = self.leak * (1 + 1e-6 + self.rounding) + self.noise
        return (doubt * self.weight if doubt and self.weight else 0.0) if self.bounded else math.inf


Solved = TypeVar("Solved", bound=Outcome)
Solver = Callable[[Chain], Outcome]
Allowance = Callable[[Outcome], float]


def solve(chain: Chain, start: Integers, time: float, *, timed: bool = False) -> Outcome:
    """Follow runs from a state of the chain until they stop, or until a time."""
    initial = chain.at(start).astype(np.float64)
    if time < math.inf:
        return _to_a_time(chain, initial, time)
    passing, size, occupation = chain.passing, len(chain.states), chain.occupation
    times = occupation.times(log(initial))
    ends = initial * ~passing + exp(chain.edges.inflows(times, ~passing))
    outcome = Outcome(
        chain=chain,
        ends=np.where(chain.running, 0, ends)[:size],
        leaks=ends[size:],
        stuck=np.where(chain.endless, ends, 0)[:size],
        noise=(occupation.floor + 1e-300) * bool(passing[chain.find(start)]),
        rounding=occupation.rounding + logs_rounding(times),
    )
    if not timed:
        return outcome
    if (mean := float(exp(log_sum(times)))) > 1e290:
        raise ValueError(
            "runs can last longer than 1e290, which floating point cannot hold; "
            "use a smaller population, or add a time limit to until"
        )
    durations = exp(chain.edges.inflows(occupation.times(times), ~passing))
    return attrs.evolve(outcome, durations=durations, time=mean, rounding=2 * outcome.rounding)


def logs_rounding(logs: Floats) -> float:
    """Return the relative error of sums that are made from these logarithms."""
    return 8 * EPSILON * float(abs(logs).max(initial=0, where=np.isfinite(logs)) + 4)


def _to_a_time(chain: Chain, initial: Floats, time: float) -> Outcome:
    result, size = course(chain, initial, time), len(chain.states)
    return Outcome(
        chain=chain,
        ends=result.final[:size],
        durations=np.maximum(time * result.final - result.rested, 0),
        leaks=result.final[size:],
        cut=float(result.final[result.going].sum()),
        time=result.time,
        noise=result.error,
        rounding=result.rounding,
    )


def digits_of(truncation: Truncation, event: Callable[[Integers], Mask], outcome: Outcome) -> float:
    """Return the leak at which a rare event has as many digits as a common one."""
    chance = float(outcome.ends[event(outcome.chain.states)].sum())
    # An event that never happens within the box may yet happen at a size beyond it.
    possible = chance > 0 or outcome.chain.box.high[-1] < truncation.stop.size < NEVER
    return RELATIVE * truncation.tolerance * chance if possible else math.inf


def settle(
    truncation: Truncation, outcome: Solved, solver: Callable[[Chain], Solved], allowed: Allowance
) -> Solved:
    """Grow the chain until no more leaks out than is `allowed`, or than noise would hide."""
    earlier = None
    while outcome.leak > (most := max(allowed(outcome), outcome.noise / 10, 1e-280)):
        _refuse_if_hopeless(truncation, earlier, outcome, most)
        box = truncation.widened(outcome.chain.box, outcome.leaks, np.array(most))
        earlier, outcome = outcome, solver(truncation.chain(box))
    return outcome


def refine(
    truncation: Truncation,
    outcome: Outcome,
    solver: Solver,
    allowed: Allowance,
    *,
    thrifty: bool = True,
) -> Outcome:
    """Try to `settle`, if `thrifty` on a few times more states. The error says how far it got."""
    budget = max(3 * len(outcome.chain.states), _SPARE_STATES) if thrifty else math.inf
    best, stalls = outcome, 0

    def keeping_the_best(chain: Chain) -> Outcome:
        nonlocal best, stalls
        latest = solver(chain)
        stalls += latest.leak > 0.99 * best.leak and len(chain.states) == len(best.chain.states)
        best = latest if latest.missing <= best.missing or not thrifty else best
        return latest

    def within_budget(latest: Outcome) -> float:
        # An intervention may throw runs so far that no box is going to hold them.
        is_worth_it = len(latest.chain.states) < budget and stalls < _MOST_STALLS
        return allowed(latest) if is_worth_it else math.inf

    with contextlib.suppress(TooManyStatesError):
        settle(truncation, outcome, keeping_the_best, within_budget)
    return best


def _refuse_if_hopeless(
    truncation: Truncation, earlier: Outcome | None, later: Outcome, goal: float
) -> None:
    """Spare the largest solves if nothing holds the counts back and the leak falls too slowly."""
    box, size = later.chain.box, len(later.chain.states)
    before, leaked = (len(earlier.chain.states), earlier.leak) if earlier else (0, 1.0)
    if size < max(10_000, 1.1 * before):
        return
    fallen, needed = math.log(leaked / later.leak), math.log(later.leak / goal)
    dimensions, limit = truncation.room(box)
    if truncation.stop.time == math.inf:
        # The leak may go on falling as a power of the states.
        reach = math.log(1e8 / size, size / before) if before and size >= 20_000 else math.inf
        slow = reach < math.inf and needed > fallen * reach
        cure = "add a time limit or | ee.Size(...) to until"
    else:
        # At best it falls as a Gaussian's tail does, along the counts whose bounds have moved.
        moved = int((box.high > earlier.chain.box.high)[:-1].sum()) if earlier else dimensions
        power = 2 / max(min(moved, dimensions), 1)
        reach = ((limit / size) ** power - 1) / (1 - (before / size) ** power)
        slow = fallen > 0.1 and needed > fallen * reach * (1.5 if earlier else 5)
        cure = f"an earlier time, or lift the limit of {limit:,} states with max_states="
    if slow and truncation.runs_away(later.chain):
        raise TooManyStatesError(
            f"nothing holds this population back, and on {size:,} states runs still cross the "
            f"bounds with probability {later.leak:.2g}; use ee.ensemble, or {cure}"
        )
