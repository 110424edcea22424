"""Fixation probabilities to first order in the intensity of selection."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import evoeco as ee
from evoeco import checks
from evoeco_dilemmas.formulas.selection import (
    ROUNDING,
    Floats,
    Strategies,
    advantages,
    binomial_mean,
    fitnesses,
    payoff_table,
    vital_rates,
)

# A mode with less than this share of the gradient is rounding error.
_NEGLIGIBLE = 1e-9


def psi(
    z: ArrayLike, *, players: int, scale: float, birth: float, death: float, mode: int | None = None
) -> Any:
    """Return the factor by which the starting size weighs selection in Eqs. 5-8.

    With `q = z^(d - 1)` and `L = (m + 1) (m + 2) / 2`, it solves Eq. B.16:

        0 = z^(d - 2) (z + 1/M) + z (beta - delta - q) psi'
            + (beta + delta + q) (z psi'' / (2 M) - L psi / (z M))

    The paper fixes psi at z = 1e-4 and z = 10. Here the ends lie so far from every z that their
    values do not matter.

    Args:
        z: The number of individuals over `scale`: a number or an array, from 1e-12 to 1e6.
        players: d.
        scale: M, from 0.1 to 1e12.
        birth: beta.
        death: delta.
        mode: m, from 0 to d - 1. By default it is the top one, as in Eq. B.16. With three
            players, 2, 1 and 0 give Eqs. B.8, B.9 and B.10.
    """
    densities = checks.reals(z, "z", least=1e-12, most=1e6)
    power = checks.whole(players, "players", least=2, most=100) - 1
    scale = float(checks.reals(scale, "scale", least=0.1, most=1e12, dimensions=[0]))
    birth, death = vital_rates(birth, death)
    mode = power if mode is None else checks.whole(mode, "mode", most=power)
    if not densities.size:
        return densities
    logs, places = np.unique(np.log(densities), return_inverse=True)
    values = _solve_psi(tuple(logs), power, scale, birth, death, (mode + 1) * (mode + 2))
    return values[places].reshape(densities.shape)[()]


@functools.lru_cache(maxsize=128)
def _solve_psi(
    log_densities: tuple[float, ...],
    power: int,
    scale: float,
    birth: float,
    death: float,
    decay: int,
) -> Floats:
    """Solve `psi'' + drift psi' - decay psi + source = 0` in u = ln z, at increasing values of u.

    The solutions that stay bounded on one side obey `psi' = slope (psi - level)`. Sweeping slope
    and level inwards from each side is stable at any scale, and psi is where the two agree.
    """
    from scipy.integrate import odeint
    from scipy.special import expit

    logs, turnover = np.array(log_densities), birth + death

    def coefficients(u: float) -> tuple[float, float]:
        size, excess = scale * math.exp(u), power * u - math.log(turnover)
        crowded, free = float(expit(excess)), float(expit(-excess))
        return 2 * size * ((birth - death) / turnover * free - crowded) - 1, 2 * crowded * (
            size + 1
        )

    def change(state: Floats, offset: float, end: float) -> tuple[float, float]:
        (slope, level), (drift, source) = state.tolist(), coefficients(end + offset)
        return decay - slope * (slope + drift), (source - decay * level) / slope

    def jacobian(state: Floats, offset: float, end: float) -> list[list[float]]:
        (slope, level), (drift, source) = state.tolist(), coefficients(end + offset)
        return [[-2 * slope - drift, 0], [(decay * level - source) / slope**2, -decay / slope]]

    def sweep(end: float, points: Floats, sign: int) -> Floats:
        # The start is forgotten on the way. One that is not yet at rest lets the solver find out
        # that the equations are stiff.
        path, report = odeint(
            change, [sign, 0], [0, *(points - end)], args=(end,), Dfun=jacobian,
            rtol=1e-11, atol=1e-30, mxstep=200_000, full_output=True,
        )  # fmt: skip
        if report["message"] != "Integration successful.":
            raise ValueError(
                f"psi cannot be solved for scale={scale:g}, birth={birth:g} and death={death:g}; "
                "choose less extreme values"
            )
        return np.asarray(path[1:].T)

    crowding = max(math.exp(logs[-1]), (3 * turnover) ** (1 / power))
    rising, below = sweep(min(logs[0], -math.log(scale)) - 24, logs, 1)
    falling, above = sweep(math.log(2 * crowding + 100 / scale), logs[::-1], -1)[:, ::-1]
    return np.asarray(np.maximum((rising * below - falling * above) / (rising - falling), 0))


def _jacobi_modes(gaps: Floats) -> tuple[Floats, Floats]:
    """Expand D(p) in the Jacobi polynomials J_m. Return the coefficients, and each one's share."""
    from scipy.special import eval_jacobi, roots_jacobi

    nodes, weights = roots_jacobi(len(gaps), 1, 1)
    basis = eval_jacobi(np.arange(len(gaps))[:, None], 1, 1, nodes)
    norms = basis**2 @ weights
    coefficients = basis @ (weights * binomial_mean(gaps)((nodes + 1) / 2)) / norms
    sizes = np.abs(coefficients) * np.sqrt(norms)
    return coefficients, sizes / (sizes.max() or 1)


def _paper_mode(payoffs: Floats, shares: Floats) -> int:
    """Choose among Eqs. 5-8: the mode that D(p) is, else its degree up to 2, else the top mode."""
    if np.count_nonzero(shares > _NEGLIGIBLE) <= 1:
        return int(shares.argmax())
    gaps, rounding = advantages(payoffs), 8 * ROUNDING * np.abs(payoffs).max()
    low = (m for m in (1, 2) if (np.abs(np.diff(gaps, m + 1)) <= rounding).all())
    return next(low, len(gaps) - 1)


def _density(size: float, scale: float) -> float:
    return checks.positive(size, "size") / checks.positive(scale, "scale")


def _warn_unless_probability(probability: Any, selection: float) -> Any:
    if np.any((probability < 0) | (probability > 1)):
        checks.warn(
            f"selection={selection:g} is too strong for a first-order formula, which leaves the "
            "range 0 to 1; use ee.theory.exact or ee.ensemble",
            topic="selection too strong for a first-order formula",
        )
    return probability


def weak_fixation_probability(
    game: ee.Game,
    frequency: ArrayLike,
    *,
    size: float,
    selection: float,
    scale: float,
    birth: float,
    death: float,
    mode: int | None = None,
    strategies: Strategies | None = None,
) -> Any:
    """Return the paper's probability that the first strategy fixes (Eqs. 5-8).

    It is `p + omega p (1 - p) D(p) psi(z)`, with the mean payoff difference D. That is right to
    first order only if D is a single mode: constant (Eq. 7, mode 0), linear with its root at 1/2
    (Eq. 6, mode 1), a multiple of `p^2 - p + 1/5` (Eq. 5, mode 2), and so on. Otherwise it is
    qualitative at best, and `mode_sum_fixation_probability` is the one to use.

    Args:
        game: Any game.
        frequency: p, the first strategy's share at the start: a number or an array.
        size: The number of individuals at the start, z M.
        selection: omega.
        scale: M.
        birth: beta, the same for both strategies.
        death: delta, the same for both strategies.
        mode: The mode of `psi`. By default it is the one that D is, if any; else the degree of a
            linear or quadratic D; else the top one (Eq. 8).
        strategies: As in `selection_gradient`.

    Warns:
        ModelWarning: If the game is outside the formula's conditions, or if selection is so strong
            that the result is no probability.
    """
    p = checks.reals(frequency, "frequency", least=0, most=1)
    payoffs = payoff_table(game, strategies)
    fitnesses(payoffs, selection)
    gaps = advantages(payoffs)
    _, shares = _jacobi_modes(gaps)
    mode = _paper_mode(payoffs, shares) if mode is None else mode
    weight = psi(
        _density(size, scale), players=len(gaps), scale=scale, birth=birth, death=death, mode=mode
    )
    if np.delete(shares, int(mode)).max() > _NEGLIGIBLE:
        condition = {
            0: "Eq. 7, a constant payoff difference",
            1: "Eq. 6, a linear payoff difference with its root at 1/2",
            2: "Eq. 5, a payoff difference proportional to p^2 - p + 1/5",
        }.get(mode, f"Eq. 8, a payoff difference that is the Jacobi polynomial of degree {mode}")
        checks.warn(
            f"this game is outside the condition of {condition}, so the result is qualitative "
            "at best; use mode_sum_fixation_probability or ee.theory.exact"
        )
    return _warn_unless_probability(
        p + selection * p * (1 - p) * binomial_mean(gaps)(p) * weight, selection
    )


def mode_sum_fixation_probability(
    game: ee.Game,
    frequency: ArrayLike,
    *,
    size: float,
    selection: float,
    scale: float,
    birth: float,
    death: float,
    strategies: Strategies | None = None,
) -> Any:
    """Return the probability that the first strategy fixes, to first order, for any game.

    This goes beyond the paper. The mean payoff difference is written as `sum_m e_m J_m(p)`, with
    the Jacobi polynomials `J_m(p) = P_m^(1,1)(2 p - 1)`, and each mode gets its own `psi`:
    `p + omega p (1 - p) sum_m e_m J_m(p) psi_m(z)`.

    Like Eqs. 5-8 it is a diffusion result for rates with powers (`self_interaction=True`).
    Falling factorials add a term that fades as `scale` grows, but that can be as large as the
    effect itself with 20 players at scale 100.

    The arguments are those of `weak_fixation_probability`.

    Warns:
        ModelWarning: If selection is so strong that the result is no probability.
    """
    from scipy.special import eval_jacobi

    p = checks.reals(frequency, "frequency", least=0, most=1)
    payoffs = payoff_table(game, strategies)
    fitnesses(payoffs, selection)
    coefficients, _ = _jacobi_modes(advantages(payoffs))
    z, players = _density(size, scale), len(coefficients)
    effect = sum(
        coefficient
        * eval_jacobi(mode, 1, 1, 2 * p - 1)
        * psi(z, players=players, scale=scale, birth=birth, death=death, mode=mode)
        for mode, coefficient in enumerate(coefficients)
    )
    return _warn_unless_probability(p + selection * p * (1 - p) * effect, selection)
