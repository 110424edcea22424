"""Plots of runs, lineages and theory.

Every plot takes `ax=`, returns the Axes, labels its axes and leaves matplotlib's settings alone.
Without `ax=` it makes a new pyplot figure.
"""

from evoeco.plot import figures
from evoeco.plot._fixation import fixation
from evoeco.plot._lineage import lineage
from evoeco.plot._muller import muller
from evoeco.plot._phase import phase_plane, simplex
from evoeco.plot._series import ensemble, trajectory
from evoeco.plot._style import PALETTE

__all__ = [
    "PALETTE",
    "ensemble",
    "figures",
    "fixation",
    "lineage",
    "muller",
    "phase_plane",
    "simplex",
    "trajectory",
]
