"""Each mistake is refused before the run, in words that name it."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import evoeco as ee

XY = ["X", "Y"]
GAME = ee.MatrixGame([[1, 0.5], [0.75, 0.25]], XY)
NETWORK = ee.Network(XY, [ee.Birth(0.6), ee.Death(0.5), ee.Competition(GAME, 100)])


class Constant(ee.Game):
    def __init__(self, players, value=1.0):
        self.players, self.value = players, value

    def payoff(self, focal, others):
        return self.value


class Returning(ee.Reaction):
    def __init__(self, what):
        self.what = what

    def channels(self, types):
        return [self] if self.what == "itself" else self.what


def built(*reactions, types=XY, **options):
    return ee.Network(types, reactions, **options)


def run(initial=(1, 9), until=1, **options):
    return ee.simulate(NETWORK, initial, until=until, **options)


MISTAKES = {
    "Birth rate.*zero or more.*-1": lambda: ee.Birth(-1),
    "Death rate.*finite.*nan": lambda: ee.Death(math.nan),
    "rate.*finite.*inf": lambda: ee.Channel(["X"], [], math.inf),
    "Birth rate must be a number.*'fast'": lambda: ee.Birth("fast"),
    "is a list.*mapping": lambda: ee.Birth([1, 2]),
    "rate of 'Y' is missing": lambda: built(ee.Birth({"X": 1})),
    "unknown type 'x'.*did you mean 'X'": lambda: built(ee.Death({"x": 1, "X": 1, "Y": 1})),
    "Death rate of 'X'.*-2": lambda: built(ee.Death(lambda _: -2)),
    "payoff 0 of 'X' against 'Y'.*selection=": lambda: built(
        ee.Competition(ee.MatrixGame([[1, 0], [1, 1]], XY), 10)
    ),
    "becomes -1; weaken selection": lambda: built(ee.Competition(Constant(3, -2), 10, selection=1)),
    "no valid death rate": lambda: built(ee.Competition(GAME, 10, harm=lambda p: p - 1)),
    "payoff of 'X' against 'X'.*finite": lambda: built(ee.Competition(Constant(2, math.nan), 10)),
    "payoff of 'X' against 2 x 'X'.*None": lambda: built(ee.Competition(Constant(3, None), 10)),
    "scale must be above zero": lambda: ee.Competition(GAME, 0),
    "scale=2e-311.*overflow": lambda: built(ee.Competition(GAME, 2e-311)),
    "game must be an ee.Game": lambda: ee.Competition([[1]], 1),
    "players must be 2 or more": lambda: ee.Competition(Constant(1), 1),
    "fitness -1.*exponential": lambda: built(ee.Replacement(Constant(2, -2))),
    "rule 'fermy'.*'fermi'": lambda: ee.Replacement(GAME, rule="fermy"),
    "too few for a game of 5": lambda: ee.simulate(
        built(ee.Replacement(Constant(5), rule="fermi")), [2, 2], until=1
    ),
    r"ragged.*\[2, 1\]": lambda: ee.MatrixGame([[1, 2], [3]], XY),
    "square": lambda: ee.MatrixGame([[1, 2]], XY),
    "2 rows but strategies has 1": lambda: ee.MatrixGame(np.eye(2), ["X"]),
    "payoffs is ragged": lambda: ee.TableGame({"X": [1, 2, 3], "Y": [1, 2]}),
    "lacks the co-players": lambda: ee.TableGame({"X": {("X", "X"): 1}, "Y": [1, 2, 3]}),
    "order must not matter": lambda: ee.TableGame({"X": {("X", "Y"): 1, ("Y", "X"): 2}, "Y": [1]}),
    "duplicate name 'X' in types": lambda: built(types=["X", ee.Type("X")]),
    "duplicate name 'X' in strategies": lambda: ee.MatrixGame(np.eye(2), ["X", "X"]),
    "must not be empty": lambda: ee.Type(""),
    "types must be a list": lambda: built(types="XY"),
    "unknown strategy 'Yy'.*did you mean 'Y'": lambda: built(ee.Competition(GAME, 1), types=["Yy"]),
    "unknown type 'Z' in the channel": lambda: built(
        ee.Channel({}, ["X"], propensity=ee.count("Z"))
    ),
    "either rate=.*or propensity=": lambda: ee.Channel(["X"], []),
    "unknown parent": lambda: ee.Channel(["X"], ["Y"], 1, parent="Y"),
    "mutation= needs newborns": lambda: ee.Channel(["X"], [], 1, mutation=ee.InfiniteAlleles(0)),
    "probability must lie between": lambda: ee.InfiniteAlleles(1.5),
    "mutation must be an ee.Mutation": lambda: ee.Birth(1, mutation=0.1),
    "add up to 1": lambda: ee.MatrixMutation([[0, 0.1], [0.1, 0]]),
    "must be an ee.Reaction.*call the class": lambda: built(ee.Birth),
    "Returning.channels must return": lambda: built(Returning(None)),
    "keeps returning": lambda: built(Returning("itself")),
    "pass it as interventions": lambda: built(ee.Bottleneck(0.5, at=1)),
    "needs a time at=": lambda: ee.Bottleneck(0.5),
    "count of 'X' in initial must be 0 or more": lambda: run({"X": -1}),
    "whole number, got 2.5; round": lambda: run({"X": 2.5}),
    "3 counts for 2 types": lambda: run([1, 2, 3]),
    "unknown type 'Xx' in initial; did you mean 'X'": lambda: run({"Xx": 1}),
    "1.0 follows 2.0; sort": lambda: run(times=[0, 2, 1]),
    "times 'event'.*'events'": lambda: run(times="event"),
    "until must be a time": lambda: run(until=ee.Fixation),
    "time in until must be zero or more": lambda: run(until=-1),
    "unknown type 'Z' in until": lambda: run(until=ee.Loss("Z")),
    "never be met": lambda: run(until=ee.Mutations(1)),
    "nothing in this network mutates": lambda: ee.simulate(
        ee.Network(["X"], [ee.Birth(1, mutation=ee.InfiniteAlleles(0))]), [1], until=ee.Mutations(1)
    ),
    r"with \|": lambda: ee.Fixation() or ee.Time(1),
    "seed must be": lambda: run(seed=1.5),
    "is for method='sde'": lambda: run(step=0.1),
    "replicates must be 1 or more": lambda: ee.ensemble(NETWORK, [1, 1], until=1, replicates=0),
    "need .* GB": lambda: ee.ensemble(NETWORK, [1, 1], until=1, replicates=10**13),
    "at most 10,000 living types, but there are 10,001": lambda: built(
        ee.Competition(Constant(2), 1), types=map(str, range(10_001))
    ),
    "table of [0-9,]{12,} entries": lambda: built(
        ee.Competition(Constant(50), 1), types=list("abcdefghij")
    ),
    "at most 100 players, but players is 101": lambda: built(ee.Competition(Constant(101), 1)),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_refused_by_name(message):
    with pytest.raises((ValueError, TypeError), match=message):
        MISTAKES[message]()


def test_whole_floats_and_numpy_integers_are_counts():
    assert run({"X": 10.0, ee.Type("Y"): np.int8(3)}, until=0).counts.tolist() == [[10, 3]]


ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["X", "Y", "", "1"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from([*XY, 1]), inner),
    max_leaves=5,
)
PLACES = [
    lambda value: built(ee.Birth(value)),
    lambda value: built(ee.Channel(value, ["X"], 1)),
    lambda value: built(ee.Channel(["X"], value, 1)),
    lambda value: built(ee.Channel({}, ["X"], propensity=value)),
    lambda value: built(ee.Competition(ee.MatrixGame(value, XY), 10)),
    lambda value: built(ee.Competition(ee.TableGame(value), 10)),
    lambda value: built(ee.Competition(GAME, value)),
    lambda value: built(ee.Competition(GAME, 10, selection=value)),
    lambda value: built(ee.Replacement(GAME, selection=value, rule="fermi")),
    lambda value: built(ee.Birth(1, mutation=ee.MatrixMutation(value))),
    lambda value: built(interventions=[ee.SetCounts(value, at=0)]),
    lambda value: built(types=value),
    lambda value: run(value, until=ee.Events(3)),
    lambda value: run(until=ee.Events(3) | value),
    lambda value: run(until=ee.Events(3) | ee.Fixation(groups=value)),
    lambda value: run(times=value),
    lambda value: run(seed=value),
    lambda value: run(individuals=value),
]


@pytest.mark.parametrize("place", PLACES)
@given(value=ANYTHING)
def test_any_argument_gives_a_run_or_a_worded_refusal(place, value):
    try:
        result = place(value)
        if isinstance(result, ee.Network):
            result = ee.simulate(result, [2] * len(result.types), until=ee.Events(3), seed=1)
    except (ValueError, TypeError, ee.SimulationError) as error:
        assert any(word in str(error) for word in ("must", ";", "needs")), repr(error)
    else:
        assert (result.counts >= 0).all()
        assert np.isfinite(result.times).all()
