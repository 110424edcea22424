"""One resident and one mutant: the class of their game, and what it does to the population.

A game is the matrix `[[a11, a12], [a21, a22]]`, resident first, with the focal player in the
row. Each function also takes a stack of games, of shape `(..., 2, 2)`.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from evoeco import checks
from evoeco_mutants._parameters import BIRTH, DEATH, SCALE, Floats, Parameters, exponential_rate

RESIDENT_DOMINANCE = "resident dominance"
COORDINATION = "coordination"
COEXISTENCE = "coexistence"
MUTANT_DOMINANCE = "mutant dominance"
CLASSES = (RESIDENT_DOMINANCE, COORDINATION, COEXISTENCE, MUTANT_DOMINANCE)


def _four_payoffs(payoffs: ArrayLike) -> tuple[Floats, Floats, Floats, Floats]:
    games = checks.reals(payoffs, "payoffs")
    if (games <= 0).any():
        raise ValueError(f"payoffs must be finite and above 0, got {games.min()}")
    if games.shape[-2:] != (2, 2):
        raise ValueError(
            f"payoffs must be a 2 x 2 matrix or a stack of them, got the shape {games.shape}"
        )
    a11, a12, a21, a22 = games[..., 0, 0], games[..., 0, 1], games[..., 1, 0], games[..., 1, 1]
    if (tied := (a21 == a11) | (a22 == a12)).any():
        raise ValueError(
            f"the payoffs {games[tied][0].tolist()} lie on the border between two classes; "
            "the two entries of each column must differ"
        )
    return a11, a12, a21, a22


def game_class(payoffs: ArrayLike) -> NDArray[np.str_]:
    """Return the class of a resident-mutant game (Table I).

    Args:
        payoffs: `[[a11, a12], [a21, a22]]`, resident first, or a stack of such games.

    Returns:
        For each game "resident dominance" (a21 < a11, a22 < a12), "coordination" (a21 < a11,
        a22 > a12), "coexistence" (a21 > a11, a22 < a12) or "mutant dominance" (the rest).
    """
    a11, a12, a21, a22 = _four_payoffs(payoffs)
    return np.array(CLASSES)[2 * (a21 > a11) + (a22 > a12)]


def class_probabilities(*, theta: float) -> dict[str, float]:
    """Return the chance of each `game_class` for a mutant of a lone resident (Fig. 3b)."""
    exponential_rate(theta)
    worse, better = (1 - theta) / 2, theta / 2
    return dict(zip(CLASSES, (worse, worse, better, better), strict=True))


def dilemma_probability(*, theta: float) -> float:
    """Return the chance of a prisoner's dilemma, a21 > a11 > a22 > a12.

    It is `theta (1 - theta)^2 / 2`; the caption of Fig. 3 lacks the square.
    """
    exponential_rate(theta)
    return theta * (1 - theta) ** 2 / 2


def new_capacity(
    payoffs: ArrayLike, *, birth: float = BIRTH, death: float = DEATH, scale: float = SCALE
) -> Floats:
    """Return K', the carrying capacity once the mutant is established (Eq. 5).

    Where the resident dominates it is the old one, `a11 scale (birth - death)`.

    Args:
        payoffs: As for `game_class`.
        birth: lambda_b.
        death: lambda_d.
        scale: M.
    """
    unit = Parameters(birth=birth, death=death, scale=scale).capacity
    a11, a12, a21, a22 = _four_payoffs(payoffs)
    coexist = (a21 > a11) & (a22 < a12)
    mixed = a11 * a21 * (a12 - a22) + a12 * a22 * (a21 - a11)
    mixed = mixed / np.where(coexist, a12 * a21 - a11 * a22, 1)
    return unit * np.where(coexist, mixed, np.where(a22 > a12, a22, a11))


def establishment_probability(
    payoffs: ArrayLike, *, birth: float = BIRTH, death: float = DEATH, scale: float = SCALE
) -> Floats:
    """Return phi, the chance that one mutant takes over or comes to coexist (Eqs. 9, 12, 13).

    Eq. 9, for a21 > a11, needs a large population and is too low near a21 = a11. Eq. 12, for
    coordination, is a rough estimate; `M a12` stands inside its exponential, unlike in print.
    `ee.theory.exact` solves any one game without approximation.

    Args:
        payoffs: As for `game_class`.
        birth: lambda_b.
        death: lambda_d.
        scale: M.
    """
    growth = Parameters(birth=birth, death=death, scale=scale).growth
    a11, a12, a21, a22 = _four_payoffs(payoffs)
    invades = growth / birth * (1 - a11 / a21)
    outlasts = np.exp(-scale * a12 * np.maximum(1 - a21 / a11, 0) * (growth * a11 / a21 + death))
    return np.where(a21 > a11, invades, np.where(a22 > a12, outlasts, 0))[()]
