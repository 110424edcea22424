"""The distribution of a chain whose rates change with time.

Within a step it is a polynomial in time, which solves the master equation at the nodes of Radau
(Hairer & Wanner 1996). A Markov chain never enlarges the sum of the absolute errors, so that sum is
at most the integral of what the polynomials leave over of the equation, however they were found.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse
from scipy.sparse.linalg import splu

from evoeco.checks import Floats, Integers
from evoeco.model.tabulation.jumps import Jump
from evoeco.model.tabulation.weights import Numbers
from evoeco.simulation.progress import pulse
from evoeco.theory._master.chain import Chain
from evoeco.theory._master.intervals import Lookout
from evoeco.theory._master.linear.arithmetic import EPSILON
from evoeco.theory._master.propagation import Propagated
from evoeco.theory._master.reporting import report

_DEGREE = 10
_ACCURACY = 2e-11
# The integral is read off between the nodes, and taken as this many times that.
_CAUTION = 2
# A probability below this may be rounding.
_NOISE = 1e-14
_MOST_STEPS, _MOST_ITERATIONS = 50_000, 25


class _Scheme(NamedTuple):
    """The matrices take the polynomial's rise at the nodes, `[state, node]`, from the right.

    Attributes:
        times: The nodes, and then the points of Gauss, as shares of a step.
        weights: Those of the points.
        slopes: Gives the derivative at the nodes.
        values: Gives the rise at the points.
        between: Gives the derivative there.
        poles: One of each conjugate pair of eigenvalues of `slopes`.
        into: Leads to their coordinates.
        back: Leads back, in its real part.
    """

    times: Floats
    weights: Floats
    slopes: Floats
    values: Floats
    between: Floats
    poles: Numbers
    into: Numbers
    back: Numbers


@functools.cache
def _scheme() -> _Scheme:
    nodes = np.append(np.sort(legendre.legroots([0] * (_DEGREE - 1) + [-1, 1]).real)[:-1], 1)
    points, weights = legendre.leggauss(_DEGREE + 1)
    basis = np.linalg.inv(legendre.legvander(np.append(-1, nodes), _DEGREE))[:, 1:]
    slopes, between = (legendre.legval(at, 2 * legendre.legder(basis)) for at in (nodes, points))
    poles, vectors = np.linalg.eig(slopes)
    upper, times = poles.imag > 0, (np.append(nodes, points) + 1) / 2
    values = np.asarray(legendre.legval(points, basis), dtype=np.float64)
    back = 2 * np.linalg.inv(vectors)[upper]
    return _Scheme(
        times, weights / 2, slopes, values, between, poles[upper], vectors[:, upper], back
    )


class _Step(NamedTuple):
    """What a step gives.

    Attributes:
        change: That of the probabilities.
        mean: Its mean over the step.
        error: What the polynomial leaves over.
        rounding: What rounding alone might leave over.
        traffic: The mean rate of events.
        iterations: Those of Newton's method.
    """

    change: Floats
    mean: Floats
    error: float
    rounding: float
    traffic: float
    iterations: int


class _Stepper:
    def __init__(self, chain: Chain) -> None:
        self._chain, edges = chain, chain.edges
        each = np.arange(len(edges.sources))
        ends = np.append(edges.targets, edges.sources), np.tile(each, 2)
        signs = np.repeat([1.0, -1.0], len(each))
        self._incidence = sparse.csr_array((signs, ends), shape=(edges.nodes, len(each)))
        self._origins = sparse.csr_array(
            (signs[each], (each, edges.sources)), shape=(len(each), edges.nodes)
        )
        self._timed = [(one, at, chain.states[edges.sources[at]]) for one, at in chain.timed]
        read = chain.process.steering.read
        laws = ((one.law, read(states)) for one, _, states in self._timed if one.law is not None)
        self.lookout = Lookout(laws)
        self._solvers: list[Callable[[Numbers], Numbers]] = []
        self._length = math.nan
        self._faults: list[tuple[Jump, Integers, Floats, Floats]] = []

    @np.errstate(all="ignore")
    def step(self, start: Floats, begin: float, end: float, goal: float) -> _Step:
        """Take a step, and aim for some error."""
        scheme, length = _scheme(), end - begin
        rates = length * self._rates(np.minimum(begin + scheme.times * length, end))
        self.check(start)
        own, others = np.ascontiguousarray(rates[:, :_DEGREE]), rates[:, _DEGREE:]
        chances = abs(start[self._chain.edges.sources])
        traffic = float(chances @ own.max(axis=1))
        # The times themselves are rounded, which counts where a rate changes fast.
        swing = float(chances @ np.ptp(own, axis=1)) * end / length
        rounding = 16 * EPSILON * (1 + traffic + swing)
        if not abs(length - self._length) < 0.01 * length:
            self._factor(own[:, _DEGREE // 2], length)
        rise, sizes = np.zeros((len(start), _DEGREE)), [math.inf]
        while len(sizes) <= _MOST_ITERATIONS:
            rest = self._flows(own, start[:, None] + rise) - rise @ scheme.slopes
            sizes.append(float(abs(rest).sum()) / _DEGREE)
            is_stuck = len(sizes) > 4 and not sizes[-1] < 0.5 * sizes[-3]
            if sizes[-1] < goal / 50 + rounding / 8 or is_stuck:
                break
            parts = zip(self._solvers, (rest @ scheme.into).T, strict=True)
            rise += (np.column_stack([solve(part) for solve, part in parts]) @ scheme.back).real
            pulse()
        if len(sizes) > _MOST_ITERATIONS // 2:
            self._length = math.nan
        risen = rise @ scheme.values
        rest = self._flows(others, start[:, None] + risen) - rise @ scheme.between
        error = _CAUTION * float(abs(rest).sum(axis=0) @ scheme.weights)
        return _Step(
            rise[:, -1], risen @ scheme.weights, error, rounding, traffic / length, len(sizes)
        )

    def check(self, chances: Floats) -> None:
        """Refuse a rate of the last step that was no rate, in a state where runs can be."""
        chain = self._chain
        for jump, at, rates, times in self._faults:
            sources = chain.edges.sources[at]
            if chances[sources[row := chances[sources].argmax()]] > _NOISE:
                when = f" at time {times[row]:g}"
                raise chain.process.refusal(jump, rates[row], chain.states[sources[row]], when)

    def _flows(self, rates: Floats, chances: Floats) -> Floats:
        return np.asarray(self._incidence @ (rates * chances[self._chain.edges.sources]))

    def _factor(self, rates: Floats, length: float) -> None:
        """Prepare Newton's method, with the rates of the middle of the step."""
        generator = self._incidence @ sparse.diags_array(rates) @ self._origins
        # Every diagonal entry is stored, so the matrices of all poles share one layout.
        matrix = sparse.csc_matrix(sparse.diags_array(np.full(generator.shape[0], 1j)) - generator)
        matrix.sum_duplicates()
        entries, on_diagonal = matrix.data.real.copy(), matrix.data.imag.copy()
        self._solvers, self._length = [], length
        for pole in _scheme().poles:
            matrix.data = entries + pole * on_diagonal
            self._solvers.append(splu(matrix, permc_spec="MMD_AT_PLUS_A").solve)
            pulse()

    def _rates(self, times: Floats) -> Floats:
        """Return `[edge, time]`."""
        process, self._faults = self._chain.process, []
        rates = np.repeat(np.exp(self._chain.edges.logs)[:, None], len(times), axis=1)
        for jump, at, states in self._timed:
            found = process.rates_at(jump, states, times)
            sound = (found >= 0) & (found < np.inf)
            rates[at] = np.where(sound, found, 0)
            if len(rows := np.flatnonzero(~sound.all(axis=1))):
                columns = sound[rows].argmin(axis=1)
                self._faults.append((jump, at[rows], found[rows, columns], times[columns]))
        return rates


def follow(chain: Chain, start: Floats, begin: float, end: float) -> Propagated:
    """Follow the probabilities `start` from one time to another."""
    stepper, resolution, time = _Stepper(chain), 16 * EPSILON * end, end - begin
    current, average, error = start, np.zeros(len(start)), 0.0
    now, last, resumed, length, traffic = begin, begin, begin, max(time / 8, resolution), 0.0
    for _ in range(_MOST_STEPS):
        if now >= end:
            return Propagated(np.clip(current, 0, 1), np.clip(average, 0, 1), error)
        if now >= last:
            # The instant in which a rate jumps is left out.
            error += (resumed - now) * (2 * traffic + 1 / time)
            now = resumed
            last, resumed = stepper.lookout.next_switch(now, end, resolution)
            continue
        while length > resolution and not stepper.lookout.is_gentle(now, min(now + length, last)):
            length /= 2
        then = min(now + max(length, resolution / 2), last)
        # Once much has left the box, further digits are of no use.
        accuracy = max(_ACCURACY, 1e-3 * float(current[chain.outside].sum()))
        share, is_instant = (then - now) / time, then - now <= resolution
        goal = accuracy * max((then - now) / end, 1e-3)
        step = stepper.step(current, now, then, goal)
        factor = 0.8 * ((goal + step.rounding) / (step.error + 1e-300)) ** (1 / _DEGREE)
        if step.error <= goal + step.rounding or (is_instant and step.error < 1e-6):
            report("following", len(start), (then - begin) / time, share)
            average += (current + step.mean) * share
            current, traffic = current + step.change, step.traffic
            stepper.check(current)
            error, now = error + step.error + step.rounding, then
            # A step of the same length needs no new factors.
            if step.iterations <= _MOST_ITERATIONS // 2 and step.error < 0.1 * goal + step.rounding:
                length *= 1 if then == last else min(max(factor, 1.4), 3)
        elif is_instant:
            break
        else:
            length = (then - now) * (min(factor, 0.7) if factor > 0.1 else 0.1)
    raise ValueError(
        f"the rates change too fast, or too often, to be followed beyond time {now:g}; "
        "use an earlier time, or ee.ensemble"
    )
