import functools
import os
import shutil
import signal

import pytest
import xarray as xr

import evoeco as ee
from builders.saved import python, rivals


def sweep(store, build=rivals, scales=(10, 20), **options):
    options = {"initial": [3, 3], "until": 2, "replicates": 8, "seed": 1} | options
    return ee.sweep(build, {"scale": scales}, store=store, **options)


def files(folder):
    return {one.name: (one.stat().st_ino, one.read_bytes()) for one in folder.iterdir()}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original") / "new" / "store"
    sweep(folder)
    return folder


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original, tmp_path / "store")


KILLED = """
import os, sys
import evoeco as ee
from builders.saved import rivals

def build(scale):
    if scale == 30:
        os.fsync = lambda _: os.kill(os.getpid(), 9)
    return rivals(scale=scale)

ee.sweep(build, {"scale": [10, 20, 30, 40]}, initial=[3, 3], until=2, replicates=8, seed=1,
         store=sys.argv[1])
"""


def test_after_kill_9_in_mid_write_the_same_call_goes_on(tmp_path):
    assert python(KILLED, tmp_path).returncode == -signal.SIGKILL
    before = files(tmp_path)
    assert len(list(tmp_path.glob("*.nc"))) == 2
    scales = [10, 20, 30, 40]
    xr.testing.assert_identical(sweep(tmp_path, scales=scales), sweep(None, scales=scales))
    assert before.items() < files(tmp_path).items()


def test_a_store_takes_other_grids_and_spellings_and_gives_its_seed(store):
    for scales in ([20.0, 5], [7]):
        data = sweep(store, scales=scales, seed=None, initial={"Y": 3, "X": 3.0}, until=ee.Time(2))
        xr.testing.assert_identical(data, sweep(None, scales=scales))
    assert len(files(store)) == 4


def test_a_store_of_games_takes_other_games(tmp_path):
    def build(game):
        return ee.Network(["X"], [ee.Competition(game, 10)])

    for payoff in 1, 2:
        grid = {"game": [ee.MatrixGame([[payoff]], ["X"])]}
        ee.sweep(build, grid, initial=[3], until=1, replicates=1, seed=1, store=tmp_path)
    assert len(files(tmp_path)) == 2


@pytest.mark.parametrize("scales", [(5, 10, 20), (5,)], ids=["overlapping", "disjoint"])
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"seed": 2}, "seed=1, not 2"),
        ({"build": lambda scale: rivals(0.7, scale)}, "another network"),
        ({"replicates": 9}, "replicates=8, not 9"),
        ({"initial": [3, 4]}, "another initial"),
        ({"until": 3}, "another until"),
        ({"times": [1]}, "times="),
        ({"method": "sde"}, "method="),
    ],
)
def test_another_sweeps_store_is_refused_and_left_alone(store, scales, options, words):
    before = files(store)
    with pytest.raises(ValueError, match=words):
        sweep(store, scales=scales, **options)
    assert files(store) == before


def test_another_engine_reads_a_store_and_says_when_it_adds_to_it(store, monkeypatch):
    expected = sweep(None)
    monkeypatch.setattr("evoeco.simulation.sweeps.resuming.ENGINE_VERSION", 99)
    xr.testing.assert_identical(sweep(store), expected)
    with pytest.warns(ee.ModelWarning, match="engine version 99 join"):
        mixed = sweep(store, scales=[10, 30])
    assert mixed.engine_version == [expected.engine_version, 99]


def overtaken(other_job):
    """Return a build during which another job runs, after ours has found the store empty."""
    jobs = [other_job]

    def build(scale):
        if jobs:
            jobs.pop()()
        return rivals(scale=scale)

    return build


@pytest.fixture(params=["hard links", "none"])
def disk(request, monkeypatch):
    def link(*_):
        raise PermissionError("this disk has no hard links")

    if request.param == "none":
        monkeypatch.setattr(os, "link", link)


@pytest.mark.parametrize("scales", [(10, 20), (20, 10), (30,)])
@pytest.mark.parametrize("seed", [None, 7])
def test_two_jobs_on_an_empty_store_agree_on_a_seed(tmp_path, disk, scales, seed):
    ours = sweep(tmp_path, overtaken(lambda: sweep(tmp_path, scales=scales, seed=seed)), seed=None)
    whole = sweep(tmp_path, scales=[10, 20, *{30} & {*scales}], seed=None)
    assert len(files(tmp_path)) == whole.sizes["scale"]
    xr.testing.assert_identical(ours, whole.sel(scale=[10, 20]))
    xr.testing.assert_identical(ours, sweep(None, seed=seed or whole.seed))


@pytest.mark.parametrize("scales", [(10, 20), (30,)])
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"until": 3}, "another until"),
        ({"seed": 2}, "seed=2, not 1"),
        ({"build": lambda scale: rivals(0.7, scale)}, "another network"),
    ],
)
def test_of_two_different_jobs_the_later_is_refused(tmp_path, disk, scales, options, words):
    theirs = functools.partial(sweep, scales=scales, **options)
    with pytest.raises(ValueError, match=words) as caught:
        sweep(tmp_path, overtaken(lambda: theirs(tmp_path)))
    assert caught.value.partial.finished.sum() == 1
    assert len(files(tmp_path)) == len(scales)
    xr.testing.assert_identical(theirs(tmp_path), theirs(None))


def test_a_job_that_differs_at_a_later_point_replaces_nothing(tmp_path):
    with pytest.raises(ValueError, match="another until at scale=20"):
        sweep(tmp_path, overtaken(lambda: sweep(tmp_path)), until=lambda scale: scale / 5)
    xr.testing.assert_identical(sweep(tmp_path), sweep(None))


def test_a_sweep_that_finished_no_point_binds_nobody(tmp_path):
    with pytest.raises(ee.SweepError):
        sweep(tmp_path, initial={"Z": 1}, seed=5)
    xr.testing.assert_identical(sweep(tmp_path), sweep(None))


def test_ctrl_c_while_resuming_keeps_what_was_read(store):
    def build(scale):
        if scale == 20:
            raise KeyboardInterrupt
        return rivals(scale=scale)

    with pytest.raises(KeyboardInterrupt) as caught:
        sweep(store, build)
    assert caught.value.partial.finished.values.tolist() == [True, False]


def test_another_summary_never_gets_the_old_ones_numbers(tmp_path):
    sweep(tmp_path, summary=lambda runs: runs.mean_count("X"))
    with pytest.warns(UserWarning, match="2 points .* another summary") as caught:
        data = sweep(tmp_path, summary=lambda runs: runs.mean_count("Y"))
    assert caught[0].filename == __file__
    xr.testing.assert_identical(data, sweep(None, summary=lambda runs: runs.mean_count("Y")))
    assert len(files(tmp_path)) == 4


def test_only_the_failed_point_is_run_again(tmp_path):
    with pytest.raises(ee.SweepError, match="scale=20: ZeroDivisionError"):
        sweep(tmp_path, lambda scale: 1 / (20 - scale) and rivals(scale=scale), [10, 20, 30])
    before = files(tmp_path)
    assert len(before) == 2
    assert sweep(tmp_path, scales=[10, 20, 30]).events.all()
    assert before.items() < files(tmp_path).items()


def test_a_damaged_point_is_named(store):
    victim = next(store.iterdir())
    victim.write_bytes(victim.read_bytes()[:1000])
    with pytest.raises(ValueError, match=f"{victim.name} is truncated"):
        sweep(store)
    victim.unlink()
    xr.testing.assert_identical(sweep(store), sweep(None))


def test_other_peoples_files_are_left_alone(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(ValueError, match="holds other files"):
        sweep(tmp_path)
    with pytest.raises(ValueError, match="must be a folder"):
        sweep(tmp_path / "thesis.tex")
    assert [one.read_text() for one in tmp_path.iterdir()] == ["mine"]
