import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import brentq

import evoeco as ee
import evoeco_moran as em
from evoeco_moran.examples import example
from evoeco_moran.models import paper_example

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

A, B = ee.count("A"), ee.count("B")
HARM = np.array([[1.0, 0.95], [1.02, 1.03]])
VITAL = [ee.Birth({"A": 2.02, "B": 1.98}), ee.Death(1)]
OWN = ee.Network(["A", "B"], [*VITAL, ee.Competition(ee.MatrixGame(1 / HARM, ["A", "B"]), 100)])


@pytest.mark.parametrize(
    ("figure", "size", "selection", "columns", "kappa", "start"),
    [
        (2, 200, 0, [0] * 5, 0.4, [53, 27, 60, 40, 20]),
        (3, 100, 0.02, [-1, 0.4, 0.2, 0, 0, 0], 0.4, [7, 13, 20, 10, 20, 30]),
        (4, 200, 0.015, [-4, -4, 0, 0], 0.3, [40, 20, 47, 93]),
        (5, 100, 0.01, [0, -1.25, -2, 0], 0.7, [47, 23, 10, 20]),
    ],
)
def test_the_papers_models_map_to_its_games(figure, size, selection, columns, kappa, start):
    printed = example(figure)
    pair = em.to_moran(pickle.loads(pickle.dumps(printed.slvc)))
    assert (pair.size, pair.selection) == (size, pytest.approx(selection))
    assert pair.payoffs + columns == pytest.approx(printed.moran.reactions[0].game.payoffs)
    assert pair.has_constant_selection == (figure < 4)
    assert list(paper_example(figure=figure, kappa=kappa).initial.values()) == start


def test_constant_payoffs_are_equation_51():
    assert example(3).constant_payoffs == pytest.approx([1, 1, 1, 0, 0, 0])
    assert example(4).constant_payoffs is None


def test_clocks():
    pair = example(4)
    times = [pair.convert_time(3, source="tau", target=to) for to in ("t", "tau_M", "t_M")]
    assert times == pytest.approx([60, 6, 1200])
    assert pair.convert_time([60], source="t", target="t_M") == pytest.approx([2 * 1 * 60 / 0.1])
    with pytest.raises(ValueError, match="target"):
        pair.convert_time(1, source="t", target="days")
    with pytest.raises(TypeError, match="its .value"):
        pair.convert_time(ee.Estimate(1, 0, (1, 1)), source="t", target="tau")


@pytest.mark.parametrize(
    "reactions",
    [
        OWN.reactions,
        OWN.channels(),
        em.slvc([2.02, 1.98], [1, 1], HARM, 100, types=["A", "B"]).reactions,
        [
            *VITAL,
            ee.Channel(["A"], [], propensity=(A**2 + 0.95 * A * B) / 100),
            ee.Channel(["B"], [], propensity=B * (1.03 * (A + B) - 0.01 * A) / 100),
        ],
    ],
)
def test_rates_are_read_however_the_network_was_written(reactions):
    pair = em.to_moran(pickle.loads(pickle.dumps(ee.Network(["A", "B"], reactions))))
    assert (pair.size, pair.birth, pair.death) == pytest.approx((100, 2, 1))
    expected = (np.array([[0.02], [-0.02]]) - (HARM - 1)) / 2
    assert pair.selection * pair.payoffs == pytest.approx(expected)


def test_a_baseline_of_ones_own():
    pair = em.to_moran(OWN, baseline=(1.98, 1, 1.03))
    assert pair.size == 95
    assert pair.payoffs[1, 1] == 0
    with pytest.raises(ValueError, match=r"baseline\[1\]"):
        em.to_moran(OWN, baseline=(1, -0.01, 1))


def test_equal_rates_are_neutral_despite_rounding():
    pair = em.to_moran(em.slvc([0.7] * 3, [0.1] * 3, np.full((3, 3), 0.1), 33))
    assert pair.selection == 0
    assert "neutral" in repr(pair)


@given(arrays(float, (5, 3), elements=st.floats(-1, 1)))
def test_both_models_have_one_drift_on_the_slow_manifold(effects):
    epsilon, z = 1e-4, np.array([0.2, 0.3, 0.5])
    network = em.weak_slvc(
        3, 1, 0.1, 50, epsilon=epsilon, birth_effects=effects[0], death_effects=effects[1],
        competition_effects=effects[2:],
    )  # fmt: skip
    pair = em.to_moran(network)
    size = brentq(lambda n: ee.theory.drift(network, n * z).sum(), 500, 2000)
    assert pair.slow_manifold(z) == pytest.approx(size * z, rel=10 * epsilon**2)
    ticks = pair.convert_time(1, source="tau", target="t_M")
    fixed = ee.theory.drift(pair.moran, pair.size * z) / pair.size * ticks
    assert ee.theory.drift(network, size * z) / size == pytest.approx(fixed, abs=20 * epsilon**2)


def test_to_slvc_and_back():
    network = em.moran([[1, -2], [0.5, 3]], selection=0.01, types=["A", "B"])
    there = em.to_slvc(network, size=200, birth=3, death=2, competition=0.1)
    assert (there.volume, there.epsilon) == pytest.approx((20, 0.03))
    back = em.to_moran(there.slvc)
    assert (back.size, back.selection, back.moran.names) == (200, pytest.approx(0.01), ("A", "B"))
    assert back.payoffs == pytest.approx(np.array([[1, -2], [0.5, 3]]))


def with_more(*reactions, **options):
    return ee.Network(OWN.types, [*OWN.reactions, *reactions], **options)


@pytest.mark.parametrize(
    ("network", "words"),
    [
        (em.slvc([1, 1], [1, 1], HARM, 100), "birth must be above death"),
        (em.slvc([2, 2], [1, 1], 0 * HARM, 100), "competition above zero"),
        (em.slvc([2, 2], [1, 1], [[0, 1], [1, 1]], 100), "without bound"),
        (em.slvc([2, 2], [1, 1], HARM, 0.1), "settles at 0.1"),
        (em.slvc([2, 2], [0, 0], [[1, 9], [1, 1]], 100), "fitness would be"),
        (em.moran([0, 1], selection=0.1), "not one birth or one death"),
        (with_more(ee.Channel([], ["A"], 0.1)), "nothing -> A"),
        (with_more(ee.Channel(["A", "B"], ["A", "A", "B"], 0.1)), "another kind"),
        (with_more(ee.Channel(["A"], [], propensity=A / (1 + B))), "another kind"),
        (with_more(ee.Channel(["A"], [], propensity=A * ee.exp(B))), "another kind"),
        (with_more(ee.Competition(ee.TableGame({"A": [1] * 3, "B": [1] * 3}), 9)), "another kind"),
        (with_more(ee.Birth(0.1, mutation=ee.UniformMutation(0.1))), "mutation"),
        (with_more(interventions=[ee.AddCounts({"A": 1}, at=1)]), "interventions"),
    ],
)
def test_a_model_without_a_counterpart_is_refused(network, words):
    with pytest.raises(ValueError, match=words) as caught:
        em.to_moran(network)
    assert "counterpart" in str(caught.value)


@pytest.mark.parametrize(
    ("network", "words"),
    [
        (OWN, "not one ee.Replacement"),
        (em.moran([1, 0], selection=0.1, rule="fermi"), "fermi"),
        (em.moran([1, 0], selection=0.1, mutation=ee.UniformMutation(0.1)), "mutation"),
        (em.moran(ee.TableGame({"A": [1] * 3, "B": [1] * 3}), selection=0.1), "3 players"),
        (em.moran([1, 0], selection=0.5), "competition coefficient"),
    ],
)
def test_a_moran_process_without_a_counterpart_is_refused(network, words):
    with pytest.raises(ValueError, match=words):
        em.to_slvc(network, size=100, birth=2, death=1)


def test_warnings():
    with pytest.warns(UserWarning, match="too strong"):
        em.to_moran(em.weak_slvc(2, 1, 0.1, 10, epsilon=0.2, birth_effects=[1, 0]))
    with pytest.warns(UserWarning, match="too strong"):
        em.to_moran(em.slvc([2, 6], [1, 5], np.ones((2, 2)), 100))
    with pytest.warns(UserWarning, match="too strong"):
        em.to_slvc(em.moran([1, 0], selection=0.2), size=100, birth=2, death=1)
    with pytest.warns(UserWarning, match="too small"):
        em.to_moran(em.weak_slvc(2, 1, 1, 10, types=["A", "B"]))


@given(st.lists(st.integers(0, 500), min_size=4, max_size=4).filter(any))
def test_moran_start_keeps_the_frequencies(counts):
    ideal = 100 * np.divide(counts, sum(counts))
    try:
        start = np.array(list(example(5).moran_start(counts).values()))
    except ValueError as error:
        assert "less than one" in str(error)
        assert ((ideal > 0) & (ideal < 1)).any()
    else:
        assert start.sum() == 100
        assert np.abs(start - ideal).max() < 1
