from collections.abc import Sequence

from evoeco.engine.programs._program import Program
from evoeco.model.stopping import Stop

class Limits:
    def __init__(
        self,
        stop: Stop,
        names: Sequence[str],
        watched: Sequence[int],
        max_size: float,
        condition: Program | None,
        *,
        burying: bool = False,
    ) -> None: ...
    def idle(self, idling: bool) -> None: ...
