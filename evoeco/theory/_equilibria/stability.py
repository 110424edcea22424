"""Eigenvalues at an equilibrium, each with its own rounding error.

So a slow mode is told from a neutral one, however fast the others are.
"""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.sparse import csgraph

from evoeco.checks import Floats
from evoeco.theory._field import Field

# The share of the rates that cancel in an eigenvalue, below which it is taken for zero.
_ROUNDING = 2e-14


@attrs.frozen(eq=False)
class Linearised:
    """The ODE near a state, in those counts that the conserved sums leave free.

    Attributes:
        free: The positions of those counts.
        basis: `[type, free]`, how all counts move with each.
        jacobian: The derivatives of their drift.
        gross: The same without cancellation.
    """

    free: NDArray[np.intp]
    basis: Floats
    jacobian: Floats
    gross: Floats

    @classmethod
    @np.errstate(all="ignore")
    def at(cls, field: Field, counts: Floats) -> "Linearised":
        """Linearise. The commonest types make up the sums, so that rare ones keep their digits."""
        laws, weights = field.directions[1].T, np.maximum(counts / (counts.max() or 1), 1e-6)
        order: NDArray[Any] = np.arange(field.width)
        if len(laws):
            order = linalg.qr(laws * np.where(counts > 0, weights, 1e-9), pivoting=True)[2]
        bound, free = order[: len(laws)], np.sort(order[len(laws) :])
        follow = -np.linalg.solve(laws[:, bound], laws[:, free])
        follow[abs(follow) < 1e-12] = 0
        basis = np.eye(field.width)[:, free]
        basis[bound] = follow
        gains, losses = field.slopes(counts)
        turnover = np.where(counts > 0, abs(np.array(field.flows(counts))).sum(axis=0) / counts, 0)
        net, gross = (gains - losses)[free], (abs(gains) + abs(losses) + np.diag(turnover))[free]
        return cls(
            free,
            basis,
            net[:, free] + net[:, bound] @ follow,
            gross[:, free] + gross[:, bound] @ abs(follow),
        )

    def among(self, types: NDArray[np.bool_]) -> "Linearised":
        """Return the same if only some types may change."""
        kept = types[self.free]
        both = np.ix_(kept, kept)
        return Linearised(
            self.free[kept], self.basis[:, kept], self.jacobian[both], self.gross[both]
        )

    def eigenvalues(self) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        """Return the eigenvalues by falling real part, and which real parts differ from zero."""
        values, errors = self.jacobian.diagonal().astype(complex), self.gross.diagonal().copy()
        # Counts that do not act on each other both ways, like absent types, are taken apart.
        number, labels = csgraph.connected_components(self.jacobian != 0, connection="strong")
        for members in (np.flatnonzero(labels == label) for label in range(number)):
            if len(members) > 1:
                block = np.ix_(members, members)
                values[members], errors[members] = _spectrum(
                    self.jacobian[block], self.gross[block]
                )
        is_clear = (abs(values.real) > _ROUNDING * errors) | np.isinf(values.real)
        order = np.lexsort((-values.imag, -values.real))
        return (values if values.imag.any() else values.real)[order], is_clear[order]


def _spectrum(matrix: Floats, gross: Floats) -> tuple[Any, Any]:
    """Return the eigenvalues, and how much each can change with the `gross` entries."""
    if not np.isfinite(matrix).all():
        return np.nan, np.nan
    units = linalg.matrix_balance(matrix, permute=False, separate=True)[1][0]
    matrix, gross = (one * units / units[:, None] for one in (matrix, gross))
    decomposed: Any = linalg.eig(matrix, left=True)
    values, left, right = decomposed
    overlaps = (left.conj() * right).sum(axis=0)
    # A repeated eigenvalue may lack its own vectors, and then keeps half of its digits.
    is_simple = abs(overlaps) > 1e-6
    overlaps[~is_simple] = 1
    # Rayleigh's quotient is right in each mode's own scale, and not just in that of the fastest.
    refined = (left.conj() * (matrix @ right)).sum(axis=0) / overlaps
    refined = np.where(values.imag == 0, refined.real, refined)
    refined[values.imag < 0] = refined[values.imag > 0].conj()
    errors = (abs(left) * (gross @ abs(right))).sum(axis=0) / abs(overlaps)
    return np.where(is_simple, refined, values), np.where(is_simple, errors, 1e7 * gross.max())
