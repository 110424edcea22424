"""From the state of a replicate to its results.

What can still change is copied at once. All that is over is put together only if someone looks,
so a pause costs no more late in a run than early.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from evoeco.checks import Floats, Integers
from evoeco.engine.run._individuals import Tracker
from evoeco.engine.run._run import Run
from evoeco.model.interventions import just_after
from evoeco.model.network import Network
from evoeco.model.types import Type
from evoeco.results.deferred import Deferred
from evoeco.results.history import History, LazyTypes, roots
from evoeco.results.individuals import Individuals
from evoeco.results.samples import Samples
from evoeco.simulation.replicate.ancestry import Register


def _closing_times(run: Run, sampled: Floats, times: Floats | str | None) -> Floats:
    """Return the times at which the present state completes a trajectory."""
    now, taken, last = run.time, len(sampled), sampled[-1] if len(sampled) else -1.0
    if times is None or isinstance(times, str):
        return np.array([now] if times is None or last < now else [])
    rest = times[taken:]
    if rest.size and rest[-1] > now and not run.is_frozen():
        rest = rest[: np.searchsorted(rest, just_after(now), side="right")]
    latest = rest[-1] if rest.size else last
    cut_short = taken + len(rest) < len(times) and just_after(latest) < now
    return np.append(rest, now) if cut_short else rest


def samples_of(
    run: Run, grid: Floats | str | None, recorded: Sequence[str]
) -> tuple[Deferred[Floats], Deferred[Samples], Deferred[dict[str, Floats]]]:
    """Return the times of the samples so far, their counts, and what else was recorded."""
    times, ends, ids, values, notes = run.samples()
    closing = _closing_times(run, times, grid)
    (_, present, counts), last_notes = run.census(), run.notes(closing)

    def samples() -> Samples:
        alive, repeats = counts > 0, len(closing)
        more = len(ids) + alive.sum() * np.arange(1, repeats + 1)
        return Samples(
            np.concatenate([[0], ends, more]).astype(np.int64),
            np.concatenate([ids, np.tile(present[alive], repeats)]).astype(np.int32),
            np.concatenate([values, np.tile(counts[alive], repeats)]),
        )

    def series() -> dict[str, Floats]:
        table = np.concatenate([notes.reshape(len(times), len(recorded)), last_notes])
        return dict(zip(recorded, table.T.copy(), strict=True))

    return Deferred(lambda: np.concatenate([times, closing])), Deferred(samples), Deferred(series)


def history_of(run: Run, register: Register, types: LazyTypes) -> Deferred[History]:
    """Return every type so far."""
    lives, (seats, ids, counts) = run.lives(), run.census()
    present, peaks = lives[ids], run.peaks()[seats]
    return Deferred(
        functools.partial(_history, lives, register, types, ids, counts, present, peaks)
    )


def _history(
    lives: Any,
    register: Register,
    types: LazyTypes,
    ids: Integers,
    counts: Integers,
    present: Any,
    peaks: Floats,
) -> History:
    born, died, peak = (lives[name].copy() for name in ("born", "died", "peak"))
    born[ids] = np.where(peaks > 0, present["born"], np.nan)
    died[ids], peak[ids] = np.where(counts > 0, np.inf, present["died"]), peaks
    final, parents = np.zeros(len(lives), np.int64), lives["parent"].astype(np.int64)
    final[ids], families, bearers = counts, None, None
    if register.traits is None:
        parents, bearers = (
            np.full(len(lives), -1, np.int64),
            parents if parents.max() >= 0 else None,
        )
    else:
        families = np.array(register.recipes.families(), np.int64)[lives["shape"]]
        families = None if np.array_equal(families, roots(parents)) else families
    return History(types, parents, born, died, peak.astype(np.int64), final, families, bearers)


def individuals_of(
    run: Run, network: Network, types: Sequence[Type]
) -> Deferred[Individuals] | None:
    """Return the individuals so far, if they are followed."""
    if run.tracker is None:
        return None
    table, (places, living), time = run.tracker.table(), run.tracker.living(), run.time
    pruning = run.tracker.pruning

    def everyone() -> Individuals:
        records = table.copy()
        records[places] = living
        records = Tracker.ancestors_in(records) if pruning else records
        return as_individuals(records, network, types, time)

    return Deferred(everyone)


def as_individuals(
    records: Any, network: Network, types: Sequence[Type], time: float
) -> Individuals:
    """Return some of the engine's records as individuals."""
    return Individuals(
        ids=records["id"],
        type_ids=records["type"].astype(np.int64),
        parents=records["parent"],
        born=records["born"],
        died=records["died"],
        killers=records["killer"].astype(np.int64),
        types=types,
        causes=network.reactions + network.interventions,
        time=time,
        mates=records["mate"],
        killer_ids=records["slayer"],
    )
