"""Pairwise competition games, after Huang, Hauert & Traulsen (2015)."""

import evoeco as ee
from evoeco_pairwise.figures import (
    figure_1a,
    figure_1b,
    figure_1c,
    figure_2a,
    figure_2b,
    figure_3,
    figure_s1,
)
from evoeco_pairwise.formulas import (
    Ranking,
    carrying_capacities,
    classify,
    cyclic_eigenvalues,
    cyclic_equilibrium,
    eigenvalues,
    explosion_threshold,
    explosion_time,
    interior_equilibrium,
    invasion_probability,
    ranking,
)
from evoeco_pairwise.games import (
    COEXISTENCE,
    COORDINATION,
    DOMINANCE,
    cyclic_game,
    exponential_harm,
    frequency_game,
    snowdrift_game,
)
from evoeco_pairwise.models import (
    coexistence,
    competition_network,
    coordination,
    cyclic,
    dominance,
    payoffs_on_birth,
    snowdrift,
)
from evoeco_pairwise.reactions import PayoffBirth

__all__ = [
    "COEXISTENCE", "COORDINATION", "DOMINANCE", "PayoffBirth", "Ranking", "carrying_capacities",
    "classify", "coexistence", "competition_network", "coordination", "cyclic",
    "cyclic_eigenvalues", "cyclic_equilibrium", "cyclic_game", "dominance", "eigenvalues",
    "explosion_threshold", "explosion_time", "exponential_harm", "figure_1a", "figure_1b",
    "figure_1c", "figure_2a", "figure_2b", "figure_3", "figure_s1", "frequency_game",
    "interior_equilibrium", "invasion_probability", "payoffs_on_birth", "plugin", "ranking",
    "snowdrift", "snowdrift_game",
]  # fmt: skip

plugin = ee.Plugin(
    "pairwise",
    reactions=[PayoffBirth],
    models=[dominance, coexistence, coordination, snowdrift, cyclic, payoffs_on_birth],
    figures=[figure_1a, figure_1b, figure_1c, figure_2a, figure_2b, figure_3, figure_s1],
)
