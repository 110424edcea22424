"""The terms of a set of types, kept current as types are born and die."""

from collections.abc import Iterable, Sequence

from evoeco import checks
from evoeco.model.birth_death import Birth, Death
from evoeco.model.competition import Competition
from evoeco.model.games import Game, HeritableGame
from evoeco.model.reactions import Channel, Reaction
from evoeco.model.tabulation.expansion import Leaf, is_leaf, leaves_of
from evoeco.model.tabulation.factored import Factored, Part, check_names, game_term, vital_term
from evoeco.model.tabulation.from_channels import channel_terms, mentioned
from evoeco.model.tabulation.payoffs import (
    MAX_PAIRWISE_TYPES,
    GroupPayoffs,
    Heredity,
    PairPayoffs,
    Payoffs,
)
from evoeco.model.tabulation.slots import Scope, Slots
from evoeco.model.tabulation.terms import Term, mutates, mutation_of
from evoeco.model.types import Type, position


class Tabulated:
    """A network's compiled form. The network's own never changes; a run with mutants has a copy.

    Attributes:
        roster: The types and their slots.
        leaves: The built-in reactions that each of the network's own stands for.
        parts: Those of them that are no channels, in order, each with its term.
        tables: The payoffs of each game.
        terms: The rates. It is a new list whenever more than one slot's entries have changed.
        mutations: Whatever makes new types.
        scripted: Whether a user's reaction must be asked again when the types change.
    """

    def __init__(self, types: tuple[Type, ...], reactions: tuple[Reaction, ...]) -> None:
        self.roster = Slots(types)
        self.reactions = reactions
        self.tables: list[Payoffs] = []
        self.scripted = not all(map(is_leaf, reactions))
        self.leaves = [list(leaves_of(reaction, types)) for reaction in reactions]
        self.parts: list[Part] = []
        self._incremental = [False] * len(reactions)
        self._founding = True
        leaves = [leaf for leaves in self.leaves for leaf in leaves]
        for leaf in leaves:
            if isinstance(leaf, Birth | Death):
                check_names(leaf, self.roster)
        self.terms = self._tabulate()
        self._founding = False
        makers = (mutation_of(term) for term in self.terms)
        self.mutations = list({id(one): one for one in makers if one is not None}.values())
        if self.mutations and any(mutates(one) and not mutation_of(one) for one in self.terms):
            raise ValueError(
                "a network cannot mix mutation to new types with mutation among fixed ones; "
                "let one Mutation subclass do both"
            )

    def copy(self) -> "Tabulated":
        """Return a copy that may change."""
        twin = object.__new__(Tabulated)
        twin.__dict__.update(self.__dict__)
        twin.roster, twin.tables = self.roster.copy(), [table.copy() for table in self.tables]
        twins = dict(zip(map(id, self.tables), twin.tables, strict=True))
        twin.parts = [part.copy(twins.get(id(part.table))) for part in self.parts]
        twin.terms = [part.term for part in twin.parts] + self.terms[len(self.parts) :]
        return twin

    def admit(self, newcomer: Type, parent: int, heredity: Heredity) -> int:
        """Add a type and return its slot. If that fails, everything is as it was."""
        roster = self.roster
        if len(roster.positions) == len(roster.slots):
            width = len(roster.slots)
            doubled = max(2 * width, 8)
            self.widen(MAX_PAIRWISE_TYPES if width < MAX_PAIRWISE_TYPES < doubled else doubled)
        slot = roster.slots.index(None)
        leaves = self.leaves
        try:
            self._seat(slot, newcomer, parent, heredity)
            self._admit_to_terms(slot)
        except BaseException:
            self._vacate(slot)
            self.leaves, self.parts = leaves, []
            self.terms = self._tabulate()
            raise
        return slot

    def release(self, slots: Iterable[int]) -> None:
        """Free the slots of dead types."""
        dead = [self._vacate(slot) for slot in slots]
        if self.scripted and dead:
            gone, types = {type_.name for type_ in dead}, self.roster.types
            self.leaves = [
                [one for one in leaves if gone.isdisjoint(_names(one))]
                if incremental
                else list(leaves_of(reaction, types))
                for reaction, leaves, incremental in zip(
                    self.reactions, self.leaves, self._incremental, strict=True
                )
            ]
            # A term of groups still has the rows of the dead, so it is made again.
            self.parts = [part for part in self.parts if not isinstance(part.table, GroupPayoffs)]
            self.terms = self._tabulate()

    def widen(self, width: int) -> None:
        """Make room for more types."""
        self.roster.slots.extend([None] * (width - len(self.roster.slots)))
        for table in self.tables:
            table.widen(width)
        self.parts = []
        self.terms = self._tabulate()

    def restore(self, slots: dict[int, Type], width: int, payoffs: Sequence[checks.Floats]) -> None:
        """Go straight to a saved state: types by slot, oldest first, and each table's values."""
        self.widen(width)
        for slot, type_ in slots.items():
            if type_.name not in self.roster.positions:
                self._seat(slot, type_, slot, None)
        for table, values in zip(self.tables, payoffs, strict=True):
            table.overwrite(self.roster.among(table.scope), values)
        self.parts = []
        self.terms = self._tabulate()

    def _seat(self, slot: int, newcomer: Type, parent: int, heredity: Heredity | None) -> None:
        self.roster.seat(slot, newcomer)
        for table in self.tables:
            players = self.roster if table.scope is None else self.roster.among(table.scope)
            if newcomer.name in players.positions:
                table.admit(players, slot, parent, heredity)
        if self.scripted:
            types = self.roster.types
            offers = [reaction.channels_with(newcomer, types) for reaction in self.reactions]
            self._incremental = [offer is not None for offer in offers]
            self.leaves = [
                list(leaves_of(reaction, types)) if offer is None else [*leaves, *_checked(offer)]
                for reaction, leaves, offer in zip(self.reactions, self.leaves, offers, strict=True)
            ]

    def _vacate(self, slot: int) -> Type:
        type_ = self.roster.vacate(slot)
        for table in self.tables:
            table.release(slot)
        return type_

    def _admit_to_terms(self, slot: int) -> None:
        replaced = self.scripted
        if replaced:
            current = [leaf for leaves in self.leaves for leaf in leaves if _is_factored(leaf)]
            self.parts = [p for p in self.parts if any(p.reaction is leaf for leaf in current)]
        for part in self.parts:
            if part.varies:
                term = part.term
                part.admit(self.roster, slot)
                replaced = replaced or part.term is not term
        if replaced:
            self.terms = self._tabulate()

    def _tabulate(self) -> list[Term]:
        """Return the terms of all leaves, keeping the parts of those that are still there."""
        known = {(part.term.source, id(part.reaction)): part for part in self.parts}
        self.parts = []
        channels: list[tuple[int, Channel]] = []
        for source, leaves in enumerate(self.leaves):
            for leaf in leaves:
                if isinstance(leaf, Channel):
                    channels.append((source, leaf))
                else:
                    key = source, id(leaf)
                    self.parts.append(known.pop(key) if key in known else self._part(source, leaf))
        read = {id(part.table) for part in self.parts}
        self.tables = [table for table in self.tables if id(table) in read]
        return [part.term for part in self.parts] + channel_terms(channels, self.roster)

    def _part(self, source: int, leaf: Factored) -> Part:
        if isinstance(leaf, Birth | Death):
            return Part(leaf, None, vital_term(source, leaf, self.roster))
        scope = leaf.types if isinstance(leaf, Competition) else None
        for name in scope or ():
            position(name, self.roster.positions, "the types of Competition")
        table = self._table(leaf.game, scope)
        return Part(leaf, table, game_term(source, leaf, table, self.roster))

    def _table(self, game: Game, scope: Scope) -> Payoffs:
        for table in self.tables:
            if table.game is game and table.scope == scope:
                return table
        if isinstance(game, HeritableGame) and not self._founding:
            raise ValueError(
                f"a reaction made a new {type(game).__name__} during the run, which would forget "
                "the inherited payoffs; make the game once, outside `channels`"
            )
        self.tables.append(
            (PairPayoffs if game.players == 2 else GroupPayoffs)(game, self.roster, scope)
        )
        return self.tables[-1]


def _is_factored(leaf: Leaf) -> bool:
    return not isinstance(leaf, Channel)


def _names(leaf: Leaf) -> list[str]:
    return mentioned(leaf) if isinstance(leaf, Channel) else []


def _checked(offer: Iterable[Channel]) -> list[Channel]:
    channels = list(offer)
    for channel in channels:
        checks.instance(channel, Channel, "each item that channels_with returns")
    return channels
