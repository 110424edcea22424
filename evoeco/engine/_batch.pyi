from evoeco.engine._driver import Limits
from evoeco.engine._tables import Tables
from evoeco.engine.loops import InstructionSet
from evoeco.engine.streams import Key
from evoeco.model.checks import Integers

class Batch:
    def __init__(
        self,
        tables: Tables,
        instructions: InstructionSet,
        limits: Limits,
        experiment: object,
        key: Key,
        first: int,
        rows: object,
        *,
        counter: Integers,
        workers: int,
        lanes: bool,
    ) -> None: ...
    @property
    def finished(self) -> int: ...
    @property
    def fault(self) -> tuple[int, int, float, list[int]] | None: ...
    def work(self, work: float) -> bool: ...
    def close(self) -> None: ...
