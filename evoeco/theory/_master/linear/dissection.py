"""The order in which states are eliminated: nested dissection (George 1973) along the counts.

A thin layer of states cuts a part in two, and the halves are cut again. A part's front is that
layer, its pivots, together with its rim: the states of earlier layers that the part touches.
"""

import itertools

import attrs
import numpy as np

from evoeco.checks import Floats, Integers
from evoeco.theory._master.reporting import report

_LEAF = 12
# The fronts of a batch have about this many entries in all.
_BATCH = 500_000
# Padding this many entries costs less than another batch.
_SLACK = 20_000


@attrs.frozen(eq=False)
class Batch:
    """Fronts of like size. `pivots[front]` and `rims[front]` are padded with one state too many."""

    parts: Integers
    pivots: Integers
    rims: Integers
    offset: int

    @property
    def shape(self) -> tuple[int, int, int]:
        """That of its rates, which have one more column for the way out."""
        width = self.pivots.shape[1] + self.rims.shape[1]
        return len(self.parts), width, width + 1


class Level:
    """The fronts at one depth, laid out in one flat array.

    Args:
        size: The number of states.
        parents: For each part, the part of the level above that it lies in.
        pivots: The sorted keys `part * (size + 1) + state` of the pivots.
        rims: Those of the rims.

    Attributes:
        offsets: Where each part's front begins.
        widths: The number of its rows.
        entries: The length of the array.
    """

    def __init__(self, size: int, parents: Integers, pivots: Integers, rims: Integers) -> None:
        self.parents, self._stride = parents, size + 1
        edges = np.arange(len(parents) + 1) * self._stride
        starts = [np.searchsorted(keys, edges) for keys in (pivots, rims)]
        self.offsets, self.widths, heads = np.zeros((3, len(parents)), dtype=np.int64)
        self.batches: list[Batch] = []
        self.entries = 0
        for parts in _alike(np.diff(starts[0]), np.diff(starts[1])):
            own, rim = self._padded(pivots, starts[0], parts), self._padded(rims, starts[1], parts)
            self.batches.append(batch := Batch(parts, own, rim, self.entries))
            count, rows, columns = batch.shape
            self.offsets[parts] = self.entries + np.arange(count) * rows * columns
            self.widths[parts], heads[parts] = rows, own.shape[1]
            self.entries += count * rows * columns
        own_rows = np.arange(len(pivots)) - starts[0][pivots // self._stride]
        rim_rows = np.arange(len(rims)) + (heads - starts[1][:-1])[rims // self._stride]
        keys = np.concatenate([pivots, rims])
        order = np.argsort(keys, kind="stable")
        self._keys, self._rows = keys[order], np.concatenate([own_rows, rim_rows])[order]

    def rows(self, parts: Integers, states: Integers) -> Integers:
        """Return the rows of states in the fronts of parts; for padding, the first."""
        at = np.searchsorted(self._keys, parts * self._stride + states)
        return np.where(states < self._stride - 1, self._rows.take(at, mode="clip"), 0)

    def _padded(self, keys: Integers, starts: Integers, parts: Integers) -> Integers:
        lengths = (starts[parts + 1] - starts[parts])[:, None]
        steps = np.arange(lengths.max())
        states = keys.take(starts[parts, None] + steps, mode="clip") % self._stride
        return np.where(steps < lengths, states, self._stride - 1)


@attrs.frozen(eq=False)
class Dissection:
    """The levels from the top down, and the depth and the part at which each state is a pivot."""

    levels: list[Level]
    depths: Integers
    parts: Integers


def dissect(places: Integers, sources: Integers, targets: Integers) -> Dissection:
    """Dissect a graph whose edges mostly join states that are near in `places[state, axis]`."""
    size = len(places)
    pairs = _distinct(np.minimum(sources, targets) * size + np.maximum(sources, targets))
    ones, others = np.divmod(pairs, max(size, 1))
    axes = _axes(places, ones, others)
    depths, parts = np.zeros((2, size), dtype=np.int64)
    left, parents = np.arange(size), np.zeros(1, dtype=np.int64)
    # The edges from the states that are left to those that are pivots already.
    inner = outer = left[:0]
    levels: list[Level] = []
    while len(left):
        report("ordering", size, min(len(levels) / np.log2(size + 1), 1))
        part, count = parts[left], len(parents)
        upper, taken = np.zeros((2, size), dtype=bool)
        upper[left] = _upper_halves(axes[left], part)
        sizes, uppers = np.bincount(part), np.bincount(part, upper[left])
        crossing = upper[ones] != upper[others]
        taken[ones[crossing]] = taken[others[crossing]] = True
        # Either side of the cut would separate the halves, so take the thinner.
        sides = np.bincount((2 * part + upper[left])[taken[left]], minlength=2 * count)
        thinner = sides[1::2] < sides[::2]
        whole = (sizes <= _LEAF) | (uppers == 0) | (uppers == sizes)
        taken[left] = now = whole[part] | (taken[left] & (upper[left] == thinner[part]))
        pivots = (part * (size + 1) + left)[now]
        levels.append(Level(size, parents, pivots, _distinct(parts[inner] * (size + 1) + outer)))
        depths[left] = len(levels) - 1
        first, second, kept = taken[ones], taken[others], ~taken[inner]
        inner = np.concatenate([inner[kept], ones[second & ~first], others[first & ~second]])
        outer = np.concatenate([outer[kept], others[second & ~first], ones[first & ~second]])
        ones, others = ones[~(first | second)], others[~(first | second)]
        halves = (2 * part + upper[left])[~now]
        used = np.bincount(halves, minlength=1) > 0
        left = left[~now]
        parts[left], parents = (np.cumsum(used) - 1)[halves], np.flatnonzero(used) // 2
        left = left[np.argsort(halves, kind="stable")]
    return Dissection(levels, depths, parts)


def _distinct(keys: Integers) -> Integers:
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=-1) > 0]


def _axes(places: Integers, ones: Integers, others: Integers) -> Floats:
    """Return the directions in which to cut, each in units of the longest step along it."""
    if not len(ones):
        return np.arange(len(places), dtype=np.float64)[:, None]
    axes = (places - places[0])[:, np.ptp(places, axis=0) > 0].astype(np.float64)
    if 2 <= axes.shape[1] <= 4:
        # Where events change one count at a time, a diagonal layer has the fewest states.
        signs = [(1, *rest) for rest in itertools.product((1, -1), repeat=axes.shape[1] - 1)]
        axes = np.column_stack([axes, axes @ np.transpose(signs)])
    some = slice(None, None, len(ones) // 5_000 * 2 + 1)
    return np.asarray(axes / abs(axes[ones[some]] - axes[others[some]]).max(axis=0).clip(0.5))


def _upper_halves(axes: Floats, part: Integers) -> Floats:
    """Halve each part, whose states stand together, across the direction of its widest spread."""
    sizes = np.bincount(part)
    starts = np.cumsum(sizes) - sizes
    means = np.add.reduceat(axes, starts) / sizes[:, None]
    widest = (np.add.reduceat(axes**2, starts) / sizes[:, None] - means**2).argmax(axis=1)[part]
    return np.asarray(axes[np.arange(len(part)), widest] > means[part, widest])


def _alike(pivots: Integers, rims: Integers) -> list[Integers]:
    """Group the fronts so that padding wastes little."""
    widths = pivots + rims + 1
    padded = len(widths) * (pivots.max() + rims.max()) ** 2
    if padded < min(2 * (widths**2).sum() + _SLACK, _BATCH):
        return [np.arange(len(widths))]
    classes = np.floor(np.log2(widths) * 3) * 100 + np.floor(np.log2(pivots + 4) * 1.5)
    order = np.argsort(classes, kind="stable")
    batches = []
    for group in np.split(order, np.flatnonzero(np.diff(classes[order])) + 1):
        pieces = len(group) * int(widths[group].max()) ** 2 // _BATCH + 1
        batches += np.array_split(group, min(pieces, len(group)))
    return batches
