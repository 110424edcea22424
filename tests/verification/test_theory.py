"""The master equation's costly reference values."""

import numpy as np
import pytest

import evoeco as ee
from builders.paper_networks import COEXISTENCE, DOMINANCE, competing, lotka_volterra
from oracles.exact_values import cases


@pytest.mark.parametrize("case", cases(costly=True))
def test_reference_value(case):
    case.check()


@pytest.mark.parametrize(
    ("scale", "simulated", "stderr"),
    [(100, 0.9925, 0.0006), (500, 0.7868, 0.0029), (2000, 0.2681, 0.0031)],
)
def test_extinction_by_a_time_agrees_with_an_independent_simulation(scale, simulated, stderr):
    solved = ee.theory.exact(competing(DOMINANCE, scale, death=0.5), [1, 9], until=100)
    assert solved.extinction_probability().value == pytest.approx(simulated, abs=4 * stderr)


def test_neutral_order_of_loss_holds_at_a_free_size():
    network = lotka_volterra([2] * 4, [1] * 4, np.ones((4, 4)), 4)
    solved = ee.theory.exact(network, [1, 2, 3, 4], until=ee.Loss(), tolerance=1e-7)
    losses = [solved.loss_probability(name).value for name in network.names]
    assert losses == pytest.approx([0.5511904762, 0.2412698413, 0.1297619048, 0.0777777778], 1e-6)


def test_quasi_stationary_covariance_nears_the_linear_noise_one():
    network = competing(COEXISTENCE, 2000)
    lasting = ee.theory.exact(network, [714, 214], until=ee.Time(0) | ee.Loss()).quasi_stationary()
    expected = ee.theory.covariance(network, ee.theory.equilibria(network)[-1])
    assert lasting.covariance() == pytest.approx(expected, rel=0.04)
