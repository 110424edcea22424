"""What the method "sde" promises beside its accuracy."""

import concurrent.futures
import signal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import evoeco as ee

GAME = ee.MatrixGame([[1, 0.75], [1.25, 0.5]], ["X", "Y"])
X = ee.count("X")


def competing(scale, **options):
    reactions = [ee.Birth(0.6), ee.Death(0.1), ee.Competition(GAME, scale)]
    return ee.Network(["X", "Y"], reactions, **options)


NETWORK = competing(60)


def run(network=NETWORK, initial=(20, 6), **options):
    return ee.simulate(network, initial, **{"until": 30, "seed": 1, "method": "sde"} | options)


def runs(**options):
    defaults = {"until": ee.Fixation() | 30, "replicates": 40, "seed": 1, "method": "sde"}
    return ee.ensemble(NETWORK, [20, 6], **defaults | options)


@pytest.mark.parametrize("until", [1e-4, 30, ee.Fixation()])
def test_a_run_has_even_samples_and_ends_with_its_stop(until):
    result = run(until=until)
    assert (result.method, result.provenance.step) == ("sde", None)
    assert result.counts.dtype == np.float64
    assert 500 <= len(result.times) <= 1000
    assert len(set(np.diff(result.times[:-1]))) == 1
    assert result.times[-1] == result.final_time
    np.testing.assert_array_equal(result.counts[[0, -1]], [[20, 6], result.final_counts])
    np.testing.assert_array_equal(run(until=until, times=result.times).counts, result.counts)


def test_a_given_step_is_used_and_recorded(tmp_path):
    result = run(until=10, step=0.125)
    result.save(tmp_path / "run.nc")
    loaded = ee.load(tmp_path / "run.nc")
    assert (loaded.events, loaded.method, loaded.provenance.step) == (80, "sde", 0.125)
    np.testing.assert_array_equal(loaded.counts, result.counts)


@pytest.mark.parametrize("step", [None, 0.05])
def test_a_replicate_depends_on_the_seed_and_its_index_alone(step):
    times = np.linspace(0, 30, 7)
    plain, sampled = runs(workers=1, step=step), runs(workers=3, times=times, step=step)
    with concurrent.futures.ThreadPoolExecutor(2) as executor:
        remote = runs(executor=executor, step=step)
    for other in (sampled, remote):
        np.testing.assert_array_equal(other.final_counts, plain.final_counts)
        np.testing.assert_array_equal(other.final_times, plain.final_times)
    assert set(plain.reasons) == {"fixation", "time"}
    assert len(set(plain.final_counts.sum(axis=1))) == len(plain)
    np.testing.assert_array_equal(plain.replay(17).final_counts, plain.final_counts[17])
    np.testing.assert_array_equal(sampled.counts.mask[:, :, 0], times > plain.final_times[:, None])
    early = runs(until=ee.Fixation() | 5, step=step)
    going = early.reasons == "time"
    np.testing.assert_array_equal(early.final_counts[going], sampled.counts[going, 1])


def test_the_number_of_steps_does_not_grow_with_the_population():
    small, large = (run(competing(scale), [0.3 * scale, 0.1 * scale]) for scale in (1e3, 1e9))
    assert large.events <= 1.1 * small.events


def test_a_few_founders_can_grow_to_a_huge_population():
    assert run(competing(1e12), [50, 50], until=200).total[-1] > 1e11


@pytest.mark.parametrize(
    ("until", "reason", "living"),
    [
        (ee.Loss("Y"), "loss", [True, False, True]),
        (ee.Loss(), "loss", [True, False, True]),
        (ee.Fixation(groups=[["X", "Z"]]), "fixation", [True, False, True]),
        (ee.Fixation(), "fixation", [False, False, True]),
        (ee.Extinction(), "absorbed", [False, False, True]),
        (0, "time", [True, True, True]),
        (ee.Size(10), "size", [True, True, True]),
    ],
)
def test_stop_conditions(until, reason, living):
    network = ee.Network(["X", "Y", "Z"], [ee.Death({"X": 0.01, "Y": 1, "Z": 0})])
    result = run(network, [500, 5, 1], until=until)
    assert (result.reason, list(result.final_counts > 0)) == (reason, living)


def test_extinction_stops_a_run_that_immigration_would_refill():
    network = ee.Network(["X"], [ee.Channel([], ["X"], 0.1), ee.Death(1)])
    result = run(network, [5], until=ee.Extinction())
    assert (result.reason, result.final_counts[0]) == ("extinction", 0)


def test_interventions_act_in_order_and_before_a_sample():
    schedule = [ee.SetCounts({"X": 4}, every=2), ee.AddCounts({"X": 1, "Y": 3}, at=4)]
    network = ee.Network(["X", "Y"], [ee.Death(50)], interventions=schedule)
    result = run(network, [0, 0], until=5, times=[0, 2, 3.9, 4])
    np.testing.assert_array_equal(result.counts, [[0, 0], [4, 0], [0, 0], [5, 3]])
    assert result.lineage.nodes["Y"]["born"] == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"until": ee.Events(5) | 1}, r"ee.Events\(5\)"),
        ({"until": ee.Mutations(5) | 1}, r"ee.Mutations\(5\)"),
        ({"times": "events"}, "times='events'"),
        ({"individuals": True}, "no individuals"),
        ({"step": 0}, "step must be above zero"),
        ({"step": 20}, "step=20 is too long"),
        (
            {"network": ee.Network(["X", "Y"], [ee.Birth(1, mutation=ee.InfiniteAlleles(0.1))])},
            "InfiniteAlleles makes new",
        ),
    ],
)
def test_refusals_give_the_reason(options, message):
    with pytest.raises(ValueError, match=message):
        run(**options)


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        (ee.Channel(["X"], {"X": 2}, 1), "max_size=1,000,000"),
        (ee.Channel({"X": 2}, {"X": 3}, 1), "max_size=1,000,000"),
        (ee.Channel([], ["X"], propensity=5 - X), "must be finite and not negative"),
        (ee.Channel([], ["X"], propensity=100 + (30 - X) ** 0.5), "propensity nan"),
    ],
)
def test_a_failing_run_says_why_and_keeps_its_past(channel, message):
    with pytest.raises(ee.SimulationError, match=message) as caught:
        run(ee.Network(["X"], [channel]), [20], max_size=10**6)
    assert caught.value.partial.reason == "interrupted"
    assert caught.value.partial["X"][0] == 20


def test_ctrl_c_keeps_the_run_so_far():
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.1)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            run(competing(1e6), [1000, 1000], until=ee.Extinction())
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
    partial = caught.value.partial
    assert (partial.reason, partial.times[-1]) == ("interrupted", partial.final_time)
    again = run(competing(1e6), [1000, 1000], until=partial.final_time)
    np.testing.assert_array_equal(again.final_counts, partial.final_counts)


SIDES = st.lists(st.sampled_from("XYZ"), max_size=2)


@given(
    st.lists(st.tuples(SIDES, st.data(), st.sampled_from([0.01, 1])), min_size=1, max_size=4),
    st.lists(st.sampled_from([0, 1, 30]), min_size=3, max_size=3),
)
def test_any_network_of_conversions_keeps_its_total_and_stays_positive(parts, initial):
    channels = []
    for side, data, rate in parts:
        products = data.draw(
            st.lists(st.sampled_from("XYZ"), min_size=len(side), max_size=len(side))
        )
        channels.append(ee.Channel(side, products, rate))
    result = run(ee.Network(list("XYZ"), channels), initial, until=3)
    assert result.counts.min() >= 0
    np.testing.assert_allclose(result.total, sum(initial), rtol=1e-11)
