"""The SDE against closed forms, the ODE and the linear-noise theory."""

import numpy as np
import pytest

import evoeco as ee

X, Y = ee.count("X"), ee.count("Y")
COEXISTENCE = ee.MatrixGame([[1, 0.75], [1.25, 0.5]], ["X", "Y"])
TRIO = ee.TableGame({"X": [1, 0.5, 0.75], "Y": [0.5, 1.25, 1.5]})
NEUTRAL = ee.MatrixGame(np.ones((2, 2)), ["X", "Y"])
MUTATION = ee.MatrixMutation([[0.9, 0.1], [0.3, 0.7]])
BIG = 1e12


def sde(reactions, initial, replicates, *, interventions=(), **options):
    network = ee.Network(list(initial), reactions, interventions=interventions)
    return ee.ensemble(network, initial, replicates=replicates, seed=1, method="sde", **options)


def assert_mean(values, expected):
    assert abs(values.mean() - expected) < 4 * values.std() / np.sqrt(len(values))


def assert_covariance(counts, expected):
    deviations = counts - counts.mean(axis=0)
    for (i, j), value in np.ndenumerate(expected):
        assert_mean(deviations[:, i] * deviations[:, j], value)


@pytest.mark.parametrize(("method", "replicates"), [("exact", 2_000), ("sde", 4_000)])
def test_figure_1b_covariance_is_that_of_the_theory(method, replicates):
    reactions = [ee.Birth(0.6), ee.Death(0.1), ee.Competition(COEXISTENCE, scale=2000)]
    network = ee.Network(["X", "Y"], reactions)
    theory = ee.theory.covariance(network, {"X": 5000 / 7, "Y": 1500 / 7})
    np.testing.assert_allclose(theory, [[3142.85714, -1457.14286], [-1457.14286, 1182.85714]])
    runs = ee.ensemble(network, [714, 214], until=40, replicates=replicates, seed=1, method=method)
    assert_covariance(runs.final_counts, theory)


# Each has one stable state, and relaxes to it within the time given.
TERMS = {
    "mutating births": (
        [ee.Birth(1, mutation=MUTATION), ee.Competition(COEXISTENCE, BIG, self_interaction=True)],
        15,
    ),
    "three players": ([ee.Birth(1, mutation=MUTATION), ee.Competition(TRIO, BIG)], 12),
    "moran": ([ee.Replacement(COEXISTENCE, selection=2, mutation=MUTATION)], 15 * BIG),
    "exponential": ([ee.Replacement(TRIO, fitness="exponential", mutation=MUTATION)], 20 * BIG),
    "fermi": ([ee.Replacement(TRIO, rule="fermi", mutation=MUTATION)], 40 * BIG),
    "mass action": (
        [ee.Channel([], {"X": 3}, BIG), ee.Channel({"X": 2}, ["Y"], 1 / BIG), ee.Death(1)],
        8,
    ),
    "formulas": (
        [
            ee.Channel([], ["X"], propensity=BIG * ee.exp(-Y / BIG)),
            ee.Channel(["X"], {"Y": 2}, propensity=BIG * X / (BIG + X)),
            ee.Death(1),
        ],
        8,
    ),
}


@pytest.mark.parametrize(("reactions", "duration"), TERMS.values(), ids=TERMS)
def test_each_term_follows_the_ode_with_the_linear_noise(reactions, duration):
    network, initial = ee.Network(["X", "Y"], reactions), {"X": 0.1 * BIG, "Y": 0.9 * BIG}
    times = np.linspace(0, duration, 12)
    solution = ee.theory.ode(network, initial, until=duration, times=times)
    run = ee.simulate(network, initial, until=duration, times=times, seed=1, method="sde")
    np.testing.assert_allclose(run.counts, solution.counts, rtol=1e-4)
    rest = ee.theory.ode(network, initial, until=10 * duration).final_counts
    start = dict(zip("XY", rest.round(), strict=True))
    runs = sde(reactions, start, 1_500, until=duration)
    assert_covariance(runs.final_counts, ee.theory.covariance(network, rest))


def test_extinction_is_that_of_fellers_diffusion():
    runs = sde([ee.Birth(0.7), ee.Death(0.4)], {"X": 2}, 8_000, until=6, times=[1, 3, 6])
    for counts, time in zip(runs["X"].T, runs.times, strict=True):
        assert_mean(counts == 0, np.exp(-2 * 2 * 0.3 / (1.1 * -np.expm1(-0.3 * time))))
        assert_mean(counts, 2 * np.exp(0.3 * time))
    assert (np.diff((runs["X"] == 0).astype(int)) >= 0).all()


def test_neutral_replacement_keeps_its_total_and_fixes_as_kimura_found():
    runs = sde([ee.Replacement(NEUTRAL)], {"X": 200, "Y": 800}, 1_000, until=ee.Fixation())
    np.testing.assert_allclose(runs.final_counts.sum(axis=1), 1000, rtol=1e-12)
    assert_mean(runs.final_counts[:, 1] == 0, 0.2)
    assert_mean(runs.final_times, -(1000**2) * (0.2 * np.log(0.2) + 0.8 * np.log(0.8)))
    np.testing.assert_array_equal(runs.loss_times.min(axis=1), runs.final_times)


@pytest.mark.parametrize("rate", [0.02, 1, 1e9])
def test_immigration_refills_at_the_right_rate_however_rare(rate):
    runs = sde([ee.Channel([], ["X"], rate), ee.Death(1)], {"X": 0}, 4_000, until=2)
    assert_mean(runs.final_counts[:, 0], rate * -np.expm1(-2))
    assert runs.final_counts.min() >= 0


def test_samples_within_one_step_have_independent_increments():
    network, times = ee.Network(["X"], [ee.Birth(1), ee.Death(1)]), np.linspace(0, 1, 4001)
    run = ee.simulate(network, [BIG], until=1, times=times, seed=1, method="sde")
    scores = np.diff(run["X"]) / np.sqrt(2 * BIG * times[1])
    assert run.events == 1
    assert_mean(scores**2, 1)
    assert_mean(scores[1:] * scores[:-1], 0)


def test_a_size_is_reached_as_often_as_a_fair_game_says():
    until = ee.Size(1100) | ee.Extinction()
    runs = sde([ee.Birth(1), ee.Death(1)], {"X": 1000}, 6_000, until=until)
    reached = runs.reasons == "size"
    assert_mean(reached, 1000 / 1100)
    np.testing.assert_allclose(runs.final_counts[reached], 1100, atol=0.1)


def test_a_growing_population_stops_at_the_size_and_its_time():
    runs = sde([ee.Birth(1)], {"X": BIG}, 2, until=ee.Size(3 * BIG))
    np.testing.assert_allclose(runs.final_times, np.log(3), rtol=1e-4)


def test_a_threshold_that_only_the_noise_reaches_is_resolved():
    wall = ee.Channel(["X"], [], propensity=ee.maximum(X - 10**6, 0))
    runs = sde([ee.Birth(1), ee.Death(1), wall], {"X": 999_000}, 300, until=200)
    # Beyond the wall the counts are pulled back like a spring, with a deviation of 1,000.
    assert 10**6 < runs.final_counts.max() < 10**6 + 4_000


def test_a_constant_harvest_ends_at_zero_and_loses_nobody():
    harvest = ee.Channel(["X"], ["Y"], propensity=ee.where(X > 0, 1e6, 0))
    runs = sde([harvest], {"X": 10**6, "Y": 0}, 200, until=5)
    np.testing.assert_allclose(runs.final_counts, [[0, 1e6]] * 200, rtol=1e-12)
    assert_mean(runs.loss_times[:, 0], 1)


def test_a_bottleneck_is_binomial():
    thinning = [ee.Bottleneck(0.1, at=1, types=["X"])]
    runs = sde([], {"X": 20, "Y": 7}, 4_000, until=2, interventions=thinning)
    assert_mean(runs.final_counts[:, 0] == 0, 0.9**20)
    assert_mean(runs.final_counts[:, 0], 2)
    assert (runs.final_counts[:, 1] == 7).all()
