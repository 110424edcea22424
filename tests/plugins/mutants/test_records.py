import itertools
import math

import attrs
import networkx as nx
import numpy as np
import pytest
from scipy import stats

import evoeco as ee
import evoeco_mutants as mutants

SMALL = mutants.mutant_interactors(theta=0.1, scale=30, mutation=0.01)
DIVERSE = mutants.mutant_interactors(theta=0.4, scale=100, mutation=0.01)


def variant(game=None, death=0.4, **options):
    births = ee.Birth(0.9, mutation=ee.InfiniteAlleles(0.01))
    competition = ee.Competition(game or mutants.ExponentialPayoffs(0.1), 30, **options)
    return ee.Network(["ancestor"], [competition, ee.Death(death), births])


@pytest.fixture(scope="module")
def diverse():
    return mutants.record(DIVERSE, mutations=300, seed=1, replicate=2)


def test_a_record_starts_as_the_paper_does(diverse):
    first = diverse[0]
    assert (first.time, first.mutations, first.fixations, first.size) == (0, 0, 0, 50)
    assert first.payoffs.tolist() == [[1]]
    assert (first.names, first.parent, first.mutant) == (("ancestor",), "ancestor", "ancestor.1")
    assert diverse.mutations.tolist() == list(range(300))
    assert (np.diff(diverse.times) > 0).all()
    assert not diverse.extinct


def test_a_record_is_that_replicate_of_the_ensemble(diverse):
    runs = ee.ensemble(
        DIVERSE,
        [50],
        until=ee.Mutations(300),
        replicates=3,
        seed=1,
        mutants=["ancestor"],
        observer=lambda snapshot: snapshot,
    )
    for entry, seen in zip(diverse, runs.observations[2], strict=True):
        assert (entry.time, entry.parent) == (seen.time, seen.parent.name)
        assert np.array_equal(entry.counts, seen.counts)
        assert np.array_equal(entry.payoffs, seen.payoffs)
    assert diverse.richness.tolist() == [len(seen.types) for seen in runs.observations[2]]


def test_fixations_are_the_mutants_from_which_everyone_descends(diverse):
    tree = nx.DiGraph((entry.parent, entry.mutant) for entry in diverse)
    lines = nx.single_source_shortest_path(tree, "ancestor")
    shared = [set.intersection(*(set(lines[name]) for name in entry.names)) for entry in diverse]
    assert diverse.fixations.tolist() == [len(ancestors) - 1 for ancestors in shared]
    assert diverse.fixations[-1] > 0


def test_each_payoff_comes_from_its_maternal_entry_and_then_stays(diverse):
    ratios = []
    for entry, later in itertools.pairwise(diverse):
        kept = [(*entry.names, entry.mutant).index(name) for name in later.names]
        assert np.array_equal(later.payoffs, entry.new_payoffs[np.ix_(kept, kept)])
        like = [*range(len(entry.names)), entry.names.index(entry.parent)]
        ratio = entry.new_payoffs / entry.payoffs[np.ix_(like, like)]
        ratios += [*ratio[-1], *ratio[:-1, -1]]
    assert stats.kstest(0.4 ** np.array(ratios), "uniform").pvalue > 1e-4


def test_the_class_is_that_of_mother_and_mutant(diverse):
    for entry, name in zip(diverse, diverse.game_classes, strict=True):
        mother, payoffs = entry.names.index(entry.parent), entry.new_payoffs
        invades = payoffs[-1, mother] > payoffs[mother, mother]
        resists = payoffs[-1, -1] > payoffs[mother, -1]
        assert entry.game_class == name
        assert (name in ("coexistence", "mutant dominance")) == invades
        assert (name in ("coordination", "mutant dominance")) == resists


@pytest.mark.parametrize(
    "network", [SMALL, variant(self_interaction=True, selection=0.5, death=0.7)]
)
def test_the_fast_record_agrees_in_distribution_with_every_event(network):
    """Compare the number of mutations, and the state after the first and the third."""

    def summary(states):
        nobody = [(0, 0, 0)] * 4
        return [len(states), *(states + nobody)[1], *(states + nobody)[3]]

    def state(seen):
        return seen.counts.sum(), len(seen.counts), seen.payoffs.min()

    slow = ee.ensemble(
        network,
        [15],
        until=ee.Mutations(4) | ee.Extinction(),
        replicates=400,
        seed=1,
        mutants=["ancestor"],
        observer=state,
    )
    fast = [
        mutants.fast_record(network, mutations=4, residents=15, seed=2, replicate=index)
        for index in range(300)
    ]
    ours = np.transpose([summary(list(map(state, run))) for run in fast])
    theirs = np.transpose([summary(list(states)) for states in slow.observations])
    for one, other in zip(ours, theirs, strict=True):
        assert stats.ks_2samp(one, other, method="asymp").pvalue > 1e-4
        assert abs(one.mean() - other.mean()) <= 4 * math.hypot(stats.sem(one), stats.sem(other))


def test_the_fast_record_jumps_and_says_that_real_time_is_unknown():
    # Event by event, these would be 1e13 events.
    network = mutants.mutant_interactors(theta=1e-9, scale=1e5, mutation=1e-12)
    run = mutants.fast_record(network, mutations=5, seed=1)
    assert len(run) == 5
    assert [entry.time for entry in run] == [None] * 5
    assert "real time unknown" in repr(run)
    with pytest.raises(ValueError, match="real time is unknown"):
        _ = run.times


def test_a_population_too_large_to_solve_for_goes_event_by_event():
    network = mutants.mutant_interactors(theta=0.1, scale=1e12, mutation=0.01)
    fast, slow = (
        make(network, mutations=10, residents=100, seed=1)
        for make in (mutants.fast_record, mutants.record)
    )
    assert fast.sizes.tolist() == slow.sizes.tolist()


@pytest.mark.parametrize("make", [mutants.record, mutants.fast_record])
def test_a_drawn_seed_repeats_the_record(make):
    first = make(SMALL, mutations=20)
    assert make(SMALL, mutations=20, seed=first.seed).sizes.tolist() == first.sizes.tolist()


@pytest.mark.parametrize("make", [mutants.record, mutants.fast_record])
def test_a_record_ends_with_extinction(make):
    run = make(SMALL, mutations=10**6, seed=1)
    assert run.extinct
    assert run.sizes.min() > 0
    assert "extinct" in repr(run)


def test_an_interrupted_record_is_kept():
    calls = itertools.count()

    @attrs.frozen
    class Interrupting(mutants.ExponentialPayoffs):
        def inherit(self, payoffs, rng):
            if next(calls) == 3:
                raise KeyboardInterrupt
            return payoffs

    with pytest.raises(KeyboardInterrupt) as caught:
        mutants.record(variant(Interrupting(0.1, first=10)), mutations=10, seed=1)
    assert len(caught.value.partial) == 3


@pytest.mark.parametrize(
    ("network", "options", "words"),
    [
        (SMALL, {"mutations": 0}, "mutations must be 1 or more"),
        (SMALL, {"residents": 2.5}, "residents must be a whole number"),
        (mutants.mutant_interactors(theta=0.1, mutation=0), {}, "needs mutants"),
        (mutants.mutant_interactors(theta=0.1, death=1), {}, "pass residents="),
        (variant(death=lambda _: 0.4), {}, "rates that are numbers"),
        (ee.Network(["X"], [ee.Birth(1)]), {}, "must be like that of mutant_interactors"),
    ],
)
def test_mistakes_are_named(network, options, words):
    with pytest.raises(ValueError, match=words):
        mutants.fast_record(network, **{"mutations": 5, **options})
