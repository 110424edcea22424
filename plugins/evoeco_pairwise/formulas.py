"""Closed forms for large populations, with death rates 1 / (payoff M).

Two types X and Y play the matrix [[a, b], [c, d]]. `growth` is r, the birth rate less the death
rate, and `scale` is M.
"""

import math
from fractions import Fraction
from typing import Literal

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco import checks
from evoeco_pairwise._checks import Rates, per_type
from evoeco_pairwise.games import Payoffs, positive_game

GameClass = Literal["X dominates", "Y dominates", "coexistence", "coordination", "degenerate"]

_ORDERS = (
    ("Kx", "x*", "Ky", "y*"),
    ("Kx", "Ky", "x*", "y*"),
    ("Kx", "Ky", "y*", "x*"),
    ("Ky", "y*", "Kx", "x*"),
    ("Ky", "Kx", "y*", "x*"),
    ("Ky", "Kx", "x*", "y*"),
)


@attrs.frozen
class Ranking:
    """The order of the four sizes of a coexistence game.

    Attributes:
        row: The row of the supplement's Table 1, from 1 to 6.
        order: "Kx" and "Ky" (each type alone) and "x*" and "y*" (together), largest first.
    """

    row: int
    order: tuple[str, ...]


def _exact_payoffs(payoffs: Payoffs) -> list[Fraction]:
    # Exact arithmetic: the signs of these differences of products decide the answers.
    return [Fraction(entry) for entry in positive_game(payoffs, size=2).payoffs.ravel().tolist()]


def classify(payoffs: Payoffs) -> GameClass:
    """Return the class of a two-type game with equal growth rates.

    X is the first type and Y the second. A game with a = c or b = d is "degenerate".
    """
    a, b, c, d = _exact_payoffs(payoffs)
    if a == c or b == d:
        return "degenerate"
    if a > c:
        return "X dominates" if b > d else "coordination"
    return "coexistence" if b > d else "Y dominates"


def carrying_capacities(payoffs: Payoffs, *, growth: Rates, scale: float) -> NDArray[np.float64]:
    """Return each type's equilibrium when it is alone, K = a M r (Eq. 7), for any number of types.

    `growth` is one rate for all types, or one for each.
    """
    own = np.diagonal(positive_game(payoffs).payoffs)
    rates = np.array(per_type(growth, len(own), "growth"))
    return np.asarray(own * rates * checks.positive(scale, "scale"))


def interior_equilibrium(
    payoffs: Payoffs, *, growth: Rates, scale: float
) -> tuple[float, float] | None:
    """Return the equilibrium (x*, y*) with both types, or None if there is no single one.

    Its sum is the paper's Kcox. `growth` is one rate for both types, or one for each.
    """
    a, b, c, d = _exact_payoffs(payoffs)
    r_x, r_y = map(Fraction, per_type(growth, 2, "growth"))
    size = Fraction(checks.positive(scale, "scale"))
    if b * c == a * d:
        return None
    x = size * a * c * (b * r_x - d * r_y) / (b * c - a * d)
    y = size * b * d * (c * r_y - a * r_x) / (b * c - a * d)
    return (float(x), float(y)) if x > 0 and y > 0 else None


def eigenvalues(payoffs: Payoffs, *, growth: float) -> dict[str, tuple[float, float]]:
    """Return the eigenvalues at each equilibrium, for equal growth rates (Eqs. S14-S17).

    The keys are "origin", "X" and "Y" (that type alone) and, where it exists, "interior".
    """
    a, b, c, d = _exact_payoffs(payoffs)
    r = checks.positive(growth, "growth")
    values = {
        "origin": (r, r),
        "X": (-r, r * float((c - a) / c)),
        "Y": (-r, r * float((b - d) / b)),
    }
    if (b - d) * (c - a) > 0:
        values["interior"] = (-r, -r * float((b - d) * (c - a) / (b * c - a * d)))
    return values


def ranking(payoffs: Payoffs) -> Ranking:
    """Return the order of Kx, Ky, x* and y* in a coexistence game (the supplement's Table 1).

    It needs equal growth rates, and depends neither on them nor on the scale. A game of another
    class, or one in which two of the sizes are equal, is refused.
    """
    a, b, c, d = _exact_payoffs(payoffs)
    if (kind := classify(payoffs)) != "coexistence":
        raise ValueError(f"payoffs must be a coexistence game (a < c, b > d), got {kind!r}")
    # Rows 4 to 6 are rows 1 to 3 with the types exchanged.
    first = 1 if a > d else 4
    if a < d:
        a, b, c, d = d, c, b, a
    pivot, high, low = b * c * (a - d), a * d * (c - d), a * d * (c - b)
    if a == d or pivot in (high, low):
        raise ValueError("two of Kx, Ky, x* and y* are equal in this game, so it has no ranking")
    row = first + (pivot < high) + (pivot < low)
    return Ranking(row, _ORDERS[row - 1])


def invasion_probability(payoffs: Payoffs, *, birth: Rates, death: Rates) -> float:
    """Return the chance that one X establishes itself among Ky residents Y, as M grows large.

    It is max(0, r_x - r_y d / b) over the birth rate of X. In a dominance game this is the limit
    of the fixation probability. Rates are one for both types, or one for each.
    """
    _, b, _, d = _exact_payoffs(payoffs)
    births, deaths = per_type(birth, 2, "birth", checks.positive), per_type(death, 2, "death")
    r_x, r_y = births[0] - deaths[0], births[1] - deaths[1]
    if r_y <= 0:
        raise ValueError(
            f"the residents have no carrying capacity: their birth rate {births[1]:g} must be "
            f"above their death rate {deaths[1]:g}"
        )
    return max(0.0, r_x - r_y * float(d / b)) / births[0]


def _tie_over_win_and_loss(tie: float, win: float, loss: float) -> tuple[float, float]:
    own = checks.positive(tie, "tie")
    return own / checks.positive(win, "win"), own / checks.positive(loss, "loss")


def cyclic_equilibrium(
    *, tie: float, win: float, loss: float, growth: float, scale: float
) -> float:
    """Return the count of each type at the interior equilibrium of `cyclic_game`."""
    p, q = _tie_over_win_and_loss(tie, win, loss)
    return (
        tie * checks.positive(scale, "scale") * checks.non_negative(growth, "growth") / (1 + p + q)
    )


def cyclic_eigenvalues(
    *, tie: float, win: float, loss: float, growth: float
) -> tuple[complex, complex, complex]:
    """Return the eigenvalues at the interior equilibrium of `cyclic_game`.

    The orbits spiral inwards only if 1 / win + 1 / loss < 2 / tie. The replicator equation's
    condition, win + loss > 2 tie, is not enough.
    """
    p, q = _tie_over_win_and_loss(tie, win, loss)
    r = checks.positive(growth, "growth")
    spiral = r * complex((p + q) / 2 - 1, math.sqrt(3) / 2 * (q - p)) / (1 + p + q)
    return complex(-r), spiral, spiral.conjugate()


def explosion_threshold(*, payoff: float, death: float, competition: float) -> float:
    """Return the size above which one type of `payoffs_on_birth` explodes; infinite if none."""
    excess = checks.non_negative(payoff, "payoff") - checks.non_negative(competition, "competition")
    rate = checks.non_negative(death, "death")
    return rate / excess if excess > 0 else math.inf


def explosion_time(start: float, *, payoff: float, death: float, competition: float) -> float:
    """Return when the ODE of one type of `payoffs_on_birth` blows up; infinite if it never does."""
    threshold = explosion_threshold(payoff=payoff, death=death, competition=competition)
    if checks.non_negative(start, "start") <= threshold:
        return math.inf
    if death == 0:
        return 1 / ((payoff - competition) * start)
    return -math.log1p(-threshold / start) / death
