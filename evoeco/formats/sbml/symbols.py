"""What the names in a model's formulas stand for."""

import collections
import contextlib
import math
from collections.abc import Iterator, Mapping
from typing import Any

import libsbml

from evoeco import checks
from evoeco.formats.sbml.mathml import children, folded, from_tree
from evoeco.formats.sbml.names import type_name
from evoeco.model.expressions import Expression, as_expression, count, counted_names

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
        fault = "depends on the counts" if counted_names(expression) else "is no finite number"
        raise ValueError(f"{what} {fault}")
    return float(expression.value)


def whole(value: float, what: str) -> int:
    """Return a count, forgiving the rounding in a product such as concentration times size."""
    near = math.isfinite(value) and math.isclose(value, round(value), rel_tol=1e-14)
    return checks.whole(round(value) if near else value, what)


class Symbols:
    """The species, parameters, compartments, rules and functions of a model.

    Attributes:
        species: The species by id.
        names: The name of each species' type, by id.
        changing: The ids of what events assign to, other than species.
    """

    def __init__(self, model: Any) -> None:
        self.species = {one.getId(): one for one in model.getListOfSpecies()}
        self.names = {id_: type_name(one) for id_, one in self.species.items()}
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
        self._rules = {one.getVariable(): one.getMath() for one in model.getListOfRules()}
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
        for id_ in (*self._rules, *self._starts, *self.changing):
            if id_ not in ids:
                raise ValueError(f"{id_!r} is assigned to, but never declared")
        self._known: dict[tuple[str, bool], Expression] = {}
        self._open: list[str] = []
        self._calls = 0

    def formula(
        self, tree: Any, local: Mapping[str, Expression] | None = None, *, at_start: bool = False
    ) -> Expression:
        """Convert a formula, in which the names in `local` hide the model's."""
        if not self._open:
            self._calls = 0

        def resolve(node: Any, arguments: list[Expression]) -> Expression:
            name = node.getName()
            if node.getType() == libsbml.AST_NAME_TIME:
                if not at_start:
                    raise ValueError("its formula depends on time, which is not supported")
                return as_expression(0.0)
            if node.getType() == libsbml.AST_FUNCTION:
                return self._call(name, arguments, at_start)
            return local[name] if local and name in local else self.value(name, at_start=at_start)

        return from_tree(tree, resolve)

    def value(self, id_: str, *, at_start: bool = False) -> Expression:
        """Return what an id means in a formula: during the run, or at its start."""
        if (id_, at_start) not in self._known:
            with self._defining(id_):
                self._known[id_, at_start] = self._look_up(id_, at_start)
        return self._known[id_, at_start]

    def volume(self, id_: str) -> float:
        """Return what a species' symbol must be multiplied by to give its count."""
        species = self.species[id_]
        bare = species.getHasOnlySubstanceUnits() or species.getCompartment() in self._points
        return 1.0 if bare else self._size(species)

    def start(self, id_: str) -> float:
        """Return a species' amount at the start."""
        species = self.species[id_]
        if id_ in self._starts:
            value = self.formula(self._starts[id_], at_start=True)
            return constant(value, "its initial assignment") * self.volume(id_)
        if species.isSetInitialAmount():
            return float(species.getInitialAmount())
        if species.isSetInitialConcentration():
            return float(species.getInitialConcentration()) * self._size(species)
        raise ValueError(f"{id_!r} has no initial amount")

    def _size(self, species: Any) -> float:
        what = f"the size of compartment {species.getCompartment()!r}"
        return checks.positive(constant(self.value(species.getCompartment()), what), what)

    def _look_up(self, id_: str, at_start: bool) -> Expression:
        if id_ in self._rules:
            return self.formula(self._rules[id_], at_start=at_start)
        if id_ in self.species:
            amount = as_expression(self.start(id_)) if at_start else count(self.names[id_])
            volume = self.volume(id_)
            return amount if volume == 1 else folded("divide", amount, volume)
        if id_ in self.changing and not at_start:
            raise ValueError(f"an event changes {id_!r}, but events may change only species")
        if id_ in self._starts:
            return self.formula(self._starts[id_], at_start=True)
        if id_ not in self._values:
            raise ValueError(f"{id_!r} is no species, parameter or compartment")
        if not math.isfinite(self._values[id_]):
            raise ValueError(f"{id_!r} has no finite value")
        return as_expression(self._values[id_])

    def _call(self, name: str, arguments: list[Expression], at_start: bool) -> Expression:
        function = self._functions[name].getMath() if name in self._functions else None
        if function is None or not function.isLambda() or not function.getNumChildren():
            raise ValueError(f"the function {name!r} is not defined")
        if "distrib" in self._functions[name].getAnnotationString().casefold():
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
