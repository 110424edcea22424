"""One replicate: the compiled run, and the Python that it needs when types come and go."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from evoeco.checks import Floats, Integers
from evoeco.engine.compiled import Compiled, compiled
from evoeco.engine.exact import instruction_set
from evoeco.engine.reasons import REASONS, STRETCH, Signal
from evoeco.engine.run._individuals import Tracker
from evoeco.engine.run._run import Run
from evoeco.engine.streams import Stream, generator, key_of
from evoeco.model.expressions import Expression
from evoeco.model.network import Network
from evoeco.model.stopping import Stop
from evoeco.model.types import Type, TypeLike, founder_of, position
from evoeco.results.deferred import Deferred
from evoeco.results.history import LazyTypes
from evoeco.results.provenance import Provenance
from evoeco.results.trajectory import Trajectory
from evoeco.simulation.errors import Moment, fault
from evoeco.simulation.replicate import recording
from evoeco.simulation.replicate.ancestry import TypeAncestry
from evoeco.simulation.replicate.founding import Founding
from evoeco.simulation.replicate.rows import OwnRows
from evoeco.simulation.snapshot import Observer, Snapshot

_FOUNDING = {int(Signal.NEW_TYPE), int(Signal.NEEDS_ROW), int(Signal.INVALID_MUTANT)}


class Replicate:
    """The state of a replicate. Its arguments are already checked.

    Attributes:
        founding: What makes new types, or None if there can be none.
        observations: What the observer has returned.
        branches: Those of the forks that led to it.
    """

    def __init__(
        self,
        network: Network,
        start: Integers,
        *,
        seed: int,
        index: int,
        max_size: int,
        times: Floats | str | None,
        individuals: bool | str = False,
        observer: Observer | None = None,
        record: Mapping[str, Expression],
        others: Sequence[Type] = (),
    ) -> None:
        self.network, self.start, self.seed, self.index = network, start, seed, index
        self.max_size, self.times, self.individuals = max_size, times, individuals
        self.observer, self.record = observer, record
        self.observations: list[Any] = []
        self.branches: tuple[int, ...] = ()
        self.reason: str | None = None
        self.max_size_given, self.in_ensemble = True, False
        self._aimed: tuple[Stop, int] | None = None
        self.compiled = flat = Compiled(network, others) if others else compiled(network)
        tabulated = flat.own_terms() if flat.evolves else flat.tabulated
        tables = flat.own_tables(tabulated) if flat.evolves else flat.tables
        key, tracker = key_of(seed), None
        if individuals:
            tracker = Tracker(key, index, individuals == "ancestors", len(network.reactions))
        self.recorded = *(one.name for one in flat.variables), *record
        sampling = times, flat.notes(record), len(self.recorded), tracker
        self.run = Run(
            tables, flat.cookbook, instruction_set().single, start, key, index, *sampling
        )
        self.ancestry = TypeAncestry(
            self.run, flat.recipes, tabulated.strategies, evolves=flat.evolves
        )
        self.founding: Founding | None = None
        if flat.evolves:
            self.run.ask_first(observer is not None or not flat.recipes.drafts)
            self.founding = Founding(self, OwnRows(self.run, flat, tabulated, lambda: self.rng))

    @functools.cached_property
    def rng(self) -> "np.random.Generator":
        """The stream for mutants' traits and payoffs, where Python draws them."""
        return generator(self.seed, self.index, Stream.MUTANTS, self.branches)

    @functools.cached_property
    def user_rng(self) -> "np.random.Generator":
        """The stream for the user's own decisions."""
        return generator(self.seed, self.index, Stream.USER, self.branches)

    def branch(self, branch: int) -> None:
        """Go on with streams that depend on a branch."""
        self.branches = *self.branches, branch
        self.run.reseed(key_of(self.seed, self.branches), self.index)
        for stream in ("rng", "user_rng"):
            vars(self).pop(stream, None)

    def aim(self, stop: Stop, *, mutants: Sequence[str] = (), wait: bool = False) -> None:
        """Say where `advance` stops, and which mutants it adds first.

        When nothing can fire any more the run ends at once, unless it is to `wait` for the time.
        """
        self._mutants, self._waits, self._absorbed = (
            list(mutants),
            wait and stop.time < math.inf,
            False,
        )
        if self._aimed != (stop, self.max_size):
            later = (name for name in stop.losses if name not in self.ancestry)
            ids = {name: self.ancestry.get(name, -1) for name in stop.losses}
            ids |= {name: self._column(name) for name in later}
            self._limits = self.compiled.limits(stop, self.max_size, ids)
            self._aimed = stop, self.max_size
        self._limits.idle(False)
        self.run.aim(self._limits)

    def _column(self, name: str) -> int:
        """Return the id that one of the mutants of the start is about to have."""
        return len(self.network.types) + int(name.rstrip("'").rpartition(".")[2]) - 1

    def advance(self, work: float = STRETCH, *, single: bool = False) -> str | None:
        """Run for a short stretch, or take a `single` step. Return the reason if it has stopped."""
        while self._mutants:
            self.add_mutant(self._mutants.pop(0))
        code = self.run.advance(self._limits, work, single)
        if code in _FOUNDING:
            assert self.founding is not None
            self.founding.resume()
        elif code == Signal.DEAD_TYPE:
            assert self.founding is not None
            self.founding.rows.release()
            self.founding.rows.retable()
        elif code >= len(REASONS):
            raise fault(code, self.moment(), self.max_size)
        elif code != Signal.UNFINISHED:
            if REASONS[code] != "absorbed" or not self._waits:
                return "absorbed" if self._absorbed else REASONS[code]
            self._absorbed = True
            self._limits.idle(True)
        return None

    def progress(self, measure: str) -> float:
        """Return the "time", or the number of "events" or of "mutations", so far."""
        return float(getattr(self.run, measure))

    def types(self) -> LazyTypes:
        """Return every type so far."""
        return LazyTypes(self.ancestry.register(), self.run.types)

    def trajectory(self, reason: str) -> Trajectory:
        """Return the run so far."""
        run, register = self.run, self.ancestry.register()
        types, notes, seen = (
            LazyTypes(register, run.types),
            self.observations,
            len(self.observations),
        )
        times, samples, recorded = recording.samples_of(run, self.times, self.recorded)
        return Trajectory(
            times=times,
            samples=samples,
            history=recording.history_of(run, register, types),
            final_time=run.time,
            events=run.events,
            mutations=run.mutations,
            reason=reason,
            replicate=self.index,
            observations=Deferred(lambda: tuple(notes[:seen])),
            individuals=recording.individuals_of(run, self.network, types),
            provenance=Provenance(seed=self.seed, network=self.network),
            recorded=recorded,
            initial_counts=self.start,
            final_variables=run.variables(),
        )

    def counts(self) -> dict[str, int]:
        """Return the counts of the network's own types and of the living mutants."""
        (_, ids, counts), register = self.run.census(), self.ancestry.register()
        names = map(register.name_of, ids.tolist(), register.shapes[ids].tolist())
        return dict(zip(names, counts.tolist(), strict=True))

    def moment(self) -> Moment:
        """Return the present state, for an error or an expression."""
        (_, ids, counts), register = self.run.census(), self.ancestry.register()
        tabulated = self.founding.rows.tabulated if self.founding else self.compiled.tabulated
        return Moment(
            self.network,
            self.run.time,
            counts.tolist(),
            self.run.variables().tolist(),
            types=Deferred(lambda: list(map(register.type_of, ids.tolist()))),
            tabulated=tabulated,
            occurrences=self.run.occurrences().tolist(),
        )

    def seat_of(self, type_: TypeLike, where: str) -> int:
        """Return the seat of a type that can have individuals."""
        id_ = position(type_, self.ancestry, where)
        if id_ < len(self.network.types):
            return id_
        seats, ids, _ = self.run.census()
        if id_ not in ids:
            raise ValueError(
                f"the type {self.types()[id_].name!r} in {where} has died out and left this run; "
                "add_mutant(parent) makes a new one"
            )
        return int(seats[ids.searchsorted(id_)])

    def add_mutant(self, parent: TypeLike, *, rename: bool = True) -> Type:
        """Add one individual of a new type. Unless renamed, it may keep a name of its own."""
        if self.founding is None or not self.compiled.tabulated.mutations:
            raise ValueError(
                "this network has no Mutation that makes new types; give its Birth one, "
                "with probability=0 if mutants should come by hand alone"
            )
        seat = self.seat_of(parent, "the mutant's parent")
        _, _, row, count = self.run.clone(seat)
        if not count:
            raise ValueError(f"the parent {parent!r} has no individuals; choose a living type")
        family = founder_of(self.ancestry.in_seat(seat))
        own_row = row >= 0 and not self.compiled.recipes.drafts
        origin = self.founding.rows.tabulated.mutating(family, row if own_row else None)
        self.run.interrupt()
        self.run.cast_by_hand(origin, seat)
        self.founding.complete(by_hand=True, rename=rename)
        self.run.mark()
        return self.ancestry.register().type_of(self.run.types - 1)

    def snapshot(self, parent: Type | None = None) -> Snapshot:
        """Describe the living types."""
        run, register = self.run, self.ancestry.register()
        seats, ids, counts = run.census()
        seats, ids = seats[counts > 0], ids[counts > 0]
        return Snapshot(
            replicate=self.index,
            time=run.time,
            events=run.events,
            mutations=run.mutations,
            types=Deferred(lambda: tuple(map(register.type_of, ids.tolist()))),
            counts=counts[counts > 0],
            payoffs=self._payoffs(seats, register.shapes[ids], ids),
            parent=parent,
        )

    def _payoffs(self, seats: Integers, shapes: Any, ids: Integers) -> Deferred[Floats] | None:
        """Return the payoffs among some types in the first game of two."""
        tabulated = self.founding.rows.tabulated if self.founding else self.compiled.tabulated
        recipes, games = self.compiled.recipes, tabulated.pairwise_games()
        for origin, part, table in games[:1]:
            rows = self.run.clones()["row"][seats] if self.founding else seats
            if self.founding and not table.heritable and (recipes.fills or (rows < 0).any()):
                traits = self.run.past_traits()[ids]
                entries = recipes.entries[origin][part]
                return Deferred(lambda: recipes.payoffs_among(entries, shapes, traits))  # noqa: B023
            distinct, places = np.unique(rows, return_inverse=True)
            values = table.values[np.ix_(distinct, distinct)]
            return Deferred(lambda: values[np.ix_(places, places)])  # noqa: B023
        return None
