"""Figs. 2 to 12 of Park et al. (2019), with corrected theory. Error bars are standard errors."""

from evoeco_mutants.figures.long_run import (
    figure_5,
    figure_6,
    figure_8,
    figure_9,
    figure_10,
    figure_11,
)
from evoeco_mutants.figures.short_run import (
    figure_2,
    figure_3,
    figure_4a,
    figure_4b,
    figure_7,
    figure_12,
)

__all__ = [
    "figure_2", "figure_3", "figure_4a", "figure_4b", "figure_5", "figure_6", "figure_7",
    "figure_8", "figure_9", "figure_10", "figure_11", "figure_12",
]  # fmt: skip
