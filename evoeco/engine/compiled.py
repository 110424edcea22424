"""From a network to its flat tables, once. What runs a network asks here, and not the model."""

import functools
import weakref
from collections.abc import Mapping, Sequence

import attrs

from evoeco.engine.pool._cookbook import Cookbook
from evoeco.engine.pool.programs import Programs
from evoeco.engine.programs._program import Program
from evoeco.engine.programs.readers import Reader
from evoeco.engine.run._driver import Limits
from evoeco.engine.tables._tables import Tables
from evoeco.engine.tables.layout import Layout, Steering
from evoeco.model.algebra import quantities
from evoeco.model.expressions import Expression
from evoeco.model.network import Network, plan_of, recipes_of, tabulated_of, variables_of
from evoeco.model.recipes.planning import plan_recipes
from evoeco.model.stopping import Stop
from evoeco.model.tabulation.jumps import random_interventions
from evoeco.model.tabulation.loop_choice import Loop, engine_terms
from evoeco.model.tabulation.tabulated import Tabulated
from evoeco.model.types import Type

# A run with new types starts with room for so many rows.
_FIRST_WIDTH = 8


class Compiled:
    """A network as the engine holds it.

    Attributes:
        tabulated: Its terms, which must not be changed.
        others: Types that were added by hand, and that its formulas alone would not lead to.
        evolves: Whether new types can be born, so that each run needs tables of its own.
        recipes: How they are made.
    """

    def __init__(self, network: Network, others: Sequence[Type] = ()) -> None:
        self.tabulated, self.recipes = tabulated_of(network), recipes_of(network)
        self._interventions, self.others = network.interventions, tuple(others)
        if others:
            if not self.tabulated.evolves:
                self.tabulated = Tabulated(network.types, network.reactions, evolving=True)
            self.recipes = plan_recipes(self.tabulated, network.interventions, others)
        self.names, self.variables = network.names, variables_of(network)
        self.evolves = self.tabulated.evolves
        columns = self.recipes.columns if self.evolves else None
        self._reader = Reader(self.tabulated.slots, self.variables, columns)
        self._plan = plan_of(self.tabulated, network.interventions, self.variables)
        self.loop, self.lanes = int(self._plan.loop), self._plan.lanes

    @property
    def needs_python(self) -> bool:
        """Whether a new type may need Python for its traits or for its row."""
        recipes = self.recipes
        same_rows = recipes.shares and not any(recipes.read()) and not any(recipes.private)
        return not (recipes.fills or (same_rows and len(recipes.shapes) == len(self.names)))

    @functools.cached_property
    def _steering(self) -> Steering:
        return Steering(self._interventions, self._reader)

    @functools.cached_property
    def tables(self) -> Tables:
        """The tables of the network's own types, which all runs without new types share."""
        plan = self._plan
        steered = self._steering, self._reader
        return Tables(Layout(self.tabulated, plan.parts, plan.loop, *steered, len(self.names)))

    @functools.cached_property
    def limit_tables(self) -> Tables:
        """The tables of a large population, in which every expression is a jump's."""
        slots = self.tabulated.slots
        terms = [*self.tabulated.terms, *random_interventions(self._interventions, slots)]
        reader = Reader(slots, self.variables, counts_alone=True)
        steered = Steering(self._interventions, reader), reader
        parts = engine_terms(terms, expand=True, limit=True)
        return Tables(Layout(self.tabulated, parts, Loop.GENERAL, *steered, len(self.names)))

    @functools.cached_property
    def _programs(self) -> Programs:
        return Programs(self.recipes, self.tabulated, self._reader)

    @functools.cached_property
    def cookbook(self) -> Cookbook | None:
        """The recipes as compiled code reads them, if new types can be born."""
        return Cookbook(self._programs) if self.evolves else None

    def limits(
        self, stop: Stop, max_size: int, ids: Mapping[str, int], *, limit: bool = False
    ) -> Limits:
        """Return a stop as compiled code reads it. `ids` has those of the types that it names."""
        condition = stop.expression
        program = None if condition is None else self.program([condition], limit=limit)
        burying = self.evolves and self.tabulated.scripted
        watched = [ids[name] for name in stop.losses]
        return Limits(stop, self.names, watched, max_size, program, burying=burying)

    def notes(self, record: Mapping[str, Expression], *, limit: bool = False) -> Program | None:
        """Return the program that gives the variables, and then what else is recorded."""
        outputs = [*self.variables, *record.values()]
        return self.program(outputs, limit=limit) if outputs else None

    def program(self, outputs: Sequence[Expression], *, limit: bool = False) -> Program:
        """Return the program of some expressions of a run's state."""
        quantities.variables_in(outputs, self.variables)
        return (
            Reader(self.tabulated.slots, self.variables, None, True) if limit else self._reader
        ).program(outputs)

    def own_terms(self) -> Tabulated:
        """Return a run's own copy of the terms, with room for the first mutants."""
        return self._programs.tabulated.copy(_FIRST_WIDTH)

    def own_tables(self, terms: Tabulated, used: int = 0) -> Tables:
        """Return tables for one run's own terms, of which at least so many slots are in use."""
        plan = plan_of(terms, self._interventions, self.variables)
        reader = attrs.evolve(self._reader, slots=terms.slots)
        used = max(used, max(terms.slots.positions.values()) + 1)
        brood = self._programs.brood
        return Tables(Layout(terms, plan.parts, plan.loop, self._steering, reader, used, brood))


_CACHE: dict[int, Compiled] = {}


def compiled(network: Network) -> Compiled:
    """Return a network's compiled form, which is kept for as long as the network is."""
    if id(network) not in _CACHE:
        _CACHE[id(network)] = Compiled(network)
        weakref.finalize(network, _CACHE.pop, id(network), None)
    return _CACHE[id(network)]
