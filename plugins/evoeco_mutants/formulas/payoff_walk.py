"""The long run: the logarithm of the resident's payoff as a random walk that ends at a threshold.

Time is tau, the number of fixations, taken as continuous. The walk starts at ln(payoff) and is
absorbed at ln(threshold); B below is `ln(threshold / payoff)`.
"""

import math
from typing import NamedTuple, Unpack

import attrs
import numpy as np
from numpy.typing import ArrayLike

from evoeco import checks
from evoeco_mutants._parameters import Floats, ModelKeywords, Parameters, exponential_rate
from evoeco_mutants.formulas.fixation import Form, mutations_per_fixation
from evoeco_mutants.formulas.single_type import threshold_payoff

# Beyond this, the two terms of Eqs. D2 and D6 cancel to fewer than six digits.
_MAX_FIXATIONS = 1e9


def payoff_drift(*, theta: float) -> float:
    """Return V, the mean change of ln(payoff) at a fixation (Eq. 17)."""
    return math.log(2) - np.euler_gamma - math.log(exponential_rate(theta))


def payoff_diffusion() -> float:
    """Return D, half the variance of the change of ln(payoff) at a fixation, for any theta."""
    return math.pi**2 / 12 - math.log(2) ** 2


class ThetaThresholds(NamedTuple):
    """The values of theta at which the long run changes its nature.

    Attributes:
        survivors_grow: Above it, the mean capacity of the survivors is unbounded (V = -2 D).
        mean_grows: Above it, the mean capacity of all populations grows (V = -D).
        survival_possible: Above it, a population may last for ever (V = 0).
    """

    survivors_grow: float
    mean_grows: float
    survival_possible: float


def theta_thresholds(*, diffusion: bool = True) -> ThetaThresholds:
    """Return the three thresholds of theta (Appendix D).

    Args:
        diffusion: Replace the jumps by a diffusion, as the paper does: 0.108, 0.206 and 0.325.
            The jump law of Eq. 15 itself gives 0.146, 0.223 and 0.325.
    """
    neutral = math.log(2) - np.euler_gamma
    if diffusion:
        log_rates = [neutral + k * payoff_diffusion() for k in (2, 1, 0)]
    else:
        # The mean of v ln(v), of v - 1 and of ln(v) vanishes, for the ratio v of Eq. 15.
        log_rates = [1 - np.euler_gamma + math.log(2) / 3, math.log(1.5), neutral]
    return ThetaThresholds(*(math.exp(-math.exp(one)) for one in log_rates))


@attrs.frozen
class _PayoffWalk:
    drift: float
    barrier: float
    parameters: Parameters

    def log_mass(self, drift: float, tau: Floats, asymptotic: bool) -> Floats:
        """Return the log of the chance that a walk with this drift is not yet absorbed."""
        from scipy.special import erfcx, log_ndtr

        d, b = payoff_diffusion(), self.barrier
        if asymptotic and drift > 0:
            return np.full_like(tau, math.log(-math.expm1(drift * b / d)))
        if asymptotic and drift == 0:
            return math.log(-b) - np.log(math.pi * d * tau) / 2
        if asymptotic:
            factor = math.log(-2 * b * math.sqrt(d / math.pi) / drift**2) + drift * b / (2 * d)
            return factor - 1.5 * np.log(tau) - drift**2 * tau / (4 * d)
        direct, image = ((drift * tau + sign * b) / np.sqrt(2 * d * tau) for sign in (-1, 1))
        # The image term over the direct one. In the left tail both underflow; erfcx does not.
        in_tail = erfcx(-np.minimum(image, 0) / math.sqrt(2)) / erfcx(-direct / math.sqrt(2))
        log_elsewhere = drift * b / d + log_ndtr(image) - log_ndtr(direct)
        ratio = np.where(image < 0, in_tail, np.exp(np.minimum(log_elsewhere, 0)))
        return np.asarray(log_ndtr(direct) + np.log1p(-ratio))


def _payoff_walk(theta: float, threshold: float | None, model: ModelKeywords) -> _PayoffWalk:
    p = Parameters(**model)
    if threshold is None:
        threshold = threshold_payoff(theta=theta, **model)
    if checks.positive(threshold, "threshold") >= p.payoff:
        raise ValueError(
            f"payoff ({p.payoff:g}) must lie above the threshold ({threshold:g}), where the walk "
            "ends; below it, see single_type_extinction_time"
        )
    return _PayoffWalk(payoff_drift(theta=theta), math.log(threshold / p.payoff), p)


def _checked_fixations(fixations: ArrayLike, *, zero: bool = True) -> Floats:
    tau = checks.reals(fixations, "fixations", least=0, most=_MAX_FIXATIONS)
    if not (zero or tau.all()):
        raise ValueError("fixations must be above 0 here")
    # The formulas divide by tau, and have reached their limits at 0 long before this.
    return np.maximum(tau, 1e-100)


def log_payoff_density(
    log_payoff: ArrayLike,
    fixations: ArrayLike,
    *,
    theta: float,
    threshold: float | None = None,
    **model: Unpack[ModelKeywords],
) -> Floats:
    """Return c, the density of u = ln(payoff) among populations that still live (Eq. 18).

    It integrates to `survival_probability`. The density of the payoff (Eq. D1) is c / payoff.

    Args:
        log_payoff: u, a number or an array.
        fixations: tau, above 0; it is broadcast against `log_payoff`.
        theta: The chance that a new payoff exceeds the maternal one.
        threshold: a~; by default `threshold_payoff`.
        **model: Other arguments of `mutant_interactors`.
    """
    walk, tau = _payoff_walk(theta, threshold, model), _checked_fixations(fixations, zero=False)
    u = np.asarray(log_payoff, dtype=np.float64) - math.log(walk.parameters.payoff)
    if np.isnan(u).any():
        raise ValueError(f"log_payoff must hold numbers, got {log_payoff!r}")
    spread = 4 * payoff_diffusion() * tau
    free = np.exp(-((u - walk.drift * tau) ** 2) / spread) / np.sqrt(math.pi * spread)
    return np.asarray(
        free * -np.expm1(4 * walk.barrier * np.maximum(u - walk.barrier, 0) / spread)
    )[()]


def survival_probability(
    fixations: ArrayLike,
    *,
    theta: float,
    threshold: float | None = None,
    asymptotic: bool = False,
    **model: Unpack[ModelKeywords],
) -> Floats:
    """Return P_surv, the chance that the population still lives (Eq. D6).

    Args:
        fixations: tau, a number or an array.
        theta: The chance that a new payoff exceeds the maternal one.
        threshold: a~; by default `threshold_payoff`.
        asymptotic: Give the leading term for large tau (Eq. D7). Where it decays it has the
            factor tau^(-3/2), not the printed tau^(-1/2).
        **model: Other arguments of `mutant_interactors`.
    """
    walk, tau = (
        _payoff_walk(theta, threshold, model),
        _checked_fixations(fixations, zero=not asymptotic),
    )
    return np.exp(walk.log_mass(walk.drift, tau, asymptotic))


def mean_capacity(
    fixations: ArrayLike,
    *,
    theta: float,
    threshold: float | None = None,
    survivors: bool = False,
    asymptotic: bool = False,
    **model: Unpack[ModelKeywords],
) -> Floats:
    """Return <K>, the mean carrying capacity, in which extinct populations count as 0 (Eq. D2).

    It is infinite where it exceeds the range of a float.

    Args:
        fixations: tau, a number or an array.
        theta: The chance that a new payoff exceeds the maternal one.
        threshold: a~; by default `threshold_payoff`.
        survivors: Average over the populations that still live (Eq. D5).
        asymptotic: Give the leading term for large tau (Eqs. 19, D4, D8 and D9, corrected as in
            `survival_probability`).
        **model: Other arguments of `mutant_interactors`.
    """
    walk, tau = (
        _payoff_walk(theta, threshold, model),
        _checked_fixations(fixations, zero=not asymptotic),
    )
    d, v = payoff_diffusion(), walk.drift
    log_growth = (d + v) * tau + walk.log_mass(2 * d + v, tau, asymptotic)
    if survivors:
        log_growth -= walk.log_mass(v, tau, asymptotic)
    with np.errstate(over="ignore"):
        return walk.parameters.capacity * np.exp(log_growth)


def extinction_rate(
    fixations: ArrayLike,
    *,
    theta: float,
    threshold: float | None = None,
    **model: Unpack[ModelKeywords],
) -> Floats:
    """Return k_ext, the probability density of extinction on the clock of fixations (Eq. 20).

    Args:
        fixations: tau, a number or an array.
        theta: The chance that a new payoff exceeds the maternal one.
        threshold: a~; by default `threshold_payoff`.
        **model: Other arguments of `mutant_interactors`.
    """
    walk, tau = _payoff_walk(theta, threshold, model), _checked_fixations(fixations)
    spread = 4 * payoff_diffusion() * tau
    gauss = np.exp(-((walk.barrier - walk.drift * tau) ** 2) / spread) / np.sqrt(math.pi * spread)
    return -walk.barrier / tau * gauss


def extinction_probability(
    *, theta: float, threshold: float | None = None, **model: Unpack[ModelKeywords]
) -> float:
    """Return the chance of ever dying out: 1 up to theta = 0.325, and exp(V B / D) above.

    Args:
        theta: The chance that a new payoff exceeds the maternal one.
        threshold: a~; by default `threshold_payoff`.
        **model: Other arguments of `mutant_interactors`.
    """
    walk = _payoff_walk(theta, threshold, model)
    return math.exp(max(walk.drift, 0) * walk.barrier / payoff_diffusion())


def fixations_to_extinction(
    *, theta: float, threshold: float | None = None, **model: Unpack[ModelKeywords]
) -> float:
    """Return tau_ext, the mean number of fixations until extinction (Eq. 21).

    It is finite while the drift is negative, which is up to theta = 0.325.

    Args:
        theta: The chance that a new payoff exceeds the maternal one.
        threshold: a~; by default `threshold_payoff`.
        **model: Other arguments of `mutant_interactors`.
    """
    walk = _payoff_walk(theta, threshold, model)
    return walk.barrier / walk.drift if walk.drift < 0 else math.inf


def mutations_to_extinction(
    *,
    theta: float,
    threshold: float | None = None,
    form: Form = "asymptotic",
    **model: Unpack[ModelKeywords],
) -> float:
    """Return t_ext, the mean number of mutations until extinction (Eq. 25).

    It is finite up to theta = 0.325. At the standard parameters it lies within about 20% of
    simulation from theta = 0.02 to 0.15, and far above it at smaller theta.

    Args:
        theta: The chance that a new payoff exceeds the maternal one.
        threshold: a~; by default `threshold_payoff`.
        form: Of `coordination_fixation_probability`. The paper takes the asymptotic one here.
        **model: Other arguments of `mutant_interactors`.
    """
    from scipy.integrate import quad

    walk = _payoff_walk(theta, threshold, model)

    def wait(u: float) -> float:
        there: ModelKeywords = {**model, "payoff": walk.parameters.payoff * math.exp(u)}
        return mutations_per_fixation(theta=theta, form=form, **there)

    return quad(wait, walk.barrier, 0)[0] / -walk.drift if walk.drift < 0 else math.inf
