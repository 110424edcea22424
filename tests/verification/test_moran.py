"""The reference values for Constable & McKane (2017) that are too costly for the default suite."""

import math

import numpy as np
import pytest

import evoeco as ee
import evoeco_moran as em
from evoeco_moran.comparison import run_both
from evoeco_moran.examples import example

FIG_2, FIG_3 = [53, 27, 60, 40, 20], [7, 13, 20, 10, 20, 30]
FIG_4, FIG_5 = [40, 20, 47, 93], [47, 23, 10, 20]
LOST_FIRST = [0.5511904762, 0.2412698413, 0.1297619048, 0.0777777778]


def assert_near(estimate, value, stderr=0.0, unit=1.0):
    """`stderr` is that of a reference value which was itself simulated."""
    bound = 4 * math.hypot(estimate.stderr * unit, stderr)
    assert estimate.value * unit == pytest.approx(value, abs=bound)


def two_groups(size):
    """Fig. 4 with each group as one type, at a fixed epsilon N."""
    return em.weak_slvc(
        2, 1, 0.1, size / 10, epsilon=6 / size, birth_effects=[1, 0], death_effects=[0, 1],
        competition_effects=[[4, -1], [-4, 1]],
    )  # fmt: skip


def printed(size):
    return em.moran([[-6, 3], [-1, -2]], selection=3 / size)


def test_neutral_fixation_at_a_free_size():
    network = em.weak_slvc(2, 1, 0.1, 10, types=["A", "B"])
    solved = ee.theory.exact(network, [30, 70], until=ee.Fixation())
    assert solved.fixation_probability("A").value == pytest.approx(0.3, rel=1e-6)
    assert solved.mean_time().value == pytest.approx(29.36794322, rel=1e-6)


def test_neutral_order_and_times_by_master_equation():
    fixed, varying = (
        em.moran(np.zeros(4), selection=0),
        em.weak_slvc(2, 1, 1, 1, types=list("abcd")),
    )
    for network in fixed, varying:
        first = ee.theory.exact(network, [1, 2, 3, 4], until=ee.Loss())
        found = [first.loss_probability(name).value for name in network.names]
        assert found == pytest.approx(LOST_FIRST, rel=1e-6)
    for until, time in (ee.Loss(), 9.194444444), (ee.Fixation(), 78.15476190):
        solved = ee.theory.exact(fixed, [1, 2, 3, 4], until=until)
        assert solved.mean_time().value == pytest.approx(time, rel=1e-6)


def test_figure_2():
    table = run_both(example(2), FIG_2, 10_000, 1)
    assert_near(table["time to loss 1"].slvc, 6.186, 0.026)
    assert_near(table["time to loss 1"].moran, 3814, 16, unit=600)
    for row in table:
        if row.quantity.startswith("P("):
            assert_near(row.slvc, row.formula)
            assert_near(row.moran, row.formula)


def test_figure_2_with_the_printed_death_rate():
    network = em.weak_slvc(3, 1, 0.1, 20, birth_effects=np.zeros(5))
    assert em.to_moran(network).size == 400
    runs = ee.ensemble(network, FIG_2, until=ee.Loss(), replicates=20_000, seed=2)
    assert_near(runs.mean_time(), 12.42, 0.05)


def test_figure_3():
    table = run_both(example(3), FIG_3, 40_000, 3)
    assert_near(table.slvc_runs.fixation_probability(["X1", "X2", "X3"]), 0.6190, 0.0024)
    assert_near(table.moran_runs.fixation_probability(["X1", "X2", "X3"]), 0.6347221692)
    assert_near(table["time to fixation"].slvc, 41.67, 0.12)
    assert_near(table["time to fixation"].moran, 8655, 26, unit=200)


@pytest.mark.parametrize(
    ("lumped", "full", "chance", "time"),
    [
        (two_groups(200), example(4).slvc, 0.4598102448, 295.6326721),
        (printed(200), example(4).moran, 0.4420266840, 141380.2107),
        (
            em.to_moran(two_groups(200)).moran,
            em.to_moran(example(4).slvc).moran,
            0.4634533979,
            132512.6397,
        ),
    ],
    ids=["slvc", "printed game", "mapped game"],
)
def test_figure_4(lumped, full, chance, time):
    solved = ee.theory.exact(lumped, [60, 140], until=ee.Fixation())
    assert solved.fixation_probability("X1").value == pytest.approx(chance, rel=1e-6)
    assert solved.mean_time().value == pytest.approx(time, rel=1e-6)
    until = ee.Fixation(groups=[["X1", "X2"], ["X3", "X4"]])
    runs = ee.ensemble(full, FIG_4, until=until, replicates=5000, seed=4)
    assert_near(runs.fixation_probability(["X1", "X2"]), chance)
    assert_near(runs.mean_time(), time)
    assert_near(runs.fixation_probability(["X3", "X4"]), 1 - chance)


@pytest.mark.parametrize(
    ("size", "varying", "fixed"), [(100, 2.61, 3.70), (200, 2.96, 3.53), (400, 3.16, 3.46)]
)
def test_the_gap_in_figure_4_closes_with_size(size, varying, fixed):
    def time(network):
        start = [3 * size // 10, 7 * size // 10]
        return ee.theory.exact(network, start, until=ee.Fixation()).mean_time().value

    assert time(two_groups(size)) * 2 / size == pytest.approx(varying, abs=0.005)
    assert time(printed(size)) / size**2 == pytest.approx(fixed, abs=0.005)


def test_figure_5():
    table = run_both(example(5), FIG_5, 50_000, 5)
    varying, fixed = [0.0418, 0.2074, 0.6046, 0.1461], [0.0426, 0.2165, 0.5970, 0.1440]
    for index, (one, other) in enumerate(zip(varying, fixed, strict=True)):
        row = table[f"P(X{index + 1} lost first)"]
        assert_near(row.slvc, one, math.sqrt(one * (1 - one) / 1e5))
        assert_near(row.moran, other, math.sqrt(other * (1 - other) / 1e5))
    assert_near(table["time to loss 1"].slvc, 5.718, 0.013)
    assert_near(table["time to loss 1"].moran, 1162.1, 2.6, unit=200)


def test_the_quasi_stationary_size_is_below_n():
    network = em.weak_slvc(2, 1, 0.1, 10, types=["X"])
    settled = ee.theory.exact(network, [100], until=ee.Extinction()).quasi_stationary()
    assert settled.mean("X") == pytest.approx(97.93, abs=0.005)


@pytest.mark.parametrize(
    ("payoffs", "size", "selection"),
    [
        ([[3, 1], [2, 1.5]], 200, 0.02),
        ([[3, 0], [5, 1]], 30, 0.1),
        ([[-1, 4], [0, 2]], 50, 0.5),
        ([[4, 1], [3, 2]], 7, 2),
    ],
)
def test_fermi_rule_against_egttools(payoffs, size, selection):
    egttools = pytest.importorskip("egttools")
    game = egttools.games.Matrix2PlayerGameHolder(2, np.array(payoffs, dtype=float))
    theirs = egttools.analytical.PairwiseComparison(size, game)
    expected = theirs.calculate_fixation_probability(0, 1, selection)
    network = em.moran(payoffs, selection=selection, rule="fermi")
    solved = ee.theory.exact(network, [1, size - 1], until=ee.Fixation())
    assert solved.fixation_probability("X1").value == pytest.approx(expected, rel=1e-6)
    runs = ee.ensemble(network, [1, size - 1], until=ee.Fixation(), replicates=200_000, seed=6)
    assert_near(runs.fixation_probability("X1"), expected)


@pytest.mark.parametrize("number", [1, 2, 3, 4, 5])
def test_every_figure_is_installed_and_has_error_bars(number):
    figure = ee.plugins.available()["moran"].items[f"moran.figure_{number}"](replicates=2)
    assert all(ax.get_xlabel() and ax.get_ylabel() for ax in figure.axes)
    assert any(bars.has_yerr for ax in figure.axes for bars in ax.containers)
