"""Means at the stop. Runs that are too rare to matter to a probability may yet rule these."""

import contextlib
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from evoeco.checks import Floats, Integers
from evoeco.theory._master.beyond.excursions import enclose
from evoeco.theory._master.beyond.growth import Growth
from evoeco.theory._master.beyond.surroundings import VAST, Surroundings
from evoeco.theory._master.chain import Chain
from evoeco.theory._master.linear.arithmetic import exp, log, log_sum
from evoeco.theory._master.linear.elimination import Mask
from evoeco.theory._master.solve import RELATIVE, Outcome, digits_of, refine, solve
from evoeco.theory._master.truncation import Truncation

Values = Callable[[Integers], Floats]


class Mean(NamedTuple):
    """A value, a bound on its error, and the outcome that it comes from."""

    value: float
    error: float
    outcome: Outcome


class Means:
    """The means of a question, from an outcome that is good enough for its probabilities.

    Args:
        truncation: The question.
        outcome: That outcome.
        keep: Takes each larger chain that was needed, for other starts.
    """

    def __init__(
        self, truncation: Truncation, outcome: Outcome, keep: Callable[[Chain], None]
    ) -> None:
        self._truncation, self._outcome, self._keep = truncation, outcome, keep
        self._limit, self._digits = truncation.stop.time, RELATIVE * truncation.tolerance

    def count(self, chosen: list[int]) -> Mean:
        """Return the mean count of some types."""

        def exactly(outcome: Outcome) -> tuple[float, float] | None:
            return self._growth(outcome.chain).linear_mean(chosen)

        solver = functools.partial(self._counted, chosen)
        return self._of(lambda states: states[:, chosen].sum(axis=1) + 0.0, solver, exactly)

    def value(self, values: Values) -> Mean:
        """Return the mean of what a function gives for the states. It is NaN where undefined."""
        return self._of(values, functools.partial(self._valued, values), lambda _: None)

    def _of(
        self,
        values: Values,
        solver: Callable[[Chain], Outcome],
        exactly: Callable[[Outcome], tuple[float, float] | None],
    ) -> Mean:
        def sizes(outcome: Outcome) -> tuple[float, float, float]:
            found = np.nan_to_num(values(outcome.chain.states), posinf=0, neginf=0)
            return float(outcome.ends @ found), float(outcome.ends @ abs(found)), abs(found).max()

        def mean(outcome: Outcome) -> Mean:
            value, size, most = sizes(outcome)
            noise = outcome.noise * float(most) + outcome.rounding * size
            return Mean(value, outcome.missing + noise, outcome)

        def wanted(outcome: Outcome) -> float:
            return self._digits * max(sizes(outcome)[1], self._truncation.tolerance)

        def allowed(outcome: Outcome) -> float:
            return wanted(outcome) / outcome.weight if 0 < outcome.weight < math.inf else math.inf

        best = first = mean(solver(self._outcome.chain))
        if self._limit < math.inf and first.outcome.weight and best.error > wanted(first.outcome):
            linear = exactly(first.outcome)
            best = _better(best, Mean(*linear, first.outcome)) if linear else best
        if best.error > max(wanted(first.outcome), self._digits * best.value):
            best = _better(best, mean(refine(self._truncation, first.outcome, solver, allowed)))
        return best

    def time(self) -> Mean:
        """Return the mean time of the stop."""
        outcome = self._for_times
        chain, error = outcome.chain, outcome.missing + outcome.rounding * outcome.time
        if self._limit < math.inf:
            found = Mean(outcome.time, error, outcome)
            is_idle = outcome.cut <= outcome.noise and error > self._digits * outcome.time
            is_plain = self._truncation.process.is_plain
            return self._without_the_limit(found) if is_idle and is_plain else found
        if chain.leading_to(chain.endless)[chain.at(self._truncation.start)].any():
            return Mean(math.inf, 0.0, outcome)
        # Runs that leak may come back to a state from which they never stop.
        unsure = outcome.weight and chain.endless.any()
        return Mean(outcome.time, math.inf if unsure else error, outcome)

    def time_given(self, event: Callable[[Integers], Mask]) -> Mean | None:
        """Return the mean time of the runs that stop with an event, unless there are none."""

        def allowed(outcome: Outcome) -> float:
            ahead = outcome.weight / outcome.time if 0 < outcome.weight < math.inf else 1
            return digits_of(self._truncation, event, outcome) / max(ahead, 1)

        outcome = refine(self._truncation, self._for_times, self._timed, allowed)
        happens, size = event(outcome.chain.states), len(outcome.chain.states)
        chance = float(outcome.ends[happens].sum())
        if chance <= outcome.noise:
            return None
        value = float(outcome.durations[:size][happens].sum()) / chance
        # Runs that leak have spent some time already, and they change the chance too.
        doubt = outcome.missing + float(outcome.durations[size:].sum())
        doubt += value * (outcome.leak + outcome.noise)
        if self._limit < math.inf:
            doubt += 2 * self._limit * (outcome.noise + outcome.rounding * chance)
        return Mean(value, doubt / (chance - outcome.noise) + 2 * outcome.rounding * value, outcome)

    def _without_the_limit(self, found: Mean) -> Mean:
        """Improve a mean time whose limit is far off, and so magnifies every error."""
        truncation, chain = self._truncation.until(math.inf), found.outcome.chain
        with contextlib.suppress(ValueError):
            first = solve(truncation.chain(chain.box.from_zero()), truncation.start, math.inf)
            value, error, outcome = Means(truncation, first, self._keep).time()
            chain, size = outcome.chain, len(outcome.chain.states)
            times = chain.occupation.times(log(chain.at(truncation.start).astype(np.float64)))
            # A time t passes the limit by t^2 / (4 limit) at most, and these sum to half t^2.
            squares = log_sum(chain.occupation.times(times)) - math.log(self._limit)
            error += float(exp(squares)) + float(outcome.durations[size:].sum())
            return _better(found, Mean(value, error, found.outcome)) if value < math.inf else found
        return found

    def _solve(self, chain: Chain, *, timed: bool = False) -> Outcome:
        if chain is self._outcome.chain and (self._limit < math.inf or not timed):
            return self._outcome
        self._keep(chain)
        return solve(chain, self._truncation.start, self._limit, timed=timed)

    def _can_leak(self, chain: Chain) -> bool:
        if chain.process.steering.moments(self._limit):
            return bool(chain.unstopped.any())
        return self._limit > 0 and bool(chain.leaky[chain.at(self._truncation.start)].any())

    def _counted(self, chosen: list[int], chain: Chain) -> Outcome:
        """Solve a chain, with a bound on the count of some types in the runs that leak."""
        if not self._can_leak(chain):
            return attrs.evolve(self._solve(chain), weight=0)
        caps = self._surroundings(chain).caps()
        most = float(min(caps[chosen].sum(), caps[-1]))
        if most > 10 * chain.box.high[-1] and self._limit < math.inf:
            most = min(most, self._growth(chain).most(chosen))
        elif most > 10 * chain.box.high[-1]:
            larger, pull = enclose(self._truncation, chain)
            if pull is not None and not larger.endless.any():
                chain, most = larger, min(most, pull.largest(larger) / pull.weights[chosen].min())
        return attrs.evolve(self._solve(chain), weight=most, bounded=most < math.inf)

    def _valued(self, values: Values, chain: Chain) -> Outcome:
        """Solve a chain, with a bound on the size of some values in the runs that leak.

        It comes from the lowest power of the total that keeps pace with them in the sample.
        """
        if not self._can_leak(chain):
            return attrs.evolve(self._solve(chain), weight=0)
        around, width = self._surroundings(chain), chain.process.width
        whole = around.whole
        ends = whole.states[~whole.running[~whole.outside] | (self._limit < math.inf)]
        states = np.vstack([ends, around.beyond()])
        sizes, totals = abs(values(states)), 1.0 + states[:, :width].sum(axis=1)
        for power in range(9 if self._limit < math.inf else 2) if np.isfinite(sizes).all() else ():
            shares = sizes / totals**power
            most = float(shares.max(initial=0))
            if most > 1.001 * shares[totals < VAST / 1e6].max(initial=0):
                continue
            # Twice the most in the sample leaves room for the states between its members.
            if power == 1:
                counted = self._counted(list(range(width)), chain)
                return attrs.evolve(counted, weight=2 * most * (1 + counted.weight))
            weight = 2 * most * (self._growth(chain).most_of_a_power(power) if power else 1)
            return attrs.evolve(self._solve(chain), weight=weight, bounded=weight < math.inf)
        return attrs.evolve(self._solve(chain), weight=math.inf, bounded=False)

    def _surroundings(self, chain: Chain) -> Surroundings:
        among = chain.unstopped if chain.process.steering.scheduled else chain.running
        return chain.once("around", lambda: Surroundings(self._truncation, chain, among))

    def _growth(self, chain: Chain) -> Growth:
        around = self._surroundings(chain)
        return chain.once("growth", lambda: Growth(self._truncation, chain, around))

    def _timed(self, chain: Chain) -> Outcome:
        """Solve a chain for times, with a bound on how much longer the runs that leak go on."""
        if self._limit < math.inf:
            return attrs.evolve(self._solve(chain), weight=self._limit)
        if not self._can_leak(chain):
            return attrs.evolve(self._solve(chain, timed=True), weight=0)
        chain, pull = enclose(self._truncation, chain)
        outcome, ends = self._solve(chain, timed=True), ~chain.passing & ~chain.outside
        if pull is None:
            return attrs.evolve(outcome, weight=RELATIVE * outcome.time, bounded=False)
        longest = chain.once("longest", lambda: pull.longest(chain, chain.occupation, ends))
        return attrs.evolve(outcome, weight=float(exp(longest)))

    @functools.cached_property
    def _for_times(self) -> Outcome:
        """The outcome on a chain large enough for mean times."""

        def allowed(outcome: Outcome) -> float:
            return self._digits * outcome.time / outcome.weight if outcome.weight else math.inf

        first = self._timed(self._outcome.chain)
        thrifty = first.weight == math.inf or self._limit < math.inf
        return refine(self._truncation, first, self._timed, allowed, thrifty=thrifty)


def _better(one: Mean, other: Mean) -> Mean:
    return one if one.error < other.error else other
