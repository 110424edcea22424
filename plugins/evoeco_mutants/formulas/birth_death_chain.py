"""The birth-death chain of a single type, solved exactly."""

import math

import attrs
import numpy as np

from evoeco_mutants._parameters import Floats

MAX_STATES = 10_000_000
# Rarer mutation than this is lost in the rounding of the birth rate.
LEAST_MUTATION = 1e-12


@attrs.frozen
class Chain:
    """Each of n individuals gives birth at `birth` and dies at `death + crowding (n - 1)`."""

    birth: float
    death: float
    crowding: float

    def ceiling(self, start: int) -> int:
        """Return a size that is less likely than the start, or the capacity, by exp(-60).

        Above the capacity the weights fall like a Poisson tail, which Bernstein's inequality
        bounds. So cutting the chain off here changes nothing that a float can hold.
        """
        capacity = (self.birth - self.death) / self.crowding + 1
        margin = 20 + math.sqrt(400 + 120 * self.birth / self.crowding)
        return math.ceil(min(max(start, capacity) + margin, 1e18))

    def log_extinction_time(self, start: int) -> float:
        """Return the logarithm of the mean time to extinction without mutation."""
        if self.death == 0:
            return math.inf
        deaths = self._deaths(start)
        climb = np.concatenate([[0], np.cumsum(np.log(self.birth / deaths[:-1]))])
        stay = climb - np.log(deaths * np.arange(1, len(deaths) + 1))
        # The time from k down to k - 1 is the sum over j >= k of exp(stay[j] - climb[k]).
        steps = np.logaddexp.accumulate(stay[::-1])[::-1] - climb
        return float(np.logaddexp.reduce(steps[:start]))

    def size_at_mutation(self, start: int, mutation: float) -> Floats:
        """Return the chance of each size just before the next mutant; entry 0 is extinction."""
        from scipy.linalg.lapack import dgtsv

        if mutation < LEAST_MUTATION:
            raise ValueError(f"mutation must be at least {LEAST_MUTATION:g} here, got {mutation!r}")
        deaths = self._deaths(start)
        faithful = np.full(len(deaths) - 1, self.birth * (1 - mutation))
        leaving = self.birth + deaths
        leaving[-1] = self.birth * mutation + deaths[-1]
        entering = np.zeros(len(deaths))
        entering[start - 1] = 1
        # Flow in equals flow out at each size n, for n times the mean time that is spent there.
        exposure = dgtsv(-faithful, leaving, -deaths[1:], entering)[3]
        chances = np.concatenate([exposure[:1] * self.death, exposure * (self.birth * mutation)])
        return np.asarray(chances / chances.sum())

    def _deaths(self, start: int) -> Floats:
        if (states := self.ceiling(start)) > MAX_STATES:
            raise ValueError(
                f"this needs sizes up to {states:,}, but the limit is {MAX_STATES:,}; "
                "lower the scale, the payoff or the number of residents"
            )
        return self.death + self.crowding * np.arange(states, dtype=np.float64)
