"""Timed events, to and from interventions.

A periodic event keeps a counter n: it fires when `time >= at + every * n`, and adds one to n.
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any

import attrs
import libsbml

from evoeco.formats.sbml.amounts import Amounts
from evoeco.formats.sbml.mathml import PARAMETER, children, folded, to_tree
from evoeco.formats.sbml.names import Ids
from evoeco.formats.sbml.symbols import Symbols, blamed, constant, described
from evoeco.model.expressions import Expression, as_expression, count, counted_names
from evoeco.model.interventions import AddCounts, SetCounts

Timed = SetCounts | AddCounts

# The side of a comparison on which the time makes it turn true for good.
_TIME_SIDE = {
    **dict.fromkeys((libsbml.AST_RELATIONAL_GEQ, libsbml.AST_RELATIONAL_GT), 0),
    **dict.fromkeys((libsbml.AST_RELATIONAL_LEQ, libsbml.AST_RELATIONAL_LT), 1),
}


@attrs.frozen(eq=False)
class _Event:
    """A timed event. If it is `stale`, it adds to the counts from before others at its time."""

    element: Any
    at: float
    every: float | None
    priority: float | None
    stale: bool
    sets: dict[str, int]
    adds: dict[str, int]


_Pairs = Iterator[tuple[_Event, _Event]]


def read_events(model: Any, symbols: Symbols, amounts: Amounts) -> list[Timed]:
    """Return the model's events as interventions, in order of priority."""
    assignments = [(one, _assignments(one)) for one in model.getListOfEvents()]
    changers = Counter(id_ for _, assigned in assignments for id_ in assigned)
    events = []
    for element, assigned in assignments:
        # An event that changes no count matters only if a rate asks for what it does change.
        if any(id_ in symbols.species for id_ in assigned):
            with blamed("event", element):
                events.append(_read_event(element, assigned, changers, symbols, amounts))
    events.sort(key=lambda event: -(event.priority or 0))
    _check_order(events)
    return [
        kind(counts, at=event.at, every=event.every)
        for event in events
        for kind, counts in ((SetCounts, event.sets), (AddCounts, event.adds))
        if counts
    ]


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
        raise ValueError("it has a delay, which is not supported; add that to the trigger's time")
    others = {id_: tree for id_, tree in assigned.items() if id_ not in symbols.species}
    at, every, counter = _schedule(element.getTrigger(), others, symbols)
    if counter is not None:
        if changers[counter] > 1:
            raise ValueError(f"another event changes its counter {counter!r} too")
        symbols.counters.add(counter)
    priority = None
    if element.getPriority() is not None:
        priority = constant(symbols.formula(element.getPriority().getMath()), "its priority")
    event = _Event(element, at, every, priority, element.getUseValuesFromTriggerTime(), {}, {})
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
) -> tuple[float, float | None, str | None]:
    """Return the time of the first occurrence and, if it has a counter, the period and its id."""
    tree = None if trigger is None else trigger.getMath()
    if tree is None:
        raise ValueError("it has no trigger")
    sides, side = children(tree), _TIME_SIDE.get(tree.getType())
    local = {id_: Expression("count", value=f"\0{id_}") for id_ in others}
    timed = side is not None and len(sides) == 2 and sides[side].getType() == libsbml.AST_NAME_TIME
    due = symbols.formula(sides[1 - (side or 0)], local) if timed else None
    mentioned = [] if due is None else counted_names(due)
    counter = next((id_ for id_, one in local.items() if one.value in mentioned), None)
    name = "" if counter is None else local[counter].value
    line = None if due is None else _linear_form(due, name)
    if line is None:
        raise ValueError(
            f"its trigger, {libsbml.formulaToL3String(tree)}, is set off by the state or is not "
            "of the form time >= T; only timed events are supported"
        )
    at, slope, every = *line, None
    if counter is not None:
        step = _linear_form(symbols.formula(others[counter], local), name)
        if step is None or step[1] != 1 or slope * step[0] <= 0:
            raise ValueError(f"it changes its own time {counter!r} by other than a constant step")
        at += slope * Fraction(constant(symbols.value(counter, at_start=True), repr(counter)))
        every = _as_float(slope * step[0])
    strict = tree.getType() in (libsbml.AST_RELATIONAL_GT, libsbml.AST_RELATIONAL_LT)
    if at < 0 or (at == 0 and not strict and trigger.getInitialValue()):
        raise ValueError("its trigger holds before the start; use time >= 0, initialValue false")
    return _as_float(at), every, counter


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
        for name in (*event.sets, *event.adds):
            by_type[name].append(event)
    for name, own in by_type.items():
        if any(_clash(*pair, name) for pair in _pairs_that_may_clash(own)):
            for first, second in _meetings(own):
                if _clash(first, second, name):
                    raise ValueError(
                        f"{described('event', first.element)} and "
                        f"{described('event', second.element)} may change {name!r} at the same "
                        "time; give them different priorities and useValuesFromTriggerTime false"
                    )


def _clash(first: _Event, second: _Event, name: str) -> bool:
    """Say whether two events that fall together leave a count open, or lose an addition."""
    if first.priority is None or second.priority in (None, first.priority):
        stale = any(one.stale and name in one.adds for one in (first, second))
        return stale or first.sets.get(name) != second.sets.get(name)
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


def write_events(model: Any, interventions: Sequence[Timed], ids: Ids) -> None:
    """Add one event for each intervention. Priorities keep their order."""
    for number, one in enumerate(interventions, 1):
        event = model.createEvent()
        event.setId(ids.fresh(f"intervention{number}"))
        event.setUseValuesFromTriggerTime(False)
        event.createPriority().setMath(to_tree(as_expression(len(interventions) - number), {}))
        values = {
            name: count(name) + n if isinstance(one, AddCounts) else as_expression(n)
            for name, n in one.counts.items()
        }
        symbols, due = dict(ids.of_type), as_expression(one.at or 0.0)
        if one.every is not None:
            counter = model.createParameter()
            counter.setId(ids.fresh(f"intervention{number}_count"))
            counter.setValue(float(one.at is None))
            counter.setConstant(False)
            symbols[PARAMETER.value] = counter.getId()
            values[PARAMETER.value] = PARAMETER + 1
            due = due + one.every * PARAMETER
        _write_trigger(event, to_tree(due, symbols))
        for name, value in values.items():
            assignment = event.createEventAssignment()
            assignment.setVariable(symbols[name])
            assignment.setMath(to_tree(value, symbols))


def _write_trigger(event: Any, due: Any) -> None:
    condition = libsbml.ASTNode(libsbml.AST_RELATIONAL_GEQ)
    time = libsbml.ASTNode(libsbml.AST_NAME_TIME)
    time.setName("time")
    condition.addChild(time)
    condition.addChild(due)
    trigger = event.createTrigger()
    trigger.setInitialValue(False)
    trigger.setPersistent(True)
    trigger.setMath(condition)
