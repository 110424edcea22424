"""Runs and solutions of the ODE, read in one way."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco import checks
from evoeco.checks import Floats, Integers
from evoeco.model.types import TypeLike, name_of, position
from evoeco.plot import _style
from evoeco.results.graphs import TypeRecord
from evoeco.results.samples import Samples
from evoeco.results.trajectory import Trajectory, history_of, samples_of

# More samples than this cannot be told apart across a page.
MAX_SAMPLES = 2000


@runtime_checkable
class Path(Protocol):
    """What `ee.theory.ode` returns, described here so that plotting a run loads no scipy."""

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the types."""

    @property
    def times(self) -> Floats:
        """The times of the samples."""

    @property
    def counts(self) -> NDArray[Any]:
        """`counts[time, type]`."""


Runs = Trajectory | Path | Iterable[Trajectory | Path]


@attrs.frozen(eq=False)
class Course:
    """Counts over time. A run may have millions of types, so their names are read on demand.

    Attributes:
        size: The number of types. Their ids count from 0.
        times: The times of the samples.
        samples: The counts.
        random: Whether it is a run, rather than a solution of the ODE.
        stepwise: Whether the samples are so dense that they show single events.
        recorded: The other things that were sampled, by name.
        variables: The names of those that change in steps.
    """

    size: int
    _read_names: Callable[[Integers], list[str]]
    times: Floats
    samples: Samples
    random: bool
    stepwise: bool = False
    recorded: Mapping[str, Floats] = attrs.field(factory=dict)
    variables: Collection[str] = ()
    _ids: dict[str, int] = attrs.field(factory=dict)

    @classmethod
    def of(cls, run: object, what: str) -> "Course":
        """Read a run or a solution."""
        if isinstance(run, Trajectory):
            stepwise = run.method == "exact" and len(run.times) > run.events
            record, recorded, last = record_of(run), run.recorded, run._final_variables
            # The variables come first. A file does not say how many they are.
            notes = recorded, list(recorded)[: None if last is None else len(last)]
            samples = samples_of(run)
            return cls(len(record), record.names, run.times, samples, True, stepwise, *notes)
        if hasattr(run, "replay"):
            raise TypeError(f"{what} got an Ensemble; use ee.plot.ensemble, or its .replay(i)")
        if not isinstance(run, Path):
            raise TypeError(f"{what} takes runs and solutions of ee.theory.ode, got {run!r}")
        names, samples, recorded = run.names, Samples.of(run.counts), getattr(run, "recorded", {})
        course = cls(len(names), lambda ids: [names[at] for at in ids], run.times, samples, False)
        return attrs.evolve(course, recorded=recorded, variables=list(recorded))

    def names(self, ids: Integers | None = None) -> list[str]:
        """Return the names of some types; by default of all."""
        ids = np.arange(self.size) if ids is None else ids
        names = self._read_names(ids)
        self._ids.update(zip(names, ids.tolist(), strict=True))
        return names

    def find(self, name: str) -> int | None:
        """Return a type's id; None if there is no such type."""
        for first in min(self.size, 1000), self.size:
            if name not in self._ids and len(self._ids) < self.size:
                self.names(np.arange(first))
        return self._ids.get(name)

    def position(self, name: str, what: str) -> int:
        """Return the id of a type that must be there."""
        self.find(name)
        return position(name, self._ids, what)

    def peaks(self) -> Floats:
        """Return each type's largest sample."""
        peaks = np.zeros(self.size)
        np.maximum.at(peaks, self.samples.ids, self.samples.values.astype(np.float64))
        return peaks

    def thinned(self) -> "Course":
        """Return at most MAX_SAMPLES of the samples, evenly spread in time."""
        if len(self.times) <= MAX_SAMPLES:
            return self
        grid = np.linspace(self.times[0], self.times[-1], MAX_SAMPLES)
        kept = np.zeros(len(self.times), dtype=bool)
        kept[np.searchsorted(self.times, grid, side="right") - 1] = True
        lengths = np.diff(self.samples.starts)
        entries = np.repeat(kept, lengths)
        starts = np.concatenate([[0], np.cumsum(lengths[kept])])
        samples = Samples(starts, self.samples.ids[entries], self.samples.values[entries])
        recorded = {name: values[kept] for name, values in self.recorded.items()}
        return attrs.evolve(
            self, times=self.times[kept], samples=samples, stepwise=False, recorded=recorded
        )

    def table(self, names: Sequence[str]) -> NDArray[Any]:
        """Return `counts[time, type]` of these types, with zeros for one that it does not know."""
        columns = np.full(self.size, len(names))
        for column, name in enumerate(names):
            if (at := self.find(name)) is not None:
                columns[at] = column
        return self.samples.dense(columns, len(names) + 1)[:, :-1]

    def total(self) -> NDArray[Any]:
        """Return the population's size."""
        return self.samples.dense(np.zeros(self.size, dtype=np.intp), 1)[:, 0]


def record_of(run: Trajectory) -> TypeRecord:
    """Return the types of a run."""
    return TypeRecord(history_of(run))


def courses_of(runs: object, what: str) -> list[Course]:
    """Read one run or solution, or a list of them."""
    several = isinstance(runs, Iterable) and not isinstance(runs, str)
    return [Course.of(one, what) for one in (checks.listed(runs, what) if several else [runs])]


def pen_for(course: Course, among: Sequence[Course]) -> dict[str, Any]:
    """Return a course's line: bold for the ODE; for a run, the lighter the more there are."""
    if not course.random:
        return {"linewidth": _style.width(2), "zorder": 2.5}
    runs = sum(one.random for one in among)
    if len(among) == 1:
        return {"linewidth": _style.setting("lines.linewidth", 1), "alpha": 1}
    return {"linewidth": _style.width(1), "alpha": max(0.15, 0.6 / runs**0.3)}


def chosen(types: TypeLike | Iterable[TypeLike]) -> list[str]:
    """Return the names that a `types=` argument asks for."""
    several = isinstance(types, Iterable) and not isinstance(types, str)
    names = [name_of(one) for one in (checks.listed(types, "types") if several else [types])]
    if not names:
        raise ValueError("types is empty; name at least one type, or leave it out")
    checks.distinct(names, "types")
    return names


def living_span(counts: NDArray[Any]) -> slice:
    """Return the samples from just before the first count above zero to just after the last."""
    alive = np.flatnonzero(counts)
    return slice(max(alive[0] - 1, 0), alive[-1] + 2) if alive.size else slice(0, 0)
