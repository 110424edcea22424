"""What steers an ODE from outside: variables, interventions and reasons to stop."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from evoeco import waiting
from evoeco.model.algebra.quantities import in_counts
from evoeco.model.expressions import Expression, Variable, as_expression, evaluate, leaves
from evoeco.model.interventions import (
    AnyIntervention,
    Bottleneck,
    SetCounts,
    SetVariables,
    just_after,
    schedule_of,
    trigger_of,
)
from evoeco.model.types import Type
from evoeco.simulation.errors import RateError
from evoeco.theory._ode.clock import on_clock, with_clock
from evoeco.theory._ode.integrator import Integrator
from evoeco.theory._ode.laws import Law
from evoeco.theory._ode.scales import Mask
from evoeco.theory._wide.numbers import Wide, added, plain, scaled, widened
from evoeco.theory._wide.rates import Rates, with_values

MOST_INTERVENTIONS = 1_000_000
# Triggers loop if they act so often within this share of the whole time.
_MOST_ROUNDS, _MOMENT = 200, 1e-9
# The solvers for so many values of the variables are kept.
_KEPT = 32


def describe(names: Sequence[str], counts: Iterable[float]) -> str:
    """Write a state for people, shortened if there are many types."""
    shown = [f"{name}: {count:.6g}" for name, count in zip(names[:8], counts, strict=False)]
    return ", ".join(shown + ["..."] * (len(names) > 8))


class Setting:
    """An ODE with all that acts on it, and the present state of that.

    Args:
        rates: The ODE, whose formulas may read the time and the variables.
        types: Its types.
        stops: The conditions that end it, by reason.
        interventions: Those at set times and those with `when`.
        variables: The variables.
        laws: The rates to keep watch on.

    Attributes:
        values: The variables' present values, by name.
        occurrences: How often each intervention has acted.
    """

    def __init__(
        self,
        rates: Rates,
        types: Sequence[Type],
        stops: Mapping[str, Expression] | None = None,
        interventions: Sequence[AnyIntervention] = (),
        variables: Sequence[Variable] = (),
        laws: Sequence[Law] = (),
    ) -> None:
        self.names, self._types, self._rates, self._laws = rates.names, types, rates, laws
        self._interventions, self._variables = interventions, variables
        whens = (trigger_of(one, self.names) for one in interventions)
        triggers = {at: when for at, when in enumerate(whens) if when is not None}
        self._triggered, self._reasons = list(triggers), list(stops or ())
        self._conditions = [
            in_counts(one, types) for one in (*triggers.values(), *(stops or {}).values())
        ]
        watched = [*self._conditions, *(law.rate for law in laws)]
        formulas = (*watched, *(rate for _, rate in rates.written))
        self._is_timed = any(leaves(one, "time") for one in formulas)
        self._schedules = np.array([schedule_of(one) for one in interventions]).reshape(-1, 2)
        self._compiled = functools.lru_cache(_KEPT)(self._compile)

    def start(self, until: float) -> None:
        """Begin at time 0, with a time limit that may be infinite."""
        self._span = until if until < math.inf else 1
        self.values = {one.name: float(one.value) for one in self._variables}
        self.occurrences = np.zeros(len(self._interventions), dtype=np.int64)
        self._due = self._schedules[:, 0].copy()
        self._truths = np.zeros(len(self._triggered), dtype=bool)
        self._rounds, self._mark = 0, (0.0, self.occurrences.copy())

    @property
    def integrator(self) -> Integrator:
        """The solver for the present values."""
        return self._compiled(tuple(self.values.values()))

    @property
    def next_time(self) -> float:
        """When the next intervention at a set time is due."""
        return float(self._due.min(initial=math.inf))

    def inputs(self, time: float, state: Wide) -> Wide:
        """Return a state as the solver takes it."""
        return np.column_stack([state, [time, 0]]) if self._is_timed else state

    def is_stirred(self, time: float, state: Wide, touched: Mask) -> bool:
        """Take note of the conditions, unless one of them calls for `settle`."""
        truths, split = self._read(time, state), len(self._triggered)
        seen = truths | touched
        if seen[split:].any() or (seen[:split] & ~self._truths).any():
            return True
        self._truths = truths[:split]
        return False

    def settle(self, time: float, state: Wide, touched: Mask | None) -> tuple[Wide, str | None]:
        """Carry out what is due or triggered, as a run does. Return the state, and why to stop.

        The conditions that are `touched` held for an instant, on a threshold just crossed.
        """
        split, acting, first = len(self._triggered), self._due <= just_after(time), state
        while True:
            truths = self._read(time, state)
            seen = truths if touched is None else truths | touched
            sprung, self._truths = seen[:split] & ~self._truths, truths[:split]
            acting[self._triggered] = sprung
            if not acting.any():
                break
            for at in np.flatnonzero(acting).tolist():
                state = self._act(at, time, state)
            if sprung.any():
                self._count_round(time, state)
            acting[:] = False
            if touched is not None:
                # A stop that was touched still holds, unless the counts have been moved.
                touched = touched & (np.arange(len(touched)) >= split) & (state is first)
        met = seen[split : split + len(self._reasons)]
        if met.any():
            return state, self._reasons[met.argmax()]
        self.check_laws(time, state)
        return state, None

    def check_laws(self, time: float, state: Wide) -> None:
        """Refuse a rate that is negative or undefined."""
        broken = self._read(time, state)[len(self._conditions) :]
        for law in (self._laws[at] for at in np.flatnonzero(broken).tolist()):
            value = self._value(law.rate, time, state)
            raise RateError(
                f"{law.words} {value:g}, which must be finite and not negative, "
                f"{self.moment(time, state)}"
            )

    def check_ahead(self, time: float, state: Wide, scale: float) -> None:
        """Name a rate that is undefined just beyond the point at which the solver has failed."""
        drift = self.integrator.rates.drift(self.inputs(time, state)[:, None])
        drift = drift[:, 0, : len(self.names)]

        def after(span: float) -> tuple[float, Wide]:
            return time + span, added(state, scaled(drift, np.array(span)))

        def is_broken(span: float) -> bool:
            return bool(self._read(*after(span))[len(self._conditions) :].any())

        spans = scale * np.geomspace(1e-16, 1e-4, 13)
        if (late := next(filter(is_broken, spans), None)) is not None:
            early = 0.0
            for _ in range(50):
                middle = (early + late) / 2
                early, late = (early, middle) if is_broken(middle) else (middle, late)
            self.check_laws(*after(late))

    def moment(self, time: float, state: Wide) -> str:
        """Say when and where something happens."""
        values = f", with {describe(list(self.values), self.values.values())}"
        counts = describe(self.names, plain(state))
        return f"at time {time:.7g}, in the state {counts}{values if self.values else ''}"

    def _read(self, time: float, state: Wide) -> Mask:
        if not (self._conditions or self._laws):
            return np.zeros(0, dtype=bool)
        return self.integrator.board.truths_at(self.inputs(time, state))

    @waiting.shown("Compiling the ODE")
    def _compile(self, numbers: tuple[float, ...]) -> Integrator:
        values = dict(zip(self.values, numbers, strict=True))
        rates = self._rates.given(values)
        rates = with_clock(rates) if self._is_timed else rates

        def bound(expression: Expression) -> Expression:
            fixed = with_values(expression, values)
            return on_clock(fixed, rates.names[-1]) if self._is_timed else fixed

        guards = [bound(law.broken) for law in self._laws]
        return Integrator(rates, list(map(bound, self._conditions)), guards=guards)

    def _value(self, expression: Expression, time: float, state: Wide) -> float:
        known = dict[object, float](zip(self.names, plain(state), strict=True))
        written = with_values(in_counts(expression, self._types), self.values)
        return float(evaluate(written, known | {("time", None): time}))

    def _act(self, at: int, time: float, state: Wide) -> Wide:
        one, names, (first, period) = self._interventions[at], self.names, self._schedules[at]
        self.occurrences[at] += 1
        self._due[at] = first + self.occurrences[at] * period
        if isinstance(one, SetVariables):
            pairs = one.values.items()
            new = {key.name: self._value(as_expression(x), time, state) for key, x in pairs}
            if not all(map(math.isfinite, new.values())):
                raise RateError(
                    f"{one} gives a variable a value that is not finite {self.moment(time, state)}"
                )
            self.values |= new
            return state
        if isinstance(one, Bottleneck):
            thinned = [one.types is None or name in one.types for name in names]
            return scaled(state, np.where(thinned, one.keep, 1.0))
        given = widened(np.array([one.counts.get(name, 0) for name in names], dtype=np.float64))
        if isinstance(one, SetCounts):
            return np.where([name in one.counts for name in names], given, state)
        return added(state, given)

    def _count_round(self, time: float, state: Wide) -> None:
        """Refuse triggers that act without end, at one moment or to and fro across a threshold."""
        self._rounds += 1
        if self._rounds % _MOST_ROUNDS:
            return
        since, earlier = self._mark
        self._mark = time, self.occurrences.copy()
        if time - since <= _MOMENT * max(time, self._span) or self._rounds >= MOST_INTERVENTIONS:
            busy = (at for at in self._triggered if self.occurrences[at] > earlier[at])
            raise RateError(
                f"the triggers loop: {' and '.join(str(self._interventions[at]) for at in busy)} "
                f"set each other off without end {self.moment(time, state)}; leave a gap between "
                "their conditions"
            )
