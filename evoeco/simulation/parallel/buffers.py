"""The arrays that an ensemble's workers fill in, one row for each replicate."""

import os
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco.checks import Floats, Integers
from evoeco.results.ensemble import Ensemble
from evoeco.results.experiment import Experiment
from evoeco.results.provenance import Provenance
from evoeco.simulation.arguments import column_names


@attrs.frozen(eq=False)
class Rows:
    """The fields of an Ensemble in the making. A row is finished once its reason is not 0."""

    final_counts: NDArray[Any]
    final_times: Floats
    loss_times: Floats
    events: Integers
    mutations: Integers
    reason_codes: NDArray[np.uint8]
    grid_counts: NDArray[Any] | None
    grid_filled: Integers | None
    observations: list[tuple[Any, ...]]

    @classmethod
    def empty(
        cls, experiment: Experiment, provenance: Provenance, replicates: int, *, observed: bool
    ) -> "Rows":
        """Make room for some replicates, if the machine has it."""
        width, times = len(experiment.start) + len(experiment.mutants), experiment.times
        size = 8 * replicates * (4 + width * (2 + (0 if times is None else len(times))))
        if size > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"):
            raise ValueError(
                f"the results of {replicates:,} replicates need {size / 1e9:,.0f} GB, more than "
                "this machine has; ask for fewer replicates or times, or use sweep with summary="
            )
        kind = np.float64 if provenance.method == "sde" else np.int64
        return cls(
            final_counts=np.zeros((replicates, width), kind),
            final_times=np.zeros(replicates),
            loss_times=np.zeros((replicates, width)),
            events=np.zeros(replicates, np.int64),
            mutations=np.zeros(replicates, np.int64),
            reason_codes=np.zeros(replicates, np.uint8),
            grid_counts=None if times is None else np.zeros((replicates, len(times), width), kind),
            grid_filled=None if times is None else np.zeros(replicates, np.int64),
            observations=[()] * (replicates if observed else 0),
        )

    def write(self, first: int, part: "Rows") -> None:
        """Copy in the rows of a range of replicates."""
        for name, values in attrs.asdict(part, recurse=False).items():
            if values is not None:
                getattr(self, name)[first : first + len(values)] = values

    def ensemble(self, experiment: Experiment, provenance: Provenance) -> Ensemble:
        """Return the replicates before the first unfinished one.

        Later ones are left out even if they are finished, since those would be the short ones.
        """
        assert provenance.network is not None
        codes = self.reason_codes
        end = len(codes) if codes.all() else int(np.argmin(codes))
        fields: dict[str, Any] = {
            name: None if value is None else value[:end]
            for name, value in attrs.asdict(self, recurse=False).items()
        }
        names = column_names(provenance.network, experiment.mutants)
        fields["observations"] = tuple(fields["observations"])
        return Ensemble(names=names, experiment=experiment, provenance=provenance, **fields)
