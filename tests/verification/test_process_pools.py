"""The standard library's pool of processes; the default suite has the Dask cluster."""

import concurrent.futures
import multiprocessing
import os

import pytest
import xarray as xr

import evoeco as ee
from builders.saved import rivals, run_cluster_script


def test_classes_from_main(tmp_path):
    done = run_cluster_script("processes", tmp_path)
    assert done.returncode == 0, done.stderr


def test_a_store_completes_the_points_of_a_broken_pool(tmp_path):
    grid, caller = {"scale": [10, 20, 30, 40]}, os.getpid()

    def summary(runs):
        if os.getpid() != caller and runs.provenance.network.reactions[-1].scale == 30:
            os._exit(1)
        return runs.mean_count("X")

    options = {"initial": [3, 3], "until": 2, "replicates": 8, "seed": 1, "summary": summary}
    pool = concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with pool, pytest.raises(ee.SweepError, match="scale=30: BrokenProcessPool"):
        ee.sweep(rivals, grid, executor=pool, store=tmp_path, **options)
    assert len(list(tmp_path.iterdir())) == 2
    resumed = ee.sweep(rivals, grid, store=tmp_path, **options)
    xr.testing.assert_identical(resumed, ee.sweep(rivals, grid, **options))
