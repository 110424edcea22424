"""Stationary distributions, against closed forms and decimal arithmetic."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import evoeco as ee
from builders.paper_networks import competing, replacing
from evoeco.theory import exact, stationary
from oracles import decimal_chains as chains

X, Y = ee.count("X"), ee.count("Y")


def check(found, expected, most=1e-7):
    assert chains.distance(found, expected) <= found.error <= most


def poisson(mean):
    return dict(enumerate(stats.poisson.pmf(range(int(3 * mean) + 40), mean)))


@pytest.mark.parametrize("start", [[500, 0], [0, 500]])
def test_slow_switching_forgets_the_start(start):
    network = replacing(
        [[4, 0], [3, 2]], rule="fermi", selection=10, mutation=ee.UniformMutation(1e-3)
    )
    for found in stationary(network, start), exact(network, start, until=1).quasi_stationary():
        assert found.mean("X") == pytest.approx(0.250125, abs=1e-6)
        assert found.error < 1e-8


@pytest.mark.parametrize(
    ("payoffs", "selection", "mutation", "start"),
    [
        ([[1, 0], [0, 1.001]], 40, 1e-6, [150, 0]),
        ([[-25, 50], [0, 15]], 50, 1e-9, [0, 40]),
        ([[3, 0, 0], [0, 3, 0], [0, 0, 3.001]], 900, 1e-60, [14, 0, 0]),
    ],
)
def test_wells_get_their_weights(payoffs, selection, mutation, start):
    mutants = ee.UniformMutation(mutation)
    network = replacing(payoffs, rule="fermi", selection=selection, mutation=mutants)
    expected = chains.stationary(chains.fermi(payoffs, selection, mutation), start)
    check(stationary(network, start), expected)


@pytest.mark.parametrize("start", [0, 900])
@pytest.mark.parametrize("tolerance", [1e-9, 1e-3])
def test_a_far_well_outweighs_the_near_one(start, tolerance):
    def inflow(n):
        return 2 + 600 * n**4 / (200**4 + n**4)

    network = ee.Network(["X"], [ee.Channel([], ["X"], propensity=inflow(X)), ee.Death(1)])
    expected = chains.stationary(
        lambda s: {(s[0] + 1,): inflow(s[0]) * (s[0] < 1000), (s[0] - 1,): s[0]}, [0]
    )
    check(stationary(network, [start], tolerance=tolerance), expected, 2 * tolerance)


def test_a_wide_plateau_of_slow_states():
    slow = ee.where(abs(X - 100) < 90, 1e-30, 1)
    reactions = [
        ee.Channel([], ["X"], propensity=slow * (X < 200)),
        ee.Channel(["X"], [], propensity=slow),
    ]
    found = stationary(ee.Network(["X"], reactions), [0])
    check(found, {(n,): 1 / 179 for n in range(11, 190)})


def test_two_free_counts():
    reactions = [
        ee.Channel([], ["X"], 12),
        ee.Channel(["X"], ["Y"], 2),
        ee.Death({"X": 1, "Y": 0.5}),
    ]
    found = stationary(ee.Network(["X", "Y"], reactions), pd.Series({"Y": 70, "X": 0}))
    check(found, {(x, y): p * q for x, p in poisson(4).items() for y, q in poisson(16).items()})


def test_a_heavy_tail():
    network = ee.Network(["X"], [ee.Channel([], ["X"], 0.5), ee.Birth(0.98), ee.Death(1)])
    chances = stats.nbinom.pmf(range(5000), 0.5 / 0.98, 0.02)
    check(stationary(network, [0], tolerance=1e-4), {(n,): p for n, p in enumerate(chances)}, 1e-3)


def test_pairs_keep_their_parity():
    network = ee.Network(["X"], [ee.Channel([], {"X": 2}, 50), ee.Channel({"X": 2}, [], 1)])
    moves = lambda s: {(s[0] + 2,): 50 * (s[0] < 99), (s[0] - 2,): s[0] * (s[0] - 1)}  # noqa: E731
    check(stationary(network, [3]), chains.stationary(moves, [3]))


def test_several_closed_classes_are_mixed_with_a_warning():
    reactions = [
        ee.Channel(["S"], ["A"], 1),
        ee.Channel(["S"], ["B"], 3),
        ee.Channel(["A"], ["A", "X"], 2),
        ee.Channel(["B"], ["B", "X"], 30),
        ee.Channel(["X"], [], 1),
    ]
    network = ee.Network(["S", "A", "B", "X"], reactions)
    with pytest.warns(ee.ModelWarning, match="one of 2 separate sets") as caught:
        found = stationary(network, {"S": 1})
    expected = {(0, 1, 0, n): p / 4 for n, p in poisson(2).items()}
    check(found, expected | {(0, 0, 1, n): 3 * p / 4 for n, p in poisson(30).items()})
    assert [one.filename for one in caught] == [__file__]
    assert stationary(network, {"B": 1}).mean("X") == pytest.approx(30)


def test_runs_that_may_end_are_counted_with_a_warning():
    reactions = [ee.Channel(["S"], [], 3), ee.Channel(["S"], ["A"], 1)]
    network = ee.Network(
        ["S", "A", "B"], [*reactions, ee.Channel(["A"], ["B"], 1), ee.Channel(["B"], ["A"], 4)]
    )
    with pytest.warns(ee.ModelWarning, match="end with probability 0.75"):
        check(stationary(network, [1, 0, 0]), {(0, 0, 0): 0.75, (0, 1, 0): 0.2, (0, 0, 1): 0.05})
    lasting = exact(network, [1, 0, 0], until=1).quasi_stationary()
    check(lasting, {(0, 1, 0): 0.8, (0, 0, 1): 0.2})
    assert lasting.decay_rate == 0


def test_a_cycle_with_no_falling_sum_still_gets_its_value():
    reactions = [
        ee.Channel([], ["X"], 4),
        ee.Channel(["X"], ["Y"], 1),
        ee.Channel({"X": 2, "Y": 1}, {"X": 3}, 0.1),
        ee.Channel(["X"], [], 1),
    ]
    with pytest.warns(ee.ModelWarning, match="no bound"):
        found = stationary(ee.Network(["X", "Y"], reactions), [4, 4], tolerance=1e-6)
    # All that comes in leaves as an X.
    assert found.mean("X") == pytest.approx(4, abs=1e-4)


def test_a_seldom_escape_leaves_no_bound():
    births = ee.Channel([], ["X"], propensity=5 + ee.where(X > 200, 2 * X, 0))
    with pytest.warns(ee.ModelWarning, match="no bound"):
        found = stationary(ee.Network(["X"], [births, ee.Death(1)]), [0])
    assert found.error == math.inf
    assert "no bound" in repr(found)


@pytest.mark.parametrize(
    ("network", "start", "words"),
    [
        (competing([[1]], 500), [10], "every run of this network ends"),
        (replacing(np.ones((2, 2))), [5, 5], "every run of this network ends"),
        (ee.Network(["X"], []), [5], "every run of this network ends"),
        (ee.Network(["X"], [ee.Birth(2), ee.Death(1)]), [5], "nothing holds"),
        (ee.Network(["X"], [ee.Channel([], ["X"], 1)]), [5], "nothing holds"),
        (
            ee.Network(
                ["X"], [ee.Channel([], ["X"], 1), ee.Channel(["X"], [], propensity=1 + 0 * X)]
            ),
            [5],
            "nothing holds",
        ),
        (ee.Network(["X"], [ee.Channel([], ["X"], 1e9), ee.Death(1)]), [5], "max_states="),
        (
            ee.Network(["X"], [ee.Birth(1, mutation=ee.InfiniteAlleles(0.1))]),
            [1],
            "stationary takes no new",
        ),
    ],
)
def test_refusals(network, start, words):
    with pytest.raises(ValueError, match=words):
        stationary(network, start)


def test_a_lasting_type_rules_the_survivors_however_seldom_it_arises():
    reactions = [ee.Channel(["X"], ["Y"], 1e-80), ee.Death({"X": 1, "Y": 0.1})]
    lasting = exact(
        ee.Network(["X", "Y"], reactions), [2, 0], until=ee.Extinction()
    ).quasi_stationary()
    check(lasting, {(0, 1): 1})
    assert lasting.decay_rate == pytest.approx(0.1)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-9])
def test_the_survivors_of_a_dying_lineage_are_geometric(tolerance):
    network = ee.Network(["X"], [ee.Birth(0.8), ee.Death(1)])
    lasting = exact(network, [1], until=ee.Extinction(), tolerance=tolerance).quasi_stationary()
    check(lasting, {(n,): 0.2 * 0.8 ** (n - 1) for n in range(1, 999)}, 200 * tolerance)
