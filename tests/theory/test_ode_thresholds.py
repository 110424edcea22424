"""Rates that jump, bend or peak within a range of counts."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

import evoeco as ee
from evoeco import count as n
from evoeco import where
from evoeco.theory import ode

X, Y, D = n("X"), n("Y"), n("D")


def inflow(name, law):
    return ee.Channel([], [name], propensity=law)


def growth(name, law):
    return ee.Channel([name], [name, name], propensity=law * n(name))


def final(reactions, start, until):
    return ode(ee.Network(list(start), reactions), start, until=until).final_counts


DECAY = ee.Channel(["X"], [], 0.1)


@pytest.mark.parametrize(
    "window",
    [
        (X >= 1000) * (X < 2000),
        where(X < 1000, 0, where(X < 2000, 1, 0)),
        abs(X - 1500) < 500,
        (X - 1000) * (X - 2000) < 0,
        (X < 2000) - (X < 1000),
    ],
    ids=str,
)
def test_window_is_not_stepped_over(window):
    counts = final([DECAY, growth("D", 0.5 * window)], {"X": 10_000, "D": 100}, 48)
    assert counts[1] == pytest.approx(3200, rel=1e-8)


def logistic(value):
    return 1 / (1 + np.exp(-value))


@pytest.mark.parametrize(
    "peak",
    [
        lambda x: np.maximum(0, 1 - abs(x - 1500) / 20),
        lambda x: np.exp(-(((x - 1500) / 3) ** 2)),
        lambda x: 0.01 + 0.001 * np.exp(-(((x - 1500) / 10) ** 2)),
        lambda x: logistic(x - 1490) - logistic(x - 1510),
        lambda x: 1 / (1 + ((x - 1500) / 10) ** 20),
        lambda x: 1 / (1 + (x / 1510) ** 300) - 1 / (1 + (x / 1490) ** 300),
    ],
)
def test_narrow_peak_is_met(peak):
    def along(time):
        return peak(10_000 * math.exp(-time / 10))

    pieces = 10 * np.log(10_000 / np.array([1700, 1520, 1500, 1480, 1300]))
    with np.errstate(all="ignore"):
        area = integrate.quad(along, 0, 48, points=pieces, epsabs=1e-12, limit=200)[0]
    counts = final([DECAY, growth("D", peak(X))], {"X": 10_000, "D": 1}, 48)
    assert counts[1] == pytest.approx(math.exp(area), rel=1e-8)


@settings(max_examples=settings().max_examples // 3)
@given(st.floats(0.01, 0.9), st.floats(-8, -2), st.floats(-20, 20))
def test_window_of_any_place_width_and_unit(place, width, unit):
    end, low = 10**unit, place * 10**unit
    high = low + end * 10**width
    reactions = [inflow("X", end), inflow("D", where((low < X) * (high >= X), 1, 0))]
    assert final(reactions, {"X": 0, "D": 0}, 1)[1] == pytest.approx(10**width, rel=1e-6)


def test_threshold_that_a_peak_just_passes():
    # X = t - t^2 / 2 is above 0.5 - 1e-6 for a time of 2 sqrt(2e-6).
    reactions = [inflow("Y", 1), inflow("X", 1 - Y), inflow("D", X > 0.5 - 1e-6)]
    counts = final(reactions, {"X": 0, "Y": 0, "D": 0}, 1.9)
    assert counts[2] == pytest.approx(2 * math.sqrt(2e-6), rel=1e-5)


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (where(X >= 300, 50, 0), 350),
        (ee.maximum(X - 300, 0), 2450),
        (where(X > 300, (X - 300) ** 0.5, 0), 2 / 3 * 700**1.5 / 100),
        (where(X < 300, (300 - X) ** 0.5, 0), 2 / 3 * 300**1.5 / 100),
        (50 * (X != 300), 500),
    ],
    ids=str,
)
def test_plain_threshold(law, expected):
    counts = final([inflow("X", 100), inflow("D", law)], {"X": 0, "D": 0}, 10)
    assert counts == pytest.approx([1000, expected], rel=1e-8)


def test_count_that_sits_on_a_threshold():
    reactions = [inflow("D", (X >= 300) + 2 * (X > 300) + 4 * (X == 300))]
    assert final(reactions, {"X": 300, "D": 0}, 1) == pytest.approx([300, 5])


@pytest.mark.parametrize("death", [0, 0.25])
def test_births_rest_at_a_ceiling(death):
    reactions = [growth("X", X < 100), ee.Channel(["X"], ["D"], death)]
    reached = math.log(10) / (1 - death)
    dead = death * (90 / (1 - death) + 100 * (1000 - reached))
    assert final(reactions, {"X": 10, "D": 0}, 1000) == pytest.approx([100, dead], rel=1e-8)


def test_selection_under_a_common_ceiling():
    # The ceiling is written in two ways. Under it, Y' = Y (2 * 100 / (100 + Y) - 1) / 2.
    reactions = [growth("X", X + Y < 100), growth("Y", where((X + Y) / 2 >= 50, 0, 2))]
    time = 2 * math.log(50 / 1 * (99 / 50) ** 2)
    counts = final([*reactions, ee.Death(0.5)], {"X": 99, "Y": 1}, time)
    assert counts == pytest.approx([50, 50], rel=1e-8)


def test_several_ceilings_at_once():
    names = [f"T{k}" for k in range(12)]
    own = [growth(name, n(name) < 10 + k) for k, name in enumerate(names)]
    assert final([*own, ee.Death(0.5)], dict.fromkeys(names, 1), 20) == pytest.approx(range(10, 22))
    nested = [growth("X", 2 * (X < 100) * (X + Y < 150)), growth("Y", X + Y < 150), ee.Death(0.5)]
    assert final(nested, {"X": 50, "Y": 1}, 50) == pytest.approx([100, 50], rel=1e-8)


def test_ceiling_is_left_when_births_fall_short():
    reactions = [inflow("X", where(X < 100, Y, 0)), ee.Death({"X": 1, "Y": 0.5})]
    counts = final(reactions, {"X": 100, "Y": 400}, 2 * math.log(4) + 2)
    assert counts[0] == pytest.approx(200 * math.exp(-1) - 100 * math.exp(-2), rel=1e-8)


@pytest.mark.parametrize("law", [2, where(X > 0, 2, 0)], ids=str)
@pytest.mark.parametrize("arrivals", [0, 1])
def test_channel_stops_without_its_reactant(law, arrivals):
    reactions = [inflow("X", arrivals), ee.Channel(["X"], ["D"], propensity=law)]
    counts = final(reactions, {"X": 5, "D": 0}, 50)
    assert counts == pytest.approx([0, 5 + 50 * arrivals], rel=1e-8)


def test_empty_type_fills_when_arrivals_pass_removal():
    reactions = [inflow("Y", 1), inflow("X", Y), ee.Channel(["X"], ["D"], propensity=2)]
    assert final(reactions, {"X": 0, "Y": 0, "D": 0}, 5) == pytest.approx([4.5, 5, 8], rel=1e-8)


def test_count_that_reaches_zero_smoothly():
    leak = ee.Channel(["X"], ["D"], propensity=X**0.5)
    path = ode(ee.Network(["X", "D"], [leak]), [4, 0], until=10, times=[2, 10])
    assert path.counts == pytest.approx(np.array([[1, 3], [0, 4]]), rel=1e-8)


def test_formula_that_is_undefined_without_its_reactants():
    infection = ee.Channel(["X", "Y"], ["Y", "Y"], propensity=2 * X * Y / (X + Y))
    network = ee.Network(["X", "Y"], [infection], interventions=[ee.Bottleneck(0, at=2)])
    path = ode(network, [9, 1], until=3, times=[1, 3])
    assert path["Y"] == pytest.approx([10 * logistic(2 - math.log(9)), 0])


def test_negative_count_is_refused():
    with pytest.raises(ValueError, match="'X' has fallen below zero by time 2"):
        final([inflow("X", 0 * X - 1)], {"X": 2}, 5)


def test_size_that_a_peak_just_passes():
    network = ee.Network(["X", "Y"], [inflow("Y", 1), inflow("X", -Y)])
    path = ode(network, [9.5001, 0], until=ee.Size(10) | 3)
    assert (path.reason, path.final_time) == ("size", pytest.approx(1 - math.sqrt(2e-4)))
