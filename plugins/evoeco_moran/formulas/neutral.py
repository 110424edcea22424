"""The order and the times in which neutral types are lost."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from evoeco_moran import _checks
from evoeco_moran._checks import Floats


def extinction_order_probability(start: ArrayLike, order: Sequence[int]) -> float:
    """Return the probability that neutral types are lost in a given order (Eq. 57).

    It is exact for both models, at any size.

    Args:
        start: The counts or frequencies, none of them zero.
        order: Each type's position in `start`, from the first that is lost to the winner.
    """
    shares = _checks.shares(start, "start")
    if not shares.all():
        raise ValueError(f"start has a zero at position {shares.argmin()}; leave that type out")
    positions = _checks.per_type(order, "order", 1)
    if sorted(positions.tolist()) != list(range(len(shares))):
        raise ValueError(f"order must hold each of 0 to {len(shares) - 1} once, got {order!r}")
    lost = shares[positions.astype(int)]
    return float(np.prod(lost / np.cumsum(lost)))


# The sums of the paper run over all orders or subsets. The two functions below get the same
# values from one integral each: let type a ring after an exponential wait of rate z_a. Then the
# types ring in the order of Eq. 57, the winner first.


def _grid_of_waits(shares: Floats) -> tuple[Floats, float]:
    """Return a grid of waits that is even in the logarithm, and its step."""
    rarest = shares[shares > 0].min()
    if rarest < 1e-100:
        raise ValueError(f"start has a frequency of {rarest:g}, too small to tell from 0; use 0")
    # The integrands are smooth and die out at both ends, so a plain sum is exact to rounding.
    step = min(0.1, 0.5 / math.sqrt(len(shares)))
    return np.exp(np.arange(-38, 38 - math.log(rarest), step)), step


def first_loss_probabilities(start: ArrayLike) -> Floats:
    """Return each neutral type's probability of being the first that is lost (after Eq. 57).

    It is exact for both models, at any size.

    Args:
        start: The counts or frequencies. A type that is absent is never lost, and gets 0.
    """
    shares = _checks.shares(start, "start")
    present = shares > 0
    if present.sum() < 2:
        raise ValueError(f"start needs two or more types that are present, got {start!r}")
    waits, step = _grid_of_waits(shares)
    doses = np.outer(shares[present], waits)
    rung = np.log(-np.expm1(-doses))
    shares[present] = step * (doses * np.exp(rung.sum(axis=0) - rung - doses)).sum(axis=1)
    return shares


def extinction_times(start: ArrayLike) -> Floats:
    """Return T_r, the mean time to the r-th loss of a neutral type, for r = 1 to M - 1.

    The first entry is the first loss, and the last is fixation. In the Moran process the time is
    `t_M = N^2 T_r` (Eq. B1), and in the Lotka-Volterra model `tau = N T_r / b0` (Eq. 58). These
    are limits for large N: T_r is too long by about 0.5 / N.

    Args:
        start: The counts or frequencies. A type that is absent counts as lost at time 0.
    """
    shares = _checks.shares(start, "start")
    waits, step = _grid_of_waits(shares)
    # silent[k] is the chance that k types have not rung; T_r integrates P(k < r) / wait^2.
    silent = np.zeros((len(shares) + 1, len(waits)))
    silent[0] = 1
    for seen, share in enumerate(shares, start=1):
        one_more = silent[:seen] * np.exp(-share * waits)
        silent[:seen] *= -np.expm1(-share * waits)
        silent[1 : seen + 1] += one_more
    return np.cumsum(silent[:-2] @ (step / waits))
