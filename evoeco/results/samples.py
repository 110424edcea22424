"""Counts over time, stored sparsely so that dead types cost nothing."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco.checks import Integers


@attrs.frozen(eq=False)
class Samples:
    """Sample r has `values[a:b]` of the types `ids[a:b]`, where a, b are `starts[r:r + 2]`.

    A type's id is its position in the run's `types`. Values are int64, or floats from the SDE.
    """

    starts: Integers
    ids: NDArray[np.int32]
    values: NDArray[Any]

    @classmethod
    def of(cls, counts: NDArray[Any]) -> "Samples":
        """Compress `counts[time, type]`."""
        rows, ids = np.nonzero(counts)
        starts = np.searchsorted(rows, np.arange(len(counts) + 1))
        return cls(starts.astype(np.int64), ids.astype(np.int32), counts[rows, ids])

    @property
    def rows(self) -> Integers:
        """The sample that each value belongs to."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def column(self, type_id: int) -> NDArray[Any]:
        """Return one type's count in every sample."""
        entries = np.flatnonzero(self.ids == type_id)
        counts = np.zeros(len(self.starts) - 1, dtype=self.values.dtype)
        counts[np.searchsorted(self.starts, entries, side="right") - 1] = self.values[entries]
        return counts

    def dense(self, columns: NDArray[np.integer], width: int) -> NDArray[Any]:
        """Return `counts[time, column]`, adding each type's counts to `columns[id]`."""
        counts = np.zeros((len(self.starts) - 1, width), dtype=self.values.dtype)
        np.add.at(counts, (self.rows, columns[self.ids]), self.values)
        return counts
