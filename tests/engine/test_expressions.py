"""The compiled loop's formulas, with its own log and exp, against numpy's."""

import pickle

import numpy as np
import pytest

import evoeco as ee
from evoeco.model.expressions import evaluate

A = ee.count("A")
FORMULAS = [
    ee.exp(A / 3),
    ee.exp(-97.3 * A),
    ee.exp(95.1 * A),
    ee.log(A + 0.3),
    -ee.log(A * 1e-310),
    ee.log(1 + A * 1e-9),
    A**2.7 + A**-3 + (1 - A) ** 2 + 1.001 ** (A * 300),
    np.sqrt(A) + np.exp(-A) + abs(2 - A),
    (A < 7) + 2 * (A <= 7) + 4 * (A > 7) + 8 * (A >= 7) + 16 * (A == 7) + 32 * (A != 7),
    ee.minimum(A, 9, 4) + ee.maximum(A, 2, 11),
    ee.where(A > 5, 3, ee.log(-A)),
]


@pytest.mark.parametrize("formula", FORMULAS, ids=str)
def test_a_formula_has_its_value_to_rounding(formula):
    def first_time(propensity):
        network = ee.Network(["A", "B"], [ee.Channel({}, ["B"], propensity=propensity)])
        return ee.simulate(network, [7, 0], until=ee.Events(1), seed=1).final_time

    expected = float(evaluate(formula, {"A": 7}))
    assert first_time(1.0) / first_time(formula) == pytest.approx(expected, rel=2e-15, abs=0)


def test_a_sum_of_thousands_of_counts_needs_no_recursion():
    names = [str(k) for k in range(3000)]
    channel = ee.Channel({}, ["0"], propensity=sum(map(ee.count, names)))
    network = pickle.loads(pickle.dumps(ee.Network(names, [channel])))
    assert ee.simulate(network, [1] * 3000, until=ee.Events(3))["0"][-1] == 4


@pytest.mark.parametrize("misuse", [lambda: max(A, 1), lambda: 1 < A < 3, lambda: float(A)])
def test_python_functions_that_would_give_a_wrong_formula_are_refused(misuse):
    with pytest.raises(TypeError, match=r"ee\.|np\.exp"):
        misuse()
