import math

import numpy as np
import pytest

import evoeco as ee
import evoeco_moran
from evoeco.checks import machine_memory


def test_reals_returns_floats_of_its_own():
    given = np.array([[1.0, 2.0]])
    ee.checks.reals(given, "x", least=1, most=2, dimensions=[2])[0] = 0
    assert given.tolist() == [[1, 2]]
    assert ee.checks.reals(3, "x").dtype == np.float64


@pytest.mark.parametrize(
    ("values", "options", "words"),
    [
        ([1, -1], {"least": 0}, r"x\[1\] must be finite and 0 or more, got -1"),
        (2, {"least": 0, "most": 1}, "x must lie between 0 and 1, got 2"),
        ([[math.nan]], {}, r"x\[0, 0\] must be finite, got nan"),
        ([[1]], {"dimensions": [0, 1]}, r"a number or a list of numbers, got shape \(1, 1\)"),
        ([[1], [1, 2]], {}, "ragged"),
        ("1", {}, "must be a number or an array"),
        (True, {}, "must be a number or an array"),
    ],
)
def test_reals_names_what_is_wrong(values, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        ee.checks.reals(values, "x", **options)


def test_a_plugins_warning_points_to_its_user():
    with pytest.warns(ee.ModelWarning, match="too small") as caught:
        evoeco_moran.to_moran(evoeco_moran.weak_slvc(2, 1, 1, 5, types=["X", "Y"]))
    assert [one.filename for one in caught] == [__file__]


def test_a_system_that_does_not_tell_its_memory_runs_sweeps(monkeypatch):
    monkeypatch.setattr("evoeco.checks.os", object())
    assert machine_memory() == math.inf
    options = {"initial": [2], "until": 1, "replicates": 2}
    data = ee.sweep(lambda n: ee.Network(["X"], []), {"n": [1]}, **options)
    assert data.final_counts.sum() == 4
