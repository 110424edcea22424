"""The master equation's answers to the questions that an ensemble estimates."""

import contextlib
import functools
import math
from collections.abc import Callable

import attrs
import numpy as np

from evoeco import checks
from evoeco.checks import Floats, Integers
from evoeco.model.algebra import quantities
from evoeco.model.expressions import Expression, leaves
from evoeco.model.features import TOOLS, Feature
from evoeco.model.network import Network, Start, positions_of, start_counts
from evoeco.model.stopping import NEVER, Condition, Stop, Until, truth_of
from evoeco.results.ensemble import Types, warn_of_bystanders
from evoeco.simulation.arguments import check_variables
from evoeco.simulation.pitfalls import check_early_stop
from evoeco.theory._master.answers import (
    Answer,
    Distribution,
    by_counts,
    columns,
    in_words,
    warn_if_unsure,
)
from evoeco.theory._master.beyond.surroundings import Surroundings
from evoeco.theory._master.chain import Chain
from evoeco.theory._master.linear.arithmetic import EPSILON
from evoeco.theory._master.linear.elimination import Mask
from evoeco.theory._master.means import Mean, Means, Values
from evoeco.theory._master.process import has_stopped
from evoeco.theory._master.quasi_stationary import quasi_stationary
from evoeco.theory._master.reporting import working
from evoeco.theory._master.solve import Outcome, digits_of, refine, settle, solve
from evoeco.theory._master.state_box import TooManyStatesError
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
        network: The model, with a fixed set of types. Its variables must have finitely many
            values, and a rate that reads the time needs a time limit.
        initial: The counts at time 0.
        until: A time, `Fixation`, `Loss`, `Extinction`, `Size` or a comparison, or several
            joined by `|` and `&`.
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
    """The result of `exact`. Its questions are those of an `Ensemble`.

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
            if has_stopped(losses, network.names, truncation.counts[None])[0]:
                check_early_stop(network, truncation.counts)
            first = self._solve(truncation.first_chain(self._shared.chain))
            self._outcome = settle(truncation, first, self._solve, lambda _: self._tolerance)
            self._doubt = self._outcome.endless if self._reach_far_stops() else 0.0
            self._means = Means(truncation, self._outcome, self._keep)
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

    def probability(self, condition: Condition | Expression, /) -> Answer:
        """Return the probability that a condition, or a comparison, holds at the stop."""
        if not isinstance(condition, Condition | Expression):
            raise TypeError(
                f"probability takes a comparison, such as ee.total() > 0, got {condition!r}"
            )
        truth = truth_of(condition, self.names, "probability")
        values = self._values(truth, "probability")
        return self._probability(lambda states: np.asarray(values(states) > 0))

    def mean(self, expression: Expression, /) -> Answer:
        """Return the mean of an expression at the stop."""
        checks.instance(expression, Expression, "what mean takes")
        if expression.operation == "time":
            return self.mean_time()
        values = self._values(expression, "mean")
        if expression.operation in ("count", "total"):
            written = self._truncation.process.in_counts(expression)
            return self.mean_count([one.value for one in leaves(written, "count")])
        self._stopped("mean")
        with working(self._shared.progress):
            return self._mean("this mean", self._means.value(values), least=-math.inf)

    def fixation_probability(self, type_: Types, /) -> Answer:
        """Return the probability that only this type is left."""
        outcome, chosen = self._outcome, columns(self.names, type_)
        held = (chances := outcome.ends + outcome.stuck) > 0
        warn_of_bystanders(self.names, chosen, outcome.chain.counts[held], chances[held])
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
        self._check_ends_in_time()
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
        start = self._truncation.process.steering.begin(start_counts(self._network, initial))
        truncation = attrs.evolve(self._truncation, start=start)
        return Solution(self._network, truncation, self._shared)

    def distribution(self, time: float | None = None) -> Distribution:
        """Return the distribution at a time, or by default at the stop.

        A run that has stopped by then counts with the state in which it did.
        """
        if time is not None and checks.non_negative(time, "time") < self._stop.time:
            earlier = self._truncation.until(float(time)), _Shared(progress=self._shared.progress)
            return Solution(self._network, *earlier).distribution()
        outcome = self._stopped("distribution")
        return Distribution(
            **by_counts(outcome.chain, outcome.ends),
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

    def _reach_far_stops(self) -> bool:
        """Widen the box to where a comparison or a trigger stops runs. Say if such stops remain."""
        truncation = self._truncation
        with contextlib.suppress(TooManyStatesError):
            while len(stops := self._far_stops()) and not truncation.is_plain:
                box = self._outcome.chain.box
                far = stops[box.breaches(stops).any(axis=1), : len(self.names)]
                if not len(far):
                    # Runs come back from far out to stop, so they must be let further.
                    far = 2 * box.high[None, :-1]
                wider = truncation.covering(box, far[[far.sum(axis=1).argmin()]])
                first = self._solve(truncation.chain(wider))
                self._outcome = settle(truncation, first, self._solve, lambda _: self._tolerance)
        return bool(len(self._far_stops()))

    def _far_stops(self) -> Integers:
        """Return states in which runs that cannot stop within the box might do so after all."""
        chain = self._outcome.chain
        if not self._outcome.endless:
            return chain.states[:0]
        caught = chain.reached_from(np.pad(self._outcome.stuck > 0, (0, 2 * len(chain.box.high))))
        numbers = np.unique(chain.classes[caught & chain.leaky & (chain.classes >= 0)])
        around = (Surroundings(self._truncation, chain, chain.classes == one) for one in numbers)
        return next((one.endings for one in around if one.can_end), chain.states[:0])

    def _values(self, question: Expression, what: str) -> Values:
        """Return a question as a function of the states. It must be defined where runs stop."""
        quantities.check(question, self.names, what)
        check_variables(self._network, question, what)
        if leaves(question, "events", "mutations"):
            counted = {Feature.SINGLE_EVENTS: f"{what} is asked about {question}"}
            TOOLS["master equation"].check(counted, called="ee.theory.exact")
        if leaves(question, "time"):
            raise ValueError(
                f"the master equation knows the state at the stop, but not its time, so {what} "
                f"cannot take {question}; ask mean_time() or distribution(time), or ee.ensemble"
            )
        process, outcome = self._truncation.process, self._outcome
        written = process.in_counts(question)

        def values(states: Integers) -> Floats:
            sides = (process.steering.evaluate(one, states) for one in quantities.compared(written))
            undefined = sum(np.isnan(one) for one in sides)
            return np.where(undefined, np.nan, process.steering.evaluate(written, states))

        chances = outcome.ends * ~np.isfinite(values(outcome.chain.states))
        if chances.any():
            state = process.steering.describe(outcome.chain.states[chances.argmax()])
            raise ValueError(
                f"{question} is undefined at the stop with probability {chances.sum():.3g}, as in "
                f"the state {state}; guard it, as in ee.where(ee.total() > 0, ..., 0)"
            )
        return values

    def _check_ends_in_time(self) -> None:
        """Refuse a mean time if it hangs on whether rates that read time have ceased for good."""
        process, chain = self._truncation.process, self._outcome.chain
        if not process.timed:
            return
        going = ~self._truncation.has_stopped(chain.states)
        later = process.can_move(chain.states[going], self._stop.time)
        if (later != chain.running[~chain.outside][going]).any():
            raise ValueError(
                "in some states all rates are zero until the time limit, or from then on, so the "
                "master equation cannot tell when runs end there; use ee.ensemble for the mean time"
            )

    def _wins(self, types: Types) -> Event:
        chosen = columns(self.names, types)
        others = np.delete(np.arange(len(self.names)), chosen)
        return lambda states: np.asarray(
            states[:, chosen].any(axis=1) & ~states[:, others].any(axis=1)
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

    def _mean(self, what: str, found: Mean, least: float = 0.0) -> Answer:
        error = math.inf if self._doubt else found.error
        warn_if_unsure(what, error, self._tolerance, abs(found.value))
        return self._answer(found.outcome, found.value, error, least=least)

    def _stopped(self, what: str) -> Outcome:
        if self._outcome.endless:
            raise ValueError(
                f"runs never stop with probability {self._outcome.endless:.3g}, so there is no "
                f"{what} at the stop; add a time limit to until, or ask ee.theory.stationary"
            )
        return self._outcome

    def _answer(
        self,
        outcome: Outcome,
        value: float,
        error: float,
        least: float = 0.0,
        most: float = math.inf,
    ) -> Answer:
        cut = outcome.cut if self._stop.awaits_outcome and outcome.cut > outcome.noise else 0.0
        interval = (
            max(value - error, least) if error < math.inf else least,
            min(value + error, most),
        )
        unresolved = min(cut + outcome.endless, 1)
        return Answer(value, 0.0, interval, error=float(error), unresolved=unresolved)
