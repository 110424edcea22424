import pytest

import evoeco as ee
from support.saved import rivals


def test_an_estimate_takes_the_format_of_a_number():
    estimate = ee.Estimate(0.125, 0.01, (0.1, 0.15))
    assert (f"{estimate:.1%}", f"{estimate}") == ("12.5%", str(estimate))


@pytest.mark.parametrize("index", [0, ["X", "Y"], ("X", "Y")])
def test_an_ensemble_is_indexed_by_one_type_only(index):
    runs = ee.ensemble(rivals(), [2, 3], until=1, replicates=2, seed=1, times=[0])
    with pytest.raises(TypeError, match="replay"):
        runs[index]


def test_a_run_is_no_sequence():
    with pytest.raises(TypeError, match="not iterable"):
        list(ee.simulate(rivals(), [2, 3], until=0))
