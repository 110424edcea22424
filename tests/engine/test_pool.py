"""Mutants that the engine makes: their distribution, and their bits."""

import gc
import math
import pickle

import attrs
import numpy as np
import pytest

import evoeco as ee
from builders.evolving import KINDS, Finch, classes, evolving, is_crowd
from oracles.agreement import assert_estimates, assert_mean, assert_same_means

RECORD = {"mean": ee.mean("beak") - 0.1, "variance": ee.variance("beak"), "types": ee.richness()}


def summary(network, size, until, replicates):
    runs = ee.ensemble(
        network, [size], until=until, replicates=replicates, seed=1, times=[until], record=RECORD
    )
    notes = [np.nan_to_num(one[:, 0].filled(0)) for one in runs.recorded.values()]
    return np.column_stack([runs.final_counts, runs.events, runs.mutations, *notes])


@pytest.mark.parametrize("kind", KINDS)
def test_the_decorator_changes_no_distribution(kind):
    size, until = (12, 2) if kind in ("groups", "payoffs") else (30, 40 if kind == "Moran" else 1.5)
    marked, plain = (evolving(kind, marked=one, size=size, mutation=0.2) for one in (True, False))
    assert "without Python" in marked.explain()
    assert_same_means(summary(marked, size, until, 2000), summary(plain, size, until, 60))


@pytest.mark.parametrize("kind", ["pairs", "own rates", "harm", "totals", "seasons", "mutators"])
def test_a_crowd_has_the_distribution_of_the_tables(kind):
    network = evolving(kind, size=60, mutation=0.4)
    # A channel that never fires keeps a network from running as a crowd.
    idle = ee.Channel([], ["finch"], 1e-300)
    tabled = ee.Network(network.types, [*network.reactions, idle])
    simulation = ee.Simulation(network, [60], seed=1)
    simulation.run(2)
    assert is_crowd(simulation)
    assert "without tables" not in tabled.explain()
    runs = ee.ensemble(tabled, [60], until=2, replicates=500, seed=2, times=[2], record=RECORD)
    notes = [one[:, 0].filled(0) for one in runs.recorded.values()]
    expected = np.column_stack([runs.final_counts[:, 0], runs.events, runs.mutations, *notes])
    assert_same_means(summary(network, 60, 2, 1500), expected)


@pytest.mark.parametrize("rule", ["moran", "fermi"])
def test_shared_rows_give_ewens_number_of_types(rule):
    size, chance = 60, 0.1
    game = ee.MatrixGame([[1]], ["X"])
    network = ee.Network(
        ["X"], [ee.Replacement(game, rule=rule, mutation=ee.InfiniteAlleles(chance))]
    )
    theta = (size if rule == "moran" else size - 1) * chance / (1 - chance)
    end = 4 * size**2
    runs = ee.ensemble(
        network, [size], until=end, replicates=400, seed=1, times=[end], record={"k": ee.richness()}
    )
    assert_mean(runs.recorded["k"][:, 0], sum(theta / (theta + i) for i in range(size)))


def test_a_line_of_mutants_lives_as_a_plain_one():
    network = ee.Network(["X"], [ee.Birth(0.5, mutation=ee.InfiniteAlleles(0.5)), ee.Death(1)])
    many = {"replicates": 100_000, "seed": 1}
    runs = ee.ensemble(network, [1], until=ee.Extinction(), **many)
    assert_estimates(runs.mean_time(), 2 * math.log(2))
    runs = ee.ensemble(network, [1], until=ee.Extinction() | ee.Size(3), **many)
    assert_estimates(runs.probability(ee.total() >= 3), 1 / 7)


def outline(run):
    lives = [(one["born"], one["died"], one["peak"]) for one in run.lineage.nodes.values()]
    return run.events, run.final_time, run.types, run.final_counts.tolist(), lives


@pytest.mark.parametrize(
    ("kind", "mutation"), [*((kind, 0.2) for kind in KINDS), ("pairs", 0.02), ("neutral", 0.02)]
)
def test_nothing_but_the_seed_changes_a_bit(kind, mutation, tmp_path, monkeypatch):
    network, until = evolving(kind, size=80, mutation=mutation), 900 if kind == "Moran" else 6
    whole = ee.simulate(network, [80], until=until, seed=3)
    assert whole.mutations > 5
    options = {"individuals": True, "record": RECORD, "observer": id}
    paused = ee.Simulation(network, [80], seed=3, times="events", **options)
    for share in (0.01, 0.3, 0.31):
        paused.run(share * until)
        paused = pickle.loads(pickle.dumps(paused))
    paused.run(ee.Events(paused.events + 7))
    paused.save(tmp_path / "paused.nc")
    run = ee.Simulation.load(tmp_path / "paused.nc", network).run(until)
    assert outline(run) == outline(whole)
    assert np.array_equal(
        np.bincount(run.individuals.living.type_ids, minlength=len(run.types)), run.final_counts
    )
    times = [until / 2, until]
    runs = ee.ensemble(network, [80], until=until, replicates=5, seed=3, times=times, record=RECORD)
    monkeypatch.setenv("EVOECO_INSTRUCTIONS", "portable")
    assert (runs.events[0], runs.mutations[0]) == (whole.events, whole.mutations)
    replayed = runs.replay(4, times=times)
    assert replayed.total.tolist() == runs["finch"][4].tolist()
    for name, values in runs.recorded.items():
        assert values[4].tolist() == replayed.recorded[name].tolist()


def test_statistics_are_those_of_the_living():
    run = ee.simulate(evolving("pairs"), [100], until=5, seed=1, times=[5], record=RECORD)
    beaks = np.repeat([one.beak for one in run.types], run.final_counts)
    expected = beaks.mean() - 0.1, beaks.var(), np.count_nonzero(run.final_counts)
    assert [one[0] for one in run.recorded.values()] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("first", [True, False])
@pytest.mark.parametrize("kind", ["pairs", "inherited", "groups"])
def test_a_checkpoint_goes_on_with_or_without_the_decorator(kind, first, tmp_path):
    networks = [evolving(kind, marked=one, size=25) for one in (first, not first)]
    simulation = ee.Simulation(networks[0], [25], seed=1, individuals=True)
    simulation.run(4)
    simulation.save(tmp_path / "paused.nc")
    loaded = ee.Simulation.load(tmp_path / "paused.nc", networks[1])
    before, after = simulation.snapshot(), loaded.snapshot()
    assert len(before.types) > 2
    assert loaded.counts == simulation.counts
    if kind != "groups":
        np.testing.assert_allclose(after.payoffs, before.payoffs, rtol=1e-12)
    run = loaded.run(6)
    assert run.events > simulation.events
    assert len(run.individuals.living) == run.total[-1]


def test_marked_code_is_not_called_during_a_run():
    calls = []

    class Step(ee.Mutation):
        @ee.formula
        def mutate(self, parent, rng):
            calls.append(1)
            return attrs.evolve(parent, beak=parent.beak + rng.normal(0, 0.1))

    reactions = [ee.Birth(1, mutation=Step(0.5)), ee.Competition(classes(True)[1](), 100)]
    network = ee.Network([Finch("finch")], reactions)
    calls.clear()
    assert ee.simulate(network, [100], until=20, seed=1).mutations > 500
    assert not calls


@pytest.mark.parametrize("kind", ["neutral", "Moran"])
def test_the_limit_on_types_counts_rows(kind):
    game, mutation = ee.MatrixGame([[1]], ["X"]), ee.InfiniteAlleles(0.9)
    reactions = [ee.Birth(1, mutation=mutation), ee.Competition(game, 30_000)]
    reactions = [ee.Replacement(game, mutation=mutation)] if kind == "Moran" else reactions
    run = ee.simulate(ee.Network(["X"], reactions), [30_000], until=ee.Events(60_000), times=[0])
    assert np.count_nonzero(run.final_counts) > 12_000


@pytest.mark.parametrize("size", [10, 300])
@pytest.mark.parametrize("culprit", ["rate", "payoff", "trait"])
def test_a_mutant_that_is_not_valid_stops_the_run_with_its_traits(culprit, size):
    class Step(ee.Mutation):
        @ee.formula
        def mutate(self, parent, rng):
            beak = parent.beak + rng.exponential(0.05)
            return attrs.evolve(parent, beak=beak + 0 * np.sqrt(1 - beak * (culprit == "trait")))

    class Roots(ee.Game):
        players = 2

        @ee.formula
        def payoff(self, focal, others):
            return 1 + np.sqrt(1 - others[0].beak * (culprit == "payoff"))

    deaths = ee.Death(ee.formula(lambda one: 0.1 - 0.1 * one.beak * (culprit == "rate")))
    reactions = [ee.Birth(1, mutation=Step(0.5)), deaths, ee.Competition(Roots(), size)]
    network = ee.Network([Finch("finch")], reactions)
    with pytest.raises(ee.SimulationError, match=r"Finch\(.*beak=(1\.\d+|nan)") as caught:
        ee.simulate(network, [size], until=1000, seed=1)
    assert caught.value.partial.mutations > 10
    with pytest.raises(ValueError, match="beak="):
        ee.ensemble(network, [size], until=1000, replicates=3, seed=1)


@pytest.mark.parametrize("size", [8, 200])
def test_stops_are_met_at_the_very_event(size):
    network = evolving("pairs", size=size, mutation=0.3)
    every = ee.simulate(
        network, [size], until=ee.Events(4000), seed=2, times="events", record=RECORD
    )
    types, total = every.recorded["types"], every.total
    high = np.percentile(types, 90)
    for until, holds in [
        (ee.richness() > high - 1, types > high - 1),
        (ee.Size(total.max()), total == total.max()),
        (ee.total() <= total[1:].min(), total <= total[1:].min()),
        (ee.count("finch") <= size / 2, every["finch"] <= size / 2),
        (ee.variance("beak") > 0.01, every.recorded["variance"] > 0.01),
    ]:
        run = ee.simulate(network, [size], until=until | ee.Events(4000), seed=2)
        assert holds.any()
        assert (run.events, run.final_time) == (holds.argmax(), every.times[holds.argmax()])
    assert ee.simulate(network, [size], until=ee.Mutations(9), seed=2).mutations == 9


def test_named_genotypes_get_an_edge_from_their_first_bearer():
    chain = ee.MatrixMutation([[1, 0, 0], [0.1, 0.9, 0], [0, 0.1, 0.9]])
    network = ee.Network(["c", "b", "a"], [ee.Birth(1, mutation=chain)])
    run = ee.simulate(network, {"a": 5}, until=ee.Size(5000), seed=1)
    assert set(run.lineage.edges) == {("a", "b"), ("b", "c")}


@pytest.mark.parametrize("individuals", [True, "ancestors"])
def test_the_result_of_a_pause_stays_as_it_was(individuals):
    options = {"seed": 1, "individuals": individuals, "record": RECORD}
    simulation = ee.Simulation(evolving("pairs"), [100], **options)
    early = simulation.run(3)
    simulation.run(200)
    alone = ee.simulate(evolving("pairs"), [100], until=3, **options)
    assert early.to_xarray().identical(alone.to_xarray())


@pytest.mark.parametrize("players", [2, 3])
def test_runs_that_the_garbage_collector_frees_leave_the_network_whole(players):
    game = ee.TableGame({"A": np.ones(players), "B": np.ones(players)})
    births = ee.Birth(1, mutation=ee.InfiniteAlleles(0.1) if players == 2 else None)
    network = ee.Network(["A", "B"], [births, ee.Competition(game, 50)])
    events = set()
    for _ in range(4):
        cycle = [ee.Simulation(network, [20, 20], seed=1)]
        cycle.append(cycle)
        events.add(cycle[0].run(5).events)
        del cycle
        gc.collect()
    assert len(events) == 1
