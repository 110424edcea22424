"""A population of one type: its size, its lifetime, and the payoff at which it is doomed."""

import math
import sys
from typing import Literal, Unpack

from evoeco import checks
from evoeco_mutants._parameters import BIRTH, DEATH, SCALE, Floats, ModelKeywords, Parameters
from evoeco_mutants.formulas.birth_death_chain import Chain
from evoeco_mutants.formulas.fixation import dominance_fixation_probability, mutations_per_fixation

# The paper's fit of the extinction time, 5 exp(165 a) (Appendix C).
FIT_FACTOR = 5
FIT_EXPONENT = 165

_LOG_LARGEST = math.log(sys.float_info.max)


def carrying_capacity(**model: Unpack[ModelKeywords]) -> float:
    """Return `K = payoff scale (birth - death)`, the fixed point of Eq. 2 for one type.

    Args:
        **model: Arguments of `mutant_interactors`, other than theta.
    """
    return Parameters(**model).capacity


def single_type_extinction_time(
    *, residents: int | None = None, **model: Unpack[ModelKeywords]
) -> float:
    """Return T_ext, the exact mean real time until one type dies out without mutation (Fig. 8).

    It is infinite if `death` is 0, or if it exceeds the range of a float.

    Args:
        residents: The size at the start; by default the carrying capacity, rounded.
        **model: Arguments of `mutant_interactors`, other than theta. `mutation` plays no part.
    """
    p = Parameters(**model)
    log_time = _chain_of(p).log_extinction_time(_starting_size(residents, p))
    return math.exp(log_time) if log_time < _LOG_LARGEST else math.inf


def size_at_next_mutation(
    *, residents: int | None = None, **model: Unpack[ModelKeywords]
) -> Floats:
    """Return the exact distribution of one type's size just before its next mutant is born.

    Births are more frequent in a larger population, so the mean lies about one above K.

    Args:
        residents: The size at the start; by default the carrying capacity, rounded.
        **model: Arguments of `mutant_interactors`, other than theta.

    Returns:
        The probability of each size 0, 1, 2, ..., where 0 means that the type dies out first.
    """
    p = Parameters(**model)
    return _chain_of(p).size_at_mutation(_starting_size(residents, p), p.mutation)


def threshold_payoff(
    *,
    theta: float,
    lifetime: Literal["fit", "exact"] | None = None,
    coordination: bool = False,
    **model: Unpack[ModelKeywords],
) -> float:
    """Return the payoff a~ at which extinction comes as soon as the next fixation (Eq. C1).

    It solves `T_ext = xi / (K birth mutation)`.

    Args:
        theta: The chance that a new payoff exceeds the maternal one.
        lifetime: Which T_ext to take. "fit" is the paper's `5 exp(165 a)`, which holds only at
            the standard scale, birth and death, and is the default there. "exact" is
            `single_type_extinction_time`, the default elsewhere.
        coordination: Count fixations in coordination games (Eq. F2) in xi too, as in Fig. 9.
        **model: Other arguments of `mutant_interactors`. `payoff` plays no part.
    """
    from scipy.optimize import brentq

    p, dominance = Parameters(**model), dominance_fixation_probability(theta=theta, **model)
    fit = _uses_fit(lifetime, p)
    if p.death == 0:
        raise ValueError("with death=0 the last individual never dies, so there is no threshold")

    def log_fixations_in_a_lifetime(log_payoff: float) -> float:
        there: ModelKeywords = {**model, "payoff": math.exp(log_payoff)}
        q = Parameters(**there)
        if fit:
            log_time = math.log(FIT_FACTOR) + FIT_EXPONENT * q.payoff
        else:
            log_time = _chain_of(q).log_extinction_time(q.residents)
        chance = dominance
        if coordination:
            chance = 1 / mutations_per_fixation(theta=theta, form="printed", **there)
        return log_time + math.log(q.capacity * q.mutation_rate) + math.log(chance)

    low = high = -math.log(p.scale * p.growth)
    while log_fixations_in_a_lifetime(low) > 0:
        low -= 1
    while log_fixations_in_a_lifetime(high) < 0:
        high += 1
    return math.exp(brentq(log_fixations_in_a_lifetime, low, high, xtol=1e-13))


def _uses_fit(lifetime: str | None, p: Parameters) -> bool:
    if lifetime not in ("fit", "exact", None):
        raise ValueError(f"lifetime must be 'fit', 'exact' or None, got {lifetime!r}")
    standard = (p.scale, p.birth, p.death) == (SCALE, BIRTH, DEATH)
    if lifetime == "fit" and not standard:
        raise ValueError(
            f"the paper's fit holds only for scale={SCALE}, birth={BIRTH} and death={DEATH}, "
            f"got {p.scale:g}, {p.birth:g} and {p.death:g}; pass lifetime='exact'"
        )
    return standard and lifetime != "exact"


def _chain_of(p: Parameters) -> Chain:
    return Chain(p.birth, p.death, 1 / (p.payoff * p.scale))


def _starting_size(residents: int | None, p: Parameters) -> int:
    return p.residents if residents is None else checks.whole(residents, "residents", least=1)
