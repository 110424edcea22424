"""A run that can be paused, inspected and changed."""

import functools
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Literal, TypeVar, cast

import numpy as np

from evoeco import checks, warning
from evoeco.engine.run._individuals import Tracker
from evoeco.engine.streams import resolve_seed
from evoeco.model.network import Network
from evoeco.model.stopping import Stop, Until
from evoeco.model.types import Type, TypeLike, check_traits, counts_by_name, founder_of
from evoeco.results.individuals import Individual, Individuals
from evoeco.results.trajectory import Trajectory
from evoeco.simulation import arguments, pitfalls
from evoeco.simulation.arguments import Initial, Record, Times
from evoeco.simulation.methods.base import run_to
from evoeco.simulation.replicate import by_hand
from evoeco.simulation.replicate.checkpoint import Checkpoint, capture, restore
from evoeco.simulation.replicate.events import next_event
from evoeco.simulation.replicate.recording import as_individuals
from evoeco.simulation.replicate.state import Replicate
from evoeco.simulation.snapshot import Event, Observer, Snapshot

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
                with warning.once(within=self._warnings):
                    return method(self, *args, **kwargs)
            except MemoryError:
                self._broken = self._replicate.run.tracker is not None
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
        initial: Initial,
        *,
        seed: int | None = None,
        replicate: int = 0,
        times: Times = None,
        individuals: bool | Literal["ancestors"] = False,
        observer: Observer | None = None,
        record: Record = None,
        max_size: int | None = None,
    ) -> None:
        seed, index = resolve_seed(seed), checks.whole(replicate, "replicate")
        start = arguments.starts_of(network, initial, seed, range(index, index + 1)).ravel()
        arguments.check_observer(observer)
        sampling, following = arguments.sampling(times), arguments.following(individuals, start)
        default = arguments.default_max_size(sampling)
        state = Replicate(
            network,
            start,
            seed=seed,
            index=index,
            record=arguments.recording(network, record),
            max_size=arguments.size_limit(max_size, int(start.sum()), Stop(), default),
            times=sampling,
            individuals=following,
            observer=observer,
        )
        state.max_size_given = max_size is not None
        self._adopt(state)

    def _adopt(self, replicate: Replicate) -> "Simulation":
        self._replicate, self._busy, self._broken = replicate, threading.Lock(), False
        self._warnings = warning.Gathering(silent=False)
        return self

    @property
    def network(self) -> Network:
        """The model."""
        return self._replicate.network

    @property
    def seed(self) -> int:
        """The seed, drawn or given."""
        return self._replicate.seed

    @property
    def time(self) -> float:
        """The present time."""
        return self._replicate.run.time

    @property
    def events(self) -> int:
        """The number of events so far. Changes by hand do not count."""
        return self._replicate.run.events

    @property
    def mutations(self) -> int:
        """The number of mutations so far, those by hand included."""
        return self._replicate.run.mutations

    @property
    def reason(self) -> str | None:
        """Why the last `run` stopped, as in `Trajectory.reason`; None before the first."""
        return self._replicate.reason

    @property
    def counts(self) -> dict[str, int]:
        """The present count of each of the network's types and each living mutant, by name."""
        return self._replicate.counts()

    @property
    def variables(self) -> dict[str, float]:
        """The present value of each of the network's variables, by name."""
        replicate = self._replicate
        return dict(zip(replicate.recorded, replicate.run.variables().tolist(), strict=False))

    @property
    def rng(self) -> "np.random.Generator":
        """A stream for your own decisions at pauses. Drawing from it does not disturb the run."""
        return self._replicate.user_rng

    @_alone
    def run(self, until: Until, *, progress: bool | None = None) -> Trajectory:
        """Go on until a time or a condition, and return the whole run so far.

        If nothing can fire any more, the clock still moves on to a time limit, so that a change
        by hand happens then. After Ctrl-C, another `run` goes on from where it stopped.
        """
        replicate, stop = self._replicate, self._stop_of(until)
        replicate.reason = "interrupted"
        replicate.aim(stop, wait=True)
        run = run_to(replicate, stop, progress, hold=replicate.founding is not None)
        replicate.reason = run.reason
        pitfalls.after(self.network, stop, run)
        return run

    def steps(self, until: Until) -> Iterator[Event]:
        """Go on as `run` would, and yield each event. The run may be changed between them.

        An event has its `time`, its `reaction` and the `change` of counts by name; where
        individuals are followed, also those `born`, `died` and `changed`.
        """
        return iter(functools.partial(self._step, self._stop_of(until)), None)

    @_alone
    def _step(self, stop: Stop) -> Event | None:
        return next_event(self._replicate, stop)

    def _stop_of(self, until: Until) -> Stop:
        replicate = self._replicate
        size = replicate.run.size
        stop = arguments.stop_of(self.network, until, replicate.ancestry, size, self.mutations)
        self._make_room(size, stop)
        observed, followed = replicate.observer is not None, bool(replicate.individuals)
        pitfalls.before(self.network, (), observed=observed, followed=followed)
        return stop

    @_alone
    def fork(self, branch: int) -> "Simulation":
        """Return a copy whose future draws depend on the seed, the replicate and `branch`.

        Forks with different branches are independent given their common past.
        """
        number = checks.whole(branch, "branch")
        copy = restore(capture(self._replicate), self.network, observer=self._replicate.observer)
        copy.branch(number)
        return _around(copy)

    def snapshot(self) -> Snapshot:
        """Return the living types, with their counts and payoffs."""
        return self._replicate.snapshot()

    @_alone
    def set_counts(self, counts: Mapping[Any, int]) -> None:
        """Change the counts of some types; the others stay. It acts on the very next event.

        Where individuals are followed, random ones leave, or ones without a parent arrive.
        """
        replicate, present = self._replicate, self.counts
        check_traits(counts, self.network.types, "set_counts")
        changed = {
            name: count
            for name, count in counts_by_name(counts, "set_counts").items()
            if count or name not in replicate.ancestry or present.get(name)
        }
        seats = {replicate.seat_of(name, "set_counts"): count for name, count in changed.items()}
        self._make_room(sum((present | changed).values()))
        replicate.run.interrupt()
        for seat, count in seats.items():
            replicate.run.set_count(seat, count)
        replicate.run.mark()

    @_alone
    def add_mutant(self, parent: TypeLike) -> Type:
        """Add one individual of a new type now, by the network's Mutation, and return that type.

        It is a mutation, but not an event. The parent's count stays as it is.
        """
        pitfalls.check_added_mutants(self.network)
        mutant = self._replicate.add_mutant(parent, rename=False)
        pitfalls.check_model_of_mutants(self.network, {founder_of(mutant)})
        return mutant

    @property
    @_alone
    def individuals(self) -> Individuals:
        """The living individuals, oldest first."""
        records, replicate = self._tracker().living()[1], self._replicate
        return as_individuals(records, self.network, replicate.types(), self.time)

    @_alone
    def add(
        self, type_: TypeLike, count: int = 1, *, parent: Individual | int | None = None
    ) -> None:
        """Add newborn individuals of a type, as the offspring of a living `parent` or of nobody.

        A `Type` with new traits joins an equal type, or else founds one.
        """
        number = checks.whole(count, "count")
        (parent_id,) = [-1] if parent is None else self._living([parent])
        self._make_room(self._replicate.run.size + number)
        self._replicate = by_hand.ready_for(self._replicate, type_, parent_id)
        by_hand.add(self._replicate, type_, number, parent_id)

    @_alone
    def remove(self, individuals: Chosen) -> None:
        """Remove living individuals, given as themselves or by id."""
        by_hand.move(self._replicate, self._living(individuals), None)

    @_alone
    def retype(self, individuals: Chosen, type_: TypeLike) -> None:
        """Give living individuals another type. They keep their ids, parents and ages.

        A `Type` with new traits joins an equal type, or else founds one.
        """
        ids = self._living(individuals)
        self._replicate = by_hand.ready_for(self._replicate, type_, ids[0] if ids else -1)
        by_hand.move(self._replicate, ids, type_)

    @_alone
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint, from which `load` continues bit for bit in any process.

        An existing file is replaced atomically. Mutants' traits must be plain data.
        """
        from evoeco.simulation.replicate import checkpoint_files

        checkpoint_files.save(self._replicate, path)

    @staticmethod
    def load(
        path: str | os.PathLike[str], network: Network, *, observer: Observer | None = None
    ) -> "Simulation":
        """Continue from a checkpoint. Mutants are rebuilt from the network's classes.

        A network with other tables, classes or fields is refused, but its Python code cannot be
        compared. An observer is not saved, so pass it again.
        """
        from evoeco.simulation.replicate import checkpoint_files

        return _around(checkpoint_files.load(path, network, observer=observer))

    @_alone
    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (capture(self._replicate), self.network, self._replicate.observer)

    def __repr__(self) -> str:
        size = self._replicate.run.size
        return f"<Simulation at time {self.time:g}: {self.events:,} events, {size:,} individuals>"

    def _make_room(self, size: int, stop: Stop | None = None) -> None:
        replicate = self._replicate
        checks.whole(size, "the population's size")
        arguments.following(replicate.individuals, np.array([size]))
        if not replicate.max_size_given:
            # A pause must not raise the limit, or an explosion would outrun it.
            base = size if stop is None else 0
            replicate.max_size = arguments.size_limit(
                None, base, stop or Stop(), replicate.max_size
            )

    def _tracker(self) -> Tracker:
        tracker = self._replicate.run.tracker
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
            if tracker.seat_of(id_) < 0:
                raise ValueError(f"no living individual has the id {id_}; see .individuals")
        return list(dict.fromkeys(ids))


def _around(replicate: Replicate) -> Simulation:
    return object.__new__(Simulation)._adopt(replicate)


def _restored(checkpoint: Checkpoint, network: Network, observer: Observer | None) -> Simulation:
    return _around(restore(checkpoint, network, observer=observer))
