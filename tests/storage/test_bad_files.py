import errno
import os
import stat

import h5py
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import evoeco as ee
from builders.saved import assert_same, census, finches, rivals
from evoeco.storage import netcdf
from evoeco.storage.atomic import write_atomically


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    run = ee.simulate(finches(), [20], until=4, seed=3, individuals=True, observer=census)
    run.save(folder / "run.nc")
    runs = ee.ensemble(rivals(), [2, 3], until=ee.Loss("X") | 3, replicates=5, seed=1, times=[1])
    runs.save(folder / "runs.nc")
    return folder


@pytest.fixture
def path(files, tmp_path):
    copy = tmp_path / "copy.nc"
    copy.write_bytes((files / "runs.nc").read_bytes())
    return copy


@given(st.floats(0, 1, exclude_max=True))
def test_a_truncated_file_is_refused(files, share):
    data = (files / "run.nc").read_bytes()
    (files / "bad.nc").write_bytes(data[: int(share * len(data))])
    with pytest.raises(ValueError, match=r"bad\.nc is truncated"):
        ee.load(files / "bad.nc")


@given(st.integers(-100, 100) | st.integers(0, 20_000), st.integers(0, 7))
def test_any_flipped_bit_is_noticed(files, at, bit):
    data = bytearray((files / "run.nc").read_bytes())
    data[at] ^= 1 << bit
    (files / "bad.nc").write_bytes(data)
    with pytest.raises(ValueError, match=r"damaged|not an evoeco file"):
        ee.load(files / "bad.nc")


@settings(max_examples=settings().max_examples // 10)
@given(st.data(), st.sampled_from(["run.nc", "runs.nc"]))
def test_a_file_with_wrong_content_is_refused_or_usable(files, data, name):
    kind, content = netcdf.read(files / name)
    if data.draw(st.booleans()):
        key = data.draw(st.sampled_from(sorted(content.attributes)))
        del content.attributes[key]
        wrong = st.sampled_from(
            [-1, 0.5, "", "[]", "[-1, 2]", '{"time": "x"}', "1e999", "[[", None]
        )
        if (value := data.draw(wrong)) is not None:
            content.attributes[key] = value
    else:
        key = data.draw(st.sampled_from(sorted(content.variables)))
        old = content.variables.pop(key)
        wrong = st.sampled_from(
            [-7, 10**6, np.nan, "", "finch", '{"object": ["system", {}]}', None]
        )
        if (value := data.draw(wrong)) is not None:
            values = np.full(old.values.shape, value, object if isinstance(value, str) else None)
            content.variables[key] = netcdf.Variable(old.dims, values)
    netcdf.write(files / "bad.nc", kind, content)
    try:
        loaded = ee.load(files / "bad.nc")
    except ValueError as error:
        assert "bad.nc is damaged" in str(error)
    else:
        assert repr(loaded)
        assert loaded.to_xarray().sizes["type"] == len(loaded.names)


def test_foreign_files(path):
    xr.Dataset({"a": ("x", [1, 2])}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(ValueError, match="not an evoeco file"):
        ee.load(path)
    with h5py.File(path, "w") as file:
        file["a"] = np.eye(2)
    with pytest.raises(ValueError, match="not an evoeco file"):
        ee.load(path)
    path.write_text("time,X\n0,1\n")
    with pytest.raises(ValueError, match="not an evoeco file"):
        ee.load(path)
    with pytest.raises(ValueError, match="is not a file"):
        ee.load(path.parent)
    with pytest.raises(FileNotFoundError):
        ee.load(path.with_name("missing.nc"))


def test_a_newer_format_asks_for_an_upgrade(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = netcdf.FORMAT_VERSION + 1
    with pytest.raises(ValueError, match="newer evoeco"):
        ee.load(path)


def test_a_file_that_xarray_has_rewritten_still_loads(files, path):
    xr.load_dataset(path).assign_attrs(note="figure 2").to_netcdf(path, engine="h5netcdf")
    assert_same(ee.load(path), ee.load(files / "runs.nc"))


def test_a_full_disk_leaves_the_old_file(files, path):
    resource = pytest.importorskip("resource")
    run, before = ee.load(files / "run.nc"), path.read_bytes()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))
    try:
        with pytest.raises(OSError, match=r"copy\.nc") as caught:
            run.save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert caught.value.errno == errno.EFBIG
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_the_old_file_is_whole_until_the_new_one_is_on_disk(files, path, monkeypatch):
    """The tests of a sweep's store kill a process at this very moment."""
    run, before, seen = ee.load(files / "run.nc"), path.read_bytes(), []
    monkeypatch.setattr(os, "fsync", lambda _: seen.append(path.read_bytes()))
    run.save(path)
    assert seen == [before] != [path.read_bytes()]


def test_writing_keeps_links_and_permissions(path):
    link = path.with_name("link.nc")
    link.symlink_to(path)
    path.chmod(0o640)
    write_atomically(link, b"new")
    assert link.is_symlink()
    assert path.read_bytes() == b"new"
    assert stat.S_IMODE(path.stat().st_mode) == 0o640


def test_paths_that_cannot_be_written(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for path, kind, words in [
        (tmp_path / "no" / "file.nc", FileNotFoundError, "make it first"),
        (tmp_path, IsADirectoryError, "folder"),
        (f"{tmp_path}/new/", IsADirectoryError, "folder"),
        (tmp_path / "pipe", ValueError, "ordinary file"),
        ("", ValueError, "empty"),
        (3, TypeError, "path must be"),
    ]:
        with pytest.raises(kind, match=words):
            write_atomically(path, b"")
