"""The papers' networks, written with the core alone."""

import attrs
import numpy as np

import evoeco as ee

DOMINANCE = [[1, 0.5], [0.75, 0.25]]
COEXISTENCE = [[1, 0.75], [1.25, 0.5]]
COORDINATION = [[1, 0.4], [0.5, 0.5]]
SNOWDRIFT = [[1, 0.5], [1.5, 0.05]]
CYCLIC = [[1, 5, 0.625], [0.625, 1, 5], [5, 0.625, 1]]
BENCHMARK = ee.TableGame({"X": [1, 0.5, 1], "Y": [0.5, 1.25, 0.5]})


def matrix_game(payoffs):
    size = len(payoffs)
    return ee.MatrixGame(payoffs, list("XYZ"[:size]) if size < 4 else list(map(str, range(size))))


def competing(game, scale, *, birth=0.6, death=0.1, mutation=None, **options):
    """Return the network of a game, or of a payoff matrix."""
    game = game if isinstance(game, ee.Game) else matrix_game(game)
    competition = ee.Competition(game, scale, **options)
    reactions = [ee.Birth(birth, mutation=mutation), ee.Death(death), competition]
    return ee.Network(game.strategies, reactions)


def replacing(game, **options):
    game = game if isinstance(game, ee.Game) else matrix_game(game)
    return ee.Network(game.strategies, [ee.Replacement(game, **options)])


def lotka_volterra(birth, death, competition, volume):
    """Return Eq. 1 of Constable & McKane (2017)."""
    game = matrix_game(1 / np.asarray(competition))
    birth, death = (dict(zip(game.strategies, one, strict=True)) for one in (birth, death))
    return competing(game, volume, birth=birth, death=death, self_interaction=True)


def threshold_snowdrift(threshold, players=20, benefit=1.5, cost=1.0):
    return ee.TableGame(
        {
            "X": [
                benefit - cost / (k + 1) if k + 1 >= threshold else -cost / threshold
                for k in range(players)
            ],
            "Y": [benefit * (k >= threshold) for k in range(players)],
        }
    )


@attrs.frozen
class ThreeWay(ee.Game):
    players = 3
    strategies = ("X", "Y", "Z")

    def payoff(self, focal, others):
        names = [other.name for other in others]
        prey = self.strategies[(self.strategies.index(focal.name) + 1) % 3]
        return 2 * names.count(prey) + 3 * ([focal.name, *names] == ["X"] * 3)
