import copy
import pickle
import sys
import threading

import attrs
import numpy as np
import pytest
import xarray as xr

import evoeco as ee
from builders.saved import Finch, assert_same, census, finches, rivals
from evoeco.results import saving
from evoeco.storage import netcdf


@pytest.fixture(scope="module")
def run():
    return ee.simulate(finches(), [20], until=10, seed=3, individuals=True, observer=census)


@pytest.fixture(scope="module")
def runs():
    until = ee.Fixation() | 6
    return ee.ensemble(rivals(), [2, 3], until=until, replicates=40, seed=4, times=[0, 2, 5])


@pytest.fixture(scope="module")
def saved_run(run, tmp_path_factory):
    run.save(path := tmp_path_factory.mktemp("saved") / "run.nc")
    return path


@pytest.fixture(scope="module")
def saved_runs(runs, tmp_path_factory):
    runs.save(path := tmp_path_factory.mktemp("saved") / "runs.nc")
    return path


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result.nc"


def test_a_trajectory_comes_back_without_its_classes(run, saved_run):
    loaded = ee.load(saved_run)
    assert run.mutations > 5
    for name in ("times", "counts", "final_counts", "total"):
        np.testing.assert_array_equal(getattr(loaded, name), getattr(run, name), strict=True)
    for name in ("names", "events", "mutations", "reason", "seed", "final_time", "replicate"):
        assert getattr(loaded, name) == getattr(run, name)
    for ours, theirs in zip(loaded.types, run.types, strict=True):
        assert not isinstance(ours, Finch)
        assert (ours.beak, ours.song, ours.strategy) == (theirs.beak, theirs.song, theirs.strategy)
    assert list(loaded.lineage.edges) == list(run.lineage.edges)
    assert dict(loaded.lineage.nodes("died")) == dict(run.lineage.nodes("died"))
    assert list(loaded.genealogy().edges) == list(run.genealogy().edges)
    assert {one.killed_by for one in loaded.individuals} == {None, "Death", "Competition"}
    np.testing.assert_equal(loaded.observations, run.observations)
    assert loaded.provenance.model == repr(finches())


def test_stand_ins_copy_and_explain_themselves(run, saved_run):
    finch = ee.load(saved_run).types[-1]
    assert repr(finch) == repr(run.types[-1])
    assert pickle.loads(pickle.dumps(finch)).beak == copy.deepcopy(finch).beak == finch.beak
    with pytest.raises(AttributeError, match="Finch has no field 'wing'"):
        _ = finch.wing


def test_with_its_network_a_trajectory_has_the_users_objects(run, saved_run):
    loaded = ee.load(saved_run, network=run.provenance.network)
    assert loaded.types == run.types
    assert list(loaded.individuals) == list(run.individuals)


def test_a_loaded_result_saves_again_whole(run, runs, saved_run, saved_runs, path):
    for result, saved in (run, saved_run), (runs, saved_runs):
        ee.load(saved).save(path)
        assert_same(ee.load(path, network=result.provenance.network), result)


def test_plain_xarray_opens_the_files(run, runs, saved_run, saved_runs):
    data = xr.load_dataset(saved_run)
    xr.testing.assert_equal(data, run.to_xarray())
    assert data.counts.sel(type="finch").values.tolist() == run["finch"].tolist()
    assert data.trait_beak.values.tolist() == [one.beak for one in run.types]
    assert data.parent.sel(type="finch.1") == "finch"
    assert (data.seed, data.format_version, data.evoeco_version) == (3, 2, ee.__version__)
    data = xr.load_dataset(saved_runs)
    xr.testing.assert_equal(data, runs.to_xarray())
    assert data.reasons.values.tolist() == runs.reasons.tolist()
    assert runs.counts.mask.any()
    np.testing.assert_array_equal(data.counts.isnull(), runs.counts.mask)


def test_an_ensemble_comes_back_and_answers_the_same(runs, saved_runs):
    loaded = ee.load(saved_runs)
    assert loaded.fixation_probability("X") == runs.fixation_probability("X")
    assert loaded.mean_time().unresolved == runs.mean_time().unresolved > 0
    assert loaded.counts.dtype == np.int64
    assert loaded.counts.tolist() == runs.counts.tolist()


def test_a_loaded_ensemble_replays_with_its_network_only(runs, saved_runs):
    assert_same(ee.load(saved_runs, rivals()).replay(7), runs.replay(7))
    with pytest.raises(ValueError, match="network=network"):
        ee.load(saved_runs).replay(7)
    with pytest.raises(ValueError, match="another network: the reactions differ"):
        ee.load(saved_runs, network=rivals(payoff=0.76))


def test_another_engines_ensemble_opens_but_does_not_replay(runs, path):
    attrs.evolve(runs, provenance=attrs.evolve(runs.provenance, engine=0)).save(path)
    loaded = ee.load(path, network=rivals())
    np.testing.assert_array_equal(loaded.final_counts, runs.final_counts)
    with pytest.raises(ValueError, match="engine version 0"):
        loaded.replay(0)


def test_an_ensemble_with_mutants_and_observations(path):
    options = {"until": ee.Mutations(3), "mutants": ["finch"], "observer": census}
    runs = ee.ensemble(finches(), [20], replicates=3, seed=1, **options)
    runs.save(path)
    loaded = ee.load(path, network=finches())
    np.testing.assert_equal(loaded.observations, runs.observations)
    assert loaded.names == runs.names
    assert loaded.replay(2).types == runs.replay(2).types


def test_the_sde_keeps_its_fractions(path):
    options = {"until": 1, "seed": 1, "method": "sde", "step": 0.1, "times": [0.5, 1]}
    for result in (
        ee.simulate(rivals(scale=1e4), [1e3, 1e3], **options),
        ee.ensemble(rivals(scale=1e4), [1e3, 1e3], replicates=2, **options),
    ):
        result.save(path)
        loaded = ee.load(path, network=rivals(scale=1e4))
        assert (loaded.method, loaded.provenance.step) == ("sde", 0.1)
        assert loaded.counts.tolist() == result.counts.tolist()
    assert loaded.replay(1).final_counts.tolist() == result.final_counts[1].tolist()


def test_many_types_are_saved_sparsely(path, monkeypatch):
    monkeypatch.setattr(saving, "DENSE_UP_TO", 100)
    run = ee.simulate(finches(), [20], until=100, seed=1)
    run.save(path)
    data = xr.load_dataset(path)
    assert "counts" not in data
    assert data.sizes["entry"] < run.counts.size / 3
    np.testing.assert_array_equal(ee.load(path).counts, run.counts)


@pytest.mark.parametrize("seed", [2**63, 10**5000], ids=["large", "huge"])
def test_any_seed_is_kept(seed, path):
    ee.simulate(rivals(), [1, 1], until=0, seed=seed).save(path)
    assert ee.load(path).seed == seed


def test_names_stay_as_typed(path):
    names = ["lambda", "A B", "α", "a/b", "=1+1", " x ", "time", "events", "1", "nan", "a\nb"]
    network = ee.Network(names, [ee.Death(1)])
    runs = ee.ensemble(network, [2] * len(names), until=1, replicates=2, seed=1)
    for result in (runs, runs.replay(0)):
        result.save(path)
        assert list(ee.load(path).names) == xr.load_dataset(path).type.values.tolist() == names
    table = runs.to_pandas()
    assert list(table) == [*names, "final_time", "events_", "mutations", "reason"]
    assert table["events_"].tolist() == runs.events.tolist()


def test_a_name_that_netcdf_cannot_hold_is_refused(path):
    run = ee.simulate(ee.Network(["a\0b"], [ee.Death(1)]), [1], until=1)
    with pytest.raises(ValueError, match="null character"):
        run.save(path)
    assert not path.exists()


def test_what_is_not_plain_data_is_not_dropped_silently(run, path):
    with pytest.warns(UserWarning, match=r"not plain data \(lock\)") as caught:
        attrs.evolve(run, observations=([1, threading.Lock()],)).save(path)
    assert caught[0].filename == __file__
    ((number, lock),) = ee.load(path).observations
    assert number == 1
    assert "lock object" in lock


def test_tables_are_copies(run, runs):
    table = run.to_pandas()
    assert table.index.tolist() == run.times.tolist()
    assert table["finch"].tolist() == run["finch"].tolist()
    before = runs.final_counts.copy()
    runs.to_xarray().final_counts.values[:] = -1
    np.testing.assert_array_equal(runs.to_pandas()[["X", "Y"]], before)


def test_loading_imports_nothing_that_a_file_names(run, saved_run, monkeypatch):
    monkeypatch.delitem(sys.modules, Finch.__module__)
    assert ee.load(saved_run).types[-1].beak == run.types[-1].beak
    assert Finch.__module__ not in sys.modules


def test_what_xarray_writes_of_a_result_loads(run, runs, path):
    options = {"until": ee.Fixation() | 6, "seed": 2**70, "times": [0, 5]}
    others = [
        ee.simulate(rivals(), [0, 0], individuals=True, **options),
        ee.simulate(rivals(), [5, 5], method="sde", **options),
        ee.ensemble(rivals(), [5, 5], method="sde", replicates=9, **options),
        ee.ensemble(finches(), [9], replicates=1, mutants=["finch"], observer=census, **options),
    ]
    for result in run, runs, *others:
        result.to_xarray().to_netcdf(path)
        for network in None, result.provenance.network:
            loaded = ee.load(path, network=network)
            assert_same(loaded, result)
            assert loaded.counts.dtype == result.counts.dtype
    assert loaded.replay(0).events == result.events[0]


@pytest.mark.parametrize("cut", [{"replicate": [3, 4]}, {"type": [0]}, {"type": [1, 0]}])
def test_a_selection_of_an_ensemble_is_refused(runs, path, cut):
    runs.to_xarray().isel(cut).to_netcdf(path)
    with pytest.raises(ValueError, match="dropped or moved"):
        ee.load(path, network=rivals())


def test_a_selection_of_a_runs_types_is_refused(run, path):
    run.to_xarray().isel(type=[0]).to_netcdf(path)
    with pytest.raises(ValueError, match="dropped or moved"):
        ee.load(path)


def test_large_arrays_go_to_a_file_and_back_in_parts(tmp_path, monkeypatch):
    monkeypatch.setattr(netcdf, "_SLAB", 1000)
    times = np.linspace(0, 5, 20)
    runs = ee.ensemble(rivals(), [1, 1], until=ee.Loss() | 5, replicates=3001, seed=1, times=times)
    runs.save(tmp_path / "runs.nc")
    assert_same(ee.load(tmp_path / "runs.nc"), runs)


@attrs.frozen
class Labelled(ee.Type):
    colour: str
    legs: int


def test_plain_types_and_traits_of_text_share_a_file(tmp_path):
    network = ee.Network(["plant", Labelled("beetle", "red", 6)], [ee.Death(1)])
    ee.simulate(network, [1, 1], until=1, seed=1).save(tmp_path / "run.nc")
    plant, beetle = ee.load(tmp_path / "run.nc").types
    assert (plant, beetle.colour, beetle.legs) == (ee.Type("plant"), "red", 6)
    with xr.open_dataset(tmp_path / "run.nc") as data:
        assert data.trait_colour.values.tolist() == ["", "red"]
        np.testing.assert_array_equal(data.trait_legs, [np.nan, 6])
