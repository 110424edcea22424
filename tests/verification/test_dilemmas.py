"""The reference values for Czuppon & Gokhale (2018) that are too costly for the default suite."""

import functools
import itertools

import numpy as np
import pytest

import evoeco as ee
import evoeco_dilemmas as dilemmas

PAPER = {"size": 200, "scale": 100, "birth": 0.6, "death": 0.1}
BENCHMARK = dilemmas.ThreePlayerBenchmark()
BISTABLE = ee.TableGame({"C": [0.5, 0.75, 1], "D": [1, 0.75, 0.5]})
DOMINANCE = ee.TableGame({"C": [1, 1, 1], "D": [0.9, 0.9, 0.9]})
TENTHS = np.arange(1, 10) / 10

pytestmark = pytest.mark.filterwarnings("ignore:this game is outside", "ignore:.*too strong")


def snowdrift(threshold=10):
    return dilemmas.ThresholdSnowdrift(players=20, threshold=threshold, benefit=1.5, cost=1)


@functools.lru_cache(maxsize=2)
def solved(game, selection, powers=False):
    network = dilemmas.population(game, selection=selection, self_interaction=powers)
    return ee.theory.exact(network, [100, 100], until=ee.Fixation())


def chance(game, selection, cooperators, powers=False):
    answers = solved(game, selection, powers).starting_from([cooperators, 200 - cooperators])
    return answers.fixation_probability("C").value


def formula_errors(game, selection, mode=None):
    exact = [chance(game, selection, round(200 * p)) for p in TENTHS]
    return exact - dilemmas.weak_fixation_probability(
        game, TENTHS, selection=selection, mode=mode, **PAPER
    )


@pytest.mark.parametrize(
    ("game", "selection", "cooperators", "expected"),
    [
        (BENCHMARK, 0.1, 20, 0.1155113392),
        (BENCHMARK, 0.1, 60, 0.2990292874),
        (BENCHMARK, 0.1, 100, 0.4842340304),
        (BISTABLE, 0.1, 20, 0.0664458447),
        (BISTABLE, 0.1, 60, 0.2557362983),
        (DOMINANCE, 0.1, 20, 0.1284428688),
        (DOMINANCE, 0.1, 100, 0.5728518325),
        (snowdrift(1), 10**-0.5, 100, 0.2602625324),
        (snowdrift(5), 10**-0.5, 100, 0.3772436611),
        (snowdrift(10), 10**-0.5, 100, 0.5457065042),
        (snowdrift(15), 10**-0.5, 100, 0.4634222061),
        (snowdrift(20), 10**-0.5, 100, 0.3551949133),
        (snowdrift(), 10**-1, 100, 0.5178941304),
        (snowdrift(), 10**-1, 132, 0.6657894197),
        (snowdrift(), 10**-0.1, 100, 0.5586904809),
        (snowdrift(), 10**0.1, 100, 0.5264387450),
        (snowdrift(), 10**0.1, 142, 0.7156094092),
        (snowdrift(), 10**0.5, 100, 0.1667482936),
        (snowdrift(), 10**0.5, 147, 0.5505747451),
    ],
)
def test_fixation_probability_solved_and_simulated(game, selection, cooperators, expected):
    assert chance(game, selection, cooperators) == pytest.approx(expected, rel=1e-6)
    network, start = (
        dilemmas.population(game, selection=selection),
        [cooperators, 200 - cooperators],
    )
    runs = ee.ensemble(network, start, until=ee.Fixation(), replicates=20_000, seed=1)
    estimate = runs.fixation_probability("C")
    assert estimate.value == pytest.approx(expected, abs=4 * estimate.stderr)


@pytest.mark.parametrize(
    ("game", "selection", "start", "expected"),
    [(BENCHMARK, 0.1, [20, 180], 45.26473248), (snowdrift(), 10**0.1, [100, 100], 99.53189120)],
)
def test_fixation_time_solved_and_simulated(game, selection, start, expected):
    time = solved(game, selection).starting_from(start).mean_time()
    assert time.value == pytest.approx(expected, rel=1e-6)
    network = dilemmas.population(game, selection=selection)
    time = ee.ensemble(network, start, until=ee.Fixation(), replicates=40_000, seed=2).mean_time()
    assert time.value == pytest.approx(expected, abs=4 * time.stderr)


def test_three_types():
    def payoff(focal, others):
        return 2 * others.count(str((focal + 1) % 3)) + 3 * (focal == 0 and others == ("0", "0"))

    groups = list(itertools.combinations_with_replacement("012", 2))
    game = ee.TableGame({str(i): {group: payoff(i, group) for group in groups} for i in range(3)})
    reactions = [ee.Birth(0.6), ee.Death(0.1), ee.Competition(game, 10, selection=0.5)]
    network, expected = (
        ee.Network(list("012"), reactions),
        [0.2342499659, 0.4666477803, 0.2991022538],
    )
    exact = ee.theory.exact(network, [2, 3, 5], until=ee.Fixation())
    runs = ee.ensemble(network, [2, 3, 5], until=ee.Fixation(), replicates=200_000, seed=3)
    assert exact.mean_time().value == pytest.approx(11.57093478, rel=1e-6)
    for name, value in zip("012", expected, strict=True):
        assert exact.fixation_probability(name).value == pytest.approx(value, rel=1e-6)
        estimate = runs.fixation_probability(name)
        assert estimate.value == pytest.approx(value, abs=4 * estimate.stderr)


@pytest.mark.parametrize(("powers", "expected"), [(False, 166.175282), (True, 132.774936)])
def test_two_player_snowdrift(powers, expected):
    game = dilemmas.Snowdrift(benefit=1.5, cost=1, epsilon=0.05)
    network = dilemmas.population(game, selection=None, scale=2000, self_interaction=powers)
    exact = ee.theory.exact(network, [964, 18], until=ee.Loss())
    assert exact.mean_time().value == pytest.approx(expected, rel=1e-6)
    time = ee.ensemble(network, [964, 18], until=ee.Loss(), replicates=2000, seed=4).mean_time()
    assert time.value == pytest.approx(expected, abs=4 * time.stderr)


def test_figures_1_and_2():
    assert chance(BENCHMARK, 10**-0.7, 100) == pytest.approx(0.478, abs=5e-4)
    for game, bound in (BENCHMARK, 0.003), (BISTABLE, 0.006), (DOMINANCE, 0.005):
        assert np.abs(formula_errors(game, 0.1)).max() < bound


def test_figure_4():
    def rms(y, selection):
        game = dilemmas.ThreePlayerBenchmark(shift=0.05 * y)
        return np.sqrt((formula_errors(game, selection, mode=2) ** 2).mean())

    assert [rms(0, 0.1), rms(1, 0.1)] == pytest.approx([0.002, 0.013], abs=5e-4)
    assert [rms(0, 1), rms(1, 1)] == pytest.approx([0.18, 0.05], abs=5e-3)


def test_equation_6_needs_its_root_at_one_half():
    game = ee.TableGame({"C": [0.75, 1, 1.25], "D": [1, 0.75, 0.5]})
    assert chance(game, 0.01, 60) == pytest.approx(0.3114, abs=5e-5)


@pytest.mark.parametrize(("game", "falling"), [(BENCHMARK, -0.219), (snowdrift(), 0.192)])
def test_mode_sum_is_the_slope_with_powers(game, falling):
    def slope(powers):
        return (chance(game, 1e-4, 100, powers) - 0.5) / 1e-4

    summed = dilemmas.mode_sum_fixation_probability(game, 0.5, selection=1e-4, **PAPER)
    assert slope(True) == pytest.approx((summed - 0.5) / 1e-4, abs=2e-3)
    assert slope(False) == pytest.approx(falling, abs=1e-3)


@pytest.mark.parametrize(
    ("selection", "scale", "b17", "expected"),
    [
        (10**0.5, 50, 0.5447, 0.506),
        (10**0.5, 100, 0.5447, 0.551),
        (10**0.5, 200, 0.5447, 0.662),
        (10**0.5, 400, 0.5447, 0.867),
        (5, 100, 0.688, 0.317),
    ],
)
def test_equation_b17_is_no_predictor(selection, scale, b17, expected):
    low, high = (one.frequency for one in dilemmas.fixed_points(snowdrift(), selection=selection))
    assert (1 - high) / (1 - low) == pytest.approx(b17, abs=5e-4)
    network = dilemmas.population(snowdrift(), selection=selection, scale=scale)
    cooperators = round(2 * scale * high)
    exact = ee.theory.exact(network, [cooperators, 2 * scale - cooperators], until=ee.Fixation())
    assert exact.fixation_probability("C").value == pytest.approx(expected, abs=5e-4)


def test_powers_at_the_last_point_of_figure_b7():
    assert chance(snowdrift(), 10**0.5, 147, powers=True) == pytest.approx(0.684, abs=5e-4)


@pytest.mark.parametrize("draw", dilemmas.plugin.figures, ids=lambda draw: draw.__name__)
def test_every_figure_is_labelled_and_has_error_bars(draw, tmp_path):
    figure = draw(replicates=20)
    figure.savefig(tmp_path / "figure.png")
    assert any(ax.get_xlabel() and ax.get_ylabel() for ax in figure.axes)
    assert any(bars.has_yerr for ax in figure.axes for bars in ax.containers)
