"""One run."""

import functools
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco import checks
from evoeco.checks import Floats
from evoeco.model.types import Type, TypeLike, position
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
        times: The times of the samples.
        final_time: The time at which the run stopped.
        events: How many changes of state there were.
        mutations: How many mutants were born or added.
        reason: Why it stopped: "time", "events", "fixation", "loss", "extinction", "size",
            "mutations", or "absorbed" if nothing could happen any more. The `.partial` of an
            exception has "interrupted".
        replicate: Its index among the replicates of its seed.
        observations: What the observer returned, other than None.
        provenance: The seed, the method, the network and the versions.
    """

    times: Floats
    _samples: Samples
    _history: History
    final_time: float
    events: int
    mutations: int = 0
    reason: str
    replicate: int = 0
    observations: tuple[Any, ...] = ()
    _individuals: Individuals | None = None
    provenance: Provenance

    @property
    def seed(self) -> int:
        """The seed that repeats this run, together with `replicate`."""
        return self.provenance.seed

    @property
    def method(self) -> str:
        """The name of the method that simulated it."""
        return self.provenance.method

    @property
    def types(self) -> tuple[Type, ...]:
        """The network's types, then every mutant in order of birth."""
        return self._history.types

    @property
    def names(self) -> tuple[str, ...]:
        """The names of `types`."""
        return tuple(self._positions)

    @functools.cached_property
    def counts(self) -> NDArray[Any]:
        """`counts[time, type]`, built on demand for up to 1e8 entries."""
        width = len(self.types)
        if (size := len(self.times) * width) > max(MAX_DENSE, 2 * len(self._samples.values)):
            raise ValueError(
                f"counts would have {size:,} entries, but the limit is {MAX_DENSE:,}; "
                "read single types as run[name], or the population's size as run.total"
            )
        return self._samples.dense(np.arange(width), width)

    @property
    def total(self) -> NDArray[Any]:
        """The population's size at each of `times`."""
        return self._samples.dense(np.zeros(len(self.types), dtype=np.intp), 1)[:, 0]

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
        shown = [f"{self.types[at].name}: {self.final_counts[at]:.10g}" for at in alive[:8]]
        state = ", ".join(shown + ["..."] * (len(alive) > 8)) or "nobody"
        return (
            f"<Trajectory: {self.events:,} events to time {self.final_time:g} ({self.reason}), "
            f"ending with {state}; seed {self.seed}>"
        )

    @functools.cached_property
    def _positions(self) -> dict[str, int]:
        return {type_.name: index for index, type_ in enumerate(self.types)}


def samples_of(run: Trajectory) -> Samples:
    """Return a run's sparse samples."""
    return run._samples


def history_of(run: Trajectory) -> History:
    """Return the arrays behind a run's lineage."""
    return run._history
