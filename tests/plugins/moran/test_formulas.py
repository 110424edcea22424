import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import erf, erfi

import evoeco as ee
import evoeco_moran as em

FIG_2 = [53, 27, 60, 40, 20]
FIG_4 = np.kron([[-6, 3], [-1, -2]], np.ones((2, 2)))
LOST_FIRST = [0.5511904762, 0.2412698413, 0.1297619048, 0.0777777778]
STARTS = st.lists(st.integers(1, 1000), min_size=2, max_size=6)


def game(h, curvature):
    return [[h + curvature, h], [0, 0]]


def test_neutral_reference_values():
    times = [0.0979085639, 0.1940539620, 0.3688826479, 0.8747543719]
    first = [0.0910954397, 0.2775582447, 0.0710986877, 0.1517692777, 0.4084783503]
    assert em.extinction_times(FIG_2) == pytest.approx(times, rel=1e-8)
    assert em.first_loss_probabilities(FIG_2) == pytest.approx(first, rel=1e-8)
    assert em.first_loss_probabilities([1, 2, 3, 4]) == pytest.approx(LOST_FIRST, rel=1e-8)
    assert em.extinction_times([0.3, 0.7]) * 100**2 == pytest.approx([6108.643021], rel=1e-9)
    assert em.extinction_times([0.3, 0.7]) * 100 / 2 == pytest.approx([30.54321510], rel=1e-9)


@given(STARTS)
def test_times_are_the_papers_sum_over_subsets(start):
    z, number = np.divide(start, sum(start)), len(start)

    def entropy(k):
        return -sum(sum(some) * math.log(sum(some)) for some in itertools.combinations(z, k))

    expected = [
        sum((-1) ** (k - r) * math.comb(k - 1, r - 1) * entropy(k) for k in range(r, number))
        for r in range(1, number)
    ]
    assert em.extinction_times(start) == pytest.approx(expected, rel=1e-8, abs=1e-13)


@given(STARTS.filter(lambda start: len(start) < 6))
def test_orders_add_up_to_the_first_loss_and_to_fixation(start):
    first, last = np.zeros(len(start)), np.zeros(len(start))
    for order in itertools.permutations(range(len(start))):
        chance = em.extinction_order_probability(start, order)
        first[order[0]] += chance
        last[order[-1]] += chance
    assert em.first_loss_probabilities(start) == pytest.approx(first, rel=1e-9)
    assert last == pytest.approx(np.divide(start, sum(start)))


def test_many_types_neither_cancel_nor_take_long():
    times = em.extinction_times(np.ones(100))
    assert (np.diff(times, prepend=0) > 0).all()
    assert times[-1] == pytest.approx(-99 * math.log(0.99), rel=1e-10)
    assert em.first_loss_probabilities(np.ones(100)) == pytest.approx(np.full(100, 0.01), rel=1e-10)


def test_absent_types():
    assert em.extinction_times([3, 0, 7]) == pytest.approx([0, 0.6108643021])
    assert em.first_loss_probabilities([3, 0, 7]) == pytest.approx([0.7, 0, 0.3])
    found = em.fixation_probabilities([1, 5, 0], [40, 0, 60], size=100, selection=0.02)
    assert found == pytest.approx([0.6368607683, 0, 0.3631392317])


def test_loss_times_of_a_small_moran_process():
    network = em.moran(np.zeros(4), selection=0)
    runs = ee.ensemble(network, [1, 2, 3, 4], until=ee.Fixation(), replicates=40_000, seed=1)
    times = np.sort(runs.loss_times, axis=1)[:, :3]
    gaps = times.mean(axis=0) - [9.194444444, 27.21428571, 78.15476190]
    assert (np.abs(gaps) < 4 * times.std(axis=0) / 200).all()
    first = np.bincount(runs.loss_times.argmin(axis=1)) / 40_000
    assert (np.abs(first - LOST_FIRST) < 4 * np.sqrt(first * (1 - first)) / 200).all()


def test_two_group_reference_values():
    constant = em.group_fixation_probability([1, 0], 0.4, size=100, selection=0.02)
    assert constant == pytest.approx(0.6368607683, rel=1e-9)
    bistable = em.group_fixation_probability(game(-2, 5), 0.3, size=300, selection=0.01)
    assert bistable == pytest.approx(0.3105684222, rel=1e-9)
    each = em.fixation_probabilities(FIG_4, [40, 20, 47, 93], size=200, selection=0.015)
    assert each == pytest.approx([0.3093817249, 0.1546908624, 0.1799184885, 0.3560089241], rel=1e-8)


@pytest.mark.parametrize(
    ("h", "curvature", "right", "printed"), [(5, -10, erfi, erf), (-2, 5, erf, erfi)]
)
def test_erf_and_erfi_are_the_reverse_of_the_papers(h, curvature, right, printed):
    def ratio(function):
        start, here, end = function(
            (3 / (2 * abs(curvature))) ** 0.5 * (h + curvature * np.array([0, 0.3, 1]))
        )
        return (here - start) / (end - start)

    found = em.group_fixation_probability(game(h, curvature), 0.3, size=200, selection=0.015)
    assert found == pytest.approx(ratio(right), rel=1e-12)
    assert abs(found - ratio(printed)) > 0.1
    # The formula is the limit of small s at a fixed N s.
    network = em.moran(game(h, curvature), selection=0.0015)
    solved = ee.theory.exact(network, [600, 1400], until=ee.Fixation())
    assert found == pytest.approx(solved.fixation_probability("X1").value, abs=0.01)


@given(st.floats(-100, 100), st.floats(-200, 200), st.floats(0, 1, allow_subnormal=False))
def test_group_fixation_is_the_ratio_of_integrals(h, curvature, z):
    def integral(end):
        def scaled(v):
            return math.exp(-(h * end * v + curvature * (end * v) ** 2 / 2))

        return end * quad(scaled, 0, 1, epsabs=0, epsrel=1e-11)[0]

    found = em.group_fixation_probability(game(h, curvature), z, size=100, selection=0.01)
    assert found == pytest.approx(integral(z) / integral(1), rel=1e-9, abs=1e-300)


@pytest.mark.parametrize(
    ("h", "curvature", "z", "expected"),
    [
        (1, 0, 1e-6, 1 - math.exp(-1)),
        (-1, 0, 1 - 1e-4, math.exp(-100)),
        (-1, 0, 0.5, 0),
        (5, -10, 0.3, 0.5),
        (-2, 5, 0.4, 0.5),
        (0, 2, 1e-3, math.erf(1)),
        (1e-20, 1e-30, 0.3, 0.3),
    ],
)
def test_no_overflow_at_large_sizes(h, curvature, z, expected):
    found = em.group_fixation_probability(game(h, curvature), [0, z, 1], size=1e8, selection=0.01)
    assert found == pytest.approx([0, expected, 1], rel=1e-7, abs=0)


def test_group_fixation_time():
    def time(payoffs, z, size):
        return em.group_fixation_time(payoffs, z, size=size, selection=0.015)

    assert time(game(5, -10), 0.3, 200) == pytest.approx(3.390, abs=5e-4)
    assert time([0, 0], [0, 0.3, 1], 200) == pytest.approx([0, 0.6108643021, 0])
    assert time(game(5, -10), 0.3, 1e6) == math.inf
    # A sweep: deterministic logistic growth, and a stochastic end of Euler's constant.
    sweep = (math.log(0.7 / 0.3) + math.log(1.5e6) + np.euler_gamma) / 1.5e6
    assert time([1, 0], 0.3, 1e8) == pytest.approx(sweep, rel=1e-4)


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: em.extinction_times([0, 0]), "start"),
        (lambda: em.first_loss_probabilities([5, 0]), "two or more"),
        (lambda: em.extinction_order_probability([1, 2, 3], [0, 1, 1]), "order"),
        (
            lambda: em.fixation_probabilities([0, 1, 2], [1, 1, 1], size=9, selection=1),
            "3 different",
        ),
        (
            lambda: em.fixation_probabilities([0, 0], [1, 1], size=9, selection=math.nan),
            "selection",
        ),
        (lambda: em.group_fixation_probability([0, 1], 30, size=9, selection=1), "frequency"),
        (lambda: em.group_fixation_probability(FIG_4, 0.3, size=9, selection=1), "two groups"),
    ],
)
def test_refusals(ask, words):
    with pytest.raises(ValueError, match=words):
        ask()
