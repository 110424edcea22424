"""The documented example branches when theory says so: if the niche is narrower than the supply."""

import runpy
from pathlib import Path

import numpy as np
import pytest

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "branching.py"


@pytest.mark.parametrize(("niche", "splits"), [(0.55, True), (1.5, False)])
def test_beaks_split_only_in_a_narrow_niche(niche, splits):
    run = runpy.run_path(str(EXAMPLE))["simulate"](niche=niche)
    beaks = sorted(run.types[at].beak for at in np.flatnonzero(run.final_counts))
    assert (np.diff(beaks).max() > 0.3) == splits
