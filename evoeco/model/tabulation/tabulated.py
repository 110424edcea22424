"""The terms of a set of types, kept current as types are born and die."""

from collections.abc import Iterable, Iterator, Sequence

from evoeco import checks
from evoeco.model.reactions import Channel, Reaction
from evoeco.model.tabulation.consistency import check_reach, same_rates
from evoeco.model.tabulation.expansion import is_leaf, leaves_of
from evoeco.model.tabulation.from_channels import channel_terms, mentioned
from evoeco.model.tabulation.payoffs import MAX_PAIRWISE_TYPES, Heredity, PayoffTables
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
        mutations: Whatever makes new types.
        scripted: Whether a user's reaction must be asked again when the types change.
    """

    def __init__(self, types: tuple[Type, ...], reactions: tuple[Reaction, ...]) -> None:
        self.slots, self.reactions = Slots(types), reactions
        self.tables = PayoffTables(self.slots)
        self.scripted = not all(is_leaf(type(one)) for one in reactions)
        self.leaves = [self._expand(reaction) for reaction in reactions]
        # The leaves that are no channels, in order, each with its term.
        self._own: list[tuple[Reaction, Term]] = []
        self._incremental = [False] * len(reactions)
        self._tabulate()
        self.tables.founding = False
        makers = (term.mutation for term in self.terms)
        self.mutations = list({id(one): one for one in makers if one is not None}.values())
        if self.mutations and any(one.mutates and not one.mutation for one in self.terms):
            raise ValueError(
                "a network cannot mix mutation to new types with mutation among fixed ones; "
                "let one Mutation subclass do both"
            )
        scripts = [one for one in reactions if not is_leaf(type(one))]
        code = [*scripts, *(one for term in self.terms for one in term.code())]
        self._readings, self._admitted = Readings(code if self.mutations else ()), 0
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
        terms = [term for term in self.terms if term.mutation is not None and term.can_mutate]
        positions = self.slots.positions if terms else {}
        return [name for name, slot in positions.items() if any(t.is_parent(slot) for t in terms)]

    def check_for_mutants(self, parents: Iterable[str]) -> None:
        """Warn if the mutants of some types would get another model than those have."""
        stale = [term.stale() for term in self.terms]
        for reaction, leaves in zip(self.reactions, self.leaves, strict=True):
            for parent in parents if isinstance(reaction, Channel) and leaves == [reaction] else ():
                check_reach(reaction, leaves, parent, None)
            if not is_leaf(type(reaction)) and not same_rates(
                leaves, self._expand(reaction), self.slots
            ):
                stale.append(reaction)
        owner = next(filter(None, stale), None)
        if change := self._readings.change() or (owner and f"{title(owner)} answers otherwise"):
            warn(
                f"since the network was built, its code has changed: {change}. The network's own "
                "types keep the old rates, but mutants get the new; build the network again, and "
                "bind a loop's variable as in `lambda one, d=d: ...`"
            )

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
        width = self.slots.width
        if len(self.slots.positions) == width:
            doubled = max(2 * width, 8)
            self.widen(MAX_PAIRWISE_TYPES if width < MAX_PAIRWISE_TYPES < doubled else doubled)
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
            self._own = [(a, b) for a, b in self._own if not b.payoffs or b.payoffs.players == 2]
            self._tabulate()

    def restore(self, types: dict[int, Type], width: int, payoffs: Sequence[checks.Floats]) -> None:
        """Go straight to a saved state: types by slot, oldest first, and each table's values."""
        self.widen(width)
        mutants = {at: one for at, one in types.items() if one.name not in self.slots.positions}
        for slot, type_ in mutants.items():
            self._seat(slot, type_, slot, None)
        for table, values in zip(self.tables, payoffs, strict=True):
            table.overwrite(values)
        for later, slot in zip(range(len(mutants) - 1, -1, -1), mutants, strict=True):
            self._admitted = _CHECKED_MUTANTS * bool(later)
            self._admit_to_terms(slot)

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
        self.tables.keep(term.payoffs for term in self.terms)
        self.terms += channel_terms(channels, self.slots)


def _names(leaf: Reaction) -> list[str]:
    return mentioned(leaf) if isinstance(leaf, Channel) else []


def _checked(offer: Iterable[Channel]) -> list[Channel]:
    channels = list(offer)
    for channel in channels:
        checks.instance(channel, Channel, "each item that channels_with returns")
    return channels
