"""The whole state of a Simulation as plain data."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco.engine.compiled import evolving_tables
from evoeco.engine.run._individuals import RECORD
from evoeco.model.network import Network
from evoeco.model.types import Type
from evoeco.simulation.snapshot import Observer
from evoeco.simulation.stepping import Simulation

_RECORD_FIELDS = RECORD.names or ()


@attrs.frozen(eq=False)
class Checkpoint:
    """A Simulation without its network.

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


def capture(simulation: Simulation) -> Checkpoint:
    """Return a copy of a Simulation's state."""
    population = simulation._population
    register, times, tracker = population.register, population.times, population.run.tracker
    run, arrays = population.run.save()
    numbers = {
        "seed": population.seed,
        "replicate": population.replicate,
        "times": "grid" if isinstance(times, np.ndarray) else times,
        "individuals": population.individuals,
        "max_size": population.max_size,
        "max_size_given": simulation._max_size is not None,
        "reason": simulation.reason,
        "mutants_rng": _plain(population.rng),
        "user_rng": _plain(simulation.rng),
        "run": run,
        "people": None if tracker is None else tracker.save(),
    }
    if isinstance(times, np.ndarray):
        arrays["grid"] = times
    if tracker is not None:
        table = tracker.table()
        arrays |= {f"person_{name}": np.array(table[name]) for name in _RECORD_FIELDS}
    if population.evolves:
        arrays["register"] = register.table().ravel()
        roster = population.tabulated.roster
        for number, payoffs in enumerate(population.tabulated.tables):
            arrays[f"payoffs_{number}"] = payoffs.among(roster.among(payoffs.scope)).flatten()
    mutants = tuple(register.types[len(register.founders) :])
    return Checkpoint(numbers, arrays, mutants, tuple(population.observations))


def restore(
    checkpoint: Checkpoint, network: Network, *, observer: Observer | None = None
) -> Simulation:
    """Return the Simulation that was captured. The caller vouches for the network."""
    numbers, arrays = checkpoint.numbers, checkpoint.arrays
    simulation = Simulation(
        network,
        {},
        seed=numbers["seed"],
        replicate=numbers["replicate"],
        times=arrays["grid"] if numbers["times"] == "grid" else numbers["times"],
        individuals=numbers["individuals"],
        observer=observer,
        max_size=numbers["max_size"] if numbers["max_size_given"] else None,
    )
    population = simulation._population
    run, register = population.run, population.register
    simulation._reason, population.max_size = numbers["reason"], numbers["max_size"]
    population.observations.extend(checkpoint.observations)
    population.rng.bit_generator.state = numbers["mutants_rng"]
    simulation.rng.bit_generator.state = numbers["user_rng"]
    if population.evolves:
        register.restore(checkpoint.mutants, arrays["register"])
        ids = arrays["ids"]
        seated = {
            slot: register.types[ids[slot]] for slot in np.argsort(ids).tolist() if ids[slot] >= 0
        }
        payoffs = [
            arrays[f"payoffs_{at}"] for at in range(sum("payoffs_" in key for key in arrays))
        ]
        population.tabulated.restore(seated, len(ids), payoffs)
        run.retable(evolving_tables(network, population.tabulated))
    run.load(numbers["run"], arrays)
    if run.tracker is not None:
        tracker = np.zeros(len(arrays["person_id"]), dtype=RECORD)
        for name in _RECORD_FIELDS:
            tracker[name] = arrays[f"person_{name}"]
        run.tracker.load(tracker, numbers["people"])
    return simulation
