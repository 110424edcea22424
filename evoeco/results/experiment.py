"""What an ensemble was asked to do, as plain data."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from evoeco.checks import Floats, Integers
from evoeco.model.expressions import Expression
from evoeco.model.stopping import Stop
from evoeco.model.types import mutant_name


@attrs.frozen(eq=False, kw_only=True)
class Experiment:
    """With the provenance, all that it takes to run any replicate again.

    Attributes:
        start: The counts of the network's types at time zero; `[replicate, type]` if drawn.
        stop: When a replicate ends.
        times: The sampling grid, if there is one.
        max_size: The size beyond which a replicate is an error.
        mutants: The parents of the mutants that each replicate adds at time zero.
        variables: The names of the network's variables.
        record: What else is worked out at each sample.
        evolves: Whether a column may hold more than one type.
    """

    start: Integers
    stop: Stop
    times: Floats | None
    max_size: int
    mutants: tuple[str, ...] = ()
    variables: tuple[str, ...] = ()
    record: Mapping[str, Expression] = attrs.field(factory=dict)
    evolves: bool = False

    @property
    def width(self) -> int:
        """The number of columns."""
        return int(self.start.shape[-1]) + len(self.mutants)

    @property
    def recorded(self) -> tuple[str, ...]:
        """The names of all that is sampled besides the counts."""
        return *self.variables, *self.record

    def starts(self, first: int, count: int) -> Integers:
        """Return a row for each of some replicates, or one for all."""
        return np.atleast_2d(
            self.start if self.start.ndim == 1 else self.start[first : first + count]
        )

    def column_names(self, founders: Sequence[str]) -> tuple[str, ...]:
        """Return the names of the network's types and of the mutants that a run starts with."""
        names = list(founders)
        for number, parent in enumerate(self.mutants, start=1):
            names.append(mutant_name(parent, number, names))
        return tuple(names)
