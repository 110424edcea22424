"""A Dask worker that dies while its result is being fetched."""

import logging
import os

import pytest
import xarray as xr

import evoeco as ee
from builders.saved import rivals

distributed = pytest.importorskip("distributed")


@pytest.mark.parametrize("as_executor", [False, True])
def test_a_point_that_dask_gives_up_is_named_and_the_others_are_kept(tmp_path, as_executor):
    import dask

    def die_at_the_first_fetch(dask_worker):
        usual = dask_worker.handlers["get_data"]

        async def get_data(comm, **options):
            try:
                (tmp_path / "died").touch(exist_ok=False)
            except FileExistsError:
                return await usual(comm, **options)
            os._exit(1)

        dask_worker.handlers["get_data"] = get_data

    def build(scale):
        return rivals(scale=scale)

    grid = {"scale": range(10, 22)}
    options = {"initial": [3, 3], "until": 2, "replicates": 8, "seed": 1}
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        client.run(die_at_the_first_fetch)
        executor = client.get_executor() if as_executor else client
        with pytest.raises(ee.SweepError, match=r"scale=\d+: KilledWorker") as caught:
            ee.sweep(build, grid, executor=executor, store=tmp_path / "store", **options)
    assert caught.value.partial.finished.sum() == len(list((tmp_path / "store").iterdir())) > 0
    resumed = ee.sweep(build, grid, store=tmp_path / "store", **options)
    xr.testing.assert_identical(resumed, ee.sweep(build, grid, **options))
