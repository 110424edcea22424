import pytest

import evoeco as ee
from builders.saved import rivals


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


def test_a_rough_estimate_is_printed_without_exponents():
    estimate = ee.Estimate(333.3, 141.4, (56.2, 610.4))
    assert str(estimate) == "330 +- 140 (95% interval 56 to 610)"


def test_results_say_what_they_are():
    simulation = ee.Simulation(ee.Network(["X"], [ee.Death(1)]), [1200], individuals=True, seed=1)
    run = simulation.run(ee.Events(100))
    assert repr(simulation).endswith(": 100 events, 1,100 individuals>")
    assert repr(run.individuals).startswith("<1,200 individuals, 1,100 alive at time 0.0")
    assert float(ee.Estimate(0.125, 0.01, (0.1, 0.15))) == 0.125
