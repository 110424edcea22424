"""What the counts can grow to by a time limit, in the runs that leave the box."""

import math

import numpy as np

from evoeco.checks import Floats, Integers
from evoeco.model.stopping import Stop
from evoeco.theory._master.beyond.excursions import falling_sum
from evoeco.theory._master.beyond.surroundings import VAST, Sample, Surroundings
from evoeco.theory._master.chain import Chain
from evoeco.theory._master.linear.arithmetic import EPSILON, exp
from evoeco.theory._master.truncation import Truncation

_FAR = 2**40


class Growth:
    """The mean counts at the time limit of a question, as far as the drift alone tells them."""

    def __init__(self, truncation: Truncation, chain: Chain, around: Surroundings) -> None:
        self._truncation, self._chain, self._around = truncation, chain, around
        # Runs may come back to states of the box that the chain lacks.
        whole = truncation.chain(chain.box, around.entries) if around.has_strange_entries else chain
        self._samples = Sample.of(truncation, whole.states), around.sample

    def most(self, chosen: list[int]) -> float:
        """Return a bound on the mean count of some types at the stop, in a run that has leaked."""
        width = self._truncation.field.width
        sums = [np.isin(np.arange(width), chosen).astype(np.float64), np.ones(width)]
        if (falling := falling_sum(self._around.sample, self._chain.box)) is not None:
            sums.append(falling / falling[chosen].min())
        return min(self._moment(weights, power) for weights in sums for power in (1, 8))

    def _moment(self, weights: Floats, power: int) -> float:
        """Bound the mean of a sum, by that of its power U, whose drift is at most a + b U."""
        sizes = np.concatenate([1 + one.states @ weights for one in self._samples])
        totals = np.concatenate([one.states.sum(axis=1) for one in self._samples])
        paces = np.concatenate([_paces(one, weights, power) for one in self._samples])
        first, time = 1 + self._around.top[:-1] @ weights, self._truncation.stop.time
        # The slope must hold by itself at the far end, and for the counts beyond the sample.
        least = paces[totals > VAST / 1000].max(initial=0) * 1.001
        slopes = [paces[sizes > first * 10.0**k].max(initial=least) for k in (-15, 0, 1, 3, 6, 99)]
        bounds = []
        with np.errstate(all="ignore"):
            for slope in slopes:
                rest = 2 * ((paces - slope) * (sizes / first) ** power).max(initial=0)
                bounds.append(first * exp((np.log1p(rest * time) + slope * time) / power))
        return float(np.nan_to_num(bounds, nan=np.inf, posinf=np.inf).min())

    def linear_mean(self, chosen: list[int]) -> tuple[float, float] | None:
        """Return a mean count and its error, if its drift is linear, as is that of all it reads."""
        truncation, domain = self._truncation, self._around.domain
        stop, start, width = truncation.stop, truncation.start, truncation.field.width
        if stop != Stop(time=stop.time, extinction=stop.extinction):
            return None
        varies = (domain.high > domain.low)[:-1]
        origin = np.where(varies, 0, start)
        gains, losses = self._flows(np.vstack([origin + _FAR * np.diag(varies), origin]))
        drift = gains - losses
        # One more count, which is always 1, carries the inflows.
        matrix = np.vstack([(drift[:-1] - drift[-1]) / _FAR, drift[-1]])
        matrix = np.column_stack([matrix, np.zeros(width + 1)])
        needed = np.isin(np.arange(width + 1), [*chosen, width])
        for _ in range(width):
            needed |= matrix[:, needed].any(axis=1)
        for sample in self._samples:
            gained, lost = sample.flows
            guess = (sample.states - origin) @ matrix[:-1, :-1] + matrix[-1, :-1]
            if (abs(gained - lost - guess) > 1e-12 * (gained + lost))[:, needed[:-1]].any():
                return None
        if stop.extinction and matrix[-1].any():
            return None
        part = matrix[np.ix_(needed, needed)]
        if (part - np.diag(part.diagonal()) < 0).any():
            return None
        means = np.zeros(width + 1)
        means[needed] = np.append(start, 1)[needed] @ _exponential(part * stop.time)
        value = float(means[chosen].sum())
        turnover = float((gains + losses)[:-1].sum() / _FAR) * stop.time
        error = 64 * EPSILON * (width + 1) * (turnover + 16) * value + 1e-300
        return (value, error) if value < math.inf else None

    def _flows(self, states: Integers) -> tuple[Floats, Floats]:
        field, gains, losses = self._truncation.field, *np.zeros((2, *states.shape))
        with np.errstate(all="ignore"):
            for term in field.terms:
                for change, rates in term.moves(states.astype(np.float64), limit=False):
                    for slot, step in change:
                        (gains if step > 0 else losses)[:, slot] += abs(step) * rates
        return np.nan_to_num(gains, posinf=0), np.nan_to_num(losses, posinf=0)


def _paces(sample: Sample, weights: Floats, power: int) -> Floats:
    """Return the drift of `(1 + weighted sum)**power` in each state, as a share of itself."""
    paces, sizes = np.zeros(len(sample.states)), 1 + sample.states @ weights
    for change, rows, rates in sample.moves:
        paces[rows] += rates * np.expm1(power * np.log1p(change @ weights / sizes[rows]))
    return paces


@np.errstate(all="ignore")
def _exponential(matrix: Floats) -> Floats:
    """Exponentiate a matrix that is negative on its diagonal alone, without any subtraction."""
    identity, shift = np.eye(len(matrix)), -matrix.diagonal().min(initial=0)
    positive = matrix + shift * identity
    # The last row holds the inflows, which are taken once and do not slow the series.
    halvings = math.ceil(math.log2(max(positive[:-1].sum(axis=1).max(initial=0), shift, 1)))
    result = term = identity
    for order in range(1, len(matrix) + 25):
        term = term @ positive / (order * 2.0**halvings)
        result = result + term
    result = result * math.exp(-shift / 2.0**halvings)
    for _ in range(halvings):
        result = result @ result
    return result
