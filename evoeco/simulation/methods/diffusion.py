"""The method "sde": runs and ensembles of the diffusion approximation."""

import math

import attrs
import numpy as np

from evoeco import checks
from evoeco.checks import Floats, Integers
from evoeco.engine.compiled import compiled
from evoeco.engine.diffusion._diffusion import Diffusion
from evoeco.engine.reasons import REASONS, STRETCH
from evoeco.engine.run._driver import Limits
from evoeco.engine.streams import key_of
from evoeco.model.network import Network, tabulated_of
from evoeco.model.stopping import NEVER
from evoeco.results.experiment import Experiment
from evoeco.results.history import History
from evoeco.results.provenance import Provenance
from evoeco.results.samples import Samples
from evoeco.results.trajectory import Trajectory
from evoeco.simulation.errors import SimulationError, fault, with_partial
from evoeco.simulation.parallel.buffers import Rows
from evoeco.simulation.parallel.threads import Worker
from evoeco.simulation.progress import Progress

# With the final state that makes at most 1,000 samples, and thinning leaves 500.
_EVEN_SAMPLES = 999


class StepError(SimulationError, ValueError):
    """The given step is too long for the rates that a run has reached."""


def resolve_step(network: Network, experiment: Experiment, step: float | None) -> float | None:
    """Refuse what a diffusion cannot do, and check `step=`. None stands for adaptive steps."""
    for mutation in tabulated_of(network).mutations:
        raise ValueError(
            f"method='sde' needs a fixed set of types, but {type(mutation).__name__} makes new "
            "ones, each with a single individual; use the exact method, or mutate among fixed "
            "types with ee.UniformMutation or ee.MatrixMutation"
        )
    stop = experiment.stop
    for condition, limit in (("Events", stop.events), ("Mutations", stop.mutations)):
        if limit < NEVER:
            raise ValueError(
                f"method='sde' has no single events, so it cannot stop at ee.{condition}({limit}); "
                "stop at a time, or use the exact method"
            )
    return None if step is None else checks.positive(step, "step")


def workers(
    experiment: Experiment, provenance: Provenance, rows: Rows, *, first: int, count: int
) -> list[Worker]:
    """Return workers that fill in `rows` with the replicates from `first` on."""
    counter = np.zeros(1, dtype=np.int64)
    return [_Worker(experiment, provenance, rows, first, counter) for _ in range(count)]


def run_one(
    experiment: Experiment,
    provenance: Provenance,
    replicate: int,
    times: Floats | str | None,
    progress: bool | None,
) -> Trajectory:
    """Run one replicate, sampled at `times` or else evenly."""
    if isinstance(times, str):
        raise ValueError(
            "method='sde' has no single events, so times='events' is not available; "
            "give a list of times, or leave it out"
        )
    room = np.zeros(_EVEN_SAMPLES) if times is None else times
    rows = Rows.empty(attrs.evolve(experiment, times=room), provenance, 1, observed=False)
    experiment, counter = attrs.evolve(experiment, times=times), np.zeros(1, dtype=np.int64)
    worker = _Worker(experiment, provenance, rows, replicate, counter, evenly=times is None)
    limit = experiment.stop.time
    try:
        with Progress(progress, limit if 0 < limit < math.inf else None, " time units") as bar:
            worker.engine.work(1)  # So that even the earliest interrupt finds a state.
            while worker.work():
                if bar.due:
                    bar.show(worker.engine.time)
    except BaseException as error:
        with_partial(error, _trajectory(worker.engine, rows, times, provenance, replicate))
        raise
    return _trajectory(worker.engine, rows, times, provenance, replicate)


class _Worker:
    """Runs replicates without the GIL."""

    def __init__(
        self,
        experiment: Experiment,
        provenance: Provenance,
        rows: Rows,
        first: int,
        counter: Integers,
        *,
        evenly: bool = False,
    ) -> None:
        network, stop = provenance.network, experiment.stop
        assert network is not None
        self._network, self._first, self._max_size = network, first, experiment.max_size
        self._step, names = provenance.step, network.names
        self.engine = Diffusion(
            compiled(network).tables,
            Limits(stop, names, list(map(names.index, stop.losses)), experiment.max_size),
            experiment,
            key_of(provenance.seed),
            first,
            rows,
            counter=counter,
            step=provenance.step,
            evenly=evenly,
        )

    @property
    def finished(self) -> int:
        return self.engine.finished

    def work(self) -> bool:
        if self.engine.work(STRETCH):
            return True
        if self.engine.fault is None:
            return False
        signal, row, time, counts = self.engine.fault
        if self.engine.overstepped:
            error: SimulationError = StepError(
                f"step={self._step:g} is too long: at time {time:g} the counts relax in about "
                f"{1 / self.engine.fastest:.3g} units of time; give a tenth of that, or leave "
                "step= out"
            )
        else:
            state = dict(zip(self._network.names, counts, strict=True))
            error = fault(signal, tabulated_of(self._network), state, time, self._max_size)
        error.add_note(f"This happened in replicate {self._first + row}.")
        raise error


def _trajectory(
    engine: Diffusion, rows: Rows, grid: Floats | None, provenance: Provenance, replicate: int
) -> Trajectory:
    """Return the run so far. It ends with its present state, unless it has filled its grid."""
    assert provenance.network is not None
    assert rows.grid_counts is not None
    even = np.arange(engine.taken, dtype=np.float64) * engine.spacing
    times: Floats = even if grid is None else grid[: engine.taken]
    if not engine.finished:
        times = times[times < engine.time]
    counts, final = rows.grid_counts[0, : len(times)], np.array(engine.counts)
    if (grid is None or len(times) < len(grid)) and not (times >= engine.time).any():
        times, counts = np.append(times, engine.time), np.vstack([counts, final])
    peaks = np.array(engine.peaks)
    history = History(
        types=provenance.network.types,
        parents=np.full(len(final), -1, dtype=np.int64),
        born=np.where(peaks > 0, engine.born, np.nan),
        died=np.where(final > 0, np.inf, engine.lost),
        peak=peaks,
        final=final,
    )
    return Trajectory(
        times=times,
        samples=Samples.of(counts),
        history=history,
        final_time=engine.time,
        events=engine.steps,
        reason=REASONS[rows.reason_codes[0]],
        replicate=replicate,
        provenance=provenance,
    )
