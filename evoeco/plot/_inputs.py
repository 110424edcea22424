"""Runs and solutions of the ODE, read in one way."""

from collections.abc import Iterable, Sequence
from typing import Any, Protocol, runtime_checkable

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco import checks
from evoeco.checks import Floats
from evoeco.model.types import TypeLike, name_of, position
from evoeco.results.samples import Samples
from evoeco.results.trajectory import Trajectory, samples_of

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
    """Counts over time.

    Attributes:
        positions: Each type's id in the samples, by name.
        times: The times of the samples.
        samples: The counts.
        random: Whether it is a run, rather than a solution of the ODE.
        stepwise: Whether the samples are so dense that they show single events.
    """

    positions: dict[str, int]
    times: Floats
    samples: Samples
    random: bool
    stepwise: bool = False

    @classmethod
    def of(cls, run: object, what: str) -> "Course":
        """Read a run or a solution."""
        if isinstance(run, Trajectory):
            stepwise = run.method == "exact" and len(run.times) > run.events
            return cls(_positions(run.names), run.times, samples_of(run), True, stepwise)
        if hasattr(run, "replay"):
            raise TypeError(f"{what} got an Ensemble; use ee.plot.ensemble, or its .replay(i)")
        if not isinstance(run, Path):
            raise TypeError(f"{what} takes runs and solutions of ee.theory.ode, got {run!r}")
        return cls(_positions(run.names), run.times, Samples.of(run.counts), False)

    def column(self, name: str) -> NDArray[Any]:
        """Return one type's counts."""
        return self.samples.column(position(name, self.positions))

    def peaks(self) -> Floats:
        """Return each type's largest sample."""
        peaks = np.zeros(len(self.positions))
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
        return Course(self.positions, self.times[kept], samples, self.random)

    def table(self, names: Sequence[str]) -> NDArray[Any]:
        """Return `counts[time, type]` of these types, with zeros for one that it does not know."""
        columns = np.full(len(self.positions), len(names))
        for column, name in enumerate(names):
            if name in self.positions:
                columns[self.positions[name]] = column
        return self.samples.dense(columns, len(names) + 1)[:, :-1]

    def total(self) -> NDArray[Any]:
        """Return the population's size."""
        return self.samples.dense(np.zeros(len(self.positions), dtype=np.intp), 1)[:, 0]


def courses_of(runs: object, what: str) -> list[Course]:
    """Read one run or solution, or a list of them."""
    several = isinstance(runs, Iterable) and not isinstance(runs, str)
    return [Course.of(one, what) for one in (checks.listed(runs, what) if several else [runs])]


def pen_for(course: Course, among: Sequence[Course]) -> dict[str, Any]:
    """Return a course's line: bold for the ODE; for a run, the lighter the more there are."""
    if not course.random:
        return {"linewidth": 2, "zorder": 2.5}
    runs = sum(one.random for one in among)
    return {"linewidth": 1, "alpha": 1 if len(among) == 1 else max(0.15, 0.6 / runs**0.3)}


def chosen(types: TypeLike | Iterable[TypeLike] | None, known: Iterable[str]) -> list[str]:
    """Return the names that a `types=` argument asks for; by default all."""
    positions = _positions(known)
    if types is None:
        return list(positions)
    several = isinstance(types, Iterable) and not isinstance(types, str)
    names = [name_of(one) for one in (checks.listed(types, "types") if several else [types])]
    if not names:
        raise ValueError("types is empty; name at least one type, or leave it out")
    checks.distinct(names, "types")
    for name in names:
        position(name, positions, "types")
    return names


def living_span(counts: NDArray[Any]) -> slice:
    """Return the samples from just before the first count above zero to just after the last."""
    alive = np.flatnonzero(counts)
    return slice(max(alive[0] - 1, 0), alive[-1] + 2) if alive.size else slice(0, 0)


def _positions(names: Iterable[str]) -> dict[str, int]:
    return {name: index for index, name in enumerate(names)}
