import concurrent.futures
import tempfile
import threading
import time

import pytest

import evoeco as ee
from builders.saved import assert_same, census, finches, rivals, run_cluster_script
from evoeco.simulation.parallel import executors, transport
from evoeco.warning import warn


class Packing(concurrent.futures.Executor):
    """Runs each task at once. It is no thread pool, so tasks are packed as for a worker."""

    def submit(self, function, *arguments):
        future = concurrent.futures.Future()
        future.set_result(function(*arguments))
        return future


@pytest.mark.parametrize("replicates", [1, 33, 3000])
@pytest.mark.parametrize("kind", [concurrent.futures.ThreadPoolExecutor, Packing])
def test_an_executor_changes_no_bit(kind, replicates):
    options = {"until": ee.Fixation() | 5, "replicates": replicates, "seed": 1, "times": [1, 4]}
    with kind() as executor:
        there = ee.ensemble(rivals(), [2, 3], executor=executor, **options)
    assert_same(there, ee.ensemble(rivals(), [2, 3], **options))


def test_mutants_and_observations_travel():
    options = {"until": 2, "replicates": 5, "seed": 1, "mutants": ["finch"], "observer": census}
    there = ee.ensemble(finches(), [20], executor=Packing(), **options)
    assert_same(there, ee.ensemble(finches(), [20], **options))
    assert there.replay(4).events == there.events[4]


def test_an_error_keeps_its_class_its_traceback_and_the_earlier_replicates():
    def observer(snapshot):
        return 1 / (snapshot.replicate - 3)

    options = {"until": ee.Mutations(1), "replicates": 6, "observer": observer}
    with pytest.raises(ZeroDivisionError, match="in observer") as caught:
        ee.ensemble(finches(), [20], executor=Packing(), **options)
    assert len(caught.value.partial) == 3


def test_what_cannot_travel_is_explained():
    lock = threading.Lock()
    with pytest.raises(TypeError, match="cannot be sent to the executor"):
        ee.ensemble(
            finches(), [1], until=1, replicates=1, observer=lambda _: lock, executor=Packing()
        )


def test_a_worker_of_another_version_refuses():
    with pytest.raises(RuntimeError, match="install the same"):
        transport.evoeco_task("evoeco 0.1 (engine 0)", b"", [])


def test_tasks_that_a_shutdown_cancels_fail_and_do_not_hang():
    pool, gate = concurrent.futures.ThreadPoolExecutor(1), threading.Event()

    def tasks():
        yield "running", gate.wait
        yield "queued", gate.wait
        pool.shutdown(wait=False, cancel_futures=True)
        gate.set()
        yield "late", gate.wait

    outcomes = dict(executors.outcomes(executors.as_executor(pool), tasks()))
    assert isinstance(outcomes["queued"].error, concurrent.futures.CancelledError)
    assert isinstance(outcomes["late"].error, RuntimeError)


def wary(snapshot):
    warn(f"replicate {snapshot.replicate} is odd", topic="odd")


@pytest.mark.parametrize("kind", [concurrent.futures.ThreadPoolExecutor, Packing])
def test_the_warnings_of_tasks_are_given_once_at_the_callers_line(kind):
    options = {"initial": [20], "until": ee.Mutations(2), "replicates": 6, "observer": wary}
    with kind() as executor:
        with pytest.warns(ee.ModelWarning, match="is odd") as of_ensemble:
            ee.ensemble(finches(), executor=executor, **options)
        with pytest.warns(ee.ModelWarning, match="is odd") as of_sweep:
            ee.sweep(finches, {"spread": [0.1, 0.2]}, summary=len, executor=executor, **options)
    assert [one.filename for one in [*of_ensemble, *of_sweep]] == [__file__] * 2


def test_a_task_that_fails_still_brings_its_warning():
    def observer(snapshot):
        wary(snapshot)
        raise LookupError

    with pytest.warns(ee.ModelWarning, match="is odd"), pytest.raises(LookupError):
        ee.ensemble(finches(), [20], until=99, replicates=1, observer=observer, executor=Packing())


@pytest.mark.parametrize("method", ["exact", "sde"])
def test_ctrl_c_ends_the_tasks_that_have_begun(method, tmp_path, monkeypatch):
    def build(scale):
        if scale == 30:
            time.sleep(0.1)
            raise KeyboardInterrupt
        return ee.Network(["X"], [ee.Channel([], ["X"], scale), ee.Death(1)])

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    options = {"initial": [1], "until": 1e6, "replicates": 10**5, "method": method}  # for days
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        with pytest.raises(KeyboardInterrupt):
            ee.sweep(build, {"scale": [10, 20, 30]}, executor=pool, **options)
        assert pool.submit(int).result(timeout=30) == 0
    assert not any(tmp_path.iterdir())


def test_a_dask_cluster_with_classes_from_main_and_workers_killed(tmp_path):
    pytest.importorskip("distributed")
    done = run_cluster_script("dask", tmp_path)
    assert done.returncode == 0, done.stderr
    assert len(list(tmp_path.glob("* killed"))) == 2
