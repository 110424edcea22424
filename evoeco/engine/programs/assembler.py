"""From expressions to a flat program, in which equal parts are worked out once."""

import enum
import math
from collections.abc import Callable, Iterable, Mapping

from evoeco.engine.programs._program import Program
from evoeco.model.expressions import Expression, Operand, as_expression, nodes

DRAWS = ("uniform", "normal", "exponential", "gamma")
# In the order of _program.pxd.
INSTRUCTIONS = (
    *("add", "subtract", "multiply", "divide", "power", "minimum", "maximum"),
    *("less", "less_equal", "equal", "not_equal", "where", "square", "sqrt", "absolute"),
    *("exp", "log", "sin", "cos", "expm1", "log1p", "tanh", "arctan", "floor", *DRAWS),
)
_CODES = {name: code for code, name in enumerate(INSTRUCTIONS)}
_MIRRORED = {"greater": "less", "greater_equal": "less_equal"}
_COMPARISONS = {"less", "less_equal", "equal", "not_equal"}


class Source(enum.IntEnum):
    """The arrays that a program loads from; _program.pxd says what they hold."""

    COUNTS = 0
    VARIABLES = 1
    TIME = 2
    TOTALS = 3
    FIRST = 4
    SECOND = 5
    GIVEN = 6
    SIZE = 7
    TALLIES = 8


Load = tuple[int, int]
# Says where a node is loaded from, or what stands for it; None if it is to be worked out.
Reader = Callable[[Expression], Load | Expression | None]


def reading_counts(positions: Mapping[str, int]) -> Reader:
    """Return the reader of expressions that hold counts alone."""
    return lambda node: (
        (Source.COUNTS, positions[node.value]) if node.operation == "count" else None
    )


def assemble(outputs: Iterable[Operand], reader: Reader) -> Program:
    """Return the program that works out some expressions."""
    graph = _Graph(reader)
    return graph.program([graph.enter(as_expression(output)) for output in outputs])


class _Graph:
    """Distinct values in order of first use. Each is an operation, its operands, and a detail."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._values: list[tuple[str, tuple[int, ...], object]] = []
        self._places: dict[tuple[str, tuple[int, ...], object], int] = {}
        # Holding each node keeps its id from being used again.
        self._entered: dict[int, tuple[Expression, int]] = {}

    def enter(self, expression: Expression) -> int:
        for node in nodes(expression, known=self._entered):
            self._entered[id(node)] = node, self._place(node)
        return self._entered[id(expression)][1]

    def _place(self, node: Expression) -> int:
        if node.operation == "number":
            return self._number(node.value)
        read = self._reader(node)
        if read is not None:
            return self.enter(read) if isinstance(read, Expression) else self._add("load", (), read)
        operands = [self._entered[id(operand)][1] for operand in node.operands]
        if node.operation in DRAWS:
            return self._add(node.operation, tuple(operands), node.value)
        return self._operation(node.operation, *operands)

    def _add(self, operation: str, operands: tuple[int, ...], detail: object = None) -> int:
        key = operation, operands, detail
        if key not in self._places:
            self._places[key] = len(self._values)
            self._values.append(key)
        return self._places[key]

    def _number(self, value: float) -> int:
        return self._add("number", (), float(value).hex())

    def _constant(self, place: int) -> float:
        """Return a value if it is a number, or else NaN, which equals none."""
        operation, _, detail = self._values[place]
        return float.fromhex(str(detail)) if operation == "number" else math.nan

    def _truth(self, place: int) -> int:
        known = self._values[place][0] in _COMPARISONS
        return place if known else self._add("not_equal", (place, self._number(0)))

    def _operation(self, name: str, *operands: int) -> int:
        """Add an operation, in a form that is quicker or has closer bounds if there is one."""
        a, b = operands[0], operands[-1]
        first, last = self._constant(a), self._constant(b)
        if name in _MIRRORED:
            return self._add(_MIRRORED[name], (b, a))
        if name == "logical_not":
            return self._add("equal", (a, self._number(0)))
        if name in ("logical_and", "logical_or"):
            joined = "multiply" if name == "logical_and" else "maximum"
            return self._add(joined, (self._truth(a), self._truth(b)))
        if name == "where" and not math.isnan(first):
            return operands[1] if first else b
        if (name, last) in {("add", 0), ("subtract", 0), ("multiply", 1), ("divide", 1)}:
            return a
        if (name, first) in {("add", 0), ("multiply", 1)}:
            return b
        if (name, last) == ("power", 2) or (name == "multiply" and a == b):
            return self._add("square", (a,))
        if (name, last) == ("power", 0.5):
            return self._add("sqrt", (a,))
        if name == "maximum" and self._values[b][:2] == ("subtract", (self._number(0), a)):
            return self._add("absolute", (a,))
        return self._add(name, operands)

    def program(self, outputs: list[int]) -> Program:
        """Lay out the values that the outputs need. A register is used again once it is free."""
        values, outputs = self._values, outputs or [self._number(0)]
        last_use = dict.fromkeys(outputs, len(values))
        for place in range(len(values) - 1, -1, -1):
            for operand in values[place][1] if place in last_use else ():
                last_use.setdefault(operand, place)
        needed = sorted(last_use)
        constants, loads = ([p for p in needed if values[p][0] == k] for k in ("number", "load"))
        registers = {place: register for register, place in enumerate(constants + loads)}
        inputs = count = len(registers)
        free: list[int] = []
        instructions = []
        for place in (place for place in needed if place not in registers):
            name, operands, detail = values[place]
            read = [registers[operand] for operand in operands]
            ending = (registers[one] for one in set(operands) if last_use[one] == place)
            free.extend(sorted(register for register in ending if register >= inputs))
            registers[place] = target = free.pop() if free else count
            count = max(count, target + 1)
            a, b, c = (read * 3 or [target] * 3)[:3]
            instructions.append([_CODES[name], target, a, b, detail if name in DRAWS else c])
        return Program(
            [self._constant(place) for place in constants],
            [values[place][2] for place in loads],  # type: ignore[misc]
            instructions,  # type: ignore[arg-type]
            [registers[place] for place in outputs],
            count,
        )
