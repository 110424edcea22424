import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import evoeco as ee
from builders import paper_networks as papers
from builders.paper_networks import COEXISTENCE, CYCLIC, competing, replacing
from evoeco.theory import covariance, equilibria, spectrum


def counts_of(found):
    return np.array([list(one.counts.values()) for one in found])


def shares_of(found):
    return [x / (x + y) for x, y in counts_of(found) if x and y]


@pytest.mark.parametrize(
    ("payoffs", "scale", "counts", "eigenvalues"),
    [
        (COEXISTENCE, 2000, [714.285714, 214.285714], [-0.0714285714, -0.5]),
        (papers.COORDINATION, 2000, [166.666667, 333.333333], [0.0833333333, -0.5]),
        (papers.SNOWDRIFT, 2000, [964.285714, 17.8571429], [-0.5 * 0.225 / 0.7, -0.5]),
        (
            CYCLIC,
            10000,
            [1785.71429] * 3,
            [-0.0178571429 + 0.216506351j, -0.0178571429 - 0.216506351j, -0.5],
        ),
    ],
)
def test_reference_value(payoffs, scale, counts, eigenvalues):
    found = equilibria(competing(payoffs, scale))
    assert found.complete
    assert counts_of(found)[-1] == pytest.approx(counts, rel=1e-8)
    assert found[-1].eigenvalues == pytest.approx(eigenvalues, rel=1e-8)
    assert found[-1].stable == (np.real(eigenvalues[0]) < 0)


def test_boundary_equilibria():
    found = equilibria(competing(papers.DOMINANCE, 2000))
    assert counts_of(found) == pytest.approx(np.array([[0, 0], [1000, 0], [0, 250]]))
    assert [one.stable for one in found] == [False, True, False]
    assert found[1].eigenvalues == pytest.approx([0.5 * (0.75 - 1) / 0.75, -0.5])


def test_cycle_that_the_replicator_equation_would_not_repel():
    assert not equilibria(competing([[1, 2, 0.5], [0.5, 1, 2], [2, 0.5, 1]], 100))[-1].stable


def test_every_set_of_many_types():
    found = equilibria(competing(2 - np.eye(8), 100))
    assert (len(found), sum(one.stable for one in found), found.complete) == (256, 1, True)


def test_too_many_types_are_searched():
    with pytest.warns(UserWarning, match="search"):
        found = equilibria(competing(2 - np.eye(60), 100))
    assert (found.complete, found[-1].stable) == (False, True)


def test_payoffs_of_very_different_sizes():
    found = equilibria(competing([[1e9, 1e12], [1e12, 1e-3]], 1000))
    assert counts_of(found)[-1] == pytest.approx([5e11, 0.4995], rel=1e-6)


@pytest.mark.parametrize(
    ("game", "selection", "shares"),
    [
        (papers.BENCHMARK, 1, [0.31101776, 0.68898224]),
        (papers.threshold_snowdrift(10), 10**0.1, [0.40532799, 0.70845810]),
    ],
)
def test_two_types_and_many_players(game, selection, shares):
    found = equilibria(competing(game, 100, selection=selection))
    assert (found.complete, len(found)) == (True, 5)
    assert sorted(shares_of(found)) == pytest.approx(shares, rel=1e-7)


def test_roots_are_not_lost_in_very_large_groups():
    game, k, grid = papers.threshold_snowdrift(40, 80), np.arange(80), np.linspace(0, 1, 1001)
    helpers, others = 1.5 * (k >= 39) - 1 / np.maximum(k + 1, 40), 1.5 * (k >= 40)
    signs = np.sign(stats.binom.pmf(k, 79, grid[:, None]) @ (1 / (1 + helpers) - 1 / (1 + others)))
    expected = grid[np.flatnonzero(np.diff(signs))]
    assert len(expected) == 2
    found = equilibria(competing(game, 100, selection=1))
    assert sorted(shares_of(found)) == pytest.approx(expected, abs=1e-3)


@given(st.lists(st.integers(1, 19), min_size=2, max_size=5))
def test_all_roots_of_a_game_are_found_double_ones_too(twentieths):
    weights = np.array([1.0])
    for root in twentieths:
        weights = np.convolve(weights, [-root, 20 - root])
    gaps = weights / np.polynomial.polynomial.polypow([1, 1], len(twentieths))
    found = equilibria(replacing(ee.TableGame({"X": gaps, "Y": 0 * gaps}), rule="fermi"))
    assert shares_of(found) == pytest.approx(np.unique(twentieths) / 20, abs=1e-6)
    repeated = np.unique(twentieths, return_counts=True)[1] > 1
    assert [one.degenerate for one in found[2:]] == repeated.tolist()


def test_fixed_size():
    network = replacing(papers.BENCHMARK, selection=0.1)
    assert shares_of(equilibria(network)) == pytest.approx([0.27639320, 0.72360680])
    found = equilibria(replacing(COEXISTENCE, rule="fermi"), [30, 70])
    assert counts_of(found) == pytest.approx(np.array([[100, 0], [0, 100], [50, 50]]))
    assert found[-1].eigenvalues == pytest.approx([-0.25 * 0.5 / 2 / 100])


@pytest.mark.parametrize(
    ("network", "dimension", "corners"),
    [
        (competing(np.ones((2, 2)), 100), 1, 2),
        (competing([[1, 0.3], [1, 0.3]], 100), 1, 2),
        (competing(np.ones((4, 4)), 100), 3, 4),
        (competing([[1, 1, 2], [1, 1, 2], [2, 2, 1]], 100), 1, 2),
        (competing(papers.BENCHMARK, 100, selection=0), 1, 2),
        (replacing(CYCLIC, selection=0), 2, 3),
        (replacing(papers.BENCHMARK, selection=0), 1, 2),
        (competing(papers.ThreeWay(), 10, selection=0), 2, 0),
    ],
)
def test_continuum_is_reported_without_an_arbitrary_point(network, dimension, corners):
    with pytest.warns(UserWarning, match="neutral or degenerate"):
        found = equilibria(network, search=True)
    assert {(one.dimension, len(one.corners)) for one in found.continua} == {(dimension, corners)}
    assert not any(one.stable or all(one.counts.values()) for one in found)
    assert "of equilibria" in repr(found)


def test_search_finds_all_three_states_of_a_switch():
    made = [
        ee.Channel([], [one], propensity=100 / (1 + (ee.count(other) / 20) ** 2))
        for one, other in ("XY", "YX")
    ]
    with pytest.warns(UserWarning, match="found by a search"):
        found = equilibria(ee.Network(["X", "Y"], [*made, ee.Death(1)]))
    assert [one.stable for one in found] == [True, False, True]
    assert found[0].counts == pytest.approx({"X": 50 - 2100**0.5, "Y": 50 + 2100**0.5})
    assert "may be more" in repr(found)


@pytest.mark.parametrize("scale", [1, 1e9])
def test_search_agrees_with_the_complete_method(scale):
    network = competing([[1, 0.4, 0.3], [0.5, 0.5, 0.3], [0.6, 0.4, 0.7]], scale)
    formula = ee.Channel(["X"], [], propensity=1e-30 * ee.count("X"))
    found = equilibria(ee.Network(network.types, [*network.reactions, formula]), search=True)
    assert not found.complete
    assert counts_of(found) == pytest.approx(counts_of(equilibria(network)))


def test_conserved_total_needs_a_start():
    steps = [(["S", "I"], ["I", "I"], 0.01), (["I"], ["R"], 0.1), (["R"], ["S"], 0.1)]
    network = ee.Network(["S", "I", "R"], [ee.Channel(*step) for step in steps])
    with pytest.raises(ValueError, match="pass initial="):
        equilibria(network)
    found = equilibria(network, {"S": 100}, search=True)
    assert counts_of(found) == pytest.approx(np.array([[100, 0, 0], [10, 45, 45]]))
    assert covariance(network, found[-1]).sum(axis=0) == pytest.approx([0, 0, 0], abs=1e-10)


def test_centre_is_not_called_stable():
    steps = [(["X"], ["X", "X"], 1), (["X", "Y"], ["Y", "Y"], 0.01), (["Y"], [], 1)]
    network = ee.Network(["X", "Y"], [ee.Channel(*step) for step in steps])
    centre = equilibria(network)[-1]
    assert (centre.stable, centre.degenerate) == (False, True)
    assert centre.eigenvalues == pytest.approx([1j, -1j])


@pytest.mark.parametrize("death", [0.1, 0.5])
def test_reference_covariance(death):
    network = competing(COEXISTENCE, 2000, death=death)
    expected = np.array([[3142.85714, -1457.14286], [-1457.14286, 1182.85714]])
    assert covariance(network, equilibria(network)[-1]) == pytest.approx(expected, rel=1e-8)


def test_covariance_on_a_boundary():
    expected = np.diag([0.6 * 2000, 0])
    assert covariance(competing(papers.DOMINANCE, 2000), {"X": 1000}) == pytest.approx(expected)


@pytest.mark.parametrize("rule", ["moran", "fermi"])
def test_covariance_at_a_fixed_size_is_that_of_the_master_equation(rule):
    network = replacing(
        papers.BENCHMARK, selection=0.3, rule=rule, mutation=ee.UniformMutation(0.1)
    )
    (point,) = equilibria(network, [400, 400], search=True)
    lasting = ee.theory.exact(network, [400, 400], until=0).quasi_stationary()
    assert covariance(network, point) == pytest.approx(lasting.covariance(), rel=0.01)


def test_spectrum_shows_the_cycle_and_adds_up_to_the_variance():
    network = competing(CYCLIC, 10000)
    point, angles = equilibria(network)[-1], np.linspace(0, np.pi / 2, 2001)
    frequencies = 0.2 * np.tan(angles)
    power = spectrum(network, point, frequencies)
    assert frequencies[power[:, 0].argmax()] == pytest.approx(0.2165, abs=1e-3)
    variance = integrate.trapezoid(power.T * 0.2 / np.cos(angles) ** 2, angles) / np.pi
    assert variance == pytest.approx(covariance(network, point).diagonal())


def test_fluctuations_need_a_stable_equilibrium():
    network = competing(papers.COORDINATION, 2000)
    with pytest.raises(ValueError, match="not stable"):
        covariance(network, equilibria(network)[-1])
    with pytest.raises(ValueError, match="no equilibrium"):
        spectrum(network, [10, 10], [0.1])
    with pytest.raises(TypeError, match="pick a stable one"):
        covariance(network, equilibria(network))
    with pytest.raises(ValueError, match="holds frequencies"):
        covariance(replacing(COEXISTENCE), equilibria(replacing(COEXISTENCE))[-1])
