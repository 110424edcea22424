"""Populations that play the dilemmas, and the models of `evoeco run`."""

import evoeco as ee
from evoeco import checks
from evoeco_dilemmas import games
from evoeco_dilemmas.formulas.selection import Strategies, two_types


def population(
    game: ee.Game,
    *,
    selection: float | None,
    scale: float = 100,
    birth: float = 0.6,
    death: float = 0.1,
    self_interaction: bool = False,
    strategies: Strategies | None = None,
) -> ee.Network:
    """Return the network of Czuppon & Gokhale (2018), by default with the rates of their figures.

    Args:
        game: A game of two strategies. It sets the rates of death by competition.
        selection: omega, so that a payoff P gives the rate 1 / (1 + omega P). None gives 1 / P.
        scale: M.
        birth: beta, the same for both strategies.
        death: delta, the same for both strategies.
        self_interaction: Count with powers, as the formulas do, in place of falling factorials.
        strategies: As in `selection_gradient`.
    """
    competition = ee.Competition(
        game, scale, selection=selection, self_interaction=self_interaction
    )
    return ee.Network(two_types(game, strategies), [ee.Birth(birth), ee.Death(death), competition])


def _until_fixation(network: ee.Network, cooperators: int, defectors: int) -> ee.Scenario:
    start = {
        "C": checks.whole(cooperators, "cooperators"),
        "D": checks.whole(defectors, "defectors"),
    }
    return ee.Scenario(network, start, ee.Fixation())


def snowdrift(
    *,
    benefit: float = 1.5,
    cost: float = 1,
    epsilon: float = 0.05,
    selection: float | None = None,
    scale: float = 2000,
    birth: float = 0.6,
    death: float = 0.1,
    cooperators: int = 964,
    defectors: int = 18,
) -> ee.Scenario:
    """The two-player snowdrift of Huang, Hauert & Traulsen (2015), from its equilibrium."""
    game = games.Snowdrift(benefit=benefit, cost=cost, epsilon=epsilon)
    network = population(game, selection=selection, scale=scale, birth=birth, death=death)
    return _until_fixation(network, cooperators, defectors)


def threshold_snowdrift(
    *,
    players: int = 20,
    threshold: int = 10,
    benefit: float = 1.5,
    cost: float = 1,
    selection: float = 1,
    scale: float = 100,
    birth: float = 0.6,
    death: float = 0.1,
    cooperators: int = 100,
    defectors: int = 100,
) -> ee.Scenario:
    """The snowdrift with a threshold, as in Fig. 6, until one strategy is left."""
    game = games.ThresholdSnowdrift(
        players=players, threshold=threshold, benefit=benefit, cost=cost
    )
    network = population(game, selection=selection, scale=scale, birth=birth, death=death)
    return _until_fixation(network, cooperators, defectors)


def threshold_public_goods(
    *,
    players: int = 10,
    threshold: int = 5,
    factor: float = 8,
    cost: float = 1,
    selection: float = 0.1,
    scale: float = 100,
    birth: float = 0.6,
    death: float = 0.1,
    cooperators: int = 100,
    defectors: int = 100,
) -> ee.Scenario:
    """The N-person stag hunt, until one strategy is left."""
    game = games.ThresholdPublicGoods(
        players=players, threshold=threshold, factor=factor, cost=cost
    )
    network = population(game, selection=selection, scale=scale, birth=birth, death=death)
    return _until_fixation(network, cooperators, defectors)


def linear_public_goods(
    *,
    players: int = 5,
    factor: float = 3,
    cost: float = 1,
    selection: float = 0.1,
    scale: float = 100,
    birth: float = 0.6,
    death: float = 0.1,
    cooperators: int = 100,
    defectors: int = 100,
) -> ee.Scenario:
    """The public goods game, until one strategy is left."""
    game = games.LinearPublicGoods(players=players, factor=factor, cost=cost)
    network = population(game, selection=selection, scale=scale, birth=birth, death=death)
    return _until_fixation(network, cooperators, defectors)


def synergy_public_goods(
    *,
    players: int = 5,
    benefit: float = 3,
    synergy: float = 1.3,
    cost: float = 1,
    selection: float = 0.1,
    scale: float = 100,
    birth: float = 0.6,
    death: float = 0.1,
    cooperators: int = 100,
    defectors: int = 100,
) -> ee.Scenario:
    """Public goods with synergy or discounting, until one strategy is left."""
    game = games.SynergyPublicGoods(players=players, benefit=benefit, synergy=synergy, cost=cost)
    network = population(game, selection=selection, scale=scale, birth=birth, death=death)
    return _until_fixation(network, cooperators, defectors)


def three_player_benchmark(
    *,
    shift: float = 0,
    selection: float = 0.1,
    scale: float = 100,
    birth: float = 0.6,
    death: float = 0.1,
    cooperators: int = 100,
    defectors: int = 100,
) -> ee.Scenario:
    """The paper's three-player game, as in Fig. 2, until one strategy is left."""
    game = games.ThreePlayerBenchmark(shift=shift)
    network = population(game, selection=selection, scale=scale, birth=birth, death=death)
    return _until_fixation(network, cooperators, defectors)
