import math
from fractions import Fraction

import pytest

import evoeco as ee

X, Y = ee.count("X"), ee.count("Y")


@pytest.mark.parametrize(
    ("expression", "terms"),
    [
        (3 + X * Y * X / 2, {(): 3, ("X", "X", "Y"): 0.5}),
        ((X + Y) ** 2 - X * (X + 2 * Y), {("Y", "Y"): 1}),
        (X / 3, {("X",): Fraction(1, 3)}),
        (0.1 * X - X * 0.1, {}),
        (ee.exp(-1) * X, {("X",): pytest.approx(math.exp(-1))}),
        (sum([X] * 5000), {("X",): 5000}),
    ],
    ids=range(6),
)
def test_a_formula_is_multiplied_out_exactly(expression, terms):
    assert expression.polynomial() == terms


@pytest.mark.parametrize(
    "expression",
    [X / Y, X / 0, X**0.5, X**-1, 2**X, ee.exp(X), X > 1, X**33, ee.log(0) * X],
    ids=repr,
)
def test_other_formulas_are_no_polynomials(expression):
    assert expression.polynomial() is None
