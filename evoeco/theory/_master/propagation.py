"""The distribution of a chain after a given time.

Rates that span many orders of magnitude rule out explicit methods. Arnoldi's method on the
resolvent (van den Eshof & Hochbruck 2006) needs one sparse factorisation and a few dozen solves,
however stiff the chain or long the time.
"""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco.checks import Floats
from evoeco.model.tabulation.weights import Numbers
from evoeco.theory._master.elimination import Matrix, Occupation

_ACCURACY = 1e-11
_MOST_VECTORS = 72
_CHECK_EVERY = 6
# The resolvent looks ahead by this share of a step.
_LOOK_AHEAD = 1 / 40
_MOST_STEPS = 4096
_SUBSTEPS = 128


@attrs.frozen(eq=False)
class Propagated:
    """Each node's probability at the end, its mean over the time, and their summed error."""

    final: Floats
    average: Floats
    error: float
    vectors: int = 0


def propagate(flows: Matrix, running: NDArray[np.bool_], start: Floats, time: float) -> Propagated:
    """Follow the probabilities `start` for a time. Nothing flows out of nodes not `running`."""
    # In less time than this, fewer than 1e-30 of all runs have had an event.
    if time * float(flows.sum(axis=1).max()) < 1e-30:
        return Propagated(start, start, 1e-30 * bool(time))
    current, average, error = start, np.zeros(len(start)), 0.0
    parts, done = 1, 0

    @functools.lru_cache(maxsize=2)
    def resolvent(parts: int) -> Callable[[Floats], Floats]:
        return _resolvent(flows, running, time / parts * _LOOK_AHEAD)

    while done < parts:
        step = _step(resolvent(parts), current)
        if step is not None:
            current, error, done = step.final, error + step.error, done + 1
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
    error += abs(current.sum() - 1)
    return Propagated(np.clip(current, 0, 1), np.clip(average, 0, 1), error)


def _resolvent(
    flows: Matrix, running: NDArray[np.bool_], ahead: float
) -> Callable[[Floats], Floats]:
    """Return the map to the distribution after an exponential time with mean `ahead`."""
    occupation, outflows = Occupation(flows, running, 1 / ahead), flows[running]

    def apply(weights: Floats) -> Floats:
        times = occupation.times(weights[running])
        result: Floats = weights + times @ outflows
        result[running] = times / ahead
        return result

    return apply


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
                return Propagated(both[0], both[1], 1e-14 if exhausted else float(change), size)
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
