"""Stand-ins for a random generator."""

from collections.abc import Callable
from typing import Any

import numpy as np

from evoeco.model.expressions import UNDEFINED, Expression, Symbols, as_expression, where
from evoeco.model.formulas.branching import Path

DRAWS = ("uniform", "normal", "exponential", "gamma")


class Draws:
    """A generator whose draws are made of four standard ones, which `standard` supplies.

    A standard draw is named by its kind and its number among those of that kind.
    """

    def __init__(self, standard: Callable[[str, int, Any], Any]) -> None:
        self._standard, self._made = standard, dict.fromkeys(DRAWS, 0)

    def random(self, size: Any = None) -> Any:
        return self._each("uniform", size, lambda draw: draw)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        return self._each("uniform", size, lambda draw, a, b: a + (b - a) * draw, low, high)

    def integers(
        self, low: Any, high: Any = None, size: Any = None, *, endpoint: bool = False
    ) -> Any:
        def whole(draw: Any, least: Any, end: Any) -> Any:
            value = least + np.floor(draw * (end - least + endpoint))
            return value if isinstance(value, Expression) else int(value)

        return self._each("uniform", size, whole, *((0, low) if high is None else (low, high)))

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return self._each("normal", size, lambda draw, a, b: a + _spread(b) * draw, loc, scale)

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        return np.exp(self.normal(mean, sigma, size))

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        return self._each("exponential", size, lambda draw, mean: _spread(mean) * draw, scale)

    def gamma(self, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
        return self._each("gamma", size, lambda draw, _, b: _spread(b) * draw, shape, scale)

    def standard_normal(self, size: Any = None) -> Any:
        return self.normal(size=size)

    def standard_exponential(self, size: Any = None) -> Any:
        return self.exponential(size=size)

    def __getattr__(self, name: str) -> Any:
        raise TypeError(
            f"a formula has no rng.{name}; write it with rng.normal, uniform, random, exponential, "
            "lognormal, gamma or integers"
        )

    def _each(self, kind: str, size: Any, make: Callable[..., Any], *parameters: Any) -> Any:
        arrays = [np.asarray(one, dtype=object) for one in parameters]
        shape = np.broadcast_shapes(*(one.shape for one in arrays), () if size is None else size)
        drawn = np.empty(shape, dtype=object)
        for at in np.ndindex(shape):
            own = [np.broadcast_to(one, shape)[at] for one in arrays]
            drawn[at] = make(self._standard(kind, self._made[kind], own), *own)
            self._made[kind] += 1
        if not shape:
            return drawn[()]
        symbolic = any(isinstance(one, Expression) for one in drawn.flat)
        return drawn.view(Symbols) if symbolic else np.array(drawn.tolist())


def _spread(scale: Any) -> Any:
    """Return a scale, which numpy would refuse if it were negative."""
    if isinstance(scale, Expression):
        return where(scale < 0, UNDEFINED, scale)
    if scale < 0:
        raise ValueError(f"the scale of a draw must not be negative, got {scale}")
    return scale


def symbolic_draw(kind: str, number: int, parameters: list[Any]) -> Expression:
    """Return a standard draw as a leaf, whose value is its place among a formula's draws."""
    shape = (as_expression(parameters[0]),) if kind == "gamma" else ()
    return Expression(kind, shape, number * len(DRAWS) + DRAWS.index(kind))


class NotFiniteError(TypeError):
    """A function's draws are not those of a choice among a few ways."""


class FiniteDraws:
    """A generator that makes a choice wherever a draw has only a few outcomes that matter.

    The conditions that it notes on its path are the chances of yes.
    """

    def __init__(self, path: Path) -> None:
        self._path = path

    def random(self) -> "_Uniform":
        return _Uniform(self._path)

    def integers(self, low: int, high: int | None = None, *, endpoint: bool = False) -> int:
        least, end = (0, low + endpoint) if high is None else (low, high + endpoint)
        while end - least > 1:
            middle = (least + end) // 2
            lower = self._path.choose((middle - least) / (end - least))
            least, end = (least, middle) if lower else (middle, end)
        return least

    def __getattr__(self, name: str) -> Any:
        raise NotFiniteError(name)


class _Uniform:
    """A uniform draw that can only be compared with numbers. Each answer narrows its range."""

    __array_ufunc__ = None

    def __init__(self, path: Path) -> None:
        self._path, self._low, self._high = path, 0.0, 1.0

    def __lt__(self, limit: Any) -> bool:
        chance = (float(limit) - self._low) / (self._high - self._low)
        if not 0 < chance < 1:
            return chance >= 1
        below = self._path.choose(chance)
        self._low, self._high = (self._low, limit) if below else (limit, self._high)
        return below

    def __gt__(self, limit: Any) -> bool:
        return not self < limit

    __le__, __ge__ = __lt__, __gt__
