from collections.abc import Sequence

from evoeco.model.stopping import Stop

class Limits:
    def __init__(
        self,
        stop: Stop,
        names: Sequence[str],
        watched: Sequence[int],
        max_size: float,
        *,
        burying: bool = False,
    ) -> None: ...
    def note_loss(self) -> None: ...
    def idle(self) -> None: ...
