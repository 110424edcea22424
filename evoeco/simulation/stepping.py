"""A run that can be paused, inspected and changed."""

import functools
import os
import threading
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, TypeVar, cast

import numpy as np

from evoeco import checks
from evoeco.engine.run._individuals import Tracker
from evoeco.engine.streams import Stream, generator, resolve_seed
from evoeco.model.network import Network, Start, start_counts
from evoeco.model.stopping import Until
from evoeco.model.types import Type, TypeLike, counts_by_name
from evoeco.results.individuals import Individual, Individuals
from evoeco.results.trajectory import Trajectory
from evoeco.simulation import arguments
from evoeco.simulation.arguments import Times
from evoeco.simulation.methods.exact import run_to
from evoeco.simulation.replicate.recording import individuals_of
from evoeco.simulation.replicate.state import Population
from evoeco.simulation.snapshot import Observer, Snapshot

Chosen = Individual | int | Iterable[Individual | int]


Method = TypeVar("Method", bound=Callable[..., Any])


def _alone(method: Method) -> Method:
    """Refuse a call that would meet the run in the midst of a change."""

    @functools.wraps(method)
    def guarded(self: "Simulation", /, *args: Any, **kwargs: Any) -> Any:
        if self._busy.locked():
            raise RuntimeError(
                f"cannot use {method.__name__} from an observer or another thread while this "
                "Simulation runs; pause it first, with until=ee.Mutations(n) say"
            )
        with self._busy:
            if self._broken:
                raise RuntimeError(
                    "this Simulation ran out of memory in mid-event and cannot go on"
                )
            try:
                return method(self, *args, **kwargs)
            except MemoryError:
                self._broken = self._population.run.tracker is not None
                raise

    return cast("Method", guarded)


class Simulation:
    """The steppable form of `simulate`, with the same arguments.

    Pausing changes nothing: a run in several stretches equals the unbroken one, bit for bit.
    Time, events and mutations count from the run's start. `replicate` is the run's index in the
    ensemble of its seed.
    """

    def __init__(
        self,
        network: Network,
        initial: Start,
        *,
        seed: int | None = None,
        replicate: int = 0,
        times: Times = None,
        individuals: bool | Literal["ancestors"] = False,
        observer: Observer | None = None,
        max_size: int | None = None,
    ) -> None:
        start = start_counts(network, initial)
        arguments.check_observer(observer)
        self._busy, self._broken = threading.Lock(), False
        self._max_size = max_size
        self._reason: str | None = None
        self._population = Population(
            network,
            start,
            seed=resolve_seed(seed),
            replicate=checks.whole(replicate, "replicate"),
            max_size=arguments.size_limit(max_size, int(start.sum())),
            times=arguments.sampling(times),
            individuals=arguments.following(individuals, start),
            observer=observer,
        )

    @property
    def network(self) -> Network:
        """The model."""
        return self._population.network

    @property
    def seed(self) -> int:
        """The seed, drawn or given."""
        return self._population.seed

    @property
    def time(self) -> float:
        """The present time."""
        return self._population.run.time

    @property
    def events(self) -> int:
        """The number of events so far. Changes by hand do not count."""
        return self._population.run.events

    @property
    def mutations(self) -> int:
        """The number of mutations so far, those by hand included."""
        return self._population.run.mutations

    @property
    def reason(self) -> str | None:
        """Why the last `run` stopped, as in `Trajectory.reason`; None before the first."""
        return self._reason

    @property
    def counts(self) -> dict[str, int]:
        """The present count of each of the network's types and each living mutant, by name."""
        living = {name: count for name, count in self._population.counts().items() if count}
        return dict.fromkeys(self.network.names, 0) | living

    @functools.cached_property
    def rng(self) -> "np.random.Generator":
        """A stream for your own decisions at pauses. Drawing from it does not disturb the run."""
        return generator(self.seed, self._population.replicate, Stream.USER)

    @_alone
    def run(self, until: Until, *, progress: bool | None = None) -> Trajectory:
        """Go on until a time or a condition, and return the whole run so far.

        If nothing can fire any more, the clock still moves on to a time limit, so that a change
        by hand happens then. After Ctrl-C, another `run` goes on from where it stopped.
        """
        population = self._population
        stop = arguments.stop_of(self.network, until, population.register.ids, self.mutations)
        self._reason = "interrupted"
        run = run_to(population, stop, progress, wait=True)
        self._reason = run.reason
        return run

    def snapshot(self) -> Snapshot:
        """Return the living types, with their counts and payoffs."""
        return self._population.snapshot()

    @_alone
    def set_counts(self, counts: Mapping[Any, int]) -> None:
        """Change the counts of some types; the others stay. It acts on the very next event.

        Where individuals are followed, random ones leave, or ones without a parent arrive.
        """
        population, present = self._population, self.counts
        changed = {
            name: count
            for name, count in counts_by_name(counts, "set_counts").items()
            if count or name not in population.register.ids or present.get(name)
        }
        slots = {population.slot_of(name, "set_counts"): count for name, count in changed.items()}
        self._make_room(sum((present | changed).values()))
        population.run.interrupt()
        for slot, count in slots.items():
            population.run.set_count(slot, count)
        population.run.mark()

    @_alone
    def add_mutant(self, parent: TypeLike) -> Type:
        """Add one individual of a new type now, by the network's Mutation, and return that type.

        It is a mutation, but not an event. The parent's count stays as it is.
        """
        return self._population.add_mutant(parent, rename=False)

    @property
    @_alone
    def individuals(self) -> Individuals:
        """The living individuals, oldest first."""
        self._tracker()
        everyone = individuals_of(self._population)
        assert everyone is not None
        return everyone.living

    @_alone
    def add(
        self, type_: TypeLike, count: int = 1, *, parent: Individual | int | None = None
    ) -> None:
        """Add newborn individuals of a type, as the offspring of a living `parent` or of nobody."""
        self._tracker()
        run, slot = self._population.run, self._population.slot_of(type_, "add")
        number = checks.whole(count, "count")
        (parent_id,) = [-1] if parent is None else self._living([parent])
        self._make_room(sum(self.counts.values()) + number)
        run.interrupt()
        for _ in range(number):
            run.add_individual(slot, parent_id)
        run.mark()

    @_alone
    def remove(self, individuals: Chosen) -> None:
        """Remove living individuals, given as themselves or by id."""
        self._move(individuals, -1)

    @_alone
    def retype(self, individuals: Chosen, type_: TypeLike) -> None:
        """Give living individuals another type. They keep their ids, parents and ages."""
        self._move(individuals, self._population.slot_of(type_, "retype"))

    @_alone
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint, from which `load` continues bit for bit in any process.

        An existing file is replaced atomically. Mutants' traits must be plain data.
        """
        from evoeco.simulation.replicate import checkpoint_files

        checkpoint_files.save(self, path)

    @staticmethod
    def load(
        path: str | os.PathLike[str], network: Network, *, observer: Observer | None = None
    ) -> "Simulation":
        """Continue from a checkpoint. Mutants are rebuilt from the network's classes.

        A network with other tables, classes or fields is refused, but its Python code cannot be
        compared. An observer is not saved, so pass it again.
        """
        from evoeco.simulation.replicate import checkpoint_files

        return checkpoint_files.load(path, network, observer=observer)

    @_alone
    def __reduce__(self) -> tuple[Any, ...]:
        from evoeco.simulation.replicate.checkpoint import capture, restore

        observer = self._population.observer
        return functools.partial(restore, observer=observer), (capture(self), self.network)

    def __repr__(self) -> str:
        size = sum(self.counts.values())
        return f"<Simulation at time {self.time:g}: {self.events:,} events, {size:,} individuals>"

    def _move(self, individuals: Chosen, slot: int) -> None:
        run, ids = self._population.run, self._living(individuals)
        run.interrupt()
        for id_ in ids:
            run.move_individual(id_, slot)
        run.mark()

    def _make_room(self, size: int) -> None:
        population = self._population
        checks.whole(size, "the population's size")
        arguments.following(population.individuals, np.array([size]))
        population.max_size = max(population.max_size, arguments.size_limit(self._max_size, size))

    def _tracker(self) -> Tracker:
        tracker = self._population.run.tracker
        if tracker is None:
            raise ValueError("this Simulation does not follow individuals; pass individuals=True")
        return tracker

    def _living(self, chosen: Chosen) -> list[int]:
        tracker = self._tracker()
        ids = [
            one.id if isinstance(one, Individual) else checks.whole(one, "an individual's id")
            for one in (chosen if isinstance(chosen, Iterable) else [chosen])
        ]
        for id_ in ids:
            if tracker.slot_of(id_) < 0:
                raise ValueError(f"no living individual has the id {id_}; see .individuals")
        return list(dict.fromkeys(ids))
