import inspect
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import evoeco as ee
import evoeco_pairwise as pairwise


def agrees(estimate, value):
    return abs(estimate.value - value) < 4 * estimate.stderr


def simulated(scenario, replicates):
    return ee.ensemble(
        scenario.network, scenario.initial, until=scenario.until, replicates=replicates, seed=1
    )


@pytest.mark.parametrize(
    ("self_interaction", "fixation", "time"),
    [(False, 0.139906480, 8.25609034), (True, 0.141534204, 8.01790213)],
)
def test_dominance_is_figure_2a(self_interaction, fixation, time):
    runs = simulated(pairwise.dominance(self_interaction=self_interaction), 100_000)
    assert agrees(runs.fixation_probability("X"), fixation)
    assert agrees(runs.mean_time(), time)


def test_the_snowdrift_loses_its_defectors():
    runs = simulated(pairwise.snowdrift(), 200)
    assert runs.fixation_probability("X").value == 1
    assert agrees(runs.mean_time(), 166.175282)


@pytest.mark.parametrize(
    ("model", "time", "counts"),
    [
        (pairwise.coexistence, 30, [551.632537, 300.017803]),
        (pairwise.coordination, 1000, [0, 500]),
        (pairwise.cyclic, 50, [2460.55261, 575.907966, 2263.48171]),
    ],
)
def test_the_defaults_are_those_of_the_figures(model, time, counts):
    scenario = model()
    path = ee.theory.ode(scenario.network, scenario.initial, until=time)
    assert path.final_counts == pytest.approx(counts, abs=1e-6, rel=1e-6)


def test_exponential_harm_takes_payoffs_of_any_sign():
    network = pairwise.dominance(payoffs=[[1, 0], [-1, -2]], harm="exponential").network
    alone = np.diag([100 * math.e, 100 * math.e**-2])
    assert ee.theory.drift(network, alone) == pytest.approx(np.zeros((2, 2)), abs=1e-9)
    with pytest.raises(ValueError, match="harm='exponential'"):
        pairwise.dominance(payoffs=[[1, 0], [-1, -2]])


def test_payoffs_on_birth_follow_their_ode():
    counts = np.array([30.0, 50.0])
    expected = counts * (np.array(pairwise.COEXISTENCE) @ counts - 10 - 0.8 * counts.sum())
    assert ee.theory.drift(pairwise.payoffs_on_birth().network, counts) == pytest.approx(expected)


@pytest.mark.parametrize("self_interaction", [False, True])
def test_payoffs_on_birth_explode_as_often_as_a_birth_death_chain(self_interaction):
    network = pairwise.payoffs_on_birth(
        payoffs=[[1]], death=2, competition=0.5, self_interaction=self_interaction
    ).network
    # A chain that falls back at `ratios` times its rate of rising; a lone one may not rise at all.
    floor, start, top = int(not self_interaction), 3, 30
    others = np.arange(floor + 1, top) - (not self_interaction)
    weights = np.cumprod([1, *((2 + 0.5 * others) / others)])
    runs = ee.ensemble(
        network, [start], until=ee.Extinction() | ee.Size(top), replicates=10_000, seed=1
    )
    assert agrees(runs.extinction_probability(), 1 - weights[: start - floor].sum() / weights.sum())


def test_the_default_start_of_payoffs_on_birth_has_both_fates():
    assert set(simulated(pairwise.payoffs_on_birth(), 30).reasons) == {"extinction", "size"}


def test_a_game_keeps_its_names():
    game = ee.MatrixGame(pairwise.DOMINANCE, ["=1+1", "α"])
    assert pairwise.dominance(payoffs=game).initial == {"=1+1": 1, "α": 9}


ANYTHING = st.recursive(
    st.floats() | st.integers(-2, 5) | st.booleans() | st.none() | st.text(max_size=2),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=5,
)


@given(model=st.sampled_from(pairwise.plugin.models), data=st.data(), value=ANYTHING)
def test_any_argument_gives_a_model_or_a_clear_error(model, data, value):
    name = data.draw(st.sampled_from(list(inspect.signature(model).parameters)))
    try:
        scenario = model(**{name: value})
    except (ValueError, TypeError) as error:
        assert name in str(error) or "payoff" in str(error)
    else:
        rates = [channel.rate or 0 for channel in scenario.network.channels()]
        assert all(0 <= rate < math.inf for rate in rates)


def test_rates_that_are_labelled_by_type_are_followed():
    birth = pd.Series({"Y": 2, "X": 1})
    network = pairwise.competition_network([[1, 1], [1, 1]], birth=birth, death=0, scale=10)
    assert network.reactions[0].rate == {"X": 1, "Y": 2}
