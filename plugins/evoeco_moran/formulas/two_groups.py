"""Fixation under weak selection, when the types fall into two groups of equivalent ones."""

import functools
import itertools
import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

import evoeco as ee
from evoeco import checks
from evoeco_moran import _checks
from evoeco_moran._checks import Floats
from evoeco_moran.networks import payoff_matrix

# An integrand that has fallen by this many factors of e adds nothing more.
_DEPTH = 45.0


def tolerance(payoffs: Floats) -> float:
    """Return the difference below which two payoffs count as the same."""
    return 1e-9 * float(np.abs(payoffs).max())


def equivalent_groups(payoffs: Floats) -> list[list[int]]:
    """Group the types that are the same to first order, when a column's constant does not count."""
    relative, slack = payoffs - payoffs[-1], tolerance(payoffs)
    traits = np.hstack([relative, relative.T])
    groups: list[list[int]] = []
    for index, own in enumerate(traits):
        alike = (group for group in groups if np.abs(traits[group[0]] - own).max() <= slack)
        if (group := next(alike, None)) is None:
            groups.append([index])
        else:
            group.append(index)
    return groups


@functools.cache
def _gauss_legendre() -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(48)
    return (nodes + 1) / 2, weights / 2


@attrs.frozen
class _Diffusion:
    """The function exp(-push u - bend u^2 / 2), where push is s N h and bend is s N G.

    Its integral is the paper's erf (G > 0), erfi (G < 0) or exponential (G = 0). Taking it in
    logarithms covers all three, and neither overflows nor cancels.
    """

    push: float
    bend: float

    @classmethod
    def of(cls, game: ee.Game | ArrayLike, size: float, selection: float) -> "_Diffusion":
        g = payoff_matrix(game)
        if len(g) != 2:
            raise ValueError(f"game must have one row for each of two groups, but it has {len(g)}")
        strength = checks.positive(size, "size") * checks.real(selection, "selection")
        (own, against), (other, rest) = g.tolist()
        push, bend = strength * (against - rest), strength * (own - against - other + rest)
        if not abs(push) + abs(bend) <= 1e12:
            raise ValueError(
                f"size={size:g} times selection={selection:g} times the payoff differences is "
                "above 1e12, where no digit would be right; weaken selection"
            )
        return cls(push, bend)

    def exponent(self, u: float) -> float:
        return -u * (self.push + self.bend * u / 2)

    def cuts(self, low: float, high: float) -> list[float]:
        """Split an interval into parts in which the function is monotone."""
        turn = -self.push / self.bend if self.bend else low
        return [low, turn, high] if low < turn < high else [low, high]

    def log_integral(self, low: float, high: float) -> float:
        nodes, weights = _gauss_legendre()
        total = -math.inf
        for left, right in itertools.pairwise(self.cuts(low, high)):
            top = left if self.push + self.bend * (left + right) / 2 > 0 else right
            slope, length = abs(self.push + self.bend * top), right - left
            if length * (slope + self.bend * length / 2) > _DEPTH:
                root = math.sqrt(max(slope**2 + 2 * self.bend * _DEPTH, 0))
                length = 2 * _DEPTH / (slope + root)
            if length > 0:
                steps = length * nodes
                mean = weights @ np.exp(-steps * (slope + self.bend * steps / 2))
                total = np.logaddexp(total, self.exponent(top) + math.log(length) + math.log(mean))
        return float(total)

    def log_chances(self, z: float) -> tuple[float, float]:
        """Return ln Q and ln(1 - Q)."""
        below, above = self.log_integral(0, z), self.log_integral(z, 1)
        return -float(np.logaddexp(0, above - below)), -float(np.logaddexp(0, below - above))

    def time(self, z: float) -> float:
        """Integrate the mean time spent at each frequency."""
        from scipy.integrate import quad

        if z in (0, 1):
            return 0.0
        mirror = _Diffusion(-self.push - self.bend, self.bend)
        total = 0.0
        for side, start, chance in zip(
            (mirror, self), (1 - z, z), self.log_chances(z), strict=True
        ):

            def stay(x: float, side: _Diffusion = side, chance: float = chance) -> float:
                spent = chance + side.log_integral(0, x) - side.exponent(x)
                return math.exp(spent) / (x * (1 - x)) if 0 < x < 1 else 0.0

            # Strong selection makes thin layers at the cuts, which the breaks keep in sight.
            cuts = side.cuts(0, start)
            layers = [cut + way * 10.0**-k for cut in cuts for way in (-1, 1) for k in range(1, 10)]
            breaks = [x for x in (*cuts, *layers) if 0 < x < start]
            try:
                total += quad(stay, 0, start, points=breaks or None, limit=400, epsabs=0)[0]
            except OverflowError:
                return math.inf
        return total


def _frequencies(frequency: ArrayLike) -> Floats:
    return checks.reals(frequency, "frequency", least=0, most=1, dimensions=[0, 1])


def group_fixation_probability(
    game: ee.Game | ArrayLike, frequency: ArrayLike, *, size: float, selection: float
) -> Any:
    """Return Q, the probability that the first of two groups fixes (Eqs. 60, 63, 64, B4, B10).

    With `h = g_12 - g_22` and `G = g_11 - g_12 - g_21 + g_22`, it is `I(z) / I(1)`, where I(z)
    integrates `exp(-s N (h u + G u^2 / 2))` from 0 to z. That gives erf for G > 0 and erfi for
    G < 0: the paper prints the reverse. It holds for large N and small s, at any N s.

    Args:
        game: The payoffs g between the groups: a two-player game, a matrix, or two constants rho.
        frequency: z, the first group's share at the start: a number or a list.
        size: N.
        selection: s.
    """
    diffusion = _Diffusion.of(game, size, selection)
    chance = np.vectorize(lambda z: math.exp(diffusion.log_chances(z)[0]), [float])
    with np.errstate(under="ignore"):
        return chance(_frequencies(frequency))[()]


def group_fixation_time(
    game: ee.Game | ArrayLike, frequency: ArrayLike, *, size: float, selection: float
) -> Any:
    """Return T, the mean time until one of two groups is left, in the same diffusion limit.

    This goes beyond the paper. As with `extinction_times`, `t_M = N^2 T` and `tau = N T / b0`.
    A time above about 1e300 is returned as infinity. The arguments are those of
    `group_fixation_probability`.
    """
    diffusion, z = _Diffusion.of(game, size, selection), _frequencies(frequency)
    return np.reshape([diffusion.time(one) for one in z.ravel().tolist()], z.shape)[()]


def fixation_probabilities(
    game: ee.Game | ArrayLike, start: ArrayLike, *, size: float, selection: float
) -> Floats:
    """Return each type's probability of fixing, if the types form one group or two (Eqs. 60, 62).

    Types are in one group if the game cannot tell them apart, but for a constant in each column.
    A group's chance, from `group_fixation_probability`, is shared out by the starting counts.

    Args:
        game: The payoffs g among all types: a two-player game, a matrix, or constants rho.
        start: The counts or frequencies.
        size: N.
        selection: s.

    Raises:
        ValueError: If the types that are present form three groups or more.
    """
    payoffs, shares = payoff_matrix(game), _checks.shares(start, "start")
    _checks.same_length(game=payoffs, start=shares)
    size, selection = checks.positive(size, "size"), checks.real(selection, "selection")
    present = np.flatnonzero(shares)
    among = payoffs[np.ix_(present, present)]
    groups = [present[group] for group in equivalent_groups(among)]
    if len(groups) == 1 or selection == 0:
        return shares
    if len(groups) > 2:
        raise ValueError(
            f"the types of game form {len(groups)} different groups, but the formula is for two; "
            "use ee.ensemble or ee.theory.exact"
        )
    leaders = [group[0] for group in groups]
    diffusion = _Diffusion.of(payoffs[np.ix_(leaders, leaders)], size, selection)
    chances = diffusion.log_chances(min(float(shares[groups[0]].sum()), 1))
    for group, chance in zip(groups, chances, strict=True):
        shares[group] = shares[group] / shares[group].sum() * math.exp(chance)
    return shares
