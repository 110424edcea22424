"""Calls that mislead get one warning, and calls that could never end a quick refusal."""

import attrs
import pytest

import evoeco as ee

PAIR = ee.MatrixGame([[1, 1], [1, 1]], ["X", "Y"])
ECOLOGY = [ee.Death(0.1), ee.Competition(PAIR, 20, types=["X", "Y"])]
ALLELES = ee.Birth(1, mutation=ee.InfiniteAlleles(0.1))
MORAN = ee.Replacement(PAIR, mutation=ee.InfiniteAlleles(0))


def network(*reactions, types=("X", "Y"), schedule=()):
    return ee.Network(types, reactions, interventions=schedule)


def runs(model, start, until=3, **options):
    return ee.ensemble(model, start, until=until, replicates=40, seed=1, **options)


def returning(make):
    kind = type("Mine", (ee.Mutation,), {"mutate": lambda _, parent, __: make(parent)})
    return network(ee.Birth(1, mutation=kind(0.2)), *ECOLOGY)


class OnlyX(ee.Reaction):
    def channels(self, types):
        yield ee.Channel(["X"], [], 0.5)


RESOURCE = [ee.Channel([], ["R"], 50), ee.Birth({"X": 1, "Y": 1, "R": 0}), *ECOLOGY]
ARRIVAL = [ee.AddCounts({"Y": 1}, at=20)]
CASES = {
    "stops at time 0": [
        lambda: runs(network(ee.Birth(1), *ECOLOGY, schedule=ARRIVAL), [9, 0], ee.Fixation()),
        lambda: ee.simulate(network(ee.Channel([], ["Y"], 1)), [9, 0], until=ee.Loss("Y")),
        lambda: ee.simulate(network(ALLELES, *ECOLOGY), [9, 0], until=ee.Fixation()),
    ],
    "keeps 'X' from fixing": [
        lambda: runs(
            network(*RESOURCE, types=["X", "Y", "R"]), [5, 5, 99], ee.Loss("X", "Y")
        ).fixation_probability("X")
    ],
    "mutants escape": [
        lambda: runs(network(ALLELES, ee.Channel(["X"], [], 1)), [9, 0]),
        lambda: runs(network(ALLELES, OnlyX()), [9, 0]),
        lambda: runs(network(ALLELES, ee.Channel([], ["Y"], propensity=ee.count("X"))), [9, 0], 1),
    ],
    "watches each type by itself": [
        lambda: runs(network(ALLELES, *ECOLOGY), [18, 0], ee.Loss("X")),
        lambda: ee.simulate(network(ALLELES, *ECOLOGY), [18, 0], until=ee.Loss("X"), seed=1),
    ],
    "leaves its mutants alone": [
        lambda: runs(network(ALLELES, schedule=[ee.SetCounts({"X": 0}, at=1)]), [9, 0])
    ],
    "does not replace anyone": [
        lambda: runs(network(MORAN), [10, 0], mutants=["X"]),
        lambda: ee.Simulation(network(MORAN), [10, 0]).add_mutant("X"),
    ],
    "returned the network's type 'Y'": [lambda: runs(returning(lambda _: ee.Type("Y")), [9, 0])],
    "the strategy 'Y'": [
        lambda: runs(returning(lambda one: attrs.evolve(one, strategy="Y")), [9, 0])
    ],
    "step=1 is long": [
        lambda: runs(network(ee.Birth(1.1), ee.Death(1)), [5, 0], 5, method="sde", step=1),
        lambda: runs(network(ee.Birth(1), *ECOLOGY), [18, 0], 5, method="sde", step=1),
    ],
    "get no parent": [
        lambda: ee.simulate(
            network(ee.Channel(["S", "I"], ["E", "I"], 1), types=["S", "E", "I"]),
            [5, 0, 1],
            until=1,
            individuals=True,
        )
    ],
    "never in this network": [lambda: runs(network(ee.Death(1)), [5, 5], observer=print)],
}


@pytest.mark.parametrize(("words", "call"), [(k, call) for k in CASES for call in CASES[k]])
def test_a_misleading_call_gets_one_warning_at_the_users_line(words, call):
    with pytest.warns(ee.ModelWarning, match=words) as caught:
        call()
    assert [one.filename for one in caught] == [__file__]


MUTATING = network(ee.Replacement(PAIR, mutation=ee.UniformMutation(0.1)))
CYCLING = network(ee.Channel(["X"], ["Y"], 1), ee.Channel(["Y"], ["X"], 1))
TWITCHING = network(ee.Death(1), schedule=[ee.SetCounts({"X": 5}, every=1e-12)])


@pytest.mark.parametrize(
    ("words", "call"),
    [
        ("never be met", lambda: runs(MUTATING, [5, 5], ee.Extinction())),
        ("never be met", lambda: ee.Simulation(CYCLING, [5, 5]).run(ee.Size(11))),
        ("every=1e-12", lambda: ee.simulate(TWITCHING, [5, 5], until=1)),
        ("every=1e-12", lambda: ee.simulate(TWITCHING, [5, 5], until=1, method="sde")),
        ("too short", lambda: runs(CYCLING, [5, 5], method="sde", step=1e-15)),
        (
            "max_size=3,000,000",
            lambda: ee.simulate(network(ee.Birth(1)), [5, 5], until=99, times="events"),
        ),
        (
            "at most 20,000 types",
            lambda: network(
                ee.Birth(1, mutation=ee.UniformMutation(0.1)), types=[str(k) for k in range(50_000)]
            ),
        ),
    ],
)
def test_what_is_past_a_limit_is_refused_by_name(words, call):
    with pytest.raises((ValueError, ee.SimulationError), match=words):
        call()


def test_a_size_to_stop_at_lifts_the_default_limit():
    bursts, until = network(ee.Channel([], {"X": 10**7}, 1)), ee.Size(2 * 10**8)
    assert ee.simulate(bursts, [0, 0], until=until).reason == "size"
    assert ee.Simulation(bursts, [0, 0]).run(until).reason == "size"
