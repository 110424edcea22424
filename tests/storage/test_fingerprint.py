import pickle

import attrs
import numpy as np
import pytest

import evoeco as ee
from builders.saved import Finch, finches, rivals
from evoeco.model.tabulation import from_channels
from evoeco.storage.fingerprint import difference, fingerprint
from evoeco.storage.hashing import digest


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


def contest(**options):
    game = ee.MatrixGame([[1, 1], [1, 1]], ["A", "B"])
    return ee.Network(["A", "B"], [ee.Competition(game, 10, **options)])


def scripted(*reactions):
    class Scripted(ee.Reaction):
        def channels(self, types):
            return reactions

    return single("A", Scripted())


def paying(payoff, players):
    game = type("Flat", (ee.Game,), {"players": players, "payoff": lambda *_: payoff})
    return single("A", ee.Competition(game(), 10))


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
        (contest(), contest(self_interaction=True), "reactions"),
        (contest(), contest(types=["A"]), "reactions"),
        (contest(types=["B"]), contest(types=["A"]), "reactions"),
        (contest(harm=lambda _: 1), contest(harm=lambda _: 2), "tables"),
        (paying(1, 2), paying(2, 2), "tables"),
        (paying(1, 3), paying(2, 3), "tables"),
        (scripted(ee.Birth(1)), scripted(ee.Death(1)), "tables"),
        (scripted(ee.Channel([], ["A"], 1)), scripted(ee.Channel([], ["A"], 2)), "tables"),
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


def test_types_of_a_competition_count_by_name():
    assert fingerprint(contest(types=["A"])) == fingerprint(contest(types=(ee.Type("A"),)))


def test_the_engines_choice_of_form_changes_nothing(monkeypatch):
    factored = single("A", ee.Channel(["A"], [], 1))
    monkeypatch.setattr(from_channels, "_LEAST_DENSITY", 2)
    general = single("A", ee.Channel(["A"], [], 1))
    assert factored.explain() != general.explain()
    assert fingerprint(factored) == fingerprint(general)


@pytest.mark.parametrize(
    ("module", "default", "accepted"),
    [
        ("evoeco.model.birth_death", 1.5, True),
        ("evoeco_birds", None, True),
        ("evoeco_birds", 1.5, False),
        ("__main__", None, False),
    ],
)
def test_a_later_release_may_add_an_option(module, default, accepted):
    def subclass(**fields):
        base = attrs.frozen(type("Base", (), {"__module__": module, **fields}))
        return attrs.make_class("Mine", {"beak": attrs.field(default=1)}, (base,))

    today, later = subclass(), subclass(option=attrs.field(default=default))
    assert (digest(later()) == digest(today())) == accepted
    assert digest(later(option=2)) != digest(today())


def test_a_long_formula_needs_no_deep_recursion():
    long = sum((ee.count("A") * k for k in range(2000)), ee.count("A"))
    assert digest(long) != digest(long + 1)
