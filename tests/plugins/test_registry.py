import functools
import pickle

import pytest

import evoeco as ee


class Arrivals(ee.Reaction):
    def channels(self, types):
        return [ee.Channel({}, {one: 1}, rate=1) for one in types]


def island(*, start: int = 3) -> ee.Scenario:
    return ee.Scenario(ee.Network(["A"], [Arrivals()]), {"A": start}, 1)


@pytest.fixture
def plugin():
    plugin = ee.Plugin("isles", reactions=[Arrivals], models=[island])
    ee.plugins.register(plugin)
    yield plugin
    ee.plugins.unregister("isles")


def test_the_papers_plugins_are_found():
    assert {"dilemmas", "moran", "mutants", "pairwise"} <= set(ee.plugins.available())
    assert ee.plugins.failures() == {}


def test_a_registered_plugin_is_available_with_its_items(plugin):
    assert ee.plugins.available()["isles"] is plugin
    assert plugin.items == {"isles.Arrivals": Arrivals, "isles.island": island}


def test_a_duplicate_plugin_is_refused_and_changes_nothing(plugin):
    for again in plugin, ee.Plugin("isles"):
        with pytest.raises(ValueError, match="duplicate plugin 'isles'"):
            ee.plugins.register(again)
    assert ee.plugins.available()["isles"] is plugin


def test_replace_takes_the_place_of_a_registered_plugin_only(plugin):
    newer = ee.Plugin("isles")
    ee.plugins.register(newer, replace=True)
    assert ee.plugins.available()["isles"] is newer
    with pytest.raises(ValueError, match="duplicate plugin 'pairwise'"):
        ee.plugins.register(ee.Plugin("pairwise"), replace=True)


def test_unregister():
    ee.plugins.register(ee.Plugin("brief"))
    ee.plugins.unregister("brief")
    assert "brief" not in ee.plugins.available()
    with pytest.raises(ValueError, match="'brief'"):
        ee.plugins.unregister("brief")


@pytest.mark.parametrize(
    ("name", "items", "message"),
    [
        ("a.b", {}, "letters, digits"),
        ("", {}, "empty"),
        ("a", {"models": [island], "figures": [island]}, "duplicate name 'a.island'"),
        ("a", {"models": island}, "must be a list"),
        ("a", {"models": [lambda: None]}, "named functions"),
        ("a", {"models": [functools.partial(island)]}, "named functions"),
        ("a", {"models": [abs]}, "positional-only"),
        ("a", {"games": [Arrivals]}, "subclasses of ee.Game"),
        ("a", {"reactions": [Arrivals()]}, "pass its class"),
        ("a", {"mutations": [int]}, "subclasses of ee.Mutation"),
    ],
)
def test_a_bad_plugin_is_refused(name, items, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ee.Plugin(name, **items)


@pytest.mark.parametrize(
    ("initial", "until", "mutants", "message"),
    [
        ({"B": 1}, 1, (), "unknown type 'B' in initial"),
        ([-1], 1, (), "0 or more"),
        ([1], ee.Loss("B"), (), "unknown type 'B' in until"),
        ([1], None, (), "until must be"),
        ([1], 1, ["B"], "unknown type 'B' in mutants"),
        ([1], 1, "A", "must be a list"),
    ],
)
def test_a_bad_scenario_is_refused(initial, until, mutants, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ee.Scenario(island().network, initial, until, mutants=mutants)


def test_a_scenario_pickles():
    scenario = ee.Scenario(ee.Network(["A"], [ee.Death(1)]), {"A": 2}, ee.Extinction())
    assert pickle.loads(pickle.dumps(scenario)) == scenario
