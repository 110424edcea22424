import networkx as nx
import numpy as np
import pytest

import evoeco as ee
from builders.loop_cases import CASES, case
from oracles.agreement import assert_mean

NEUTRAL = ee.MatrixGame([[1]], ["A"])
STEADY = ee.Network(["A"], [ee.Birth(1), ee.Death(0.25), ee.Competition(NEUTRAL, 80)])


def time_to_common_ancestor(run):
    """Return how long ago the lines of two random survivors met."""
    everyone = run.individuals
    parents = dict(zip(everyone.ids.tolist(), everyone.parents.tolist(), strict=True))
    pair = np.random.default_rng(run.replicate).choice(everyone.living.ids, 2, replace=False)
    older, younger = sorted(pair.tolist())
    while parents[younger] != older:
        older, younger = sorted([older, parents[younger]])
    return everyone.time - everyone.born[np.searchsorted(everyone.ids, younger)]


def ancestry_times(network, size, until, replicates):
    options = {"seed": 1, "individuals": "ancestors", "times": [0]}
    return [
        time_to_common_ancestor(ee.Simulation(network, [size], replicate=k, **options).run(until))
        for k in range(replicates)
    ]


def test_two_individuals_share_an_ancestor_about_n_over_2b_ago():
    # The size is near 60, and its harmonic mean, which sets the rate, near 58.3.
    assert_mean(ancestry_times(STEADY, 60, 400, 200), 58.3 / 2)


@pytest.mark.parametrize(("rule", "expected"), [("moran", 6**2 / 2), ("fermi", 6 * 5)])
def test_replacement_within_a_type_shapes_the_genealogy(rule, expected):
    network = ee.Network(["A"], [ee.Replacement(NEUTRAL, rule=rule)])
    assert_mean(ancestry_times(network, 6, 600, 1500), expected)


@pytest.mark.filterwarnings("ignore:.*get no parent")
@pytest.mark.parametrize("name", CASES)
def test_the_individuals_add_up_to_the_counts_at_all_times(name):
    network, start, until = case(name)
    run = ee.simulate(network, start, until=5 * until, seed=1, individuals=True)
    assert np.array_equal(run.counts, ee.simulate(network, start, until=5 * until, seed=1).counts)
    everyone = run.individuals
    alive = (everyone.born <= run.times[:, None]) & (run.times[:, None] < everyone.died)
    assert np.array_equal(alive @ np.eye(len(start), dtype=int)[everyone.type_ids], run.counts)
    for one in everyone:
        assert (one.killed_by in network.reactions) == (one.died < np.inf)
        if one.parent is not None:
            assert everyone[one.parent].born < one.born <= everyone[one.parent].died


@pytest.mark.parametrize("spelled_out", [False, True])
def test_deaths_are_blamed_in_proportion_to_the_rates(spelled_out):
    groups = ee.Competition(ee.TableGame({"A": {("A", "A"): 1}}), 2)
    reactions = [ee.Death(1), ee.Competition(NEUTRAL, 1), groups][: 2 if spelled_out else 3]
    network = ee.Network(
        ["A"], ee.Network(["A"], reactions).channels() if spelled_out else reactions
    )
    rates = np.array([1, 3, 1.5][: len(reactions)])
    runs = ee.ensemble(network, [4], until=ee.Events(1), replicates=1500, seed=1)
    killers = [
        runs.replay(k, times=[0], individuals=True).individuals.killers.max() for k in range(1500)
    ]
    assert_mean(np.eye(len(rates))[killers], rates / rates.sum())


def test_a_reactant_that_reappears_is_the_same_individual():
    hunt = ee.Channel(["fox", "hare"], {"fox": 2, "bones": 1}, 1, parent="fox")
    network = ee.Network(["fox", "hare", "bones"], [hunt])
    fox, hare, *young = ee.simulate(network, [1, 1, 0], until=1e3, individuals=True).individuals
    assert (fox.died, hare.killed_by) == (np.inf, hunt)
    assert [one.parent for one in young] == [fox.id, fox.id]


def test_keeping_only_ancestors_gives_the_same_genealogy_in_little_memory():
    full, lean = (
        ee.simulate(STEADY, [60], until=1000, seed=1, individuals=mode)
        for mode in (True, "ancestors")
    )
    assert nx.utils.graphs_equal(full.genealogy(), lean.genealogy())
    assert len(lean.individuals) == len(lean.genealogy()) < len(full.individuals) / 30


def test_individuals_can_be_removed_added_and_retyped_at_a_pause():
    network = ee.Network(["A", "B"], [ee.Birth({"A": 1, "B": 0})])
    simulation = ee.Simulation(network, [3, 0], seed=1, individuals=True)
    simulation.run(ee.Events(7))
    oldest, second, *_ = simulation.individuals
    simulation.remove(oldest)
    simulation.retype(simulation.individuals, "B")
    simulation.add("B", 2, parent=second)
    assert (simulation.counts, simulation.events) == ({"A": 0, "B": 11}, 7)
    with pytest.raises(ValueError, match="no living individual has the id 0"):
        simulation.remove([second, oldest])
    simulation.set_counts({"B": 12})
    run = simulation.run(ee.Events(8))
    assert run.reason == "absorbed"
    assert (run.individuals[0].died, run.individuals[0].killed_by) == (simulation.time, None)
    assert {10, 11} <= set(run.genealogy().successors(second.id))
    assert run.individuals[12].parent is None


def test_a_bottleneck_is_named_as_the_killer():
    bottleneck = ee.Bottleneck(0.5, at=1)
    network = ee.Network(["A"], [ee.Birth(0)], interventions=[bottleneck])
    run = ee.simulate(network, [40], until=2, seed=1, individuals=True)
    assert {(one.died, one.killed_by) for one in run.individuals} == {
        (1, bottleneck),
        (np.inf, None),
    }
