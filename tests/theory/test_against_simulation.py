import math

import numpy as np
import pytest
from hypothesis import given, settings

import evoeco as ee
from oracles import small_networks as small

REPLICATES = 4000


@settings(max_examples=settings().max_examples // 2)
@pytest.mark.filterwarnings("ignore:.*its interval has no width")
@given(small.experiments())
def test_simulation_lies_within_its_error_of_exact(experiment):
    network, start, until = experiment
    solved = ee.theory.exact(network, start, until=until)
    runs = ee.ensemble(network, start, until=until, replicates=REPLICATES, seed=1, workers=1)

    def check(estimate, answer, deviation, one_run):
        # An outcome too rare for the normal law may still turn up in a few runs.
        bound = 4.5 * deviation / math.sqrt(REPLICATES) + 4 * one_run / REPLICATES
        assert abs(estimate - answer) <= bound

    def check_probability(estimate, answer):
        check(estimate, answer, math.sqrt(answer * (1 - answer)), 1)

    deviations = np.sqrt(solved.distribution().covariance().diagonal())
    for name, deviation in zip(network.names, deviations, strict=True):
        check_probability(runs.loss_probability(name).value, solved.loss_probability(name).value)
        wins = (one.fixation_probability(name).value for one in (runs, solved))
        check_probability(*wins)
        check(runs.mean_count(name).value, solved.mean_count(name).value, deviation, 10)
    check_probability(runs.extinction_probability().value, solved.extinction_probability().value)
    estimate, answer = runs.mean_time(), solved.mean_time()
    check(estimate.value, answer.value, runs.final_times.std(), until.conditions[-1].time)
    check_probability(estimate.unresolved / REPLICATES, answer.unresolved)
