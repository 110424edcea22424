import math
from collections import Counter

import pytest

import evoeco as ee
import evoeco_mutants as mutants
from builders.mutant_figures import COSTLY, TINY, check_figure
from evoeco_mutants.figures import _measurements as measure


def test_the_plugin_offers_figures_2_to_12():
    items = ee.plugins.available()["mutants"].items
    numbers = [2, 3, "4a", "4b", *range(5, 13)]
    assert {"mutants.interactors", *(f"mutants.figure_{n}" for n in numbers)} <= set(items)
    assert set(TINY) == {draw.__name__ for draw in mutants.plugin.figures}


@pytest.mark.parametrize("name", [name for name in TINY if name not in COSTLY])
def test_each_figure_has_labelled_axes_and_data(name):
    check_figure(name)


def test_the_default_figure_2_shows_all_three_fates():
    *types, lost = mutants.figures.figure_2().axes[0].lines
    established = Counter(t for line in types for t, count in line.get_xydata() if count > 20)
    assert len(lost.get_xdata()) > 0.75 * len(established)
    assert min(line.get_xdata()[-1] for line in types if line.get_xdata()[0] == 0) < max(
        established
    )
    assert sum(number > 1 for number in established.values()) > 10


def test_simulated_fixation_of_figure_12():
    found = measure.fixation_chance(0.1, 1000, 1, dominant=True)
    assert abs(found.value - 0.008573) < 4 * math.hypot(found.stderr, 6e-5)


def test_simulated_lifetime_of_figure_8():
    found = measure.lifetime(0.02, 2000, 1)
    assert abs(found.value - 128.7822046) < 4 * found.stderr
