import dataclasses
import math
import pickle

import attrs
import numpy as np
import pytest

import evoeco as ee
from oracles.gillespie import asked_channels, propensity

XY = ["X", "Y"]
GAME = ee.MatrixGame([[1, 0.5], [0.75, 0.25]], XY)
BUILT_IN = ee.Network(XY, [ee.Birth(0.6), ee.Death(0.5), ee.Competition(GAME, 100)])


def course(network, start=(20, 30)):
    return ee.simulate(network, start, until=ee.Events(300), times="events", seed=1)


def death_rates(network, counts):
    state = dict(zip(network.names, counts, strict=True))
    return [
        sum(
            propensity(channel, state)
            for channel in asked_channels(network)
            if channel.products.get(name, 0) < channel.reactants.get(name, 0)
        )
        for name in network.names
    ]


def test_three_player_death_rates():
    game = ee.TableGame({"A": [1, 0.5, 1], "B": [0.5, 1.25, 0.5]})
    network = ee.Network(["A", "B"], [ee.Death(0.1), ee.Competition(game, 10, selection=1)])
    assert death_rates(network, [3, 7]) == pytest.approx([1.52, 3.5])


def test_the_row_is_the_focal_player_whatever_the_order_of_the_types():
    network = ee.Network(["Y", "X"], [ee.Competition(GAME, 1, harm=lambda p: math.exp(-p))])
    assert death_rates(network, [1, 1]) == pytest.approx([math.exp(-0.75), math.exp(-0.5)])


def test_a_network_prints_as_its_reactions():
    assert "X -> 2 X at rate 0.6" in str(BUILT_IN)
    assert "X + Y -> Y at rate 0.02" in repr(BUILT_IN)
    assert "&lt;b&gt; -&gt; nothing" in ee.Network(["<b>"], [ee.Death(1)])._repr_html_()
    assert len(str(ee.Network(map(str, range(3000)), [ee.Death(1)])).splitlines()) < 20


def test_the_type_reaction_graph():
    graph = ee.Network(["A", "B"], [ee.Channel(["A", "A"], ["B"], 1)]).to_networkx()
    assert list(graph.edges(data="count")) == [("A", 0, 2), (0, "B", 1)]
    assert dict(graph.nodes(data="kind")) == {"A": "type", "B": "type", 0: "reaction"}


class Spelled(ee.Reaction):
    def channels(self, types):
        return BUILT_IN.channels()


class Bundle(ee.Reaction):
    def channels(self, types):
        yield from BUILT_IN.reactions


class Looked(ee.Game):
    players = 2
    calls = 0

    def payoff(self, focal, others):
        self.calls += 1
        return GAME.payoff(focal, others)


@pytest.mark.parametrize(
    "reactions",
    [
        [Spelled()],
        [Bundle()],
        BUILT_IN.channels(),
        [*BUILT_IN.reactions[:2], ee.Competition(Looked(), 100)],
    ],
)
def test_the_structure_of_the_rates_chooses_the_loop_and_not_the_class(reactions):
    network = ee.Network(XY, reactions)
    assert network.explain() == BUILT_IN.explain()
    assert np.array_equal(course(network).counts, course(BUILT_IN).counts)


def test_python_does_not_run_per_event():
    game = Looked()
    course(ee.Network(XY, [ee.Birth(1), ee.Competition(game, 100)]))
    assert game.calls == 4


def test_a_subclass_of_a_built_in_class_is_heard():
    class Doubled(ee.MatrixGame):
        def payoff(self, focal, others):
            return 2 * super().payoff(focal, others)

    class OnlyX(ee.Death):
        def channels(self, types):
            return super().channels(types[:1])

    doubled = ee.Network(XY, [ee.Competition(Doubled(GAME.payoffs, XY), 50)])
    assert course(doubled).times == pytest.approx(
        course(ee.Network(XY, BUILT_IN.reactions[2:])).times
    )
    assert course(ee.Network(XY, [OnlyX(1)])).final_counts.tolist() == [0, 30]


def test_types_may_share_a_strategy():
    types = [ee.Type("a", strategy="X"), ee.Type("b", strategy="X")]
    assert death_rates(ee.Network(types, [ee.Competition(GAME, 1)]), [2, 3]) == [8, 12]


def test_a_hundred_players():
    game = ee.TableGame({"A": np.ones(100), "B": np.ones(100)})
    network = ee.Network(["A", "B"], [ee.Birth(0.6), ee.Death(0.1), ee.Competition(game, 1e4)])
    sizes = ee.simulate(network, [5000, 5000], until=20, seed=1).total[100:]
    # The size n solves prod_k (n - k) / M = 0.5, for k = 1..99.
    assert sizes.mean() == pytest.approx(1e4 * 0.5 ** (1 / 99) + 50, abs=3)


def test_a_network_is_an_immutable_value_that_pickles():
    assert pickle.loads(pickle.dumps(BUILT_IN)) == BUILT_IN
    assert hash(BUILT_IN) == hash(ee.Network(XY, BUILT_IN.reactions))
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        BUILT_IN.types = ()
    local = ee.Network(XY, [ee.Birth(lambda type_: len(type_.name))])
    assert np.array_equal(course(pickle.loads(pickle.dumps(local))).times, course(local).times)


def test_changing_the_payoffs_afterwards_changes_no_game():
    payoffs = np.ones((2, 2))
    game = ee.MatrixGame(payoffs, XY)
    payoffs[0, 0] = 9
    assert game.payoffs[0, 0] == 1


def test_a_dataclass_can_be_a_game():
    @dataclasses.dataclass
    class Even(ee.Game):
        strategies: tuple
        players: int

        def payoff(self, focal, others):
            return 1

    assert death_rates(ee.Network(XY, [ee.Competition(Even(XY, 2), 1)]), [1, 2]) == [2, 4]


def test_an_ordinary_subclass_of_type_keeps_its_traits_in_a_pickle():
    class Sized(ee.Type):
        pass

    type_ = Sized("X")
    object.__setattr__(type_, "size", 3)
    assert pickle.loads(pickle.dumps(ee.Network([type_], []))).types[0].size == 3


@pytest.mark.parametrize("players", [2, 3])
def test_what_is_printed_and_exported_is_what_was_tabulated(players):
    level = 1.0

    class Shifting(ee.Game):
        def payoff(self, focal, others):
            return level + (focal.name == "A") + sum(other.name == "C" for other in others) / 3

    class Inflow(ee.Reaction):
        def channels(self, types):
            return [ee.Channel([], ["A"], level), ee.Death(lambda type_: level / 4)]

    Shifting.players = players
    network = ee.Network(
        ["A", "B", "C"],
        [
            Inflow(),
            ee.Competition(Shifting(), 8, types=["A", "C"]),
            ee.Competition(Shifting(), 8, selection=0.5, harm=lambda payoff: payoff**-level),
            ee.Replacement(Shifting(), selection=0.1),
        ],
    )
    asked, text, level = asked_channels(network), repr(network), 2.0
    counts = {"A": 5, "B": 7, "C": 4}
    assert repr(network) == text
    assert [propensity(one, counts) for one in network.channels()] == pytest.approx(
        [propensity(one, counts) for one in asked], rel=1e-14
    )
