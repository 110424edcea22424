"""The paper's standard parameters, and the checks on what users give in their place."""

import math
from typing import TypedDict

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco import checks

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

MUTATION = 1e-5
BIRTH = 0.9
DEATH = 0.4
SCALE = 1000
PAYOFF = 1.0


def exponential_rate(theta: object) -> float:
    """Return L = ln(1 / theta), the rate of the exponential law of a new payoff over the old."""
    number = checks.real(theta, "theta")
    if not 0 < number < 1:
        raise ValueError(
            f"theta must lie strictly between 0 and 1, got {theta!r}; "
            "it is the chance that a new payoff exceeds the maternal one"
        )
    if number < 1e-100:
        raise ValueError(f"theta must be at least 1e-100, or the formulas overflow, got {theta!r}")
    return -math.log(number)


class ModelKeywords(TypedDict, total=False):
    """The arguments of `mutant_interactors` other than theta."""

    mutation: float
    birth: float
    death: float
    scale: float
    payoff: float


@attrs.frozen(kw_only=True)
class Parameters:
    """`ModelKeywords`, checked for use in the theory and filled up with the standard values."""

    mutation: float = MUTATION
    birth: float = BIRTH
    death: float = DEATH
    scale: float = SCALE
    payoff: float = PAYOFF

    def __attrs_post_init__(self) -> None:
        zero_will_do = {"mutation": checks.probability, "death": checks.real}
        for name, value in attrs.asdict(self).items():
            number = zero_will_do.get(name, checks.positive)(value, name)
            # Within this range, no product of parameters overflows or vanishes.
            if number and not 1e-30 <= abs(number) <= 1e30:
                raise ValueError(f"{name} must lie from 1e-30 to 1e30 here, got {value!r}")
            object.__setattr__(self, name, number)
        if not 0 <= self.death < self.birth:
            raise ValueError(
                f"death must be 0 or more and below birth ({self.birth!r}), got {self.death!r}; "
                "otherwise there is no carrying capacity"
            )

    @property
    def growth(self) -> float:
        """Lambda, the growth rate without competition."""
        return self.birth - self.death

    @property
    def capacity(self) -> float:
        """K, the carrying capacity of the first type."""
        return self.payoff * self.scale * self.growth

    @property
    def residents(self) -> int:
        """The size at which a run starts."""
        return max(round(self.capacity), 1)

    @property
    def mutation_rate(self) -> float:
        """Mutants per individual and unit of time, for formulas that need there to be some."""
        return self.birth * checks.positive(self.mutation, "mutation")
