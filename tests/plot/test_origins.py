"""Trees and Muller plots of named genotypes, and of types that change family or have no parent."""

import attrs
import numpy as np
import pytest
from matplotlib.colors import to_hex

import evoeco as ee
from builders.figures import legend_of, new_axes, note_of


def extents(ax, time):
    """Return the lower and the upper edge of each band at a sample time."""
    edges = (
        path.vertices[path.vertices[:, 0] == time, 1] for path in ax.collections[0].get_paths()
    )
    return [(one.min(), one.max()) for one in edges if len(one)]


def test_named_genotypes_nest_by_descent_and_keep_their_colours():
    # Each is listed before its parent.
    steps = ee.MatrixMutation([[1, 0, 0], [0.1, 0.9, 0], [0, 0.1, 0.9]])
    network = ee.Network(["AB", "Ab", "ab"], [ee.Birth(1, mutation=steps)])
    run = ee.simulate(network, {"ab": 50}, until=3, times=[0, 1, 2, 3], seed=1)
    ax = ee.plot.muller(run, ax=new_axes())
    assert legend_of(ax) == ["ab", "Ab", "AB"]
    (low, high), middle, inner = extents(ax, 3)
    assert low < middle[0] < inner[0] < inner[1] < middle[1] < high
    sizes = [inner[1] - inner[0], middle[1] - middle[0], high - low]
    assert sizes == pytest.approx(np.cumsum(run.final_counts))
    colours = [to_hex(one).upper() for one in ax.collections[0].get_facecolor()[:3]]
    assert colours == list(ee.plot.PALETTE[2::-1])
    bold = ee.plot.lineage(run, ax=new_axes()).collections[1].get_segments()
    rows = [line[-1, 1] for line in bold]
    assert [line[0, 1] for line in bold] == [rows[0], rows[0], rows[1]]


@attrs.frozen
class Cell(ee.Type):
    size: float


class Germinate(ee.Encounter):
    participants, rate = ("spore",), 1

    def outcome(self, spore, rng):
        return [ee.changed(spore, to="cell", size=rng.random())]


class Arrive(ee.Encounter):
    participants, rate = (), 1

    def outcome(self, rng):
        return [Cell("cell", 2 + rng.random())]


def test_types_that_change_family_or_have_no_parent():
    network = ee.Network(["spore", Cell("cell", 0)], [Germinate(), Arrive()])
    run = ee.simulate(network, [6, 0], until=3, times=[0, 1, 2, 3], seed=1)
    sizes = [one.size for one in run.types[2:]]
    assert min(sizes) < 1 < max(sizes)
    bands = extents(ee.plot.muller(run, ax=new_axes()), 3)
    assert bands[0] == pytest.approx((0, 6))
    assert [high <= 6 + 1e-9 for _, high in bands[1:]] == [size < 1 for size in sizes]
    ax = ee.plot.lineage(run, y="size", ax=new_axes())
    assert sorted(ax.collections[2].get_offsets()[:, 1].compressed()) == sorted(sizes)
    assert note_of(ax) == "Not drawn: 1 with no size"
    assert ax.get_ylim() == pytest.approx((min(sizes), max(sizes)), abs=0.2)
