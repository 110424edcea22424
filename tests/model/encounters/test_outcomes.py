"""What each entry of an outcome means, and the slips that are refused."""

import itertools

import attrs
import numpy as np
import pytest

import evoeco as ee
from builders import encounters as models
from builders.encounters import Agent, both_ways, encounter
from oracles.agreement import assert_mean


@attrs.frozen
class Spore(ee.Type):
    z: float
    coat: int = 3


@attrs.frozen
class Loci(ee.Type):
    first: bool
    second: bool


def after_one(mark, participants, outcome, types=None, start=None):
    types = types or [Agent("a", 1.0), Agent("b", 2.0), Spore("spore", 7.0)]
    network = ee.Network(types, [encounter(mark, participants, 1, outcome)])
    return ee.simulate(network, start or [1, 1, 0], until=ee.Events(1), seed=1, individuals=True)


@both_ways
def test_one_who_is_left_out_dies_of_the_other(mark):
    run = after_one(mark, ("a", "b"), lambda a, b, rng: [a])
    a, b = run.individuals
    assert (a.died, a.killer, b.killer, b.died) == (np.inf, None, a.id, run.final_time)
    assert type(b.killed_by).__name__ == "Meet"
    assert a.age == b.age == run.final_time


@both_ways
def test_two_who_die_together_have_no_killer(mark):
    run = after_one(mark, ("a", "b"), lambda a, b, rng: [ee.child(a, b, z=5)])
    a, b, young = run.individuals
    assert (a.killer, b.killer, young.parent, young.mate) == (None, None, a.id, b.id)
    assert (young.age, young.type.z, len(run.individuals.living)) == (0, 5, 1)
    assert list(run.genealogy().edges) == [(a.id, young.id)]
    assert list(run.lineage.edges) == [("a", "a.1")]


@both_ways
def test_one_who_is_changed_keeps_its_id_and_founds_a_type(mark):
    run = after_one(mark, ("a", "b"), lambda a, b, rng: [a, ee.changed(b, z=a.z + b.z)])
    _, b = run.individuals
    assert (b.id, b.born, b.died, b.type.name, b.type.z) == (1, 0, np.inf, "b.1", 3)
    assert (run.mutations, list(run.lineage.edges)) == (1, [("b", "b.1")])


@both_ways
def test_to_gives_the_class_the_strategy_and_the_family_and_common_traits_carry_over(mark):
    run = after_one(mark, ("b",), lambda b, rng: [ee.changed(b, to="spore")])
    made = run.individuals[1].type
    assert (type(made), made.name, made.strategy) == (Spore, "spore.1", "spore")
    assert (made.z, made.coat, type(made.coat)) == (2, 3, int)
    assert list(run.lineage.edges) == [("b", "spore.1")]


@both_ways
def test_a_name_is_a_newcomer_without_parents(mark):
    run = after_one(mark, ("a",), lambda a, rng: [a, "spore"])
    new = run.individuals[2]
    assert (new.type.name, new.parent, new.mate, run.mutations) == ("spore", None, None, 0)


@both_ways
def test_a_type_is_a_newcomer_in_the_family_of_its_name(mark):
    run = after_one(
        mark, (), lambda rng: [Spore("spore", 1.5, 4), Agent("a", 1.0), Spore("spore", 1.5, 4)]
    )
    assert [one.type.name for one in run.individuals[2:]] == ["spore.1", "a", "spore.1"]
    assert [one.parent for one in run.individuals] == [None] * 5
    assert (run.individuals[2].type.coat, run.mutations) == (4, 1)


@both_ways
def test_participants_of_one_type_are_separate_objects(mark):
    run = after_one(mark, ("a", "a"), lambda a, b, rng: [b, ee.child(a, b, z=3)], start=[2, 0, 0])
    young = run.individuals[2]
    dead, mate = map(run.individuals.by_id, (young.parent, young.mate))
    assert (dead.killer, mate.died) == (mate.id, np.inf)


@both_ways
def test_a_trait_may_be_an_expression_of_the_moment(mark):
    def outcome(a, rng):
        return [
            a,
            ee.child(
                a, z=ee.time + 10 * ee.total() + 100 * ee.total("b") + (a.z > 0) + (a.z > 0.5)
            ),
        ]

    run = after_one(mark, ("a",), outcome)
    assert run.individuals[2].type.z == pytest.approx(run.final_time + 122)


@both_ways
def test_a_trait_may_be_a_statistic_of_the_living(mark):
    run = after_one(mark, ("a",), lambda a, rng: [ee.changed(a, z=ee.mean("z") + ee.richness())])
    assert run.individuals[0].type.z == 3.5


@both_ways
def test_an_outcome_may_ask_the_state(mark):
    def outcome(one, rng):
        return [one, ee.child(one)] if ee.total() < 7 else []

    network = ee.Network(["a"], [encounter(mark, (None,), 1, outcome)])
    run = ee.simulate(network, [4], until=ee.Events(7), seed=1, times="events")
    assert run["a"].tolist() == [4, 5, 6, 7, 6, 7, 6, 7]


@both_ways
def test_a_mutation_may_read_the_clock_too(mark):
    class Stamp(ee.Mutation):
        @mark
        def mutate(self, parent, rng):
            return attrs.evolve(parent, z=ee.time)

    network = ee.Network([Agent("a", 0.0)], [ee.Birth(1, mutation=Stamp(1))])
    run = ee.simulate(network, [1], until=ee.Events(3), seed=1)
    assert run.types[-1].z == run.final_time


@both_ways
@pytest.mark.parametrize("size", [6, 200])
def test_two_loci_give_four_types(mark, size):
    def outcome(one, rng):
        if rng.random() < 0.5:
            return [ee.changed(one, first=not one.first)]
        return [ee.changed(one, second=rng.random() < 0.5)]

    network = ee.Network([Loci("wild", False, False)], [encounter(mark, (None,), 1, outcome)])
    simulation = ee.Simulation(network, [size], seed=1, times="events", record={"n": ee.richness()})
    run = simulation.run(ee.Events(200))
    assert run.recorded["n"].max() == 4
    living = [(one.first, one.second) for one in simulation.snapshot().types]
    assert len(set(living)) == len(living)
    assert all((one.first, one.second) != (False, False) for one in run.types[1:])
    assert {type(one.first) for one in run.types} == {bool}


@both_ways
def test_unchanged_traits_keep_a_type_that_equals_another(mark):
    """Neutral mutants are equal to their founder, and yet stay apart."""
    births = ee.Birth(1, mutation=ee.InfiniteAlleles(0))
    copy = encounter(mark, (None,), 1, lambda one, rng: [ee.changed(one, z=one.z), ee.child(one)])
    simulation = ee.Simulation(ee.Network([Agent("a", 1.0)], [births, copy]), [1], seed=1)
    simulation.add_mutant("a")
    simulation.set_counts({"a": 0})
    simulation.run(ee.Events(30))
    assert simulation.counts == {"a": 0, "a.1": 31}


@both_ways
@pytest.mark.parametrize("mutation", [None, ee.InfiniteAlleles(0.5)])
def test_a_firing_that_changes_nothing_is_no_event(mark, mutation):
    idle = encounter(mark, (None, None), 5, lambda a, b, rng: [b, a] if rng.random() < 0.9 else [a])
    network = ee.Network(["X"], [idle, ee.Birth(0, mutation=mutation)])
    run = ee.simulate(network, [5], until=100, seed=1)
    assert (run.events, run.final_counts.sum()) == (4, 1)


@both_ways
def test_a_run_of_idle_firings_alone_comes_to_its_time(mark):
    idle = encounter(
        mark, (None,), 1, lambda one, rng: [ee.changed(one, z=one.z + 0 * rng.normal())]
    )
    run = ee.simulate(ee.Network([Agent("a", 1.0)], [idle]), [5], until=10, seed=1)
    assert (run.events, run.mutations) == (0, 0)


def test_participants_may_be_a_field_a_type_or_a_list():
    @attrs.frozen
    class Cull(ee.Encounter):
        participants: tuple
        rate: float

        @ee.formula
        def outcome(self, one, rng):
            return []

    types = [Agent("a", 0), Agent("b", 0), Agent("c", 0)]
    for chosen, left in (types[0], [0, 2, 2]), (["a", types[2]], [0, 2, 0]), (None, [0, 0, 0]):
        run = ee.simulate(ee.Network(types, [Cull((chosen,), 3.0)]), [2, 2, 2], until=50, seed=1)
        assert run.final_counts.tolist() == left


class Infect(ee.Encounter):
    participants, rate = ("I", "S"), 0.02

    @ee.formula
    def outcome(self, carrier, host, rng):
        draw = rng.random()
        if draw < 0.25:
            return [carrier]
        return [carrier, ee.changed(host, to=["I", "R"][rng.integers(2)] if draw < 0.75 else "I")]


def test_among_fixed_types_it_is_a_list_of_channels(tmp_path):
    network = ee.Network(["S", "I", "R"], [Infect()])
    rates = {}
    for channel in network.channels():
        key = tuple(sorted(channel.products.items()))
        rates[key] = rates.get(key, 0) + channel.rate
    assert rates == pytest.approx(
        {(("I", 1),): 0.005, (("I", 2),): 0.01, (("I", 1), ("R", 1)): 0.005}
    )
    plain, start = ee.Network(network.types, network.channels()), [30, 2, 0]
    expected = ee.theory.ode(plain, start, until=5).final_counts
    np.testing.assert_allclose(ee.theory.ode(network, start, until=5).final_counts, expected)
    ee.write_sbml(network, start, tmp_path / "model.xml")
    ee.simulate(network, start, until=1, method="sde", seed=1)
    run = ee.simulate(network, start, until=500, seed=1, individuals=True)
    assert len(run.individuals) == 32
    assert all(
        run.individuals.by_id(one.killer).type.name == "I"
        for one in run.individuals
        if one.killed_by
    )


def test_one_that_makes_new_types_is_refused_by_the_theory():
    for network in models.blending(ee.formula, 0.1), models.persuasion(models.unmarked):
        with pytest.raises(ValueError, match="takes no new types, but .*Meet"):
            ee.theory.ode(network, [1] * len(network.types), until=1)


def test_integers_are_equally_likely_whether_expanded_or_not():
    def outcome(rng):
        return ["abc"[rng.integers(3)]]

    for others in [], [ee.Birth(0, mutation=ee.InfiniteAlleles(0.1))]:
        network = ee.Network(list("abc"), [encounter(ee.formula, (), 3, outcome), *others])
        assert_mean(ee.ensemble(network, [0] * 3, until=5, replicates=500, seed=1).final_counts, 5)


@both_ways
@pytest.mark.parametrize(
    ("outcome", "cure"),
    [
        (lambda a, b, rng: [a, a], r"twice; for its offspring, write ee\.child"),
        (lambda a, b, rng: [a, ee.changed(a, z=2)], "twice"),
        (lambda a, b, rng: [attrs.evolve(a, z=2)], r"write ee\.changed\(one"),
        (lambda a, b, rng: [Agent("a", 1.0)], r"ee\.child\(one"),
        (lambda a, b, rng: [ee.child(ee.child(a))], "none of its participants"),
        (lambda a, b, rng: [ee.child(a, zz=2)], "'zz'.*'z'"),
        (lambda a, b, rng: [ee.child(a, to="spor")], "'spor'.*'spore'"),
        (lambda a, b, rng: ["spor"], "'spor'.*'spore'"),
        (lambda a, b, rng: None, r"return \[\] if nobody"),
        (lambda a, b, rng: a, "must return a list"),
        (lambda a, b, rng: [a] if rng.random() < 0.01 else None, "must return a list"),
        (lambda a, b: [a], r"\(self, first, second, rng\)"),
    ],
)
def test_a_slip_in_an_outcome_names_the_class_and_the_cure(mark, outcome, cure):
    with pytest.raises((TypeError, ValueError), match=cure) as caught:
        after_one(mark, ("a", "b"), outcome)
    assert "Meet" in str(caught.value)


@both_ways
@pytest.mark.parametrize(
    ("participants", "rate", "cure"),
    [
        ("a", 1, "needs a comma"),
        (("a", "a", "a"), 1, "none, one or two"),
        (("aa",), 1, "'aa'"),
        (([],), 1, "at least one"),
        (("a",), -1, "-1"),
        (("a",), "fast", "fast"),
        (("a",), lambda one: -one.z, "rate for 'a'.*-1"),
        (("a",), lambda one: None, "None"),
        (("a",), lambda one, other: 1, r"\(self, first\)"),
        (("a",), ee.total("b"), "'b'"),
        ((), ee.payoff(ee.MatrixGame([[1]], ["a"])), "belongs to one individual"),
    ],
)
def test_a_slip_in_the_participants_or_the_rate_names_the_class(mark, participants, rate, cure):
    with pytest.raises((TypeError, ValueError), match=cure) as caught:
        ee.Network([Agent("a", 1.0)], [encounter(mark, participants, rate, lambda *_: [])])
    assert "Meet" in str(caught.value)


@both_ways
def test_a_mutant_is_no_value_for_to(mark):
    meet = encounter(mark, (None, None), 1, lambda a, b, rng: [a, ee.changed(b, a, z=rng.random())])
    with pytest.raises(TypeError, match=r"Meet\.outcome passes a participant as to="):
        ee.simulate(ee.Network([Agent("a", 0.0)], [meet]), [2], until=ee.Events(50), seed=1)


def test_a_missing_part_is_named():
    class Bare(ee.Encounter):
        def outcome(self, rng):
            return []

    with pytest.raises(TypeError, match="Bare has no `participants`"):
        ee.Network(["a"], [Bare()])


@pytest.mark.parametrize("z", [1.0, 2.0], ids=["fixed", "new"])
def test_an_outcome_that_cheats_is_refused(z):
    own, calls = np.random.default_rng(1), itertools.count()
    for outcome in (
        lambda one, rng: [one, ee.child(one, z=z)] if own.random() < 0.999 else [],
        lambda one, rng: [ee.child(one, z=z)] * (next(calls) % 7),
    ):
        with pytest.raises(TypeError, match=r"is no formula, at line \d+"):
            after_one(ee.formula, ("a",), outcome)


@both_ways
@pytest.mark.parametrize("size", [3, 300])
@pytest.mark.parametrize("order", [1, 2])
def test_a_rate_that_turns_negative_for_a_mutant_stops_the_run_and_keeps_it(mark, size, order):
    size = size if mark is ee.formula else 3
    drift = encounter(
        mark, (None,), 1, lambda one, rng: [ee.changed(one, z=one.z - rng.random() / 5)], "Drift"
    )
    doomed = encounter(
        mark, (None,) * order, lambda *all: 1e-3 * all[-1].z, lambda *all: list(all[:-1])
    )
    simulation = ee.Simulation(ee.Network([Agent("a", 1.0)], [drift, doomed]), [size], seed=1)
    with pytest.raises((ee.SimulationError, ValueError), match=r"Meet") as caught:
        simulation.run(100)
    assert "-0." in str(caught.value) or "e-0" in str(caught.value)
    assert caught.value.partial.events == simulation.events > 4
    assert caught.value.partial.final_counts.sum() == size


@both_ways
@pytest.mark.parametrize("size", [3, 300])
def test_an_outcome_that_raises_midway_keeps_what_was_done(mark, size):
    def outcome(one, rng):
        if one.z > 1:
            raise ValueError("too far")
        return [ee.changed(one, z=one.z + rng.random() / 4)]

    network = ee.Network([Agent("a", 0.0)], [encounter(mark, (None,), 1, outcome)])
    simulation = ee.Simulation(network, [size], seed=1, individuals=True)
    with pytest.raises(ValueError, match="too far") as caught:
        simulation.run(100)
    kept = caught.value.partial
    assert kept.events == kept.mutations > 4
    assert len(kept.individuals.living) == kept.final_counts.sum() == size
    assert max(one.type.z for one in kept.individuals) > 1


@both_ways
def test_a_trait_that_is_not_a_number_stops_the_run(mark):
    with np.errstate(invalid="ignore"), pytest.raises(ee.SimulationError, match="nan"):
        after_one(mark, ("a",), lambda a, rng: [ee.child(a, z=np.log(-a.z - rng.random()))])
