"""The distribution of a chain after a given time.

Uniformization (Jensen 1953) takes one product for each event of the busiest state. It subtracts
nothing, so its error has a bound. Where those events are too many, Arnoldi's method on the
resolvent (van den Eshof & Hochbruck 2006) needs one elimination and a few dozen solves, however
stiff the chain or long the time.
"""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy import sparse

from evoeco.checks import Floats
from evoeco.model.tabulation.weights import Numbers
from evoeco.theory._master.chain import Chain, Graph
from evoeco.theory._master.linear.arithmetic import EPSILON, exp
from evoeco.theory._master.linear.elimination import Occupation
from evoeco.theory._master.reporting import report

# Uniformization is used for this many products for each jump of a state, since elimination costs
# more with each dimension; or else for as many as visit this many rates in all.
_PRODUCTS_PER_RATE, _FEW_VISITS = 1_000, 2e8
# The chance of more events than uniformization follows is below this.
_TAIL = 1e-40
_ACCURACY = 1e-11
# Arnoldi's method has no bound of use, so its error is taken as this many times its last change.
_CAUTION = 10
_MOST_VECTORS = 72
_CHECK_EVERY = 6
# The resolvent looks ahead by this share of a step.
_LOOK_AHEAD = 1 / 40
_MOST_STEPS = 4096
_SUBSTEPS = 128


@attrs.frozen(eq=False)
class Propagated:
    """Each node's probability at the end, and its mean over the time.

    Attributes:
        final: The former.
        average: The latter.
        error: The sum of the absolute errors of either.
        rounding: Their relative error besides.
        vectors: How many Arnoldi's method needed.
    """

    final: Floats
    average: Floats
    error: float
    rounding: float = 0.0
    vectors: int = 0


def propagate(chain: Chain, start: Floats, time: float) -> Propagated:
    """Follow the probabilities `start` for a time."""
    edges = chain.edges
    events = time * float(exp(edges.totals.max()))
    if events < _TAIL:
        return Propagated(start, start, _TAIL * bool(time))
    ends = edges.targets.astype(np.int32), edges.sources.astype(np.int32)
    inflows = sparse.csr_array((np.exp(edges.logs), ends), shape=(edges.nodes, edges.nodes))
    if events < max(
        _PRODUCTS_PER_RATE * inflows.nnz / edges.nodes, _FEW_VISITS / (inflows.nnz + 10_000)
    ):
        # A state sums its inflows, and the rates and the chance of an idle event are rounded too.
        roundings = int(np.diff(inflows.indptr)[~chain.outside].max()) + 64
        return _uniformized(inflows * time, start, 1.05 * events, roundings)
    return _by_resolvents(chain, inflows, start, time)


def _uniformized(inflows: Graph, start: Floats, events: float, roundings: int) -> Propagated:
    """Mix the distributions after 0, 1, 2, ... events of a Poisson process, some of them idle."""
    step = inflows / events + sparse.diags_array(1 - inflows.sum(axis=0) / events)
    count, mode = int(events + 14 * math.sqrt(events) + 65), int(events)
    ratios = events / np.arange(1, count)
    chances = np.concatenate([np.cumprod(1 / ratios[:mode][::-1])[::-1], [1], ratios[mode:]])
    chances[mode:] = np.cumprod(chances[mode:])
    chances /= chances.sum()
    # The mean share of the time for which there have been just so many events.
    shares = np.append(np.cumsum(chances[:0:-1])[::-1], 0) / events
    final, average, current = np.zeros(len(start)), np.zeros(len(start)), start
    for done, (chance, share) in enumerate(zip(chances.tolist(), shares.tolist(), strict=True)):
        if chance > _TAIL / count:
            final += chance * current
        average += share * current
        current = np.asarray(step @ current)
        if done % 16 == 0:
            # Numbers on the brink of underflow are slow to work with.
            current[current < 1e-150] = 0
            report("following", len(start), done / count, 16 / count)
    return Propagated(final, average, 4 * _TAIL, EPSILON * roundings * count)


def _by_resolvents(chain: Chain, inflows: Graph, start: Floats, time: float) -> Propagated:
    current, average, error = start, np.zeros(len(start)), 0.0
    parts, done = 1, 0
    running, outflows = chain.running, inflows[:, chain.running]

    @functools.lru_cache(maxsize=2)
    def occupation(ahead: float) -> Occupation:
        return Occupation(chain.edges, chain.places, running, 1 / ahead)

    def resolvent(weights: Floats) -> Floats:
        """Return the distribution after an exponential time, a small share of a step."""
        ahead = time / parts * _LOOK_AHEAD
        times = occupation(ahead).discounted_times(weights[running])
        result: Floats = weights + outflows @ times
        result[running] = times / ahead
        report("following", len(start), done / parts)
        return result

    while done < parts:
        step = _step(resolvent, current)
        if step is not None:
            current, error, done = step.final, error + step.error + 1e-13, done + 1
            average += step.average / parts
            if done % 4 == 0 and step.vectors <= _MOST_VECTORS / 2:
                parts, done = parts // 4, done // 4
        elif parts < _MOST_STEPS:
            parts, done = 4 * parts, 4 * done
        else:
            raise ValueError(
                f"the distribution keeps moving too fast to be followed to time {time:g}; "
                "use an earlier time, or ee.ensemble"
            )
    error = _CAUTION * (error + abs(current.sum() - 1))
    return Propagated(np.clip(current, 0, 1), np.clip(average, 0, 1), error)


def _step(resolvent: Callable[[Floats], Floats], start: Floats) -> Propagated | None:
    """Take one step, or return None if it is too long."""
    basis = np.empty((_MOST_VECTORS + 1, len(start)))
    hessenberg = np.zeros((_MOST_VECTORS + 1, _MOST_VECTORS))
    norm = np.linalg.norm(start)
    basis[0] = start / norm
    previous = None
    for size in range(1, _MOST_VECTORS + 1):
        vector = resolvent(basis[size - 1])
        for _ in range(2):
            overlaps = basis[:size] @ vector
            vector -= overlaps @ basis[:size]
            hessenberg[:size, size - 1] += overlaps
        hessenberg[size, size - 1] = length = np.linalg.norm(vector)
        exhausted = length < 1e-14
        if exhausted or (size % _CHECK_EVERY == 0 and size >= 3 * _CHECK_EVERY):
            # Early approximations may overflow; they then fail the comparison.
            with np.errstate(all="ignore"):
                both = norm * _exponentials(hessenberg[:size, :size]) @ basis[:size]
                change = np.inf if previous is None else abs(both - previous).sum(axis=1).max()
            if exhausted or change < _ACCURACY:
                return Propagated(both[0], both[1], 0 if exhausted else float(change), 0, size)
            previous = both
        basis[size] = vector / length
    return None


def _exponentials(hessenberg: Floats) -> Floats:
    """Return the end of the step and the mean over it, in the coordinates of the basis.

    The generator is (1 - H^-1) / _LOOK_AHEAD, but the fastest modes make H all but singular. A
    Pade approximant of the exponential can be written in H itself, and sends those modes to zero.
    """
    size = len(hessenberg)
    identity = np.eye(size + 1)
    # One more coordinate turns the last column of the exponential into the mean.
    matrix = identity.copy()
    matrix[:size, :size], matrix[:size, size] = hessenberg, _LOOK_AHEAD * hessenberg[:, 0]
    rise = (matrix - identity) / (_LOOK_AHEAD * _SUBSTEPS)
    substep = identity
    for zero, pole in zip(*_pade(), strict=True):
        substep = np.linalg.solve(matrix - rise / pole, (matrix - rise * zero) @ substep)
    return np.asarray(np.linalg.matrix_power(substep.real, _SUBSTEPS)[:size, [0, size]].T)


@functools.cache
def _pade(degree: int = 6) -> tuple[Numbers, Numbers]:
    """Return the reciprocal zeros and the poles of the exponential's [degree - 1 / degree] form."""
    order = 2 * degree - 1
    above = [math.comb(degree - 1, k) / math.perm(order, k) for k in range(degree + 1)]
    below = [math.comb(degree, k) / math.perm(order, k) * (-1) ** k for k in range(degree + 1)]
    return np.roots(above), np.roots(below[::-1])
