"""The diluted regime, in which mutants fix faster than the population can fill its capacity."""

import math
from typing import Unpack

from numpy.typing import ArrayLike

from evoeco import checks
from evoeco_mutants._parameters import Floats, ModelKeywords, Parameters
from evoeco_mutants.formulas.fixation import dominance_fixation_probability
from evoeco_mutants.formulas.payoff_walk import payoff_diffusion, payoff_drift


def dilution_size(*, theta: float, **model: Unpack[ModelKeywords]) -> float:
    """Return N_c, the size at which the next fixation comes as soon as the last is complete.

    It solves `N ln N = Z`, with `Z = (birth - death) / (<phi>_dm birth mutation)` (Appendix E).
    That is `Z / W(Z)`; the printed `W(exp(Z))` is about Z, which is ln(N_c) times too large.

    Args:
        theta: The chance that a new payoff exceeds the maternal one.
        **model: Other arguments of `mutant_interactors`.
    """
    from scipy.special import lambertw

    p = Parameters(**model)
    z = p.growth / (dominance_fixation_probability(theta=theta, **model) * p.mutation_rate)
    return z / float(lambertw(z).real)


def fixations_to_dilution(*, theta: float, **model: Unpack[ModelKeywords]) -> float:
    """Return tau_c, the number of fixations until the mean capacity is `dilution_size` (Eq. E2).

    It is 0 for a population that starts that large, and otherwise infinite below theta = 0.206.

    Args:
        theta: The chance that a new payoff exceeds the maternal one.
        **model: Other arguments of `mutant_interactors`.
    """
    distance = math.log(dilution_size(theta=theta, **model) / Parameters(**model).capacity)
    speed = payoff_diffusion() + payoff_drift(theta=theta)
    if distance <= 0:
        return 0.0
    return distance / speed if speed > 0 else math.inf


def size_bound(mutations: ArrayLike, **model: Unpack[ModelKeywords]) -> Floats:
    """Return the mean size of a population that starts at K and meets no competition (Eq. E6).

    It is linear in t, and an upper bound on the mean size.

    Args:
        mutations: t, a number or an array.
        **model: Arguments of `mutant_interactors`, other than theta.
    """
    p, t = Parameters(**model), checks.reals(mutations, "mutations", least=0)
    return p.capacity + p.growth / p.mutation_rate * t
