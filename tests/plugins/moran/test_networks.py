import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom, hypergeom

import evoeco as ee
from evoeco_moran import moran, plugin, slvc, weak_slvc

SMALL = {"birth": [2, 1.5], "death": [1, 0.5], "competition": [[1, 0.6], [1.4, 0.9]], "volume": 10}
FERMI = moran([[3, 1], [2, 1.5]], selection=0.02, rule="fermi")


def solve(network, start):
    solved = ee.theory.exact(network, start, until=ee.Fixation())
    return solved.fixation_probability(network.names[0]).value, solved.mean_time().value


def assert_simulates(network, start, chance, time, replicates):
    runs = ee.ensemble(network, start, until=ee.Fixation(), replicates=replicates, seed=1)
    fixed, waited = runs.fixation_probability(network.names[0]), runs.mean_time()
    assert fixed.value == pytest.approx(chance, abs=4 * fixed.stderr)
    assert waited.value == pytest.approx(time, abs=4 * waited.stderr)


def chain_fixation(ratios):
    """One mutant's chance in a birth-death chain, from the ratios of down to up."""
    return 1 / (1 + np.cumprod(ratios).sum())


def test_slvc_has_the_reference_values():
    assert solve(slvc(**SMALL), [3, 7]) == pytest.approx((0.4307811742, 2.669028183), rel=1e-6)
    assert_simulates(slvc(**SMALL), [3, 7], 0.4307811742, 2.669028183, 100_000)


def test_neutral_moran_process_has_the_reference_values():
    neutral = moran([1, 2], selection=0)
    assert solve(neutral, [30, 70]) == pytest.approx((0.3, 6058.956480), rel=1e-6)


def test_a_competition_coefficient_may_be_zero():
    network = slvc([2, 3], [1, 1], [[0.5, 0], [0.25, 1]], 10)
    assert ee.theory.drift(network, [4, 6]) == pytest.approx([4 * (1 - 0.2), 6 * (2 - 0.1 - 0.6)])


def test_weak_form_is_equation_39():
    weak = weak_slvc(
        2, 1, 0.1, 10, epsilon=0.1, birth_effects=[1, 0], death_effects=[0, 2],
        competition_effects=[[0, -10], [3, 0]],
    )  # fmt: skip
    plain = slvc([2.2, 2], [1, 1.2], [[0.1, 0], [0.13, 0.1]], 10)
    assert ee.theory.drift(weak, [30, 50]) == pytest.approx(ee.theory.drift(plain, [30, 50]))
    assert weak.explain() == plain.explain()


def test_constant_selection_has_its_closed_form():
    chance, _ = solve(moran([1, 0], selection=0.02), [40, 60])
    assert chance == pytest.approx((1 - 1.02**-40) / (1 - 1.02**-100), rel=1e-9)
    assert chance == pytest.approx(0.6347221692, rel=1e-6)


def test_fermi_rule_has_the_reference_values():
    n = np.arange(1, 200)
    gaps = (3 * (n - 1) + (200 - n) - 2 * n - 1.5 * (199 - n)) / 199
    assert chain_fixation(np.exp(-0.02 * gaps)) == pytest.approx(0.004680409936, rel=1e-9)
    assert solve(FERMI, [1, 199]) == pytest.approx((0.004680409936, 2006.241210), rel=1e-6)
    assert_simulates(FERMI, [1, 199], 0.004680409936, 2006.241210, 200_000)


@pytest.mark.parametrize("fitness", ["linear", "exponential"])
@pytest.mark.parametrize("self_interaction", [None, False])
def test_three_players_with_each_option(fitness, self_interaction):
    a, b, k, size = [1, 0.5, 2], [0.5, 1.25, 0.5], np.arange(3), 12
    n = np.arange(1, size)[:, None]
    if self_interaction is None:
        first = second = binom.pmf(k, 2, n / size)
    else:
        first, second = hypergeom.pmf(k, size - 1, n - 1, 2), hypergeom.pmf(k, size - 1, n, 2)
    law = np.exp if fitness == "exponential" else lambda gain: 1 + gain
    game = ee.TableGame({"A": a, "B": b})
    network = moran(game, selection=0.7, fitness=fitness, self_interaction=self_interaction)
    expected = chain_fixation(law(0.7 * second @ b) / law(0.7 * first @ a))
    assert solve(network, [1, size - 1])[0] == pytest.approx(expected, rel=1e-9)


def test_mutation_brings_lost_types_back_at_a_fixed_size():
    network = moran([0, 0, 0], selection=0, mutation=ee.UniformMutation(0.1), types=["a", "b", "c"])
    runs = ee.ensemble(network, {"a": 12}, until=2000, replicates=1000, seed=1)
    assert (runs.final_counts.sum(axis=1) == 12).all()
    assert runs.mean_count("c").value == pytest.approx(4, abs=4 * runs.mean_count("c").stderr)


def test_a_game_without_strategies_needs_types():
    class Flat(ee.Game):
        players = 2

        def payoff(self, focal, others):
            return 1.0

    assert moran(Flat(), selection=1, types=["x", "y"]).names == ("x", "y")
    with pytest.raises(ValueError, match="pass types="):
        moran(Flat(), selection=1)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: moran([[1, -3], [0, 0]], selection=0.5), "fitness"),
        (lambda: moran([1, 0], selection=0.5, rule="Fermi"), "fermi"),
        (lambda: moran([1, 0], selection=0.5, types=["A"]), "types has 1"),
        (lambda: slvc(**SMALL | {"birth": [1, 2, 3]}), "birth has 3"),
        (lambda: slvc(**SMALL | {"competition": [[1, -1], [1, 1]]}), r"competition\[0, 1\]"),
        (lambda: slvc(**SMALL | {"volume": 0}), "volume"),
        (lambda: weak_slvc(2, 1, 0.1, 10), "number of types"),
        (lambda: weak_slvc(2, 1, 0.1, 10, epsilon=1, death_effects=[0, -2]), "death_effects"),
    ],
)
def test_refusals(build, words):
    with pytest.raises(ValueError, match=words):
        build()


@given(
    st.sampled_from(list(SMALL)),
    st.recursive(
        st.integers(-4, 36).map(lambda n: n / 4) | st.sampled_from([math.nan, math.inf, None, "1"]),
        lambda inner: st.lists(inner, max_size=3),
        max_leaves=5,
    ),
)
def test_any_argument_gives_a_network_or_an_error_that_names_it(name, value):
    try:
        network = slvc(**SMALL | {name: value})
    except (TypeError, ValueError) as error:
        assert name in str(error)
    else:
        assert np.shape(value) == np.shape(SMALL[name])
        assert network.names == ("X1", "X2")


@pytest.mark.parametrize("model", plugin.models, ids=lambda model: model.__name__)
def test_every_model_runs_to_fixation(model):
    scenario = model()
    run = ee.simulate(scenario.network, scenario.initial, until=scenario.until, seed=1)
    assert np.count_nonzero(run.counts[-1]) == 1


def test_labels_that_are_the_names_are_followed():
    names, matrix, rates = ["hawk", "dove"], [[1, 2], [3, 4]], [5, 6]
    frame = pd.DataFrame(matrix, names, names).sort_index()
    series = pd.Series(rates, names).sort_index()
    builders = [
        lambda matrix, rates: slvc(rates, rates, matrix, 10, types=names),
        lambda matrix, rates: moran(matrix, selection=0.1, types=names),
        lambda matrix, rates: moran(rates, selection=0.1, types=names),
        lambda matrix, rates: weak_slvc(
            2, 1, 1, 10, epsilon=0.1, birth_effects=rates, competition_effects=matrix, types=names
        ),
    ]
    for build in builders:
        assert build(frame, series).channels() == build(matrix, rates).channels()
    with pytest.warns(ee.ModelWarning, match="game is read by position"):
        moran(frame, selection=0.1)
