"""The theory against values that were worked out independently of this code."""

import numpy as np
import pytest
from pytest import approx

import evoeco_mutants as mutants

EVERY_CLASS = tuple(mutants.class_probabilities(theta=0.5))


def digits(value):
    return approx(value, rel=2e-9)


def test_drift_diffusion_and_thresholds():
    assert mutants.payoff_diffusion() == digits(0.3420140195)
    assert mutants.payoff_drift(theta=0.1) == digits(-0.7181009296)
    assert mutants.theta_thresholds() == digits((0.1080187001, 0.2058056707, 0.3253287833))
    jumps = mutants.theta_thresholds(diffusion=False)
    assert jumps == approx((0.14618272, 0.22313016, 0.32532878), abs=1e-8)


def test_the_walk_at_theta_one_tenth():
    assert mutants.dominance_fixation_probability(theta=0.1) == digits(0.007061042588)
    assert mutants.threshold_payoff(theta=0.1) == digits(0.06920087461)
    assert mutants.fixations_to_extinction(theta=0.1) == digits(3.719173263)
    assert mutants.mean_capacity(5, theta=0.1) == digits(63.34369509)
    assert mutants.survival_probability(5, theta=0.1) == digits(0.2127227919)
    assert mutants.extinction_rate(5, theta=0.1) == digits(0.1018214181)


@pytest.mark.parametrize(
    ("payoff", "expected"),
    [
        (1, {"printed": 0.003084734587, "derived": 0.004019972320, "asymptotic": 0.003107628130}),
        (0.1, {"printed": 0.01801193702, "derived": 0.02613371944, "asymptotic": 0.01751175735}),
    ],
)
def test_fixation_in_coordination_games(payoff, expected):
    for form, value in expected.items():
        found = mutants.coordination_fixation_probability(theta=0.1, payoff=payoff, form=form)
        assert found == digits(value)


def test_establishment_of_one_mutant():
    games = [[[1, 0.5], [2, 1.5]], [[1, 0.02], [0.8, 0.5]], [[1, 0.5], [0.8, 0.02]]]
    found = mutants.establishment_probability(games, scale=100)
    assert found == approx([0.2778, 0.6637, 0], abs=5e-5)


@pytest.mark.parametrize(
    ("payoff", "time"),
    [(0.02, 128.7822046), (0.04, 2829.092286), (0.06, 74242.6665), (0.1, 62791610.89)],
)
def test_extinction_time_of_one_type(payoff, time):
    assert mutants.single_type_extinction_time(payoff=payoff, mutation=0) == digits(time)


def test_a_birth_samples_a_larger_population():
    chances = mutants.size_at_next_mutation()
    assert chances @ np.arange(len(chances)) == approx(500.982161, abs=1e-6)


@pytest.mark.parametrize(
    ("theta", "dominance", "every_class"),
    [
        (0.05, -0.001483683801, -0.00440),
        (0.1, -0.002461184839, -0.00536),
        (0.15, -0.002496960881, -0.00517),
        (0.2, -0.001189848509, -0.00337),
        (0.3, 0.007545417507, 0.00760),
        (0.4, 0.02976807789, 0.03520),
    ],
)
def test_change_of_capacity(theta, dominance, every_class):
    assert mutants.capacity_change(theta=theta) == digits(dominance)
    assert mutants.capacity_change(theta=theta, classes=EVERY_CLASS) == approx(
        every_class, abs=1e-5
    )


@pytest.mark.parametrize(
    ("theta", "expected"),
    [
        (0.001, 2604.975313),
        (0.01, 609.0583353),
        (0.02, 423.3557907),
        (0.05, 285.5216314),
        (0.1, 238.5447953),
        (0.15, 240.4973335),
    ],
)
def test_mutations_to_extinction(theta, expected):
    assert mutants.mutations_to_extinction(theta=theta) == digits(expected)


def test_the_diluted_regime():
    assert mutants.dilution_size(theta=0.4) == digits(103000.7597)
    assert mutants.fixations_to_dilution(theta=0.4) == digits(9.769352564)
    assert mutants.size_bound([0, 9]) == digits([500, 500_500])


def test_the_corrected_asymptotics():
    def capacity(tau, **options):
        return mutants.mean_capacity(tau, theta=0.05, survivors=True, **options)

    assert capacity(1e5) == approx(403.38, abs=0.005)
    assert capacity(1e5, asymptotic=True) == approx(403.46, abs=0.005)
