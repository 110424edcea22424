import math

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

import evoeco as ee
from builders.trait_games import TraitGame, beast, niches, snowdrift


def drawn(network, bounds, **options):
    canvas = FigureCanvasAgg(Figure(figsize=(8 / 2.54, 8 / 2.54), layout="constrained"))
    ax = ee.plot.invasibility(network, "z", bounds, ax=canvas.figure.subplots(), **options)
    canvas.draw()
    return ax


def color_at(ax, resident, mutant):
    x, y = ax.transData.transform((resident, mutant))
    return tuple(np.asarray(ax.figure.canvas.buffer_rgba())[-int(y), int(x)] / 255)


def names(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(
    ("network", "bounds", "resolution", "kind"),
    [
        (niches(0.6, shift=0.1), (-1, 1), 200, "branching point"),
        (snowdrift(7, -1.5, 4.6, -1, selection=0.2), (0, 1), 200, "end point"),
        (snowdrift(6, -1.4 / 3, 4.56, -0.2, players=3, selection=0.1), (0, 1), 21, "end point"),
    ],
)
def test_colours_are_the_signs_of_invasion_fitness(network, bounds, resolution, kind):
    ax = drawn(network, bounds, resolution=resolution, colors=["red", "blue"])
    low, high = bounds
    for shares in (0.1, 0.3), (0.3, 0.1), (0.9, 0.75), (0.75, 0.9), (0.2, 0.9), (0.9, 0.2):
        resident, mutant = low + (high - low) * np.array(shares)
        invades = ee.theory.invasion_fitness(network, beast(resident), beast(mutant)) > 0
        assert color_at(ax, resident, mutant) == to_rgba("red" if invades else "blue")
    (point,) = ee.theory.singular_points(network, "z", bounds)
    assert ax.lines[0].get_xydata().tolist() == [[point.value] * 2]
    assert names(ax) == ["mutant invades", "mutant fails", kind]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("resident z", "mutant z")


def test_residents_that_die_out_are_hatched_and_a_small_panel_holds_the_legend():
    crowding = ee.Competition(TraitGame(lambda x, y: 1), 100)
    births = ee.Birth(lambda one: 1.5 + math.cos(one.z))
    ax = drawn(ee.Network([beast(0)], [births, ee.Death(1), crowding]), (-1, 5))
    (band,) = ax.patches
    assert band.get_bbox().intervalx == pytest.approx([2 * math.pi / 3, 4 * math.pi / 3], abs=0.04)
    assert "no stable resident" in names(ax)
    box = ax.get_legend().get_window_extent()
    assert not box.overlaps(ax.bbox)
    assert all(ax.figure.bbox.contains(*corner) for corner in box.corners())


def test_style_is_the_users():
    with matplotlib.rc_context({"axes.prop_cycle": "cycler(color='r')", "lines.markersize": 12}):
        ax = drawn(niches(2), (-1, 1), resolution=20, legend=False)
    assert color_at(ax, -0.8, -0.2) == pytest.approx((1, 0.55, 0.55, 1), abs=0.01)
    assert (ax.get_legend(), ax.lines[0].get_markersize()) == (None, 13)
    with pytest.raises(ValueError, match="'mutant invades'"):
        drawn(niches(2), (-1, 1), colors={"mutant invade": "red"})


def test_residents_without_any_equilibrium_are_refused():
    with pytest.raises(ValueError, match="no stable equilibrium"):
        drawn(ee.Network([beast(0)], [ee.Birth(1)]), (0, 1))
