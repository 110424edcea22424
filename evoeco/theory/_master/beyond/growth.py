"""What the counts can grow to by a time limit, in the runs that leave the box."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from evoeco.checks import Floats, Integers
from evoeco.model.stopping import Stop
from evoeco.theory._master.beyond.excursions import falling_sum
from evoeco.theory._master.beyond.surroundings import VAST, Sample, Surroundings
from evoeco.theory._master.chain import Chain
from evoeco.theory._master.linear.arithmetic import EPSILON, exp
from evoeco.theory._master.truncation import Truncation

_FAR = 2**40
# Rates that read time are also bounded within so many parts of it.
_SEASONS = 32


class Growth:
    """The mean counts at the time limit of a question, as far as the drift alone tells them."""

    def __init__(self, truncation: Truncation, chain: Chain, around: Surroundings) -> None:
        self._truncation, self._chain, self._around = truncation, chain, around
        self._samples = Sample.of(truncation, around.whole.states), around.sample

    def most(self, chosen: list[int]) -> float:
        """Return a bound on the mean count of some types at the stop, in a run that has leaked."""
        width = self._truncation.field.width
        sums = [np.isin(np.arange(width), chosen).astype(np.float64), np.ones(width)]
        if (falling := falling_sum(self._around.sample, self._chain.box)) is not None:
            sums.append(falling / falling[chosen].min())
        return self._moment([(weights, power) for weights in sums for power in (1, 8)])

    def most_of_a_power(self, power: int) -> float:
        """Return the like for a power, up to the eighth, of one more than the total."""
        root = self._moment([(np.ones(self._truncation.field.width), 8)])
        return float(exp(power * math.log(root)))

    def _moment(self, ways: Sequence[tuple[Floats, int]]) -> float:
        """Return the least bound on the means of some weighted sums, each by that of a power."""
        truncation, time = self._truncation, self._truncation.stop.time
        # What is added at set times could grow no further if it were there from the first.
        top = self._around.top[:-1] + 0.0
        for times, before, after in (
            one for each in self._samples for one in each.leaps(truncation)
        ):
            top += times * (after - before)[:, : len(top)].max(axis=0, initial=0)
        firsts = [float(1 + top @ weights) for weights, _ in ways]

        def rises(samples: Sequence[Sample], length: float) -> Floats:
            pairs = zip(ways, firsts, strict=True)
            return np.array([_rise(samples, *way, first, length) / way[1] for way, first in pairs])

        least = rises(self._samples, time)
        if self._chain.timed:
            by_seasons = sum(
                rises(
                    [Sample.of(truncation, one.states, span) for one in self._samples],
                    time / _SEASONS,
                )
                for span in itertools.pairwise(np.linspace(0, time, _SEASONS + 1))
            )
            least = np.minimum(least, by_seasons)
        return float(exp(np.log(firsts) + least).min())

    def linear_mean(self, chosen: list[int]) -> tuple[float, float] | None:
        """Return a mean count and its error, if its drift is linear, as is that of all it reads."""
        truncation, domain = self._truncation, self._around.domain
        stop, start, width = truncation.stop, truncation.start, truncation.field.width
        if not truncation.is_plain or stop != Stop(time=stop.time, extinction=stop.extinction):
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


@np.errstate(all="ignore")
def _rise(
    samples: Sequence[Sample], weights: Floats, power: int, first: float, time: float
) -> float:
    """Bound the log of the factor by which the mean of U grows, whose drift is at most a + b U.

    U is the power of one more than a weighted sum, and is taken to be `first**power` at least.
    """
    sizes = np.concatenate([1 + one.counts @ weights for one in samples])
    totals = np.concatenate([one.counts.sum(axis=1) for one in samples])
    paces = np.concatenate([_paces(one, weights, power) for one in samples])
    # The slope must hold by itself at the far end, and for the counts beyond the sample.
    least = paces[totals > VAST / 1000].max(initial=0) * 1.001
    slopes = [paces[sizes > first * 10.0**k].max(initial=least) for k in (-15, 0, 1, 3, 6, 99)]
    rests = (2 * ((paces - slope) * (sizes / first) ** power).max(initial=0) for slope in slopes)
    rises = [np.log1p(a * time) + b * time for a, b in zip(rests, slopes, strict=True)]
    return float(np.nan_to_num(rises, nan=np.inf, posinf=np.inf).min())


def _paces(sample: Sample, weights: Floats, power: int) -> Floats:
    """Return the drift of `(1 + weighted sum)**power` in each state, as a share of itself."""
    paces, sizes = np.zeros(len(sample.states)), 1 + sample.counts @ weights
    for step, rows, most, least in sample.moves:
        shares = step[..., : len(weights)] @ weights / sizes[rows]
        rises = np.expm1(power * np.log1p(np.maximum(shares, -1)))
        paces[rows] += np.where(rises > 0, most, least) * rises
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
