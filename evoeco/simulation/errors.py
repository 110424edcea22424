"""What goes wrong during a run."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from evoeco.engine.reasons import Signal
from evoeco.engine.run import _individuals
from evoeco.model.algebra import quantities
from evoeco.model.expressions import (
    Expression,
    Operand,
    count,
    evaluate,
    leaves,
    replaced,
    sum_of,
    where,
)
from evoeco.model.interventions import SetVariables
from evoeco.model.network import Network, tabulated_of, variables_of
from evoeco.model.reactions import law_of
from evoeco.model.tabulation.groups import groups_of, meetings
from evoeco.model.tabulation.payoffs import Heredity
from evoeco.model.tabulation.tabulated import Tabulated
from evoeco.model.tabulation.terms import Kernel
from evoeco.model.types import Type, founder_of
from evoeco.results.deferred import Deferred

# To say why a mutant is not valid, it is tabulated in Python with so many of the living types.
_WITNESSES = 40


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


@attrs.frozen
class Moment:
    """The state of a run.

    Attributes:
        counts: Of the network's own types, and then of the living mutants.
        tabulated: The run's own terms, if it has any.
        occurrences: How often each intervention has acted.
    """

    network: Network
    time: float
    counts: Sequence[float]
    variables: Sequence[float] = ()
    _types: Deferred[list[Type]] | None = None
    tabulated: Tabulated | None = None
    occurrences: Sequence[float] = ()

    @property
    def types(self) -> Sequence[Type]:
        """Those that `counts` runs over."""
        return self.network.types if self._types is None else self._types.get()

    def value(self, expression: Operand, focal: Type | None = None) -> Any:
        """Return an expression's value. A payoff in it is that of `focal`."""
        if not isinstance(expression, Expression):
            return expression
        variables = quantities.variables_in([expression])
        state: dict[Any, float] = {("variable", one.name): one.value for one in variables}
        for variable, value in zip(variables_of(self.network), self.variables, strict=False):
            state["variable", variable.name] = value
        state["time", None] = self.time
        if len(leaves(expression)) > len(leaves(expression, "time", "variable")):
            state |= dict.fromkeys((leaf.value for leaf in leaves(expression, "count")), 0)
            state |= {one.name: n for one, n in zip(self.types, self.counts, strict=True)}
            expression = replaced(expression, lambda leaf: self._mean_payoff(leaf, focal))
            expression = quantities.in_counts(expression, self.types)
        return float(evaluate(expression, state))

    def _mean_payoff(self, leaf: Expression, focal: Type | None) -> Operand | None:
        if leaf.operation != "payoff" or focal is None:
            return None
        game, among = leaf.value
        others = [one for one in self.types if among is None or founder_of(one) in among]
        size = sum_of(map(count, others)) - (among is None or founder_of(focal) in among)
        sizes = [size - k for k in range(game.players - 1)]
        mean = sum_of(
            game.payoff(focal, group) * meetings(focal, group, sizes, powers=False)
            for group in groups_of(game.players, others)
        )
        return where(sizes[-1] > 0, mean, 0)

    def __str__(self) -> str:
        few = len(self.counts) <= 8
        shown = [at for at, number in enumerate(self.counts) if number or few]
        parts = [f"{self.types[at].name!r}: {round(self.counts[at]):,}" for at in shown[:8]]
        pairs = zip(variables_of(self.network), self.variables, strict=False)
        values = "".join(f" and {one.name} = {value:g}" for one, value in pairs)
        counts = ", ".join(parts + ["..."] * (len(shown) > 8))
        return f"at time {self.time:g}, with {{{counts}}}{values}"


def fault(signal: int, moment: Moment, max_size: int) -> SimulationError:
    """Explain why the compiled code gave up."""
    interventions = moment.network.interventions
    if signal == Signal.TOO_LARGE:
        return SimulationError(
            f"the population passed max_size={max_size:,} {moment}; if it is meant to explode, "
            "stop it with until=... | ee.Size(n) for an n within that, or else raise max_size="
        )
    if signal == Signal.STALLED:
        return SimulationError(
            f"the clock stopped advancing {moment}: the rates are too high for it, as in an "
            "explosion; stop earlier with until=... | ee.Size(n)"
        )
    if signal == Signal.TOO_MANY_INDIVIDUALS:
        return SimulationError(
            f"the run holds more than {_individuals.LIMIT:,} individuals {moment}; "
            "pass individuals='ancestors' to keep only the living and their ancestors"
        )
    if signal == Signal.TOO_FREQUENT:
        periods = (one.every for one in interventions if one.every is not None)
        return SimulationError(
            f"an intervention with every={min(periods):g} has acted 250,000 times {moment}, with "
            "hardly an event in between, and the limit is 1e9 times before the stop; give it a "
            "longer period, or give until an earlier time"
        )
    if signal == Signal.TRIGGER_LOOP:
        pairs = zip(
            interventions, moment.occurrences or [math.inf] * len(interventions), strict=True
        )
        culprits = " and ".join(str(one) for one, n in pairs if one.when is not None and n > 100)
        return RateError(
            f"the triggers loop: {culprits} set each other off without end {moment}; "
            "leave a gap between their conditions"
        )
    if signal == Signal.ENDLESS:
        return SimulationError(
            f"no count has changed for a long time {moment}, yet it cannot be shown that none "
            "ever will, so this run needs a time limit; add one, as in until=... | 1000"
        )
    if signal == Signal.NOT_JUDGED:
        return RateError(
            f"a condition on ee.time in until or when can never be judged {moment}: its two sides "
            "stay equal within rounding; simplify it, or leave a gap between them"
        )
    if signal == Signal.INVALID_VARIABLE:
        values = zip(variables_of(moment.network), moment.variables, strict=True)
        names = {one.name for one, value in values if not math.isfinite(value)}
        setters = (one for one in interventions if isinstance(one, SetVariables))
        culprit = next(one for one in setters if names & {key.name for key in one.values})
        return RateError(f"{culprit} gives a variable a value that is not finite {moment}")
    return _invalid_rate(moment)


def _invalid_rate(moment: Moment) -> RateError:
    found = None
    for words, law, focal in _laws(moment):
        value = moment.value(law, focal)
        if leaves(law, "time") and 0 <= value < math.inf:
            # The engine stops at the first digit beyond a limit, where numpy may round otherwise.
            value = attrs.evolve(moment, time=moment.time * (1 + 1e-12)).value(law, focal)
        if not 0 <= value < math.inf:
            found = words, value
            break
    if found is None:
        return RateError(
            f"the rates overflow {moment}; use smaller rates, or stop earlier with ee.Size(n)"
        )
    return RateError(f"{found[0]} {found[1]:g}, which must be finite and not negative, {moment}")


def _laws(moment: Moment) -> Iterator[tuple[str, Operand, Type | None]]:
    """Yield each expression that acts now, with words for it and the type whose rate it is."""
    tabulated = moment.tabulated or tabulated_of(moment.network)
    counts = {one.name: n for one, n in zip(moment.types, moment.counts, strict=True)}
    for channel in tabulated.plain_channels():
        law: Operand | None = law_of(channel)
        if law is not None and all(
            counts.get(name, 0) > k - 1 for name, k in channel.reactants.items()
        ):
            kind = "propensity" if channel.rate is None else "rate"
            yield f"the channel {channel} has the {kind}", law, None
    living = [one for one in moment.types if counts[one.name] > 0]
    for term in tabulated.terms:
        owner = type(tabulated.reactions[term.source]).__name__
        for law, takers in term.laws_among(living) if term.kernel in (None, Kernel.VARYING) else ():
            whom = " and ".join(map(repr, takers))
            yield (
                f"{law}, the rate of {owner}{' for ' + whom if whom else ''}, is",
                law,
                next(iter(takers), None),
            )
    for one in moment.network.interventions:
        if isinstance(one.rate, Expression):
            yield f"the rate of {one} is", one.rate, None


def invalid_mutant(moment: Moment, mutant: Type) -> RateError:
    """Explain that a formula gives a type a number that is not valid."""
    why = "a formula gives it a trait, a payoff or a rate that is not finite, or a negative rate"
    tabulated = tabulated_of(moment.network).copy()
    others = [
        one for one in moment.types[len(tabulated.slots.founders) :] if one.name != mutant.name
    ]
    with contextlib.suppress(Exception):
        try:
            for one in [mutant, *others[-_WITNESSES:]] if tabulated.evolves else ():
                parent = tabulated.slots.positions[founder_of(one)]
                tabulated.admit(one, parent, Heredity(lambda _, payoffs: payoffs, ()))
        except ValueError as error:
            why = str(error)
    return RateError(f"the run cannot go on with the new type {mutant!r} {moment}: {why}")
