"""Sums and products of numbers that are not negative: as they are, or as their logarithms."""

from collections.abc import Callable

import attrs
import numpy as np

from evoeco.checks import Floats, Integers
from evoeco.model.tabulation.weights import CHUNK
from evoeco.simulation.progress import pulse

EPSILON = float(np.finfo(np.float64).eps)
# One call of BLAS does this many multiplications at most, so that Ctrl-C is soon heard.
_MOST_PRODUCTS = 1_000_000_000


@attrs.frozen
class Arithmetic:
    """The operations that an elimination needs. `product` multiplies stacks of matrices."""

    zero: float
    one: float
    add: np.ufunc
    multiply: np.ufunc
    divide: np.ufunc
    product: Callable[[Floats, Floats], Floats]


def log(values: Floats | float) -> Floats:
    """Return the logarithms, with minus infinity for zero."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(values))


def exp(logs: Floats | float) -> Floats:
    """Return the numbers, with infinity for those that are too large."""
    with np.errstate(over="ignore"):
        return np.asarray(np.exp(logs))


def log_sum(logs: Floats) -> float:
    """Return the logarithm of the sum."""
    top = logs.max(initial=-np.inf)
    return float(top + np.log(np.exp(logs - top).sum()) if np.isfinite(top) else top)


def log_sums(logs: Floats, groups: Integers, size: int) -> Floats:
    """Return the logarithm of the sum in each of `size` groups."""
    tops = np.full(size, -1e300)
    np.maximum.at(tops, groups, logs)
    sums = np.bincount(groups, np.exp(logs - tops[groups]), size).astype(np.float64)
    return np.asarray(tops + log(sums))


def _product(left: Floats, right: Floats) -> Floats:
    rows = max(_MOST_PRODUCTS // max(right.size, 1), 1)
    if rows >= left.shape[1]:
        return left @ right
    result = np.empty((*left.shape[:2], right.shape[2]))
    for first in range(0, left.shape[1], rows):
        np.matmul(left[:, first : first + rows], right, out=result[:, first : first + rows])
        pulse()
    return result


def _log_product(left: Floats, right: Floats) -> Floats:
    """Rescale the rows and columns for BLAS, and redo the entries that underflow even so."""
    rows = left.max(axis=2, keepdims=True, initial=-1e300)
    columns = right.max(axis=1, keepdims=True, initial=-1e300)
    scaled = _product(_faded(left - rows), _faded(right - columns))
    result: Floats = log(scaled) + rows + columns
    doubtful = np.argwhere((scaled > 0) & (scaled < 1e-120))
    step = max(CHUNK // max(left.shape[2], 1), 1)
    for first in range(0, len(doubtful), step):
        stack, row, column = doubtful[first : first + step].T
        terms = left[stack, row] + right[stack, :, column]
        top = terms.max(axis=1)
        result[stack, row, column] = top + np.log(_faded(terms - top[:, None]).sum(axis=1))
        pulse()
    return result


def _faded(logs: Floats) -> Floats:
    """Return the numbers, but none so small that the product of two would vanish."""
    return np.asarray(np.exp(np.maximum(logs, -340)) * (logs > -np.inf))


PLAIN = Arithmetic(0.0, 1.0, np.add, np.multiply, np.divide, _product)
LOGS = Arithmetic(-np.inf, 0.0, np.logaddexp, np.add, np.subtract, _log_product)
