import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import solve_banded

import evoeco as ee
import evoeco_dilemmas as dilemmas

RATES = {"scale": 100, "birth": 0.6, "death": 0.1}
PAPER = {"size": 200, **RATES}
BENCHMARK = dilemmas.ThreePlayerBenchmark()
BISTABLE = ee.TableGame({"A": [0.5, 0.75, 1], "B": [1, 0.75, 0.5]})
DOMINANCE = ee.TableGame({"A": [1, 1, 1], "B": [0.9, 0.9, 0.9]})
OFF_CENTRE = ee.TableGame({"A": [0.75, 1, 1.25], "B": [1, 0.75, 0.5]})
SNOWDRIFT = dilemmas.ThresholdSnowdrift(players=20, threshold=10, benefit=1.5, cost=1)


@pytest.mark.parametrize(
    ("players", "mode", "expected"),
    [(3, None, 5.8486221), (3, 1, 10.739852), (3, 0, 30.197152), (20, None, 0.52949578)],
)
def test_psi_has_the_reference_values(players, mode, expected):
    assert dilemmas.psi(2, players=players, mode=mode, **RATES) == pytest.approx(expected, rel=1e-7)


@settings(max_examples=settings().max_examples // 3)
@given(st.integers(2, 12), st.floats(5, 300), st.floats(0.2, 2), st.floats(0, 0.9), st.data())
def test_psi_agrees_with_finite_differences(players, scale, birth, ratio, data):
    mode, death = data.draw(st.integers(0, players - 1)), birth * ratio
    z, step = np.linspace(0, 10, 40_001)[1:-1], 10 / 40_000
    q = z ** (players - 1)
    second = z * (birth + death + q) / (2 * scale) / step**2
    first = z * (birth - death - q) / (2 * step)
    own = -(mode + 1) * (mode + 2) / 2 * (birth + death + q) / (z * scale)
    bands = [np.roll(second + first, 1), own - 2 * second, np.roll(second - first, -1)]
    solved = solve_banded((1, 1), bands, -(z ** (players - 2)) * (z + 1 / scale))
    picks = [7999, 3999, 7999]
    found = dilemmas.psi(
        z[picks], players=players, scale=scale, birth=birth, death=death, mode=mode
    )
    assert found == pytest.approx(solved[picks], rel=1e-4)


def test_psi_tends_to_its_large_scale_limit():
    # The size then stays at z* = 0.5^(1/2), and psi = M z*^d / (2 beta L).
    found = dilemmas.psi([[0.1, 20]], players=3, scale=1e9, birth=0.6, death=0.1)
    assert found == pytest.approx(np.full((1, 2), 1e9 * 0.5**1.5 / (1.2 * 6)), rel=1e-6)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("z", 0),
        ("z", "2"),
        ("z", [[1], 2]),
        ("players", 1),
        ("mode", 3),
        ("scale", 0),
        ("death", 0.6),
    ],
)
def test_psi_refuses_by_name(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        dilemmas.psi(**{"z": 2, "players": 3, **RATES, name: value})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "formula", [dilemmas.weak_fixation_probability, dilemmas.mode_sum_fixation_probability]
)
@pytest.mark.parametrize(
    ("game", "starts", "expected"),
    [
        (BENCHMARK, [0.1, 0.3, 0.5], [0.11447534, 0.29692947, 0.48172306]),
        (BISTABLE, [0.1, 0.3], [0.06133653, 0.25489262]),
        (DOMINANCE, [0.1, 0.5], [0.12717744, 0.57549288]),
    ],
)
def test_equations_5_to_7_hold_without_a_warning(formula, game, starts, expected):
    assert formula(game, starts, selection=0.1, **PAPER) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("game", "p", "selection", "mode", "equation", "expected"),
    [
        (OFF_CENTRE, 0.3, 0.01, None, "Eq. 6", 0.3011),
        (SNOWDRIFT, 0.5, 10**-0.5, None, "Eq. 8", 0.5072),
        (DOMINANCE, 0.5, 0.1, 2, "Eq. 5", 0.5 + 0.0025 * 5.8486),
    ],
)
def test_a_game_outside_the_conditions_draws_a_warning(
    game, p, selection, mode, equation, expected
):
    with pytest.warns(UserWarning, match=f"outside the condition of {equation}"):
        found = dilemmas.weak_fixation_probability(game, p, selection=selection, mode=mode, **PAPER)
    assert found == pytest.approx(expected, abs=5e-5)


def test_a_linear_public_good_of_many_players_is_one_mode():
    game = dilemmas.LinearPublicGoods(players=20, factor=3, cost=0.1)
    with warnings.catch_warnings(action="error"):
        found = dilemmas.weak_fixation_probability(game, 0.5, selection=0.01, **PAPER)
    weight = dilemmas.psi(2, players=20, mode=0, **RATES)
    assert found == pytest.approx(0.5 - 0.01 * 0.25 * 0.085 * weight)


def test_a_result_that_is_no_probability_draws_a_warning():
    with pytest.warns(UserWarning, match="too strong"):
        dilemmas.weak_fixation_probability(DOMINANCE, 0.5, selection=2, **PAPER)


@pytest.mark.parametrize(("game", "slope"), [(BENCHMARK, -0.183), (SNOWDRIFT, 0.395)])
def test_mode_sum_has_the_reference_slopes(game, slope):
    found = dilemmas.mode_sum_fixation_probability(game, 0.5, selection=0.01, **PAPER)
    assert (found - 0.5) / 0.01 == pytest.approx(slope, abs=5e-4)


def test_mode_sum_is_the_master_equations_slope_where_equation_6_is_not():
    network = dilemmas.population(OFF_CENTRE, selection=1e-4, scale=40, self_interaction=True)
    solved = ee.theory.exact(network, [24, 56], until=ee.Fixation()).fixation_probability("A")
    options = {**RATES, "scale": 40, "size": 80, "selection": 1e-4}
    summed = dilemmas.mode_sum_fixation_probability(OFF_CENTRE, 0.3, **options)
    assert summed - 0.3 == pytest.approx(solved.value - 0.3, rel=0.02)
