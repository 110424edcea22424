"""Mutant interactors against an independent simulator's results at the standard parameters."""

import math

import numpy as np
import pytest

import evoeco as ee
import evoeco_mutants as mutants
from builders.mutant_figures import COSTLY, check_figure
from evoeco_mutants.figures import _measurements as measure


def assert_agrees(found, expected, error):
    print(f"{found.value:.6g} +- {found.stderr:.2g}, expected {expected} +- {error}")
    assert abs(found.value - expected) < 4 * math.hypot(found.stderr, error)


@pytest.mark.parametrize(
    ("theta", "expected", "error"),
    [
        (0.05, -0.00243, 0.00008),
        (0.1, -0.00324, 0.00010),
        (0.15, -0.00309, 0.00012),
        (0.2, -0.00151, 0.00015),
        (0.3, 0.00881, 0.00024),
        (0.4, 0.03367, 0.00066),
    ],
)
def test_change_of_size_by_one_mutation(theta, expected, error):
    """Fig. 4b. Counting self-competition as n^2 would lower each value by 0.002."""
    assert_agrees(measure.size_change(theta, 60_000, round(100 * theta)), expected, error)


def test_mutations_to_extinction_by_the_fast_record():
    """Fig. 6 at theta = 0.1. Capping the pair rates at 2 would give 309."""
    network = mutants.mutant_interactors(theta=0.1)
    runs = (mutants.fast_record(network, mutations=10**6, seed=1, replicate=i) for i in range(700))
    assert_agrees(ee.Estimate.of([len(run) for run in runs]), 265, 6)


def test_mutations_to_extinction_event_by_event():
    assert_agrees(measure.mutations_until_extinct(0.1, 100, 2), 265, 6)


def test_the_small_population_by_the_fast_record():
    network = mutants.mutant_interactors(theta=0.1, scale=200, mutation=1e-3)
    runs = (mutants.fast_record(network, mutations=10**6, seed=3, replicate=i) for i in range(1500))
    assert_agrees(ee.Estimate.of([len(run) for run in runs]), 104.7, 0.5)


@pytest.mark.parametrize(
    ("dominant", "expected", "error"), [(True, 0.008573, 6e-5), (False, 0.003068, 3.7e-5)]
)
def test_fixation_by_class(dominant, expected, error):
    """Fig. 12 at theta = 0.1."""
    assert_agrees(measure.fixation_chance(0.1, 20_000, 4, dominant=dominant), expected, error)


def payoffs_by_fixation(scale, last, *, coordination, runs=20_000):
    """Follow the resident's payoff at theta = 0.1 from mutant to mutant, without any dynamics.

    A mutant fixes by Eq. 9 or the integrand of Eq. F2. Before the next, the type may die out.
    """
    rng, grid = np.random.default_rng(1), np.geomspace(0.5, 1000, 120) / scale
    risks = [mutants.size_at_next_mutation(payoff=one, scale=scale)[0] for one in grid]
    payoffs, means = np.ones(runs), []
    for _ in range(last):
        waiting = np.flatnonzero(payoffs)
        while len(waiting):
            a12, a21, a22 = rng.exponential(1 / math.log(10), (3, len(waiting)))
            barrier = scale * payoffs[waiting] * a12 * abs(1 - a21) * (0.5 + 0.4 * a21) / a21**2
            chance = np.where(a21 > 1, 5 / 9 * (1 - 1 / a21), coordination * np.exp(-barrier))
            fixed = rng.random(len(waiting)) < chance * (a22 > a12)
            payoffs[waiting[fixed]] *= a22[fixed]
            died = rng.random(len(waiting)) < np.interp(payoffs[waiting], grid, risks)
            payoffs[waiting[died]] = 0
            waiting = waiting[~fixed & ~died]
        means.append(ee.Estimate.of(payoffs))
    return means


def test_coordination_games_explain_the_decay_of_figure_10():
    sizes = np.vstack([measure.sizes_by_fixation(0.1, 250, 4, 400, seed) for seed in (1, 2)]) / 125
    alone, both = (payoffs_by_fixation(250, 4, coordination=one) for one in (False, True))
    print("Eq. D2", mutants.mean_capacity([1, 2, 3, 4], theta=0.1, scale=250) / 125)
    print("dominance alone", [round(one.value, 3) for one in alone])
    for column, expected, without in zip(sizes.T[1:], both, alone, strict=True):
        found = ee.Estimate.of(column)
        assert_agrees(found, expected.value, expected.stderr)
        assert found.value < without.value - 4 * found.stderr


@pytest.mark.parametrize(
    ("a21", "a12", "a22", "too_low"),
    [
        (1.1, 1, 1.5, None),
        (1.1, 0.1, 0.3, True),
        (1.1, 0.01, 0.3, True),
        (0.99, 0.1, 0.3, False),
        (0.9, 0.01, 0.3, False),
        (0.5, 0.001, 0.3, False),
    ],
)
def test_single_games_explain_the_gaps_of_figure_12(a21, a12, a22, too_low):
    payoffs, names = [[1, a12], [a21, a22]], ["resident", "mutant"]
    competition = ee.Competition(ee.MatrixGame(payoffs, names), 1000)
    network = ee.Network(names, [ee.Birth(0.9), ee.Death(0.4), competition])
    runs = ee.ensemble(network, [500, 1], until=ee.Fixation(), replicates=40_000, seed=1)
    found, formula = runs.fixation_probability("mutant"), mutants.establishment_probability(payoffs)
    print(f"formula {formula:.3f}, simulated {found}")
    if too_low is None:
        assert found.value == pytest.approx(formula, rel=0.15)
    else:
        assert found.value > 1.5 * formula if too_low else found.value < formula / 1.5


@pytest.mark.parametrize("name", COSTLY)
def test_each_figure_has_labelled_axes_and_data(name):
    check_figure(name)
