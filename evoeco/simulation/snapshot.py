"""The state of a run at one moment."""

from collections.abc import Callable
from typing import Any

import attrs

from evoeco.checks import Floats, Integers
from evoeco.model.types import Type
from evoeco.results.deferred import Deferred, resolved
from evoeco.results.individuals import Individual


@attrs.frozen(eq=False, kw_only=True)
class Snapshot:
    """The living types of a run, as an observer sees them just before a mutation.

    Attributes:
        replicate: The run's index in its ensemble.
        time: The time.
        events: The number of events so far.
        mutations: The number of mutations so far.
        counts: The counts of `types`.
        parent: The type that is about to have a mutant, if any.
    """

    replicate: int
    time: float
    events: int
    mutations: int
    _types: tuple[Type, ...] | Deferred[tuple[Type, ...]] = attrs.field(repr=False)
    counts: Integers
    _payoffs: Floats | Deferred[Floats] | None = attrs.field(repr=False)
    parent: Type | None

    @property
    def types(self) -> tuple[Type, ...]:
        """The living types, oldest first."""
        return resolved(self._types)

    @property
    def payoffs(self) -> Floats | None:
        """`payoffs[i, j]` of `types[i]` against `types[j]` in the first game of two players.

        It is None if the network has no such game, and 0 for a type that takes no part.
        """
        return resolved(self._payoffs)


@attrs.frozen(eq=False, kw_only=True)
class Event:
    """One event, as `Simulation.steps` yields it.

    Attributes:
        time: When it happened.
        reaction: The item of the network's `reactions` that caused it.
        change: What it added to each count that it changed, by name.
        born: The newborns and newcomers, where individuals are followed.
        died: Those who died.
        changed: Those who live on as another type.
    """

    time: float
    reaction: Any
    change: dict[str, int]
    born: tuple[Individual, ...] = ()
    died: tuple[Individual, ...] = ()
    changed: tuple[Individual, ...] = ()


Observer = Callable[[Snapshot], Any]
