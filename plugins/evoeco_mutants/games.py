"""The game: every mutant brings a new row and column of random payoffs."""

import attrs
import numpy as np

import evoeco as ee
from evoeco import checks
from evoeco_mutants._parameters import PAYOFF, Floats, exponential_rate


@attrs.frozen
class ExponentialPayoffs(ee.HeritableGame):
    """A pairwise game in which each new payoff is exponential about the maternal one (Eq. 4).

    A mutant's payoffs are independent, with mean `maternal entry / ln(1 / theta)`.

    Attributes:
        theta: The chance that a new payoff exceeds its maternal entry, between 0 and 1.
        first: Every payoff among the network's own types (a_11).
    """

    theta: float
    first: float = attrs.field(
        default=PAYOFF, kw_only=True, validator=checks.by(checks.positive, "the first payoff")
    )
    _mean_ratio: float = attrs.field(init=False, repr=False, eq=False)

    @_mean_ratio.default
    def _from_theta(self) -> float:
        return 1 / exponential_rate(self.theta)

    @property
    def players(self) -> int:
        """Always two."""
        return 2

    @ee.formula
    def payoff(self, focal: ee.Type, others: tuple[ee.Type, ...]) -> float:
        """Return the first payoff."""
        return self.first

    @ee.formula
    def inherit(self, payoffs: Floats, rng: np.random.Generator) -> Floats:
        """Draw one new payoff for each maternal entry."""
        return payoffs * rng.exponential(self._mean_ratio, len(payoffs))
