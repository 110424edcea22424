"""What an ensemble was asked to do, as plain data."""

from collections.abc import Sequence

import attrs

from evoeco.checks import Floats, Integers
from evoeco.model.stopping import Stop
from evoeco.model.types import mutant_name


@attrs.frozen(eq=False, kw_only=True)
class Experiment:
    """With the provenance, all that it takes to run any replicate again.

    Attributes:
        start: The counts of the network's types at time zero.
        stop: When a replicate ends.
        times: The sampling grid, if there is one.
        max_size: The size beyond which a replicate is an error.
        mutants: The parents of the mutants that each replicate adds at time zero.
    """

    start: Integers
    stop: Stop
    times: Floats | None
    max_size: int
    mutants: tuple[str, ...] = ()

    def column_names(self, founders: Sequence[str]) -> tuple[str, ...]:
        """Return the names of the network's types and of the mutants that a run starts with."""
        names = list(founders)
        for number, parent in enumerate(self.mutants, start=1):
            names.append(mutant_name(parent, number, names))
        return tuple(names)
