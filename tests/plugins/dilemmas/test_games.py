import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import evoeco as ee
import evoeco_dilemmas as dilemmas

C, D = ee.Type("C"), ee.Type("D")
SHARED = {"players": 4, "cost": 1}
VALID = {
    dilemmas.Snowdrift: {"benefit": 1.5, "cost": 1, "epsilon": 0.05},
    dilemmas.ThresholdSnowdrift: {**SHARED, "threshold": 2, "benefit": 3},
    dilemmas.ThresholdPublicGoods: {**SHARED, "threshold": 2, "factor": 3},
    dilemmas.LinearPublicGoods: {**SHARED, "factor": 3},
    dilemmas.SynergyPublicGoods: {**SHARED, "benefit": 4, "synergy": 2},
    dilemmas.ThreePlayerBenchmark: {"shift": 0.25},
}


def table(game):
    others = game.players - 1
    groups = [(C,) * k + (D,) * (others - k) for k in range(others + 1)]
    return [[game.payoff(focal, group) for group in groups] for focal in (C, D)]


@pytest.mark.parametrize(
    ("kind", "cooperator", "defector"),
    [
        (dilemmas.Snowdrift, [0.5, 1], [0.05, 1.5]),
        (dilemmas.ThresholdSnowdrift, [-1 / 2, 3 - 1 / 2, 3 - 1 / 3, 3 - 1 / 4], [0, 0, 3, 3]),
        (dilemmas.ThresholdPublicGoods, [-1, 0.5, 1.25, 2], [0, 0, 1.5, 2.25]),
        (dilemmas.LinearPublicGoods, [-0.25, 0.5, 1.25, 2], [0, 0.75, 1.5, 2.25]),
        (dilemmas.SynergyPublicGoods, [0, 2, 6, 14], [0, 1, 3, 7]),
        (dilemmas.ThreePlayerBenchmark, [1, 0.5, 1], [0.75, 1.25, 0.75]),
    ],
)
def test_payoffs(kind, cooperator, defector):
    game = kind(**VALID[kind])
    np.testing.assert_allclose(table(game), [cooperator, defector])
    assert game.strategies == ("C", "D")
    assert pickle.loads(pickle.dumps(game)) == game


def test_synergy_of_one_is_the_linear_game():
    synergy = dilemmas.SynergyPublicGoods(players=6, benefit=6, synergy=1, cost=2)
    assert table(synergy) == table(dilemmas.LinearPublicGoods(players=6, factor=3, cost=2))


def test_types_play_by_strategy():
    game = dilemmas.LinearPublicGoods(players=2, factor=1.5, cost=1)
    assert game.payoff(ee.Type("kind", strategy="C"), (D,)) == -0.25
    with pytest.raises(ValueError, match="unknown strategy 'E'"):
        game.payoff(C, (ee.Type("E"),))
    with pytest.raises(ValueError, match="1 co-players"):
        game.payoff(C, (C, D))


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (dilemmas.ThresholdSnowdrift, "threshold", 5),
        (dilemmas.ThresholdSnowdrift, "threshold", 0),
        (dilemmas.ThresholdPublicGoods, "threshold", 5),
        (dilemmas.ThresholdPublicGoods, "threshold", 1.5),
        (dilemmas.LinearPublicGoods, "players", 1),
        (dilemmas.LinearPublicGoods, "factor", math.nan),
        (dilemmas.SynergyPublicGoods, "synergy", -1),
        (dilemmas.SynergyPublicGoods, "synergy", 1e200),
        (dilemmas.Snowdrift, "cost", 2),
        (dilemmas.Snowdrift, "epsilon", -0.1),
    ],
)
def test_nonsense_is_refused_by_name(kind, name, value):
    with pytest.raises(ValueError, match=name):
        kind(**VALID[kind] | {name: value})


@given(
    st.data(),
    st.sampled_from(list(VALID)),
    st.integers(-2, 30) | st.floats(-30, 30) | st.sampled_from([math.inf, None, "1", True, [1]]),
)
def test_any_argument_gives_a_game_or_an_error_that_names_it(data, kind, value):
    name = data.draw(st.sampled_from(list(VALID[kind])))
    try:
        game = kind(**VALID[kind] | {name: value})
    except (TypeError, ValueError) as error:
        assert name in str(error)
    else:
        assert np.isfinite(table(game)).all()
