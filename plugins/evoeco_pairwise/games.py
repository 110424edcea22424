"""The paper's payoff matrices. The row is the focal player, who dies at 1 / payoff."""

import math
import numbers
from collections.abc import Sequence

import numpy as np

import evoeco as ee
from evoeco import checks

Payoffs = Sequence[Sequence[float]] | ee.MatrixGame

# The paper's text fixes the diagonals and all of COEXISTENCE. The other entries are our choice.
DOMINANCE = ((1.0, 0.5), (0.75, 0.25))
COEXISTENCE = ((1.0, 0.75), (1.25, 0.5))
COORDINATION = ((1.0, 0.4), (0.5, 0.5))


def as_game(payoffs: Payoffs, *, size: int | None = None) -> ee.MatrixGame:
    """Return a matrix as a game of the types X, Y, Z, or X1, X2, ... if there are more."""
    if not isinstance(payoffs, ee.MatrixGame):
        if isinstance(payoffs, str) or not hasattr(payoffs, "__len__"):
            raise TypeError(f"payoffs must be a list of rows or an ee.MatrixGame, got {payoffs!r}")
        rows = len(payoffs)
        names = list("XYZ"[:rows]) if rows <= 3 else [f"X{row + 1}" for row in range(rows)]
        payoffs = ee.MatrixGame(payoffs, names)
    if size is not None and len(payoffs.strategies) != size:
        rows = len(payoffs.strategies)
        raise ValueError(f"payoffs must be a {size} x {size} matrix here, got {rows} x {rows}")
    return payoffs


def snowdrift_game(*, benefit: float, cost: float, epsilon: float) -> ee.MatrixGame:
    """Return the snowdrift game of cooperators X and defectors Y.

    Args:
        benefit: What everyone gets if someone cooperates.
        cost: What the cooperators share.
        epsilon: The small payoff among defectors, which keeps their death rate finite.
    """
    benefit, cost = checks.real(benefit, "benefit"), checks.real(cost, "cost")
    return as_game(
        [[benefit - cost / 2, benefit - cost], [benefit, checks.real(epsilon, "epsilon")]]
    )


def cyclic_game(*, tie: float, win: float, loss: float) -> ee.MatrixGame:
    """Return rock-paper-scissors, in which X beats Y, Y beats Z and Z beats X.

    Args:
        tie: The payoff against the own type.
        win: The payoff against the next type.
        loss: The payoff against the previous type.
    """
    tie, win, loss = checks.real(tie, "tie"), checks.real(win, "win"), checks.real(loss, "loss")
    return as_game([[tie, win, loss], [loss, tie, win], [win, loss, tie]])


def frequency_game(payoffs: Payoffs) -> ee.MatrixGame:
    """Return the game -1 / A, whose replicator equation the frequencies follow.

    This holds for equal growth rates, in a time that runs at N / M. The game A itself has other
    rest points.
    """
    game = positive_game(payoffs)
    return ee.MatrixGame(-1 / game.payoffs, game.strategies)


def positive_game(payoffs: Payoffs, *, size: int | None = None) -> ee.MatrixGame:
    """Return a game whose payoffs all give a death rate 1 / payoff."""
    game = as_game(payoffs, size=size)
    if np.any(game.payoffs <= 0):
        raise ValueError(f"payoffs must all be above zero, got {game.payoffs.tolist()}")
    return game


@ee.formula
def exponential_harm(payoff: float) -> float:
    """Return exp(-payoff): the paper's second way to turn a payoff into a death rate.

    Pass it as `ee.Competition(harm=)`. It takes payoffs of any sign. The rate of one meeting is
    exp(-a) / M, so that one type has the carrying capacity M r exp(a). The paper prints
    exp(-a M); ours is a guess at its intent.
    """
    # math.exp for numbers: saved files know a network by these rates, to the last bit.
    return math.exp(-payoff) if isinstance(payoff, numbers.Real) else np.exp(-payoff)  # type: ignore[no-any-return]
