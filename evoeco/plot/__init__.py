"""Plots of runs, lineages and theory.

Every plot takes `ax=`, returns the Axes, labels its axes and leaves matplotlib's settings alone.
Without `ax=` it makes a new pyplot figure. Line widths, fonts and a colour cycle or colour map that
you have set in `rcParams` are followed.
"""

from evoeco.plot import figures
from evoeco.plot._fixation import fixation
from evoeco.plot._invasibility import invasibility
from evoeco.plot._lineage import lineage
from evoeco.plot._muller import muller
from evoeco.plot._phase import phase_plane, simplex
from evoeco.plot._series import ensemble, trajectory
from evoeco.plot._style import PALETTE
from evoeco.plot._traits import traits

__all__ = [
    "PALETTE",
    "ensemble",
    "figures",
    "fixation",
    "invasibility",
    "lineage",
    "muller",
    "phase_plane",
    "simplex",
    "traits",
    "trajectory",
]
