"""The whole state of a replicate as plain data."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco.engine.run._individuals import RECORD
from evoeco.model.network import Network
from evoeco.model.types import Type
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


def capture(replicate: Replicate) -> Checkpoint:
    """Return a copy of a replicate's state."""
    ancestry, times, tracker = replicate.ancestry, replicate.times, replicate.run.tracker
    run, arrays = replicate.run.save()
    numbers = {
        "seed": replicate.seed,
        "replicate": replicate.index,
        "times": "grid" if isinstance(times, np.ndarray) else times,
        "individuals": replicate.individuals,
        "max_size": replicate.max_size,
        "max_size_given": replicate.max_size_given,
        "reason": replicate.reason,
        "mutants_rng": _plain(replicate.rng),
        "user_rng": _plain(replicate.user_rng),
        "run": run,
        "people": None if tracker is None else tracker.save(),
    }
    if isinstance(times, np.ndarray):
        arrays["grid"] = times
    if tracker is not None:
        table = tracker.table()
        arrays |= {f"person_{name}": np.array(table[name]) for name in _RECORD_FIELDS}
    if replicate.evolves:
        arrays["register"] = ancestry.table().ravel()
        for number, payoffs in enumerate(replicate.tabulated.tables):
            arrays[f"payoffs_{number}"] = payoffs.among().flatten()
    mutants = tuple(ancestry.types[len(ancestry.founders) :])
    return Checkpoint(numbers, arrays, mutants, tuple(replicate.observations))


def restore(
    checkpoint: Checkpoint, network: Network, *, observer: Observer | None = None
) -> Replicate:
    """Return the replicate that was captured. The caller vouches for the network."""
    numbers, arrays = checkpoint.numbers, checkpoint.arrays
    replicate = Replicate(
        network,
        np.zeros(len(network.types), np.int64),
        seed=numbers["seed"],
        index=numbers["replicate"],
        times=arrays["grid"] if numbers["times"] == "grid" else numbers["times"],
        individuals=numbers["individuals"],
        observer=observer,
        max_size=numbers["max_size"],
    )
    run, ancestry = replicate.run, replicate.ancestry
    replicate.reason, replicate.max_size_given = numbers["reason"], numbers["max_size_given"]
    replicate.observations.extend(checkpoint.observations)
    replicate.rng.bit_generator.state = numbers["mutants_rng"]
    replicate.user_rng.bit_generator.state = numbers["user_rng"]
    if replicate.evolves:
        ancestry.restore(checkpoint.mutants, arrays["register"])
        ids = arrays["ids"]
        seated = {
            slot: ancestry.types[ids[slot]] for slot in np.argsort(ids).tolist() if ids[slot] >= 0
        }
        payoffs = [
            arrays[f"payoffs_{at}"] for at in range(sum("payoffs_" in key for key in arrays))
        ]
        replicate.tabulated.restore(seated, len(ids), payoffs)
        run.retable(replicate.compiled.own_tables(replicate.tabulated))
    run.load(numbers["run"], arrays)
    if run.tracker is not None:
        tracker = np.zeros(len(arrays["person_id"]), dtype=RECORD)
        for name in _RECORD_FIELDS:
            tracker[name] = arrays[f"person_{name}"]
        run.tracker.load(tracker, numbers["people"])
    return replicate
