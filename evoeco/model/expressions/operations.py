"""The operations of expressions."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

# Operations have numpy's names, so that np.exp(expression) works too.
OPERATIONS: dict[str, Callable[..., Any]] = {
    name: getattr(np, name)
    for name in (
        *("add", "subtract", "multiply", "divide", "power", "exp", "log", "minimum", "maximum"),
        *("less", "less_equal", "greater", "greater_equal", "equal", "not_equal", "where"),
        *("sin", "cos", "expm1", "log1p", "tanh", "arctan", "floor"),
        *("logical_and", "logical_or", "logical_not"),
    )
}
SYMBOLS = {
    "add": "+",
    "subtract": "-",
    "multiply": "*",
    "divide": "/",
    "power": "**",
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
    "equal": "==",
    "not_equal": "!=",
    "logical_and": "&",
    "logical_or": "|",
}
TRUTHS = {name for name in OPERATIONS if name.startswith(("less", "greater", "logical"))}
TRUTHS |= {"equal", "not_equal"}

# numpy's other element-wise functions, in terms of those above.
REWRITES: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("absolute", "fabs"), abs),
    **dict.fromkeys(("positive", "conjugate"), lambda x: x),
    "negative": lambda x: -x,
    "sqrt": lambda x: x**0.5,
    "square": lambda x: x**2,
    "cbrt": lambda x: np.sign(x) * abs(x) ** (1 / 3),
    "reciprocal": lambda x: 1 / x,
    "float_power": lambda x, y: x**y,
    "hypot": lambda x, y: (x**2 + y**2) ** 0.5,
    "sign": lambda x: (x > 0) - (x < 0),
    "copysign": lambda x, y: np.where(y < 0, -abs(x), abs(x)),
    "heaviside": lambda x, tie: np.where(x == 0, tie, x > 0),
    "exp2": lambda x: 2**x,
    "expit": lambda x: 1 / (1 + np.exp(-x)),
    "logit": lambda x: np.log(x / (1 - x)),
    "log2": lambda x: np.log(x) / math.log(2),
    "log10": lambda x: np.log(x) / math.log(10),
    "logaddexp": lambda x, y: np.maximum(x, y) + np.log1p(np.exp(-abs(x - y))),
    "tan": lambda x: np.sin(x) / np.cos(x),
    "sinh": lambda x: (np.expm1(x) - np.expm1(-x)) / 2,
    "cosh": lambda x: (np.exp(x) + np.exp(-x)) / 2,
    "arcsin": lambda x: np.arctan(x / ((1 - x) * (1 + x)) ** 0.5),
    "arccos": lambda x: 2 * np.arctan(((1 - x) / (1 + x)) ** 0.5),
    "arctan2": lambda y, x: np.where(
        y == 0, (x < 0) * math.pi, np.sign(y) * (math.pi / 2 - np.arctan(x / abs(y)))
    ),
    "arcsinh": lambda x: np.sign(x) * np.log1p(abs(x) + x**2 / (1 + (1 + x**2) ** 0.5)),
    "arccosh": lambda x: np.log(x + (x - 1) ** 0.5 * (x + 1) ** 0.5),
    "arctanh": lambda x: (np.log1p(x) - np.log1p(-x)) / 2,
    **dict.fromkeys(("radians", "deg2rad"), lambda x: x * (math.pi / 180)),
    **dict.fromkeys(("degrees", "rad2deg"), lambda x: x * (180 / math.pi)),
    "ceil": lambda x: -np.floor(-x),
    "trunc": lambda x: np.sign(x) * np.floor(abs(x)),
    "rint": lambda x: np.floor(x + 0.5) - (x % 2 == 0.5),
    "floor_divide": lambda x, y: np.floor(x / y),
    "remainder": lambda x, y: x - y * np.floor(x / y),
    "fmod": lambda x, y: x - y * np.trunc(x / y),
    "fmin": lambda x, y: np.minimum(x, y),
    "fmax": lambda x, y: np.maximum(x, y),
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "isnan": lambda x: x != x,
    "isfinite": lambda x: x - x == 0,
    "bitwise_and": lambda x, y: x & y,
    "bitwise_or": lambda x, y: x | y,
    "invert": lambda x: ~x,
    **dict.fromkeys(("logical_xor", "bitwise_xor"), lambda x, y: (x != 0) != (y != 0)),
}
