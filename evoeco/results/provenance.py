"""What it takes to repeat a result."""

import attrs

from evoeco.engine.streams import ENGINE_VERSION
from evoeco.model.network import Network
from evoeco.version import __version__


@attrs.frozen(kw_only=True)
class Provenance:
    """Where a result comes from.

    Attributes:
        seed: The seed, drawn or given.
        network: The model; None in a result that was loaded without it.
        method: "exact" or "sde".
        step: The time step of the method "sde".
        engine: The version of the random streams and of the loops' arithmetic.
        version: The version of evoeco.
    """

    seed: int
    network: Network | None = attrs.field(repr=False)
    method: str = "exact"
    step: float | None = None
    engine: int = ENGINE_VERSION
    version: str = __version__
