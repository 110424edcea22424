"""Rare types return on time, however their rates are written and whatever feeds them."""

import itertools
import math

import numpy as np
import pytest
from scipy import linalg

import evoeco as ee
from evoeco import count as n
from evoeco.theory import drift, ode

X, D = n("X"), n("D")
CULLS = {
    "product": X * D,
    "saturating": D * X / (1 + X / 1e20),
    "one less an exponential": 1e15 * D * (1 - ee.exp(-X / 1e15)),
    "logarithm": 1e15 * D * ee.log(1 + X / 1e15),
    "one less a share": 1e15 * D * (1 - 1e15 / (1e15 + X)),
    "guarded": ee.where(X + D > 0, ee.minimum(X, 1e9) * D, 0),
}


@pytest.mark.parametrize("depth", [50, 20_000])
@pytest.mark.parametrize("law", CULLS)
def test_culled_type_returns_when_the_drug_has_gone(law, depth):
    cull = ee.Channel(["X", "D"], ["D"], propensity=CULLS[law])
    network = ee.Network(["X", "D"], [ee.Birth({"X": 1, "D": 0}), ee.Death({"X": 0, "D": 1}), cull])
    assert ode(network, [100, depth], until=depth).final_counts[0] == pytest.approx(100, rel=1e-6)


@pytest.mark.parametrize("depth", [50, 3000])
def test_two_stages_that_feed_each_other(depth):
    stages = [ee.Channel(["J"], ["A"], 2), ee.Channel(["A"], ["A", "J"], propensity=6 * n("A"))]
    culls = [ee.Channel([one, "D"], ["D"], 1) for one in "JA"]
    network = ee.Network(list("JAD"), [*stages, ee.Death({"J": 0, "A": 1, "D": 1}), *culls])
    # The stages grow at the rate 2 in the ratio 3 : 2, and the drug takes exp(-depth) of both.
    final = ode(network, [0, 10, depth], until=depth / 2).final_counts[:2]
    expected = linalg.expm((np.array([[-2, 6], [2, -1]]) - 2 * np.eye(2)) * 30) @ [0, 10]
    assert final == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("types", [2, 12])
def test_types_that_mutate_into_each_other(types):
    names = [f"T{k}" for k in range(types)]
    network = ee.Network(
        names,
        [ee.Birth(1, mutation=ee.UniformMutation(0.1))],
        interventions=[ee.Bottleneck(1e-200, at=0)] * 4,
    )
    final = ode(network, {"T0": types}, until=800 * math.log(10)).final_counts
    assert final == pytest.approx(np.ones(types), rel=1e-6)


def test_type_that_only_a_rare_one_makes():
    made = ee.Channel({"X": 2}, {"X": 2, "Y": 1}, 1)
    network = ee.Network(["X", "Y"], [made, ee.Death({"X": 1, "Y": 0}), ee.Birth({"X": 0, "Y": 1})])
    path = ode(network, [1e-300, 0], until=600 * math.log(10))
    assert path["Y"][-1] == pytest.approx(1 / 3, rel=1e-6)


def test_chain_from_an_empty_start():
    names = [f"T{k}" for k in range(30)]
    links = [ee.Channel([a], [b], propensity=n(a)) for a, b in itertools.pairwise(names)]
    path = ode(ee.Network(names, links), {"T0": 1}, until=8)
    expected = [math.exp(-8) * 8**k / math.factorial(k) for k in range(29)]
    assert path.final_counts[:-1] == pytest.approx(expected, rel=1e-6)


def test_steep_formulas_do_not_overflow():
    inflow = ee.Channel([], ["X"], propensity=2000 * ee.exp(X) / (1 + ee.exp(X)))
    network = ee.Network(["X"], [inflow, ee.Death(1)])
    assert drift(network, [[0], [1500]])[:, 0] == pytest.approx([1000, 500])
    assert ode(network, [1000], until=2)["X"][-1] == pytest.approx(2000 - 1000 * math.exp(-2))


@pytest.mark.parametrize("options", [{"rule": "fermi"}, {"fitness": "exponential"}])
def test_strong_selection(options):
    game = ee.MatrixGame([[50, 50], [0, 15]], ["A", "B"])
    network = ee.Network(["A", "B"], [ee.Replacement(game, selection=50, **options)])
    others = 99 * math.exp(-2) if "fitness" in options else 100 / (1 + math.exp(2) / 99)
    assert ode(network, [1, 99], until=200)["B"][-1] == pytest.approx(others, rel=1e-8)


def test_very_rare_type_under_strong_selection_takes_every_birth():
    game = ee.MatrixGame([[3, 0], [5, 1]], ["C", "D"])
    network = ee.Network(["C", "D"], [ee.Replacement(game, selection=100, fitness="exponential")])
    assert ode(network, [100, 1e-60], until=100)["C"][-1] == pytest.approx(100 / math.e)
