"""What users write in their own classes and values is honoured, or is reported."""
# ruff: noqa: B023

import dataclasses

import attrs
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import evoeco as ee
import evoeco_dilemmas
from oracles.agreement import assert_estimates

ONE = ee.MatrixGame([[1]], ["X"])


@attrs.frozen
class Z(ee.Type):
    z: object = 0.0


class Step(ee.Mutation):
    def mutate(self, parent, rng):
        return attrs.evolve(parent, z=parent.z + rng.normal(0, 0.1))


def capacity(network):
    return ee.theory.ode(network, [50], until=60).final_counts.sum()


def test_a_loops_variable_does_not_reach_a_network_that_is_built():
    networks = []
    for d in (0.1, 0.8):
        births = ee.Birth(1, mutation=ee.InfiniteAlleles(0))
        networks.append(
            ee.Network(["X"], [births, ee.Death(lambda _: d), ee.Competition(ONE, 500)])
        )
    runs = ee.ensemble(networks[0], [450], until=5, replicates=300, seed=1)
    assert_estimates(runs.mean_count("X"), 449.9)


@pytest.mark.parametrize("edited", ["rate", "width", "step", "probability", "reaction"])
def test_an_edit_that_mutants_would_feel_is_named(edited):
    values = {"rate": 0.1}

    class Niche(ee.Game):
        players = 2

        def payoff(self, focal, others):
            return np.exp((focal.z - others[0].z) ** 2 / self.width)

    class Stride(ee.Mutation):
        def mutate(self, parent, rng):
            return attrs.evolve(parent, z=parent.z + rng.normal(0, step))

    class Hazard(ee.Reaction):
        def channels(self, types):
            return [ee.Channel([one], [], hazard()) for one in types]

    game, step, mutation = Niche(), 0.1, Stride(0.1)
    game.width, hazard = 1.0, (0.1).__float__
    deaths = ee.Death(lambda _: values["rate"])
    births = ee.Birth(1, mutation=mutation)
    network = ee.Network([Z("X")], [births, deaths, ee.Competition(game, 20), Hazard()])
    runs = ee.ensemble(network, [10], until=1, replicates=2, seed=1)
    if edited == "rate":
        values["rate"] = 0.5
    elif edited == "width":
        game.width = 2.0
    elif edited == "step":
        step = 0.2
    elif edited == "probability":
        mutation.probability = 0.5
    else:
        hazard = (0.3).__float__
    named = {"rate": "lambda", "width": "Niche", "reaction": "Hazard"}.get(edited, "Stride")
    for call in (lambda: ee.simulate(network, [10], until=1), lambda: runs.replay(0)):
        with pytest.warns(ee.ModelWarning, match=named) as caught:
            call()
        assert [one.filename for one in caught] == [__file__]


@pytest.mark.parametrize("genome", [np.zeros(3), [0.0, 0.0], {"a": [0.0]}])
def test_a_mutation_in_place_leaves_the_parent_alone(genome):
    class InPlace(ee.Mutation):
        def mutate(self, parent, rng):
            (parent.z["a"] if isinstance(parent.z, dict) else parent.z)[0] += rng.random()
            return parent

    before = repr(genome)
    network = ee.Network([Z("X", genome)], [ee.Birth(1, mutation=InPlace(0.5))])
    runs = [ee.simulate(network, [5], until=ee.Mutations(9), seed=1) for _ in range(2)]
    assert repr(genome) == before
    assert repr(runs[0].types) == repr(runs[1].types)
    assert len({repr(one.z) for one in runs[0].types}) == 10


def test_an_observer_may_reuse_what_it_returns():
    note = {}

    def observer(snapshot):
        note["k"] = snapshot.mutations
        return note

    network = ee.Network([Z("X")], [ee.Birth(1, mutation=Step(0.5))])
    run = ee.simulate(network, [5], until=ee.Mutations(3), seed=1, observer=observer)
    assert [one["k"] for one in run.observations] == [0, 1, 2]


class Mild(ee.Competition):
    def harm(self, payoff):
        return 0.5 / payoff


@attrs.frozen
class MildWithSlots(ee.Competition):
    share: float = 0.5

    def harm(self, payoff):
        return self.share / payoff


class Selected(ee.Competition):
    selection = 1.0


class SelectedByProperty(ee.Competition):
    @property
    def selection(self):
        return 1.0


class Grandchild(Mild):
    def __init__(self, game, scale):
        super().__init__(game, scale)
        self.note = "mine"


@pytest.mark.parametrize("kind", [Mild, MildWithSlots, Selected, SelectedByProperty, Grandchild])
def test_an_override_of_a_field_is_honoured(kind):
    assert capacity(ee.Network(["X"], [ee.Birth(1), kind(ONE, 100)])) == pytest.approx(200)


def test_a_types_subclass_may_fix_its_strategy():
    class Dove(ee.Type):
        strategy = "dove"

    assert Dove("Paloma").strategy == "dove"


def test_an_override_that_cannot_count_is_reported():
    class Fertile(ee.Birth):
        def rate(self, one):
            return 2

    with pytest.warns(ee.ModelWarning, match="Fertile defines rate"):
        Fertile(1)
    with pytest.warns(ee.ModelWarning, match="Mine.mutate is never called"):
        type("Mine", (ee.UniformMutation,), {"mutate": lambda *_: None})
    with pytest.warns(ee.ModelWarning, match="HeritableGame"):
        type("Mine", (ee.Game,), {"inherit": lambda *_: None})


@pytest.mark.parametrize("players", [2, 3])
def test_a_subclass_that_passes_on_the_channels_keeps_inherited_payoffs(players):
    class Doubling(ee.HeritableGame):
        def payoff(self, focal, others):
            return 1.0

        def inherit(self, payoffs, rng):
            return 2 * payoffs

    class Same(ee.Competition):
        def channels(self, types):
            yield from super().channels(types)

    game, births = Doubling(), ee.Birth(1, mutation=ee.InfiniteAlleles(0))
    game.players = players
    means = [
        ee.ensemble(
            ee.Network(["X"], [births, kind(game, 6)]),
            [1],
            until=4,
            mutants=["X"],
            replicates=400,
            seed=1,
        ).mean_count("X.1")
        for kind in (ee.Competition, Same)
    ]
    assert abs(means[0].value - means[1].value) < 4 * np.hypot(*(one.stderr for one in means))
    assert means[1].value > 4


def test_channels_with_cannot_change_the_model():
    class Crowding(ee.Reaction):
        def channels(self, types):
            return [self.of(one, types) for one in types]

        def channels_with(self, newcomer, types):
            return [self.of(newcomer, types)]

        def of(self, one, types):
            return ee.Channel([one], [], propensity=ee.count(one) * sum(map(ee.count, types)) / 100)

    network = ee.Network(["X"], [ee.Birth(1, mutation=ee.InfiniteAlleles(0.02)), Crowding()])
    with pytest.warns(ee.ModelWarning, match="Crowding.channels_with"):
        run = ee.simulate(network, [100], until=30, seed=1)
    assert run.total.max() < 150


@pytest.mark.parametrize(
    "call",
    [
        lambda: ee.simulate(ee.Network([Z("X")], []), {Z("X", 7): 1}, until=1),
        lambda: ee.Network([Z("X")], [ee.Channel(["X"], [Z("X", 0.5), "X"], 1)]),
        lambda: ee.Network([Z("X")], [], interventions=[ee.AddCounts({Z("X", 1): 1}, at=1)]),
        lambda: ee.Simulation(ee.Network([Z("X")], []), [1]).set_counts({Z("X", (1, 2)): 2}),
    ],
)
def test_dropped_traits_are_reported(call):
    with pytest.warns(ee.ModelWarning, match="traits are dropped"):
        call()


def test_labels_that_are_the_names_are_followed():
    names, table = ["hawk", "dove"], [[0.2, 0.8], [0.4, 0.6]]
    frame = pd.DataFrame(table, names, names).sort_index().sort_index(axis=1)
    for labelled in (frame, xr.DataArray(frame), frame.loc[names]):
        assert ee.MatrixGame(labelled, names).payoffs.tolist() == table
        assert ee.MatrixMutation(labelled, names).matrix.tolist() == table
    assert ee.MatrixMutation(frame).types == ("dove", "hawk")
    game = ee.TableGame({name: frame.loc[name] for name in names})
    assert game.payoffs["hawk"]["dove",] == 0.8
    start = xr.DataArray([1, 2], coords={"type": ["dove", "hawk"]})
    assert ee.Simulation(ee.Network(names, []), start).counts == {"hawk": 2, "dove": 1}
    with pytest.warns(ee.ModelWarning, match="read by position"):
        ee.MatrixGame(frame, ["H", "D"])


def test_comparing_a_type_with_its_name_is_reported():
    for one in (ee.Type("fox"), Z("fox")):
        assert one != "hare"
        with pytest.warns(ee.ModelWarning, match=r"\.name"):
            assert one != "fox"


@pytest.mark.parametrize("base", [ee.Type, ee.Mutation, evoeco_dilemmas.Snowdrift, ee.Birth])
def test_a_dataclass_that_would_not_work_is_told_what_to_write(base):
    with pytest.raises(TypeError, match="@attrs.frozen"):

        @dataclasses.dataclass(frozen=True)
        class Mine(base):
            extra: float = 1.0


def test_a_plain_init_works_or_is_told_what_to_write():
    class Labelled(ee.MatrixGame):
        def __init__(self, label):
            self.label = label
            super().__init__([[1]], ["X"])

    assert Labelled("mine").label == "mine"
    with pytest.raises(TypeError, match="@attrs.frozen"):

        class Bird(ee.Type):
            def __init__(self, name, beak):
                super().__init__(name)
                self.beak = beak
