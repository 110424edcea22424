"""Values from the master equation, for Huang et al. (2015) and Czuppon & Gokhale (2018)."""

import numpy as np
import pytest
from scipy import stats

import evoeco as ee
from oracles.agreement import assert_estimates, assert_mean

DOMINANCE = ee.MatrixGame([[1, 0.5], [0.75, 0.25]], ["X", "Y"])


def competing(game, scale, death, names=None, **options):
    reactions = [ee.Birth(0.6), ee.Death(death), ee.Competition(game, scale, **options)]
    return ee.Network(names or game.strategies, reactions)


@pytest.mark.parametrize(("powers", "time"), [(False, 2862.84916), (True, 615.277946)])
def test_extinction_of_one_type(powers, time):
    network = competing(ee.MatrixGame([[1]], ["X"]), 20, 0.1, self_interaction=powers)
    runs = ee.ensemble(network, [10], until=ee.Extinction(), replicates=2000, seed=1)
    assert_estimates(runs.mean_time(), time)


@pytest.mark.parametrize(
    ("powers", "fixation", "time", "extinct"),
    [(False, 0.139906480, 8.25609034, 0.509694856), (True, 0.141534204, 8.01790213, 0.542736587)],
)
def test_figure_2a(powers, fixation, time, extinct):
    network = competing(DOMINANCE, 1000, 0.5, self_interaction=powers)
    runs = ee.ensemble(network, [1, 9], until=ee.Fixation(), replicates=200_000, seed=2)
    assert_estimates(runs.fixation_probability("X"), fixation)
    assert_estimates(runs.mean_time(), time)
    runs = ee.ensemble(network, [1, 9], until=100, replicates=20_000, seed=3)
    assert_estimates(runs.extinction_probability(), extinct)


@pytest.mark.parametrize(("powers", "fixation"), [(False, 0.398081549), (True, 0.423004116)])
def test_a_dominant_mutant_in_a_small_population(powers, fixation):
    network = competing(DOMINANCE, 40, 0.1, self_interaction=powers)
    runs = ee.ensemble(network, [1, 5], until=ee.Fixation(), replicates=100_000, seed=4)
    assert_estimates(runs.fixation_probability("X"), fixation)


def test_three_players():
    game = ee.TableGame({"A": [1, 0.5, 1], "B": [0.5, 1.25, 0.5]})
    network = competing(game, 10, 0.1, selection=1)
    runs = ee.ensemble(network, [3, 7], until=ee.Fixation(), replicates=200_000, seed=5)
    assert_estimates(runs.fixation_probability("A"), 0.3010704494)
    assert_estimates(runs.mean_time(), 10.16893978)


class Cyclic(ee.Game):
    players = 3

    def payoff(self, focal, others):
        mine, theirs = int(focal.name), [int(other.name) for other in others]
        return 2 * theirs.count((mine + 1) % 3) + 3 * (mine == 0 and theirs.count(0) == 2)


def test_three_players_of_three_types():
    network = competing(Cyclic(), 10, 0.1, ["0", "1", "2"], selection=0.5)
    runs = ee.ensemble(network, [2, 3, 5], until=ee.Fixation(), replicates=40_000, seed=6)
    for name, expected in zip("012", [0.2342499659, 0.4666477803, 0.2991022538], strict=True):
        assert_estimates(runs.fixation_probability(name), expected)
    assert_estimates(runs.mean_time(), 11.57093478)


def test_the_fermi_rule():
    game = ee.MatrixGame([[3, 1], [2, 1.5]], ["A", "B"])
    network = ee.Network(["A", "B"], [ee.Replacement(game, selection=0.02, rule="fermi")])
    runs = ee.ensemble(network, [1, 199], until=ee.Fixation(), replicates=300_000, seed=7)
    assert_estimates(runs.fixation_probability("A"), 0.004680409936)
    assert_estimates(runs.mean_time(), 2006.241210)


def test_neutral_times_of_loss():
    game = ee.MatrixGame(np.ones((4, 4)), list("abcd"))
    network = ee.Network(list("abcd"), [ee.Replacement(game)])
    runs = ee.ensemble(network, [1, 2, 3, 4], until=ee.Fixation(), replicates=30_000, seed=8)
    assert_mean(np.sort(runs.loss_times)[:, :3], [9.194444444, 27.21428571, 78.15476190])


def test_waiting_times_are_exponential():
    network = ee.Network(["A"], [ee.Channel({}, ["A"], 1.0)])
    waits = np.diff(
        ee.simulate(network, [0], until=ee.Events(500_000), times="events", seed=9).times
    )
    assert stats.kstest(waits, "expon").pvalue > 1e-4
    assert_mean(waits[1:] * waits[:-1], 1)


def test_running_sums_survive_the_loss_of_a_huge_rate():
    # Each "noise" kills at a rate near 1e12, but dies itself long before that can matter.
    # Afterwards the victims must die at exactly 0.1.
    names = ["victim", "noise", *(f"bystander {k}" for k in range(10))]
    harms = np.zeros((12, 12))
    harms[0, 1] = 1e12 / 3
    competition = ee.Competition(ee.MatrixGame(harms, names), 1, harm=lambda payoff: payoff)
    deaths = dict.fromkeys(names, 0) | {"victim": 0.1, "noise": 1e21}
    network = ee.Network(names, [ee.Death(deaths), competition])
    runs = ee.ensemble(network, [1000, 77] + [1] * 10, until=10, replicates=300, seed=10)
    assert_estimates(runs.mean_count("victim"), 1000 / np.e)
    last = ee.simulate(network, [5, 77] + [1] * 10, until=ee.Size(1000), seed=1)
    assert (last.reason, last.events) == ("absorbed", 82)


def test_five_thousand_types():
    names = [str(k) for k in range(5000)]
    types = [ee.Type(name, strategy="same") for name in names]
    competition = ee.Competition(ee.MatrixGame([[1]], ["same"]), 20_000)
    network = ee.Network(types, [ee.Birth(0.6), ee.Death(0.1), competition])
    run = ee.simulate(network, [2] * 5000, until=2, seed=11, times=[2])
    # The size stays at 10,000, with the standard deviation of one logistic type.
    assert abs(run.total[-1] - 10_000) < 4 * np.sqrt(0.6 * 20_000)
    assert abs(run.events - 24_000) < 1000
