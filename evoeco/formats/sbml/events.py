"""Timed events, to and from interventions.

A periodic event keeps a counter n: it fires when `time >= at + every * n`, and adds one to n.
"""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import attrs
import libsbml

from evoeco.formats.sbml.mathml import PARAMETER, children, folded, to_tree
from evoeco.formats.sbml.names import Ids
from evoeco.formats.sbml.symbols import Symbols, blamed, constant, described, whole
from evoeco.model.algebra.polynomials import polynomial
from evoeco.model.expressions import Expression, as_expression, count
from evoeco.model.interventions import AddCounts, SetCounts

Timed = SetCounts | AddCounts

# The side of a comparison on which the time makes it turn true for good.
_TIME_SIDE = {
    **dict.fromkeys((libsbml.AST_RELATIONAL_GEQ, libsbml.AST_RELATIONAL_GT), 0),
    **dict.fromkeys((libsbml.AST_RELATIONAL_LEQ, libsbml.AST_RELATIONAL_LT), 1),
}


@attrs.frozen
class _Event:
    element: Any
    at: float
    every: float | None
    priority: float | None
    sets: dict[str, int]
    adds: dict[str, int]


def read_events(model: Any, symbols: Symbols) -> list[Timed]:
    """Return the model's events as interventions, in order of priority."""
    events, counters = [], set[str]()
    for element in model.getListOfEvents():
        with blamed("event", element):
            events.append(_read_event(element, symbols, counters))
    events.sort(key=lambda event: -(event.priority or 0))
    for first, second in itertools.combinations(events, 2):
        _check_order(first, second)
    return [
        kind(counts, at=event.at, every=event.every)
        for event in events
        for kind, counts in ((SetCounts, event.sets), (AddCounts, event.adds))
        if counts
    ]


def _read_event(element: Any, symbols: Symbols, counters: set[str]) -> _Event:
    assigned = {one.getVariable(): one.getMath() for one in element.getListOfEventAssignments()}
    if len(assigned) < element.getNumEventAssignments():
        raise ValueError("it assigns twice to one variable")
    delay = element.getDelay()
    if delay is not None and constant(symbols.formula(delay.getMath()), "its delay"):
        raise ValueError("it has a delay, which is not supported; add that to the trigger's time")
    others = {id_: assigned.pop(id_) for id_ in list(assigned) if id_ in symbols.changing}
    at, every = _schedule(element.getTrigger(), others, symbols)
    if shared := counters & others.keys():
        raise ValueError(f"another event changes its counter {shared.pop()!r} too")
    counters.update(others)
    priority = None
    if element.getPriority() is not None:
        priority = constant(symbols.formula(element.getPriority().getMath()), "its priority")
    event = _Event(element, at, every, priority, {}, {})
    for id_, tree in assigned.items():
        name = symbols.names[id_]
        line = _line(folded("multiply", symbols.formula(tree), symbols.volume(id_)), name)
        if line is None or line[1] not in (0, 1):
            raise ValueError(f"it must set {id_!r} to a constant, or add a constant to it")
        target, verb = (event.adds, "adds to") if line[1] else (event.sets, "gives")
        target[name] = whole(_as_float(line[0]), f"the amount that it {verb} {id_!r}")
    return event


def _schedule(trigger: Any, others: dict[str, Any], symbols: Symbols) -> tuple[float, float | None]:
    """Return the time of the first occurrence, and the period if there is a counter."""
    tree = None if trigger is None else trigger.getMath()
    if tree is None:
        raise ValueError("it has no trigger")
    sides, side = children(tree), _TIME_SIDE.get(tree.getType())
    local = dict.fromkeys(others, PARAMETER)
    timed = side is not None and len(sides) == 2 and sides[side].getType() == libsbml.AST_NAME_TIME
    line = _line(symbols.formula(sides[1 - (side or 0)], local), PARAMETER.value) if timed else None
    if line is None:
        raise ValueError(
            f"its trigger, {libsbml.formulaToL3String(tree)}, is set off by the state or is not "
            "of the form time >= T; only timed events are supported"
        )
    at, slope, every = *line, None
    for id_, formula in others.items():
        step = _line(symbols.formula(formula, local), PARAMETER.value)
        if len(others) > 1 or step is None or step[1] != 1 or slope * step[0] <= 0:
            raise ValueError(f"it changes {id_!r}, but events may change only species")
        at += slope * Fraction(constant(symbols.value(id_, at_start=True), repr(id_)))
        every = _as_float(slope * step[0])
    strict = tree.getType() in (libsbml.AST_RELATIONAL_GT, libsbml.AST_RELATIONAL_LT)
    if at < 0 or (at == 0 and not strict and trigger.getInitialValue()):
        raise ValueError("its trigger holds before the start; use time >= 0, initialValue false")
    return _as_float(at), every


def _line(expression: Expression, name: str) -> tuple[Fraction, Fraction] | None:
    """Return a and b if the expression is a + b times the count of `name`."""
    terms, linear = polynomial(expression), ((name, 1),)
    if terms is None or not terms.keys() <= {(), linear}:
        return None
    return terms.get((), Fraction(0)), terms.get(linear, Fraction(0))


def _as_float(value: Fraction) -> float:
    if abs(value) > 1e300:
        raise ValueError("one of its numbers is too large")
    return float(value)


def _check_order(first: _Event, second: _Event) -> None:
    """Refuse two events whose outcome differs from applying the first and then the second."""
    clash = {name for name in second.sets if name in first.adds}
    clash |= {name for name, n in second.sets.items() if first.sets.get(name, n) != n}
    clash |= first.sets.keys() & second.adds.keys()
    ranked = None not in (first.priority, second.priority) and first.priority != second.priority
    faults = set() if ranked else clash
    for early, late in [(first, second)] + [(second, first)] * (not ranked):
        if late.element.getUseValuesFromTriggerTime():
            faults |= late.adds.keys() & (early.sets.keys() | early.adds.keys())
    if faults and _may_coincide(first, second):
        raise ValueError(
            f"{described('event', first.element)} and {described('event', second.element)} may "
            f"change {min(faults)!r} at the same time; give them different priorities and "
            "useValuesFromTriggerTime false"
        )


def _may_coincide(first: _Event, second: _Event) -> bool:
    early, late = sorted((first, second), key=lambda event: event.at)
    if early.every is None:
        return math.isclose(early.at, late.at)
    if late.every not in (None, early.every):
        return True
    return abs(math.remainder(late.at - early.at, early.every)) <= 1e-9 * late.at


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
