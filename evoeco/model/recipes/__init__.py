"""What the engine needs in order to make new types by itself, from the formulas of a network."""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from evoeco.checks import Floats
from evoeco.model.expressions import Expression, Operand, as_expression, evaluate, leaves
from evoeco.model.formulas.shapes import Column, Shape, numbers_of
from evoeco.model.types import Type

# What comes of a meeting, besides a birth (1) and a death (-1); engine/pool/_records.pxd agrees.
MUTANT_BIRTH, ENCOUNTER, INTERVENTION = 2, 3, 4
MOST_SHAPES = MOST_MEETINGS = 64
MOST_PARTICIPANTS = 16


@attrs.frozen(eq=False)
class Meeting:
    """The rate of one effect for each ordered tuple of individuals of some shapes."""

    effect: int
    origin: int
    source: int
    shapes: tuple[int, ...]
    rate: Operand
    powers: bool = False


@attrs.define(eq=False)
class Entries:
    """How a newcomer gets its entries in one term or table. Lists run over the shapes.

    Attributes:
        chances: Of a mutant.
        rates: Per individual.
        payoffs: By the shapes of the focal player and the other.
        pairs: The weights that those give.
        inherit: A payoff, from the parent's as the trait `value`, and from draws that all share.
        shared: Those draws.
        link: The weight of a payoff, which is the trait `value`.
    """

    chances: list[Operand] | None = None
    rates: list[Operand] | None = None
    payoffs: dict[tuple[int, int], Operand] | None = None
    pairs: dict[tuple[int, int], Operand] | None = None
    inherit: Expression | None = None
    shared: Sequence[Expression] = ()
    link: Operand | None = None


@attrs.define(eq=False)
class Recipes:
    """A network's formulas, traced for every shape that its types can have.

    An origin is a position among the tabulated terms.

    Attributes:
        founders: The network's own types, which have the first shapes.
        shapes: All shapes; just those of the founders, unless the engine `drafts`.
        columns: The numbers that the pool keeps of a type.
        private: By founder, whether a rate is about that type without its mutants.
        in_python: The hooks that are no formulas, in words.
        drafts: Whether the engine works out the traits of new types.
        fills: Whether it works out their rows of the tables too.
        shares: Whether it can tell which types play alike.
        blind: Whether rates depend on nothing but the family and the strategy.
        merges: Whether equal types are one.
        scripts: By origin and participants, the tree of drafts with their numbers.
        entries: By origin, those of the term and then of each of its tables.
        meetings: All rates, if the network can run without tables.
        strategies: The first mutation that changes a strategy, with the family and the new one.
    """

    founders: tuple[Type, ...]
    shapes: list[Shape]
    columns: list[Column] = attrs.field(factory=list)
    private: list[bool] = attrs.field(factory=list)
    in_python: list[str] = attrs.field(factory=list)
    drafts: bool = False
    fills: bool = False
    shares: bool = False
    blind: bool = False
    merges: bool = False
    scripts: dict[int, dict[tuple[int, ...], Any]] = attrs.field(factory=dict)
    entries: dict[int, list[Entries]] = attrs.field(factory=dict)
    meetings: list[Meeting] = attrs.field(factory=list)
    rates: list[Operand] = attrs.field(factory=list)
    strategies: tuple[str, str, str] | None = None

    def numbers(self, type_: Type) -> Floats:
        """Return a type's row of numbers, with NaN for those that it lacks."""
        own = numbers_of(type_) if self.columns else {}
        return np.array([own.get(column, np.nan) for column in self.columns], np.float64) + 0.0

    def shape_of(self, type_: Type) -> int | None:
        """Return the position of a type's shape, or None if the engine could not hold it."""
        shape = Shape.of(type_)
        for at, known in enumerate(self.shapes):
            if known.key == shape.key if self.drafts else known.family == shape.family:
                return at if not self.drafts or known.holds(shape) else None
        return None

    def founder_traits(self) -> Floats:
        """Return `[founder, column]`."""
        return np.array([self.numbers(one) for one in self.founders]).reshape(
            len(self.founders), -1
        )

    def families(self) -> list[int]:
        """Return each shape's founder."""
        positions = {one.name: at for at, one in enumerate(self.founders)}
        return [positions[shape.family] for shape in self.shapes]

    def species(self) -> list[int]:
        """Return a number that is equal for shapes that differ at most in their family."""
        known: dict[object, int] = {}
        return [known.setdefault(shape.species, len(known)) for shape in self.shapes]

    def needed(self) -> list[list[bool]]:
        """Return `[shape, column]`: whether such a type has that number."""
        rows = ((numbers_of(shape.sample)) for shape in self.shapes)
        return [
            [own.get(column, np.nan) == own.get(column) for column in self.columns] for own in rows
        ]

    def read(self) -> list[bool]:
        """Return for each column whether a rate depends on it."""
        found = {leaf.value[1] for rate in self.rates for leaf in leaves(rate, "trait")}
        return [column in found for column in self.columns]

    def payoffs_among(self, entries: Entries, shapes: Any, traits: Floats) -> Floats:
        """Return the matrix of a game among some types; 0 for those that do not meet."""
        matrix = np.zeros((len(shapes), len(shapes)))
        for pair, payoff in (entries.payoffs or {}).items():
            places = np.ix_(*(np.flatnonzero(shapes == one) for one in pair))
            state = {
                ("trait", (who, column)): traits[places[who], at]
                for who in range(2)
                for at, column in enumerate(self.columns)
            }
            matrix[places] = evaluate(as_expression(payoff), state)
        return matrix

    def explained(self) -> Iterator[str]:
        """Yield what `Network.explain` says about new types."""
        if self.drafts and (self.fills or self.meetings or self.blind):
            yield "Mutants are made in the engine, without Python."
        if self.in_python and not (self.drafts and self.blind):
            yield f"Python runs each time a new type is born, for {', '.join(self.in_python)}."
        if self.meetings:
            yield (
                "Where it is faster, a run goes on without tables: it draws meetings of "
                "individuals, and thins them against a bound."
            )
        elif self.drafts and not (self.fills or self.blind or self.in_python):
            yield "Python fills in the tables for each new way to play."
