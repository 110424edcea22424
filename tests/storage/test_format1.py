"""Every version must open the files of format 1. Nothing here depends on the engine's streams."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import evoeco as ee
from builders.saved import every_kind, finches, paused_runs, rivals
from evoeco.storage.fingerprint import difference

FOLDER = Path(__file__).parents[1] / "data" / "format1"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


def check_run(run):
    assert list(run.names) == EXPECTED["names"]
    assert run.counts.tolist() == EXPECTED["counts"]
    assert (run.events, run.seed) == (EXPECTED["events"], 2**70)
    assert [one.beak for one in run.types] == EXPECTED["beaks"]
    assert sorted(map(list, run.lineage.edges)) == sorted(EXPECTED["lineage"]) != []
    individuals = [[one.type.name, one.parent, one.born] for one in run.individuals]
    assert individuals == EXPECTED["individuals"]
    assert [one["time"] for one in run.observations] == EXPECTED["observed_times"]


@pytest.mark.parametrize("network", [None, finches()], ids=["alone", "with its network"])
def test_trajectory(network):
    check_run(ee.load(FOLDER / "trajectory.nc", network=network))


def test_checkpoint():
    simulation = ee.Simulation.load(FOLDER / "checkpoint.nc", finches())
    check_run(simulation.run(4))
    assert simulation.run(8).events > EXPECTED["events"]


@pytest.mark.parametrize("network", [None, rivals()], ids=["alone", "with its network"])
def test_ensemble(network):
    runs = ee.load(FOLDER / "ensemble.nc", network=network)
    assert runs.counts.tolist() == EXPECTED["ensemble_counts"]
    assert runs.final_times.tolist() == EXPECTED["ensemble_times"]
    assert runs.reasons.tolist() == EXPECTED["ensemble_reasons"]


def test_store(tmp_path):
    store = shutil.copytree(FOLDER / "store", tmp_path / "store")
    data = ee.sweep(
        rivals, {"scale": [10, 20.5]}, initial=[3, 3], until=2, replicates=3, store=store
    )
    assert data.final_counts.values.tolist() == EXPECTED["sweep_counts"]
    assert data.point_seed.values.tolist() == EXPECTED["sweep_seeds"]
    assert len(list(store.iterdir())) == 2


def test_every_kind_of_network_is_still_accepted():
    for name, network in every_kind().items():
        assert difference(network, EXPECTED[f"network {name}"]) is None, name


@pytest.mark.parametrize("name", paused_runs())
def test_every_kind_of_checkpoint_holds_its_whole_past_and_goes_on(name):
    network = paused_runs()[name][0]
    simulation = ee.Simulation.load(FOLDER / "paused" / f"{name}.nc", network)
    saved = ee.load(FOLDER / "paused" / f"{name}_run.nc", network)
    ours, theirs = simulation.run(5).to_xarray(), saved.to_xarray()
    for key, variable in theirs.variables.items():
        np.testing.assert_array_equal(ours[key].values, variable.values, key)
    later = simulation.run(ee.Events(saved.events + 3))
    assert later.events == saved.events + 3
    assert later.names[: len(saved.names)] == saved.names


def test_ensemble_of_the_diffusion():
    runs = ee.load(FOLDER / "paused" / "diffusion.nc", rivals())
    assert (runs.method, runs.counts.shape) == ("sde", (3, 2, 2))
    assert (runs.counts[:, 1] % 1 != 0).any()
