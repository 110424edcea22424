"""Averages over all mutants of one resident: how often they fix, and with what payoff."""

import math
from collections.abc import Callable, Iterable
from typing import Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from evoeco import checks
from evoeco_mutants._parameters import Floats, ModelKeywords, Parameters, exponential_rate
from evoeco_mutants.formulas.game_classes import (
    CLASSES,
    COEXISTENCE,
    COORDINATION,
    MUTANT_DOMINANCE,
)

Form = Literal["printed", "derived", "asymptotic"]


def dominance_fixation_probability(*, theta: float, **model: Unpack[ModelKeywords]) -> float:
    """Return <phi>_dm, the chance that a mutant dominates and fixes (Eqs. F1, 23).

    It holds for large populations: at the standard parameters and theta = 0.1, simulation
    gives 21% more.

    Args:
        theta: The chance that a new payoff exceeds the maternal one.
        **model: Other arguments of `mutant_interactors`.
    """
    from scipy.special import expn

    p = Parameters(**model)
    # E2(L) is the paper's theta - L Gamma(0, L), without the cancellation.
    return p.growth / (2 * p.birth) * float(expn(2, exponential_rate(theta)))


def coordination_fixation_probability(
    *, theta: float, form: Form = "printed", **model: Unpack[ModelKeywords]
) -> float:
    """Return <phi>_cd, the chance that a mutant plays a coordination game and fixes.

    Args:
        theta: The chance that a new payoff exceeds the maternal one.
        form: "printed" is the integral F2, which is nearest to simulation. "derived" is the
            integral that follows from Eq. 12, whose exponent is smaller by a21 / a11.
            "asymptotic" is Eq. F10, which needs `payoff scale birth >> 2 ln(1 / theta)` and is
            poor below theta = 0.02.
        **model: Other arguments of `mutant_interactors`; `payoff` is the resident's.
    """
    rate, p = exponential_rate(theta), Parameters(**model)
    if form not in ("printed", "derived", "asymptotic"):
        raise ValueError(f"form must be 'printed', 'derived' or 'asymptotic', got {form!r}")
    if form != "asymptotic":
        return _over_coordination(lambda h: rate**2 / (2 * rate + h), rate, p, form)
    size = p.payoff * p.scale * p.birth
    if size <= 2 * rate:
        raise ValueError(
            f"Eq. F10 needs payoff * scale * birth ({size:g}) far above 2 ln(1 / theta) "
            f"({2 * rate:g}); pass form='printed'"
        )
    return theta * rate**2 / size * math.log(size / (2 * rate))


def mutations_per_fixation(
    *, theta: float, form: Form = "asymptotic", **model: Unpack[ModelKeywords]
) -> float:
    """Return xi, the mean number of mutations from one fixation to the next (Eqs. 22, 23).

    Args:
        theta: The chance that a new payoff exceeds the maternal one.
        form: Of `coordination_fixation_probability`. The paper takes the asymptotic one here.
        **model: Other arguments of `mutant_interactors`; `payoff` is the resident's.
    """
    dominance = dominance_fixation_probability(theta=theta, **model)
    return 1 / (dominance + coordination_fixation_probability(theta=theta, form=form, **model))


def capacity_change(
    *, theta: float, classes: Iterable[str] = (MUTANT_DOMINANCE,), **model: Unpack[ModelKeywords]
) -> float:
    """Return the mean relative change of the carrying capacity by one mutation (Eqs. 6, 14).

    Args:
        theta: The chance that a new payoff exceeds the maternal one.
        classes: The classes of `game_class` to count. The default gives Eq. 14. At small theta,
            coordination (with phi of Eq. 12) adds about as much again.
        **model: Other arguments of `mutant_interactors`.
    """
    from scipy.integrate import dblquad

    rate, p = exponential_rate(theta), Parameters(**model)
    chosen = {classes} if isinstance(classes, str) else set(classes)
    if not chosen <= set(CLASSES):
        raise ValueError(f"classes must be among {CLASSES}, got {classes!r}")

    # Both integrands have the integrals over a12 and a22 done, as far as they are elementary.
    def coordination(h: float) -> float:
        both = 2 * rate + h
        return rate**2 / both * (1 / rate + 1 / both - 1)

    def coexistence(excess: float, r: float) -> float:
        z = 1 + excess / rate  # z = a21 / a11 and r = a22 / a12
        change = r * (z - 1) / (z - r) * (2 / (rate * (1 + r)) - 1) / (1 + r) ** 2
        return math.exp(-excess) * (1 - 1 / z) * change

    total = 0.0
    if MUTANT_DOMINANCE in chosen:
        total += dominance_fixation_probability(theta=theta, **model) * (1.5 / rate - 1)
    if COORDINATION in chosen:
        total += _over_coordination(coordination, rate, p, "derived")
    if COEXISTENCE in chosen:
        total += theta * p.growth / p.birth * dblquad(coexistence, 0, 1, 0, math.inf)[0]
    return total


def jump_density(ratio: ArrayLike, *, theta: float) -> Floats:
    """Return the density of a22 / a11 after the fixation of a dominant mutant (Eq. 15).

    Its mean is `3 / (2 ln(1 / theta))`. The density of the logarithm (Eq. 16) is `ratio` times it.

    Args:
        ratio: The new payoff over the old: a number or an array.
        theta: The chance that a new payoff exceeds the maternal one.
    """
    rate, v = exponential_rate(theta), checks.reals(ratio, "ratio", least=0)
    return -2 * rate * np.exp(-rate * v) * np.expm1(-rate * v)


def coordination_jump_density(
    ratio: ArrayLike,
    *,
    theta: float,
    form: Literal["printed", "derived"] = "printed",
    **model: Unpack[ModelKeywords],
) -> Floats:
    """Return the density of a22 / a11 after a fixation in a coordination game (Eq. B1).

    Args:
        ratio: The new payoff over the old: a number or an array.
        theta: The chance that a new payoff exceeds the maternal one.
        form: As for `coordination_fixation_probability`.
        **model: Other arguments of `mutant_interactors`; `payoff` is the resident's.
    """
    rate, p, ratios = (
        exponential_rate(theta),
        Parameters(**model),
        checks.reals(ratio, "ratio", least=0),
    )
    if form not in ("printed", "derived"):
        raise ValueError(f"form must be 'printed' or 'derived', got {form!r}")

    def weight(v: float) -> float:
        return _over_coordination(
            lambda h: -math.expm1(-(rate + h) * v) / (rate + h), rate, p, form
        )

    weights = np.reshape([weight(v) for v in ratios.flat], ratios.shape)
    total = coordination_fixation_probability(theta=theta, form=form, **model)
    density: Floats = rate**3 * np.exp(-rate * ratios) * weights / total
    return density


def _over_coordination(
    function: Callable[[float], float], rate: float, p: Parameters, form: Form
) -> float:
    """Integrate `theta^z function(h)` over z = a21 / a11 < 1, where phi = exp(-h a12 / a11)."""
    from scipy.integrate import quad

    size, power = p.payoff * p.scale, 2 if form == "printed" else 1

    # The integrand has a peak of width 1 / size at z = 1, which ln(1 - z) spreads out.
    def integrand(log_gap: float) -> float:
        gap, z = math.exp(log_gap), -math.expm1(log_gap)
        h = size * gap * (p.growth + z * p.death) / z**power
        return math.exp(-rate * z) * function(h) * gap

    peak = min(math.log(rate / (size * p.birth)), -1)
    return quad(integrand, peak - 40, 0, points=[peak], epsabs=1e-14 / size, epsrel=1e-10)[0]
