"""The finite set of states on which the master equation is solved."""

import math

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from evoeco.checks import Floats, Integers
from evoeco.model.tabulation.weights import Numbers

# Sparse elimination fills in far more with each dimension. These keep it within minutes.
_MOST_STATES = {0: 1, 1: 2_000_000, 2: 1_000_000, 3: 200_000, 4: 50_000}
_MOST_STATES_BEYOND = 25_000
_MOST_COUNTS = 10_000_000


class TooManyStatesError(ValueError):
    """The master equation would need more states than are allowed."""


def with_total(counts: Numbers) -> Numbers:
    """Append the total to `counts[..., type]`."""
    return np.concatenate([counts, counts.sum(axis=-1, keepdims=True)], axis=-1)


def hashes(values: Integers) -> NDArray[np.uint64]:
    """Return a 64-bit hash of each row, which is 0 for an empty one."""
    mixed = np.zeros(len(values), dtype=np.uint64)
    for column in values.T:
        mixed += column.astype(np.uint64)
        for _ in range(3):
            mixed = (mixed ^ mixed >> np.uint64(31)) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(1)
    return mixed


@attrs.frozen(eq=False)
class Box:
    """Bounds, both included, on the count of each type and, last, on the total.

    A state may have further columns after its counts, which are not bounded.
    """

    low: Integers
    high: Integers

    def breaches(self, states: Integers) -> NDArray[np.bool_]:
        """Say which bounds each state breaks: first the lower ones, then the upper ones."""
        levels = with_total(states[..., : len(self.low) - 1])
        return np.concatenate([levels < self.low, levels > self.high], axis=-1)

    def from_zero(self) -> "Box":
        """Return the box without its lower bounds."""
        return Box(np.zeros_like(self.low), self.high)

    def volume(self) -> int:
        """Return the most states that there can be in the box."""
        return _estimate((self.high - self.low)[:-1], int(self.high[-1] - self.low[:-1].sum()))

    def keys(self, states: Integers) -> NDArray[np.uint64]:
        """Number the states in the box.

        With very many types the numbers wrap around, and the odd strides make them a 64-bit hash.
        """
        sizes = ((self.high - self.low)[:-1] + 2 | 1).astype(np.uint64)
        strides = np.cumprod(np.append(np.uint64(1), sizes[:0:-1]))[::-1]
        counts, rest = np.hsplit(states, [len(sizes)])
        return np.asarray((counts - self.low[:-1]).astype(np.uint64) @ strides + hashes(rest))


def states_in(box: Box, start: Integers, conserved: Floats, max_states: int | None) -> Integers:
    """Return the states in a box that share the start's conserved sums, sorted by their keys."""
    free, bound, slopes = coordinates(box, conserved)
    low, spans = box.low[free], (box.high - box.low)[free]
    room = int(box.high[-1] - box.low[:-1].sum())
    limit = max_states or most_states(len(free), len(start))
    offsets = np.zeros((1, 0), dtype=np.int64)
    for span in spans:
        lengths = np.minimum(span, room - offsets.sum(axis=1)) + 1
        if (known := lengths.sum(dtype=float)) > limit:
            last = offsets.shape[1] == len(free) - 1
            raise _refusal(int(known) if last else _estimate(spans, room), limit, len(free))
        column = np.arange(int(known)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        offsets = np.column_stack([np.repeat(offsets, lengths, axis=0), column])
    states = np.tile(start, (len(offsets), 1))
    states[:, free] = low + offsets
    shifts = (states[:, free] - start[free]) @ slopes.T
    states[:, bound] += np.rint(shifts).astype(np.int64)
    whole = (abs(shifts - np.rint(shifts)) < 1e-4).all(axis=1)
    states = states[whole & ~box.breaches(states).any(axis=1)]
    return states[np.argsort(box.keys(states))]


def most_states(dimensions: int, types: int) -> int:
    """Return the default limit on the states, when so many counts of so many types vary freely."""
    return min(_MOST_STATES.get(dimensions, _MOST_STATES_BEYOND), _MOST_COUNTS // types)


def coordinates(box: Box, conserved: Floats) -> tuple[Integers, Integers, Floats]:
    """Split the types that vary into free ones and the rest, which change by `slopes @ free`."""
    spans = (box.high - box.low)[:-1]
    varying = np.flatnonzero(spans > 0)
    laws = conserved[varying].T
    if not laws.size or not (rank := np.linalg.matrix_rank(laws, tol=1e-9)):
        return varying, varying[:0], np.zeros((0, len(varying)))
    # Pivoting picks the types with the widest ranges to be the ones that follow from the others.
    order = linalg.qr(laws * np.log1p(spans[varying]), mode="r", pivoting=True)[1]
    bound, free = order[:rank], np.sort(order[rank:])
    slopes = -np.linalg.lstsq(laws[:, bound], laws[:, free])[0]
    return varying[free], varying[bound], np.asarray(slopes, dtype=np.float64)


def _estimate(spans: Integers, room: int) -> int:
    in_box = math.prod(span + 1 for span in spans.tolist())
    return int(min(in_box, math.comb(room + len(spans), len(spans))))


def _refusal(states: int, limit: int, dimensions: int) -> TooManyStatesError:
    number = f"{states:,}" if states < 10**18 else f"1e{math.floor(math.log10(states))}"
    return TooManyStatesError(
        f"the master equation needs about {number} states or more, but the limit is {limit:,} "
        f"when {dimensions} of the counts can vary freely; use ee.ensemble, bound a growing "
        "population with | ee.Size(...), or raise max_states="
    )
