import inspect
import math

import numpy as np
import pytest

import evoeco as ee
import evoeco_mutants as mutants
from evoeco_mutants.figures import _measurements as measure

TINY = {
    "figure_2": {"mutations": 10, "replicates": 2},
    "figure_3": {"replicates": 100},
    "figure_4a": {"replicates": 5},
    "figure_4b": {"replicates": 5},
    "figure_5": {"mutations": 2, "replicates": 2},
    "figure_6": {"replicates": 1},
    "figure_8": {"replicates": 2},
    "figure_10": {"replicates": 1},
    "figure_12": {"replicates": 10},
}


def test_the_plugin_offers_figures_2_to_12():
    items = ee.plugins.available()["mutants"].items
    numbers = [2, 3, "4a", "4b", *range(5, 13)]
    assert {"mutants.interactors", *(f"mutants.figure_{n}" for n in numbers)} <= set(items)


@pytest.mark.parametrize("draw", mutants.plugin.figures)
def test_each_figure_has_labelled_axes_and_data(draw):
    options = TINY.get(draw.__name__, {})
    assert ("seed" in inspect.signature(draw).parameters) == bool(options)
    for ax in draw(**options).axes:
        assert ax.get_xlabel()
        assert ax.get_ylabel()
        assert np.isfinite(ax.dataLim.bounds).all()
    if options:
        with pytest.raises(ValueError, match="replicates must be a whole number"):
            draw(replicates=0)


def test_the_default_figure_2_shows_all_three_fates():
    defaults = mutants.figures.figure_2.__kwdefaults__
    network = mutants.mutant_interactors(theta=0.2, mutation=5e-5)
    run = mutants.record(network, mutations=defaults["mutations"], seed=defaults["seed"])
    assert len({name for entry in run for name in entry.names}) < len(run) / 4
    assert run.fixations[-1] > 0
    assert sum((entry.counts > 20).sum() > 1 for entry in run) > 10


def test_simulated_fixation_of_figure_12():
    found = measure.fixation_chance(0.1, 1000, 1, dominant=True)
    assert abs(found.value - 0.008573) < 4 * math.hypot(found.stderr, 6e-5)


def test_simulated_lifetime_of_figure_8():
    found = measure.lifetime(0.02, 2000, 1)
    assert abs(found.value - 128.7822046) < 4 * found.stderr
