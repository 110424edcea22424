"""What all plots share: the user's colours and settings, and a header that hides nothing."""

import functools
import itertools
import pickle
from collections.abc import Sequence

import attrs
import matplotlib
import numpy as np
import pytest
from matplotlib import colormaps, cycler, pyplot
from matplotlib.colors import LogNorm, to_hex
from matplotlib.figure import Figure

import evoeco as ee
from builders.figures import legend_of, new_axes, note_of
from builders.lineages import family, relay, run_of
from evoeco.results.trajectory import history_of

DECAY = ee.Network(["A", "B"], [ee.Death({"A": 1, "B": 2})])
SUPPLY = ee.Network(
    ["A", "B"], [ee.Death(1), ee.Channel([], {"A": 1}, 5), ee.Channel([], {"B": 1}, 9)]
)
RUNS = ee.ensemble(DECAY, [3, 9], until=1, replicates=3, seed=1, times=[0, 1])
PLOTS = {
    "trajectory": functools.partial(ee.plot.trajectory, family()),
    "ensemble": functools.partial(ee.plot.ensemble, RUNS),
    "muller": functools.partial(ee.plot.muller, family(), limit=4),
    "lineage": functools.partial(ee.plot.lineage, family(), limit=4),
    "phase_plane": functools.partial(ee.plot.phase_plane, SUPPLY),
    "simplex": functools.partial(ee.plot.simplex, family(), types=["A", "B", "C"]),
    "fixation": functools.partial(ee.plot.fixation, DECAY, "A", [[1, 1], [1, 2]], replicates=None),
}


def colours_in(ax):
    found = [line.get_color() for line in ax.lines]
    for one in ax.collections:
        found += [*one.get_facecolor(), *one.get_edgecolor()]
    return set(map(to_hex, found))


@pytest.mark.parametrize("plot", PLOTS)
def test_colours_widths_legend_and_note_are_the_users(plot):
    plain = PLOTS[plot](ax=new_axes())
    with matplotlib.rc_context({"lines.linewidth": 6}):
        ax = PLOTS[plot](colors=["#123456", "#654321"], legend=False, note=False, ax=new_axes())
    assert "#123456" in colours_in(ax)
    assert (ax.get_legend(), note_of(ax), ax.child_axes) == (None, "", [])
    drawn = (one.lines or one.collections for one in (plain, ax))
    thin, thick = (max(np.max(line.get_linewidth()) for line in lines) for lines in drawn)
    assert thick >= 4 * thin - 1e-9
    own = {"axes.prop_cycle": cycler(color=["#abcdef", "#fedcba"]), "legend.fontsize": 13}
    with matplotlib.rc_context(own):
        ax = PLOTS[plot](ax=new_axes())
    assert {"#abcdef", "#fedcba"} & colours_in(ax)
    assert ax.get_legend().get_texts()[0].get_fontsize() == 13


@pytest.mark.parametrize("plot", ["trajectory", "ensemble", "muller", "lineage", "phase_plane"])
def test_types_are_coloured_and_named_by_mappings(plot):
    ax = PLOTS[plot](colors={"B": "#123456"}, labels={"B": "$mine"}, ax=new_axes())
    assert "#123456" in colours_in(ax)
    named = [one.get_text() for one in ax.get_yticklabels()] if plot == "lineage" else legend_of(ax)
    assert any(name.endswith("$mine") for name in named)
    assert not any(name.endswith("A") for name in named)
    for slip in {"colors": {"b": "red"}}, {"labels": ["b"]}:
        with pytest.raises(ValueError, match="did you mean 'B'"):
            PLOTS[plot](**slip, ax=new_axes())


def test_one_mapping_serves_plots_with_fewer_types():
    ax = PLOTS["ensemble"](colors={"A": "red", "B": "blue", "Z": "green"}, ax=new_axes())
    assert [line.get_color() for line in ax.lines] == ["red", "blue"]


@pytest.mark.parametrize("plot", ["muller", "lineage"])
def test_numbers_follow_cmap_and_norm_and_later_changes(plot):
    ax = getattr(ee.plot, plot)(family(), color_by="beak", cmap="Greys", norm=(0, 1))
    for cmap in "Greys", "cool":
        ax.figure.draw_without_rendering()
        assert {to_hex(one) for one in colormaps[cmap]([0.2, 0.3, 0.4])} <= colours_in(ax)
        with matplotlib.rc_context():
            pyplot.set_cmap("cool")
    assert {one.get_cmap().name for one in ax.collections} == {"cool"}
    assert ax.collections[0].colorbar.cmap.name == "cool"
    pyplot.close(ax.figure)


def test_traits_follow_cmap_norm_and_legend():
    norm = LogNorm(1, 99)
    with matplotlib.rc_context({"image.cmap": "cool"}):
        ax = ee.plot.traits(family(), "beak", norm=norm, legend=False, ax=new_axes())
    assert (ax.collections[0].cmap.name, ax.collections[0].norm) == ("cool", norm)
    assert ax.figure.axes == [ax]


def test_nothing_overprints_in_six_panels_of_8_cm():
    figure, run = Figure(figsize=(20, 9), layout="constrained"), relay(400)
    axes = figure.subplots(2, 3).flat
    ee.plot.lineage(run, y="beak", color_by="beak", ax=axes[0])
    ee.plot.muller(run, color_by="beak", limit=20, ax=axes[1])
    ee.plot.traits(run, "beak", bins=[0, 5, 9], ax=axes[2])
    ee.plot.lineage(ee.lineage.phylogeny(run, dead=True), limit=12, ax=axes[3])
    ee.plot.muller(run_of([f"type {k}" for k in range(14)], [[10**6] * 14] * 2), ax=axes[4])
    ee.plot.trajectory(run, ax=axes[5])
    for ax in axes:
        ax.set_title("a title")
    figure = pickle.loads(pickle.dumps(figure))
    figure.set_size_inches(24 / 2.54, 16 / 2.54)
    figure.draw_without_rendering()
    boxes = []
    for ax in figure.axes:
        notes = [text for text in ax.texts if text.get_gid() == "note"]
        parts = [*notes, ax.get_legend(), ax.title, ax.yaxis.label, ax.yaxis.offsetText]
        boxes += [ax.bbox, *(one.get_window_extent() for one in parts if one)]
    boxes = [box for box in boxes if box.width and box.height]
    assert not [pair for pair in itertools.combinations(boxes, 2) if pair[0].overlaps(pair[1])]
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_without_a_layout_engine_the_header_stays_in_the_panels_place():
    ax = Figure(figsize=(3.2, 6)).subplots(2)[1]
    top = ax.bbox.y1
    ee.plot.lineage(family(), color_by="beak", limit=3, ax=ax)
    ax.figure.draw_without_rendering()
    assert ax.bbox.y1 < ax.get_legend().get_window_extent().y0
    assert ax.texts[0].get_window_extent().y1 < top + 10


@attrs.define
class Counting(Sequence):
    types: tuple
    reads: int = 0

    def __len__(self):
        return len(self.types)

    def __getitem__(self, at):
        self.reads += 1
        return self.types[at]


@pytest.mark.parametrize(
    ("plot", "options"),
    [("trajectory", {}), ("muller", {}), ("lineage", {"y": "beak"}), ("traits", {"trait": "beak"})],
)
def test_a_plot_reads_few_of_many_types(plot, options):
    run = relay(12_000)
    types = Counting(run.types)
    run = attrs.evolve(run, history=attrs.evolve(history_of(run), types=types))
    getattr(ee.plot, plot)(run, **options, ax=new_axes())
    assert 0 < types.reads < 6_000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"colors": ["rde"]}, "'rde' in colors is no colour"),
        ({"colors": []}, "colors is empty"),
        ({"colors": ["red"], "cmap": "cool"}, "give one of them"),
        ({"cmap": "virdis"}, "did you mean 'viridis'"),
        ({"cmap": 3}, "cmap must be"),
        ({"color_by": "beak", "norm": (1, 0)}, "a lower and a higher"),
        ({"norm": (0, 1)}, "needs numbers"),
        ({"legend": "upper left"}, "legend must be True or False"),
        ({"note": "words"}, "note must be True or False"),
        ({"labels": {"A": 1}}, "each of labels must be text"),
    ],
)
@pytest.mark.parametrize("plot", ["muller", "lineage"])
def test_bad_options_are_refused(plot, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        PLOTS[plot](**options, ax=new_axes())
