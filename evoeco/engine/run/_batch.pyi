from collections.abc import Callable

from evoeco.checks import Integers
from evoeco.engine.exact import InstructionSet
from evoeco.engine.pool._cookbook import Cookbook
from evoeco.engine.programs._program import Program
from evoeco.engine.run._driver import Limits
from evoeco.engine.streams import Key
from evoeco.engine.tables._tables import Tables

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
        counter: Integers,
        workers: int,
        lanes: bool,
        notes: Program | None,
        *,
        cookbook: Cookbook | None = None,
        widen: Callable[[int], Tables] | None = None,
        mutants: object = None,
    ) -> None: ...
    @property
    def finished(self) -> int: ...
    @property
    def fault(self) -> tuple[int, int] | None: ...
    def work(self, work: float) -> bool: ...
