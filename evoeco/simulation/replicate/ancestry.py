"""The types that a run has had. Those that the engine made get names and objects on demand."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from evoeco.checks import Floats
from evoeco.engine.run._run import Run
from evoeco.model.recipes import Recipes, hooks
from evoeco.model.types import Type, as_mutant, mutant_name


@attrs.frozen(eq=False)
class Register:
    """A run's types up to some moment.

    Attributes:
        given: The types that exist as objects, by id: the founders, and those made in Python.
        ids: The ids of their names.
        shapes: By id.
        traits: `[id, column]`.
    """

    recipes: Recipes
    given: dict[int, Type]
    ids: dict[str, int]
    shapes: Any
    traits: Floats

    def name_of(self, id_: int, shape: int) -> str:
        """Return the name of a type of some shape."""
        if id_ in self.given:
            return self.given[id_].name
        number = id_ - len(self.recipes.founders) + 1
        return mutant_name(self.recipes.shapes[shape].family, number, self.ids)

    def made(self, id_: int, shape: int, traits: Floats) -> Type:
        """Return the type with some numbers."""
        if id_ in self.given:
            return self.given[id_]
        numbers = dict(zip(self.recipes.columns, traits.tolist(), strict=True))
        return self.recipes.shapes[shape].made(numbers, self.name_of(id_, shape))

    def type_of(self, id_: int) -> Type:
        """Return a type by its id."""
        if id_ in self.given:
            return self.given[id_]
        return self.made(id_, self.shapes[id_], self.traits[id_])

    def names(self, length: int) -> list[str]:
        """Return the names of the first types."""
        return list(map(self.name_of, range(length), self.shapes[:length].tolist()))


class TypeAncestry(Mapping[str, int]):
    """The ids of a run's types, by name."""

    def __init__(self, run: Run, recipes: Recipes, strategies: set[str], *, evolves: bool) -> None:
        self._run, self._recipes, self._strategies, self._evolves = (
            run,
            recipes,
            strategies,
            evolves,
        )
        self.given = dict(enumerate(recipes.founders))
        self._ids = {one.name: id_ for id_, one in self.given.items()}

    def register(self) -> Register:
        """Return the types so far. It stays true however the run goes on."""
        run = self._run
        traits = run.past_traits() if self._evolves else None
        return Register(self._recipes, self.given, self._ids, run.lives()["shape"], traits)  # type: ignore[arg-type]

    def in_seat(self, seat: int, draft: int = 0) -> Type:
        """Return the type in a seat. One that has no id yet is the `draft`-th such."""
        if seat < len(self._recipes.founders):
            return self.given[seat]
        id_, shape, _, _ = self._run.clone(seat)
        id_ = id_ if id_ >= 0 else self._run.types + draft
        if id_ in self.given:
            return self.given[id_]
        return self.register().made(id_, shape, self._run.traits(seat))

    def enter(self, id_: int, type_: Type) -> None:
        """Keep a type that exists as an object."""
        self.given[id_], self._ids[type_.name] = type_, id_

    def name(self, traits: Type, like: Type, family: str, id_: int, *, rename: bool) -> Type:
        """Enter and return a new type with a name of its own. Its strategy defaults to `like`."""
        name = traits.name
        if rename or name in self:
            name = mutant_name(family, id_ - len(self._recipes.founders) + 1, self._ids)
        strategy = hooks.strategy_of(traits, like, self._strategies)
        self.enter(id_, as_mutant(traits, name, strategy, family))
        return self.given[id_]

    def forget_drafts(self) -> None:
        """Forget the types that were entered, but never born."""
        id_ = self._run.types
        while id_ in self.given:
            del self._ids[self.given.pop(id_).name]
            id_ += 1

    def __getitem__(self, name: str) -> int:
        if name in self._ids:
            return self._ids[name]
        number = str(name).rstrip("'").rpartition(".")[2]
        if self._recipes.drafts and number.isdecimal() and len(number) < 20:
            id_, register = int(number) + len(self._recipes.founders) - 1, self.register()
            if id_ < len(register.shapes) and register.name_of(id_, register.shapes[id_]) == name:
                return id_
        raise KeyError(name)

    def __iter__(self) -> Iterator[str]:
        yield from (one.name for one in self._recipes.founders)
        yield from self.register().names(len(self))[len(self._recipes.founders) :]

    def __len__(self) -> int:
        return int(self._run.types)
