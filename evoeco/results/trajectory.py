"""One run."""

import functools
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco import checks
from evoeco.checks import Floats, Integers
from evoeco.model.types import Type, TypeLike, position
from evoeco.results.deferred import Deferred, resolved
from evoeco.results.history import History
from evoeco.results.individuals import Individuals
from evoeco.results.provenance import Provenance
from evoeco.results.samples import Samples

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd
    import xarray as xr

    from evoeco.storage.atomic import PathLike

MAX_DENSE = 100_000_000


@attrs.frozen(eq=False, repr=False, kw_only=True, slots=False)
class Trajectory:
    """One run's counts over time. `run["X"]` is the count of one type at each of `times`.

    A sample at time t is the state after the last event at or before t.

    Attributes:
        final_time: The time at which the run stopped.
        events: How many changes of state there were.
        mutations: How many mutants were born or added.
        reason: Why it stopped: "time", "events", "fixation", "loss", "extinction", "size",
            "mutations", "condition" for a comparison, or "absorbed" if nothing could happen any
            more. The `.partial` of an exception has "interrupted".
        replicate: Its index among the replicates of its seed.
        provenance: The seed, the method, the network and the versions.
        initial_counts: The start, in the order of the network's types; None in files of format 1.
    """

    _held_times: Floats | Deferred[Floats] = attrs.field(alias="times")
    _held_samples: Samples | Deferred[Samples] = attrs.field(alias="samples")
    _held_history: History | Deferred[History] = attrs.field(alias="history")
    final_time: float
    events: int
    mutations: int = 0
    reason: str
    replicate: int = 0
    _observations: tuple[Any, ...] | Deferred[tuple[Any, ...]] = ()
    _held_individuals: Individuals | Deferred[Individuals] | None = attrs.field(
        default=None, alias="individuals"
    )
    provenance: Provenance
    _recorded: dict[str, Floats] | Deferred[dict[str, Floats]] | None = None
    initial_counts: Integers | None = None
    _final_variables: Floats | None = None

    @property
    def times(self) -> Floats:
        """The times of the samples."""
        return resolved(self._held_times)

    @property
    def observations(self) -> tuple[Any, ...]:
        """What the observer returned, other than None."""
        return tuple(resolved(self._observations))

    @property
    def recorded(self) -> dict[str, Floats]:
        """Each variable, and each expression of `record=`, at each of `times`, by name."""
        return resolved(self._recorded) or {}

    @property
    def _samples(self) -> Samples:
        return resolved(self._held_samples)

    @property
    def _history(self) -> History:
        return resolved(self._held_history)

    @property
    def _individuals(self) -> Individuals | None:
        return resolved(self._held_individuals)

    @property
    def seed(self) -> int:
        """The seed that repeats this run, together with `replicate`."""
        return self.provenance.seed

    @property
    def method(self) -> str:
        """The name of the method that simulated it."""
        return self.provenance.method

    @functools.cached_property
    def types(self) -> tuple[Type, ...]:
        """The network's types, then every mutant in order of birth."""
        return tuple(self._history.types)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of `types`."""
        return tuple(self._positions)

    @functools.cached_property
    def counts(self) -> NDArray[Any]:
        """`counts[time, type]`, built on demand for up to 1e8 entries."""
        width = len(self._history.types)
        if (size := len(self.times) * width) > max(MAX_DENSE, 2 * len(self._samples.values)):
            raise ValueError(
                f"counts would have {size:,} entries, but the limit is {MAX_DENSE:,}; "
                "read single types as run[name], or the population's size as run.total"
            )
        return self._samples.dense(np.arange(width), width)

    @property
    def total(self) -> NDArray[Any]:
        """The population's size at each of `times`."""
        return self._samples.dense(np.zeros(len(self._history.types), dtype=np.intp), 1)[:, 0]

    @property
    def final_counts(self) -> NDArray[Any]:
        """The count of each of `types` at the stop."""
        return self._history.final

    @functools.cached_property
    def lineage(self) -> "nx.DiGraph[str]":
        """Every type that ever lived, keyed by name, with an edge from parent to mutant.

        Nodes hold `type`, `born`, `died` (infinite while alive) and `peak`.
        """
        from evoeco.results.graphs import lineage_graph

        return lineage_graph(self._history, self.final_time)

    @property
    def individuals(self) -> Individuals:
        """The individuals of a run with `individuals=`, in order of birth."""
        if self._individuals is None:
            raise ValueError("this run did not follow individuals; pass individuals=True")
        return self._individuals

    def genealogy(self, *, dead: bool = False) -> "nx.DiGraph[int]":
        """Return the survivors and their ancestors, keyed by id, with edges from parent to child.

        Nodes hold `type`, `born` and `died` (infinite while alive). With `dead=True` it holds
        everyone who lived, which needs a run with `individuals=True`.
        """
        from evoeco.results.graphs import check_nobody_is_missing, genealogy_graph

        if checks.flag(dead, "dead"):
            check_nobody_is_missing(self.individuals, self.times, self.total)
        return genealogy_graph(self.individuals, dead=dead)

    def save(self, path: "PathLike") -> None:
        """Write the run, with its lineage and individuals, to a netCDF file for `load` or xarray.

        An existing file is replaced atomically.
        """
        from evoeco.results import saving
        from evoeco.storage import netcdf

        netcdf.write(path, "trajectory", saving.trajectory_content(self))

    def to_xarray(self) -> "xr.Dataset":
        """Return what `save` writes: `counts[time, type]`, the lineage and the individuals.

        Beyond two million counts, most of them zero, the others are listed in `entry_time`,
        `entry_type` and `entry_count` instead.
        """
        from evoeco.results import saving

        return saving.trajectory_content(self).to_xarray()

    def to_pandas(self) -> "pd.DataFrame":
        """Return the counts, with a row for each time and a column for each type."""
        from evoeco.results import saving

        return saving.trajectory_frame(self)

    def __getitem__(self, type_: TypeLike) -> NDArray[Any]:
        return self._samples.column(position(type_, self._positions))

    # Python would otherwise iterate by asking for the types 0, 1, ...
    __iter__ = None

    def __repr__(self) -> str:
        alive = np.flatnonzero(self.final_counts)
        shown = [
            f"{self._history.types[at].name}: {self.final_counts[at]:.10g}" for at in alive[:8]
        ]
        state = ", ".join(shown + ["..."] * (len(alive) > 8)) or "nobody"
        return (
            f"<Trajectory: {self.events:,} events to time {self.final_time:g} ({self.reason}), "
            f"ending with {state}; seed {self.seed}>"
        )

    @functools.cached_property
    def _positions(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self._history.names)}


def samples_of(run: Trajectory) -> Samples:
    """Return a run's sparse samples."""
    return run._samples


def history_of(run: Trajectory) -> History:
    """Return the arrays behind a run's lineage."""
    return run._history
