"""The terms of a set of types, kept current as types are born and die."""

from collections.abc import Iterable, Iterator, Mapping

from evoeco import checks
from evoeco.model.reactions import Channel, Reaction
from evoeco.model.tabulation.consistency import check_reach, same_rates
from evoeco.model.tabulation.expansion import is_leaf, leaves_of
from evoeco.model.tabulation.from_channels import channel_terms, mentioned
from evoeco.model.tabulation.payoffs import (
    MAX_PAIRWISE_TYPES,
    Heredity,
    Payoffs,
    PayoffTables,
    check_size,
)
from evoeco.model.tabulation.slots import Slots
from evoeco.model.tabulation.terms import Term
from evoeco.model.types import Type, founder_of
from evoeco.model.user_code.edits import Readings, title
from evoeco.warning import warn

# What a user's reaction makes of a run's first so many mutants is checked.
_CHECKED_MUTANTS = 4


class Tabulated:
    """A network's compiled form. The network's own never changes; a run with mutants has a copy.

    Attributes:
        slots: The types and their slots.
        leaves: The built-in reactions that each of the network's own stands for.
        tables: The payoffs of each game.
        terms: The rates. It is a new list whenever more than one slot's entries have changed.
        evolves: Whether new types can come.
        mutations: The mutations that make them.
        scripted: Whether a user's reaction must be asked again when the types change.
    """

    def __init__(
        self, types: tuple[Type, ...], reactions: tuple[Reaction, ...], *, evolving: bool = False
    ) -> None:
        self.slots, self.reactions = Slots(types), reactions
        self.tables = PayoffTables(self.slots, evolving=evolving)
        self.scripted = not all(is_leaf(type(one)) for one in reactions)
        self.leaves = [self._expand(reaction) for reaction in reactions]
        self.evolves = self.tables.evolving = evolving or any(
            leaf._makes_types(types) for leaves in self.leaves for leaf in leaves
        )
        # The leaves that are no channels, in order, each with its term.
        self._own: list[tuple[Reaction, Term]] = []
        self._incremental = [False] * len(reactions)
        self._tabulate()
        self.tables.founding = False
        makers = (term.mutation for term in self.terms)
        self.mutations = list({id(one): one for one in makers if one is not None}.values())
        if self.evolves and any(one.mutates and not one.mutation for one in self.terms):
            raise ValueError(
                "a network cannot mix new types with mutation among fixed ones; "
                "let one Mutation subclass do both"
            )
        scripts = [one for one in reactions if not is_leaf(type(one))]
        code = [*scripts, *(one for term in self.terms for one in term.hooks() if callable(one))]
        code += [
            *self.mutations,
            *(term.encounter.encounter for term in self.terms if term.encounter),
        ]
        self._readings, self._admitted = Readings(code if self.evolves else ()), 0
        self._distrusted: frozenset[int] = frozenset()

    def parts(self) -> list[list[Channel | Term]]:
        """Return each reaction's leaves, with its term in place of each that has one."""
        terms = (term for _, term in self._own)
        return [
            [leaf if isinstance(leaf, Channel) else next(terms) for leaf in leaves]
            for leaves in self.leaves
        ]

    def channels(self) -> Iterator[Channel]:
        """Yield all reactions as plain channels, with the numbers that were tabulated."""
        for part in (part for parts in self.parts() for part in parts):
            yield from [part] if isinstance(part, Channel) else part.channels()

    def plain_channels(self) -> list[Channel]:
        """Return the leaves that are channels."""
        return [leaf for leaves in self.leaves for leaf in leaves if isinstance(leaf, Channel)]

    def mutable_types(self) -> list[str]:
        """Return the names of the types whose offspring can be of a new type."""
        terms = [term for term in self.terms if term.founds]
        positions = self.slots.positions if terms else {}
        return [name for name, slot in positions.items() if any(t.is_parent(slot) for t in terms)]

    def check_for_mutants(self, parents: Iterable[str], *, traced: bool) -> None:
        """Warn if the mutants of some types would get another model than those have."""
        stale = [] if traced else [term.stale() for term in self.terms]
        for reaction, leaves in zip(self.reactions, self.leaves, strict=True):
            for parent in parents if isinstance(reaction, Channel) and leaves == [reaction] else ():
                check_reach(reaction, leaves, parent, None)
            if not is_leaf(type(reaction)) and not same_rates(
                leaves, self._expand(reaction), self.slots
            ):
                stale.append(reaction)
        owner = next(filter(None, stale), None)
        change = None if traced else self._readings.change()
        if change := change or (None if owner is None else f"{title(owner)} answers otherwise"):
            warn(
                f"since the network was built, its code has changed: {change}. The network's own "
                "types keep the old rates, but mutants get the new; build the network again, and "
                "bind a loop's variable as in `lambda one, d=d: ...`"
            )

    @property
    def strategies(self) -> set[str]:
        """Those of the network's own types, and those that its games know."""
        known = (name for table in self.tables for name in table.strategies or ())
        return {one.strategy for one in self.slots.founders}.union(known)

    def mutating(self, family: str, slot: int | None = None) -> int:
        """Return the position of the first term by which a family, or one slot, has mutants."""
        found = [(at, term) for at, term in enumerate(self.terms) if term.mutation is not None]
        slot = self.slots.positions[family] if slot is None else slot
        own = (
            at for at, t in found if t.is_parent(slot) and (t.scope is None or family in t.scope)
        )
        return next(own, found[0][0])

    def pairwise_games(self) -> list[tuple[int, int, Payoffs]]:
        """Return the tables of two players, with the positions of a term and of its table."""
        return [
            (origin, at * (one is not term), one.payoffs)
            for origin, term in enumerate(self.terms)
            for at, one in enumerate(term.tables(), start=1)
            if one.payoffs.players == 2 and one.is_game
        ]

    def replace(self, old: Term, new: Term) -> None:
        """Put one term in the place of another."""
        self._own = [(leaf, new if term is old else term) for leaf, term in self._own]
        self._tabulate()

    def grow(self) -> None:
        """Make room for about twice as many types."""
        width = self.slots.width
        for table in self.tables:
            if table.players == 2:
                check_size(table.game, width + 1)
        doubled = max(2 * width, 8)
        self.widen(MAX_PAIRWISE_TYPES if width < MAX_PAIRWISE_TYPES < doubled else doubled)

    def copy(self, width: int = 0) -> "Tabulated":
        """Return a copy that may change, with at least so many slots."""
        twin = object.__new__(Tabulated)
        twin.__dict__.update(self.__dict__)
        twin.widen(width)
        return twin

    def widen(self, width: int) -> None:
        """Make room for more types, in new arrays. No user's code is asked again."""
        self.slots, old = self.slots.copy(width), self.tables
        self.tables = old.copy(self.slots)
        twins = dict(zip(map(id, old), self.tables, strict=True))
        self._own = [(leaf, term.copy(self.slots, twins)) for leaf, term in self._own]
        self._tabulate()

    def admit(self, newcomer: Type, parent: int, heredity: Heredity) -> int:
        """Add a type and return its slot. If that fails, everything is as it was."""
        if len(self.slots.positions) == self.slots.width:
            self.grow()
        slot, leaves, own = self.slots.by_slot.index(None), self.leaves, self._own
        try:
            self._seat(slot, newcomer, parent, heredity)
            self._admit_to_terms(slot)
        except BaseException:
            self._vacate(slot)
            self.leaves, self._own = leaves, own
            self._tabulate()
            raise
        return slot

    def release(self, slots: Iterable[int]) -> None:
        """Free the slots of dead types."""
        gone = {self._vacate(slot).name for slot in slots}
        if self.scripted and gone:
            self.leaves = [
                [one for one in leaves if gone.isdisjoint(_names(one))]
                if incremental
                else self._expand(reaction)
                for reaction, leaves, incremental in zip(
                    self.reactions, self.leaves, self._incremental, strict=True
                )
            ]
            # A term of groups still has the rows of the dead, so it is made again.
            self._own = [
                (a, b) for a, b in self._own if all(t.payoffs.players == 2 for t in b.tables())
            ]
            self._tabulate()

    def restore(
        self,
        types: dict[int, Type],
        width: int,
        payoffs: Mapping[int, checks.Floats],
        *,
        payoffs_alone: bool,
    ) -> None:
        """Go straight to a saved state: types by slot, oldest first, and the tables' values.

        The game of a table that is left out is asked again. With `payoffs_alone`, no code is asked
        at all, since the engine works out the rest.
        """
        self.widen(width)
        mutants = {at: one for at, one in types.items() if one.name not in self.slots.positions}
        for slot, type_ in mutants.items():
            self.slots.seat(slot, type_)
            for at, table in enumerate(self.tables):
                table.admit(
                    slot,
                    slot,
                    None if at in payoffs or payoffs_alone else Heredity(lambda _, x: x, ()),
                )
        for at, table in enumerate(self.tables):
            if at in payoffs:
                table.overwrite(payoffs[at])
        for slot in () if payoffs_alone else mutants:
            self._own = [(leaf, term.admit(slot)) for leaf, term in self._own]
        if self.scripted and mutants:
            self._restore_leaves(list(mutants.values()))
        self._tabulate()

    def _restore_leaves(self, mutants: list[Type]) -> None:
        """Ask users' reactions as they were asked in the run, which decides their order."""
        everyone = self.slots.types
        for source, reaction in enumerate(self.reactions):
            leaves, whole = self.leaves[source], self._expand(reaction)
            for elders, mutant in enumerate(mutants, len(everyone) - len(mutants) + 1):
                offer = reaction.channels_with(mutant, everyone[:elders])
                leaves = whole if offer is None else [*leaves, *_checked(offer)]
            added = leaves is not whole and same_rates(leaves, whole, self.slots)
            self.leaves = [
                *self.leaves[:source],
                leaves if added else whole,
                *self.leaves[source + 1 :],
            ]
            self._incremental = [
                *self._incremental[:source],
                added,
                *self._incremental[source + 1 :],
            ]

    def _expand(self, reaction: Reaction) -> list[Reaction]:
        with self.tables.consulted():
            return list(leaves_of(reaction, self.slots.types))

    def _seat(self, slot: int, newcomer: Type, parent: int, heredity: Heredity | None) -> None:
        self.slots.seat(slot, newcomer)
        for table in self.tables:
            table.admit(slot, parent, heredity)

    def _vacate(self, slot: int) -> Type:
        for table in self.tables:
            table.release(slot)
        return self.slots.vacate(slot)

    def _admit_to_terms(self, slot: int) -> None:
        if self.scripted:
            self._ask_again(self.slots[slot])
        before, self._own = self._own, [(leaf, term.admit(slot)) for leaf, term in self._own]
        if self.scripted or any(a[1] is not b[1] for a, b in zip(before, self._own, strict=True)):
            self._tabulate()

    def _ask_again(self, newcomer: Type) -> None:
        self._admitted += 1
        answers = [self._leaves_with(source, newcomer) for source in range(len(self.reactions))]
        self.leaves, self._incremental = map(list, zip(*answers, strict=True))
        current = {id(leaf) for leaves in self.leaves for leaf in leaves}
        self._own = [(leaf, term) for leaf, term in self._own if id(leaf) in current]

    def _leaves_with(self, source: int, newcomer: Type) -> tuple[list[Reaction], bool]:
        """Return a reaction's leaves with a newcomer, and whether it only added to them."""
        reaction, checking = self.reactions[source], self._admitted <= _CHECKED_MUTANTS
        if is_leaf(type(reaction)):
            return self.leaves[source], False
        trusted = source not in self._distrusted
        offer = reaction.channels_with(newcomer, self.slots.types) if trusted else None
        leaves = (
            self._expand(reaction) if offer is None else [*self.leaves[source], *_checked(offer)]
        )
        if (
            checking
            and offer is not None
            and not same_rates(leaves, whole := self._expand(reaction), self.slots)
        ):
            warn(
                f"{type(reaction).__name__}.channels_with leads to other rates than `channels`, "
                "which is used in its place; it cannot update a sum over all types, so remove it"
            )
            self._distrusted |= {source}
            leaves, offer = whole, None
        if checking:
            check_reach(reaction, leaves, founder_of(newcomer), newcomer.name)
        return leaves, offer is not None

    def _tabulate(self) -> None:
        """Make the terms of all leaves, keeping those of the leaves that are still there."""
        known = {(term.source, id(leaf)): term for leaf, term in self._own}
        self._own = []
        channels: list[tuple[int, Channel]] = []
        for source, leaves in enumerate(self.leaves):
            for leaf in leaves:
                if isinstance(leaf, Channel):
                    channels.append((source, leaf))
                else:
                    term = known.pop((source, id(leaf)), None)
                    self._own.append((leaf, term or leaf._tabulate(source, self.tables)))
        self.terms: list[Term] = [term for _, term in self._own]
        self.tables.keep(one.payoffs for term in self.terms for one in term.tables())
        self.terms += channel_terms(channels, self.slots)


def _names(leaf: Reaction) -> list[str]:
    return mentioned(leaf) if isinstance(leaf, Channel) else []


def _checked(offer: Iterable[Channel]) -> list[Channel]:
    channels = list(offer)
    for channel in channels:
        checks.instance(channel, Channel, "each item that channels_with returns")
    return channels
