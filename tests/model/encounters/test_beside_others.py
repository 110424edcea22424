"""Encounters beside each other part of a model."""

import copy

import attrs
import numpy as np
import pytest

import evoeco as ee
from builders import encounters as models
from builders.encounters import Agent, both_ways, encounter
from builders.figures import new_axes
from builders.saved import assert_same
from oracles.agreement import assert_mean, assert_same_means

GAME = ee.MatrixGame([[1, 0.6], [1.4, 0.8]], ["X", "Y"])
TRIO = ee.TableGame({"X": [1, 0.5, 1], "Y": [0.5, 1.25, 0.5]})
DRUG = ee.Variable("drug", 0)


class Scripted(ee.Reaction):
    def channels(self, types):
        return [ee.Channel([one], [], 0.5) for one in types]


class Faithful(ee.HeritableGame):
    players = 2

    @ee.formula
    def payoff(self, focal, others):
        return GAME.payoff(focal, others)

    @ee.formula
    def inherit(self, payoffs, rng):
        return payoffs


SURROUNDINGS = {
    "competition": ([ee.Birth(1), ee.Competition(GAME, 10)], []),
    "three players": ([ee.Birth(1), ee.Competition(TRIO, 10)], []),
    "heritable": ([ee.Birth(1), ee.Competition(Faithful(), 10)], []),
    "moran": ([ee.Replacement(GAME, selection=0.9)], []),
    "fermi": ([ee.Replacement(GAME, rule="fermi", selection=2)], []),
    "scripted": ([ee.Birth(0.5), Scripted()], []),
    "immigrants": ([ee.Channel([], ["Y"], 3), ee.Death(0.5)], []),
    "payoff": ([ee.Birth(ee.payoff(GAME)), ee.Death(ee.total() / 10)], []),
    "bottlenecks": ([ee.Birth(1)], [ee.Bottleneck(0.5, every=0.5)]),
    "drug": ([ee.Death({"X": DRUG, "Y": 0})], [ee.SetVariables({DRUG: 1}, when=ee.time > 1)]),
}


@both_ways
@pytest.mark.parametrize("name", SURROUNDINGS)
def test_a_neutral_trait_that_drifts_leaves_the_families_as_they_were(mark, name):
    reactions, interventions = SURROUNDINGS[name]
    drift = encounter(
        mark, (None, None), 0.03, lambda a, b, rng: [a, ee.changed(b, z=a.z + rng.normal())]
    )
    types, options = [Agent("X", 0.0), Agent("Y", 0.0)], {"initial": [6, 4], "until": 2}
    network = ee.Network(types, [*reactions, drift], interventions=interventions)
    fast = mark is ee.formula and "Python" not in network.explain().replace("without Python", "")
    runs = ee.ensemble(network, replicates=400 if fast else 12, seed=1, **options)
    plain = ee.Network(types, reactions, interventions=interventions)
    expected = ee.ensemble(plain, replicates=2000, seed=2, **options)
    assert runs.mutations.mean() > 2
    assert_same_means(runs.final_counts, expected.final_counts)
    run = runs.replay(0, individuals=True)
    assert len(run.individuals.living) == runs.final_counts[0].sum()


@attrs.frozen
class Rich(ee.Type):
    genes: tuple
    colour: str


@both_ways
def test_traits_may_be_tuples_and_words(mark, tmp_path):
    def outcome(a, b, rng):
        genes = tuple(
            np.where(rng.random() < 0.5, *pair) for pair in zip(a.genes, b.genes, strict=True)
        )
        return [a, ee.child(a, b, genes=genes, colour=["red", "blue"][rng.integers(2)])]

    types = [Rich("low", (0, 0), "red", strategy="s"), Rich("high", (1, 1), "blue", strategy="s")]
    network = ee.Network(types, [encounter(mark, (None, None), 1, outcome)])
    run = ee.simulate(network, [30, 30], until=ee.Events(150), seed=1)
    assert len({(one.genes, one.colour) for one in run.types}) == 8
    assert {type(gene) for one in run.types for gene in one.genes} == {int}
    assert (run.final_counts > 0).sum() <= 8
    run.save(tmp_path / "run.nc")
    assert list(ee.load(tmp_path / "run.nc", network).types) == list(run.types)


@both_ways
def test_a_rate_that_does_not_split_survives_a_checkpoint(mark):
    def outcome(a, b, rng):
        return [a, ee.child(a, z=rng.random())]

    meet = encounter(mark, (None, None), lambda a, b: a.z + b.z * ee.total(), outcome)
    network = ee.Network([Agent("one", 0.0), Agent("other", 0.5)], [meet])
    simulation = ee.Simulation(network, [2, 2], seed=1)
    simulation.run(ee.Events(12))
    loaded = copy.copy(simulation)
    assert_same(loaded.run(ee.Events(24)), simulation.run(ee.Events(24)))


@both_ways
def test_an_observer_sees_each_new_type_and_changes_nothing(mark):
    network, options = models.dormancy(mark, 20), {"until": ee.Mutations(30), "seed": 1}
    seen = ee.simulate(network, [20, 0], observer=lambda now: now.parent.name, **options)
    assert seen.final_time == ee.simulate(network, [20, 0], **options).final_time
    assert list(seen.observations) == [next(seen.lineage.predecessors(n)) for n in seen.names[2:]]


def test_a_sweep_takes_it():
    def build(rate):
        return models.immigration(ee.formula, rate)

    data = ee.sweep(build, {"rate": [2, 8]}, initial=[0], until=8, replicates=300, seed=1)
    assert_mean(data.final_counts.sel(type="guest").T, np.log(2) * np.array([2, 8]))


def test_the_plots_take_it():
    for network, start in (
        (models.dormancy(ee.formula, 30), [30, 0]),
        (models.immigration(ee.formula), [0]),
    ):
        run = ee.simulate(network, start, until=8, seed=1)
        assert ee.plot.muller(run, ax=new_axes()).collections
        assert ee.plot.lineage(run, y="z", ax=new_axes()).collections


def test_more_types_than_a_table_holds_need_none():
    simulation = ee.Simulation(models.ageing(ee.formula), [100], seed=1, times=[0])
    simulation.run(ee.Size(12_000))
    assert len(simulation.snapshot().counts) > 11_900


def test_ages_in_a_crowd_have_the_law_of_their_rate():
    """At a death rate of twice the age, the square of a lifetime is exponential with mean 1."""
    arrive = encounter(ee.formula, (), 500, lambda rng: [models.Aged("cell", ee.time)])
    deaths = ee.Death(ee.formula(lambda one: 2 * (ee.time - one.born)))
    network = ee.Network([models.Aged("cell", 0.0)], [arrive, deaths])
    simulation = ee.Simulation(network, [0], seed=1, individuals=True, times=[0])
    everyone = simulation.run(45).individuals
    squares = (everyone.died - everyone.born)[everyone.born < 40] ** 2
    assert models.is_crowd(simulation)
    assert_mean(np.column_stack([squares, squares > 4]), [1, np.exp(-4)])
