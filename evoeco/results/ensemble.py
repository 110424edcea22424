"""Many runs of one model."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco import checks
from evoeco.checks import Floats, Integers
from evoeco.engine.reasons import REASONS
from evoeco.engine.streams import ENGINE_VERSION
from evoeco.model.expressions import Expression
from evoeco.model.stopping import Condition, Stop, truth_of
from evoeco.model.types import Type, TypeLike, position
from evoeco.results.estimate import Estimate, mean, proportion
from evoeco.results.experiment import Experiment
from evoeco.results.provenance import Provenance
from evoeco.results.questions import at_stops, founder_names
from evoeco.results.trajectory import Trajectory
from evoeco.warning import warn

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from evoeco.storage.atomic import PathLike

Types = TypeLike | Sequence[TypeLike]


def warn_of_bystanders(
    names: Sequence[str], chosen: Sequence[int], ends: NDArray[Any], chances: Floats | None = None
) -> None:
    """Warn if types never fix, though they outlast their rivals, because others always remain.

    The rows of `ends[row, type]` are replicates, or states with their `chances`.
    """
    alive, weights = ends > 0, np.ones(len(ends)) if chances is None else chances
    lasts, others = alive[:, chosen].any(axis=1), np.delete(np.arange(len(names)), chosen)
    ours, shares = alive[lasts], weights[lasts]
    if shares[~ours[:, others].any(axis=1)].sum() >= 1e-4 * shares.sum():
        return
    stays = shares @ ours[:, others] > 0.9 * shares.sum()
    remaining, rivals = others[stays], others[~stays]
    # A type that often wins by itself is one more rival, and no bystander.
    alone = weights[~np.delete(alive, remaining, axis=1).any(axis=1)].sum()
    if len(remaining) and len(rivals) and shares[~ours[:, rivals].any(axis=1)].sum() > alone:
        warn(
            f"fixation means that no other type at all is left, so {names[remaining[0]]!r} "
            f"keeps {names[chosen[0]]!r} from fixing even where {names[rivals[0]]!r} is lost; "
            f"ask for loss_probability({names[rivals[0]]!r})"
        )


@attrs.frozen(eq=False, repr=False, kw_only=True, slots=False)
class Ensemble:
    """Independent replicates of one model. Arrays have one row for each replicate.

    With mutants, a column is a type present at the start together with its descendants. The
    questions are about the state at the stop, and divide by all replicates; where they take
    a type, a list of types stands for their sum.

    Attributes:
        names: The names of the columns.
        final_counts: `final_counts[replicate, type]` at the stop.
        final_times: The times of the stops.
        loss_times: `loss_times[replicate, type]`, when the type was lost: infinite if it is alive
            at the stop, and 0 if it was never there.
        events: The numbers of events.
        mutations: The numbers of mutations.
        observations: With an observer, a tuple for each replicate of what it returned.
        provenance: The seed, the method, the network and the versions.
    """

    names: tuple[str, ...]
    final_counts: NDArray[Any]
    final_times: Floats
    loss_times: Floats
    events: Integers
    mutations: Integers
    # Positions in REASONS.
    _reason_codes: NDArray[np.uint8]
    # [replicate, time, type], and the number of leading samples that each replicate reached.
    _grid_counts: NDArray[Any] | None = None
    _grid_filled: Integers | None = None
    observations: tuple[tuple[Any, ...], ...] = ()
    _experiment: Experiment
    provenance: Provenance
    # [replicate, variable], and [replicate, time, name] of all that is recorded.
    _final_variables: Floats | None = None
    _grid_notes: Floats | None = None

    @property
    def seed(self) -> int:
        """The seed that repeats this ensemble."""
        return self.provenance.seed

    @property
    def method(self) -> str:
        """The name of the method that simulated it."""
        return self.provenance.method

    @property
    def times(self) -> Floats | None:
        """The sampling times, or None if there are none."""
        return self._experiment.times

    @functools.cached_property
    def counts(self) -> "np.ma.MaskedArray[Any, Any]":
        """`counts[replicate, time, type]`, masked after a stop unless nothing could happen."""
        if self._grid_counts is None or self._grid_filled is None:
            raise ValueError("this ensemble has no samples over time; pass times=[...]")
        shape = self._grid_counts.shape
        after = np.arange(shape[1])[None, :, None] >= self._grid_filled[:, None, None]
        return np.ma.MaskedArray(self._grid_counts, np.broadcast_to(after, shape).copy())

    @functools.cached_property
    def recorded(self) -> dict[str, "np.ma.MaskedArray[Any, Any]"]:
        """Each variable and each expression of `record=` as `[replicate, time]`, masked alike."""
        names, notes = self._experiment.recorded, self._grid_notes
        if not names:
            return {}
        if notes is None or self._grid_filled is None:
            raise ValueError("this ensemble has no samples over time; pass times=[...]")
        after = np.arange(notes.shape[1]) >= self._grid_filled[:, None]
        return {
            name: np.ma.MaskedArray(notes[..., at], after.copy()) for at, name in enumerate(names)
        }

    @property
    def initial_counts(self) -> Integers:
        """`initial_counts[replicate, type]`, the start of each in the network's own types."""
        starts = self._experiment.starts(0, len(self))
        return np.broadcast_to(starts, (len(self), starts.shape[1]))

    @functools.cached_property
    def reasons(self) -> NDArray[np.str_]:
        """Why each replicate stopped, in the words of `Trajectory.reason`."""
        return np.array(REASONS)[self._reason_codes]

    def probability(self, condition: Condition | Expression, /) -> Estimate:
        """Return the probability that a condition, or a comparison, holds at the stop."""
        if not isinstance(condition, Condition | Expression):
            raise TypeError(
                f"probability takes a comparison, such as ee.total() > 0, got {condition!r}"
            )
        truth = truth_of(condition, founder_names(self), "probability")
        return proportion(at_stops(self, truth, "probability") != 0, self._unresolved)

    def mean(self, expression: Expression, /) -> Estimate:
        """Return the mean of an expression at the stop."""
        checks.instance(expression, Expression, "what mean takes")
        return mean(at_stops(self, expression, "mean"), self._unresolved, of_chance="")

    def fixation_probability(self, type_: Types, /) -> Estimate:
        """Return the probability that only this type is left."""
        count = self._final(type_)
        others = np.delete(self.final_counts, self._columns(type_), axis=1)
        warn_of_bystanders(self.names, self._columns(type_), self.final_counts)
        return proportion((count > 0) & ~others.any(axis=1), self._unresolved)

    def loss_probability(self, type_: Types, /) -> Estimate:
        """Return the probability that this type is at zero."""
        return proportion(self._final(type_) == 0, self._unresolved)

    def extinction_probability(self) -> Estimate:
        """Return the probability that nobody is left."""
        return proportion(np.asarray(~self.final_counts.any(axis=1)), self._unresolved)

    def mean_count(self, type_: Types, /) -> Estimate:
        """Return this type's mean count."""
        columns, counts, stop = self._columns(type_), self._final(type_), self._experiment.stop
        names = tuple(self.names[at] for at in columns)
        # Either it or its rivals never survived, though the stop did not wait for just that.
        if counts.any():
            rivals_lost = np.delete(self.loss_times, columns, axis=1)
            start = sum(n for at, n in enumerate(self.initial_counts[0]) if at in columns)
            by_chance = 0 < rivals_lost.max(initial=0) < np.inf
            by_chance = by_chance and counts[0] not in (start, stop.size)
        else:
            by_chance = stop not in (Stop(extinction=True), Stop(losses=names))
        words = f"the count of {' + '.join(names)}" if by_chance else ""
        return mean(counts, self._unresolved, of_chance=words)

    def mean_time(self) -> Estimate:
        """Return the mean time of the stop."""
        words = "the time of the stop" if self._unresolved else ""
        return mean(self.final_times, self._unresolved, of_chance=words)

    def replay(
        self, replicate: int, /, *, times: Any = None, individuals: bool | str = False
    ) -> Trajectory:
        """Run one replicate again, bit for bit, with `times` and `individuals` as in `simulate`."""
        index = checks.whole(replicate, "replicate", most=len(self) - 1)
        if self.provenance.engine != ENGINE_VERSION:
            raise ValueError(
                f"this ensemble comes from engine version {self.provenance.engine}, and version "
                f"{ENGINE_VERSION} would give another run; replay it with evoeco "
                f"{self.provenance.version}"
            )
        if self.provenance.network is None:
            raise ValueError(
                "this ensemble was loaded without its network; to replay it, "
                "use ee.load(path, network=network)"
            )
        from evoeco.simulation.api import replay

        return replay(self._experiment, self.provenance, index, times, individuals)

    def save(self, path: "PathLike") -> None:
        """Write the ensemble to a netCDF file for `load` or xarray.

        An existing file is replaced atomically.
        """
        from evoeco.results import saving
        from evoeco.storage import netcdf

        netcdf.write(path, "ensemble", saving.ensemble_content(self))

    def to_xarray(self) -> "xr.Dataset":
        """Return what `save` writes: the arrays, along "replicate", "type" and "time".

        `counts` holds floats, with NaN where it is masked.
        """
        from evoeco.results import saving

        return saving.ensemble_content(self).to_xarray()

    def to_pandas(self) -> "pd.DataFrame":
        """Return a row for each replicate, with a column for each type's count at the stop.

        Then come `final_time`, `events`, `mutations` and `reason`; one that shares its name with
        a type gets a trailing underscore.
        """
        from evoeco.results import saving

        return saving.ensemble_frame(self)

    def __len__(self) -> int:
        return len(self.final_times)

    def __getitem__(self, type_: TypeLike) -> "np.ma.MaskedArray[Any, Any]":
        """Return one type's `counts[replicate, time]`."""
        if not isinstance(type_, str | Type):
            raise TypeError(
                f"an ensemble is indexed by one type, got {type_!r}; for one run use .replay(i), "
                "and for several types .counts[replicate, time, type]"
            )
        column: np.ma.MaskedArray[Any, Any] = self.counts[:, :, self._columns(type_)[0]]
        return column

    def __repr__(self) -> str:
        tally = np.bincount(self._reason_codes, minlength=len(REASONS))
        stops = ", ".join(f"{n:,} by {why}" for why, n in zip(REASONS, tally, strict=True) if n)
        return (
            f"<Ensemble of {len(self):,} replicates, stopped: {stops or 'none'}; seed {self.seed}>"
        )

    def _columns(self, types: Types) -> list[int]:
        positions = {name: index for index, name in enumerate(self.names)}
        several = [types] if isinstance(types, str | Type) else checks.listed(types, "the types")
        return sorted({position(one, positions) for one in several})

    def _final(self, types: Types) -> NDArray[Any]:
        return np.asarray(self.final_counts[:, self._columns(types)].sum(axis=1))

    @property
    def _unresolved(self) -> int:
        limits = [REASONS.index("time"), REASONS.index("events")]
        awaited = self._experiment.stop.awaits_outcome
        return int(np.isin(self._reason_codes, limits).sum()) if awaited else 0
