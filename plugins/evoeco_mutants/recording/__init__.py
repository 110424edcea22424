"""Runs by the paper's protocol: K residents and one mutant, recorded at every mutation."""

import itertools
from collections.abc import Iterable

import attrs
import numpy as np

import evoeco as ee
from evoeco import checks
from evoeco_mutants.formulas.birth_death_chain import Chain
from evoeco_mutants.recording.records import Entry, Record


def record(
    network: ee.Network,
    *,
    mutations: int,
    residents: int | None = None,
    seed: int | None = None,
    replicate: int = 0,
) -> Record:
    """Simulate event by event, and record the state just before each mutant is born.

    The run starts with the residents and one mutant at T = 0. It is the same run as that
    replicate of `ee.ensemble(..., mutants=["ancestor"], seed=seed)`. If it is interrupted,
    the exception's `.partial` is the record so far.

    Args:
        network: From `mutant_interactors`, or like it with another pairwise game: one type, and
            one each of `Birth` (with a `Mutation`), `Death` and `Competition`, at constant rates.
        mutations: Stop at this many mutants, the first included, unless extinction comes first.
        residents: The size at the start; by default the carrying capacity, rounded.
        seed: Repeats the run; by default one is drawn.
        replicate: Which of the seed's independent runs to make.
    """
    return _Recorder(network, residents, seed, replicate, jumps=False).record(mutations)


def fast_record(
    network: ee.Network,
    *,
    mutations: int,
    residents: int | None = None,
    seed: int | None = None,
    replicate: int = 0,
) -> Record:
    """Make a `record` with the same distribution, from fewer events and without real time.

    Whenever one type is left, its size at the next mutation, or its extinction, is drawn from
    the exact distribution of `size_at_next_mutation`. How long that took stays unknown. Phases
    with more types are simulated event by event, so the gain is largest while mutants are rare.

    Args:
        network: As for `record`.
        mutations: Stop at this many mutants, the first included, unless extinction comes first.
        residents: The size at the start; by default the carrying capacity, rounded.
        seed: Repeats the run; by default one is drawn.
        replicate: Which of the seed's independent runs to make.
    """
    return _Recorder(network, residents, seed, replicate, jumps=True).record(mutations)


@attrs.frozen
class _LoneTypeRates:
    """What a network's reactions say about a type that lives alone."""

    birth: float
    death: float
    mutation: float
    competition: ee.Competition

    @classmethod
    def of(cls, network: ee.Network) -> "_LoneTypeRates":
        checks.instance(network, ee.Network, "network")
        ordered = sorted(network.reactions, key=lambda reaction: type(reaction).__name__)
        if [type(reaction) for reaction in ordered] == [ee.Birth, ee.Competition, ee.Death]:
            match network.types, network.interventions, ordered:
                case (
                    [_],
                    [],
                    [
                        ee.Birth(
                            rate=float(birth),
                            mutation=ee.Mutation(probability=mutation),
                        ),
                        ee.Competition(game=ee.Game(players=2), scale=float()) as competition,
                        ee.Death(rate=float(death)),
                    ],
                ) if not callable(mutation):
                    if birth * mutation == 0:
                        raise ValueError("a record needs mutants; set birth and mutation above 0")
                    return cls(birth, death, mutation, competition)
        raise ValueError(
            "network must be like that of mutant_interactors: one type, no interventions, and one "
            "each of Birth (with a Mutation), Death and pairwise Competition, at rates that are "
            f"numbers; got {network!r}"
        )

    def crowding(self, payoff: float) -> float:
        selection = self.competition.selection
        harm = self.competition.harm(payoff if selection is None else 1 + selection * payoff)
        return float(harm / self.competition.scale)

    def chain(self, payoff: float) -> Chain:
        crowding = self.crowding(payoff)
        death = self.death + crowding if self.competition.self_interaction else self.death
        return Chain(self.birth, death, crowding)

    def capacity(self, founder: ee.Type) -> int:
        crowding = self.crowding(self.competition.game.payoff(founder, (founder,)))
        if self.birth <= self.death or crowding == 0:
            raise ValueError(
                f"there is no carrying capacity to start at, with birth {self.birth:g}, "
                f"death {self.death:g} and competition {crowding:g}; pass residents="
            )
        return max(round((self.birth - self.death) / crowding), 1)


class _Recorder:
    """Pauses after each mutation, since the observer comes too early to see the new payoffs."""

    def __init__(
        self,
        network: ee.Network,
        residents: int | None,
        seed: int | None,
        replicate: int,
        *,
        jumps: bool,
    ) -> None:
        self._rates = _LoneTypeRates.of(network)
        (founder,) = network.types
        if residents is None:
            residents = self._rates.capacity(founder)
        self._entries: list[Entry] = []
        self._jumps, self._replicate = jumps, replicate
        self._observed: list[ee.Snapshot] = []
        # Each living type's line of descent, from the latest mutant that has fixed.
        self._lines: dict[str, tuple[str, ...]] = {founder.name: ()}
        self._fixations = 0
        self._simulation = ee.Simulation(
            network,
            [checks.whole(residents, "residents", least=1)],
            seed=seed,
            replicate=replicate,
            times=[0],
            observer=self._observed.append,
        )
        self._simulation.add_mutant(founder)
        self._note_mutation()

    def record(self, mutations: int) -> Record:
        limit = checks.whole(mutations, "mutations", least=1)
        try:
            while self._state.types and len(self._entries) < limit:
                if not self._jumps:
                    self._run(ee.Extinction())
                elif len(self._state.types) > 1:
                    self._run(ee.Fixation())
                else:
                    self._jump()
        except (KeyboardInterrupt, Exception) as error:
            error.partial = self._result()  # type: ignore[union-attr]
            raise
        return self._result()

    def _run(self, until: ee.Condition) -> None:
        """Go event by event to the next mutation, or until the condition holds."""
        self._simulation.run(until | ee.Mutations(len(self._entries) + 1), progress=False)
        self._note_mutation()

    def _jump(self) -> None:
        """Take the one living type to its next mutation, or to its end."""
        assert self._state.payoffs is not None
        (resident,), start = self._state.types, int(self._state.counts[0])
        chain, mutation = self._rates.chain(float(self._state.payoffs[0, 0])), self._rates.mutation
        # A solve costs as much for each size as a few events, of which a mutation takes 2 / mu.
        if chain.crowding == 0 or chain.ceiling(start) > min(5000 + 1 / mutation, 1e6):
            self._run(ee.Extinction())
            return
        below = np.cumsum(chain.size_at_mutation(start, mutation))
        size = int(np.searchsorted(below, self._simulation.rng.random() * below[-1], "right"))
        self._simulation.set_counts({resident.name: size})
        if size:
            self._simulation.add_mutant(resident)
        self._note_mutation()

    def _result(self) -> Record:
        return Record(
            entries=tuple(self._entries),
            extinct=not self._state.types,
            seed=self._simulation.seed,
            replicate=self._replicate,
        )

    def _note_mutation(self) -> None:
        self._state = after = self._simulation.snapshot()
        if not self._observed:
            return
        before = self._observed.pop()
        assert before.parent is not None and after.payoffs is not None
        names = tuple(type_.name for type_ in before.types)
        parent, mutant = before.parent.name, after.types[-1].name
        fixed = _shared_length(self._lines[name] for name in names)
        self._fixations += fixed
        self._lines = {name: self._lines[name][fixed:] for name in names}
        self._lines[mutant] = (*self._lines[parent], mutant)
        self._entries.append(
            Entry(
                time=None if self._jumps else before.time,
                mutations=before.mutations,
                fixations=self._fixations,
                names=names,
                counts=before.counts,
                parent=parent,
                mutant=mutant,
                new_payoffs=after.payoffs,
            )
        )


def _shared_length(lines: Iterable[tuple[str, ...]]) -> int:
    generations = zip(*lines, strict=False)
    return sum(1 for _ in itertools.takewhile(lambda names: len(set(names)) == 1, generations))
