"""Stated errors hold where rare runs rule an answer, and where rates underflow."""

import math
from decimal import Decimal

import numpy as np
import pytest
from scipy import stats

import evoeco as ee
from builders.paper_networks import competing, replacing
from evoeco.theory import exact
from oracles import decimal_chains as chains

X, Y = ee.count("X"), ee.count("Y")


def check(answer, expected, digits=1e-6):
    assert abs(answer.value - expected) <= answer.error <= digits * expected


def rescue(chance, *more, birth=1, death=0):
    """Return a dying type X whose newborns are seldom of a type Y."""
    mutation = ee.MatrixMutation([[1 - chance, chance], [0, 1]])
    births = ee.Birth({"X": 0.1, "Y": birth}, mutation=mutation)
    return ee.Network(["X", "Y"], [births, ee.Death({"X": 1.1, "Y": death}), *more])


def converting(chance, *more):
    """Return a type X that dies or, seldom, turns into a type Y."""
    fates = [ee.Channel(["X"], [], 1), ee.Channel(["X"], ["Y"], chance)]
    return ee.Network(["X", "Y"], [*fates, ee.Channel(["Y"], {"Y": 2}, 1), *more])


def test_mean_count_of_a_rare_mutant_that_explodes():
    solved, fall = exact(rescue(1e-9), [3, 0], until=20), 1 + 1e-10
    expected = 3e-10 * (math.exp(20) - math.exp(-20 * fall)) / (1 + fall)
    assert expected == pytest.approx(0.0728, abs=1e-4)
    check(solved.mean_count("Y"), expected)
    assert solved.distribution().mean("Y") == pytest.approx(expected)


def test_mean_count_of_a_rare_burst():
    network = ee.Network(["X"], [ee.Channel([], {"X": 10**4}, 1e-10), ee.Death(1)])
    check(exact(network, [0], until=2).mean_count("X"), -1e-6 * math.expm1(-2))


def test_mean_count_of_a_rare_mutant_that_settles():
    network = converting(1e-13, ee.Channel({"Y": 2}, ["Y"], 0.025))
    # Every mutant lineage lasts, and by then has the law of a Poisson count that is not zero.
    check(exact(network, [1, 0], until=40, tolerance=1e-12).mean_count("Y"), 1e-13 * 40)


def test_a_mean_count_that_is_out_of_reach_says_so():
    network = rescue(1e-9, ee.Channel({"Y": 2}, ["Y"], 1e-12))
    with pytest.warns(ee.ModelWarning, match="mean count may be off"):
        answer = exact(network, [3, 0], until=20, max_states=3000).mean_count("Y")
    assert answer.interval[0] <= 0.0727 < 0.0728 <= answer.interval[1] < 1e3


def test_mean_count_at_a_size_that_few_runs_reach():
    solved = exact(converting(1e-12), [1, 0], until=ee.Size(500) | ee.Extinction())
    check(solved.mean_count("Y"), 500e-12 / (1 + 1e-12))


@pytest.mark.parametrize("tolerance", [1e-3, 1e-9])
def test_mean_time_of_a_rare_mutant_that_lingers(tolerance):
    network = converting(1e-16, ee.Channel({"Y": 2}, ["Y"], 0.02), ee.Channel(["Y"], [], 0.05))

    def moves(state):
        (y,) = state
        return {(y + 1,): y * (y < 300), (y - 1,): 0.05 * y + 0.02 * y * (y - 1)}

    expected = 1 + 1e-16 * chains.absorption(moves, [1])[1]
    assert expected > 10
    solved = exact(network, [1, 0], until=ee.Extinction(), tolerance=tolerance)
    check(solved.mean_time(), expected, 200 * tolerance)


def test_a_trap_that_only_a_propensity_names_is_seen():
    slow = ee.where((X == 20_000) * (Y == 30_000), 0, 1)
    deaths = [ee.Channel([name], [], propensity=2 * slow * ee.count(name)) for name in "XY"]
    solved = exact(ee.Network(["X", "Y"], [ee.Birth(1), *deaths]), [1, 1], until=ee.Extinction())
    with pytest.warns(ee.ModelWarning, match="no bound"):
        solved.mean_time()


def test_mean_time_with_a_narrow_trap_far_out():
    slow = ee.where(abs(X - 400) < 1, 1e-130, 1)
    reactions = [
        ee.Channel([], ["X"], propensity=slow * X),
        ee.Channel(["X"], [], propensity=2 * slow * X),
    ]

    def moves(state):
        pace = state[0] * (1e-130 if state[0] == 400 else 1)
        return {(state[0] + 1,): pace * (state[0] < 600), (state[0] - 1,): 2 * pace}

    expected = chains.absorption(moves, [1])[1]
    assert expected > 1e6
    check(exact(ee.Network(["X"], reactions), [1], until=ee.Extinction()).mean_time(), expected)


def test_a_mean_time_that_may_be_infinite_has_no_bound():
    solved = exact(rescue(1e-12, death=0.5), [3, 0], until=ee.Extinction())
    with pytest.warns(ee.ModelWarning, match="mean time has no bound") as caught:
        answer = solved.mean_time()
    assert (answer.error, answer.interval) == (math.inf, (0, math.inf))
    assert "no bound" in str(answer)
    assert [one.filename for one in caught] == [__file__]


@pytest.mark.parametrize("tolerance", [1e-2, 1e-5])
def test_coarse_means_of_a_nearly_critical_lineage(tolerance):
    network = ee.Network(["X"], [ee.Birth(0.99), ee.Death(1)])
    solved = exact(network, [1], until=ee.Extinction(), tolerance=tolerance)
    check(solved.mean_time(), math.log(100) / 0.99, 1)


def test_a_way_out_beyond_the_states_is_not_denied():
    killing = ee.Channel(["Y"], [], propensity=ee.where(X > 3000, 1, 0))
    network = ee.Network(["X", "Y"], [ee.Channel([], ["X"], 5), ee.Channel(["X"], [], 1), killing])
    with pytest.warns(ee.ModelWarning, match="may be able to stop"):
        solved = exact(network, [5, 1], until=ee.Loss("Y"))
    assert solved.loss_probability("Y").interval == (0, 1)


@pytest.mark.parametrize(("count", "time"), [(60, 1), (60, 30), (2000, 4)])
def test_distribution_at_a_time(count, time):
    found = exact(ee.Network(["X"], [ee.Death(1)]), [count], until=time).distribution()
    chances = stats.binom.pmf(range(count + 1), count, math.exp(-time))
    assert chains.distance(found, {(n,): p for n, p in enumerate(chances)}) <= found.error < 1e-8


def test_a_rare_event_by_a_time_keeps_its_digits():
    solved = exact(ee.Network(["X"], [ee.Death(1)]), [40], until=1)
    check(solved.extinction_probability(), (-math.expm1(-1)) ** 40)


@pytest.mark.parametrize("as_channels", [False, True])
@pytest.mark.parametrize(
    ("payoffs", "selection", "start"),
    [
        ([[-25, 50], [0, 15]], 50, [1, 99]),
        ([[0, 1], [1.00001, 0]], 2000, [3, 27]),
        ([[0, 3, 3], [3, 0, 3], [3, 3, 0.001]], 800, [1, 2, 9]),
    ],
)
def test_fermi_rates_that_underflow(payoffs, selection, start, as_channels):
    network = replacing(payoffs, rule="fermi", selection=selection)
    network = ee.Network(network.types, network.channels()) if as_channels else network
    ends = chains.absorption(chains.fermi(payoffs, selection), start)[0]
    solved = exact(network, start, until=ee.Fixation())
    for column, name in enumerate(network.names):
        answer = solved.fixation_probability(name)
        expected = sum(chance for state, chance in ends.items() if state[column])
        assert abs(answer.value - expected) <= answer.error < 1e-7
        assert answer.unresolved == 0
    with pytest.raises(ValueError, match="longer than 1e290"):
        solved.mean_time()


def test_exponential_fitness_that_underflows():
    payoffs, size = [[0, 1], [1.00001, 0]], 21

    def moves(state):
        x, y = state
        fitness = [(3000 * (Decimal(a) * x + Decimal(b) * y) / size).exp() for a, b in payoffs]
        return {(x + 1, y - 1): fitness[0] * x * y, (x - 1, y + 1): fitness[1] * x * y}

    network = replacing(payoffs, fitness="exponential", selection=3000)
    answer = exact(network, [1, 20], until=ee.Fixation()).fixation_probability("X")
    check(answer, chains.absorption(moves, [1, 20])[0][size, 0])


def test_a_race_between_two_propensities_that_underflow():
    reactions = [
        ee.Channel(["S"], ["X"], propensity=0.5 ** (3000 + X)),
        ee.Channel(["S"], ["Y"], propensity=ee.maximum(0, 3 / 2 ** (3000 + X))),
    ]
    solved = exact(ee.Network(["S", "X", "Y"], reactions), [1, 0, 0], until=ee.Loss("S"))
    check(solved.fixation_probability("X"), 0.25)


def test_ordinary_means_have_tight_bounds():
    solved = exact(competing(np.ones((2, 2)), 30, death=0), [3, 9], until=ee.Fixation())
    total = solved.mean_count(["X", "Y"])
    assert total.error < 1e-6 * total.value
    check(solved.fixation_probability("X"), 0.25)
