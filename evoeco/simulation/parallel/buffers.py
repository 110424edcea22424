"""The arrays that an ensemble's workers fill in, one row for each replicate."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco.checks import Floats, Integers, machine_memory
from evoeco.engine.reasons import REASONS
from evoeco.results.ensemble import Ensemble
from evoeco.results.experiment import Experiment
from evoeco.results.provenance import Provenance
from evoeco.results.trajectory import Trajectory, history_of, samples_of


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
    final_variables: Floats
    grid_notes: Floats | None
    # No result, but what the workers start from: a row for each replicate, or one for all.
    starts: Integers

    @classmethod
    def empty(
        cls,
        experiment: Experiment,
        kind: type,
        replicates: int,
        starts: Integers,
        *,
        observed: bool,
    ) -> "Rows":
        """Make room for some replicates, if the machine has it."""
        width, times, notes = experiment.width, experiment.times, len(experiment.recorded)
        size = 8 * replicates * (4 + (width + notes) * (2 + (0 if times is None else len(times))))
        if size > machine_memory():
            raise ValueError(
                f"the results of {replicates:,} replicates need {size / 1e9:,.0f} GB, more than "
                "this machine has; ask for fewer replicates or times, or use sweep with summary="
            )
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
            final_variables=np.zeros((replicates, len(experiment.variables))),
            grid_notes=None if times is None else np.zeros((replicates, len(times), notes)),
            starts=starts,
        )

    def write(self, first: int, part: "Rows") -> None:
        """Copy in the rows of a range of replicates."""
        for name, values in attrs.asdict(part, recurse=False).items():
            if values is not None and name != "starts":
                getattr(self, name)[first : first + len(values)] = values

    def write_run(self, row: int, run: Trajectory, grid: Floats) -> None:
        """Fill in a row from a run that was sampled on a grid."""
        history, width = history_of(run), self.final_counts.shape[1]
        columns = history.clans(width)
        np.add.at(self.final_counts[row], columns, history.final)
        np.maximum.at(self.loss_times[row], columns, history.died)
        self.final_times[row], self.events[row] = run.final_time, run.events
        self.mutations[row] = run.mutations
        if self.grid_counts is not None and self.grid_filled is not None:
            # A run that ends early has a last sample at its stop, which is not on the grid.
            filled = len(run.times) - (run.times[-1] != grid[len(run.times) - 1])
            counts = samples_of(run).dense(columns, width)
            self.grid_counts[row, :filled], self.grid_filled[row] = counts[:filled], filled
            for at, values in enumerate(run.recorded.values()):
                assert self.grid_notes is not None
                self.grid_notes[row, :filled, at] = values[:filled]
        self.final_variables[row] = run._final_variables if run._final_variables is not None else 0
        if self.observations:
            self.observations[row] = run.observations
        self.reason_codes[row] = REASONS.index(run.reason)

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
            if name != "starts"
        }
        names = experiment.column_names(provenance.network.names)
        fields["observations"] = tuple(fields["observations"])
        return Ensemble(names=names, experiment=experiment, provenance=provenance, **fields)
