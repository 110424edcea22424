import pickle

import attrs
import numpy as np
import pytest

import evoeco as ee
from evoeco.results.fingerprint import difference, digest, fingerprint
from support.saved import Finch, finches, rivals


class Walk(ee.Mutation):
    def __init__(self, steps):
        super().__init__(0.1)
        self._steps = steps
        self._cache = {}

    def mutate(self, parent, rng):
        self._cache[parent.name] = 1
        return parent


@attrs.frozen
class Sparrow(ee.Type):
    beak: float
    song: tuple[int, ...] = ()


def single(type_="A", *reactions, **options):
    return ee.Network([type_], reactions, **options)


def decay(power):
    return single("A", ee.Channel(["A"], [], propensity=ee.count("A") ** power))


def walking(steps):
    return single("A", ee.Birth(1, mutation=Walk(steps)))


@pytest.mark.parametrize(
    ("first", "second", "part"),
    [
        (single(Finch("A", 1.0)), single(Sparrow("A", 1.0)), "types"),
        (single(Finch("A", 1.0)), single(Finch("A", 1.5)), "types"),
        (single("A"), single(ee.Type("A", strategy="B")), "types"),
        (finches(), finches(spread=0.06), "reactions"),
        (rivals(), rivals(payoff=np.nextafter(0.75, 1)), "reactions"),
        (decay(2), decay(3), "reactions"),
        (walking([1, 2]), walking([1, 3]), "reactions"),
        (single(), single(interventions=[ee.Bottleneck(0.5, every=1)]), "interventions"),
        (single("A", ee.Birth(lambda _: 1)), single("A", ee.Birth(lambda _: 2)), "tables"),
    ],
)
def test_another_network_is_told_apart(first, second, part):
    assert difference(first, fingerprint(first)) is None
    assert difference(second, fingerprint(first)) == part


def test_spelling_travel_and_use_change_nothing():
    assert fingerprint(single(Finch("A", 1))) == fingerprint(single(Finch("A", np.float64(1))))
    assert fingerprint(pickle.loads(pickle.dumps(finches()))) == fingerprint(finches())
    used = walking([1])
    assert ee.simulate(used, [5], until=ee.Mutations(2), seed=1).mutations == 2
    assert fingerprint(used) == fingerprint(walking([1]))


def test_a_long_formula_needs_no_deep_recursion():
    long = sum((ee.count("A") * k for k in range(2000)), ee.count("A"))
    assert digest(long) != digest(long + 1)


def test_code_is_compared_with_the_constants_that_it_reads():
    def reading(name, calls):
        return lambda runs: (calls.append(1), runs.mean_count(name))

    assert digest(reading("X", []), code=True) == digest(reading("X", [1]), code=True)
    assert digest(reading("X", []), code=True) != digest(reading("Y", []), code=True)
    assert digest(lambda x: x + 1, code=True) != digest(lambda x: x - 1, code=True)


def test_code_reads_globals_in_its_comprehensions_too():
    source = "lambda runs: [runs[name] * FACTOR for name in 'XY']"
    first, same, other = (eval(source, {"FACTOR": factor}) for factor in (1, 1, 2))
    assert digest(first, code=True) == digest(same, code=True) != digest(other, code=True)
