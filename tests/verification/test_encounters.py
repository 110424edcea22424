"""The reference values of encounters without formulas, which take Python for each firing."""

import math

import numpy as np

import evoeco as ee
from builders import encounters as models
from builders.encounters import unmarked
from oracles.agreement import assert_mean


def test_persuasion():
    network = models.persuasion(unmarked)
    runs = ee.ensemble(network, [1, 9], until=ee.Fixation(), replicates=1500, seed=2)
    assert_mean(runs.final_counts[:, 0] == 10, 0.198768964)


def test_ageing():
    until = ee.Extinction() | ee.Size(16)
    runs = ee.ensemble(models.ageing(unmarked), [1], until=until, replicates=600, seed=2)
    assert_mean(runs.final_counts[:, 0] == 0, 0.633570531)


def test_mendel():
    until = (ee.total("aa") == 8) | (ee.total("AA") == 8)
    runs = ee.ensemble(models.mendel(unmarked), [7, 1, 0], until=until, replicates=600, seed=2)
    assert_mean(runs.final_counts[:, 2] == 8, 0.30402908)


def test_blending():
    times, record = np.arange(5, 600) * 1.2, {"v": ee.variance("z")}
    network = models.blending(unmarked, 0.1)
    run = ee.simulate(network, [5], until=times[-1], seed=2, times=times, record=record)
    assert_mean(run.recorded["v"], 2 * 0.1**2 * 4**2 / (5 * 6))


def test_immigration():
    times, record = np.arange(2, 600) * 4.0, {"n": ee.total()}
    network = models.immigration(unmarked)
    run = ee.simulate(network, [0], until=times[-1], seed=2, times=times, record=record)
    assert_mean(run.recorded["n"], 5 * math.log(2))
