"""The deterministic side of a two-strategy game: where selection pushes, and where it rests."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

import evoeco as ee
from evoeco import checks

Floats = NDArray[np.float64]
Strategies = Sequence[ee.Type | str]
Stability = Literal["stable", "unstable", "semi-stable"]

# Numbers that cancel to this share of their size are taken to be equal but for rounding.
ROUNDING = 1e-14


@attrs.frozen
class FixedPoint:
    """A mixture of the two strategies at which selection rests.

    Attributes:
        frequency: p, the share of the first strategy.
        stability: "stable", "unstable", or "semi-stable" where two fixed points have merged, so
            that selection has one direction on both sides.
    """

    frequency: float
    stability: Stability


def vital_rates(birth: object, death: object) -> tuple[float, float]:
    """Return the birth and death rates of a population that can grow."""
    up, down = checks.positive(birth, "birth"), checks.non_negative(death, "death")
    if up <= down:
        raise ValueError(
            f"birth must be above death, or the population has no size to settle at; "
            f"got birth={birth} and death={death}"
        )
    return up, down


def two_types(game: ee.Game, strategies: Strategies | None) -> tuple[ee.Type, ee.Type]:
    """Return the two types that play, the one whose frequency is p first."""
    checks.instance(game, ee.Game, "game")
    if strategies is None:
        strategies = ("C", "D") if game.strategies is None else game.strategies
    types = ee.Network(strategies, []).types
    if len(types) != 2:
        raise ValueError(
            f"this needs two strategies, got {[one.name for one in types]}; "
            "choose two with strategies="
        )
    return types[0], types[1]


def payoff_table(game: ee.Game, strategies: Strategies | None) -> Floats:
    """Return the rows a_k and b_k, for k co-players of the first strategy."""
    first, second = two_types(game, strategies)
    others = checks.whole(game.players, "players", least=2, most=100) - 1
    groups = [(first,) * k + (second,) * (others - k) for k in range(others + 1)]
    return np.array(
        [
            [checks.real(game.payoff(one, group), f"a payoff of {one.name!r}") for group in groups]
            for one in (first, second)
        ]
    )


def advantages(payoffs: Floats) -> Floats:
    """Return a_k - b_k, with exact zeros where only rounding tells the two apart."""
    gaps = payoffs[0] - payoffs[1]
    return np.where(np.abs(gaps) <= ROUNDING * np.abs(payoffs).max(axis=0), 0.0, gaps)


def fitnesses(payoffs: Floats, selection: float) -> Floats:
    """Return 1 + omega P, which must be above zero."""
    values = 1 + checks.non_negative(selection, "selection") * payoffs
    if values.min() <= 0:
        raise ValueError(
            f"with selection={selection:g} the payoff {payoffs.min():g} becomes "
            f"{values.min():g}, which must be above zero; weaken selection"
        )
    return values


def binomial_mean(values: Floats) -> Callable[[ArrayLike], Floats]:
    """Return E_p[v], the mean of v_k over randomly drawn co-players, as a function of p."""
    from scipy.interpolate import BPoly

    polynomial = BPoly(values[:, None], [0.0, 1.0])
    return lambda p: np.asarray(polynomial(np.asarray(p, dtype=np.float64)))


def weighted_advantages(game: ee.Game, selection: float, strategies: Strategies | None) -> Floats:
    """Return (1/(1 + w b_k) - 1/(1 + w a_k)) / w, in a form that also holds at and near w = 0."""
    payoffs = payoff_table(game, strategies)
    first, second = fitnesses(payoffs, selection)
    return np.asarray(advantages(payoffs) / first / second)


def selection_gradient(
    game: ee.Game,
    frequency: ArrayLike,
    *,
    selection: float = 0.0,
    strategies: Strategies | None = None,
) -> Any:
    """Return the gradient of selection on the first of two strategies.

    In the weak limit it is `p (1 - p) D(p)`, where D is the mean payoff difference (Eq. 1). At an
    intensity omega it is `p (1 - p) (c_B - c_A) / omega`, where c is the mean of
    `1 / (1 + omega P)`. Then dp/dt is `omega z^(d - 1)` times the gradient (Eq. B.1).

    Args:
        game: Any game.
        frequency: p, a number or an array. The result has its shape.
        selection: omega; 0 is the weak limit.
        strategies: The two strategies or types. By default they are the game's own, or "C" and
            "D" if it lists none.
    """
    p = checks.reals(frequency, "frequency", least=0, most=1)
    return p * (1 - p) * binomial_mean(weighted_advantages(game, selection, strategies))(p)


def fixed_points(
    game: ee.Game, *, selection: float = 0.0, strategies: Strategies | None = None
) -> tuple[FixedPoint, ...]:
    """Return the interior zeros of `selection_gradient`, in order (Eqs. B.3, B.6 and B.13).

    Args:
        game: Any game.
        selection: omega; 0 is the weak limit.
        strategies: As in `selection_gradient`.

    Raises:
        ValueError: If the strategies always earn the same, so that every mixture is at rest.
    """
    pushes = weighted_advantages(game, selection, strategies)
    if not pushes.any():
        raise ValueError(
            f"the two strategies of game={game!r} always earn the same, "
            "so every frequency is a fixed point"
        )
    # Under the Fermi rule a game with these payoff differences rests at the same frequencies.
    twin = ee.TableGame({"A": pushes.tolist(), "B": [0.0] * len(pushes)})
    rests = ee.theory.equilibria(ee.Network(["A", "B"], [ee.Replacement(twin, rule="fermi")]))
    zeros = [rest.counts["A"] for rest in rests if all(rest.counts.values())]
    knots = np.array([0, *zeros, 1])
    rising = binomial_mean(pushes)((knots[:-1] + knots[1:]) / 2) > 0
    return tuple(
        FixedPoint(p, "semi-stable" if left == right else "stable" if left else "unstable")
        for p, (left, right) in zip(zeros, itertools.pairwise(rising), strict=True)
    )


def carrying_capacity(
    game: ee.Game,
    frequency: ArrayLike,
    *,
    selection: float,
    scale: float,
    birth: float,
    death: float,
    strategies: Strategies | None = None,
) -> Any:
    """Return the number of individuals at which the population stops growing (Eq. B.2).

    Args:
        game: Any game.
        frequency: p, the share of the first strategy: a number or an array.
        selection: omega.
        scale: M.
        birth: beta, the same for both strategies.
        death: delta, the same for both strategies.
        strategies: As in `selection_gradient`.
    """
    p = checks.reals(frequency, "frequency", least=0, most=1)
    birth, death = vital_rates(birth, death)
    first, second = 1 / fitnesses(payoff_table(game, strategies), selection)
    harm = p * binomial_mean(first)(p) + (1 - p) * binomial_mean(second)(p)
    return checks.positive(scale, "scale") * ((birth - death) / harm) ** (1 / (len(first) - 1))
