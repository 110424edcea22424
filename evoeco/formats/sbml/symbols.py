"""What the names in a model's formulas stand for."""

import collections
import contextlib
import math
from collections.abc import Iterator, Mapping
from typing import Any

import libsbml

from evoeco import checks
from evoeco.formats.sbml.document import DISTRIBUTION
from evoeco.formats.sbml.mathml import children, folded, from_tree
from evoeco.formats.sbml.names import recorded_name
from evoeco.model.algebra.quantities import time
from evoeco.model.expressions import Expression, Variable, as_expression, count, leaves

_MAX_NESTING = 50
_MAX_CALLS = 10_000


@contextlib.contextmanager
def blamed(kind: str, element: Any) -> Iterator[None]:
    """Name the element in whatever error its conversion raises."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{described(kind, element)}: {error}") from None


def described(kind: str, element: Any) -> str:
    """Name an element by its kind, its id and its line."""
    name = f" {element.getId()!r}" if element.getId() else ""
    return f"{kind}{name} (line {element.getLine()})"


def constant(expression: Expression, what: str) -> float:
    """Return the value of an expression that must be a number."""
    if expression.operation != "number":
        fault = "changes during the run" if leaves(expression) else "is no finite number"
        raise ValueError(f"{what} {fault}")
    return float(expression.value)


def _described_rule(rule: Any) -> str:
    kind = rule.getElementName().replace("Rule", " rule")
    target = f" for {rule.getVariable()!r}" if rule.getVariable() else ""
    return f"the {kind}{target} (<{rule.getElementName()}>, line {rule.getLine()})"


class Symbols:
    """The species, parameters, compartments, rules and functions of a model.

    An id is worked out when a rate or a count first needs it, so that what none of them needs
    cannot be a reason to refuse the file.

    Attributes:
        species: The species by id.
        names: The name of each species' type, by id. A species that a rule defines has no type.
        changing: The ids of what events assign to, other than species.
        counters: Those of them that keep the beat of a periodic event.
        variables: By id, those of them that something needs, and the variables that we wrote.
        doubts: What may go otherwise than the file says.
    """

    def __init__(self, model: Any, scale: float, undecided: set[str]) -> None:
        self._scale, self._undecided = scale, undecided
        self._rules = {one.getVariable(): one for one in model.getListOfRules()}
        self._constraints = list(model.getListOfConstraints())
        self._reactions = {one.getId(): one for one in model.getListOfReactions()}
        self.species = {one.getId(): one for one in model.getListOfSpecies()}
        self.names = {
            id_: recorded_name(one) or id_
            for id_, one in self.species.items()
            if id_ not in self._rules
        }
        self._check_rules(model)
        references = [
            one
            for reaction in model.getListOfReactions()
            for one in (*reaction.getListOfReactants(), *reaction.getListOfProducts())
            if one.isSetId()
        ]
        values = [
            *((one, one.getValue(), one.isSetValue()) for one in model.getListOfParameters()),
            *((one, one.getSize(), one.isSetSize()) for one in model.getListOfCompartments()),
            *((one, one.getStoichiometry(), True) for one in references),
        ]
        ids = collections.Counter(one.getId() for one, _, _ in values)
        ids.update(one.getId() for one in model.getListOfSpecies())
        if repeated := [id_ for id_, times in ids.items() if times > 1]:
            raise ValueError(f"the id {repeated[0]!r} is declared twice")
        self._values = {one.getId(): value if given else math.nan for one, value, given in values}
        self._functions = {one.getId(): one for one in model.getListOfFunctionDefinitions()}
        self._starts = {
            one.getSymbol(): one.getMath() for one in model.getListOfInitialAssignments()
        }
        self._points = {
            one.getId()
            for one in model.getListOfCompartments()
            if one.getSpatialDimensionsAsDouble() == 0
        }
        self.changing = {
            one.getVariable()
            for event in model.getListOfEvents()
            for one in event.getListOfEventAssignments()
        } - self.species.keys()
        self.counters: set[str] = set()
        for id_ in (*self._rules, *self._starts, *self.changing):
            if id_ not in ids:
                raise ValueError(f"{id_!r} is assigned to, but never declared")
        self._known: dict[tuple[str, bool], Expression] = {}
        self._open: list[str] = []
        self._calls = 0
        self._guessed: dict[str, None] = {}
        self.doubts: list[str] = []
        self.variables: dict[str, Variable] = {}
        for one in model.getListOfParameters():
            if (name := recorded_name(one)) and one.getId() not in self._rules:
                self._add_variable(one.getId(), name)

    def _add_variable(self, id_: str, name: str) -> None:
        start = constant(self.value(id_, at_start=True), f"the first value of {id_!r}")
        self.variables[id_] = Variable(name, start)

    def _check_rules(self, model: Any) -> None:
        for rule in model.getListOfRules():
            if self._rules[rule.getVariable()] != rule and not rule.isAlgebraic():
                raise ValueError(f"{_described_rule(rule)} is not the only rule for it")
            moves_counts = rule.getVariable() in self.species or not self._reactions
            if rule.isAlgebraic() or (rule.isRate() and moves_counts):
                raise ValueError(f"{_described_rule(rule)} is not supported; write it as reactions")
        if not self.names:
            raise ValueError("rules define all its species, so there is nothing to simulate")

    def remarks(self) -> Iterator[str]:
        """Say what was left out or assumed, once everything else has been read."""
        if defined := [repr(id_) for id_ in self.species if id_ not in self.names]:
            yield (
                f"the network has no type for {', '.join(defined)}, since a species that a rule "
                "defines is only filled into the rates; follow its formula with record="
            )
        idle = [_described_rule(rule) for rule in self._rules.values() if rule.isRate()]
        unread = sorted(self.changing - self.counters - self.variables.keys())
        idle += [f"what events assign to {id_!r}" for id_ in unread]
        idle += [f"the {described('constraint', one)}" for one in self._constraints]
        if idle:
            yield f"no rate depends on {', '.join(idle)}, which is left out; delete it to confirm"
        if self._guessed:
            yield (
                f"formulas take {', '.join(map(repr, self._guessed))} for concentrations, as at "
                'the start; add hasOnlySubstanceUnits="false" to confirm, or "true" for amounts'
            )
        yield from self.doubts

    def formula(
        self, tree: Any, local: Mapping[str, Expression] | None = None, *, at_start: bool = False
    ) -> Expression:
        """Convert a formula, in which the names in `local` hide the model's."""
        if not self._open:
            self._calls = 0

        def resolve(node: Any, arguments: list[Expression]) -> Expression:
            name = node.getName()
            if node.getType() == libsbml.AST_NAME_TIME:
                return as_expression(0.0) if at_start else time
            if node.getType() == libsbml.AST_FUNCTION:
                return self._call(name, arguments, at_start)
            if not local or name not in local:
                return self.value(name, at_start=at_start)
            if local[name].operation == "number" and not math.isfinite(local[name].value):
                raise ValueError(f"its parameter {name!r} has no finite value")
            return local[name]

        return from_tree(tree, resolve)

    def value(self, id_: str, *, at_start: bool = False) -> Expression:
        """Return what an id means in a formula: during the run, or at its start."""
        if (id_, at_start) not in self._known:
            with self._defining(id_):
                self._known[id_, at_start] = self._look_up(id_, at_start)
        return self._known[id_, at_start]

    def unit(self, id_: str) -> float:
        """Return what a species' symbol must be multiplied by to give its count."""
        return self._scale * self._volume(id_)

    def start(self, id_: str) -> float:
        """Return a species' amount at the start."""
        species = self.species[id_]
        if id_ in self._starts:
            value = self.formula(self._starts[id_], at_start=True)
            return constant(value, "its initial assignment") * self._volume(id_)
        if species.isSetInitialAmount():
            return float(species.getInitialAmount())
        if species.isSetInitialConcentration():
            return float(species.getInitialConcentration()) * self._size(species)
        raise ValueError(f"{id_!r} has no initial amount")

    def _volume(self, id_: str) -> float:
        species = self.species[id_]
        if species.getHasOnlySubstanceUnits() or species.getCompartment() in self._points:
            return 1.0
        size = self._size(species)
        if id_ in self._undecided and size != 1:
            if not species.isSetInitialConcentration():
                raise ValueError(
                    f"{id_!r} could stand for an amount or a concentration; "
                    'add hasOnlySubstanceUnits="true" or "false" to the species'
                )
            self._guessed[id_] = None
        return size

    def _size(self, species: Any) -> float:
        what = f"the size of compartment {species.getCompartment()!r}"
        return checks.positive(constant(self.value(species.getCompartment()), what), what)

    def _look_up(self, id_: str, at_start: bool) -> Expression:
        rule = self._rules.get(id_)
        if rule is not None and rule.isAssignment():
            return self.formula(rule.getMath(), at_start=at_start)
        if rule is not None and not at_start:
            raise ValueError(f"it needs {_described_rule(rule)}, which is not supported")
        if id_ in self.species:
            if at_start:
                return folded("divide", self.start(id_), self._volume(id_))
            number, unit = count(self.names[id_]), self.unit(id_)
            return number if unit == 1 else number / unit
        if (id_ in self.changing or id_ in self.variables) and not at_start:
            if id_ not in self.variables:
                self._add_variable(id_, id_)
            return self.variables[id_]
        if id_ in self._starts:
            return self.formula(self._starts[id_], at_start=True)
        if id_ not in self._values and id_ in self._reactions:
            return self.law(self._reactions[id_], at_start=at_start)
        if id_ not in self._values:
            raise ValueError(f"{id_!r} is no species, parameter or compartment")
        if not math.isfinite(self._values[id_]):
            raise ValueError(f"{id_!r} has no finite value")
        return as_expression(self._values[id_])

    def law(self, reaction: Any, *, at_start: bool = False) -> Expression:
        """Return a reaction's rate, in the file's amounts."""
        if not reaction.isSetKineticLaw():
            raise ValueError("it has no kinetic law")
        law = reaction.getKineticLaw()
        local = {
            one.getId(): Expression(
                "number", value=one.getValue() if one.isSetValue() else math.nan
            )
            for one in map(law.getParameter, range(law.getNumParameters()))
        }
        return self.formula(law.getMath(), local, at_start=at_start)

    def _call(self, name: str, arguments: list[Expression], at_start: bool) -> Expression:
        function = self._functions[name].getMath() if name in self._functions else None
        if function is None or not function.isLambda() or not function.getNumChildren():
            raise ValueError(f"the function {name!r} is not defined")
        if DISTRIBUTION in self._functions[name].getAnnotationString():
            raise ValueError(f"the function {name!r} stands for a random draw")
        *variables, body = children(function)
        if len(variables) != len(arguments):
            raise ValueError(f"{name!r} takes {len(variables)} values, but gets {len(arguments)}")
        self._calls += 1
        if self._calls > _MAX_CALLS:
            raise ValueError(f"its formula makes more than {_MAX_CALLS:,} calls")
        bound = {one.getName(): value for one, value in zip(variables, arguments, strict=True)}
        with self._defining(name):
            return self.formula(body, bound, at_start=at_start)

    @contextlib.contextmanager
    def _defining(self, id_: str) -> Iterator[None]:
        if len(self._open) >= _MAX_NESTING:
            raise ValueError(f"the definition of {id_!r} is circular, or nested too deeply")
        self._open.append(id_)
        try:
            yield
        finally:
            self._open.pop()
