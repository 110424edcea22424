"""Social dilemmas with d players in a population of changing size (Czuppon & Gokhale 2018)."""

import evoeco as ee
from evoeco_dilemmas import models
from evoeco_dilemmas.figures.snowdrift import figure_5, figure_6, figure_b7
from evoeco_dilemmas.figures.three_players import figure_1, figure_2, figure_3, figure_4
from evoeco_dilemmas.formulas.selection import (
    FixedPoint,
    carrying_capacity,
    fixed_points,
    selection_gradient,
)
from evoeco_dilemmas.formulas.weak_selection import (
    mode_sum_fixation_probability,
    psi,
    weak_fixation_probability,
)
from evoeco_dilemmas.games import (
    LinearPublicGoods,
    Snowdrift,
    SynergyPublicGoods,
    ThreePlayerBenchmark,
    ThresholdPublicGoods,
    ThresholdSnowdrift,
)
from evoeco_dilemmas.models import population

__all__ = [
    "FixedPoint",
    "LinearPublicGoods",
    "Snowdrift",
    "SynergyPublicGoods",
    "ThreePlayerBenchmark",
    "ThresholdPublicGoods",
    "ThresholdSnowdrift",
    "carrying_capacity",
    "fixed_points",
    "mode_sum_fixation_probability",
    "plugin",
    "population",
    "psi",
    "selection_gradient",
    "weak_fixation_probability",
]

plugin = ee.Plugin(
    "dilemmas",
    games=[
        Snowdrift,
        ThresholdSnowdrift,
        ThresholdPublicGoods,
        LinearPublicGoods,
        SynergyPublicGoods,
        ThreePlayerBenchmark,
    ],
    models=[
        models.snowdrift,
        models.threshold_snowdrift,
        models.threshold_public_goods,
        models.linear_public_goods,
        models.synergy_public_goods,
        models.three_player_benchmark,
    ],
    figures=[figure_1, figure_2, figure_3, figure_4, figure_5, figure_6, figure_b7],
)
