import collections
import shutil

import attrs
import h5py
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import evoeco as ee
from builders.saved import Finch, assert_same, census, finches, python, rivals
from evoeco.storage import netcdf


class Drifting(ee.HeritableGame):
    players = 2

    def payoff(self, focal, others):
        return 1.0

    def inherit(self, payoffs, rng):
        return payoffs * rng.lognormal(0, 0.1, len(payoffs))


def drifting():
    birth = ee.Birth(1, mutation=ee.InfiniteAlleles(0.1))
    thinning = ee.Bottleneck(0.7, every=1.5)
    return ee.Network(["A"], [birth, ee.Competition(Drifting(), 30)], interventions=[thinning])


def partly_crowded():
    birth = ee.Birth(1, mutation=ee.InfiniteAlleles(0.1))
    crowding = ee.Competition(Drifting(), 30, types=["A"])
    return ee.Network(["B", "A"], [birth, ee.Death({"B": 1, "A": 0}), crowding])


def mutating(change):
    class Change(ee.Mutation):
        def mutate(self, parent, rng):
            return change(parent)

    return ee.Network([Finch("finch", 1.0)], [ee.Birth(1, mutation=Change(1.0))])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "checkpoint.nc"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    simulation = ee.Simulation(finches(), [20], seed=1)
    simulation.run(3)
    simulation.save(path := tmp_path_factory.mktemp("original") / "checkpoint.nc")
    return path


@pytest.fixture
def saved(original, path):
    return shutil.copy(original, path)


@pytest.mark.filterwarnings("ignore:observer= is called")
@settings(max_examples=settings().max_examples // 15)
@example(build=drifting, pause=ee.Time(4), times="events", individuals="ancestors", seed=1)
@example(build=partly_crowded, pause=ee.Events(90), times=None, individuals=True, seed=1)
@example(build=lambda: finches(players=3), pause=ee.Time(5), times=[7], individuals=False, seed=1)
@given(
    build=st.sampled_from([rivals, finches, drifting, lambda: finches(players=3), partly_crowded]),
    pause=st.floats(0, 6).map(ee.Time) | st.integers(0, 100).map(ee.Events),
    times=st.sampled_from([None, "events", [0, 1, 7, 9]]),
    individuals=st.sampled_from([False, True, "ancestors"]),
    seed=st.integers(0, 2**70),
)
def test_a_checkpoint_continues_bit_for_bit(
    tmp_path_factory, build, pause, times, individuals, seed
):
    path, network = tmp_path_factory.getbasetemp() / "continued.nc", build()
    options = {"seed": seed, "times": times, "individuals": individuals, "observer": census}
    simulation = ee.Simulation(network, [10] * len(network.types), replicate=2, **options)
    simulation.run(pause | 6)
    simulation.rng.random()
    simulation.save(path)
    loaded = ee.Simulation.load(path, build(), observer=census)
    assert loaded.rng.random() == simulation.rng.random()
    assert_same(loaded.run(8), simulation.run(8))


CONTINUE = """
import sys
import evoeco as ee
from builders.saved import finches
ee.Simulation.load(sys.argv[1], finches()).run(20).save(sys.argv[2])
"""


def test_another_process_continues_with_mutants_and_individuals(path, tmp_path):
    simulation = ee.Simulation(finches(), [20], seed=5, individuals=True)
    assert simulation.run(10).mutations > 5
    simulation.save(path)
    assert not python(CONTINUE, path, tmp_path / "run.nc").stderr
    unbroken = ee.simulate(finches(), [20], until=20, seed=5, individuals=True)
    assert unbroken.mutations > simulation.mutations
    assert_same(ee.load(tmp_path / "run.nc"), unbroken)


def test_another_network_is_refused(saved):
    for network in finches(spread=0.06), rivals():
        with pytest.raises(ValueError, match="another network"):
            ee.Simulation.load(saved, network)
    with pytest.raises(TypeError, match="network must be"):
        ee.Simulation.load(saved, finches)


def test_a_changed_checkpoint_never_reaches_the_compiled_code(saved):
    with h5py.File(saved, "r+") as file:
        file["state_ids"][0] = 10**6
    with pytest.raises(ValueError, match="checksum"):
        ee.Simulation.load(saved, finches())


def test_a_newer_engine_is_refused(saved):
    kind, content = netcdf.read(saved)
    content.attributes["engine_version"] += 1
    netcdf.write(saved, kind, content)
    with pytest.raises(ValueError, match="newer evoeco"):
        ee.Simulation.load(saved, finches())


def test_each_loader_points_to_the_other(saved):
    with pytest.raises(ValueError, match="Simulation.load"):
        ee.load(saved)
    ee.simulate(rivals(), [1, 1], until=0).save(saved)
    with pytest.raises(ValueError, match="ee.load"):
        ee.Simulation.load(saved, finches())


@attrs.frozen
class Warbler(ee.Type):
    pass


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda parent: attrs.evolve(parent, song=print), "not plain data"),
        (lambda parent: attrs.evolve(parent, song=collections.Counter()), "class Counter"),
        (lambda parent: Warbler("warbler"), "class Warbler"),
    ],
)
def test_a_mutant_that_could_not_be_rebuilt_is_refused_when_saving(saved, change, words):
    before, simulation = saved.read_bytes(), ee.Simulation(mutating(change), [1], seed=1)
    simulation.run(ee.Mutations(1))
    with pytest.raises(TypeError, match=words):
        simulation.save(saved)
    assert saved.read_bytes() == before
