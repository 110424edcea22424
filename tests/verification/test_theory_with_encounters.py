"""Searches that take seconds: two populations, and a trait that acts through an encounter."""

import numpy as np
import pytest

import evoeco as ee
from theory.test_expression_rates import Hunt, two_populations, woods


def test_hosts_and_parasites_circle_a_centre():
    found = ee.theory.equilibria(two_populations(rule="fermi"), [3, 7, 9, 5], search=True)
    assert len(found) == 5
    assert list(found[-1].counts.values()) == pytest.approx([5, 5, 7, 7])
    assert found[-1].eigenvalues == pytest.approx(np.array([1j, -1j]) / 8 / 140**0.5)
    assert found[-1].degenerate


def test_foxes_evolve_to_the_speed_that_needs_the_fewest_hares():
    (point,) = ee.theory.singular_points(woods(Hunt()), "speed", (0, 1), evolving="fox")
    assert point.value == pytest.approx(2**0.5 - 1, rel=1e-5)
    assert point.evolutionarily_stable
