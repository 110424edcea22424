from typing import Any

import numpy as np
from numpy.typing import NDArray

from evoeco.engine.streams import Key

RECORD: np.dtype[np.void]
LIMIT: int

class Tracker:
    def __init__(
        self, key: Key, replicate: int, pruning: bool, first_intervention: int
    ) -> None: ...
    def table(self) -> NDArray[np.void]: ...
    def slot_of(self, id: int) -> int: ...
    def save(self) -> dict[str, Any]: ...
    def load(self, table: NDArray[np.void], saved: dict[str, Any]) -> None: ...
