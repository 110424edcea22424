"""Types that are born during a run."""

import pickle

import attrs
import numpy as np
import pytest

import evoeco as ee
from oracles.agreement import assert_mean, assert_same_means


@attrs.frozen
class Finch(ee.Type):
    beak: float


class SmallStep(ee.Mutation):
    def mutate(self, parent, rng):
        return attrs.evolve(parent, beak=parent.beak + rng.normal(0, 0.1))


@attrs.frozen
class Niches(ee.Game):
    players: int = 2

    def payoff(self, focal, others):
        return 1 + sum((focal.beak - other.beak) ** 2 for other in others)


@attrs.frozen
class Drifting(ee.HeritableGame):
    players: int = 2

    def payoff(self, focal, others):
        return 1.0

    def inherit(self, payoffs, rng):
        return payoffs * np.exp(rng.normal(0, 0.1, payoffs.shape))


@attrs.frozen
class Predation(ee.Reaction):
    mutation: ee.Mutation
    incremental: bool = False

    def channels(self, types):
        yield ee.Channel({}, ["prey"], 30)
        for hunter in types[1:]:
            yield from self.of(hunter)

    def channels_with(self, newcomer, types):
        return self.of(newcomer) if self.incremental else None

    def of(self, hunter):
        rate = 0.05 * np.exp(-(hunter.beak**2))
        yield ee.Channel([hunter, "prey"], {hunter: 3}, rate, mutation=self.mutation)
        yield ee.Channel([hunter], [], 1)


def finches(game, chance=0.05, scale=100, rate=1.0):
    births = ee.Birth(rate, mutation=SmallStep(probability=chance))
    return ee.Network([Finch("finch", 0.5)], [births, ee.Death(0.2), ee.Competition(game, scale)])


def hunters(**options):
    return ee.Network(["prey", Finch("hunter", 0.5)], [Predation(SmallStep(0.03), **options)])


MODELS = {
    "traits": (finches(Niches(), rate=lambda finch: 1 + finch.beak**2 / 9), [50]),
    "many types": (finches(Niches(), 0.3), [50]),
    "inherited payoffs": (finches(Drifting(), rate={"finch": 1}), [50]),
    "three players": (finches(Niches(3), 0.03, 40), [30]),
    "three players, inherited": (finches(Drifting(3), 0.1, 12), [10]),
    "own reaction": (hunters(), [10, 30]),
    "own reaction, incremental": (hunters(incremental=True), [10, 30]),
    "replacement": (
        ee.Network([Finch("f", 0)], [ee.Replacement(Drifting(), mutation=SmallStep(0.3))]),
        [12],
    ),
}


def story(run):
    return run.types, run.final_time, run.events, list(run.lineage.nodes(data=True))


@pytest.mark.parametrize("name", MODELS)
def test_runs_with_mutants_are_reproducible(name):
    network, start = MODELS[name]
    until = ee.Mutations(40)
    runs = ee.ensemble(network, start, until=until, replicates=4, seed=1, workers=1, times=[0, 1])
    again = ee.ensemble(network, start, until=until, replicates=3, seed=1, workers=3)
    assert again.final_times.tolist() == runs.final_times[:3].tolist()
    run = runs.replay(2)
    assert (run.final_time, run.mutations) == (runs.final_times[2], runs.mutations[2])
    assert run.final_counts.sum() == runs.final_counts[2].sum()
    assert len(run.lineage) == len(start) + run.mutations >= 41
    simulation = ee.Simulation(network, start, seed=1, replicate=2, individuals=True)
    for pause in (ee.Mutations(3), run.final_time / 2, ee.Mutations(35)):
        simulation.run(pause)
        simulation = pickle.loads(pickle.dumps(simulation))
    paused = simulation.run(until)
    assert story(paused) == story(run)
    assert np.array_equal(paused.counts, run.counts)
    living = np.bincount(paused.individuals.living.type_ids, minlength=len(run.types))
    assert np.array_equal(living, run.final_counts)


def test_offering_only_the_newcomers_channels_changes_nothing():
    runs = [
        ee.simulate(hunters(incremental=choice), [10, 30], until=20, seed=1)
        for choice in (False, True)
    ]
    assert runs[0].mutations > 10
    assert story(runs[0]) == story(runs[1])


@pytest.mark.parametrize("name", ["traits", "many types", "own reaction", "replacement"])
def test_the_lineage_agrees_with_every_event(name):
    network, start = MODELS[name]
    run = ee.simulate(network, start, until=ee.Mutations(60), times="events", seed=2)
    assert len(run.times) == run.events + 1
    for type_, node in run.lineage.nodes(data=True):
        alive = np.flatnonzero(run[type_])
        assert (node["born"], node["peak"]) == (run.times[alive[0]], run[type_].max())
        assert node["died"] == [*run.times, np.inf][alive[-1] + 1]
        for parent in run.lineage.predecessors(type_):
            assert run[parent][alive[0] - 1] > 0
            assert node["type"].strategy == run.lineage.nodes[parent]["type"].strategy


@pytest.mark.parametrize("players", [2, 3])
def test_neutral_mutants_leave_the_total_size_as_it_is(players):
    game = ee.TableGame({"A": {("A",) * (players - 1): 1}})
    sizes = [
        ee.ensemble(
            ee.Network(["A"], [ee.Birth(1, mutation=mutation), ee.Competition(game, 12)]),
            [3],
            until=2,
            replicates=replicates,
            seed=1,
            workers=1,
        ).final_counts
        for mutation, replicates in [(None, 50_000), (ee.InfiniteAlleles(0.8 / players**2), 500)]
    ]
    assert_same_means(*sizes)


def test_a_mutant_is_born_with_its_probability():
    run = ee.simulate(
        ee.Network(["A"], [ee.Birth(1, mutation=ee.InfiniteAlleles(0.1))]),
        [1],
        until=ee.Events(20_000),
        seed=1,
    )
    assert abs(run.mutations - 2000) < 4 * np.sqrt(20_000 * 0.09)
    assert run.total[-1] == 20_001


def test_a_mutant_lives_by_the_payoffs_that_it_inherited():
    class Deadly(Drifting):
        def inherit(self, payoffs, rng):
            # The mutant against the resident, the resident against the mutant, and itself.
            return np.array([0.25, 0.5, 1])

    births = ee.Birth(0, mutation=ee.InfiniteAlleles(0))
    network = ee.Network(["A"], [births, ee.Competition(Deadly(), 1)])
    runs = ee.ensemble(
        network, [1], until=ee.Events(1), mutants=["A"], replicates=2000, seed=1, workers=1
    )
    assert runs.names == ("A", "A.1")
    assert set(runs.mutations) == {1}
    assert_mean(np.column_stack([runs.final_counts[:, 1], runs.final_times]), [1 / 3, 1 / 6])


def test_inherited_payoffs_of_more_players_come_from_the_parent():
    class Copied(ee.HeritableGame):
        players = 3
        payoff = Niches.payoff

        def inherit(self, payoffs, rng):
            return payoffs

    types, births = [Finch("a", 0), Finch("b", 1)], ee.Birth(1, mutation=ee.InfiniteAlleles(0.1))
    runs = [
        ee.simulate(
            ee.Network(types, [births, ee.Competition(game, 20)]), [20, 20], until=9, seed=1
        )
        for game in (Copied(), Niches(3))
    ]
    assert runs[0].mutations > 10
    assert np.array_equal(runs[0].counts, runs[1].counts)


def test_the_observer_sees_the_state_just_before_each_mutation():
    network, start = MODELS["inherited payoffs"]
    options = {"until": ee.Mutations(25), "seed": 1, "observer": lambda snapshot: snapshot}
    run = ee.simulate(network, start, times="events", **options)
    assert [seen.mutations for seen in run.observations] == list(range(25))
    for seen in run.observations:
        before = run.counts[seen.events]
        assert seen.time == run.times[seen.events + 1]
        assert seen.counts.tolist() == before[before > 0].tolist()
        assert seen.payoffs.shape == (len(seen.types),) * 2
        assert list(run.lineage.predecessors(run.names[seen.mutations + 1])) == [seen.parent.name]
    runs = ee.ensemble(network, start, replicates=3, **options)
    assert np.array_equal(runs.observations[0][-1].payoffs, run.observations[-1].payoffs)
    assert [rows[0].replicate for rows in runs.observations] == [0, 1, 2]
    assert ee.Simulation(network, start).snapshot().payoffs.tolist() == [[1]]


@pytest.mark.filterwarnings("ignore:until holds at the start")
def test_add_mutant_is_a_mutation_but_no_event():
    simulation = ee.Simulation(*MODELS["traits"], seed=1)
    mutant = simulation.add_mutant("finch")
    assert (simulation.events, simulation.mutations) == (0, 1)
    assert simulation.counts == {"finch": 50, mutant.name: 1}
    assert isinstance(mutant, Finch)
    assert mutant.beak != 0.5
    simulation.set_counts({mutant: 0})
    assert simulation.run(ee.Loss(mutant)).events == 0
    with pytest.raises(ValueError, match="has died out"):
        simulation.set_counts({mutant: 1})


@pytest.mark.parametrize("make", [lambda parent: Finch(parent.name, 1), lambda _: Finch("new", 1)])
def test_a_type_made_from_scratch_is_named_and_keeps_its_parents_strategy(make):
    class Fresh(ee.Mutation):
        def mutate(self, parent, rng):
            return make(parent)

    run = ee.simulate(
        ee.Network([Finch("f", 0)], [ee.Birth(1, mutation=Fresh(1))]),
        [1],
        until=ee.Events(20),
        seed=1,
    )
    assert len(set(run.names)) == 21
    assert {type_.strategy for type_ in run.types} == {"f"}


@pytest.mark.parametrize("players", [2, 3])
def test_an_error_in_a_users_code_arrives_with_the_run_so_far(players):
    class Fragile(ee.Game):
        broken = True

        def payoff(self, focal, others):
            if self.broken and focal.name == "finch.12":
                raise KeyError("oops")
            return 1.0

    game = Fragile()
    game.players = players
    simulation = ee.Simulation(finches(game, scale=30), [30], seed=1)
    with pytest.raises(KeyError, match="oops") as caught:
        simulation.run(1e6)
    assert caught.traceback[-1].name == "payoff"
    assert caught.value.partial.mutations == 11
    with pytest.raises(KeyError) as caught:
        ee.ensemble(finches(game, scale=30), [30], until=1e6, replicates=4, workers=2)
    assert len(caught.value.partial) == 0
    game.broken = False
    with pytest.warns(ee.ModelWarning, match="Fragile reads self.broken"):
        assert simulation.run(ee.Mutations(30)).mutations == 30


def test_mutation_among_fixed_types_is_counted_and_makes_no_type():
    network = ee.Network(["A", "B"], [ee.Birth({"A": 1, "B": 0}, mutation=ee.UniformMutation(0.2))])
    runs = ee.ensemble(network, [1, 0], until=ee.Mutations(7), replicates=5000, seed=1)
    assert set(runs.final_counts[:, 1]) == set(runs.mutations) == {7}
    assert_mean(runs.events, 35)
    assert runs.replay(0).names == ("A", "B")


class Nothing(ee.Reaction):
    def channels(self, types):
        return []


@pytest.mark.parametrize("name", ["traits", "three players"])
def test_a_users_reaction_without_channels_changes_nothing(name):
    network, start = MODELS[name]
    runs = [
        ee.simulate(one, start, until=ee.Mutations(30), seed=1)
        for one in (network, attrs.evolve(network, reactions=[*network.reactions, Nothing()]))
    ]
    assert np.array_equal(runs[0].counts, runs[1].counts)


@pytest.mark.parametrize("game", [Niches(), Niches(3), Drifting()])
def test_a_type_outside_a_competition_is_left_alone_and_so_are_its_mutants(game):
    births = ee.Birth({"in": 1, "out": 0.3}, mutation=SmallStep(0.1))
    reactions = [births, ee.Death(0.2), ee.Competition(game, 15, types=["in"])]
    network = ee.Network([Finch("in", 0), Finch("out", 0)], reactions)
    simulation = ee.Simulation(network, [10, 30], seed=1, individuals=True)
    simulation.run(4)
    run = pickle.loads(pickle.dumps(simulation)).run(8)
    assert story(run) == story(simulation.run(8))
    killed = {
        one.type.name
        for one in run.individuals
        if one.killed_by is run.provenance.network.reactions[2]
    }
    assert len(killed) > 1
    assert all(name.startswith("in") for name in killed)
    assert any(name.startswith("out.") for name in run.names)
    assert {"out"} == {
        name for one in network.channels() for name in one.reactants if "in" not in one.reactants
    }


def test_an_ensemble_can_wait_for_the_loss_of_its_first_mutant():
    network = ee.Network(["A"], [ee.Birth(0, mutation=ee.InfiniteAlleles(0)), ee.Death(2)])
    runs = ee.ensemble(network, [3], until=ee.Loss("A.1"), mutants=["A"], replicates=500, seed=1)
    assert_mean(runs.final_times, 0.5)


def test_a_mutant_may_take_another_strategy_of_the_game():
    class Defect(ee.Mutation):
        def mutate(self, parent, rng):
            return ee.Type("D")

    game = ee.MatrixGame(np.ones((2, 2)), ["C", "D"])
    network = ee.Network(["C"], [ee.Birth(1, mutation=Defect(0)), ee.Competition(game, 9)])
    assert ee.Simulation(network, [5]).add_mutant("C").strategy == "D"


def test_an_observer_cannot_change_the_run_in_the_midst_of_a_mutation():
    network, start = MODELS["replacement"]
    simulation = ee.Simulation(network, start, observer=lambda _: simulation.set_counts({}))
    with pytest.raises(RuntimeError, match="from an observer"):
        simulation.run(ee.Mutations(1))
    assert simulation.counts == {"f": 12}


@pytest.mark.parametrize("players", [2, 3])
def test_payoffs_against_an_absent_type_do_not_wander_and_it_can_be_brought_in(players):
    sizes = []

    class Counting(Drifting):
        def inherit(self, payoffs, rng):
            sizes.append(len(payoffs))
            return 2 * payoffs

    births = ee.Birth(1, mutation=ee.InfiniteAlleles(0))
    network = ee.Network(["A", "B"], [births, ee.Competition(Counting(players), 9)])
    simulation = ee.Simulation(network, {"A": 5})
    simulation.add_mutant("A")
    simulation.set_counts({"B": 1})
    assert sizes == [{2: 3, 3: 5}[players]]
    if players == 2:
        assert simulation.snapshot().payoffs.tolist() == [[1, 1, 2], [1, 1, 1], [2, 1, 2]]


@pytest.mark.parametrize("selection", [None, 0.7])
def test_the_form_of_harm_and_of_inherited_payoffs_changes_no_bit(selection):
    def run(form, **harm):
        class Drifting(ee.HeritableGame):
            players = 2

            def payoff(self, focal, others):
                return 1.5

            def inherit(self, payoffs, rng):
                return form(payoffs * rng.uniform(0.9, 1.1, len(payoffs)))

        competition = ee.Competition(Drifting(), 30, selection=selection, **harm)
        births = ee.Birth(1, mutation=ee.InfiniteAlleles(0.05))
        network = ee.Network(["A", "B"], [births, competition])
        return ee.simulate(network, [40, 0], until=ee.Mutations(150), seed=1).final_time

    assert run(np.asarray) == run(list, harm=lambda payoff: 1 / payoff)
    assert run(np.asarray) == run(lambda payoffs: np.repeat(payoffs, 2)[::2])
