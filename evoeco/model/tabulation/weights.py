"""A number for each meeting that an individual can have, and their sum over its co-players.

States are the rows of `counts[state, slot]`, and (m)_k is the falling factorial
m (m - 1) ... (m - k + 1). In the `limit` of a large population, powers take its place.
"""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco.checks import Floats

Groups = NDArray[np.uint8]
Numbers = NDArray[Any]

# Work is split so that temporary arrays have about this many entries.
CHUNK = 2_000_000


@attrs.frozen(eq=False)
class Weights:
    """The weights of meetings of one, two or more players.

    Attributes:
        values: `[focal]` for one player, `[focal, other]` for two, and `[group, focal]` for more.
            Those of groups include the multinomial coefficients.
        groups: For more than two players, `[group, slot]`: the co-players of each type.
        powers: Whether an individual can meet itself, so that powers count the meetings.
    """

    values: Floats
    groups: Groups | None = None
    powers: bool = False

    @property
    def players(self) -> int:
        """The size of a meeting, the focal individual included."""
        return self.values.ndim if self.groups is None else int(self.groups[0].sum()) + 1

    @property
    def nonzero(self) -> NDArray[np.bool_]:
        """Which focal types have any weight."""
        by_focal = self.values if self.groups is None else self.values.T
        return np.asarray(by_focal.reshape(len(by_focal), -1).any(axis=1))

    def resized(self, width: int) -> "Weights":
        """Return a copy with room for so many slots."""
        if self.groups is None:
            return attrs.evolve(self, values=widened(self.values, width, self.values.ndim))
        return Weights(widened(self.values, width), widened(self.groups, width), self.powers)

    def sums(self, counts: Numbers, scale: Numbers | float, *, limit: bool) -> Numbers:
        """Return `sum_g weight(i, g) prod_j (n_j - [i = j])_k / scale^k`, where g has k of j."""
        powers = limit or self.powers
        if self.groups is not None:
            return _group_sums(self.groups, self.values, counts, scale, powers=powers)
        if self.values.ndim == 1:
            return self.values
        if powers:
            return np.asarray(counts @ self.values.T / np.reshape(scale, (-1, 1)))
        own = self.values.diagonal()
        sums = counts @ (self.values - np.diag(own)).T + own * (counts - 1)
        return np.asarray(sums / np.reshape(scale, (-1, 1)))

    def monomials(self) -> tuple[Groups, Floats]:
        """Return whole groups, the focal player included, and `[group, focal]`, their weights."""
        assert self.groups is not None
        width = self.groups.shape[1]
        whole = self.groups[:, None, :] + np.eye(width, dtype=np.uint8)
        distinct, places = np.unique(whole.reshape(-1, width), axis=0, return_inverse=True)
        weights = np.zeros(distinct.shape)
        weights[places.reshape(-1, width), np.arange(width)] = self.values
        used = weights.any(axis=1)
        return distinct[used], weights[used]

    def means(
        self, counts: Numbers, *, limit: bool, among: Any = True, empty: float = 0
    ) -> Numbers:
        """Return each type's mean weight over co-players drawn from the slots that are `among`.

        It is `empty` where there are too few of them.
        """
        size = (counts * among).sum(axis=1, keepdims=True)
        others, taken = size, np.zeros(self.players - 1)
        if not (limit or self.powers):
            others, taken = size - np.multiply(among, 1), np.arange(self.players - 1.0)
        enough = others.real > taken[-1]
        unit = np.where(size.real > 0, size, 1)
        ways = ((others[..., None] - taken) / unit[..., None]).prod(axis=-1)
        sums = self.sums(counts, unit[:, 0], limit=limit)
        return np.where(enough, sums / np.where(enough, ways, 1), empty)


def widened(array: Numbers, width: int, axes: int = 1) -> Numbers:
    """Return a copy whose last axes, which run over the slots, are filled up with zeros."""
    wider = np.zeros(array.shape[: array.ndim - axes] + (width,) * axes, array.dtype)
    wider[tuple(map(slice, array.shape))] = array
    return wider


def _group_sums(
    groups: Groups, weights: Numbers, counts: Numbers, scale: Numbers | float, *, powers: bool
) -> Numbers:
    scales = np.broadcast_to(scale, len(counts))
    sums = np.empty(counts.shape, dtype=np.result_type(counts, scales, float))
    width, size = counts.shape[1], int(groups[0].sum())
    taken = np.arange(size) * (not powers)

    def factors(free: Numbers, unit: Numbers) -> Numbers:
        table = np.ones((*free.shape, size + 1), dtype=sums.dtype)
        np.cumprod((free[..., None] - taken) / unit[:, None, None], axis=-1, out=table[..., 1:])
        return table[:, np.arange(width), groups]

    step = max(CHUNK // groups.size, 1)
    for first in range(0, len(counts), step):
        rows = slice(first, first + step)
        table = factors(counts[rows], scales[rows])
        if powers:
            sums[rows] = table.prod(axis=2) @ weights
            continue
        own = factors(counts[rows] - 1, scales[rows])
        # The product over all other types is that of the types before times those after.
        running = np.ones(table.shape[:2])
        for order in (range(width), reversed(range(width))):
            for focal in order:
                own[:, :, focal] *= running
                running *= table[:, :, focal]
            running[:] = 1
        sums[rows] = np.einsum("sgi,gi->si", own, weights)
    return sums
