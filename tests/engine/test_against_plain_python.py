import random

import numpy as np
import pytest

import evoeco as ee
from builders.loop_cases import CASES, case
from oracles.agreement import assert_same_means
from oracles.gillespie import simulator


@pytest.mark.parametrize("name", CASES)
def test_a_compiled_loop_agrees_with_the_plain_one(name):
    network, start, until = case(name)
    assert network.explain().startswith(f"The {CASES[name][0]} loop")
    plain, rng = simulator(network), random.Random(1)
    runs = 400 if len(start) > 6 else 2500
    expected = np.array([plain(start, until, rng) for _ in range(runs)])
    compiled = ee.ensemble(network, start, until=until, replicates=30_000, seed=1)
    found = np.column_stack([compiled.final_counts, compiled.events])
    assert expected[:, -1].mean() > 3
    assert_same_means(found, expected)
    assert_same_means((found - found.mean(axis=0)) ** 2, (expected - found.mean(axis=0)) ** 2)
