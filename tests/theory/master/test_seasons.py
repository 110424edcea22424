"""Rates that change with time, and interventions at set times, in the master equation."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import evoeco as ee
from evoeco.model.expressions import OPERATIONS, apply, evaluate
from evoeco.theory import exact, stationary
from evoeco.theory._master.intervals import TIME, enclosure

t, N = ee.time, ee.total()


def arriving(rate, *more):
    return ee.Network(["X"], [ee.Channel([], ["X"], rate), *more])


def test_kendall():
    network = ee.Network(["X"], [ee.Birth(1 + 0.8 * ee.sin(t)), ee.Death(0.9)])
    solved = exact(network, [2], until=10, tolerance=1e-7)
    assert solved.error < 1e-7
    assert solved.extinction_probability().value == pytest.approx(0.559657105, abs=solved.error)
    mean = solved.mean(N)
    assert abs(mean.value - 2 * math.exp(1.8 - 0.8 * math.cos(10))) < min(mean.error, 2e-5)
    assert mean.error < 1e-3


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        (1e4 * ee.exp(-(((t - 50) / 1e-4) ** 2)), math.sqrt(math.pi)),
        (ee.where((t > 41.3) & (t < 41.3 + 2**-10), 2048, 0), 2),
        (1e3 * ee.maximum(0, 1 - abs(t - 17) / 1e-3), 1),
        (ee.where(t % 20 < 1, 0.5, 0), 1.5),
        (0.01 * t**0.5, 0.01 * 60**1.5 / 1.5),
    ],
    ids=["bell", "box", "tent", "square wave", "root"],
)
def test_no_pulse_is_missed_and_the_error_holds(rate, total):
    found = exact(arriving(rate), [0], until=60).distribution()
    chances = found.marginal("X")
    assert abs(chances - stats.poisson.pmf(np.arange(len(chances)), total)).sum() < found.error
    assert found.error < 1e-7


def test_a_stiff_rate_that_reads_counts_and_time():
    network = arriving(1e6 * (t > N), ee.Death(1e-12))
    assert exact(network, [0], until=3.5).probability(N == 4).value == pytest.approx(1, abs=1e-8)


def test_a_switch_at_a_rate_that_reads_time():
    on = ee.Variable("on", 0)
    switch = ee.SetVariables({on: 1}, rate=2 * t)
    network = ee.Network(["X"], [ee.Death(t)], interventions=[switch])
    solved = exact(network, [1], until=(on == 1) | ee.Extinction() | 1.5)
    assert solved.mean(on).value == pytest.approx(2 / 3 * (1 - math.exp(-(1.5**3))), abs=1e-9)
    mean = math.sqrt(math.pi / 6) * math.erf(1.5**1.5)
    assert abs(solved.mean_time().value - mean) < solved.mean_time().error < 1e-8
    assert solved.distribution(1).marginal("X")[0] == pytest.approx((1 - math.exp(-1.5)) / 3)


def test_doses_at_set_times():
    dose = ee.Variable("dose", 0)
    steps = [ee.SetVariables({dose: dose + 1}, every=0.1), ee.AddCounts({"X": 1}, at=0)]
    network = ee.Network(["X"], [ee.Death(dose)], interventions=steps)
    # Three periods of 0.1 round to just after 0.3.
    solved = exact(network, [1], until=0.3)
    assert solved.probability(dose == 3).value == pytest.approx(1)
    assert solved.mean(N).value == pytest.approx(2 * math.exp(-0.3))
    assert solved.starting_from([4]).mean(N).value == pytest.approx(5 * math.exp(-0.3))


def test_a_variable_has_only_the_values_that_the_order_of_times_allows():
    dose = ee.Variable("dose", 0)
    on = ee.SetVariables({dose: dose + 1}, at=0.01, every=0.02)
    off = ee.SetVariables({dose: dose - 1}, every=0.02)
    network = ee.Network(["X"], [ee.Birth(0.25), ee.Death(dose)], interventions=[on, off])
    mean = exact(network, [1], until=3, tolerance=1e-4).mean_count("X")
    assert abs(mean.value - math.exp(-0.75)) < mean.error < 0.01


def test_a_rate_may_be_negative_where_runs_are_not_yet():
    network = ee.Network(["X"], [ee.Death(t - 1)], interventions=[ee.AddCounts({"X": 1}, at=1)])
    assert exact(network, [0], until=3).mean(N).value == pytest.approx(math.exp(-2))


def test_a_run_waits_for_what_is_added_unless_it_has_stopped():
    network = ee.Network(["X"], [ee.Death(1)], interventions=[ee.AddCounts({"X": 1}, at=2)])
    alive = math.exp(-2)
    waiting, stopping = (exact(network, [1], until=one) for one in (50, ee.Extinction() | 50))
    assert waiting.mean_time().value == pytest.approx(3 + alive / 2)
    assert stopping.mean_time().value == pytest.approx(1 + alive / 2)
    assert stopping.distribution(2).marginal("X") == pytest.approx([1 - alive, 0, alive])


def test_the_mean_time_of_a_fixation_that_an_intervention_brings():
    cull = ee.SetCounts({"Y": 0}, at=1)
    network = ee.Network(["X", "Y"], [ee.Death({"X": 0, "Y": t})], interventions=[cull])
    mean = exact(network, [1, 1], until=ee.Fixation() | 3).mean_time(given="X")
    assert mean.value == pytest.approx(math.sqrt(math.pi / 2) * math.erf(0.5**0.5))


def test_a_mean_counts_what_is_added_in_growing_runs():
    more = ee.AddCounts({"X": 30}, every=1)
    network = ee.Network(["X"], [ee.Birth(1), ee.Death(0.5)], interventions=[more])
    mean = exact(network, [1], until=2.5, tolerance=1e-3).mean_count("X")
    expected = math.exp(1.25) + 30 * (math.exp(0.75) + math.exp(0.25))
    assert abs(mean.value - expected) < mean.error < 0.1 * expected


def test_refusals():
    network = arriving(1 + ee.sin(t), ee.Death(1))
    often = ee.Network(["X"], [], interventions=[ee.AddCounts({"X": 1}, every=1e-9)])
    with pytest.raises(ValueError, match=r"acts 1e\+09 times"):
        exact(often, [1], until=1)
    with pytest.raises(ValueError, match="takes the time only in rates"):
        exact(network, [1], until=(ee.Loss() & (t > 1)) | 5)
    for ask in (
        lambda: stationary(network, [1]),
        lambda: exact(network, [1], until=ee.Size(5)),
        lambda: exact(network, [1], until=1).quasi_stationary(),
        lambda: exact(often, [1], until=ee.Size(5)),
    ):
        with pytest.raises(ValueError, match="time without a time limit"):
            ask()
    with pytest.raises(ValueError, match=r"the rate -.* at time 3\.\d+ in the state X"):
        exact(arriving(ee.sin(t)), [0], until=4)
    with pytest.raises(ValueError, match="cannot tell when runs end"):
        exact(arriving(1.0 * (t < 1)), [0], until=4).mean_time()


ARITY = dict.fromkeys(OPERATIONS) | {"where": 3}
EXPRESSIONS = st.recursive(
    st.sampled_from([t, t - 1, -2.0, 0.0, 0.5, 3.0]),
    lambda parts: st.builds(
        lambda name, three: apply(name, *three[: ARITY[name] or OPERATIONS[name].nin]),
        st.sampled_from(list(OPERATIONS)),
        st.tuples(parts, parts, parts),
    ),
    max_leaves=12,
)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(EXPRESSIONS, st.sampled_from([0, 0.5, 1, 2.5]), st.sampled_from([0.1, 1, 7]))
def test_an_enclosure_holds_every_value(expression, begin, length):
    values = evaluate(t * 0 + expression, {TIME: np.linspace(begin, begin + length, 41)})
    low, high = enclosure(t * 0 + expression, {}, begin, begin + length)
    values = values[np.isfinite(values)]
    slack = 1e-12 * abs(values)
    assert ((low <= values + slack) & (values - slack <= high)).all()
