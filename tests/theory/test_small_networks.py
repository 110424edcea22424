"""Drawn networks, against their plain channels."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, linalg

import evoeco as ee
from evoeco.model.network import tabulated_of
from evoeco.theory._field import Field
from evoeco.theory._wide.numbers import plain, widened
from oracles import small_networks as small
from oracles.gillespie import asked_channels

# Drawn networks often have a type that stands by, or a start at which runs stop.
MISLEADING = pytest.mark.filterwarnings("ignore:(fixation means|until holds):evoeco.ModelWarning")


def without_time(until):
    first, second, _ = until.conditions
    return first | second


def check(solved, names, states, ends, time):
    for column, name in enumerate(names):
        alone = (states[:, column] > 0) & (states[:, column] == states.sum(axis=1))
        assert solved.fixation_probability(name).value == pytest.approx(ends[alone].sum(), abs=1e-8)
        lost = ends[states[:, column] == 0].sum()
        assert solved.loss_probability(name).value == pytest.approx(lost, abs=1e-8)
        if time < math.inf:
            assert solved.mean_count(name).value == pytest.approx(
                ends @ states[:, column], abs=1e-7
            )
    assert solved.mean_time().value == pytest.approx(time, rel=1e-6)


@MISLEADING
@settings(max_examples=settings().max_examples // 3)
@given(small.experiments())
def test_exact_until_a_time_is_the_matrix_exponential(experiment):
    network, start, until = experiment
    states, matrix = small.generator(network, start, until.conditions)
    with_clock = np.pad(matrix, (0, 1))
    with_clock[:-1, -1] = matrix.diagonal() < 0
    *ends, time = linalg.expm(with_clock * until.conditions[-1].time)[0]
    check(ee.theory.exact(network, start, until=until), network.names, states, np.array(ends), time)


@MISLEADING
@settings(max_examples=settings().max_examples // 3)
@given(small.experiments())
def test_exact_without_a_time_is_the_limit_of_many_steps(experiment):
    network, start, until = experiment
    states, matrix = small.generator(network, start, until.conditions)
    running, pace = matrix.diagonal() < 0, 1 - 2 * matrix.min()
    steps, times = np.eye(len(states)) + matrix / pace, running / pace
    for _ in range(100):
        times, steps = times + steps @ times, steps @ steps
        steps /= steps.sum(axis=1, keepdims=True)
    time = math.inf if steps[0, running].sum() > 1e-100 else times[0]
    solved = ee.theory.exact(network, start, until=without_time(until))
    check(solved, network.names, states, steps[0] * ~running, time)


@given(small.networks())
def test_drift_and_noise_are_those_of_the_channels_in_a_large_population(network):
    names = network.names
    counts = np.array([3e8, 1e8, 2e8])[: len(names)]
    drift, noise = np.zeros(len(names)), np.zeros((len(names), len(names)))
    for channel in asked_channels(network):
        rate = small.channel_rate(channel, dict(zip(names, counts, strict=True)), limit=True)
        for change, chance in small.outcomes(channel, names):
            drift += rate * chance * change
            noise += rate * chance * np.outer(change, change)
    assert ee.theory.drift(network, counts) == pytest.approx(drift, abs=1e-6 * noise.max())
    assert Field(tabulated_of(network).terms, names).noise(counts) == pytest.approx(noise, 1e-6)


@given(small.networks())
def test_jacobian_is_the_slope_of_the_drift(network):
    counts, nudges = np.array([3.0, 1.0, 2.5])[: len(network.names)], np.eye(len(network.names))
    rises = [ee.theory.drift(network, counts + step * nudges) for step in (1e-5, -1e-5)]
    jacobian = Field(tabulated_of(network).terms, network.names).jacobian(counts)
    assert jacobian == pytest.approx((rises[0] - rises[1]).T / 2e-5, abs=1e-7)


@given(small.networks())
def test_compiled_rates_are_those_of_the_terms(network):
    field = Field.of(network, "ode", "ode")
    states = np.array([[3, 1, 2.5], [0, 7, 0.1], [4, 0, 0], [0, 0, 0]])[:, : field.width]
    assert plain(field.rates.flows(widened(states))) == pytest.approx(np.array(field.flows(states)))


@settings(max_examples=settings().max_examples // 3)
@given(small.networks(), st.sampled_from([0.0, 1.0]))
def test_ode_is_the_integral_of_the_drift(network, second):
    start = [3.0, second, 2.5 * second][: len(network.names)]
    path = ee.theory.ode(network, start, until=1, times=[0.01, 1])
    expected = integrate.solve_ivp(
        lambda _, counts: ee.theory.drift(network, counts.clip(0)),
        (0, 1), start, "DOP853", path.times, rtol=1e-9, atol=1e-11,
    )  # fmt: skip
    assert path.counts == pytest.approx(expected.y.T, rel=1e-6, abs=1e-9)


@settings(max_examples=settings().max_examples // 10)
@given(small.networks())
def test_equilibria_are_at_rest_and_include_where_the_ode_settles(network):
    start = [3.0, 1.0, 2.5][: len(network.names)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        found = ee.theory.equilibria(network, start)
    points = np.array([list(one.counts.values()) for one in found]).reshape(-1, len(start))
    assert ee.theory.drift(network, points) == pytest.approx(0 * points, abs=1e-8)
    path = ee.theory.ode(network, start, until=ee.Size(10**6) | 1000, times=[500, 1000])
    if path.reason == "time" and np.ptp(path.counts, axis=0).max() < 1e-9 and not found.continua:
        assert abs(points - path.final_counts).max(axis=1).min() < 1e-6
