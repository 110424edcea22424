"""Python's share in making new types: observers, code that is no formula, and changes by hand."""

import contextlib
import copy
import math
from collections.abc import Hashable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Self

from evoeco import checks
from evoeco.engine.reasons import Signal
from evoeco.model.algebra import quantities
from evoeco.model.encounters.outcomes import Action
from evoeco.model.expressions import CHOOSER, Expression
from evoeco.model.formulas.shapes import Shape, numbers_of, with_numbers
from evoeco.model.mutation import Mutation
from evoeco.model.types import Type, founder_of
from evoeco.model.user_code.values import detached
from evoeco.simulation import errors, pitfalls
from evoeco.simulation.replicate.rows import OwnRows

if TYPE_CHECKING:
    from evoeco.simulation.replicate.state import Replicate

# Looking up a member of an enum is slow enough to show at every mutation.
_NEW_TYPE, _NEEDS_ROW = int(Signal.NEW_TYPE), int(Signal.NEEDS_ROW)


def _identity(type_: Type) -> Hashable:
    return Shape.of(type_).species, tuple(map(float, numbers_of(type_).values()))


def _is_undefined(type_: Type, founders: Sequence[Type]) -> bool:
    """Say whether a trait is NaN, which it is not in the founder of the type's family."""
    undefined = [column for column, value in numbers_of(type_).items() if math.isnan(value)]
    usual = (numbers_of(one) for one in founders if undefined and one.name == founder_of(type_))
    return any(not math.isnan(own.get(column, 0)) for own in usual for column in undefined)


class _Present:
    """Gives the expressions in a user's code the values that they have now, as a formula would."""

    def __init__(self, replicate: "Replicate") -> None:
        self._replicate = replicate

    def __enter__(self) -> Self:
        self._token = CHOOSER.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        CHOOSER.reset(self._token)

    def _value(self, value: Any) -> Any:
        if not isinstance(value, Expression):
            return value
        quantities.check(value, self._replicate.network.names, "a trait or an outcome")
        return self._replicate.moment().value(value)

    def truth(self, condition: Expression) -> bool:
        return bool(self._value(condition))

    def whole(self, value: Expression) -> int:
        return int(self._value(value))

    def settled(self, type_: Type, parent: Type | None = None) -> Type:
        """Return a type with numbers for its expressions, unless its parent has some too."""
        if not _has_expressions(type_) or (parent is not None and _has_expressions(parent)):
            return type_
        return with_numbers(type_, {c: self._value(one) for c, one in numbers_of(type_).items()})


def _has_expressions(type_: Type) -> bool:
    return any(isinstance(value, Expression) for value in numbers_of(type_).values())


class Founding:
    """Takes a replicate through an event that makes types. If that fails, all is as it was."""

    def __init__(self, replicate: "Replicate", rows: OwnRows) -> None:
        self._replicate, self.rows = replicate, rows
        self._run, self._ancestry = replicate.run, replicate.ancestry
        self._recipes = replicate.compiled.recipes
        self._seen: list[Any] = []
        # The seats and ids of equal types, oldest first. Some may have died.
        self._equals: dict[Hashable, list[tuple[int, int]]] | None = None
        self._indexed = 0

    def resume(self) -> None:
        """Do what the engine has returned for."""
        while code := self._run.house_all():
            self._see_to(code)
        if self._run.founding:
            self.complete(by_hand=False)

    def complete(self, *, by_hand: bool, rename: bool = False, followed: bool = True) -> None:
        """Carry out the event that is cast."""
        with self._undone_on_failure():
            while code := self._run.found(by_hand, followed):
                if code == _NEW_TYPE:
                    self._draft(rename)
                    self._run.approve()
                else:
                    self._see_to(code)
        self._replicate.observations += self._seen

    def equal_to(self, type_: Type) -> int | None:
        """Return the seat of the oldest type that equals this one, if there is any."""
        recipes, run = self._recipes, self._run
        if recipes.drafts:
            shape = next(
                (
                    at
                    for at, one in enumerate(recipes.shapes)
                    if one.species == Shape.of(type_).species
                ),
                None,
            )
            seat = -1 if shape is None else run.find_equal(shape, recipes.numbers(type_))
            return None if seat < 0 else seat
        if self._equals is None or self._indexed > 1000 + 4 * len(run.clones()) > 0:
            self._equals, self._indexed = {}, 0
            for seat, id_ in zip(*(one.tolist() for one in run.census()[:2]), strict=True):
                self._index(self._ancestry.given[id_], seat, id_)
        known = self._equals.get(_identity(type_), ())
        drafts = {seat: run.types + at for at, (seat, _) in enumerate(run.drafts())}
        return next((s for s, id_ in known if id_ in (run.clone(s)[0], drafts.get(s))), None)

    def found_by_hand(self, type_: Type, like: Type, parent: int) -> int:
        """Add one individual of a new type, which nobody follows yet. Return its seat."""
        self._run.cast_by_hand(-1, parent)
        with self._undone_on_failure():
            seat = self._new_draft(Action.IS_BORN, -(parent < 0), -1, type_, like, rename=False)
        self._run.approve()
        self.complete(by_hand=True, followed=False)
        return seat

    @contextlib.contextmanager
    def _undone_on_failure(self) -> Iterator[None]:
        self._seen = []
        try:
            yield
        except BaseException:
            self._run.drop_drafts()
            self._ancestry.forget_drafts()
            self._equals = None
            raise

    def _see_to(self, code: int) -> None:
        run = self._run
        seat, error = run.trouble()
        if error is not None:
            raise copy.copy(error)
        if code == _NEEDS_ROW and self._recipes.fills:
            return self.rows.widen()
        drafts = run.drafts()
        at = next((at for at, draft in enumerate(drafts) if draft[0] == seat), None)
        type_ = self._ancestry.in_seat(seat, at or 0)
        if code != _NEEDS_ROW:
            raise errors.invalid_mutant(self._replicate.moment(), type_)
        parent = -1 if at is None else drafts[at][1]
        if parent < 0 or founder_of(self._ancestry.in_seat(parent)) != founder_of(type_):
            parent = self._ancestry[founder_of(type_)]
        return self.rows.give(seat, type_, run.clone(parent)[2])

    def _draft(self, rename: bool) -> None:
        run, in_seat = self._run, self._ancestry.in_seat
        if self._recipes.drafts:
            for _, parent in run.drafts():
                self._observe(None if parent < 0 else in_seat(parent))
            return None
        origin, seats, mutants = run.pending()
        term = self.rows.tabulated.terms[origin]
        if mutants is None:
            return self._draft_outcome(term.encounter, seats)
        assert term.mutation is not None
        for _ in range(mutants):
            self._draft_mutant(term.mutation, in_seat(seats[0]), rename)
        return None

    def _observe(self, parent: Type | None) -> None:
        observer = self._replicate.observer
        if (
            observer is not None
            and (note := observer(self._replicate.snapshot(parent))) is not None
        ):
            self._seen.append(detached(note))

    def _draft_mutant(self, mutation: Mutation, parent: Type, rename: bool) -> None:
        self._observe(parent)
        with _Present(self._replicate) as present:
            traits = mutation.mutate(detached(parent), self._replicate.rng)
        if not isinstance(traits, Type):
            checks.instance(traits, Type, f"what {type(mutation).__name__}.mutate returns")
        made = detached(present.settled(traits, parent))
        seat = self._new_draft(Action.IS_BORN, 0, -1, made, parent, rename=rename)
        owner, founder = type(mutation).__name__, founder_of(parent)
        if (
            traits.name != founder
            and traits.name in self._replicate.network._tabulated.slots.positions
        ):
            pitfalls.warn_of_known_name(owner, traits.name, founder)
        elif self._replicate.in_ensemble:
            strategy = self._ancestry.in_seat(seat, len(self._run.drafts()) - 1).strategy
            if strategy != parent.strategy:
                pitfalls.warn_of_new_strategy(owner, founder, strategy)

    def _draft_outcome(self, rule: Any, seats: Sequence[int]) -> None:
        participants = [self._ancestry.in_seat(seat) for seat in seats]
        with _Present(self._replicate) as present:
            entries = rule.outcome(participants, self._replicate.rng)
        for action, who, mate, made in entries:
            type_ = made if action is Action.STAYS else present.settled(made)
            if _is_undefined(type_, self._replicate.network.types):
                raise errors.RateError(
                    f"{rule.name}.outcome gives {type_!r} a trait that is not a number, "
                    f"{self._replicate.moment()}"
                )
            same = action is Action.STAYS or (
                who >= 0 and _identity(type_) == _identity(participants[who])
            )
            seat = seats[who] if same else self.equal_to(type_)
            if seat is not None:
                self._run.add_draft(action, who, mate, seat, None)
            else:
                self._observe(participants[who] if who >= 0 else None)
                self._new_draft(action, who, mate, detached(type_), type_, rename=True)

    def _new_draft(
        self, action: int, who: int, mate: int, traits: Type, like: Type, *, rename: bool
    ) -> int:
        """Draft the first individual of a new type in the family of `like`. Return its seat."""
        run, recipes, family = self._run, self._recipes, founder_of(like)
        id_ = run.types + len(run.drafts())
        type_ = self._ancestry.name(traits, like, family, id_, rename=rename)
        shape = recipes.shape_of(type_) if recipes.drafts else self._ancestry[family]
        assert shape is not None
        seat: int = run.add_draft(action, who, mate, shape, recipes.numbers(type_))
        self._index(type_, seat, id_)
        return seat

    def _index(self, type_: Type, seat: int, id_: int) -> None:
        if self._equals is not None:
            self._equals.setdefault(_identity(type_), []).append((seat, id_))
            self._indexed += 1
