"""Plots of runs, lineages and theory.

Every plot takes `ax=`, returns the Axes, labels its axes and leaves matplotlib's settings alone.
Without `ax=` it makes a new pyplot figure.
"""

from evoeco.plot.series import ensemble, trajectory
from evoeco.plot.style import PALETTE

__all__ = ["PALETTE", "ensemble", "trajectory"]
