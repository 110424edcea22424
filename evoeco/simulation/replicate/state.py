"""One replicate: the compiled run, and the Python that it needs when types come and go."""

import functools
from typing import Any

import numpy as np

from evoeco import checks
from evoeco.checks import Floats, Integers
from evoeco.engine.compiled import compiled, evolving_copy, evolving_tables
from evoeco.engine.exact import instruction_set
from evoeco.engine.reasons import REASONS, STRETCH, Signal
from evoeco.engine.run._driver import Limits
from evoeco.engine.run._individuals import Tracker
from evoeco.engine.run._run import Run
from evoeco.engine.streams import Stream, generator, key_of
from evoeco.model.games import HeritableGame
from evoeco.model.mutation import Mutation
from evoeco.model.network import Network, tabulated_of
from evoeco.model.stopping import Stop
from evoeco.model.tabulation._entries import are_finite
from evoeco.model.tabulation.payoffs import Heredity, PairPayoffs
from evoeco.model.tabulation.terms import Births, Jump, mutation_of
from evoeco.model.types import Type, TypeLike, position
from evoeco.results.history import History
from evoeco.simulation.errors import fault
from evoeco.simulation.replicate.ancestry import TypeAncestry
from evoeco.simulation.snapshot import Observer, Snapshot

# Looking up a member of an enum is slow enough to show at every mutation.
_NEW_TYPE = int(Signal.NEW_TYPE)


class Population:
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
        replicate: int,
        max_size: int,
        times: Floats | str | None,
        individuals: bool | str = False,
        observer: Observer | None = None,
    ) -> None:
        self.network, self.seed, self.replicate = network, seed, replicate
        self.max_size, self.times, self.individuals = max_size, times, individuals
        self.observer = observer
        self.observations: list[Any] = []
        self.tabulated = tabulated = tabulated_of(network)
        strategies = (name for table in tabulated.tables for name in table.strategies or ())
        self.register = TypeAncestry(network.types, strategies)
        self.evolves = bool(tabulated.mutations)
        if self.evolves:
            self.tabulated = evolving_copy(network)
            tables = evolving_tables(network, self.tabulated)
        else:
            tables = compiled(network).tables
        key, tracker = key_of(seed), None
        if individuals:
            tracker = Tracker(key, replicate, individuals == "ancestors", len(network.reactions))
        self.run = Run(tables, instruction_set().single, start, key, replicate, times, tracker)

    @functools.cached_property
    def rng(self) -> "np.random.Generator":
        """The stream for mutants' traits and payoffs."""
        return generator(self.seed, self.replicate, Stream.MUTANTS)

    def limits(self, stop: Stop) -> Limits:
        """Return a Stop in the form that `advance` takes."""
        watched = [self.register.ids[name] for name in stop.losses]
        burying = self.evolves and self.tabulated.scripted
        limits = Limits(stop, self.network.names, watched, self.max_size, burying=burying)
        seated = self.tabulated.roster.positions
        gone = stop.any_loss and len(seated) < len(self.register.types)
        if gone or not all(name in seated for name in stop.losses):
            limits.note_loss()
        return limits

    def advance(self, limits: Limits) -> str | None:
        """Run for a short stretch. Return the reason if the run has stopped."""
        code = self.run.advance(limits, STRETCH)
        if code == _NEW_TYPE:
            term, parent, number = self.run.pending()
            mutation = mutation_of(term)
            assert mutation is not None
            self._mutate(mutation, parent, number, False)
        elif code == Signal.DEAD_TYPE:
            self._bury()
            self.run.retable(evolving_tables(self.network, self.tabulated))
        elif code > Signal.DEAD_TYPE:
            raise fault(code, self.tabulated, self.counts(), self.run.time, self.max_size)
        elif code != Signal.UNFINISHED:
            return REASONS[code]
        return None

    def counts(self) -> dict[str, int]:
        """Return the counts of the types in the tables."""
        positions = self.tabulated.roster.positions
        return dict(zip(positions, self.run.counts(positions.values()), strict=True))

    def slot_of(self, type_: TypeLike, where: str) -> int:
        """Return the slot of a type that can have individuals."""
        id_ = position(type_, self.register.ids, where)
        name = self.register.types[id_].name
        slot = self.tabulated.roster.positions.get(name)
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
        return self.register.types[-1]

    def snapshot(self, parent: Type | None = None) -> Snapshot:
        """Describe the living types."""
        roster, run = self.tabulated.roster, self.run
        counts = np.array(run.counts(roster.positions.values()), dtype=np.int64)
        living = roster.occupied[counts > 0]
        pairwise = [one.values for one in self.tabulated.tables if isinstance(one, PairPayoffs)]
        return Snapshot(
            replicate=self.replicate,
            time=run.time,
            events=run.events,
            mutations=run.mutations,
            types=tuple(roster[slot] for slot in living.tolist()),
            counts=counts[counts > 0],
            payoffs=pairwise[0].take(living, axis=0).take(living, axis=1) if pairwise else None,
            parent=parent,
        )

    def history(self) -> History:
        """Return every type so far."""
        slots = self.tabulated.roster.positions.values()
        return self.register.history(map(self.run.life, slots), self.run.counts(slots))

    def _mutation_for(self, slot: int) -> Mutation:
        """Return the mutation of the first reaction by which a type has mutants."""
        for term in self.tabulated.terms:
            if isinstance(term, Births) and not term.rates[slot]:
                continue
            if isinstance(term, Jump) and term.parent != slot:
                continue
            if (mutation := mutation_of(term)) is not None:
                return mutation
        return self.tabulated.mutations[0]

    def _bury(self) -> None:
        dead = self.run.vacate_dead(len(self.network.types))
        if dead:
            self.register.close(dead.values())
            self.tabulated.release(dead)

    def _mutate(self, mutation: Mutation, parent: int, number: int, rename: bool) -> None:
        """Make mutants. All of the user's code runs before the run itself changes."""
        run, tabulated, register, observer = self.run, self.tabulated, self.register, self.observer
        mother, mother_id = tabulated.roster[parent], run.id_of(parent)
        self._bury()
        heredity = Heredity(self._inherit, run.empty_among(len(register.founders)))
        mutants: list[Type] = []
        seen, slots = [], []
        try:
            for _ in range(number):
                if observer is not None and (note := observer(self.snapshot(mother))) is not None:
                    seen.append(note)
                traits = mutation.mutate(mother, self.rng)
                if not isinstance(traits, Type):
                    checks.instance(traits, Type, f"what {type(mutation).__name__}.mutate returns")
                mutants.append(register.name_mutant(traits, mother_id, mutants, rename))
            for mutant in mutants:
                slots.append(tabulated.admit(mutant, parent, heredity))
        except BaseException:
            tabulated.release(slots)
            raise
        self.observations += seen
        run.choose_parent(parent)
        if tabulated.terms is run.tables.terms:
            run.tables.admit(slots, tabulated.roster.positions)
        else:
            run.retable(evolving_tables(self.network, tabulated))
        for slot in slots:
            id_, founder = register.enter(tabulated.roster[slot], mother_id)
            run.found(slot, id_, founder)
        run.mark()

    def _inherit(self, game: HeritableGame, maternal: Floats) -> Floats:
        payoffs = game.inherit(maternal, self.rng)
        if are_finite(payoffs, maternal):
            return payoffs
        what = f"what {type(game).__name__}.inherit returns"
        payoffs = checks.array(payoffs, what, 1)
        if payoffs.shape != maternal.shape:
            raise ValueError(f"{what} has {len(payoffs)} payoffs, but it was given {len(maternal)}")
        return payoffs.copy()
