"""The whole state of a replicate as plain data.

Most of it any engine can take over, and go on exactly in distribution. The rest makes a run go on
bit for bit, and counts only where the engine and its way to make types are the same.
"""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco.engine.run._individuals import RECORD
from evoeco.engine.streams import ENGINE_VERSION
from evoeco.model.expressions import as_rows, from_rows
from evoeco.model.network import Network
from evoeco.model.types import Type
from evoeco.simulation.replicate import saved_pool
from evoeco.simulation.replicate.state import Replicate
from evoeco.simulation.snapshot import Observer

_RECORD_FIELDS = RECORD.names or ()


@attrs.frozen(eq=False)
class Checkpoint:
    """A replicate without its network.

    Attributes:
        numbers: Nested dicts and lists of text, None, truth values, floats (some not finite)
            and integers (some beyond 64 bits).
        arrays: One-dimensional arrays, some of them empty.
        mutants: Every type that was born in the run, in order.
        observations: What the observer has returned.
    """

    numbers: dict[str, Any]
    arrays: dict[str, NDArray[Any]]
    mutants: tuple[Type, ...]
    observations: tuple[Any, ...]


def _plain(rng: np.random.Generator) -> dict[str, Any]:
    state = dict(rng.bit_generator.state)
    return state | {"state": {"state": state["state"]["state"].tolist()}}


def _engine(replicate: Replicate) -> list[Any]:
    """Return what must be the same for a run to go on bit for bit."""
    flat = replicate.compiled
    recipes = flat.recipes
    sizes = len(recipes.shapes), len(recipes.columns), len(recipes.meetings)
    ways = [recipes.drafts, recipes.fills, recipes.shares, *sizes] if flat.evolves else []
    return [ENGINE_VERSION, flat.loop, *ways]


def capture(replicate: Replicate) -> Checkpoint:
    """Return a copy of a replicate's state."""
    times, tracker, ancestry = replicate.times, replicate.run.tracker, replicate.ancestry
    run, arrays = replicate.run.save()
    numbers = {
        "seed": replicate.seed,
        "replicate": replicate.index,
        "branches": list(replicate.branches),
        "times": "grid" if isinstance(times, np.ndarray) else times,
        "record": {name: as_rows(one) for name, one in replicate.record.items()},
        "individuals": replicate.individuals,
        "max_size": replicate.max_size,
        "max_size_given": replicate.max_size_given,
        "reason": replicate.reason,
        "mutants_rng": _plain(replicate.rng),
        "user_rng": _plain(replicate.user_rng),
        "run": run,
        "people": None if tracker is None else tracker.save(),
        "engine": _engine(replicate),
        "others": [ancestry[one.name] for one in replicate.compiled.others if one.name in ancestry],
    }
    arrays["start"] = replicate.start
    if isinstance(times, np.ndarray):
        arrays["grid"] = times
    if tracker is not None:
        table = tracker.ancestors_in(tracker.table()) if tracker.pruning else tracker.table()
        arrays |= {f"person_{name}": np.array(table[name]) for name in _RECORD_FIELDS}
    if replicate.founding is not None:
        arrays |= saved_pool.arrays_of(replicate)
    mutants = replicate.types()[len(replicate.network.types) :]
    return Checkpoint(numbers, arrays, mutants, tuple(replicate.observations))


def restore(
    checkpoint: Checkpoint,
    network: Network,
    *,
    observer: Observer | None = None,
    others: Sequence[Type] = (),
) -> Replicate:
    """Return the replicate that was captured, ready for `others`. The network must be its own."""
    numbers, arrays = checkpoint.numbers, checkpoint.arrays
    types = saved_pool.with_families(network.types, checkpoint.mutants, arrays)
    others = [*(types[id_] for id_ in numbers.get("others", ())), *others]
    replicate = _blank(checkpoint, network, observer, others)
    if strangers := saved_pool.strangers(replicate, types, arrays):
        replicate = _blank(checkpoint, network, observer, [*others, *strangers])
    replicate.reason, replicate.max_size_given = numbers["reason"], numbers["max_size_given"]
    replicate.start, replicate.branches = arrays.get("start"), tuple(numbers.get("branches", ()))  # type: ignore[assignment]
    replicate.observations.extend(checkpoint.observations)
    replicate.rng.bit_generator.state = numbers["mutants_rng"]
    replicate.user_rng.bit_generator.state = numbers["user_rng"]
    run, exact = replicate.run, numbers.get("engine") == _engine(replicate)
    if replicate.founding is not None:
        saved_pool.restore(replicate, types, numbers["run"], arrays, exact=exact)
    run.load(numbers["run"], arrays, exact)
    if run.tracker is not None:
        records = np.full(len(arrays["person_id"]), -1, dtype=RECORD)
        for name in (name for name in _RECORD_FIELDS if f"person_{name}" in arrays):
            records[name] = arrays[f"person_{name}"]
        seats, ids, _ = run.census()
        records["slot"] = seats[ids.searchsorted(records["type"]).clip(max=len(ids) - 1)]
        run.tracker.load(records, numbers["people"] | ({} if exact else {"next_silent": np.nan}))
    return replicate


def _blank(
    checkpoint: Checkpoint, network: Network, observer: Observer | None, others: Sequence[Type]
) -> Replicate:
    numbers = checkpoint.numbers
    return Replicate(
        network,
        np.zeros(len(network.types), np.int64),
        seed=numbers["seed"],
        index=numbers["replicate"],
        times=checkpoint.arrays["grid"] if numbers["times"] == "grid" else numbers["times"],
        individuals=numbers["individuals"],
        observer=observer,
        max_size=numbers["max_size"],
        record={name: from_rows(rows) for name, rows in numbers.get("record", {}).items()},
        others=others,
    )
