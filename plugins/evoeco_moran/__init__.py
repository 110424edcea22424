"""Lotka-Volterra competition and its Moran limit (Constable & McKane 2017)."""

import evoeco as ee
from evoeco_moran import figures, models
from evoeco_moran.comparison import compare
from evoeco_moran.formulas.neutral import (
    extinction_order_probability,
    extinction_times,
    first_loss_probabilities,
)
from evoeco_moran.formulas.two_groups import (
    fixation_probabilities,
    group_fixation_probability,
    group_fixation_time,
)
from evoeco_moran.mapping import Counterparts, to_moran, to_slvc
from evoeco_moran.networks import moran, slvc, weak_slvc
from evoeco_moran.table import Comparison, Row

__all__ = [
    "Comparison",
    "Counterparts",
    "Row",
    "compare",
    "extinction_order_probability",
    "extinction_times",
    "first_loss_probabilities",
    "fixation_probabilities",
    "group_fixation_probability",
    "group_fixation_time",
    "moran",
    "plugin",
    "slvc",
    "to_moran",
    "to_slvc",
    "weak_slvc",
]

plugin = ee.Plugin(
    "moran",
    models=[models.lotka_volterra, models.moran_process, models.paper_example],
    figures=[
        figures.figure_1,
        figures.figure_2,
        figures.figure_3,
        figures.figure_4,
        figures.figure_5,
    ],
)
