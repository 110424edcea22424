"""From events to interventions.

A periodic event keeps a counter n: it fires when `time >= at + every * n`, and adds one to n.
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any

import attrs
import libsbml

from evoeco.formats.sbml.amounts import Amounts
from evoeco.formats.sbml.mathml import as_condition, children, folded, symbol_of, symbols_in
from evoeco.formats.sbml.moments import Step, doubts
from evoeco.formats.sbml.symbols import Symbols, blamed, constant, described
from evoeco.model.expressions import (
    Expression,
    Variable,
    counted_names,
    evaluate,
    key_of,
    leaves,
)
from evoeco.model.interventions import AddCounts, AnyIntervention, SetCounts, SetVariables

# The side of a comparison on which the time makes it turn true for good.
_TIME_SIDE = {
    **dict.fromkeys((libsbml.AST_RELATIONAL_GEQ, libsbml.AST_RELATIONAL_GT), 0),
    **dict.fromkeys((libsbml.AST_RELATIONAL_LEQ, libsbml.AST_RELATIONAL_LT), 1),
}


@attrs.frozen(eq=False)
class _Event:
    """An event, which is timed unless it has `when`.

    If it is `stale`, its values come from the state before the others of its moment have acted.
    """

    element: Any
    at: float
    every: float | None
    when: Expression | None
    priority: float | None
    stale: bool
    sets: dict[str, int] = attrs.field(factory=dict)
    adds: dict[str, int] = attrs.field(factory=dict)
    values: dict[Variable, Expression] = attrs.field(factory=dict)

    @property
    def writes(self) -> set[object]:
        """The symbols that it changes."""
        return {*self.sets, *self.adds, *symbols_in(*self.values)}

    def outcome(self, symbol: object) -> object:
        """Return what it sets a symbol to, in a form that can be compared."""
        values = {symbol_of(key): key_of(value) for key, value in self.values.items()}
        return self.sets.get(symbol) if isinstance(symbol, str) else values.get(symbol)


_Pairs = Iterator[tuple[_Event, _Event]]


def read_events(
    model: Any, symbols: Symbols, amounts: Amounts, initial: Mapping[str, float]
) -> list[AnyIntervention]:
    """Return the model's events as interventions, in order of priority. The rates come first."""
    assignments = [(one, _assignments(one)) for one in model.getListOfEvents()]
    changers = Counter(id_ for _, assigned in assignments for id_ in assigned)
    events: list[_Event] = []
    known = -1
    # An event matters if it changes a count or a variable, and may itself need more variables.
    while known < len(symbols.variables):
        known, events = len(symbols.variables), []
        for element, assigned in assignments:
            if any(id_ in symbols.species or id_ in symbols.variables for id_ in assigned):
                with blamed("event", element):
                    events.append(_read_event(element, assigned, changers, symbols, amounts))
    events.sort(key=lambda event: -(event.priority or 0))
    _check_order([event for event in events if event.when is None])
    symbols.doubts += itertools.islice(doubts(list(map(_step, events))), 1)
    start: dict[Any, float] = {**initial, ("time", None): 0}
    start |= {symbol_of(one): one.value for one in symbols.variables.values()}
    return [one for at, event in enumerate(events, 1) for one in _interventions(event, at, start)]


def _step(event: _Event) -> Step:
    return Step(
        label=described("event", event.element),
        at=event.at,
        every=event.every,
        when=event.when,
        reads={*event.adds, *symbols_in(*event.values.values())},
        writes=event.writes,
        stale=event.stale,
        fleeting=not event.element.getTrigger().getPersistent(),
    )


def _interventions(
    event: _Event, number: int, start: Mapping[Any, float]
) -> Iterator[AnyIntervention]:
    when = event.when
    if when is not None and event.element.getTrigger().getInitialValue() and evaluate(when, start):
        # The trigger counts as true before the start, so it must first have been false.
        ready = Variable(f"{event.element.getId() or f'event {number}'} is ready", 0)
        yield SetVariables({ready: 1}, when=~when)
        when = when & (ready == 1)
    timing: dict[str, Any] = (
        {"at": event.at, "every": event.every} if when is None else {"when": when}
    )
    # The variables come first, since their values may read the counts.
    if event.values:
        plain = {key: one if leaves(one) else one.value for key, one in event.values.items()}
        yield SetVariables(plain, **timing)
    for kind, counts in ((SetCounts, event.sets), (AddCounts, event.adds)):
        if counts:
            yield kind(counts, **timing)


def _assignments(element: Any) -> dict[str, Any]:
    assigned = {one.getVariable(): one.getMath() for one in element.getListOfEventAssignments()}
    if len(assigned) < element.getNumEventAssignments():
        raise ValueError(f"{described('event', element)} assigns twice to one variable")
    return assigned


def _read_event(
    element: Any,
    assigned: dict[str, Any],
    changers: Counter[str],
    symbols: Symbols,
    amounts: Amounts,
) -> _Event:
    delay = element.getDelay()
    if delay is not None and constant(symbols.formula(delay.getMath()), "its delay"):
        raise ValueError("it has a delay, which is not supported; put that into the trigger")
    others = {id_: tree for id_, tree in assigned.items() if id_ not in symbols.species}
    trigger = element.getTrigger()
    if trigger is None or trigger.getMath() is None:
        raise ValueError("it has no trigger")
    own = {id_: tree for id_, tree in others.items() if changers[id_] == 1}
    schedule = _schedule(trigger, own, symbols)
    at, every = schedule or (0.0, None)
    when = None if schedule else as_condition(symbols.formula(trigger.getMath()))
    priority = None
    if element.getPriority() is not None:
        priority = constant(symbols.formula(element.getPriority().getMath()), "its priority")
    event = _Event(element, at, every, when, priority, element.getUseValuesFromTriggerTime())
    for id_ in [id_ for id_ in others if id_ in symbols.variables]:
        value = event.values[symbols.variables[id_]] = symbols.formula(others[id_])
        if not leaves(value):
            constant(value, f"the value that it gives {id_!r}")
    for id_ in (id_ for id_ in assigned if id_ not in others):
        if id_ not in symbols.names:
            raise ValueError(f"it assigns to {id_!r}, which a rule defines")
        name, unit = symbols.names[id_], symbols.unit(id_)
        line = _linear_form(folded("multiply", symbols.formula(assigned[id_]), unit), name)
        if line is None or line[1] not in (0, 1):
            raise ValueError(f"it must set {id_!r} to a constant, or add a constant to it")
        target, verb = (event.adds, "adds to") if line[1] else (event.sets, "gives")
        what = f"the count that it {verb} {id_!r}"
        target[name] = amounts.assigned(_as_float(line[0]), id_, what)
    return event


def _schedule(
    trigger: Any, others: dict[str, Any], symbols: Symbols
) -> tuple[float, float | None] | None:
    """Return the first time and the period of a timed event, which alone changes the `others`."""
    tree = trigger.getMath()
    sides, side = children(tree), _TIME_SIDE.get(tree.getType())
    local = {id_: Expression("count", value=f"\0{id_}") for id_ in others}
    timed = side is not None and len(sides) == 2 and sides[side].getType() == libsbml.AST_NAME_TIME
    due = symbols.formula(sides[1 - (side or 0)], local) if timed else None
    mentioned = [] if due is None else counted_names(due)
    counter = next((id_ for id_, one in local.items() if one.value in mentioned), None)
    name = "" if counter is None else local[counter].value
    line = None if due is None else _linear_form(due, name)
    if line is None:
        return None
    at, slope, every = *line, None
    if counter is not None:
        step = _linear_form(symbols.formula(others[counter], local), name)
        if step is None or step[1] != 1 or slope * step[0] <= 0:
            return None
        symbols.counters.add(counter)
        at += slope * Fraction(constant(symbols.value(counter, at_start=True), repr(counter)))
        every = _as_float(slope * step[0])
    strict = tree.getType() in (libsbml.AST_RELATIONAL_GT, libsbml.AST_RELATIONAL_LT)
    if at < 0 or (at == 0 and not strict and trigger.getInitialValue()):
        raise ValueError("its trigger holds before the start; use time >= 0, initialValue false")
    return _as_float(at), every


def _linear_form(expression: Expression, name: str) -> tuple[Fraction, Fraction] | None:
    """Return a and b if the expression is a + b times the count of `name`."""
    terms, linear = expression.polynomial(), (name,)
    if terms is None or not terms.keys() <= {(), linear}:
        return None
    return terms.get((), Fraction(0)), terms.get(linear, Fraction(0))


def _as_float(value: Fraction) -> float:
    if abs(value) > 1e300:
        raise ValueError("one of its numbers is too large")
    return float(value)


def _check_order(events: list[_Event]) -> None:
    """Refuse events whose outcome differs from applying them in the order of the list."""
    by_type = defaultdict(list)
    for event in events:
        for name in event.writes:
            by_type[name].append(event)
    for name, own in by_type.items():
        if any(_clash(*pair, name) for pair in _pairs_that_may_clash(own)):
            for first, second in _meetings(own):
                if _clash(first, second, name):
                    shown = name[1] if isinstance(name, tuple) else name
                    raise ValueError(
                        f"{described('event', first.element)} and "
                        f"{described('event', second.element)} may change {shown!r} at the same "
                        "time; give them different priorities and useValuesFromTriggerTime false"
                    )


def _clash(first: _Event, second: _Event, name: object) -> bool:
    """Say whether two events that fall together leave a count open, or lose an addition."""
    if first.priority is None or second.priority in (None, first.priority):
        stale = any(one.stale and name in one.adds for one in (first, second))
        return stale or first.outcome(name) != second.outcome(name)
    late = min(first, second, key=lambda event: event.priority or 0)
    return late.stale and name in late.adds


def _pairs_that_may_clash(events: list[_Event]) -> _Pairs:
    """Yield a few pairs, of which one clashes if any two of these events do."""
    yield from itertools.pairwise(events)
    unranked = next((one for one in events if one.priority is None), None)
    if unranked is not None:
        yield from ((unranked, other) for other in events if other is not unranked)


def _meetings(events: list[_Event]) -> _Pairs:
    """Yield the telling pairs of events that may fall together, without trying every pair."""
    by_period = defaultdict(list)
    for event in events:
        by_period[event.every].append(event)
    single = by_period.pop(None, [])
    for together in _grouped((f"{one.at:.9g}", one) for one in single):
        yield from _pairs_that_may_clash(together)
    for period, own in by_period.items():
        assert period is not None
        for in_phase in _grouped((_phase(one.at, period), one) for one in own + single):
            for periodic in (one for one in in_phase if one.every):
                later = (one for one in in_phase if one.every or one.at >= periodic.at * (1 - 1e-9))
                yield from ((periodic, one) for one in later if one is not periodic)
    for some, others in itertools.combinations(by_period.values(), 2):
        yield from itertools.product(some, others)


def _phase(time: float, period: float) -> float:
    return round(math.fmod(time, period) / period, 7) % 1


def _grouped(keyed: Iterable[tuple[object, _Event]]) -> Iterable[list[_Event]]:
    groups = defaultdict(list)
    for key, event in keyed:
        groups[key].append(event)
    return groups.values()
