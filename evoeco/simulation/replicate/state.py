"""One replicate: the compiled run, and the Python that it needs when types come and go."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from evoeco import checks
from evoeco.checks import Floats, Integers
from evoeco.engine.compiled import compiled
from evoeco.engine.exact import instruction_set
from evoeco.engine.reasons import REASONS, STRETCH, Signal
from evoeco.engine.run._driver import Limits
from evoeco.engine.run._individuals import Tracker
from evoeco.engine.run._run import Run
from evoeco.engine.streams import Stream, generator, key_of
from evoeco.model.games import HeritableGame
from evoeco.model.mutation import Mutation
from evoeco.model.network import Network
from evoeco.model.stopping import Stop
from evoeco.model.tabulation._entries import are_finite
from evoeco.model.tabulation.payoffs import Heredity
from evoeco.model.types import Type, TypeLike, founder_of, position
from evoeco.model.user_code.values import detached
from evoeco.results.history import History
from evoeco.results.provenance import Provenance
from evoeco.results.samples import Samples
from evoeco.results.trajectory import Trajectory
from evoeco.simulation.errors import fault
from evoeco.simulation.replicate.ancestry import TypeAncestry
from evoeco.simulation.replicate.recording import closing_times, individuals_of
from evoeco.simulation.snapshot import Observer, Snapshot
from evoeco.warning import warn

# Looking up a member of an enum is slow enough to show at every mutation.
_NEW_TYPE = int(Signal.NEW_TYPE)


class Replicate:
    """The state of a replicate. Its arguments are already checked.

    Attributes:
        evolves: Whether new types can be born. The tabulated and the tables are then its own.
        observations: What the observer has returned.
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
    ) -> None:
        self.network, self.seed, self.index = network, seed, index
        self.max_size, self.times, self.individuals = max_size, times, individuals
        self.observer = observer
        self.observations: list[Any] = []
        self._limits: Limits | None = None
        self.reason: str | None = None
        self.max_size_given, self.in_ensemble = True, False
        self.compiled = flat = compiled(network)
        self.evolves = flat.evolves
        self.tabulated = flat.own_terms() if self.evolves else flat.tabulated
        tables = flat.own_tables(self.tabulated) if self.evolves else flat.tables
        strategies = (name for table in flat.tabulated.tables for name in table.strategies or ())
        self.ancestry = TypeAncestry(network.types, strategies)
        key, tracker = key_of(seed), None
        if individuals:
            tracker = Tracker(key, index, individuals == "ancestors", len(network.reactions))
        self.run = Run(tables, instruction_set().single, start, key, index, times, tracker)

    @functools.cached_property
    def rng(self) -> "np.random.Generator":
        """The stream for mutants' traits and payoffs."""
        return generator(self.seed, self.index, Stream.MUTANTS)

    @functools.cached_property
    def user_rng(self) -> "np.random.Generator":
        """The stream for the user's own decisions."""
        return generator(self.seed, self.index, Stream.USER)

    def aim(self, stop: Stop, *, mutants: Sequence[str] = (), wait: bool = False) -> None:
        """Say where `advance` stops, and which mutants it adds first.

        When nothing can fire any more the run ends at once, unless it is to `wait` for the time.
        """
        self._stop, self._mutants, self._limits = stop, list(mutants), None
        self._waits, self._absorbed = wait and stop.time < math.inf, False

    def _limits_of(self, stop: Stop) -> Limits:
        watched = [self.ancestry.ids[name] for name in stop.losses]
        burying = self.evolves and self.tabulated.scripted
        limits = Limits(stop, self.network.names, watched, self.max_size, burying=burying)
        seated = self.tabulated.slots.positions
        gone = stop.any_loss and len(seated) < len(self.ancestry.types)
        if gone or not all(name in seated for name in stop.losses):
            limits.note_loss()
        return limits

    def advance(self) -> str | None:
        """Run for a short stretch. Return the reason if the run has stopped."""
        while self._mutants:
            self.add_mutant(self._mutants.pop(0))
        if self._limits is None:
            self._limits = self._limits_of(self._stop)
        code = self.run.advance(self._limits, STRETCH)
        if code == _NEW_TYPE:
            term, parent, number = self.run.pending()
            mutation = term.mutation
            assert mutation is not None
            self._mutate(mutation, parent, number, False)
        elif code == Signal.DEAD_TYPE:
            self._bury()
            self.run.retable(self.compiled.own_tables(self.tabulated))
        elif code > Signal.DEAD_TYPE:
            state = self.counts(), self.run.time, self.max_size, self.tabulated.plain_channels()
            raise fault(code, self.network, *state)
        elif code != Signal.UNFINISHED:
            if REASONS[code] != "absorbed" or not self._waits:
                return "absorbed" if self._absorbed else REASONS[code]
            self._absorbed = True
            self._limits.idle()
        return None

    def progress(self, measure: str) -> float:
        """Return the "time", or the number of "events" or of "mutations", so far."""
        return float(getattr(self.run, measure))

    def trajectory(self, reason: str) -> Trajectory:
        """Return the run so far."""
        run = self.run
        times, starts, ids, values = run.samples(closing_times(run, self.times))
        return Trajectory(
            times=times,
            samples=Samples(starts, ids, values),
            history=self.history(),
            final_time=run.time,
            events=run.events,
            mutations=run.mutations,
            reason=reason,
            replicate=self.index,
            observations=tuple(self.observations),
            individuals=individuals_of(run, self.network, self.ancestry.types),
            provenance=Provenance(seed=self.seed, network=self.network),
        )

    def counts(self) -> dict[str, int]:
        """Return the counts of the types in the tables."""
        positions = self.tabulated.slots.positions
        return dict(zip(positions, self.run.counts(positions.values()), strict=True))

    def slot_of(self, type_: TypeLike, where: str) -> int:
        """Return the slot of a type that can have individuals."""
        id_ = position(type_, self.ancestry.ids, where)
        name = self.ancestry.types[id_].name
        slot = self.tabulated.slots.positions.get(name)
        if slot is None or (id_ >= len(self.network.types) and self.run.counts([slot]) == [0]):
            raise ValueError(
                f"the type {name!r} in {where} has died out and left this run; "
                "add_mutant(parent) makes a new one"
            )
        return slot

    def add_mutant(self, parent: TypeLike, *, rename: bool = True) -> Type:
        """Add one individual of a new type. Unless renamed, it may keep a name of its own."""
        if not self.evolves:
            raise ValueError(
                "this network has no Mutation that makes new types; give its Birth one, "
                "with probability=0 if mutants should come by hand alone"
            )
        slot = self.slot_of(parent, "the mutant's parent")
        if self.run.counts([slot]) == [0]:
            raise ValueError(f"the parent {parent!r} has no individuals; choose a living type")
        self.run.interrupt()
        self._mutate(self._mutation_for(slot), slot, 1, rename)
        return self.ancestry.types[-1]

    def snapshot(self, parent: Type | None = None) -> Snapshot:
        """Describe the living types."""
        seated, run = self.tabulated.slots, self.run
        counts = np.array(run.counts(seated.positions.values()), dtype=np.int64)
        living = seated.occupied[counts > 0]
        pairwise = [one.values for one in self.tabulated.tables if one.players == 2]
        return Snapshot(
            replicate=self.index,
            time=run.time,
            events=run.events,
            mutations=run.mutations,
            types=tuple(seated[slot] for slot in living.tolist()),
            counts=counts[counts > 0],
            payoffs=pairwise[0].take(living, axis=0).take(living, axis=1) if pairwise else None,
            parent=parent,
        )

    def history(self) -> History:
        """Return every type so far."""
        slots = self.tabulated.slots.positions.values()
        return self.ancestry.history(map(self.run.life, slots), self.run.counts(slots))

    def _mutation_for(self, slot: int) -> Mutation:
        """Return the mutation of the first reaction by which a type has mutants."""
        for term in self.tabulated.terms:
            if term.mutation is not None and term.is_parent(slot):
                return term.mutation
        return self.tabulated.mutations[0]

    def _bury(self) -> None:
        dead = self.run.vacate_dead(len(self.network.types))
        if dead:
            self.ancestry.close(dead.values())
            self.tabulated.release(dead)

    def _mutate(self, mutation: Mutation, parent: int, number: int, rename: bool) -> None:
        """Make mutants. All of the user's code runs before the run itself changes."""
        run, tabulated, ancestry, observer = self.run, self.tabulated, self.ancestry, self.observer
        mother, mother_id = tabulated.slots[parent], run.id_of(parent)
        self._bury()
        heredity = Heredity(self._inherit, run.empty_among(len(ancestry.founders)))
        mutants: list[Type] = []
        seen, slots = [], []
        try:
            for _ in range(number):
                if observer is not None and (note := observer(self.snapshot(mother))) is not None:
                    seen.append(detached(note))
                traits = mutation.mutate(detached(mother), self.rng)
                if not isinstance(traits, Type):
                    checks.instance(traits, Type, f"what {type(mutation).__name__}.mutate returns")
                mutants.append(ancestry.name_mutant(detached(traits), mother_id, mutants, rename))
                self._check_mutant(mutation, mother, traits.name, mutants[-1])
            for mutant in mutants:
                slots.append(tabulated.admit(mutant, parent, heredity))
        except BaseException:
            tabulated.release(slots)
            raise
        self.observations += seen
        run.choose_parent(parent)
        if tabulated.terms is run.tables.source:
            run.tables.admit(slots, tabulated.slots.positions)
        else:
            run.retable(self.compiled.own_tables(tabulated))
        for slot in slots:
            id_, founder = ancestry.enter(tabulated.slots[slot], mother_id)
            run.found(slot, id_, founder)
        run.mark()

    def _check_mutant(self, mutation: Mutation, parent: Type, given: str, mutant: Type) -> None:
        """Warn if a mutant looks like one of another of the network's types."""
        owner, founder = type(mutation).__name__, founder_of(mutant)
        if given != founder and given in self.compiled.tabulated.slots.positions:
            warn(
                f"{owner}.mutate returned the network's type {given!r}, but a mutant is always a "
                f"new type, which counts towards {founder!r}; to mutate among the network's "
                "types, use ee.MatrixMutation",
                topic="mutant of a known name",
            )
        elif self.in_ensemble and mutant.strategy != parent.strategy:
            warn(
                f"{owner}.mutate gave a mutant of {founder!r} the strategy {mutant.strategy!r}, "
                f"but in an ensemble it still counts as {founder!r}; to count by strategy, list "
                "each as a type and use ee.MatrixMutation",
                topic="mutant of another strategy",
            )

    def _inherit(self, game: HeritableGame, maternal: Floats) -> Floats:
        payoffs = game.inherit(maternal, self.rng)
        if are_finite(payoffs, maternal):
            return payoffs
        what = f"what {type(game).__name__}.inherit returns"
        payoffs = checks.array(payoffs, what, 1)
        if payoffs.shape != maternal.shape:
            raise ValueError(f"{what} has {len(payoffs)} payoffs, but it was given {len(maternal)}")
        return payoffs.copy()
