"""Each closed form against its reference value and against the general tools."""

import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import evoeco as ee
import evoeco_pairwise as pairwise
from evoeco_pairwise import COEXISTENCE, COORDINATION, DOMINANCE

PAYOFF = st.integers(1, 40).map(lambda n: n / 8)
GAMES = st.lists(PAYOFF, min_size=4, max_size=4, unique=True).map(lambda p: [p[:2], p[2:]])
SNOWDRIFT = pairwise.snowdrift_game(benefit=1.5, cost=1, epsilon=0.05)


def equilibria(payoffs, birth=0.6):
    network = pairwise.competition_network(payoffs, birth=birth, death=0.1, scale=2000)
    names = {(0, 0): "origin", (1, 0): "X", (0, 1): "Y", (1, 1): "interior"}
    return {
        names[tuple(count > 0 for count in one.counts.values())]: one
        for one in ee.theory.equilibria(network)
    }


def test_reference_values():
    size = {"growth": 0.5, "scale": 2000}
    assert pairwise.interior_equilibrium(COEXISTENCE, **size) == pytest.approx(
        (714.285714, 214.285714)
    )
    assert pairwise.interior_equilibrium(COORDINATION, **size) == pytest.approx(
        (166.666667, 333.333333)
    )
    assert pairwise.interior_equilibrium(SNOWDRIFT, **size) == pytest.approx(
        (964.285714, 17.8571429)
    )
    assert pairwise.carrying_capacities(SNOWDRIFT, **size) == pytest.approx([1000, 50])
    assert pairwise.ranking(SNOWDRIFT).row == 1
    for payoffs, value in (COEXISTENCE, -0.0714285714), (COORDINATION, 0.0833333333):
        assert pairwise.eigenvalues(payoffs, growth=0.5)["interior"] == pytest.approx((-0.5, value))
    cyclic = {"tie": 1, "win": 5, "loss": 0.625, "growth": 0.5}
    assert pairwise.cyclic_equilibrium(**cyclic, scale=10_000) == pytest.approx(1785.71429)
    assert pairwise.cyclic_eigenvalues(**cyclic)[1] == pytest.approx(-0.0178571429 + 0.216506351j)


@given(GAMES)
def test_the_class_and_the_eigenvalues_are_those_of_the_network(payoffs):
    found = equilibria(payoffs)
    stable = {
        "X dominates": {"X"},
        "Y dominates": {"Y"},
        "coexistence": {"interior"},
        "coordination": {"X", "Y"},
    }
    assert {name for name in found if found[name].stable} == stable[pairwise.classify(payoffs)]
    expected = pairwise.eigenvalues(payoffs, growth=0.5)
    assert set(found) == set(expected)
    for name, values in expected.items():
        assert np.sort_complex(found[name].eigenvalues) == pytest.approx(sorted(values))


@given(GAMES, st.sampled_from([0.37, 0.6, 1.13]))
def test_the_sizes_are_those_of_the_network_at_unequal_growth_too(payoffs, birth):
    found = equilibria(payoffs, [birth, 0.6])
    size = {"growth": [birth - 0.1, 0.5], "scale": 2000}
    alone = [found[name].counts[name] for name in "XY"]
    assert pairwise.carrying_capacities(payoffs, **size) == pytest.approx(alone)
    both = tuple(found["interior"].counts.values()) if "interior" in found else None
    assert pairwise.interior_equilibrium(payoffs, **size) == pytest.approx(both)


def sizes(payoffs):
    found = equilibria(payoffs)
    x, y = found["interior"].counts.values()
    return {"Kx": found["X"].counts["X"], "Ky": found["Y"].counts["Y"], "x*": x, "y*": y}


@pytest.mark.parametrize(
    ("row", "payoffs"),
    [
        (1, [[1, 0.75], [1.25, 0.5]]),
        (2, [[1, 2], [2, 0.8]]),
        (3, [[1, 1], [2, 0.8]]),
        (4, [[0.5, 1.25], [0.75, 1]]),
        (5, [[0.8, 2], [2, 1]]),
        (6, [[0.8, 2], [1, 1]]),
    ],
)
def test_the_six_rankings(row, payoffs):
    size = sizes(payoffs)
    order = tuple(sorted(size, key=size.get, reverse=True))
    assert pairwise.ranking(payoffs) == pairwise.Ranking(row, order)


@given(PAYOFF, PAYOFF, PAYOFF, PAYOFF)
def test_the_ranking_of_any_coexistence_game(a, d, above_d, above_a):
    payoffs = [[a, d + above_d], [a + above_a, d]]
    size = sizes(payoffs)
    if np.diff(sorted(size.values())).min() < 1e-7:
        with pytest.raises(ValueError, match="equal"):
            pairwise.ranking(payoffs)
    else:
        assert pairwise.ranking(payoffs).order == tuple(sorted(size, key=size.get, reverse=True))
    # Together they are more than one type alone exactly if that type gains by the other.
    assume(payoffs[0][1] != a)
    assert (size["x*"] + size["y*"] > size["Kx"]) == (payoffs[0][1] > a)


def test_degenerate_games():
    assert pairwise.classify([[1, 2], [1, 3]]) == "degenerate"
    assert pairwise.interior_equilibrium([[1, 1], [1, 1]], growth=1, scale=1) is None
    with pytest.raises(ValueError, match="coexistence game"):
        pairwise.ranking(DOMINANCE)


def test_the_invasion_probability_is_the_limit_of_the_master_equation():
    limit = pairwise.invasion_probability(DOMINANCE, birth=0.6, death=0.1)
    assert limit == pytest.approx(5 / 12)
    solved = []
    for scale in 40, 200:
        network = pairwise.dominance(death=0.1, scale=scale).network
        answer = ee.theory.exact(network, [1, round(scale / 8)], until=ee.Fixation())
        solved.append(answer.fixation_probability("X").value)
    assert solved == pytest.approx([0.398081549, 0.412468568])
    # The distance to the limit falls as 1 / M.
    assert (5 * solved[1] - solved[0]) / 4 == pytest.approx(limit, abs=1e-3)
    assert pairwise.invasion_probability(COORDINATION, birth=0.6, death=0.1) == 0


def test_the_invasion_probability_at_unequal_rates_is_simulated():
    rates = {"birth": [0.9, 0.6], "death": [0.4, 0.2]}
    network = pairwise.competition_network(DOMINANCE, scale=5000, **rates)
    runs = ee.ensemble(network, [1, 500], until=ee.Loss("X") | 15, replicates=2000, seed=1)
    lost = runs.loss_probability("X")
    limit = pairwise.invasion_probability(DOMINANCE, **rates)
    assert abs(1 - lost.value - limit) < 4 * lost.stderr


@pytest.mark.parametrize(("win", "loss", "stable"), [(5, 0.625, True), (2, 0.5, False)])
def test_the_cyclic_game(win, loss, stable):
    game = {"tie": 1, "win": win, "loss": loss}
    found = ee.theory.equilibria(pairwise.cyclic(**game).network)
    (inner,) = (one for one in found if all(one.counts.values()))
    count = pairwise.cyclic_equilibrium(**game, growth=0.5, scale=10_000)
    assert list(inner.counts.values()) == pytest.approx([count] * 3)
    expected = pairwise.cyclic_eigenvalues(**game, growth=0.5)
    assert sorted(inner.eigenvalues, key=np.imag) == pytest.approx(sorted(expected, key=np.imag))
    assert inner.stable == stable


def test_frequencies_follow_the_replicator_equation_of_the_frequency_game():
    counts = np.array([300.0, 900.0])
    drift, size = ee.theory.drift(pairwise.coexistence().network, counts), counts.sum()
    replicator = ee.theory.replicator_drift(pairwise.frequency_game(COEXISTENCE), counts / size)
    assert (drift - counts * drift.sum() / size) / size == pytest.approx(replicator * size / 2000)


@pytest.mark.parametrize("death", [0, 10])
def test_the_explosion_of_payoffs_on_birth(death):
    rates = {"death": death, "competition": 0.8}
    network = pairwise.payoffs_on_birth(payoffs=[[1]], **rates).network
    threshold = pairwise.explosion_threshold(payoff=1, **rates)
    assert ee.theory.drift(network, [threshold]) == pytest.approx([0], abs=1e-9)
    with pytest.raises(ee.theory.BlowUpError) as caught:
        ee.theory.ode(network, [80], until=10)
    assert caught.value.time == pytest.approx(pairwise.explosion_time(80, payoff=1, **rates))
    assert pairwise.explosion_time(threshold, payoff=1, **rates) == math.inf
    assert pairwise.explosion_threshold(payoff=0.8, **rates) == math.inf


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pairwise.classify([[1, 0], [1, 1]]), "above zero"),
        (lambda: pairwise.classify(np.ones((3, 3))), "2 x 2"),
        (lambda: pairwise.classify(3), "list of rows"),
        (lambda: pairwise.eigenvalues(DOMINANCE, growth=math.nan), "growth"),
        (lambda: pairwise.carrying_capacities(DOMINANCE, growth=[1, 2, 3], scale=1), "3 rates"),
        (lambda: pairwise.carrying_capacities(DOMINANCE, growth={0: 1, 1: 1}, scale=1), "a list"),
        (
            lambda: pairwise.carrying_capacities(DOMINANCE, growth=np.array(1), scale=9**400),
            "scale",
        ),
        (lambda: pairwise.invasion_probability(DOMINANCE, birth=1, death=1), "no carrying"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
