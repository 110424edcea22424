import attrs
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.stats import binom

import evoeco as ee
import evoeco_dilemmas as dilemmas

BENCHMARK = dilemmas.ThreePlayerBenchmark()
RATES = {"scale": 100, "birth": 0.6, "death": 0.1}
P = np.linspace(0, 1, 11)


def snowdrift(threshold):
    return dilemmas.ThresholdSnowdrift(players=20, threshold=threshold, benefit=1.5, cost=1)


def synergy(benefit, factor):
    return dilemmas.SynergyPublicGoods(players=5, benefit=benefit, synergy=factor, cost=1)


STAG_HUNT = dilemmas.ThresholdPublicGoods(players=10, threshold=5, factor=8, cost=1)


@attrs.frozen
class Volunteers(ee.Game):
    players: int
    cost: float

    def payoff(self, focal, others):
        if focal.strategy == "C":
            return 2 - self.cost
        return 2 if any(other.strategy == "C" for other in others) else 1


@pytest.mark.parametrize(
    ("game", "selection", "expected"),
    [
        (BENCHMARK, 0, {0.27639320: "stable", 0.72360680: "unstable"}),
        (BENCHMARK, 1, {0.31101776: "stable", 0.68898224: "unstable"}),
        (snowdrift(10), 0, {0.31733867: "unstable", 0.65273182: "stable"}),
        (snowdrift(10), 1e-12, {0.31733867: "unstable", 0.65273182: "stable"}),
        (snowdrift(10), 10**0.1, {0.40532799: "unstable", 0.70845810: "stable"}),
        (STAG_HUNT, 0, {0.34679802: "unstable", 0.70679537: "stable"}),
        (synergy(10, 0.7), 0, {0.53034528: "stable"}),
        (synergy(3, 1.3), 0, {0.45406455: "unstable"}),
        (dilemmas.ThreePlayerBenchmark(shift=-0.25), 0, {0.5: "semi-stable"}),
        (dilemmas.LinearPublicGoods(players=30, factor=3, cost=0.1), 0, {}),
        (Volunteers(100, 0.3), 0, {1 - 0.3 ** (1 / 99): "stable"}),
        (ee.TableGame({"A": [0, 1, -2, 0], "B": [0, 0, 0, 0]}), 0, {1 / 3: "stable"}),
        (ee.TableGame({"A": [-1, 1, -1, 1], "B": [0, 0, 0, 0]}), 0, {0.5: "unstable"}),
    ],
)
def test_fixed_points(game, selection, expected):
    found = dilemmas.fixed_points(game, selection=selection)
    assert [point.frequency for point in found] == pytest.approx(list(expected), rel=1e-7)
    assert [point.stability for point in found] == list(expected.values())


def test_fixed_points_of_figures_1_and_5():
    found = dilemmas.fixed_points(BENCHMARK, selection=10**-0.7)
    assert [point.frequency for point in found] == pytest.approx([0.2877, 0.7123], abs=5e-5)
    numbers = [len(dilemmas.fixed_points(snowdrift(theta))) for theta in (1, 5, 10, 15, 20)]
    assert numbers == [1, 2, 2, 2, 1]


def test_fixed_points_that_nearly_merge_are_told_apart():
    low, high = dilemmas.fixed_points(dilemmas.ThreePlayerBenchmark(shift=-0.25 + 3e-10))
    assert (low.frequency, high.frequency) == pytest.approx(
        (0.5 - 0.5e-5 * 2**0.5, 0.5 + 0.5e-5 * 2**0.5)
    )
    assert not dilemmas.fixed_points(dilemmas.ThreePlayerBenchmark(shift=-0.25 - 3e-10))


@given(st.lists(st.integers(-5, 5), min_size=2, max_size=25))
def test_fixed_points_are_where_the_gradient_changes_sign(gaps):
    assume(any(gaps))
    found = dilemmas.fixed_points(ee.TableGame({"A": gaps, "B": [0] * len(gaps)}))
    grid, k = (np.arange(2000) + 2**-0.5) / 2000, np.arange(len(gaps))
    signs = np.sign(binom.pmf(k, k[-1], grid[:, None]) @ gaps)
    changes = np.flatnonzero(np.diff(signs))
    crossings = [point for point in found if point.stability != "semi-stable"]
    assert [point.frequency for point in crossings] == pytest.approx(grid[changes], abs=1e-3)
    assert [point.stability == "stable" for point in crossings] == list(signs[changes] > 0)


@pytest.mark.parametrize(
    ("game", "difference"),
    [
        (dilemmas.LinearPublicGoods(players=5, factor=3, cost=2), 2 * (3 / 5 - 1)),
        (STAG_HUNT, 0.8 * (binom.sf(4, 9, P) + 5 * binom.pmf(4, 9, P)) - 1),
        (synergy(10, 0.7), 2 * (1 - P + 0.7 * P) ** 4 - 1),
        (Volunteers(5, 0.3), (1 - P) ** 4 - 0.3),
    ],
)
def test_weak_gradient_has_its_closed_form(game, difference):
    assert dilemmas.selection_gradient(game, P) == pytest.approx(P * (1 - P) * difference)


def test_gradient_and_capacity_agree_with_the_networks_ode():
    game, p, selection = snowdrift(5), 0.3, 1.7
    network = dilemmas.population(game, selection=selection)
    size = dilemmas.carrying_capacity(game, p, selection=selection, **RATES)
    up, down = ee.theory.drift(network, size * np.array([p, 1 - p]))
    gradient = dilemmas.selection_gradient(game, p, selection=selection)
    assert up + down == pytest.approx(0, abs=1e-9)
    assert up / size == pytest.approx(selection * (size / 100) ** 19 * gradient)


def test_strategies_choose_and_order_the_pair():
    game = ee.MatrixGame([[1, 9, 2], [9, 9, 9], [4, 9, 1]], ["α", "A B", "$x"])
    (point,) = dilemmas.fixed_points(game, strategies=["$x", "α"])
    assert (point.frequency, point.stability) == (pytest.approx(0.75), "stable")
    with pytest.raises(ValueError, match="two strategies"):
        dilemmas.fixed_points(game)


def test_refusals():
    with pytest.raises(ValueError, match="every frequency"):
        dilemmas.fixed_points(dilemmas.LinearPublicGoods(players=7, factor=7, cost=0.1))
    with pytest.raises(ValueError, match="weaken selection"):
        dilemmas.fixed_points(snowdrift(10), selection=10)
    with pytest.raises(ValueError, match="frequency"):
        dilemmas.selection_gradient(BENCHMARK, [0.5, 1.5])
    with pytest.raises(TypeError, match="game"):
        dilemmas.selection_gradient([[1, 2], [3, 4]], 0.5)


def test_two_player_snowdrift_rests_where_huang_et_al_say():
    network = dilemmas.models.snowdrift().network
    rest = ee.theory.ode(network, [900, 100], until=500).final_counts
    assert list(rest) == pytest.approx([964.285714, 17.8571429], rel=1e-6)
