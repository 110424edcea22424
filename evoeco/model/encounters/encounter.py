"""The base class of encounters."""

import abc
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from evoeco.model.encounters.rule import Rule
from evoeco.model.encounters.terms import encounter_term
from evoeco.model.reactions import Reaction
from evoeco.model.tabulation.payoffs import PayoffTables
from evoeco.model.tabulation.slots import Slots
from evoeco.model.tabulation.terms import Term
from evoeco.model.types import Type


class Encounter(Reaction):
    """A reaction about individuals: who meets, at what rate, and who is there afterwards.

    It covers every mutant, and may make types that nobody listed. A subclass gives `participants`,
    `rate` and `outcome`. Mark the methods with `@ee.formula`, and it runs in the engine. If it can
    make only the network's own types, the theory and SBML then take it too.

    Attributes:
        participants: None, one or two entries. Each is a type of the network or a list of them,
            with their mutants; `None` is anyone.
        rate: The rate for each ordered tuple of distinct individuals. It is a number, an
            expression, or a method of the participants that returns either. An `ee.payoff` in it
            is that of the first participant.
    """

    if TYPE_CHECKING:

        @property
        def participants(self) -> Sequence[Any]: ...

        rate: Any

    @abc.abstractmethod
    def outcome(self, *participants_and_rng: Any) -> Sequence[Any]:
        """List who is there afterwards, given each participant's type and then a generator.

        An entry is a participant, `ee.changed(...)`, `ee.child(...)` or the name of one of the
        network's types; without participants it may also be a `Type`. A participant that is left
        out dies. Whoever equals one of the network's types, or a living one, joins that type.
        """

    def channels(self, types: Sequence[Type]) -> Iterable[Reaction]:
        """Yield its channels, if it can make only these types."""
        return self._tabulate(0, PayoffTables(Slots(tuple(types)), evolving=False)).channels()

    def _tabulate(self, source: int, tables: PayoffTables) -> Term:
        return encounter_term(source, Rule.of(self, tables.slots.founders), tables)

    def _makes_types(self, types: Sequence[Type]) -> bool:
        return Rule.of(self, types).expansion() is None
