import concurrent.futures
import itertools
import re
import warnings
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import evoeco as ee
from builders.saved import census, finches, rivals
from evoeco.simulation import progress
from evoeco.warning import warn

GRID = {"payoff": [0.5, 1.0], "scale": [10, 20, 30]}


def sweep(build=rivals, parameters=GRID, **options):
    options = {"initial": [3, 3], "until": 2, "replicates": 8, "seed": 1} | options
    return ee.sweep(build, parameters, **options)


def test_each_point_is_the_ensemble_of_its_seed():
    data = sweep(initial=lambda scale, **_: {"X": scale}, until=lambda payoff, **_: 2 * payoff)
    assert data.final_counts.dims == ("payoff", "scale", "replicate", "type")
    assert set(data) == {"final_counts", "final_times", "events"}
    point = data.sel(payoff=0.5, scale=30)
    runs = ee.ensemble(rivals(0.5, 30), [30, 0], until=1, replicates=8, seed=int(point.point_seed))
    for name in data:
        np.testing.assert_array_equal(point[name].values, getattr(runs, name), strict=True)


def test_points_and_seeds_have_independent_streams():
    def death(copy):
        return ee.Network(["X"], [ee.Death(1)])

    options = {"initial": [1], "until": ee.Extinction(), "replicates": 4000}
    sweeps = [sweep(death, {"copy": range(3)}, seed=seed, **options) for seed in (0, 1)]
    times = np.concatenate([data.final_times for data in sweeps])
    assert len(np.unique(times)) == times.size
    assert np.abs(np.corrcoef(times) - np.eye(6)).max() < 4 / np.sqrt(4000)
    assert abs(times.mean() - 1) < 4 / np.sqrt(times.size)


@settings(max_examples=settings().max_examples // 5)
@given(st.permutations([10.0, 20, np.int32(30), 5, 40.5]), st.booleans())
def test_extending_or_reordering_the_grid_changes_no_point(scales, swapped):
    grid = {"payoff": np.array([0.25, 1, 0.5]), "scale": scales}
    larger = sweep(parameters=dict(reversed(grid.items())) if swapped else grid)
    xr.testing.assert_identical(larger.sel(GRID).transpose("payoff", "scale", ...), sweep())


def test_a_drawn_seed_is_recorded():
    data = sweep(seed=None)
    xr.testing.assert_identical(sweep(seed=data.seed), data)


def test_values_need_not_be_numbers():
    def build(**point):
        return rivals(scale=sum(point["A B"]))

    data = sweep(
        build, {"lambda": ["α", "=1"], "A B": [(5, 5), (5, 6)], "w": [None, *map(Path, "ab")]}
    )
    assert data["lambda"].values.tolist() == ["α", "=1"]
    assert data["A B"].values.tolist() == [(5, 5), (5, 6)]
    assert len(np.unique(data.point_seed)) == 12


class Plain:
    def __init__(self, cost):
        self.cost = cost


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([(5,), (5, 6.5)], ["(5,)", "(5, 6.5)"]),
        (np.arange(8).reshape(2, 2, 2), ["[[0, 1], [2, 3]]", "[[4, 5], [6, 7]]"]),
        ([ee.MatrixGame([[1]], ["X"])], ["MatrixGame(payoffs=[[1.0]], strategies=('X',))"]),
        ([None, "a", Path("b"), 0.5], ["None", "a", "b", "0.5"]),
        ([Fraction(1, 3), 2**70, 1j], ["Fraction(1, 3)", str(2**70), "1j"]),
        ([np.exp, rivals, Plain(2), {"a": 1}], ["exp", "rivals", "Plain(cost=2)", "{'a': 1}"]),
        ([1, "1", "a\0b"], ["0: 1", "1: 1", "2: a\\x00b"]),
    ],
)
def test_any_values_are_written_to_netcdf(values, texts, tmp_path):
    data = sweep(lambda value, scale: rivals(), {"value": values, "scale": [1, 2]})
    for part in data, data.isel(scale=0).mean("replicate"), data.events.max("replicate"):
        part.to_netcdf(tmp_path / "sweep.nc")
        loaded = xr.load_dataset(tmp_path / "sweep.nc")
        assert loaded.value.values.tolist() == texts
        np.testing.assert_array_equal(loaded.events, getattr(part, "events", part))


def test_objects_and_slashes_stay_in_memory_and_are_replaced_in_a_file(tmp_path):
    games = [ee.MatrixGame([[payoff]], ["X"]) for payoff in (1, 2)]
    data = sweep(
        lambda **point: rivals(),
        {"game": games, "r/K": [1, 2]},
        summary=lambda runs: {"b/c": runs.events.sum(), "b_c": 1, " odd": 2},
    )
    one = data["b/c"].sel({"game": games[1], "r/K": 2})
    one.to_netcdf(tmp_path / "one.nc")
    data.to_netcdf(tmp_path / "all.nc")
    loaded = xr.load_dataset(tmp_path / "all.nc")
    assert (list(loaded), loaded.b_c_.long_name) == (["b_c_", "b_c", " odd"], "b/c")
    assert loaded.b_c_.sel(r_K=2)[1] == one.item() == xr.load_dataarray(tmp_path / "one.nc") > 1
    assert loaded.attrs == data.attrs
    assert type(sweep()) is xr.Dataset


def wary(runs):
    warn(f"{runs.seed} is odd", topic="odd")
    return 0


def test_a_sweep_gives_each_warning_once():
    with pytest.warns(ee.ModelWarning, match="is odd") as caught:
        sweep(summary=wary)
    assert len(caught) == 1
    with warnings.catch_warnings(action="error"), pytest.raises(ee.ModelWarning):
        sweep(summary=wary)


@pytest.mark.parametrize("threads", [0, 1])
def test_the_bar_counts_whole_points_and_lives_while_one_is_running(threads, capsys, monkeypatch):
    monkeypatch.setattr(progress, "INTERVAL", 0.001)
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        options = {"until": 300, "replicates": 500, "executor": pool if threads else None}
        sweep(parameters={"scale": [100, 200]}, progress=True, **options)
    shown = re.findall(r"\| (\S+) points \[(.*?)\]", capsys.readouterr().err)
    assert {"0/2", "1/2"} <= {count for count, _ in shown} <= {"0/2", "1/2", "2/2"}
    assert threads or any(note.endswith(" of 500 runs") for _, note in shown)


def test_a_type_that_a_point_lacks_has_count_zero():
    def build(names):
        return ee.Network(list(names), [])

    data = sweep(build, {"names": ["AB", "CA"]}, initial=[1, 2], times=[0])
    assert data.type.values.tolist() == ["A", "B", "C"]
    assert data.final_counts.dtype == np.int64
    assert data.final_counts[:, 0].values.tolist() == [[1, 2, 0], [2, 0, 1]]
    assert data.counts[:, 0, 0].values.tolist() == [[1, 2, 0], [2, 0, 1]]


def everything(runs):
    means = runs.final_counts.mean(axis=0)
    return {
        "X/all": runs.mean_count("X"),
        "events": int(runs.events.sum()),
        "any": bool(runs.final_counts.any()),
        "why": runs.reasons[0],
        "array": means,
        "labelled": xr.DataArray(means, {"type": list(runs.names)}),
        "series": pd.Series(means, pd.Index(runs.names, name="type")),
        "ragged": np.unique(runs.events),
    }


def test_summaries_of_every_form(tmp_path):
    whole, data = sweep(), sweep(summary=everything, store=tmp_path)
    means = whole.final_counts.mean("replicate")
    np.testing.assert_array_equal(data["X/all"], means.sel(type="X"))
    spread = whole.final_counts.sel(type="X").std("replicate", ddof=1)
    np.testing.assert_allclose(data["X/all_stderr"], spread / np.sqrt(8))
    np.testing.assert_array_equal(data.events, whole.events.sum("replicate"))
    np.testing.assert_array_equal(data["array"], means)
    xr.testing.assert_equal(data.labelled, means)
    xr.testing.assert_equal(data.series, means)
    np.testing.assert_array_equal(data.ragged.max("ragged_dim_0"), whole.events.max("replicate"))
    assert data.ragged.isnull().any()
    resumed = sweep(summary=everything, store=tmp_path)
    xr.testing.assert_identical(resumed, data)
    assert dict(resumed.dtypes) == dict(data.dtypes)


def test_a_bare_summary_and_an_observer():
    options = {"initial": [20], "until": ee.Mutations(2), "observer": census}
    data = sweep(finches, {"spread": [0.1]}, summary=lambda r: len(r.observations[0]), **options)
    assert data.summary.values.tolist() == [2]


@pytest.mark.parametrize("threads", [0, 2])
def test_a_failing_point_loses_no_other(threads, caplog):
    with concurrent.futures.ThreadPoolExecutor(2) as pool, pytest.raises(ee.SweepError) as caught:
        sweep(parameters=GRID | {"scale": [10, -1, 20, 30]}, executor=pool if threads else None)
    error = caught.value
    assert "2 of 8 points failed" in str(error)
    assert "payoff=0.5, scale=-1: ValueError: scale must be above zero" in str(error)
    assert "payoff=0.5, scale=-1" in caplog.text
    assert [point for point, _ in error.failures] == [
        {"payoff": payoff, "scale": -1} for payoff in GRID["payoff"]
    ]
    assert error.partial.final_counts.sel(scale=-1).isnull().all()
    assert error.partial.finished.sum() == 6
    xr.testing.assert_equal(error.partial.sel(GRID).drop_vars("finished"), sweep())


def test_many_failures_are_all_reported():
    with pytest.raises(ee.SweepError, match="7 of 8 points") as caught:
        sweep(parameters={"scale": range(-6, 2)})
    assert len(caught.value.failures) == 7
    assert caught.value.partial.finished.sel(scale=1)


def test_ctrl_c_keeps_the_finished_points():
    def build(payoff, scale):
        if payoff == 1:
            raise KeyboardInterrupt
        return rivals(payoff, scale)

    with pytest.raises(KeyboardInterrupt) as caught:
        sweep(build)
    assert caught.value.partial.finished.values.tolist() == [[True] * 3, [False] * 3]


def test_ctrl_c_within_a_finalizer_is_not_lost(monkeypatch):
    class Struck:
        def __del__(self):
            raise KeyboardInterrupt

    monkeypatch.setattr(progress, "INTERVAL", 0)
    with pytest.raises(KeyboardInterrupt) as caught:
        sweep(summary=lambda runs: bool(Struck()))
    assert caught.value.partial.finished.sum() == 1


@pytest.mark.parametrize(
    ("summary", "words"),
    [
        (lambda runs: None, "summary must return"),
        (lambda runs: runs, "summary must return"),
        (lambda runs: {"a": {"b": 1}}, "summary must return"),
        (lambda runs: {"scale": 1}, "'scale', which is taken"),
        (lambda runs: {"t": runs.mean_time(), "t_low": 0}, "in two ways"),
        (lambda runs: np.zeros((1,) * (runs.seed % 2)), "other dimensions"),
    ],
)
def test_a_summary_that_cannot_be_kept(summary, words):
    with pytest.raises(ee.SweepError, match=words):
        sweep(summary=summary)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"build": rivals()}, "build must be a function"),
        ({"parameters": {}}, "parameters is empty"),
        ({"parameters": [1]}, "must map names"),
        ({"parameters": {"scale": 5}}, "must be a list"),
        ({"parameters": {"scale": []}}, "is empty"),
        ({"parameters": {"scale": [1, 1.0]}}, "cannot be told apart"),
        ({"parameters": {"size": [1]}}, "keywords size"),
        ({"parameters": {"type": [1]}, "build": lambda type: rivals()}, "rename"),
        ({"initial": lambda scale: [1, 1]}, "initial is called with"),
        ({"initial": {"Z": 1}}, "unknown type 'Z'"),
        ({"build": lambda **_: None}, "what build returns"),
        ({"build": lambda **_: ee.Scenario(rivals(), [1, 1], 1)}, "return its .network"),
        ({"until": ee.Fixation}, "until must be"),
        ({"replicates": 0}, "replicates must be"),
        ({"replicates": 1e13}, "summary="),
        ({"replicates": 10**6, "times": np.arange(10**6)}, "summary="),
        ({"parameters": dict.fromkeys(GRID, range(3000))}, "9,000,000 points.*raise max_points="),
        ({"parameters": {"scale": itertools.count()}}, "more than 1,000,000 values"),
        ({"parameters": {"scale": range(10**12)}, "max_points": 9}, "more than 9 values"),
        ({"max_points": 5}, "6 points, but max_points is 5"),
        ({"seed": -1}, "seed must be"),
        ({"summary": "mean"}, "summary must be a function"),
        ({"observer": census}, "summary="),
        ({"executor": 4}, "executor must be"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        sweep(**options)
