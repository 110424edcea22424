import numpy as np
import pytest

import evoeco as ee

DYING = ee.Network(["X", "Y"], [ee.Birth({"X": 0.1, "Y": 0}), ee.Death({"X": 5, "Y": 0})])
MORAN = ee.Network(["X", "Y"], [ee.Replacement(ee.MatrixGame([[9, 9], [1, 1]], ["X", "Y"]))])
GROWING = ee.Network(["X"], [ee.Birth(1)])


def runs(network, initial, until):
    return ee.ensemble(network, initial, until=until, replicates=100, seed=1)


@pytest.mark.parametrize(
    ("ask", "value"),
    [
        (lambda: runs(DYING, [3, 0], 20).mean_count("X"), 0),
        (lambda: runs(DYING, [3, 0], 20).mean_count(["X", "Y"]), 0),
        (lambda: runs(MORAN, [15, 5], ee.Fixation()).mean_count("X"), 20),
        (lambda: runs(GROWING, [5], ee.Extinction() | 1).mean_time(), 1),
    ],
)
def test_an_interval_without_width_is_reported(ask, value):
    # 1 - 0.05 ** (1 / 100) is 2.95%.
    with pytest.warns(ee.ModelWarning, match="all 100 replicates.* up to 3% of runs") as caught:
        assert ask().interval == (value, value)
    assert [one.filename for one in caught] == [__file__]


def test_what_is_certain_needs_no_warning():
    assert runs(DYING, [3, 0], ee.Extinction()).mean_count("X").value == 0
    assert runs(DYING, [3, 2], ee.Loss("X")).mean_count("X").value == 0
    assert runs(DYING, [3, 2], 20).mean_count("Y").value == 2
    assert runs(MORAN, [15, 5], 1).mean_count(["X", "Y"]).value == 20
    assert runs(GROWING, [5], ee.Size(50)).mean_count("X").value == 50
    assert runs(GROWING, [5], 1).mean_time().value == 1


def test_an_estimate_of_ones_own_values():
    mean = ee.Estimate.of(np.ma.masked_invalid([1, 2, 6, np.nan]), unresolved=1)
    assert (mean.value, mean.replicates, mean.unresolved) == (3, 3, 1)
    assert mean.stderr == pytest.approx((7 / 3) ** 0.5)
    # Wilson's upper end without a hit is z^2 / (n + z^2).
    assert ee.Estimate.of([False] * 10).interval == pytest.approx((0, 3.841459 / 13.841459))


@pytest.mark.parametrize("values", [[], [[1, 2]], [[True]], [1, np.inf], ["a"], 3])
def test_values_that_give_no_estimate(values):
    with pytest.raises((TypeError, ValueError), match="values|no finished replicates"):
        ee.Estimate.of(values)
