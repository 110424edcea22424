import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import evoeco as ee
import evoeco_mutants as mutants


def test_the_network_has_the_rates_of_the_paper():
    network = mutants.mutant_interactors(theta=0.2, birth=2, death=0.5, scale=50, payoff=4)
    assert network.names == ("ancestor",)
    assert [channel.rate for channel in network.channels()] == approx([2, 0.5, 1 / 200])


@pytest.mark.parametrize("theta", [0.05, 0.7])
def test_new_payoffs_are_exponential_and_larger_with_chance_theta(theta):
    maternal = np.tile([0.1, 1, 30], 20_000)
    kept = maternal.copy()
    drawn = mutants.ExponentialPayoffs(theta).inherit(maternal, np.random.default_rng(1))
    assert (maternal == kept).all()
    assert abs((drawn > maternal).mean() - theta) < 4 * math.sqrt(theta * (1 - theta) / 60_000)
    assert stats.kstest(theta ** (drawn / maternal), "uniform").pvalue > 1e-4


def test_mutations_to_extinction_in_a_small_population():
    scenario = mutants.interactors(theta=0.1, scale=200, mutation=1e-3, mutations=10**6)
    runs = ee.ensemble(
        scenario.network,
        scenario.initial,
        until=scenario.until,
        mutants=scenario.mutants,
        replicates=200,
        seed=1,
    )
    assert not runs.final_counts.any()
    assert abs(runs.mutations.mean() - 104.7) < 4 * math.hypot(stats.sem(runs.mutations), 0.5)


def test_without_mutation_the_scenario_ends_with_its_one_mutant():
    scenario = mutants.interactors(mutation=0, theta=0.9, scale=200)
    options = {"until": scenario.until, "mutants": scenario.mutants, "seed": 1}
    runs = ee.ensemble(scenario.network, scenario.initial, replicates=60, **options)
    assert set(runs.reasons) == {"fixation", "time"}
    assert set(runs.mutations) == {1}


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("theta", 0),
        ("theta", 1),
        ("theta", math.nan),
        ("theta", "0.1"),
        ("mutation", 2),
        ("birth", -1),
        ("death", math.inf),
        ("scale", 0),
        ("payoff", 0),
    ],
)
def test_a_bad_parameter_is_named(name, value):
    with pytest.raises((ValueError, TypeError), match=f"(?i){name}"):
        mutants.mutant_interactors(**{"theta": 0.1, name: value})
