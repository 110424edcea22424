"""All that `Tables` reads: a network's terms and interventions, with their programs."""

from collections.abc import Iterable, Sequence
from typing import Any

import attrs

from evoeco.engine.programs._program import Program
from evoeco.engine.programs.readers import Reader
from evoeco.model.expressions import Operand, key_of
from evoeco.model.interventions import AnyIntervention, SetVariables, trigger_of
from evoeco.model.tabulation.jumps import Jump
from evoeco.model.tabulation.listing import listed
from evoeco.model.tabulation.loop_choice import Loop, Parts
from evoeco.model.tabulation.tabulated import Tabulated
from evoeco.model.tabulation.terms import Kernel


class Steering:
    """A network's interventions and variables.

    Attributes:
        triggers: Gives the truth of each `when`.
        assignments: For each intervention, the variables that it sets and the program of their
            values.
    """

    def __init__(self, interventions: Sequence[AnyIntervention], reader: Reader) -> None:
        self.interventions, self.variables = interventions, reader.variables
        self.start = [one.value for one in self.variables]
        names = [one.name for one in reader.slots.founders]
        triggers = [trigger_of(one, names) for one in interventions if one.when is not None]
        self.triggers = (
            reader.program(one for one in triggers if one is not None) if triggers else None
        )
        order = [one.name for one in self.variables]
        self.assignments = [
            (
                [(order.index(key.name), 0) for key in one.values],
                reader.program(one.values.values()),
            )
            if isinstance(one, SetVariables)
            else ([], None)
            for one in interventions
        ]


@attrs.define
class Layout:
    """The terms of one loop.

    Attributes:
        used: The slots from here on are free.
        brood: The most individuals that a formula can make at once.
    """

    tabulated: Tabulated
    parts: Parts
    loop: Loop
    steering: Steering
    reader: Reader
    used: int
    brood: int = 0

    @property
    def evolves(self) -> bool:
        return self.reader.columns is not None

    @property
    def jumps(self) -> list[tuple[int, Jump]]:
        return [(origin, one) for origin, one in self.parts if isinstance(one, Jump)]

    @property
    def terms(self) -> list[tuple[int, int, Any]]:
        """Each term that is no jump with its origin, after the tables that it reads."""
        found = []
        for origin, term in (part for part in self.parts if not isinstance(part[1], Jump)):
            tables = term.tables() if term.kernel is Kernel.VARYING else ()
            found += [(origin, at, table) for at, table in enumerate(tables, start=1)]
            found.append((origin, 0, term))  # type: ignore[arg-type]
        return found

    @property
    def reach(self) -> int:
        """The most by which one event can change a count, a total or the number of types."""
        jumps = (sum(abs(step) for _, step in one.change) + one.brood for _, one in self.jumps)
        return max(1, self.brood, *jumps)

    def program(self, outputs: Iterable[Operand]) -> Program:
        return self.reader.program(outputs)

    def listed_jumps(
        self,
    ) -> tuple[list[tuple[list[int], int, int]], Program | None, Program | None]:
        """Return each jump's reactants and outputs, and the programs of laws and seasons."""
        if self.loop is Loop.MEMO:
            return [([], -1, -1)] * len(self.jumps), None, None
        outputs: tuple[dict[object, Operand], ...] = {}, {}

        def place(side: int, part: Operand) -> int:
            if key_of(part) == 1:
                return -1
            outputs[side].setdefault(key_of(part), part)
            return list(outputs[side]).index(key_of(part))

        forms = filter(None, (listed(jump) for _, jump in self.jumps))
        rows = [(form.slots, place(0, form.law), place(1, form.season)) for form in forms]
        laws, seasons = (self.program(one.values()) if one else None for one in outputs)
        return rows, laws, seasons
