"""A simulated population goes to the singular point, and splits there only if theory says so."""

import numpy as np
import pytest

import evoeco as ee
from builders.trait_games import Infection, Step, beast, niches, snowdrift

# Selection is strong enough to outweigh drift in a population of this size.
STRONG = {"selection": 3, "fitness": "exponential", "mutation": Step(0.002, 0.06, (0, 1))}
CASES = {
    "narrow niches": (niches(0.6, shift=0.1, mutation=0.004), (-1, 1), 500, 4000, True),
    "wide niches": (niches(1.6, shift=0.7, mutation=0.004), (-1, 1), 500, 4000, False),
    "snowdrift that splits": (snowdrift(6, -1.4, 4.56, -1.6, **STRONG), (0, 1), 1000, 6e6, True),
    "snowdrift that rests": (snowdrift(7, -1.5, 4.6, -1, **STRONG), (0, 1), 1000, 6e6, False),
}


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("case", CASES)
def test_population_branches_where_theory_says(case, seed):
    network, bounds, size, until, splits = CASES[case]
    (point,) = ee.theory.singular_points(network, "z", bounds)
    assert (point.convergence_stable, point.branches) == (True, splits)
    run = ee.simulate(network, [size], until=until, seed=seed)
    alive = np.flatnonzero(run.final_counts)
    values = np.repeat([run.types[at].z for at in alive], run.final_counts[alive])
    away = (np.percentile(values, [10, 90]) - point.value) / np.ptp(bounds)
    gap = np.diff(np.percentile(values, np.arange(10, 91, 5))).max() / np.ptp(bounds)
    if splits:
        assert away[0] < -0.15 < 0.15 < away[1]
        assert gap > 0.15
    else:
        assert abs(away).max() < 0.15
        assert gap < 0.15


def test_virulence_between_strains_that_die_out():
    hosts = [ee.Channel([], ["S"], 50), ee.Channel(["S"], [], 1)]
    network = ee.Network(["S", beast(2)], [Infection(), *hosts])
    (point,) = ee.theory.singular_points(network, "z", (0.005, 40))
    assert (point.value, point.evolutionarily_stable) == (pytest.approx(0.5), True)


def test_eight_players_branch_where_three_would_rest():
    network = snowdrift(6, -1.4 / 8, 4.56, -0.2, players=8, selection=0.1)
    (point,) = ee.theory.singular_points(network, "z", (0, 1))
    assert (point.value, point.branches) == (pytest.approx(0.6), True)
