"""The master equation's stated errors on drawn networks, against plain solves on a far larger grid.

The tolerances are coarse, so that truncation shows above the rounding of those solves.
"""

import math
import warnings

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse import linalg as solvers

import evoeco as ee
from oracles import small_networks as small
from oracles.decimal_chains import distance

X, Y = ee.count("X"), ee.count("Y")
TOP, SLACK = 90, 1e-9
GRID = np.indices((TOP, TOP)).reshape(2, -1).T


def drawn_channels(rng, *, fed):
    def rate(low, high):
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    channels = []
    for one, other in "XY", "YX":
        n, m = ee.count(one), ee.count(other)
        channels += [
            ee.Channel([one], [], rate(0.5, 1.5)),
            ee.Channel([one], {one: 2}, rate(0.3, 1.6)),
        ]
        channels.append(ee.Channel({one: 2}, [one], rate(0.1, 0.3)))
        extras = [
            ee.Channel([one, other], [other], rate(0.01, 0.3)),
            ee.Channel([one, other], {other: 2}, rate(0.01, 0.1)),
            ee.Channel([one], [other], rate(1e-6, 0.5)),
            ee.Channel([one], {one: 8}, rate(1e-6, 0.03)),
            ee.Channel([one], {one: 2}, propensity=2 * n * n**4 / (12**4 + n**4)),
            ee.Channel([one], [], propensity=ee.where(m > 6, n, 0)),
        ]
        channels += [extra for extra in extras if rng.random() < 0.3]
        channels += [ee.Channel([], [one], rate(1e-3, 3))] * fed
    return channels


def generator(channels, stopped):
    """Return the generator on the grid, without the jumps that would leave it."""
    matrix = sparse.csr_array((len(GRID), len(GRID)))
    for channel in channels:
        rates = small.channel_rate(channel, dict(zip("XY", GRID.T * 1.0, strict=True)))
        ((change, _),) = small.outcomes(channel, "XY")
        after = GRID + change
        rows = np.flatnonzero(((after >= 0) & (after < TOP)).all(axis=1) & ~stopped)
        places = rows.astype(np.int32), (after[rows] @ [TOP, 1]).astype(np.int32)
        matrix += sparse.csr_array(((rates + np.zeros(len(GRID)))[rows], places), matrix.shape)
    matrix.eliminate_zeros()
    return matrix - sparse.diags_array(matrix.sum(axis=1))


def assert_covers(answer, expected):
    assert abs(answer.value - expected) <= answer.error + SLACK * max(expected, 1)


def assert_covers_all(found, chances):
    expected = dict(zip(map(tuple, GRID.tolist()), chances, strict=True))
    assert distance(found, expected) <= found.error + SLACK
    assert found.error < math.inf


@pytest.fixture(params=range(40))
def rng(request):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ee.ModelWarning)
        yield np.random.default_rng(request.param)


def question(rng, channels, times):
    until, stopped = [
        (ee.Extinction(), GRID.sum(axis=1) == 0),
        (ee.Fixation(), (GRID == 0).any(axis=1)),
        (ee.Loss("X"), GRID[:, 0] == 0),
    ][rng.integers(3)]
    start, tolerance = rng.integers(1, 5, 2), rng.choice([1e-2, 1e-4, 1e-6])
    network, until = ee.Network(["X", "Y"], channels), until | times[0] if times else until
    solved = ee.theory.exact(network, start, until=until, tolerance=tolerance)
    return solved, generator(channels, stopped), ~stopped, start * 1 @ [TOP, 1]


def test_until_the_stop(rng):
    solved, matrix, running, first = question(rng, drawn_channels(rng, fed=False), [])
    factors = solvers.splu(sparse.csc_array(-matrix[running][:, running].T), "MMD_AT_PLUS_A")
    times = factors.solve(1.0 * (np.flatnonzero(running) == first))
    ends, durations = (one @ matrix[running] * ~running for one in (times, factors.solve(times)))
    wins = (GRID[:, 0] == 0) & (GRID[:, 1] > 0)
    assert_covers(solved.fixation_probability("Y"), ends[wins].sum())
    assert_covers(solved.mean_count("Y"), ends @ GRID[:, 1])
    assert_covers(solved.mean_time(), times.sum())
    assert solved.mean_time().error < math.inf
    if ends[wins].any():
        assert_covers(solved.mean_time(given="Y"), durations[wins].sum() / ends[wins].sum())
    reached = csgraph.breadth_first_order(abs(matrix), first, return_predecessors=False)
    lasting = np.isin(np.flatnonzero(running), reached) * 1.0
    previous = 0
    while abs(lasting - previous).sum() > 1e-13:
        previous, lasting = lasting, factors.solve(lasting)
        lasting /= lasting.sum()
    chances = np.zeros(len(GRID))
    chances[running] = lasting / lasting.sum()
    assert_covers_all(solved.quasi_stationary(), chances)


def test_until_a_time(rng):
    time = rng.choice([0.3, 1.5])
    solved, matrix, running, first = question(
        rng, drawn_channels(rng, fed=rng.random() < 0.5), [time]
    )
    clocked = sparse.block_array([[matrix, 1.0 * running[:, None]], [None, np.zeros((1, 1))]])
    *ends, mean = solvers.expm_multiply(
        time * clocked.T.tocsr(), 1.0 * (np.arange(TOP**2 + 1) == first)
    )
    assert_covers_all(solved.distribution(), ends)
    assert_covers(solved.mean_count("X"), ends @ GRID[:, 0])
    assert solved.mean_count("X").error < math.inf
    assert_covers(solved.mean_time(), mean)


def test_in_the_long_run(rng):
    channels = drawn_channels(rng, fed=True)
    matrix = generator(channels, np.zeros(len(GRID), dtype=bool))
    chances = np.append(1, solvers.spsolve(-matrix[1:, 1:].T.tocsc(), matrix[[0], 1:].toarray()[0]))
    options = {"tolerance": rng.choice([1e-2, 1e-4, 1e-6])}
    found = ee.theory.stationary(ee.Network(["X", "Y"], channels), rng.integers(0, 9, 2), **options)
    assert_covers_all(found, chances / chances.sum())
