"""Where a network can jump to from some states, and at which rates."""

import functools
import json
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from evoeco.checks import Floats, Integers
from evoeco.model.algebra.quantities import in_counts
from evoeco.model.algebra.wide_range import log_of
from evoeco.model.expressions import Expression, evaluate, from_rows, leaves
from evoeco.model.features import TOOLS, Feature
from evoeco.model.network import Network, features_of, tabulated_of
from evoeco.model.reactions import Channel
from evoeco.model.stopping import Stop
from evoeco.model.tabulation.jumps import Jump, jumps_of, random_interventions
from evoeco.model.tabulation.terms import Term
from evoeco.simulation.arguments import check_variables
from evoeco.theory._field import Field
from evoeco.theory._master.intervals import TIME, Span, enclosure
from evoeco.theory._master.linear.arithmetic import log
from evoeco.theory._master.linear.elimination import Mask
from evoeco.theory._master.reporting import report
from evoeco.theory._master.steering import Action, Steering

# Rates are asked for this many states at a time, or fewer if they have many pairs of types.
_MOST_ROWS, _MOST_PAIRS = 50_000, 8_000_000
# The logarithms between which rates are held, where they serve as bounds.
FAINTEST, VASTEST = -690, 400


class Move(NamedTuple):
    """One kind of jump, from some of the states that were asked about.

    Attributes:
        term: What makes it.
        rows: The states in which it can happen.
        step: What it adds to them, triggers included: one row for all, or one for each.
        logs: The logarithms of its rates, NaN where something is wrong with it. Those of a rate
            that reads time are upper bounds.
        least: For such a rate, lower bounds.
    """

    term: Term
    rows: Integers
    step: Integers
    logs: Floats
    least: Floats | None = None

    def among(self, chosen: Mask) -> "Move":
        """Return it for some of its rows."""
        step = self.step[chosen] if self.step.ndim > 1 else self.step
        least = None if self.least is None else self.least[chosen]
        return Move(self.term, self.rows[chosen], step, self.logs[chosen], least)


class Process:
    """A network as the master equation reads it.

    Attributes:
        steering: Its variables and interventions, and the form of its states.
        timed: The jumps whose rates read time.
        is_plain: Whether it has none of all these.
        field: Has the same changes of the counts. Only if `is_plain` has it the same rates.
    """

    def __init__(self, network: Network, stop: Stop, called: str) -> None:
        features = {**features_of(network), **stop.features()}
        TOOLS["master equation"].check(features, called=f"ee.theory.{called}")
        check_variables(network, stop.expression, "until")
        self._types, self._time_source = (
            network.types,
            features.get(Feature.TIME) or features.get(Feature.INTERVENTIONS),
        )
        self.names, self.width = network.names, len(network.names)
        self.steering, tabulated = Steering(network), tabulated_of(network)
        self._conditions: dict[str, Expression] = {}
        self._check_steering(stop, called)
        terms: list[Term] = []
        self._jumps = random_interventions(network.interventions, tabulated.slots)
        for term in tabulated.terms:
            if any(leaves(rate, "time", "variable") for rate in term.expressions()):
                self._jumps += [one for one in _jumps_in(term) if one.change]
            else:
                terms.append(term)
        self._terms = Field(terms, self.names).terms
        self.timed = [one for one in self._jumps if leaves(one.law, "time")]
        self.is_plain = not (self._jumps or self.steering.actions or self.steering.variables)
        sketches = [_sketch(one) for one in self._jumps if one.change]
        for channel in self._channels_of_interventions():
            sketches += jumps_of(-1, channel, tabulated.slots)
        self.field = Field([*self._terms, *sketches], self.names)

    def check_limit(self, time: float) -> None:
        """Refuse time without a time limit."""
        if self._time_source and time == math.inf:
            raise ValueError(
                f"the master equation takes no time without a time limit, but {self._time_source}; "
                "ask ee.theory.exact with a time in until, or use ee.ensemble"
            )

    def in_counts(self, expression: Expression) -> Expression:
        """Return an expression with its totals and statistics written out."""
        return in_counts(expression, self._types)

    def has_stopped(self, stop: Stop, states: Integers) -> Mask:
        """Say in which states a condition holds."""
        stopped = has_stopped(stop, self.names, states[:, : self.width])
        if (condition := self._condition(stop)) is not None:
            stopped |= self.steering.evaluate(condition, states) != 0
        return stopped

    def expressions(self, stop: Stop) -> list[Expression]:
        """Return its rates that read more than the counts, its triggers, and the like."""
        found = [self._condition(stop), *(one.law for one in self._jumps)]
        for action in self.steering.actions:
            found += [action.trigger, *action.values.values()]
        return [one for one in found if one is not None]

    @property
    def sets_counts(self) -> bool:
        """Whether interventions change counts."""
        return any(one.counts for one in self.steering.actions)

    @functools.cached_property
    def changes(self) -> Integers:
        """What events add to the counts. An intervention's change is a sum of these."""
        field, nowhere = self.field, np.zeros((0, self.width))
        changes = {one for term in field.terms for one, _ in term.moves(nowhere, limit=False)}
        vectors = [field.vector(one) for one in sorted(changes)]
        return np.array(vectors, dtype=np.int64).reshape(-1, self.width)

    def moves(self, states: Integers, times: Span, *, strict: bool = False) -> Iterator[Move]:
        """Yield the jumps from some states between two times. If `strict`, refuse a fault."""
        size = max(min(_MOST_ROWS, _MOST_PAIRS // self.width**2), 1)
        for first in range(0, len(states), size):
            some = states[first : first + size]
            truths = self.steering.truths(some)
            for move in self._bare_moves(some, times):
                if strict and not (move.logs < np.inf).all():
                    raise self._bad_rate(move.term, some[0])
                whole = self._steered(move, some, truths, strict=strict)
                if len(whole.rows):
                    yield whole._replace(rows=first + whole.rows)
                    report("finding the rates of", len(states), first / len(states))

    def can_move(self, states: Integers, begin: float) -> Mask:
        """Say where a jump may happen at some time from then on."""
        moving = np.zeros(len(states), dtype=bool)
        for move in self.moves(states, (begin, math.inf)):
            moving[move.rows] = True
        return moving

    def action_of(self, term: Term) -> Action | None:
        """Return the intervention that a term sets off, if it does."""
        at = getattr(term, "intervention", -1)
        return self.steering.actions[at] if at >= 0 else None

    def rates_at(self, jump: Jump, states: Integers, times: Floats) -> Floats:
        """Return `[state, time]`, for states that have the jump's reactants."""
        state = {key: one[:, None] for key, one in self.steering.read(states).items()}
        law = 1.0 if jump.law is None else evaluate(jump.law, state | {TIME: times})
        factors = np.exp(_log_meetings(jump, states))[:, None]
        return np.broadcast_to(factors * law, (len(states), len(times)))

    def refusal(self, term: Term, rate: float, state: Integers, when: str = "") -> ValueError:
        """Return the error for a rate that is no rate."""
        action = self.action_of(term)
        return ValueError(
            f"{action.label if action else term.culprit} has the rate {rate:g}{when} in the state "
            f"{self.steering.describe(state)}, which runs can reach; a rate must be finite and "
            "not negative"
        )

    def _bare_moves(self, states: Integers, times: Span) -> Iterator[Move]:
        """Yield the jumps, without what interventions do."""
        counts, padding = states[:, : self.width].astype(np.float64), states.shape[1] - self.width
        for term in [*self._terms, *self._jumps]:
            least = None
            with np.errstate(all="ignore"):
                if isinstance(term, Jump) and term in self._jumps:
                    most, least = self._log_rates(term, states, times)
                    moves = [(term.change, most)]
                else:
                    moves = list(term.log_moves(counts))
            for change, logs in moves:
                if len(rows := np.flatnonzero(logs != -np.inf)):
                    step = np.append(self.field.vector(change), [0] * padding).astype(np.int64)
                    yield Move(term, rows, step, logs[rows], None if least is None else least[rows])

    def _log_rates(self, jump: Jump, states: Integers, times: Span) -> tuple[Floats, Floats | None]:
        meetings, state = _log_meetings(jump, states), self.steering.read(states)
        if jump.law is None:
            return meetings, None
        if jump not in self.timed:
            return np.where(meetings > -np.inf, meetings + log_of(jump.law, state), -np.inf), None
        low, high = enclosure(jump.law, state, *times)
        most = np.clip(meetings + log(np.maximum(high, 0)), FAINTEST, VASTEST)
        happens = (meetings > -np.inf) & ((low != 0) | (high != 0))
        return np.where(happens, most, -np.inf), meetings + log(np.maximum(low, 0))

    def _steered(self, move: Move, states: Integers, truths: Mask, *, strict: bool) -> Move:
        action = self.action_of(move.term)
        if action is None and not len(truths):
            return move
        before = states[move.rows]
        after = self.steering.act(action, before, strict=strict) if action else before + move.step
        # An intervention that leaves the counts as they are does not keep a run going.
        matters = (after != before).any(axis=1) | bool(action is None or action.values)
        after, wrong = self.steering.settled(after, truths[:, move.rows], strict=strict)
        logs = np.where(wrong, np.nan, move.logs)
        return move._replace(step=after - before, logs=logs).among(matters)

    def _bad_rate(self, term: Term, state: Integers) -> ValueError:
        with np.errstate(all="ignore"):
            if isinstance(term, Jump) and term in self._jumps:
                rates = list(self.rates_at(term, state[None], np.zeros(1))[0])
            else:
                counts = state[None, : self.width].astype(np.float64)
                rates = [one[0] for _, one in term.moves(counts, limit=False)]
        return self.refusal(term, next((r for r in rates if not 0 <= r < np.inf), -0.0), state)

    def _condition(self, stop: Stop) -> Expression | None:
        if stop.condition is not None and stop.condition not in self._conditions:
            self._conditions[stop.condition] = self.in_counts(from_rows(json.loads(stop.condition)))
        return None if stop.condition is None else self._conditions[stop.condition]

    def _check_steering(self, stop: Stop, called: str) -> None:
        parts: list[tuple[str, Any]] = [("until", stop.expression)]
        for one in self.steering.actions:
            parts += [(one.label, part) for part in (one.trigger, *one.values.values())]
        for label, part in parts:
            if leaves(part, "events", "mutations"):
                counted = {Feature.SINGLE_EVENTS: f"{label} counts events or mutations"}
                TOOLS["master equation"].check(counted, called=f"ee.theory.{called}")
            if leaves(part, "time"):
                self._time_source = f"{label} reads the time"
                self.check_limit(stop.time)
                raise ValueError(
                    f"ee.theory.{called} takes the time only in rates, in at= and every=, and as a "
                    f"limit, but {label} has {part}; use ee.ensemble"
                )
        self.check_limit(stop.time)
        self.steering.moments(stop.time)

    def _channels_of_interventions(self) -> Iterator[Channel]:
        for action in self.steering.actions:
            counts = {self.names[at]: n for at, n in action.counts.items()}
            if not action.adds:
                yield from (Channel([], [name], 1.0) for name in counts)
                yield from (Channel([name], [], 1.0) for name in counts)
            elif any(counts.values()):
                yield Channel([], {name: n for name, n in counts.items() if n}, 1.0)


def has_stopped(stop: Stop, names: tuple[str, ...], counts: Integers) -> Mask:
    """Say where the conditions of a stop hold, other than its comparisons."""
    alive, total = counts > 0, counts.sum(axis=1)
    stopped = (total >= stop.size) | (stop.extinction & (total == 0))
    if stop.fixation:
        stopped |= alive.sum(axis=1) <= 1
    if stop.groups is not None:
        numbers = np.array(stop.group_numbers(names))
        stopped |= sum(alive[:, numbers == one].any(axis=1) for one in np.unique(numbers)) <= 1
    watched = [stop.any_loss or name in stop.losses for name in names]
    return np.asarray(stopped | ~alive[:, watched].all(axis=1))


def _jumps_in(term: Term) -> list[Jump]:
    jumps = [term] if isinstance(term, Jump) else term.jumps(limit=False)
    if jumps is None:
        jumps = [one for each in term.channels() for one in jumps_of(term.source, each, term.slots)]
    return [one for one in jumps if isinstance(one, Jump)]


def _sketch(jump: Jump) -> Jump:
    """Return a jump with the same change, whose rate reads nothing."""
    sides = jump.channel.reactants, jump.channel.products
    by_mass = jump.channel.propensity is None
    channel = Channel(*sides, 1.0) if by_mass else Channel(*sides, propensity=1.0)
    return attrs.evolve(jump, channel=channel)


def _log_meetings(jump: Jump, states: Integers) -> Floats:
    """Return the logarithm of what multiplies a jump's expression."""
    logs = np.full(len(states), math.log(jump.factor))
    for slot, order in jump.reactants:
        if jump.channel.propensity is None:
            logs += log(np.maximum(states[:, slot, None] - np.arange(order), 0.0)).sum(axis=1)
        else:
            logs[states[:, slot] < order] = -np.inf
    return logs
