"""Stepping through an ODE of counts, with care for very rare types and for blow-ups."""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Protocol

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import integrate

from evoeco.checks import Floats

# Counts are held within these logarithms while the drift is worked out, so that it stays finite.
_LEAST_LOG, _GREATEST_LOG = -500.0, 300.0


class Dynamics(Protocol):
    """The right-hand side of an ODE."""

    @property
    def proportional(self) -> NDArray[np.bool_]:
        """Which components change in proportion to themselves."""

    def drift(self, counts: Floats, /) -> Floats:
        """Return the rates of change."""

    def jacobian(self, counts: Floats, /) -> Floats:
        """Return their derivatives."""


@attrs.frozen(eq=False)
class Step:
    """One step of the solver: `counts` at its `end`, and `at(times)[time, type]` within it."""

    begin: float
    end: float
    counts: Floats
    at: Callable[[Floats], Floats]


def steps(
    dynamics: Dynamics, start: Floats, begin: float, end: float, tolerance: float = 1e-11
) -> Iterator[Step]:
    """Yield the solver's steps. They end early if it can go no further.

    Types that change in proportion to their count are followed on a log scale, so one that falls
    to 1e-50, as near a heteroclinic cycle, still returns at the right time.
    """
    moving = (start > 0) | ~dynamics.proportional
    if not moving.any():
        yield Step(begin, end, start, lambda times: np.tile(start, (len(times), 1)))
        return
    logged = dynamics.proportional[moving]

    def counts_of(values: Floats, least: float = -math.inf) -> Floats:
        counts = np.zeros((*values.shape[:-1], len(start)))
        grown = np.exp(np.clip(values, least, _GREATEST_LOG))
        counts[..., moving] = np.where(logged, grown, values)
        return counts

    def slope(_: float, values: Floats) -> Floats:
        counts = np.maximum(counts_of(values, _LEAST_LOG), 0)
        return dynamics.drift(counts)[moving] / np.where(logged, counts[moving], 1)

    def jacobian(time: float, values: Floats) -> Floats:
        counts = np.maximum(counts_of(values, _LEAST_LOG), 0)
        units = np.where(logged, counts[moving], 1)
        matrix = dynamics.jacobian(counts)[np.ix_(moving, moving)] * units / units[:, None]
        # The matrix only steers Newton's method, and a rate like sqrt(n) has no slope at zero.
        return np.nan_to_num(matrix - np.diag(logged * slope(time, values)), posinf=0, neginf=0)

    values = start[moving]
    values[logged] = np.log(values[logged])
    floor = np.where(logged, tolerance, tolerance * 1e-3 * min(start.max() or 1, 1))
    # The solver's clock starts at zero, where the smallest steps can still be told apart.
    with np.errstate(all="ignore"):
        solver = integrate.LSODA(
            slope, 0, values, end - begin, rtol=tolerance / 10, atol=floor, jac=jacobian
        )
    while solver.status == "running":
        before = solver.t
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "lsoda")
            failure = solver.step()
        if failure or not solver.t > before or not np.isfinite(solver.y).all():
            return
        dense = solver.dense_output()
        yield Step(
            begin + before,
            end if solver.t == end - begin else begin + solver.t,
            counts_of(solver.y),
            lambda times, dense=dense: counts_of(dense(times - begin).T),  # type: ignore[misc]
        )
