"""The figures of Park et al. at their smallest."""

import inspect

import numpy as np
import pytest

from evoeco_mutants import figures

TINY = {
    "figure_2": {"mutations": 5, "replicates": 2},
    "figure_3": {"replicates": 100},
    "figure_4a": {"replicates": 5},
    "figure_4b": {"replicates": 5},
    "figure_5": {"mutations": 2, "replicates": 2},
    "figure_6": {"replicates": 1},
    "figure_7": {},
    "figure_8": {"replicates": 2},
    "figure_9": {},
    "figure_10": {"replicates": 1},
    "figure_11": {},
    "figure_12": {"replicates": 10},
}
# These take a second even so, and are drawn in tests/verification/.
COSTLY = ["figure_4b", "figure_6", "figure_8", "figure_9", "figure_10"]


def check_figure(name):
    draw, options = getattr(figures, name), TINY[name]
    assert ("seed" in inspect.signature(draw).parameters) == bool(options)
    for ax in draw(**options).axes:
        assert ax.get_xlabel()
        assert ax.get_ylabel()
        assert np.isfinite(ax.dataLim.bounds).all()
    if options:
        with pytest.raises(ValueError, match="replicates must be 1 or more"):
            draw(replicates=0)
