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
from evoeco.results.ensemble import Types
from evoeco.theory._field import Field
from evoeco.theory._master.answers import Answer, Distribution, columns
from evoeco.theory._master.chain import Chain, Mask
from evoeco.theory._master.solve import Outcome, quasi_stationary, settle, solve
from evoeco.theory._master.state_box import TooManyStatesError
from evoeco.theory._master.truncation import Truncation

# Small probabilities and mean times are refined to a relative error of this many tolerances.
_RELATIVE = 100
# Refining a small probability stops at this many states, or at three times as many as before.
_SPARE_STATES = 50_000
_UNDERFLOW = 1e-300

Event = Callable[[Integers], Mask]


def exact(
    network: Network,
    initial: Start,
    *,
    until: Until,
    tolerance: float = 1e-9,
    max_states: int | None = None,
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

    Raises:
        ValueError: If more states are needed, or the network or `until` cannot be treated.
    """
    stop = Stop.of(until, positions_of(network))
    field = Field.of(network, "master equation", "exact", stop.features())
    if not 1e-15 <= checks.real(tolerance, "tolerance") <= 0.01:
        raise ValueError(f"tolerance must lie between 1e-15 and 0.01, got {tolerance}")
    if max_states is not None:
        max_states = checks.whole(max_states, "max_states", least=1)
    start = start_counts(network, initial)
    return Solution(network, Truncation(field, stop, start, float(tolerance), max_states))


@attrs.define
class _Shared:
    """The chain that the solutions for different starts share, with its factorisation."""

    chain: Chain | None = None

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
        first = self._solve(truncation.first_chain(self._shared.chain))
        self._outcome = settle(truncation, first, self._solve, lambda _: self._tolerance)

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
        return self._outcome.leak + self._outcome.noise + self._outcome.rounding

    def fixation_probability(self, type_: Types, /) -> Answer:
        """Return the probability that only this type is left."""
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
        outcome = self._stopped("mean count")
        counts = outcome.chain.states[:, chosen].sum(axis=1)
        value = float(outcome.ends @ counts)
        error = (outcome.leak + outcome.noise) * float(counts.max()) + outcome.rounding * value
        return self._answer(outcome, value, error)

    def mean_time(self, *, given: Types | None = None) -> Answer:
        """Return the mean time of the stop.

        Args:
            given: If a type, count only the runs in which it alone is left at the stop.

        Raises:
            ValueError: If runs can last longer than 1e290.
        """
        if given is None:
            if self._outcome.endless or self._for_times.endless:
                return self._answer(self._outcome, math.inf, 0.0)
            outcome = self._for_times
            return self._answer(outcome, outcome.time, self._time_error(outcome, outcome.time))
        wins = self._wins(given)
        outcome = self._refined(self._for_times, wins, timed=True)
        won = wins(outcome.chain.states)
        chance = float(outcome.ends[won].sum())
        if chance <= outcome.noise + _UNDERFLOW:
            raise ValueError(
                f"{given!r} is never, or all but never, the only one left at the stop, so there "
                "is no mean time given that"
            )
        value = float((outcome.durations * won).sum()) / chance
        doubt = self._time_error(outcome, value * chance) + value * (outcome.leak + outcome.noise)
        return self._answer(outcome, value, doubt / chance)

    def starting_from(self, initial: Start) -> "Solution":
        """Return the solution for another start.

        All solutions that come from one call of `exact` share their states and, unless there is a
        time limit, their factorisation. A whole curve then costs little more than a few points.
        """
        truncation = attrs.evolve(self._truncation, start=start_counts(self._network, initial))
        return Solution(self._network, truncation, self._shared)

    def distribution(self, time: float | None = None) -> Distribution:
        """Return the distribution at a time, or by default at the stop.

        A run that has stopped by then counts with the state in which it did.
        """
        if time is None or checks.non_negative(time, "time") >= self._stop.time:
            return self._distribution(self._stopped("distribution"))
        earlier = attrs.evolve(self._truncation, stop=attrs.evolve(self._stop, time=float(time)))
        return Solution(self._network, earlier).distribution()

    def quasi_stationary(self) -> Distribution:
        """Return the distribution, after a long time, of the runs that have not stopped.

        A time limit in `until` plays no part. If runs never stop, it is the stationary one.
        """
        truncation = attrs.evolve(self._truncation, stop=attrs.evolve(self._stop, time=math.inf))
        solver = functools.partial(quasi_stationary, start=truncation.start)
        box = self._outcome.chain.box if self._stop.time == math.inf else truncation.first_box()
        first = solver(truncation.chain(truncation.around_attractors(box)))
        outcome = settle(truncation, first, solver, lambda _: self._tolerance)
        return attrs.evolve(self._distribution(outcome), decay_rate=1 / outcome.time)

    def __repr__(self) -> str:
        return f"<Solution on {self.states:,} states, error {self.error:.1e}>"

    def _solve(self, chain: Chain, *, timed: bool = False) -> Outcome:
        outcome = solve(chain, self._truncation.start, self._stop.time, timed=timed)
        self._shared.offer(chain, self._truncation.start)
        return outcome

    def _wins(self, types: Types) -> Event:
        chosen = columns(self.names, types)
        return lambda states: np.asarray(
            states[:, chosen].any(axis=1) & ~np.delete(states, chosen, axis=1).any(axis=1)
        )

    def _probability(self, event: Event) -> Answer:
        outcome = self._refined(self._outcome, event)
        value = min(float(outcome.ends[event(outcome.chain.states)].sum()), 1.0)
        error = outcome.leak + outcome.noise + outcome.rounding * value
        if 0 < value < _UNDERFLOW:
            value, error = 0.0, error + _UNDERFLOW
        return self._answer(outcome, value, error, most=1.0)

    def _refined(self, outcome: Outcome, event: Event, *, timed: bool = False) -> Outcome:
        """Grow the chain, within reason, until a rare event has as many digits as a common one."""
        budget = max(3 * len(outcome.chain.states), _SPARE_STATES)

        def allowed(outcome: Outcome) -> float:
            chain = outcome.chain
            chance = float(outcome.ends[event(chain.states)].sum())
            # An event that never happens within the box may yet happen at a size beyond it.
            possible = chance > 0 or chain.box.high[-1] < self._stop.size < NEVER
            worthwhile = possible and len(chain.states) < budget
            return _RELATIVE * self._tolerance * chance if worthwhile else math.inf

        def solver(chain: Chain) -> Outcome:
            nonlocal outcome
            outcome = self._solve(chain, timed=timed)
            return outcome

        try:
            return settle(self._truncation, outcome, solver, allowed)
        except TooManyStatesError:
            # The tolerance is met already, and the answer reports the error that is left.
            return outcome

    @functools.cached_property
    def _for_times(self) -> Outcome:
        """The outcome on a chain large enough for mean times, which rare runs can dominate."""
        outcome, truncation = self._outcome, self._truncation
        solver = functools.partial(self._solve, timed=True)
        if self._stop.time == math.inf:
            chain, is_open = outcome.chain, outcome.leak and not outcome.endless
            box = truncation.around_attractors(chain.box) if is_open else chain.box
            outcome = solver(truncation.chain(box) if (box.high > chain.box.high).any() else chain)

        def allowed(outcome: Outcome) -> Floats:
            enough = _RELATIVE * outcome.time or 1
            return np.asarray(self._tolerance * enough / np.maximum(outcome.overtimes, enough))

        return settle(truncation, outcome, solver, allowed)

    def _time_error(self, outcome: Outcome, time: float) -> float:
        noise = outcome.noise * self._stop.time if outcome.noise else 0.0
        return outcome.time_leak + noise + outcome.rounding * time

    def _stopped(self, what: str) -> Outcome:
        if self._outcome.endless:
            raise ValueError(
                f"runs never stop with probability {self._outcome.endless:.3g}, so there is no "
                f"{what} at the stop; add a time limit to until, or ask for quasi_stationary()"
            )
        return self._outcome

    def _answer(
        self, outcome: Outcome, value: float, error: float, most: float = math.inf
    ) -> Answer:
        cut = outcome.cut if self._stop.awaits_outcome and outcome.cut > outcome.noise else 0.0
        interval = max(value - error, 0.0), min(value + error, most)
        return Answer(value, 0.0, interval, error=error, unresolved=min(cut + outcome.endless, 1))

    def _distribution(self, outcome: Outcome) -> Distribution:
        held = outcome.ends > 0
        return Distribution(
            names=self.names,
            counts=outcome.chain.states[held],
            probabilities=outcome.ends[held],
            error=outcome.leak + outcome.noise + outcome.rounding,
        )
