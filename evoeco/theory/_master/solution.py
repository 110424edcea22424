"""The master equation's answers to the questions that an ensemble estimates."""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np

from evoeco import checks
from evoeco.checks import Integers
from evoeco.model.network import Network, Start, positions_of, start_counts
from evoeco.model.stopping import NEVER, Stop, Until
from evoeco.results.ensemble import Types, warn_of_bystanders
from evoeco.simulation.pitfalls import check_early_stop
from evoeco.theory._master.answers import Answer, Distribution, columns, in_words, warn_if_unsure
from evoeco.theory._master.beyond.surroundings import Surroundings
from evoeco.theory._master.chain import Chain, has_stopped
from evoeco.theory._master.linear.arithmetic import EPSILON
from evoeco.theory._master.linear.elimination import Mask
from evoeco.theory._master.means import Mean, Means
from evoeco.theory._master.quasi_stationary import quasi_stationary
from evoeco.theory._master.reporting import working
from evoeco.theory._master.solve import Outcome, digits_of, refine, settle, solve
from evoeco.theory._master.truncation import Truncation
from evoeco.warning import warn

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
            self._means = Means(truncation, self._outcome, self._keep)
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
        self._stopped("mean count")
        with working(self._shared.progress):
            return self._mean("this mean count", self._means.count(chosen))

    def mean_time(self, *, given: Types | None = None) -> Answer:
        """Return the mean time of the stop.

        Args:
            given: If a type, count only the runs in which it alone is left at the stop.

        Raises:
            ValueError: If runs can last longer than 1e290.
        """
        if given is None and self._outcome.endless:
            return self._answer(self._outcome, math.inf, math.inf if self._doubt else 0.0)
        with working(self._shared.progress):
            found = (
                self._means.time() if given is None else self._means.time_given(self._wins(given))
            )
            if found is None:
                raise ValueError(
                    f"{given!r} is never, or all but never, the only one left at the stop, so "
                    "there is no mean time given that"
                )
            return self._mean("this mean time", found)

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
            earlier = self._truncation.until(float(time)), _Shared(progress=self._shared.progress)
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
            return quasi_stationary(self._truncation.until(math.inf), box)

    def __repr__(self) -> str:
        return f"<Solution on {self.states:,} states, {in_words(self.error)}>"

    def _keep(self, chain: Chain) -> None:
        self._shared.offer(chain, self._truncation.start)

    def _solve(self, chain: Chain) -> Outcome:
        self._keep(chain)
        return solve(chain, self._truncation.start, self._stop.time)

    def _may_stop_after_all(self) -> bool:
        """Say whether runs that cannot stop within the box might do so beyond it."""
        chain = self._outcome.chain
        if not self._outcome.endless:
            return False
        caught = chain.reached_from(np.pad(self._outcome.stuck > 0, (0, 2 * len(chain.box.high))))
        numbers = np.unique(chain.classes[caught & chain.leaky & (chain.classes >= 0)])
        around = (Surroundings(self._truncation, chain, chain.classes == one) for one in numbers)
        return any(one.can_end for one in around)

    def _wins(self, types: Types) -> Event:
        chosen = columns(self.names, types)
        return lambda states: np.asarray(
            states[:, chosen].any(axis=1) & ~np.delete(states, chosen, axis=1).any(axis=1)
        )

    def _probability(self, event: Event) -> Answer:
        allowed = functools.partial(digits_of, self._truncation, event)
        with working(self._shared.progress):
            outcome = refine(self._truncation, self._outcome, self._solve, allowed)
        happens = event(outcome.chain.states)
        value = float(outcome.ends[happens].sum())
        rounding = outcome.rounding * value
        if value > 0.5:
            rest = float(outcome.ends[~happens].sum()) + outcome.leak + outcome.endless
            value, rounding = 1 - rest, outcome.rounding * rest + EPSILON * bool(rest)
        return self._answer(outcome, value, outcome.missing + rounding + self._doubt, most=1.0)

    def _mean(self, what: str, found: Mean) -> Answer:
        error = math.inf if self._doubt else found.error
        warn_if_unsure(what, error, self._tolerance, found.value)
        return self._answer(found.outcome, found.value, error)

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
