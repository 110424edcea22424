"""The paper's models. The defaults are those of its figures; `games` has the matrices."""

from collections.abc import Callable
from typing import Any, Literal

import attrs
import numpy as np

import evoeco as ee
from evoeco import checks
from evoeco_pairwise import games
from evoeco_pairwise._checks import Rates, per_type
from evoeco_pairwise.games import Payoffs, as_game
from evoeco_pairwise.reactions import PayoffBirth

Harm = Literal["reciprocal", "exponential"]


def competition_network(
    payoffs: Payoffs,
    *,
    birth: Rates,
    death: Rates,
    scale: float,
    harm: Harm = "reciprocal",
    self_interaction: bool = False,
) -> ee.Network:
    """Return the paper's model (Eqs. 1-4) for any payoff matrix.

    Args:
        payoffs: A, whose row is the type that dies. A plain matrix has the types X, Y, Z, or
            X1, X2, ... if there are more.
        birth: Births per individual and unit of time, one rate for all types or one for each.
        death: Deaths without competition, given in the same way.
        scale: M, to which the population's size is proportional.
        harm: A meeting kills at 1 / (a M) ("reciprocal") or at exp(-a) / M ("exponential").
        self_interaction: Count with n^2, as in Eq. S5, in place of n (n - 1).
    """
    checks.choice(harm, ["reciprocal", "exponential"], "harm")
    game = as_game(payoffs)
    if harm == "reciprocal" and game.payoffs.min() <= 0:
        raise ValueError(
            f"the payoff {game.payoffs.min():g} gives no death rate 1 / payoff; "
            "make all payoffs positive, or choose harm='exponential'"
        )
    competition = ee.Competition(game, scale, self_interaction=self_interaction)
    if harm == "exponential":
        competition = attrs.evolve(competition, harm=games.exponential_harm)
    vital = (
        _birth_or_death(ee.Birth, birth, game, "birth"),
        _birth_or_death(ee.Death, death, game, "death"),
    )
    return ee.Network(game.strategies, [*vital, competition])


def _birth_or_death(
    kind: Callable[[Any], ee.Reaction], rates: Rates, game: ee.MatrixGame, what: str
) -> ee.Reaction:
    values = per_type(rates, len(game.strategies), what)
    if hasattr(rates, "ndim") and rates.ndim:
        values = checks.reals(rates, what, names=game.strategies).tolist()
    same = len(set(values)) == 1
    return kind(values[0] if same else dict(zip(game.strategies, values, strict=True)))


def _scenario(
    payoffs: Payoffs, start: tuple[int, ...], until: ee.Condition, **rates: Any
) -> ee.Scenario:
    network = competition_network(as_game(payoffs, size=len(start)), **rates)
    return ee.Scenario(network, dict(zip(network.names, start, strict=True)), until)


def dominance(
    *,
    payoffs: Payoffs = games.DOMINANCE,
    birth: Rates = 0.6,
    death: Rates = 0.5,
    scale: float = 1000,
    harm: Harm = "reciprocal",
    self_interaction: bool = False,
) -> ee.Scenario:
    """X dominates Y, yet one X among nine Y seldom takes over (Fig. 2A).

    It runs until one type is left. The payoffs off the diagonal are our choice. The arguments
    are those of `competition_network`.
    """
    return _scenario(
        payoffs, (1, 9), ee.Fixation(),
        birth=birth, death=death, scale=scale, harm=harm, self_interaction=self_interaction,
    )  # fmt: skip


def coexistence(
    *,
    payoffs: Payoffs = games.COEXISTENCE,
    birth: Rates = 0.6,
    death: Rates = 0.1,
    scale: float = 2000,
    harm: Harm = "reciprocal",
    self_interaction: bool = False,
) -> ee.Scenario:
    """X and Y each do best when rare, and coexist (Fig. 1B).

    It runs from (10, 90) to time 100. The arguments are those of `competition_network`.
    """
    return _scenario(
        payoffs, (10, 90), ee.Time(100),
        birth=birth, death=death, scale=scale, harm=harm, self_interaction=self_interaction,
    )  # fmt: skip


def coordination(
    *,
    payoffs: Payoffs = games.COORDINATION,
    birth: Rates = 0.6,
    death: Rates = 0.1,
    scale: float = 2000,
    harm: Harm = "reciprocal",
    self_interaction: bool = False,
) -> ee.Scenario:
    """X and Y each do best when common, so the start decides (Fig. 1C).

    It runs from (10, 90) to time 100. The payoffs off the diagonal are our choice. The arguments
    are those of `competition_network`.
    """
    return _scenario(
        payoffs, (10, 90), ee.Time(100),
        birth=birth, death=death, scale=scale, harm=harm, self_interaction=self_interaction,
    )  # fmt: skip


def snowdrift(
    *,
    benefit: float = 1.5,
    cost: float = 1.0,
    epsilon: float = 0.05,
    birth: Rates = 0.6,
    death: Rates = 0.1,
    scale: float = 2000,
    harm: Harm = "reciprocal",
    self_interaction: bool = False,
) -> ee.Scenario:
    """Cooperators X coexist with so few defectors Y that chance removes those.

    It runs from the equilibrium (964, 18) until one type is left. The arguments are those of
    `snowdrift_game` and `competition_network`.
    """
    return _scenario(
        games.snowdrift_game(benefit=benefit, cost=cost, epsilon=epsilon), (964, 18), ee.Fixation(),
        birth=birth, death=death, scale=scale, harm=harm, self_interaction=self_interaction,
    )  # fmt: skip


def cyclic(
    *,
    tie: float = 1.0,
    win: float = 5.0,
    loss: float = 0.625,
    birth: Rates = 0.6,
    death: Rates = 0.1,
    scale: float = 10_000,
    harm: Harm = "reciprocal",
    self_interaction: bool = False,
) -> ee.Scenario:
    """Rock-paper-scissors, which noise keeps oscillating (the supplement's Fig. 1).

    It runs from (90, 10, 10) to time 200. The payoffs are our choice. The arguments are those of
    `cyclic_game` and `competition_network`.
    """
    return _scenario(
        games.cyclic_game(tie=tie, win=win, loss=loss), (90, 10, 10), ee.Time(200),
        birth=birth, death=death, scale=scale, harm=harm, self_interaction=self_interaction,
    )  # fmt: skip


def payoffs_on_birth(
    *,
    payoffs: Payoffs = games.COEXISTENCE,
    death: Rates = 10.0,
    competition: float = 0.8,
    self_interaction: bool = False,
) -> ee.Scenario:
    """The game sets births, so the population dies out or explodes (Eqs. S1-S3).

    It runs from 70 of each type until nobody is left, there are 5,000, or the time is 100.
    All numbers are our choice: the start lies near the threshold between the two fates.

    Args:
        payoffs: Births per pair and unit of time.
        death: Deaths per individual and unit of time, without competition.
        competition: Deaths per pair and unit of time, the same for all types.
        self_interaction: Count pairs with n^2 in place of n (n - 1).
    """
    game = as_game(payoffs)
    reactions = [
        PayoffBirth(game, self_interaction=self_interaction),
        _birth_or_death(ee.Death, death, game, "death"),
    ]
    if checks.non_negative(competition, "competition") > 0:
        neutral = ee.MatrixGame(np.ones_like(game.payoffs), game.strategies)
        reactions.append(
            ee.Competition(neutral, 1 / competition, self_interaction=self_interaction)
        )
    return ee.Scenario(
        ee.Network(game.strategies, reactions),
        dict.fromkeys(game.strategies, 70),
        ee.Extinction() | ee.Size(5000) | ee.Time(100),
    )
