"""Plots of runs, lineages and theory.

Every plot takes `ax=`, returns the Axes, labels its axes and leaves matplotlib's settings alone.
Without `ax=` it makes a new pyplot figure.
"""

from evoeco.plot.nesting import muller
from evoeco.plot.outcomes import fixation
from evoeco.plot.portraits import phase_plane, simplex
from evoeco.plot.series import ensemble, trajectory
from evoeco.plot.style import PALETTE
from evoeco.plot.trees import lineage

__all__ = [
    "PALETTE",
    "ensemble",
    "fixation",
    "lineage",
    "muller",
    "phase_plane",
    "simplex",
    "trajectory",
]
