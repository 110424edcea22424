"""Rates that read time, variables, totals and payoffs; triggers, and comparisons as stops."""

import math
import pickle

import numpy as np
import pytest

import evoeco as ee
from oracles.agreement import assert_estimates, assert_mean

K, DRUG = ee.Variable("K", 40), ee.Variable("drug", 1)
# With neutral mutants a model runs in the general loop, or as a crowd.
MUTATIONS = pytest.mark.parametrize(
    "mutation", [None, ee.InfiniteAlleles(0.05)], ids=["fixed", "new"]
)


def lost(*names):
    conditions = [ee.total(name) == 0 for name in names]
    return conditions[0] | lost(*names[1:]) if names[1:] else conditions[0]


def seasons(mutation=None):
    reactions = [ee.Birth(1 + 0.8 * ee.sin(ee.time), mutation=mutation), ee.Death(0.9)]
    return ee.Network(["X"], reactions), [2], 10


def switching(mutation=None):
    reactions = [ee.Birth({"S": 0.9, "F": 1}, mutation=mutation), ee.Death(ee.total() / K)]
    switch = ee.SetVariables({K: 50 - K}, rate=0.5)
    return ee.Network(["S", "F"], reactions, interventions=[switch]), [10, 10], lost("S", "F")


def therapy(mutation=None):
    deaths = ee.Death({"S": ee.total() / 50 + DRUG, "R": ee.total() / 50})
    rules = [
        ee.SetVariables({DRUG: 0}, when=ee.total() <= 15),
        ee.SetVariables({DRUG: 1}, when=ee.total() >= 30),
    ]
    births = ee.Birth({"S": 1, "R": 0.8}, mutation=mutation)
    network = ee.Network(["S", "R"], [births, deaths], interventions=rules)
    return network, [37, 3], lost("R") | (ee.total("R") >= 20)


def dilemma(mutation=None):
    game = ee.MatrixGame([[3, 0], [5, 1]], ["C", "D"])
    reactions = [ee.Birth(1 + 0.2 * ee.payoff(game), mutation=mutation), ee.Death(ee.total() / 15)]
    return ee.Network(["C", "D"], reactions), [5, 15], lost("C", "D")


def parasites(mutation=None):
    hosts, guests = ["H1", "H2"], ["P1", "P2"]
    game = ee.MatrixGame([[0, 0, 0, 1], [0, 0, 1, 0], [1, 0, 0, 0], [0, 1, 0, 0]], hosts + guests)
    reactions = [
        ee.Replacement(game, selection=2, types=one, against=other, mutation=mutation)
        for one, other in ((hosts, guests), (guests, hosts))
    ]
    return ee.Network(hosts + guests, reactions), [3, 7, 7, 7], lost(*hosts, *guests)


def dimming(mutation=None):
    """Time and counts cannot be told apart in these deaths, so no short list takes them."""
    deaths = ee.Death(0.2 + ee.total() / (30 + 10 * ee.cos(ee.time + ee.total() / 9)))
    thinning = ee.Bottleneck(0.5, rate=0.3 * (1 + ee.sin(ee.time)))
    late = ee.AddCounts({"X": 3}, when=ee.sin(2 * ee.time) > 0.9)
    reactions = [ee.Birth(1, mutation=mutation), deaths]
    return ee.Network(["X"], reactions, interventions=[thinning, late]), [20], 12


def many(model, mutation=None, replicates=40_000, **options):
    network, start, until = model(mutation)
    return ee.ensemble(network, start, until=until, replicates=replicates, seed=1, **options)


@MUTATIONS
def test_seasonal_births_follow_kendall(mutation):
    runs = many(seasons, mutation)
    assert_estimates(runs.extinction_probability(), 0.559657105)
    assert_estimates(runs.mean(ee.total()), 23.6746393)


@MUTATIONS
@pytest.mark.parametrize(
    ("model", "outcome", "chance", "time"),
    [
        (switching, lost("F"), 0.31399137, 10.3039575),
        (therapy, ee.total("R") >= 20, 0.777156711, 5.77202377),
        (dilemma, lost("D"), 0.0235229136, 5.12853212),
        (parasites, lost("H1"), 0.474891005, 48.5531058),
    ],
    ids=lambda one: getattr(one, "__name__", ""),
)
def test_reference_values(model, outcome, chance, time, mutation):
    runs = many(model, mutation, 20_000 if mutation else 40_000)
    assert_estimates(runs.probability(outcome), chance)
    assert_estimates(runs.mean_time(), time)


def test_restocking_gives_the_long_run_mean():
    restock = ee.SetCounts({"X": 3}, when=ee.total() == 0)
    network = ee.Network(["X"], [ee.Death(1)], interventions=[restock])
    runs = ee.ensemble(network, [0], until=20, replicates=20_000, seed=1)
    assert_estimates(runs.mean_count("X"), 18 / 11)


@pytest.mark.parametrize("size", [1, 20])
def test_a_narrow_pulse_after_a_long_quiet_is_met(size):
    pulse = 1e3 * ee.exp(-(((ee.time - 1e4) / 1e-3) ** 2))
    names = [f"X{k}" for k in range(size)]
    network = ee.Network(names, [ee.Channel([], ["X0"], pulse), ee.Death(0 * ee.total())])
    runs = ee.ensemble(network, [0] * size, until=2e4, replicates=2000, seed=1)
    assert_estimates(runs.mean_count("X0"), math.sqrt(math.pi))


def test_a_crowd_follows_the_seasons():
    births = ee.Birth(1 + 0.8 * ee.sin(3 * ee.time), mutation=ee.InfiniteAlleles(0.5))
    thinning = ee.Bottleneck(0.5, rate=0.2)
    network = ee.Network(["X"], [births, ee.Death(0.9)], interventions=[thinning])
    runs = ee.ensemble(network, [300], until=3, replicates=3000, seed=1)
    assert_estimates(runs.mean_count("X"), 300 * math.exp(0.8 * (1 - math.cos(9)) / 3))


@MUTATIONS
@pytest.mark.parametrize("model", [seasons, switching, therapy, dilemma, parasites, dimming])
def test_lanes_pauses_and_checkpoints_change_no_bit(model, mutation, tmp_path):
    network, start, until = model(mutation)
    runs = many(model, mutation, 70, times=[0.5, 1, 4])
    assert many(model, mutation, 3, workers=3).final_times.tolist() == runs.final_times[:3].tolist()
    runs.save(tmp_path / "runs.nc")
    loaded = ee.load(tmp_path / "runs.nc", network=network)
    for index in range(0, 70, 10):
        simulation = ee.Simulation(network, start, seed=1, replicate=index, individuals=True)
        for pause in (0.3, 0.9, 3):
            simulation.run((ee.Time(pause) | until) if pause < runs.final_times[index] else 0)
            simulation = pickle.loads(pickle.dumps(simulation))
        run, replayed = simulation.run(until), loaded.replay(index, times=[0.5, 1, 4])
        assert (run.events, run.total[-1]) == (runs.events[index], runs.final_counts[index].sum())
        assert (replayed.final_time, replayed.reason) == (
            runs.final_times[index],
            runs.reasons[index],
        )
        for name, values in loaded.recorded.items():
            reached = values[index].compressed().tolist()
            assert reached == replayed.recorded[name][: len(reached)].tolist()


def test_a_stop_can_wait_for_an_arrival():
    reactions = [ee.Replacement(ee.MatrixGame(np.ones((2, 2)), ["A", "B"]))]
    network = ee.Network(["A", "B"], reactions, interventions=[ee.AddCounts({"B": 1}, at=20)])
    runs = ee.ensemble(
        network, [4, 0], until=ee.Fixation() & (ee.time >= 20), replicates=9000, seed=1
    )
    assert_estimates(runs.fixation_probability("B"), 1 / 5)


def test_a_trigger_on_time_fires_at_that_very_time():
    mark, turns = ee.Variable("mark", 0), ee.Variable("turns", 0)
    note = ee.SetVariables({mark: ee.time, turns: turns + 1}, when=ee.sin(ee.time) > 0.999999)
    run = ee.simulate(ee.Network(["X"], [ee.Death(1)], interventions=[note]), [3], until=20, seed=1)
    assert run.recorded["turns"][-1] == 3
    assert run.recorded["mark"][-1] == pytest.approx(4 * math.pi + math.asin(0.999999), rel=1e-12)


@pytest.mark.parametrize("until", [ee.Size(1000), ee.total() > 1000])
def test_a_dead_population_is_absorbed_though_the_environment_goes_on(until):
    network = ee.Network(
        ["X"],
        [ee.Death(K / 40 * (2 + ee.sin(ee.time)))],
        interventions=[ee.SetVariables({K: 50 - K}, rate=5)],
    )
    runs = ee.ensemble(network, [3], until=until, replicates=100, seed=1)
    assert set(runs.reasons) == {"absorbed"}
    assert np.array_equal(runs.final_times, runs.loss_times[:, 0])


@MUTATIONS
@pytest.mark.parametrize(
    ("rate", "words"),
    [
        (2 - ee.time, r"\(?2 - time.* at time 2, with"),
        (ee.sqrt(2 - ee.time), r"2 - time.* at time 2, with"),
        (1 - ee.total() / 3.5, r"total\(\) / 3.5.*not negative, at time \d"),
    ],
)
def test_an_invalid_rate_stops_the_run_with_its_expression(rate, words, mutation):
    network = ee.Network(["X"], [ee.Birth(rate, mutation=mutation)])
    with pytest.raises(ee.SimulationError, match=words):
        ee.ensemble(network, [2], until=100, replicates=9, seed=1)


def test_mistakes_are_refused_in_their_words():
    flip = [ee.SetVariables({DRUG: 1 - k}, when=(k == DRUG)) for k in (0, 1)]
    with pytest.raises(ee.SimulationError, match="triggers loop: SetVariables.* and SetVariables"):
        ee.simulate(ee.Network(["X"], [], interventions=flip), [1], until=1)
    with pytest.raises(ValueError, match="two variables of one name"):
        ee.Network(["X"], [ee.Birth(K), ee.Death(ee.Variable("K", 3))])
    network = seasons()[0]
    for until in (K > 3, ee.total() + 1, ee.payoff(ee.MatrixGame([[1]], ["X"])) > 1):
        with pytest.raises((TypeError, ValueError), match="can never be judged"):
            ee.simulate(network, [1], until=until)
    with pytest.raises(ValueError, match="undefined"):
        many(seasons, None, 50).mean(ee.total("X") / ee.total())
    with pytest.raises(ValueError, match=r"ee\.count.*ee\.total"):
        many(seasons, ee.InfiniteAlleles(0.1), 50).probability(ee.count("X") > 0)


def test_drawn_starts_are_kept_and_replayed(tmp_path):
    network = ee.Network(["X"], [ee.Death(1)])
    runs = ee.ensemble(network, lambda rng: [rng.poisson(20)], until=1, replicates=2000, seed=1)
    assert_mean(runs.initial_counts, 20)
    assert_mean((runs.final_counts - 20 / math.e) ** 2, 20 / math.e)
    runs.save(tmp_path / "runs.nc")
    replayed = ee.load(tmp_path / "runs.nc", network=network).replay(7)
    assert (replayed["X"][0], replayed["X"][-1]) == (
        runs.initial_counts[7, 0],
        runs.final_counts[7, 0],
    )
    alone = ee.Simulation(network, lambda rng: [rng.poisson(20)], seed=1, replicate=7)
    assert alone.counts == {"X": runs.initial_counts[7, 0]}


@MUTATIONS
def test_forks_share_their_past_and_nothing_else(mutation):
    network = ee.Network(["X"], [ee.Birth(1, mutation=mutation), ee.Death(1)])
    trunk = ee.Simulation(network, [30], seed=1)
    size = trunk.run(1).total[-1]
    ends = np.array([trunk.fork(branch).run(2).total[-1] for branch in range(200)])
    assert_mean(np.column_stack([ends, (ends - size) ** 2]), [size, 2 * size])
    assert trunk.fork(7).run(2).total[-1] == ends[7]
    assert trunk.run(2).events == ee.simulate(network, [30], until=2, seed=1).events


def test_rates_of_variables_alone_keep_the_pairwise_loop():
    dose = ee.Variable("dose", 1)
    reactions = [ee.Birth({"A": dose, "B": 1}), ee.Death(dose / 2), ee.Death(0.5)]
    network = ee.Network(["A", "B"], reactions, interventions=[ee.SetVariables({dose: 2}, at=1)])
    assert network.explain().startswith("The pairwise loop")
    runs = ee.ensemble(network, [20, 20], until=2, replicates=4000, seed=1)
    assert_mean(runs.final_counts, 20 * np.exp([0.5, -0.5]))
    logged, single = (runs.replay(5, individuals=True, times=one) for one in (None, "events"))
    assert logged.events == runs.events[5]
    assert list(logged.individuals) == list(single.individuals)
    late = ee.simulate(network, [2000, 0], until=2, seed=1, individuals=True).individuals
    assert_mean(late.killers[(late.died > 1) & (late.killers >= 0)] == 1, 2 / 3)


@MUTATIONS
def test_a_run_that_dies_out_is_absorbed_though_it_waits_for_a_variable(mutation):
    alarm = ee.Variable("alarm", 0)
    network = ee.Network(
        ["X"],
        [ee.Birth(0.1, mutation=mutation), ee.Death(1)],
        interventions=[ee.SetVariables({alarm: 1}, when=ee.total() >= 12)],
    )
    assert ee.simulate(network, [2], until=alarm >= 1, seed=1).reason == "absorbed"
