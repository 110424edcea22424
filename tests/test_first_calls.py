"""A sample of tests/verification/test_first_calls.py."""

import pytest

from builders.first_calls import assert_works_first, call_of, public_calls


@pytest.mark.filterwarnings("ignore::evoeco.ModelWarning")
def test_everything_public_has_an_example_call():
    assert len(list(map(call_of, public_calls()))) > 300


@pytest.mark.parametrize(
    "name", ["ee.Ensemble.replay", "ee.Simulation.load", "ee.Trajectory.lineage", "ee.theory.ode"]
)
def test_it_works_as_the_first_call_of_a_process(name):
    assert_works_first(name)
