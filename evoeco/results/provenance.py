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
        method: The name of the method of simulation.
        step: The diffusion's time step, if one was given.
        engine: The version of the random streams and of the loops' arithmetic.
        version: The version of evoeco.
    """

    seed: int
    network: Network | None = attrs.field(repr=False)
    method: str = "exact"
    step: float | None = None
    engine: int = ENGINE_VERSION
    version: str = __version__
    # What a file said about its network, kept so that a loaded result saves again whole.
    saved_model: str = attrs.field(default="", repr=False, eq=False)
    saved_fingerprint: str = attrs.field(default="", repr=False, eq=False)

    @property
    def model(self) -> str:
        """The network in words; a result that was loaded without its network has it too."""
        return self.saved_model if self.network is None else repr(self.network)
