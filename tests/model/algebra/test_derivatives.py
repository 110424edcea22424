import pytest

import evoeco as ee
from evoeco.model.algebra.derivatives import derivative
from evoeco.model.expressions import evaluate, sum_of

X, Y = ee.count("X"), ee.count("Y")


@pytest.mark.parametrize(
    "expression",
    [
        X * Y - X / (1 + Y * X),
        X**2.5 + Y**X + X**X + (-X) ** 3,
        ee.exp(-X * Y) * ee.log(X + Y),
        ee.minimum(X * X, Y) + ee.maximum(X * X, Y) * abs(Y - 3 * X),
        ee.where(X > 1, X * X, ee.log(-X)) + (X <= Y) * X,
        Y * Y,
        sum_of([X * Y] * 3000),
    ],
)
def test_derivative_is_the_slope(expression):
    above, below = (evaluate(expression, {"X": 2 + step, "Y": 3}) for step in (1e-5, -1e-5))
    slope = evaluate(derivative(expression, "X"), {"X": 2, "Y": 3})
    assert slope == pytest.approx((above - below) / 2e-5, rel=1e-7)


@pytest.mark.parametrize(
    ("expression", "slope"), [(X**2 / (1 + X**2), 0), (X**1, 1), (X**0, 0), (X * Y**0.5 + X, 1)]
)
def test_derivative_at_zero(expression, slope):
    assert evaluate(derivative(expression, "X"), {"X": 0, "Y": 0}) == slope
