"""Every type of a run, with its parent and its life span."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco.checks import Floats, Integers
from evoeco.model.types import Type


@attrs.frozen(eq=False)
class History:
    """One entry for each type: first the network's own, then the mutants in order of birth.

    Attributes:
        types: The types. A type's position here is its id.
        parents: The parent's id, or -1 for the network's own types.
        born: When its count first rose above zero; NaN if it never did.
        died: When its count last fell to zero; infinite while it lives.
        peak: Its largest count; 0 if it never lived.
        final: Its count at the run's stop.
    """

    types: tuple[Type, ...]
    parents: Integers
    born: Floats
    died: Floats
    peak: NDArray[Any]
    final: NDArray[Any]

    @property
    def founders(self) -> Integers:
        """The id of the network's own type from which each descends."""
        founders = np.where(self.parents < 0, np.arange(len(self.parents)), self.parents)
        while ((older := founders[founders]) != founders).any():
            founders = older
        return founders
