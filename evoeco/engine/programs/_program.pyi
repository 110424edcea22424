from collections.abc import Sequence

from numpy.typing import ArrayLike

from evoeco.checks import Floats

class Program:
    def __init__(
        self,
        constants: Sequence[float],
        loads: Sequence[tuple[int, int]],
        instructions: Sequence[Sequence[int]],
        outputs: Sequence[int],
        register_count: int,
    ) -> None: ...
    @property
    def loads(self) -> list[tuple[int, int]]: ...
    def __len__(self) -> int: ...
    def values(self, point: ArrayLike) -> Floats: ...
    def bounds(self, low: ArrayLike, high: ArrayLike) -> Floats: ...
