"""The state of a run at one moment."""

from collections.abc import Callable
from typing import Any

import attrs

from evoeco.checks import Floats, Integers
from evoeco.model.types import Type


@attrs.frozen(eq=False, kw_only=True)
class Snapshot:
    """The living types of a run, as an observer sees them just before a mutation.

    Attributes:
        replicate: The run's index in its ensemble.
        time: The time.
        events: The number of events so far.
        mutations: The number of mutations so far.
        types: The living types, oldest first.
        counts: Their counts.
        payoffs: `payoffs[i, j]` of `types[i]` against `types[j]` in the network's first
            two-player game; None if it has none, and 0 for a type that takes no part.
        parent: The type that is about to have a mutant, if any.
    """

    replicate: int
    time: float
    events: int
    mutations: int
    types: tuple[Type, ...]
    counts: Integers
    payoffs: Floats | None
    parent: Type | None


Observer = Callable[[Snapshot], Any]
