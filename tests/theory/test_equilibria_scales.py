"""Equilibria and their stability at extreme rates, and in any unit."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import evoeco as ee
from builders.paper_networks import competing, replacing
from evoeco import count as n
from evoeco.theory import covariance, equilibria
from evoeco.theory._equilibria.find import classify
from evoeco.theory._field import Field

X, Y = n("X"), n("Y")
DILEMMA = [[3, 0], [5, 1]]


def inflow(name, law):
    return ee.Channel([], [name], propensity=law)


def searched(names, reactions, initial=None):
    return equilibria(ee.Network(list(names), reactions), initial, search=True)


def two_way(rate):
    return ee.MatrixMutation([[1 - rate, rate], [3 * rate, 1 - 3 * rate]])


@pytest.mark.parametrize("selection", [50, 100, 340, 1000])
def test_dominated_strategy_is_invaded_at_its_true_rate(selection):
    first, second = equilibria(replacing(DILEMMA, selection=selection, fitness="exponential"))
    assert first.eigenvalues == pytest.approx(
        [math.expm1(2 * selection) if selection < 350 else math.inf]
    )
    assert (first.stable, first.degenerate, second.stable) == (False, False, True)


@pytest.mark.parametrize("types", [3, 9])
def test_slow_invaders_are_seen_beside_a_vastly_faster_one(types):
    payoffs = np.zeros((types, types))
    payoffs[1:, 0] = [2, *[-1e-6] * (types - 2)]
    game = ee.MatrixGame(payoffs + np.eye(types) * np.arange(types), list("ABCDEFGHI"[:types]))
    network = ee.Network(
        game.strategies, [ee.Replacement(game, selection=200, fitness="exponential")]
    )
    point = classify(Field.of(network, "equilibria", "equilibria"), np.eye(types)[0])
    assert point.eigenvalues == pytest.approx([math.exp(400), *[math.expm1(-2e-4)] * (types - 2)])


def test_fitness_of_zero():
    found = equilibria(replacing([[2, -1], [4, 0]]))
    assert [one.eigenvalues[0] for one in found] == pytest.approx([2 / 3, -1])
    # Where nobody has offspring, a rare type still has its share of the few that there are.
    assert equilibria(replacing([[2, -1], [4, -1]]))[1].eigenvalues == pytest.approx([3 / 5 - 1])
    assert equilibria(replacing([[2, 1], [4, -1]]))[1].eigenvalues == [math.inf]


@settings(max_examples=settings().max_examples // 3)
@given(st.floats(-30, 30), st.floats(-15, 15))
def test_search_does_not_depend_on_the_units(size, pace):
    unit, rate = 10**size, 10**pace
    law = rate * unit * (0.2 + 2 * X**3 / (unit**3 + X**3))
    found = searched("X", [inflow("X", law), ee.Death(rate)])
    roots = np.sort([one.real for one in np.roots([-1, 2.2, 0, -1, 0.2]) if one.real > 0])
    assert [one.counts["X"] / unit for one in found] == pytest.approx(roots)
    assert [one.stable for one in found] == [True, False, True]


@pytest.mark.parametrize(("first", "second"), [(1e-9, 1e-9), (1e-8, 1e11), (1e20, 1e20)])
def test_switch_whose_types_have_units_of_their_own(first, second):
    made = [
        inflow("X", first * 5 / (1 + (Y / second) ** 2)),
        inflow("Y", second * 5 / (1 + (X / first) ** 2)),
    ]
    found = searched("XY", [*made, ee.Death(1)])
    assert [one.stable for one in found] == [True, False, True]
    assert found[0].counts["X"] / first == pytest.approx((5 - 21**0.5) / 2)


def test_many_and_close_roots_of_one_type():
    roots = [0.001, 0.0011, 0.5, 3000, 3300]
    loss = math.prod((X - root) / (X + root) for root in roots)
    found = searched("X", [inflow("X", 1), ee.Channel(["X"], [], propensity=1 + loss)])
    assert [one.counts["X"] for one in found] == pytest.approx(roots)


@pytest.mark.parametrize("names", ["X", "XY"])
def test_saddle_on_a_steep_slope(names):
    law = 100 + 1800 / (1 + ee.exp(1000 - n(names[-1])))
    found = searched(names, [inflow("X", law), *[inflow("Y", X)] * ("Y" in names), ee.Death(1)])
    assert [one.counts["X"] for one in found] == pytest.approx([100, 1000, 1900])
    assert [one.stable for one in found] == [True, False, True]


@pytest.mark.parametrize("rate", [1e-8, 1e-10, 1e-12])
@pytest.mark.parametrize("rule", ["moran", "fermi"])
def test_slow_mutation_has_a_stable_balance(rate, rule):
    network = replacing(np.ones((2, 2)), rule=rule, mutation=two_way(rate))
    (point,) = equilibria(network, search=True)
    assert (point.stable, point.counts["X"]) == (True, pytest.approx(0.75, abs=1e-16 / rate))
    slope = -4 * rate if rule == "moran" else -2 * rate
    assert point.eigenvalues == pytest.approx([slope], rel=1e-15 / rate, abs=0)


def test_slow_mutation_under_competition():
    neutral = competing(np.ones((2, 2)), 100).reactions[-1]
    network = ee.Network(["X", "Y"], [ee.Birth(1, mutation=two_way(1e-10)), neutral])
    point = equilibria(network, search=True)[-1]
    assert (point.stable, point.counts) == (True, pytest.approx({"X": 75, "Y": 25}))
    assert point.eigenvalues == pytest.approx([-4e-10, -1], rel=1e-5, abs=0)
    with pytest.raises(ValueError, match="no equilibrium"):
        covariance(network, [50, 50])


def test_slow_type_beside_a_fast_one():
    reactions = [
        inflow("X", 1e-13 * (5 + Y / 2)),
        inflow("Y", 1e6 * X),
        ee.Death({"X": 1e-13, "Y": 1e6}),
    ]
    network = ee.Network(["X", "Y"], reactions)
    (point,) = equilibria(network, search=True)
    assert point.stable
    assert point.eigenvalues == pytest.approx([-5e-14, -1e6], rel=1e-9, abs=0)
    assert covariance(network, point) == pytest.approx(np.array([[20, 20], [20, 30]]))


def test_double_root_is_degenerate():
    found = searched("X", [inflow("X", 1 + X * X / 9), ee.Death(2 / 3)])
    assert [(one.counts["X"], one.degenerate) for one in found] == [(pytest.approx(3), True)]


@pytest.mark.parametrize(
    "nothing", [0 * n("I"), n("I") * 0.0 / (n("S") + n("I")), 0, n("I") - n("I")], ids=str
)
def test_channel_that_never_fires_hides_no_conserved_sum(nothing):
    steps = [ee.Channel(["S", "I"], ["I", "I"], 0.01), ee.Channel(["I"], ["S"], 0.1)]
    found = searched("SI", [*steps, ee.Channel(["I"], [], propensity=nothing)], [99, 1])
    assert [(one.counts["I"], one.stable) for one in found] == [
        (0, False),
        (pytest.approx(90), True),
    ]


@pytest.mark.parametrize(
    ("law", "count"),
    [
        (100 + 50 / (1 + ee.exp(1000 - X)), 100),
        (1000 + 2000 * ee.exp(X) / (1 + ee.exp(X)), 3000),
        (100 + 50 / (1 + (1e4 / X) ** 200), 100),
        (1000 + 50 * ee.log(1 + ee.exp(X)) / X, 1050),
    ],
    ids=str,
)
def test_steep_formula_has_a_slope(law, count):
    network = ee.Network(["X"], [inflow("X", law), ee.Death(1)])
    (point,) = equilibria(network, search=True)
    assert (point.counts["X"], *point.eigenvalues) == pytest.approx((count, -1))
    assert covariance(network, point) == pytest.approx(count)


def test_formula_is_not_read_without_its_reactants():
    infection = ee.Channel(["X", "Y"], ["Y", "Y"], propensity=2 * X * Y / (X + Y))
    found = searched("XY", [infection, ee.Death(1)])
    assert [(sum(one.counts.values()), *one.eigenvalues) for one in found] == [(0, -1, -1)]
    free, endemic = searched("XY", [infection, inflow("X", 10), ee.Death(1)])
    assert (free.eigenvalues[0], endemic.counts) == (1, pytest.approx({"X": 5, "Y": 5}))


def test_rates_that_underflow():
    network = replacing([[-25, 50], [0, 15]], selection=50, rule="fermi", mutation=two_way(1e-9))
    (point,) = equilibria(network, search=True)
    assert (point.counts["X"], point.stable) == (pytest.approx(35 / 60), True)
    assert point.eigenvalues == pytest.approx([-25 * 35 * 25 / 60])
