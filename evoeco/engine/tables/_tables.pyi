from collections.abc import Sequence

from evoeco.model.interventions import AnyIntervention
from evoeco.model.tabulation.tabulated import Tabulated
from evoeco.model.tabulation.terms import Term

def supported_instruction_sets() -> list[str]: ...

class Tables:
    source: list[Term]
    terms: list[Term]
    def __init__(
        self, tabulated: Tabulated, interventions: Sequence[AnyIntervention], loop: int
    ) -> None: ...
    def admit(self, slots: list[int], positions: dict[str, int]) -> None: ...
