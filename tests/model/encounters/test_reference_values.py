"""Encounters against closed forms, and against the reactions that they mimic.

Without formulas the samples are small; tests/verification/test_encounters.py has large ones.
"""

import math

import numpy as np
import pytest

import evoeco as ee
from builders import encounters as models
from builders.encounters import Agent, both_ways, encounter, is_crowd
from oracles.agreement import assert_mean, assert_same_means


def many(mark, fast, slow):
    return fast if mark is ee.formula else slow


@both_ways
def test_the_keener_opinion_fixes_as_in_the_moran_process(mark):
    options = {"until": ee.Fixation(), "replicates": many(mark, 40_000, 40), "seed": 1}
    runs = ee.ensemble(models.persuasion(mark), [1, 9], **options)
    assert_mean(runs.final_counts[:, 0] == 10, 0.198768964)
    assert not runs.mutations.any()


@both_ways
def test_a_line_that_ages_dies_out_as_often_as_its_branching_process(mark):
    # A line that has reached 16 hardly ever dies out.
    until = ee.Extinction() | ee.Size(16)
    runs = ee.ensemble(
        models.ageing(mark), [1], until=until, replicates=many(mark, 2000, 20), seed=1
    )
    assert_mean(runs.final_counts[:, 0] == 0, 0.633570531)


@pytest.mark.parametrize(
    ("mark", "size", "spells"),
    [(ee.formula, 5, 4000), (models.unmarked, 5, 30), (ee.formula, 200, 400)],
)
def test_blending_leaves_the_variance_of_the_closed_form(mark, size, spells):
    times = np.arange(1, spells + 6) * 6 / size
    simulation = ee.Simulation(
        models.blending(mark, 0.1), [size], seed=1, times=times, record={"v": ee.variance("z")}
    )
    found = simulation.run(times[-1]).recorded["v"][5:]
    assert_mean(found, 2 * 0.1**2 * (size - 1) ** 2 / (size * (size + 1)))
    assert size < 100 or is_crowd(simulation)


@both_ways
def test_a_mendelian_allele_fixes_as_the_master_equation_says(mark):
    until = (ee.total("aa") == 8) | (ee.total("AA") == 8)
    network = models.mendel(mark)
    runs = ee.ensemble(network, [7, 1, 0], until=until, replicates=many(mark, 10_000, 20), seed=1)
    assert not runs.mutations.any()
    assert_mean(runs.final_counts[:, 2] == 8, 0.30402908)


@pytest.mark.parametrize(
    ("mark", "rate", "spells"),
    [(ee.formula, 5, 4000), (models.unmarked, 5, 30), (ee.formula, 500, 200)],
)
def test_newcomers_with_traits_of_their_own_settle_at_the_mean_count(mark, rate, spells):
    times = np.arange(2, spells + 2) * 4.0
    simulation = ee.Simulation(
        models.immigration(mark, rate), [0], seed=1, times=times, record={"n": ee.total()}
    )
    assert_mean(simulation.run(times[-1]).recorded["n"], rate * math.log(2))
    assert rate < 100 or is_crowd(simulation)


def ends(network, start, replicates, seed, until=3):
    runs = ee.ensemble(network, start, until=until, replicates=replicates, seed=seed)
    counts = runs.final_counts
    return np.column_stack([counts, counts[:, 0] * counts[:, 1], runs.events, runs.mutations])


@pytest.mark.parametrize("mimicked", ["birth", "competition", "channel"])
@pytest.mark.parametrize(
    ("mark", "mutation", "size", "replicates"),
    [
        (ee.formula, 0, 6, 10_000),
        (ee.formula, 0.2, 6, 3000),
        (ee.formula, 0.2, 300, 200),
        (models.unmarked, 0.2, 6, 20),
    ],
)
def test_a_mimic_has_the_distribution_of_its_original(mimicked, mark, mutation, size, replicates):
    payoffs = {("X", "X"): 1, ("X", "Y"): 0.4, ("Y", "X"): 2, ("Y", "Y"): 0.7}
    game = ee.MatrixGame(np.reshape(list(payoffs.values()), (2, 2)), ["X", "Y"])
    neutral = ee.InfiniteAlleles(mutation) if mutation else None
    originals = {
        "births": ee.Birth(0.7, mutation=neutral),
        "birth": ee.Birth({"X": 0.5, "Y": 0.1}),
        "competition": ee.Competition(game, size),
        # As a channel X + Y -> X would, if it covered mutants.
        "channel": ee.Death({"X": 0, "Y": 0.8 / size * ee.total("X")})
        if mutation
        else ee.Channel(["X", "Y"], ["X"], 0.8 / size),
    }
    mimic = {
        "birth": (
            (None,),
            lambda one: {"X": 0.5, "Y": 0.1}[one.strategy],
            lambda one, rng: [one, ee.child(one)],
        ),
        "competition": (
            (None, None),
            lambda a, b: 1 / (payoffs[a.strategy, b.strategy] * size),
            lambda a, b, rng: [b],
        ),
        "channel": (("X", "Y"), 0.8 / size, lambda a, b, rng: [a]),
    }[mimicked]
    mimics = originals | {mimicked: encounter(mark, *mimic)}
    found, expected = (
        ends(
            ee.Network(["X", "Y"], list(reactions.values())), [size, size], replicates * more, more
        )
        for reactions, more in ((mimics, 1), (originals, 3))
    )
    assert_same_means(found, expected)


@pytest.mark.parametrize(
    ("model", "start"), [(models.chase, [8, 8]), (models.sexual, [8]), (models.dormancy, [8, 0])]
)
def test_the_decorator_changes_no_distribution(model, start):
    def sample(mark, replicates):
        record = {"n": ee.total(), "types": ee.richness()}
        runs = ee.ensemble(
            model(mark, 8), start, until=3, replicates=replicates, seed=1, times=[3], record=record
        )
        recorded = [runs.recorded[name][:, 0] for name in record]
        return np.column_stack([runs.final_counts, runs.events, runs.mutations, *recorded])

    assert_same_means(sample(ee.formula, 2000), sample(models.unmarked, 20))


@pytest.mark.parametrize("size", [4, 100])
@pytest.mark.parametrize(
    "law",
    [
        lambda a, b: a.z * (1 + b.z),
        lambda a, b: a.z * (1 + b.z) * 8 / (ee.total() + 4),
        lambda a, b: a.z + b.z * ee.total() / 50,
        lambda a, b: a.z * (1 + b.z * ee.time),
        lambda a, b: a.z if ee.total() < 9 else 2 * b.z,
    ],
    ids=["traits", "factored", "entangled", "timed", "branching"],
)
def test_the_rate_holds_for_each_ordered_pair_of_distinct_individuals(law, size):
    """Meetings leave a tally and change nobody, so their number is Poisson."""
    network = ee.Network(
        [Agent("one", 0.5), "tally"],
        [
            encounter(
                ee.formula, ("one", "one"), _among_ones(law), lambda a, b, rng: [a, b, "tally"]
            ),
            encounter(ee.formula, ("one",), 0, lambda one, rng: [ee.changed(one, z=rng.random())]),
        ],
    )
    traits, until = np.linspace(0.1, 1, size) ** 2, 3000 / size**2
    simulation = ee.Simulation(network, [0, 0], seed=1)
    for z in traits:
        simulation.add(Agent("one", z))
    simulation.run(until)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ee, "total", lambda: size)
        patch.setattr(ee, "time", until / 2)
        ones = [Agent("one", z) for z in traits]
        expected = until * sum(law(a, b) for a in ones for b in ones if a is not b)
    assert abs(simulation.counts["tally"] - expected) < 4 * math.sqrt(expected)


def _among_ones(law):
    def rate(a, b):
        with pytest.MonkeyPatch.context() as patch:
            ones = ee.total("one")
            patch.setattr(ee, "total", lambda: ones)
            return law(a, b)

    return rate


@pytest.mark.parametrize("mutation", [None, ee.InfiniteAlleles(0.1)])
def test_a_payoff_in_the_rate_is_that_of_the_first_participant(mutation):
    game = ee.MatrixGame([[1, 0.2], [2, 0.5]], ["X", "Y"])
    births = ee.Birth(0.5, mutation=mutation)
    fight = encounter(ee.formula, (None, None), ee.payoff(game) / 10, lambda a, b, rng: [b])
    deaths = ee.Death(ee.payoff(game) * (ee.total() - 1) / 10)
    found, expected = (
        ends(ee.Network(["X", "Y"], [births, one]), [4, 4], 2000, seed)
        for seed, one in enumerate([fight, deaths])
    )
    assert_same_means(found, expected)
