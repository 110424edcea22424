"""From a network's recipes to the programs that `Cookbook` lays out."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import attrs

from evoeco.engine.programs._program import Program
from evoeco.engine.programs.readers import Reader
from evoeco.model.expressions import UNDEFINED, Operand, as_expression, key_of, leaves
from evoeco.model.formulas.branching import Branch, Failure, ends
from evoeco.model.formulas.draws import DRAWS
from evoeco.model.recipes import Entries, Meeting, Recipes, hooks
from evoeco.model.tabulation.tabulated import Tabulated
from evoeco.model.tabulation.varying import Varying


class Row(NamedTuple):
    """A RowRecipe of _records.pxd."""

    own: list[Program] | None
    templates: Sequence[int]
    pairs: list[Program | None] | None
    shared: Program | None
    inherit: Program | None
    link: Program | None


class Node(NamedTuple):
    """A Node of _records.pxd."""

    program: Program | None = None
    ways: Sequence["Node"] = ()
    entries: Sequence[tuple[int, ...]] = ()
    error: Exception | None = None


class Programs:
    """Assembles recipes.

    Attributes:
        tabulated: The network's terms, with the templates that mutants need.
        brood: The most individuals that one outcome makes or takes.
    """

    def __init__(self, recipes: Recipes, tabulated: Tabulated, reader: Reader) -> None:
        self.recipes, self._reader, self.origins = recipes, reader, len(tabulated.terms)
        self.draw_count, self._known = 0, dict[object, Program]()
        self.tabulated, self._parts = tabulated.copy(), dict[int, Any]()
        for origin, (own, *_) in recipes.entries.items() if recipes.fills else ():
            term = self.tabulated.terms[origin]
            if isinstance(term, Varying) and own.rates is not None:
                laws = zip(own.rates, (shape.sample for shape in recipes.shapes), strict=True)
                extended, self._parts[origin] = term.with_templates(laws)
                self.tabulated.replace(term, extended)
        trees = (tree for scripts in recipes.scripts.values() for tree in scripts.values())
        drafts = (end for tree in trees for end in ends(tree) if not isinstance(end, Failure))
        self.brood = 2 + max(map(len, drafts), default=0)

    def rows(self) -> dict[int, list[Row]]:
        """Return by origin how to fill in a row of the term, and of each of its tables."""
        rows, inherited = {}, set()
        for origin, parts in self.recipes.entries.items() if self.recipes.fills else ():
            term = self.tabulated.terms[origin]
            rows[origin] = [self._row(parts[0], self._parts.get(origin))]
            rows[origin] += [self._row(one, None) for one in parts[1:]]
            # Terms may share a heritable game, whose payoffs the first of them draws.
            for at, table in enumerate(term.tables(), start=1):
                at *= table is not term
                if id(table.payoffs) in inherited:
                    rows[origin][at] = rows[origin][at]._replace(inherit=None)
                inherited.add(id(table.payoffs))
        return rows

    def _row(self, entries: Entries, separated: Any) -> Row:
        shapes, own, pairs = range(len(self.recipes.shapes)), None, None
        if entries.chances or entries.rates:
            chances = entries.chances or [0.0] * len(shapes)
            rates = [[rate] for rate in entries.rates] if entries.rates else [[]] * len(shapes)
            rates = [parts for _, parts in separated] if separated else rates
            own = [self._program([chances[at], *rates[at]]) for at in shapes]
        if entries.pairs is not None:
            weights = (entries.pairs.get((a, b)) for a in shapes for b in shapes)
            pairs = [None if one is None else self._program([one]) for one in weights]
        reader = attrs.evolve(self._reader, columns=[hooks.VALUE])
        inherit, link = (
            None if one is None else reader.program([one])
            for one in (entries.inherit, entries.link)
        )
        templates = [template for template, _ in separated or ()]
        return Row(own, templates, pairs, self._program(entries.shared), inherit, link)

    def scripts(self) -> dict[int, dict[int, Node]]:
        """Return by origin, and by the participants' shapes as one number, what they lead to."""
        width = len(self.recipes.shapes)
        return {
            origin: {
                sum(at * unit for at, unit in zip(takers, (width, 1), strict=False)): self._node(
                    tree
                )
                for takers, tree in trees.items()
            }
            for origin, trees in self.recipes.scripts.items()
        }

    def _node(self, tree: Any) -> Node:
        if isinstance(tree, Failure):
            return Node(error=tree.error)
        if isinstance(tree, Branch):
            return Node(
                self._program([tree.condition]), (self._node(tree.yes), self._node(tree.no))
            )
        numbers = [one[4].get(column, UNDEFINED) for one in tree for column in self.recipes.columns]
        return Node(self._program(numbers) if numbers else None, entries=[one[:4] for one in tree])

    def meetings(self) -> Iterator[tuple[Meeting, Program]]:
        """Yield each meeting with the program of its rate."""
        return ((one, self._program([one.rate])) for one in self.recipes.meetings)

    def _program(self, outputs: Iterable[Operand]) -> Program:
        expressions = [as_expression(one) for one in outputs]
        key = tuple(map(key_of, expressions))
        if key not in self._known:
            draws = (leaf.value for one in expressions for leaf in leaves(one, *DRAWS))
            self.draw_count = max(self.draw_count, max(draws, default=-1) + 1)
            self._known[key] = self._reader.program(expressions)
        return self._known[key]
