"""Where a run's programs find what an expression reads."""

from collections.abc import Iterable, Sequence

import attrs

from evoeco.engine.programs._program import Program
from evoeco.engine.programs.assembler import Load, Source, assemble
from evoeco.model.algebra import quantities
from evoeco.model.expressions import (
    OPERATIONS,
    Expression,
    Operand,
    Variable,
    as_expression,
    sum_of,
)
from evoeco.model.formulas.shapes import Column
from evoeco.model.tabulation.loop_choice import LIST_TYPES
from evoeco.model.tabulation.slots import Slots

# In the order of _program.pxd.
TALLIES = ("events", "mutations", "richness", "types")


@attrs.frozen
class Reader:
    """Reads the leaves of expressions for one network.

    Attributes:
        slots: The types that can be counted by name.
        variables: In the order of a state's. Any other is a constant.
        columns: The numbers that the pool keeps of a type; None if there is no pool.
        counts_alone: Whether totals must be written out, however many types there are.
    """

    slots: Slots
    variables: Sequence[Variable]
    columns: Sequence[Column] | None = None
    counts_alone: bool = False

    def program(self, outputs: Iterable[Operand]) -> Program:
        """Return the program that works out some expressions."""
        return assemble(outputs, self)

    def __call__(self, leaf: Expression) -> Load | Expression | None:
        """Say where a leaf is loaded from, or what stands for it."""
        kind, value = leaf.operation, leaf.value
        if kind in OPERATIONS:
            return None
        if kind == "count":
            slot = self.slots.positions.get(value)
            return as_expression(0) if slot is None else (Source.COUNTS, slot)
        if isinstance(leaf, Variable):
            names = [one.name for one in quantities.variables_in([leaf], self.variables)]
            at = names.index(leaf.name)
            return (Source.VARIABLES, at) if at < len(self.variables) else as_expression(value)
        if kind == "trait":
            assert self.columns is not None
            who, column = value[0], self.columns.index(value[1])
            return (
                (Source.SECOND, (who - 1) * len(self.columns) + column)
                if who
                else (Source.FIRST, column)
            )
        if kind in ("total", *quantities.STATISTICS):
            return self._of_all(leaf)
        if kind in TALLIES:
            return Source.TALLIES, TALLIES.index(kind)
        plain = {
            "time": Source.TIME,
            "part": Source.FIRST,
            "given": Source.GIVEN,
            "family": Source.TOTALS,
        }
        return (plain[kind], value or 0) if kind in plain else None

    def _of_all(self, leaf: Expression) -> Load | Expression:
        kind, founders = leaf.operation, self.slots.founders
        few = self.counts_alone or len(founders) <= LIST_TYPES
        if self.columns is None and (few or leaf.value or kind != "total"):
            return quantities.in_counts(leaf, founders)
        if kind in TALLIES:
            return Source.TALLIES, TALLIES.index(kind)
        if kind == "total":
            families = (Expression("family", value=self.slots.positions[one]) for one in leaf.value)
            return sum_of(families) if leaf.value else (Source.SIZE, 0)
        assert self.columns is not None
        if (leaf.value, None) not in self.columns:
            quantities.trait_values(founders, leaf.value)
            raise ValueError(f"the trait {leaf.value!r} of {leaf} is no field of a type")
        return Source.GIVEN, 2 * self.columns.index((leaf.value, None)) + (kind == "variance")
