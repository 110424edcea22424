"""Variables and interventions, on many states at once.

A state is a row of whole numbers: the counts, and after them the bits of each variable's value.
Once the triggers have come to rest, each remembers just whether its condition holds, so the state
needs nothing more.
"""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from evoeco.checks import Floats, Integers
from evoeco.model.algebra.quantities import in_counts
from evoeco.model.expressions import Expression, as_expression, evaluate
from evoeco.model.interventions import (
    AddCounts,
    AnyIntervention,
    SetVariables,
    just_after,
    schedule_of,
    trigger_of,
)
from evoeco.model.network import Network, positions_of, variables_of
from evoeco.theory._master.linear.elimination import Mask
from evoeco.theory._ode.path import describe

# Triggers may set each other off so many times at one moment, as in a simulation.
_MOST_ROUNDS = 1000
_MOST_MOMENTS = 10_000

# The positions of the interventions that fall together at a set time.
Due = tuple[int, ...]


@attrs.frozen(eq=False)
class Action:
    """An intervention, by the columns of a state.

    Attributes:
        label: What an error calls it.
        trigger: Its condition, if it has one.
        counts: The number that it sets in each column, or else `adds`.
        values: The value that it gives the variable in each column.
        schedule: Its first time and its period, which are infinite if it has none.
    """

    label: str
    trigger: Expression | None
    counts: dict[int, int]
    adds: bool
    values: dict[int, Expression]
    schedule: tuple[float, float]

    def is_still_to_come(self, now: float) -> bool:
        """Say whether it acts at a set time after this one."""
        return now < self.schedule[0] < math.inf or self.schedule[1] < math.inf


class Steering:
    """A network's variables, and what its interventions do."""

    def __init__(self, network: Network) -> None:
        self.names, self.width = network.names, len(network.names)
        self.variables = variables_of(network)
        self.actions = [self._action(network, one) for one in network.interventions]
        self.scheduled = [one for one in self.actions if one.schedule[0] < math.inf]
        self._triggers = {
            at: one.trigger for at, one in enumerate(self.actions) if one.trigger is not None
        }

    def read(self, states: Integers) -> dict[Any, Any]:
        """Return some states in the form that expressions are worked out on."""
        keys = [*self.names, *(("variable", one.name) for one in self.variables)]
        columns = [*states.T[: self.width], *self.values(states).T]
        return dict(zip(keys, columns, strict=False))

    def values(self, states: Integers) -> Floats:
        """Return `[state, variable]`."""
        return states[:, self.width :].view(np.float64)

    def evaluate(self, expression: Expression, states: Integers) -> Floats:
        """Return an expression's value in each state."""
        return np.broadcast_to(evaluate(expression, self.read(states)), len(states))

    def describe(self, state: Integers) -> str:
        """Write a state for people."""
        pairs = zip(self.variables, self.values(state[None])[0], strict=True)
        values = "".join(f", {one.name} = {value:g}" for one, value in pairs)
        return describe(self.names, state[: self.width]) + values

    def begin(self, counts: Integers) -> Integers:
        """Return the state of a run that starts with some counts, once its triggers have acted."""
        state = np.append(counts, _bits([one.value for one in self.variables]))[None]
        due = tuple(at for at, one in enumerate(self.actions) if one.schedule[0] == 0)
        return self.settled(state, self.truths(state) & False, due, strict=True)[0].ravel()

    def moments(self, limit: float) -> list[tuple[float, Due]]:
        """Return the set times after the start and up to a limit, each with what is due."""
        times = []
        for at, one in enumerate(self.actions):
            first, every = one.schedule
            if first < math.inf and first <= just_after(limit):
                if (repeats := (just_after(limit) - first) / every) > _MOST_MOMENTS:
                    raise ValueError(
                        f"{one.label} acts {repeats:.3g} times, but the master equation's limit is "
                        f"{_MOST_MOMENTS:,}; use an earlier time, or ee.ensemble"
                    )
                later = (first + k * every for k in range(1, int(repeats) + 1))
                times += [(time, at) for time in (first, *later) if time > 0]
        moments: list[tuple[float, list[int]]] = []
        for time, at in sorted(times):
            if not moments or time > just_after(moments[-1][0]):
                moments.append((min(time, limit), []))
            moments[-1][1].append(at)
        return [(time, tuple(sorted(due))) for time, due in moments]

    def leap(self, states: Integers, due: Due, *, strict: bool = False) -> tuple[Integers, Mask]:
        """Return what is `settled` after some interventions at a set time."""
        return self.settled(states, self.truths(states), due, strict=strict)

    def truths(self, states: Integers) -> Mask:
        """Return `[trigger, state]`."""
        each = [self.evaluate(trigger, states) != 0 for trigger in self._triggers.values()]
        return np.array(each, dtype=bool).reshape(len(each), len(states))

    def act(self, action: Action, states: Integers, *, strict: bool = False) -> Integers:
        """Return the states after an intervention. If `strict`, its values must be finite."""
        after = states.copy()
        for column, count in action.counts.items():
            after[:, column] = count + action.adds * states[:, column]
        for column, value in action.values.items():
            after[:, column] = _bits(self.evaluate(value, states))
        if strict and not np.isfinite(self.values(after)).all():
            raise ValueError(
                f"{action.label} gives a variable a value that is not finite in the state "
                f"{self.describe(states[0])}, which runs can reach"
            )
        return after

    def settled(
        self, states: Integers, truths: Mask, due: Due = (), *, strict: bool = False
    ) -> tuple[Integers, Mask]:
        """Let act what is `due`, and the triggers that have turned true since `truths`, and so on.

        Returns:
            The states, and where that went wrong. If `strict`, that is an error.
        """
        states, rows = states.copy(), np.arange(len(states))
        wrong, rounds = np.zeros(len(states), dtype=bool), np.zeros(len(self._triggers))
        for _ in range(_MOST_ROUNDS + 1):
            now = self.truths(states[rows])
            sprung = now & ~truths
            if not (again := sprung.any(axis=0) | bool(due)).any():
                return states, wrong | ~np.isfinite(self.values(states)).all(axis=1)
            acting = dict(zip(self._triggers, sprung, strict=True)) | dict.fromkeys(due, again)
            for at in sorted(acting):
                some = rows[acting[at]]
                states[some] = after = self.act(self.actions[at], states[some], strict=strict)
                wrong[some] |= ~np.isfinite(self.values(after)).all(axis=1)
            rows, truths, due = rows[again], now[:, again], ()
            rounds += sprung.any(axis=1)
        if strict:
            pairs = zip(self._triggers, rounds, strict=True)
            culprits = " and ".join(self.actions[at].label for at, n in pairs if n > 100)
            raise ValueError(
                f"the triggers loop: {culprits} set each other off without end in the state "
                f"{self.describe(states[0])}; leave a gap between their conditions"
            )
        wrong[rows] = True
        return states, wrong | ~np.isfinite(self.values(states)).all(axis=1)

    def _action(self, network: Network, one: AnyIntervention) -> Action:
        columns = {own.name: self.width + at for at, own in enumerate(self.variables)}
        positions, trigger = positions_of(network), trigger_of(one, self.names)
        values = one.values if isinstance(one, SetVariables) else {}
        return Action(
            str(one),
            None if trigger is None else in_counts(trigger, network.types),
            {positions[name]: count for name, count in getattr(one, "counts", {}).items()},
            isinstance(one, AddCounts),
            {
                columns[key.name]: in_counts(as_expression(value), network.types)
                for key, value in values.items()
            },
            schedule_of(one),
        )


def _bits(values: Floats | Sequence[float]) -> Integers:
    # Adding zero makes -0 into 0.
    return (np.asarray(values, dtype=np.float64) + 0.0).view(np.int64)
