"""Which types of a run get a band in the Muller plot, and where the bands lie."""

import numpy as np

from evoeco.checks import Floats, Integers
from evoeco.results.lineage.forest import Mask, nearest_marked


def largest_parts(parents: Integers, areas: Floats, favoured: Mask, limit: int) -> Integers:
    """Cut a tree into at most `limit` connected parts of large area, and return their tops.

    Each node comes after its parent. The favoured ones are tops, however small.
    """
    # A threshold below this leaves too many parts, so smaller clades can join their parents now.
    least = np.sort(areas)[-limit - 1] / 2 if len(areas) > limit else 0
    clades, above = [*np.where(favoured, np.inf, areas).tolist(), 0.0], parents.tolist()
    for at in range(len(above) - 1, -1, -1):
        clades[above[at]] += clades[at]
    large = np.array(clades[:-1]) > least
    kept, places = np.flatnonzero(large), np.append(np.cumsum(large) - 1, -1)
    merged = np.bincount(places[nearest_marked(parents, large)] + 1, areas, len(kept) + 1)[1:]
    sizes = np.where(favoured[kept], np.inf, merged)
    limit = max(limit, int(favoured.sum()))
    return kept[_cut(places[parents[kept]].tolist(), sizes.tolist(), least, limit)]


def _cut(parents: list[int], areas: list[float], low: float, limit: int) -> list[int]:
    def cut(least: float) -> list[int]:
        pending, tops = [*areas, 0.0], []
        for at in range(len(parents) - 1, -1, -1):
            if pending[at] > least:
                tops.append(at)
            else:
                pending[parents[at]] += pending[at]
        return tops[::-1]

    if len(tops := cut(low)) <= limit:
        return tops
    finite = [area for area in areas if 0 < area < np.inf]
    low, high = low or min(finite) / 2, 2 * sum(finite)
    while high > 1.001 * low:
        middle = (low * high) ** 0.5
        low, high = (low, middle) if len(cut(middle)) <= limit else (middle, high)
    # Among equal areas a threshold takes all or none, so fill up from the next finer cut.
    tops = cut(high)
    spare = sorted(set(cut(low)) - set(tops), key=lambda at: (-areas[at], at))
    return sorted(tops + spare[: limit - len(tops)])


def stack(counts: Floats, parents: list[int], trait: Floats | None) -> tuple[Floats, Floats]:
    """Return the lower edge and the size of each clade, from `counts[band, time]`.

    A parent's own count is spread evenly below, between and above its children. With a trait,
    siblings are stacked by their clades' means of it.
    """
    nobody = np.zeros((1, counts.shape[1]))
    sizes = np.vstack([counts, nobody])
    moments = np.zeros(len(sizes))
    if trait is not None:
        moments[: len(trait)] = np.where(np.isfinite(trait), trait, 0) * counts[:-1].sum(axis=1)
    for at in range(len(parents) - 1, -1, -1):
        sizes[parents[at]] += sizes[at]
        moments[parents[at]] += moments[at]
    children: list[list[int]] = [[] for _ in sizes]
    for at, parent in enumerate(parents):
        children[parent].append(at)
    floors = np.zeros_like(sizes)
    for at in range(-1, len(parents)):
        brood, gap = children[at], nobody[0]
        if at >= 0:
            # The first-born outside, on alternate sides, so that the plot does not lean one way.
            brood = (brood[::2] + brood[1::2][::-1])[:: 1 if at % 2 else -1]
            gap = counts[at] / (len(brood) + 1)
        if trait is not None:
            brood = sorted(brood, key=lambda child: moments[child] / (sizes[child].sum() or 1))
        edge = floors[at] + gap
        for child in brood:
            floors[child] = edge
            edge = edge + sizes[child] + gap
    return floors[:-1], sizes[:-1]
