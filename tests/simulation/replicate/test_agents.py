"""Runs with encounters: the same bits however they are made, and agents that can be followed."""

import copy
from collections import Counter

import attrs
import numpy as np
import pytest

import evoeco as ee
from builders import encounters as models
from builders.encounters import Agent, both_ways, encounter, is_crowd, unmarked
from builders.saved import assert_same
from oracles.agreement import assert_mean

# The network, its start, a number of events, and whether it must go on as a crowd.
CASES = {
    "fixed": lambda: (models.mendel(ee.formula), [10, 10, 10], 40, False),
    "chase": lambda: (models.chase(ee.formula, 15), [15, 15], 150, False),
    "large chase": lambda: (models.chase(ee.formula, 300, 0.5), [300, 300], 1500, True),
    "python chase": lambda: (models.chase(unmarked, 15), [15, 15], 60, False),
    "sex": lambda: (models.sexual(ee.formula, 14), [14], 40, False),
    "large sex": lambda: (models.sexual(ee.formula, 300), [300], 600, True),
    "python sex": lambda: (models.sexual(unmarked, 14), [14], 30, False),
    "ages": lambda: (models.ageing(ee.formula), [8], 40, False),
    "large ages": lambda: (models.ageing(ee.formula), [300], 600, True),
    "dormancy": lambda: (models.dormancy(ee.formula, 10), [10, 0], 200, False),
    "large dormancy": lambda: (models.dormancy(ee.formula, 300), [300, 0], 600, True),
    "python dormancy": lambda: (models.dormancy(unmarked, 10), [10, 0], 60, False),
    "guests": lambda: (models.immigration(ee.formula), [0], 100, False),
    "large guests": lambda: (models.immigration(ee.formula, 500), [0], 600, True),
}
every_case = pytest.mark.parametrize("name", CASES)


def summary(run):
    return run.final_time, run.events, run.mutations, run.final_counts.tolist(), list(run.types)


@every_case
def test_pauses_checkpoints_and_following_change_no_bit(name):
    network, start, events, crowded = CASES[name]()
    options = {"seed": 3, "individuals": True, "times": np.linspace(0, 9, 30)}
    whole = ee.Simulation(network, start, **options)
    expected = whole.run(ee.Events(events))
    assert expected.events == events
    assert not crowded or is_crowd(whole)
    assert summary(ee.simulate(network, start, until=ee.Events(events), seed=3)) == summary(
        expected
    )
    paused = ee.Simulation(network, start, **options)
    for share in 0.1, 0.3, 0.7:
        paused.run(share * expected.final_time)
        paused = copy.copy(paused)
        paused.run(ee.Events(paused.events + 3))
    assert_same(paused.run(ee.Events(events)), expected)


@every_case
def test_workers_and_replay_change_no_bit(name):
    network, start, events, _ = CASES[name]()
    options = {"until": ee.Events(events // 2), "replicates": 4, "seed": 3, "times": [0.1, 0.2]}
    runs = ee.ensemble(network, start, workers=1, **options)
    assert_same(runs, ee.ensemble(network, start, workers=3, **options))
    again = runs.replay(3)
    assert (again.final_time, again.mutations) == (runs.final_times[3], runs.mutations[3])
    families = Counter()
    for type_, count in zip(again.types, again.final_counts, strict=True):
        families[type_.name.partition(".")[0]] += count
    assert [families[name] for name in runs.names] == runs.final_counts[3].tolist()


@every_case
def test_steps_tell_the_whole_story_of_the_same_run(name):
    network, start, events, _ = CASES[name]()
    until, options = ee.Events(events // 3), {"seed": 3, "individuals": True}
    simulation = ee.Simulation(network, start, **options)
    counts, time = Counter(simulation.counts), 0
    living = {one.id: one.type.name for one in simulation.individuals}
    told = list(simulation.steps(until))
    for event in told:
        assert event.time > time and any(event.reaction is one for one in network.reactions)
        assert all(one.killed_by is event.reaction and one.died == event.time for one in event.died)
        assert all(one.born == event.time for one in event.born)
        time = event.time
        counts.update(event.change)
        for one in event.died:
            living.pop(one.id, None)
        living |= {one.id: one.type.name for one in event.born + event.changed}
        # Where a child can replace one of its own type, individuals change without an event.
        assert name == "fixed" or Counter(living.values()) == +counts
    assert (len(told), +counts) == (events // 3, +Counter(simulation.counts))
    assert_same(simulation.run(until), ee.simulate(network, start, until=until, **options))
    bare = ee.Simulation(network, start, seed=3).steps(ee.Events(20))
    for one, other in zip(bare, told, strict=False):
        assert (one.time, one.change) == (other.time, other.change)
        assert one.reaction is other.reaction


@pytest.mark.parametrize("name", ["large sex", "dormancy", "python dormancy"])
def test_saved_files_keep_the_agents_and_their_trees(name, tmp_path):
    network, start, events, _ = CASES[name]()
    simulation = ee.Simulation(network, start, seed=3, individuals=True)
    simulation.run(ee.Events(events // 2))
    simulation.save(tmp_path / "paused.nc")
    run = simulation.run(ee.Events(events))
    assert_same(ee.Simulation.load(tmp_path / "paused.nc", network).run(ee.Events(events)), run)
    run.save(tmp_path / "run.nc")
    loaded = ee.load(tmp_path / "run.nc", network)
    assert_same(loaded, run)
    assert list(loaded.individuals) == list(run.individuals)
    assert list(loaded.lineage.edges) == list(run.lineage.edges)
    assert loaded.individuals.to_pandas().equals(run.individuals.to_pandas())
    assert ee.load(tmp_path / "run.nc").individuals.to_pandas().equals(run.individuals.to_pandas())
    for tree in run.lineage, run.genealogy():
        assert max(degree for _, degree in tree.in_degree) <= 1
    alive = Counter(one.type.name for one in run.individuals.living)
    assert alive == +Counter(dict(zip(run.names, run.final_counts.tolist(), strict=True)))


def test_steps_of_built_in_reactions_name_the_one_that_fired():
    game = ee.MatrixGame([[1, 2], [3, 1]], ["X", "Y"])
    for mutation in None, ee.InfiniteAlleles(0.3):
        birth, death, competition = reactions = (
            ee.Birth(2, mutation=mutation),
            ee.Death(1),
            ee.Competition(game, 20),
        )
        network = ee.Network(["X", "Y"], reactions, interventions=[ee.AddCounts({"X": 3}, every=1)])
        simulation, fired = ee.Simulation(network, [20, 20], seed=1), Counter()
        for event in simulation.steps(ee.Time(10)):
            assert list(event.change.values()) == [1 if event.reaction is birth else -1]
            fired[event.reaction] += 1
        assert (simulation.time, simulation.reason, fired.total()) == (
            10,
            "time",
            simulation.events,
        )
        assert abs(fired[birth] - 2 * fired[death]) < 4 * np.sqrt(fired[birth] + 4 * fired[death])
        assert fired[competition] > 100
        assert summary(simulation.run(10)) == summary(
            ee.simulate(network, [20, 20], until=10, seed=1)
        )


def test_a_run_may_be_changed_between_steps():
    simulation = ee.Simulation(models.sexual(ee.formula, 100), [100], seed=1, individuals=True)
    for event in simulation.steps(ee.Events(500)):
        simulation.remove([one for one in event.born if one.type.z > 0.5])
    assert simulation.events == 500
    assert max(one.type.z for one in simulation.individuals) <= 0.5


def test_the_table_has_a_column_for_each_attribute_and_trait():
    run = ee.simulate(models.chase(ee.formula, 20), [20, 20], until=3, seed=1, individuals=True)
    table = run.individuals.to_pandas()
    assert list(table) == [
        "type",
        "parent",
        "mate",
        "killer",
        "born",
        "died",
        "age",
        "killed_by",
        "z",
    ]
    for one in run.individuals:
        row = table.loc[one.id]
        assert (row["type"], row["z"], row["age"]) == (one.type.name, one.type.z, one.age)
        assert one.age == min(one.died, 3) - one.born
    eaten = table[table["killed_by"] == "Hunt"]
    assert len(eaten) > 10 and table.loc[eaten["killer"], "type"].str.startswith("fox").all()
    assert table[table["killed_by"] == "Death"]["killer"].isna().all()
    assert run.individuals[:0].to_pandas().empty
    aged = ee.simulate(models.ageing(ee.formula), [5], until=1, seed=1, individuals=True)
    assert aged.individuals.to_pandas().eval("born == born_").all()


def test_by_id_finds_one_in_any_order_and_says_when_it_cannot():
    run = ee.simulate(models.sexual(ee.formula, 20), [20], until=5, seed=1, individuals="ancestors")
    last = run.individuals[-1]
    assert run.individuals.by_id(last.id) == run.individuals[::-1].by_id(last.id) == last
    with pytest.raises(ValueError, match="individuals=True keeps everyone"):
        run.individuals.by_id(10**6)


def test_the_host_of_an_infection_lives_on():
    def epidemic(**becomes):
        reactions = [ee.Channel(["S", "I"], ["I", "I"], 0.1, **becomes)]
        return ee.simulate(
            ee.Network(["S", "I"], reactions), [9, 1], until=99, seed=1, individuals=True
        )

    kept, killed = epidemic(becomes={"S": "I"}), epidemic()
    assert [(one.type.name, one.died) for one in kept.individuals] == [("I", np.inf)] * 10
    assert [one.killer is not None for one in killed.individuals] == [True] * 9 + [False] * 10
    assert summary(kept) == summary(killed)
    with pytest.raises(ValueError, match="must use up the one"):
        ee.Channel(["S", "I"], ["I", "I"], 0.1, becomes={"I": "S"})


def by_hand_network(kind):
    class Step(ee.Mutation):
        def mutate(self, parent, rng):
            return attrs.evolve(parent, z=parent.z + rng.normal())

    if kind == "formula":
        Step.mutate = ee.formula(Step.mutate)
    mark = ee.formula if "formula" in kind else unmarked
    mutation = Step(0) if kind in ("formula", "python") else None
    reactions = [ee.Birth(0, mutation=mutation), ee.Death(mark(lambda one: one.z))]
    if "encounter" in kind:
        reactions[1] = encounter(mark, (None,), lambda one: one.z, lambda one, rng: [])
    return ee.Network([Agent("a", 0.0), Agent("b", 0.0)], reactions)


every_kind = pytest.mark.parametrize(
    "kind", ["formula", "python", "fixed formula", "fixed", "formula encounter", "encounter"]
)


@every_kind
def test_new_traits_by_hand_found_a_type_or_join_an_equal_one(kind, tmp_path):
    network = by_hand_network(kind)
    simulation = ee.Simulation(network, [3, 1], seed=1, individuals=True)
    simulation.run(1)
    first, second, *_ = simulation.individuals
    simulation.retype(first, attrs.evolve(first.type, z=2.0))
    simulation.add(Agent("a", 2.0), 2, parent=second)
    simulation.add(Agent("b", 5.0))
    simulation.add(Agent("a", 0.0))
    assert simulation.counts == {"a": 3, "b": 1, "a.1": 3, "b.2": 1}
    moved = simulation.individuals.by_id(first.id)
    assert (moved.type.z, moved.born, simulation.mutations, simulation.events) == (2, 0, 2, 0)
    simulation.retype(moved, attrs.evolve(moved.type, z=3.0))
    assert simulation.individuals.by_id(first.id).type.name == "a.3"
    loaded = copy.copy(simulation)
    if kind == "fixed formula":
        simulation.save(tmp_path / "paused.nc")
        loaded = ee.Simulation.load(tmp_path / "paused.nc", network)
    run = simulation.run(50)
    assert_same(loaded.run(50), run)
    assert simulation.counts == {"a": 3, "b": 1}
    assert list(run.lineage.edges) == [("a", "a.1"), ("a.1", "a.3")]


@every_kind
def test_a_type_by_hand_has_the_rates_of_its_traits(kind):
    simulation = ee.Simulation(by_hand_network(kind), [0, 0], seed=1, individuals=True)
    simulation.add(Agent("a", 2.0), 500)
    simulation.add(Agent("b", 0.5), 500)
    ages = simulation.run(200).individuals.died
    assert_mean(ages.reshape(2, 500).T, [0.5, 2])


@pytest.mark.parametrize("kind", ["formula", "python", "fixed formula", "fixed", "encounter"])
def test_a_type_by_hand_with_a_bad_rate_is_refused_and_changes_nothing(kind):
    simulation = ee.Simulation(by_hand_network(kind), [2, 0], seed=1, individuals=True)
    with pytest.raises((ValueError, ee.SimulationError), match="-1"):
        simulation.retype(0, Agent("a", -1.0))
    with pytest.raises(ValueError, match="takes the name of the network's type"):
        simulation.add(Agent("c", 1.0))
    simulation.add(Agent("a", 1.0))
    assert simulation.counts == {"a": 2, "b": 0, "a.1": 1}
    assert simulation.run(99).events == 1


def test_types_by_hand_join_a_crowd():
    simulation = ee.Simulation(models.sexual(ee.formula, 300), [300], seed=1, individuals=True)
    simulation.run(2)
    assert is_crowd(simulation)
    chosen = simulation.individuals[:50]
    simulation.retype(chosen, Agent("one", 30.0))
    simulation.add(Agent("one", 30.0), 50)
    assert max(simulation.counts.values()) == 100
    twin = copy.copy(simulation)
    assert_same(simulation.run(2.02), twin.run(2.02))
    assert all(one.type.z != 30 for one in simulation.individuals)
    assert len(simulation.individuals) == sum(simulation.counts.values())


@both_ways
@pytest.mark.parametrize("size", [5, 300])
def test_a_mutator_has_its_own_chance_of_mutants(mark, size):
    births = ee.Birth(1, mutation=ee.InfiniteAlleles(mark(lambda one: one.z)))
    network = ee.Network(
        [Agent("low", 0.1), Agent("high", 0.6)], [births, ee.Death(ee.total() / size / 2)]
    )
    for start, chance in ([size, 0], 0.1), ([0, size], 0.6):
        run = ee.simulate(network, start, until=ee.Events(400), seed=1)
        born = (run.events + run.final_counts.sum() - size) / 2
        assert abs(run.mutations - chance * born) < 4 * np.sqrt(born * chance * (1 - chance))


@both_ways
def test_the_family_decides_totals_and_entries_in_mappings(mark):
    """Spores do not die, by the mapping, and their number settles at half that of the cells."""
    size, until = (100, 60) if mark is ee.formula else (15, 15)
    record = {name: ee.total(name) for name in ("cell", "spore")}
    options = {
        "until": until,
        "seed": 1,
        "individuals": True,
        "times": np.arange(5, until, 5),
        "record": record,
    }
    run = ee.simulate(models.dormancy(mark, size), [size, size // 2], **options)
    assert all(one.type.name.startswith("cell") for one in run.individuals if one.killed_by)
    assert run.recorded["spore"].mean() / run.recorded["cell"].mean() == pytest.approx(
        0.5, abs=4 / np.sqrt(size * until / 5)
    )
    assert any(a.startswith("cell.") and b.startswith("spore.") for a, b in run.lineage.edges)
