"""The master equation's answers to the questions that an ensemble estimates."""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np

from evoeco import checks
from evoeco.checks import Floats, Integers
from evoeco.model.network import Network, Start, positions_of, start_counts
from evoeco.model.stopping import NEVER, Stop, Until
from evoeco.results.ensemble import Types, warn_of_bystanders
from evoeco.simulation.pitfalls import check_early_stop
from evoeco.theory._master.answers import Answer, Distribution, columns, in_words, warn_if_unsure
from evoeco.theory._master.arithmetic import EPSILON, exp
from evoeco.theory._master.chain import Chain, has_stopped
from evoeco.theory._master.elimination import Mask
from evoeco.theory._master.excursions import enclose
from evoeco.theory._master.growth import Growth
from evoeco.theory._master.quasi_stationary import quasi_stationary
from evoeco.theory._master.reporting import working
from evoeco.theory._master.solve import Outcome, refine, settle, solve
from evoeco.theory._master.surroundings import Surroundings
from evoeco.theory._master.truncation import Truncation
from evoeco.warning import warn

# Small probabilities and means are refined to a relative error of this many tolerances.
_RELATIVE = 100

Event = Callable[[Integers], Mask]


def exact(
    network: Network,
    initial: Start,
    *,
    until: Until,
    tolerance: float = 1e-9,
    max_states: int | None = None,
    progress: bool | None = None,
) -> "Solution":
    """Solve the master equation: what `ee.ensemble` would give with endless replicates.

    The states are cut off at bounds, which grow until runs hardly ever cross them.

    Args:
        network: The model, with a fixed set of types and no interventions.
        initial: The counts at time 0.
        until: A time, `Fixation`, `Loss`, `Extinction` or `Size`, or several joined by `|`.
        tolerance: The probability with which runs may cross the bounds.
        max_states: The most states to work with. By default 2,000,000 if one count varies
            freely, 1,000,000 for two, 200,000 for three, 50,000 for four and 25,000 for more.
        progress: Whether to show a progress bar. By default long work does, to a person.

    Raises:
        ValueError: If more states are needed, or the network or `until` cannot be treated.
    """
    stop = Stop.of(until, positions_of(network))
    truncation = Truncation.of(
        network, initial, stop, called="exact", tolerance=tolerance, max_states=max_states
    )
    return Solution(network, truncation, _Shared(progress=progress))


@attrs.define
class _Shared:
    """The chain that the solutions for different starts share, with its elimination."""

    chain: Chain | None = None
    progress: bool | None = None

    def offer(self, chain: Chain, start: Integers) -> None:
        """Keep a chain if it is larger than the present one, or if that one lacks its start."""
        known = self.chain
        least = 1 if known is None or known.find(start) is None else len(known.states)
        if known is None or len(chain.states) > least:
            self.chain = chain


class Solution:
    """The result of `exact`. Its five questions are those of an `Ensemble`.

    They are about the state at the stop; where they take a type, a list of types stands for their
    sum. A run also stops when nothing can happen any more. One that never stops counts towards no
    probability, and makes the mean time infinite.
    """

    def __init__(
        self, network: Network, truncation: Truncation, shared: _Shared | None = None
    ) -> None:
        self._network, self._truncation, self._shared = network, truncation, shared or _Shared()
        self._stop, self._tolerance = truncation.stop, truncation.tolerance
        with working(self._shared.progress):
            losses = attrs.evolve(self._stop, size=NEVER)
            if has_stopped(losses, network.names, truncation.start[None])[0]:
                check_early_stop(network, truncation.start)
            first = self._solve(truncation.first_chain(self._shared.chain))
            self._outcome = settle(truncation, first, self._solve, lambda _: self._tolerance)
            self._doubt = self._outcome.endless if self._may_stop_after_all() else 0.0
            if self._doubt:
                warn(
                    f"runs go on for ever with probability {self._doubt:.3g} among the states "
                    "that were solved, but may be able to stop at far larger counts, so the errors "
                    "are that large; add a time limit or | ee.Size(...) to until"
                )

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the types."""
        return self._network.names

    @property
    def states(self) -> int:
        """How many states were needed."""
        return len(self._outcome.chain.states)

    @property
    def error(self) -> float:
        """How far off any probability may be."""
        return self._outcome.missing + self._outcome.rounding + self._doubt

    def fixation_probability(self, type_: Types, /) -> Answer:
        """Return the probability that only this type is left."""
        outcome, chosen = self._outcome, columns(self.names, type_)
        held = (chances := outcome.ends + outcome.stuck) > 0
        warn_of_bystanders(self.names, chosen, outcome.chain.states[held], chances[held])
        return self._probability(self._wins(type_))

    def loss_probability(self, type_: Types, /) -> Answer:
        """Return the probability that this type is at zero."""
        chosen = columns(self.names, type_)
        return self._probability(lambda states: np.asarray(~states[:, chosen].any(axis=1)))

    def extinction_probability(self) -> Answer:
        """Return the probability that nobody is left."""
        return self.loss_probability(self.names)

    def mean_count(self, type_: Types, /) -> Answer:
        """Return this type's mean count."""
        chosen = columns(self.names, type_)

        def counts(outcome: Outcome) -> Floats:
            return np.asarray(outcome.chain.states[:, chosen].sum(axis=1), dtype=np.float64)

        def mean(outcome: Outcome) -> tuple[float, float]:
            value, lost = float(outcome.ends @ counts(outcome)), outcome.missing
            return value, lost + outcome.noise * counts(outcome).max() + outcome.rounding * value

        def wanted(value: float) -> float:
            return _RELATIVE * self._tolerance * max(value, self._tolerance)

        def allowed(outcome: Outcome) -> float:
            helps = 0 < outcome.weight < math.inf
            return wanted(mean(outcome)[0]) / outcome.weight if helps else math.inf

        with working(self._shared.progress):
            outcome = self._counted(chosen, self._stopped("mean count").chain)
            value, error = mean(outcome)
            if self._stop.time < math.inf and outcome.weight and error > wanted(value):
                linear = self._growth(outcome.chain).linear_mean(chosen)
                value, error = linear if linear and linear[1] < error else (value, error)
            if error > wanted(value):
                solver = functools.partial(self._counted, chosen)
                outcome = refine(self._truncation, outcome, solver, allowed)
                value, error = min((value, error), mean(outcome), key=lambda one: one[1])
            warn_if_unsure("this mean count", error, self._tolerance, value)
        return self._answer(outcome, value, error)

    def mean_time(self, *, given: Types | None = None) -> Answer:
        """Return the mean time of the stop.

        Args:
            given: If a type, count only the runs in which it alone is left at the stop.

        Raises:
            ValueError: If runs can last longer than 1e290.
        """
        with working(self._shared.progress):
            if given is not None:
                outcome, value, error = self._time_given(given)
            elif self._outcome.endless or self._never_stops(self._for_times.chain):
                outcome = self._outcome if self._outcome.endless else self._for_times
                return self._answer(outcome, math.inf, math.inf if self._doubt else 0.0)
            else:
                outcome = self._for_times
                value, error = outcome.time, outcome.missing + outcome.rounding * outcome.time
                if outcome.chain.endless.any() and outcome.weight and self._stop.time == math.inf:
                    error = math.inf
            warn_if_unsure("this mean time", error, self._tolerance, value)
        return self._answer(outcome, value, error)

    def starting_from(self, initial: Start) -> "Solution":
        """Return the solution for another start.

        All solutions that come from one call of `exact` share their states and, unless there is a
        time limit, their elimination. A whole curve then costs little more than a few points.
        """
        truncation = attrs.evolve(self._truncation, start=start_counts(self._network, initial))
        return Solution(self._network, truncation, self._shared)

    def distribution(self, time: float | None = None) -> Distribution:
        """Return the distribution at a time, or by default at the stop.

        A run that has stopped by then counts with the state in which it did.
        """
        if time is not None and checks.non_negative(time, "time") < self._stop.time:
            earlier = self._until(float(time)), _Shared(progress=self._shared.progress)
            return Solution(self._network, *earlier).distribution()
        outcome = self._stopped("distribution")
        held = outcome.ends > 0
        return Distribution(
            names=self.names,
            counts=outcome.chain.states[held],
            probabilities=outcome.ends[held],
            error=self.error,
            mean_count=self.mean_count,
        )

    def quasi_stationary(self) -> Distribution:
        """Return the distribution, after a long time, of the runs that have not stopped.

        A time limit in `until` plays no part. If runs never stop, it is the stationary one.
        """
        box = self._outcome.chain.box if self._stop.time == math.inf else None
        with working(self._shared.progress):
            return quasi_stationary(self._until(math.inf), box)

    def __repr__(self) -> str:
        return f"<Solution on {self.states:,} states, {in_words(self.error)}>"

    def _until(self, time: float) -> Truncation:
        return attrs.evolve(self._truncation, stop=attrs.evolve(self._stop, time=time))

    def _solve(self, chain: Chain, *, timed: bool = False) -> Outcome:
        known = getattr(self, "_outcome", None)
        if (
            isinstance(known, Outcome)
            and known.chain is chain
            and not (timed and math.isnan(known.time))
        ):
            return known
        outcome = solve(chain, self._truncation.start, self._stop.time, timed=timed)
        self._shared.offer(chain, self._truncation.start)
        return outcome

    def _can_leak(self, chain: Chain) -> bool:
        return self._stop.time > 0 and bool(chain.leaky[chain.at(self._truncation.start)].any())

    def _never_stops(self, chain: Chain) -> bool:
        """Say whether some runs never stop, however few."""
        if self._stop.time < math.inf or not chain.endless.any():
            return False
        return bool(chain.leading_to(chain.endless)[chain.at(self._truncation.start)].any())

    def _may_stop_after_all(self) -> bool:
        """Say whether runs that cannot stop within the box might do so beyond it."""
        chain = self._outcome.chain
        if not self._outcome.endless:
            return False
        caught = chain.reached_from(
            np.append(self._outcome.stuck > 0, ~chain.outside[self.states :])
        )
        numbers = np.unique(chain.classes[caught & chain.leaky & (chain.classes >= 0)])
        around = (Surroundings(self._truncation, chain, chain.classes == one) for one in numbers)
        return any(one.can_end for one in around)

    def _wins(self, types: Types) -> Event:
        chosen = columns(self.names, types)
        return lambda states: np.asarray(
            states[:, chosen].any(axis=1) & ~np.delete(states, chosen, axis=1).any(axis=1)
        )

    def _probability(self, event: Event) -> Answer:
        with working(self._shared.progress):
            outcome = refine(self._truncation, self._outcome, self._solve, self._digits_of(event))
        happens = event(outcome.chain.states)
        value = float(outcome.ends[happens].sum())
        rounding = outcome.rounding * value
        if value > 0.5:
            rest = float(outcome.ends[~happens].sum()) + outcome.leak + outcome.endless
            value, rounding = 1 - rest, outcome.rounding * rest + EPSILON * bool(rest)
        return self._answer(outcome, value, outcome.missing + rounding + self._doubt, most=1.0)

    def _digits_of(self, event: Event) -> Callable[[Outcome], float]:
        """Return the leak at which a rare event has as many digits as a common one."""

        def allowed(outcome: Outcome) -> float:
            chain = outcome.chain
            chance = float(outcome.ends[event(chain.states)].sum())
            # An event that never happens within the box may yet happen at a size beyond it.
            possible = chance > 0 or chain.box.high[-1] < self._stop.size < NEVER
            return _RELATIVE * self._tolerance * chance if possible else math.inf

        return allowed

    def _counted(self, chosen: list[int], chain: Chain) -> Outcome:
        """Solve a chain, with a bound on the count of some types in the runs that leak."""
        if not self._can_leak(chain):
            return attrs.evolve(self._solve(chain), weight=0)
        caps = self._surroundings(chain).caps()
        most = float(min(caps[chosen].sum(), caps[-1]))
        if most > 10 * chain.box.high[-1] and self._stop.time < math.inf:
            most = min(most, self._growth(chain).most(chosen))
        elif most > 10 * chain.box.high[-1]:
            larger, pull = enclose(self._truncation, chain)
            if pull is not None and not larger.endless.any():
                chain, most = larger, min(most, pull.largest(larger) / pull.weights[chosen].min())
        return attrs.evolve(self._solve(chain), weight=most, bounded=most < math.inf)

    def _surroundings(self, chain: Chain) -> Surroundings:
        return Surroundings(self._truncation, chain, chain.running)

    def _growth(self, chain: Chain) -> Growth:
        return Growth(self._truncation, chain, self._surroundings(chain))

    def _timed(self, chain: Chain) -> Outcome:
        """Solve a chain for times, with a bound on how much longer the runs that leak go on."""
        if self._stop.time < math.inf:
            return attrs.evolve(self._solve(chain), weight=self._stop.time)
        if not self._can_leak(chain):
            return attrs.evolve(self._solve(chain, timed=True), weight=0)
        chain, pull = enclose(self._truncation, chain)
        outcome = self._solve(chain, timed=True)
        if pull is None:
            return attrs.evolve(outcome, weight=100 * outcome.time, bounded=False)
        if "longest" not in chain.memo:
            ends = ~chain.passing & ~chain.outside
            chain.memo["longest"] = float(exp(pull.longest(chain, chain.occupation, ends)))
        return attrs.evolve(outcome, weight=chain.memo["longest"])

    @functools.cached_property
    def _for_times(self) -> Outcome:
        """The outcome on a chain large enough for mean times, which rare runs can dominate."""

        def allowed(outcome: Outcome) -> float:
            enough = _RELATIVE * self._tolerance * outcome.time
            return enough / outcome.weight if outcome.weight else math.inf

        first = self._timed(self._outcome.chain)
        return refine(self._truncation, first, self._timed, allowed, thrifty=False)

    def _time_given(self, given: Types) -> tuple[Outcome, float, float]:
        wins = self._wins(given)

        def allowed(outcome: Outcome) -> float:
            ahead = max(outcome.weight / (outcome.time or 1), 1) if outcome.weight < math.inf else 1
            return self._digits_of(wins)(outcome) / ahead

        outcome = refine(self._truncation, self._for_times, self._timed, allowed)
        won, size = wins(outcome.chain.states), len(outcome.chain.states)
        chance = float(outcome.ends[won].sum())
        if chance <= outcome.noise:
            raise ValueError(
                f"{given!r} is never, or all but never, the only one left at the stop, so there "
                "is no mean time given that"
            )
        value = float(outcome.durations[:size][won].sum()) / chance
        # Runs that leak have spent some time already, and they change the chance too.
        doubt = outcome.missing + float(outcome.durations[size:].sum())
        doubt += value * (outcome.leak + outcome.noise)
        if self._stop.time < math.inf:
            doubt += self._stop.time * (2 * outcome.noise + 2 * outcome.rounding * chance)
        doubt = math.inf if self._doubt else doubt
        return outcome, value, doubt / (chance - outcome.noise) + 2 * outcome.rounding * value

    def _stopped(self, what: str) -> Outcome:
        if self._outcome.endless:
            raise ValueError(
                f"runs never stop with probability {self._outcome.endless:.3g}, so there is no "
                f"{what} at the stop; add a time limit to until, or ask ee.theory.stationary"
            )
        return self._outcome

    def _answer(
        self, outcome: Outcome, value: float, error: float, most: float = math.inf
    ) -> Answer:
        cut = outcome.cut if self._stop.awaits_outcome and outcome.cut > outcome.noise else 0.0
        interval = max(value - error, 0.0) if error < math.inf else 0.0, min(value + error, most)
        unresolved = min(cut + outcome.endless, 1)
        return Answer(value, 0.0, interval, error=float(error), unresolved=unresolved)
