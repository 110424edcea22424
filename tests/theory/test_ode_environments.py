"""The ODE with time, variables, triggers and conditions, against closed forms."""

import math

import numpy as np
import pytest
from scipy import integrate, special

import evoeco as ee
from evoeco.theory import ode

t, N = ee.time, ee.total()


def alone(*reactions, interventions=()):
    return ee.Network(["X"], reactions, interventions=interventions)


def test_seasonal_births():
    path = ode(alone(ee.Birth(1 + 0.8 * ee.sin(t)), ee.Death(0.9)), [2], until=10)
    expected = 2 * np.exp(0.1 * path.times + 0.8 * (1 - np.cos(path.times)))
    assert path["X"] == pytest.approx(expected, rel=1e-8)
    assert path.final_counts == pytest.approx([23.6746393])
    assert (path.names, path.recorded) == (("X",), {})


def test_a_rate_that_is_on_for_a_part_of_each_period():
    path = ode(alone(ee.Birth(1 * (t % 1 < 0.25))), [1], until=12)
    assert path.final_counts == pytest.approx([math.e**3])


def test_a_rate_may_touch_zero():
    path = ode(alone(ee.Death(1 + ee.cos(t))), [1], until=20)
    assert path.final_counts == pytest.approx([math.exp(-20 - math.sin(20))], rel=1e-8)
    logistic = ode(alone(ee.Birth(1 - N / 100)), [1], until=1e4)
    assert logistic.final_counts == pytest.approx([100])


PULSES = {
    "box": (100 * ((t > 1e4) & (t < 1e4 + 0.01)), 1),
    "bell": (100 * ee.exp(-(((t - 1e4) / 0.01) ** 2)), math.pi**0.5),
    "tent": (100 * ee.maximum(0, 1 - abs(t - 1e4) / 0.01), 1),
    "tails": (100 / (1 + ((t - 1e4) / 0.01) ** 2), 2 * math.atan(1e6)),
}


@pytest.mark.parametrize("shape", PULSES)
def test_a_narrow_pulse_after_a_long_quiet_is_met(shape):
    pulse, area = PULSES[shape]
    dying = ode(alone(ee.Death(pulse)), [50], until=2e4)
    assert dying.final_counts == pytest.approx([50 * math.exp(-area)], rel=1e-6)
    arriving = ode(alone(ee.Channel([], ["X"], pulse)), [0], until=2e4)
    assert arriving.final_counts == pytest.approx([area], rel=1e-6)


@pytest.mark.parametrize("mutation", [None, ee.UniformMutation(0.1)])
def test_time_beside_tables_of_many_types(mutation):
    names = list("abcdefghij")
    crowding = ee.Competition(ee.MatrixGame(np.ones((10, 10)), names), scale=100)
    network = ee.Network(names, [ee.Birth(1, mutation=mutation), ee.Death(2 * t), crowding])
    # 1 / N follows a linear equation.
    crowded = math.exp(0.25) * math.pi**0.5 / 2 * (special.erf(1.5) + special.erf(0.5))
    size = math.exp(2 - 4) / (1 / 55 + crowded / 100)
    assert ode(network, range(1, 11), until=2).total[-1] == pytest.approx(size, rel=1e-8)


def test_counts_stay_on_a_ceiling_that_moves():
    network = alone(ee.Birth(ee.where(10 + t > N, 2, 0)), ee.Death(1))
    assert ode(network, [1], until=20).final_counts == pytest.approx([30], rel=1e-7)


def test_variables_change_at_set_times_and_all_at_once():
    a, b = ee.Variable("a", 1), ee.Variable("b", -2)
    swap = ee.SetVariables({a: b, b: a}, every=1)
    network = alone(ee.Birth(3 + a), ee.Death(3), interventions=[swap])
    path = ode(network, [1], until=3, times=[0, 0.5, 1, 2, 3])
    assert np.log(path["X"]) == pytest.approx([0, 0.5, 1, -1, 0], abs=1e-8)
    assert path.recorded["a"].tolist() == [1, 1, -2, 1, -2]
    assert path.recorded["b"].tolist() == [-2, -2, 1, -2, 1]


def test_a_variable_can_note_the_time_and_the_state():
    mark = ee.Variable("mark", 0)
    network = alone(ee.Birth(1), interventions=[ee.SetVariables({mark: t + N}, when=N >= 5)])
    path = ode(network, [1], until=3)
    assert path.recorded["mark"] == pytest.approx((path.times > math.log(5)) * (math.log(5) + 5))


def therapy(low, high):
    drug = ee.Variable("drug", 0)
    rules = [ee.SetVariables({drug: 0}, when=low), ee.SetVariables({drug: 1}, when=high)]
    return alone(ee.Birth(1), ee.Death(3 * drug), interventions=rules), drug


def test_a_trigger_fires_each_time_and_at_the_start():
    path = ode(therapy(N <= 150, N >= 300)[0], [300], until=20)
    phase = path.times / math.log(2) % 1.5
    doublings = np.where(phase < 0.5, 1 - 2 * phase, phase - 0.5)
    assert path["X"] == pytest.approx(150 * 2**doublings, rel=1e-7)
    assert path.recorded["drug"].tolist() == (phase < 0.5).tolist()


def test_a_trigger_that_stays_true_fires_once():
    network = alone(ee.Birth(1), interventions=[ee.AddCounts({"X": 10}, when=N >= 2)])
    assert ode(network, [1], until=2).final_counts == pytest.approx([6 * math.e**2])


@pytest.mark.parametrize("when", [t >= 0.3, t > 0.3, t == 0.3, (t > 0.3) & (t < 0.3 + 1e-9)])
def test_a_sample_at_the_time_of_a_trigger_comes_after_it(when):
    network = alone(ee.Death(1), interventions=[ee.SetCounts({"X": 7}, when=when)])
    path = ode(network, [1], until=1, times=[0.2, 0.3, 1])
    assert path["X"] == pytest.approx([math.exp(-0.2), 7, 7 * math.exp(-0.7)])


def test_a_periodic_condition_in_time():
    network = alone(ee.Death(0), interventions=[ee.AddCounts({"X": 1}, when=ee.sin(t) > 0.999)])
    assert ode(network, [0], until=20 * math.pi).final_counts == pytest.approx([10])


@pytest.mark.parametrize("level", [0.1, 0.5, 0.9])
def test_rounding_does_not_make_a_trigger_fire_twice(level):
    a, b, cycles = ee.count("a"), ee.count("b"), ee.Variable("cycles", 0)
    wave = ee.cos(t)
    flows = [
        ee.Channel([], ["a"], propensity=3.001 * wave + 9),
        ee.Channel(["a"], [], propensity=9),
    ]
    flows += [ee.Channel([], ["b"], propensity=2 - wave), ee.Channel(["b"], [], propensity=2)]
    high = a + 3 * b > 4000 + level / 1000
    rules = [ee.SetVariables({cycles: cycles + 1}, when=one) for one in (high, ~high)]
    path = ode(ee.Network(["a", "b"], flows, interventions=rules), [1e3, 1e3], until=12 * math.pi)
    assert path.recorded["cycles"][-1] == 1 + 2 * 6


def test_an_equality_is_met_in_passing():
    network = alone(ee.Birth(1), interventions=[ee.Bottleneck(0.5, when=N == 7.3)])
    assert ode(network, [7.3 / 2], until=5.5 * math.log(2)).total[-1] == pytest.approx(7.3 / 2**0.5)
    assert ode(alone(ee.Birth(1)), [1], until=N == 7.3).final_time == pytest.approx(math.log(7.3))


def test_triggers_see_a_count_reach_and_leave_zero():
    harvest = ee.Channel(["X"], [], propensity=2)
    restocked = alone(harvest, interventions=[ee.SetCounts({"X": 3}, when=ee.Extinction())])
    assert ode(restocked, [3], until=10).final_counts == pytest.approx([1])
    seen = ee.Variable("seen", 0)
    noting = ee.SetVariables({seen: seen + 1 + t}, when=N > 0)
    path = ode(alone(ee.Channel([], ["X"], 1 * (t > 2)), interventions=[noting]), [0], until=5)
    assert (path.recorded["seen"][-1], path["X"][-1]) == pytest.approx((3, 3))


def test_one_trigger_sets_off_another_before_the_stop_is_judged():
    alarm = ee.Variable("alarm", 0)
    rules = [
        ee.SetCounts({"X": 1}, when=alarm > 0),
        ee.SetVariables({alarm: 1}, when=N >= 10),
    ]
    path = ode(alone(ee.Birth(1), interventions=rules), [1], until=N >= 10)
    assert path.final_time == pytest.approx(2 * math.log(10))


def test_triggers_that_loop_are_named():
    flag = ee.Variable("flag", 0)
    rules = [ee.SetVariables({flag: 1}, when=flag < 1), ee.SetVariables({flag: 0}, when=flag > 0)]
    with pytest.raises(ValueError, match=r"loop: .*flag < 1.* and .*flag > 0.* at time 0,"):
        ode(alone(ee.Birth(1), interventions=rules), [1], until=1)
    with pytest.raises(ValueError, match=r"loop: .* < 200.* and .* >= 200.* at time 0.693147"):
        ode(therapy(N < 200, N >= 200)[0], [100], until=5)


@pytest.mark.parametrize(
    ("until", "time", "reason"),
    [
        (N >= 50, math.log(50), "condition"),
        (N >= 1, 0, "condition"),
        ((N >= 50) | 2, 2, "time"),
        ((N >= 50) | ee.Size(20), math.log(20), "size"),
        ((N >= 50) & (t >= 6), 6, "condition"),
        (100 * ee.exp(-t) <= N, math.log(10), "condition"),
    ],
    ids=str,
)
def test_comparisons_in_until(until, time, reason):
    path = ode(alone(ee.Birth(1)), [1], until=until)
    assert (path.final_time, path.reason) == (pytest.approx(time), reason)
    assert path.times[-1] == pytest.approx(time)
    assert path["X"] == pytest.approx(np.exp(path.times))
    assert len(path.times) > 500 or not time


def test_until_reads_a_variable():
    network, drug = therapy(N <= 150, N >= 300)
    path = ode(network, [100], until=drug == 1)
    assert (path.final_time, path.recorded["drug"][-1]) == pytest.approx((math.log(3), 1))


@pytest.mark.parametrize("until", [N >= 50, N == 0], ids=str)
def test_a_condition_that_is_never_met_asks_for_a_time_limit(until):
    with pytest.raises(ValueError, match="needs a time limit"):
        ode(alone(ee.Death(1)), [1], until=until)


@pytest.mark.parametrize(
    ("reaction", "words"),
    [
        (ee.Birth(2 - t), r"2 - time, the rate of Birth for 'X', is -.* time 2, .* X: 7.389"),
        (ee.Birth(ee.sqrt(2 - t)), r"\*\* 0.5, the rate of Birth for 'X', is nan.* time 2, "),
        (ee.Death(1 - 2 * ((t > 3) & (t < 3.0001))), "is -1, .* at time 3, "),
        (ee.Death(1 - 2 * ee.exp(-1e8 * (t - 3) ** 2)), "Death .* at time 2.9999"),
        (ee.Death(1 / ee.sqrt(t)), "is inf, .* at time 0, "),
        (ee.Birth(N - 2), "is -1, .* at time 0, "),
        (ee.Channel([], ["X"], propensity=1 - t), "1 - time.* at time 1, .* X: 1.5"),
        (ee.Death(ee.Variable("d", -1)), "d, the rate of Death .* with d: -1"),
        (ee.Competition(ee.MatrixGame([[1]], ["X"]), ee.where(t < 2, 9, -1)), "is -1.* time 2,"),
    ],
)
def test_an_invalid_rate_is_named_with_the_time_and_the_state(reaction, words):
    with pytest.raises(ValueError, match=words):
        ode(alone(reaction), [1], until=5)


def test_the_rate_of_an_absent_type_is_not_looked_at():
    network = ee.Network(["X", "Y"], [ee.Birth({"X": 1, "Y": -1 / ee.total("Y")})])
    assert ode(network, [1, 0], until=1).final_counts == pytest.approx([math.e, 0])
    assert ee.theory.drift(network, [2, 0]).tolist() == [2, 0]


def test_refusals():
    v = ee.Variable("v", 1)
    for rule, words in [
        (ee.SetVariables({v: 2}, rate=1), "takes no interventions with rate="),
        (ee.SetVariables({v: 2}, when=ee.Events(3)), "takes no single events"),
        (ee.SetVariables({v: 1 / (v - 1)}, at=0.5), "not finite at time 0.5"),
    ]:
        with pytest.raises(ValueError, match=words):
            ode(alone(ee.Birth(v), interventions=[rule]), [1], until=1)
    with pytest.raises(ValueError, match=r"drift takes no rates that change with time.*theory.ode"):
        ee.theory.drift(alone(ee.Birth(t)), [1])


def test_adaptive_therapy_against_scipy():
    drug = ee.Variable("drug", 1)
    network = ee.Network(
        ["S", "R"],
        [
            ee.Birth({"S": 1 + 0.2 * ee.sin(t), "R": 0.8}),
            ee.Death({"S": N / 500 + drug, "R": N / 500}),
        ],
        interventions=[
            ee.SetVariables({drug: 0}, when=N <= 150),
            ee.SetVariables({drug: 1}, when=N >= 300),
        ],
    )
    time, state, dose = 0, np.array([370.0, 3]), 1

    def slope(time, n):
        return n * (np.array([1 + 0.2 * math.sin(time) - dose, 0.8]) - n.sum() / 500)

    events = [lambda _, n: n[1] - 200, lambda _, n: n.sum() - (150 if dose else 300)]
    for event in events:
        event.terminal = True
    while state[1] < 199.999:
        leg = integrate.solve_ivp(slope, (time, 1e3), state, events=events, rtol=1e-11, atol=1e-11)
        time, state, dose = leg.t[-1], leg.y[:, -1], 1 - dose
    path = ode(network, [370, 3], until=ee.total("R") >= 200)
    assert [path.final_time, *path.final_counts] == pytest.approx([time, *state], rel=1e-7)
