from evoeco.checks import Floats, Integers
from evoeco.engine.programs._program import Program
from evoeco.engine.run._driver import Limits
from evoeco.engine.streams import Key
from evoeco.engine.tables._tables import Tables

class Diffusion:
    finished: int
    fault: tuple[int, int, float, list[float], list[float], list[float]] | None
    coarse: bool
    fastest: float
    time: float
    steps: int
    taken: int
    spacing: float
    def __init__(
        self,
        tables: Tables,
        limits: Limits,
        experiment: object,
        key: Key,
        first: int,
        rows: object,
        notes: Program | None,
        *,
        counter: Integers,
        step: float | None,
        evenly: bool = False,
    ) -> None: ...
    def work(self, work: float) -> bool: ...
    def lives(self) -> Floats: ...
    def notes(self) -> list[float]: ...
