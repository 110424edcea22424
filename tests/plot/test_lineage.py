import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import colormaps
from matplotlib.colors import to_hex

import evoeco as ee
from builders.figures import legend_of, names_in, new_axes, note_of, rendered_text
from builders.lineages import AWKWARD, family, forests, relay, run_of


def lines(ax):
    """Return the thin and the bold lines, each as (start, end, parent's height, height)."""
    return [
        {(line[0, 0], line[2, 0], line[0, 1], line[2, 1]) for line in collection.get_segments()}
        for collection in ax.collections[:2]
    ]


def test_lines_of_descent_are_bold_and_survivors_end_in_a_dot():
    ax = ee.plot.lineage(family(), y="beak", ax=new_axes())
    thin, bold = lines(ax)
    assert bold == {(0, 1, 0, 0), (1, 4, 0, 0.1), (3, 5, 0.1, 0.3), (4, 5, 0.1, 0.4)}
    assert thin == {(1, 3, 0, 0), (4, 5, 0.1, 0.1), (2, 4, 0, 0.2), (0, 2, 0.5, 0.5)}
    assert ax.collections[1].get_linewidth()[0] > 2 * ax.collections[0].get_linewidth()[0]
    assert ax.collections[2].get_offsets().tolist() == [[5, 0.3], [5, 0.4]]
    assert (ax.get_xlabel(), ax.get_ylabel(), note_of(ax)) == ("time", "beak", "")


@settings(max_examples=settings().max_examples // 3)
@given(forests(), st.integers(1, 30))
def test_lines_never_cross(graph, limit):
    ax = ee.plot.lineage(graph, limit=limit, ax=new_axes())
    drawn = set.union(*lines(ax))
    for (at, _, *ends), (start, end, _, height) in itertools.permutations(drawn, 2):
        assert not (min(ends) < height < max(ends) and start < at < end)
    assert len({height for *_, height in drawn}) == min(limit, len(graph))
    assert bool(note_of(ax)) == (limit < len(graph))


def test_pruning_keeps_survivors_and_the_largest_and_says_so():
    ax = ee.plot.lineage(family(), y="beak", limit=4, ax=new_axes())
    assert {height for *_, height in set.union(*lines(ax))} == {0, 0.1, 0.2, 0.3, 0.4, 0.5}
    assert note_of(ax) == "Showing 4 of 6 types (all 2 survivors) and their ancestors"
    ax = ee.plot.lineage(family(), y="beak", limit=2, labels={"F": "lost"}, ax=new_axes())
    assert {height for *_, height in set.union(*lines(ax))} == {0, 0.1, 0.3, 0.4, 0.5}
    assert names_in(ax) == ["lost"]


def test_a_family_without_the_trait_is_left_out_and_the_figure_says_so():
    graph = nx.DiGraph([("hare", "hare.1")])
    for name, data in graph.nodes(data=True):
        data.update(type=ee.Type(name), born=0, died=np.inf, peak=9)
    ax = ee.plot.lineage(nx.compose(graph, family().lineage), y="beak", ax=new_axes())
    assert lines(ax) == lines(ee.plot.lineage(family(), y="beak", ax=new_axes()))
    assert note_of(ax) == "Not drawn: 2 with no beak"


def test_numbers_get_a_colour_bar_and_other_traits_a_legend():
    ax = ee.plot.lineage(family(), color_by="beak", ax=new_axes())
    assert ax.figure.axes[1].get_ylabel() == "beak"
    np.testing.assert_allclose(
        ax.collections[2].get_facecolor(), colormaps["viridis"]([0.6 * 0.9, 0.8 * 0.9]), atol=0.01
    )
    ax = ee.plot.lineage(family(), color_by=lambda finch: finch.beak > 0.35, ax=new_axes())
    assert legend_of(ax)[:2] == ["False", "True"]
    assert (
        tuple(to_hex(one).upper() for one in ax.collections[2].get_facecolor())
        == ee.plot.PALETTE[:2]
    )


def test_names_appear_as_typed():
    ax = ee.plot.lineage(run_of(AWKWARD, [[1] * 8] * 2), color_by="name", ax=new_axes())
    svg = rendered_text(ax)
    assert [svg.count(f">{name}</text>") for name in AWKWARD] == [2] * 8


def test_genealogy_is_thinned_to_some_survivors():
    graph = nx.balanced_tree(2, 6, create_using=nx.DiGraph)
    for node, data in graph.nodes(data=True):
        data.update(type=ee.Type("A"), born=node, died=np.inf if node >= 63 else 127)
    ax = ee.plot.lineage(graph, limit=10, ax=new_axes())
    assert len(ax.collections[2].get_offsets()) == 10
    assert "of 127 individuals (10 of 64 survivors" in note_of(ax)


def test_a_dated_tree_has_its_tips_at_their_times_and_forks_between_them():
    ax = ee.plot.lineage(ee.lineage.phylogeny(family(), dead=True), ax=new_axes())
    rows = {text.get_text(): text.get_position()[1] for text in ax.get_yticklabels()}
    ends = {height: end for _, end, _, height in set.union(*lines(ax)) if height in rows.values()}
    assert {name: ends[row] for name, row in rows.items()} == dict(
        zip("ABCDEF", [3, 5, 4, 5, 5, 2], strict=True)
    )
    assert (4, 5, (rows["B"] + rows["E"]) / 2, rows["E"]) in lines(ax)[1]
    assert sorted(ax.collections[2].get_offsets()[:, 1]) == sorted([rows["D"], rows["E"]])


def test_a_dated_tree_is_thinned_to_some_tips_and_may_show_a_trait():
    tree = ee.lineage.phylogeny(relay(3_000), dead=True)
    ax = ee.plot.lineage(tree, y="beak", limit=20, ax=new_axes())
    assert len(set.union(*lines(ax))) == 2 * 20 - 1
    assert ax.collections[2].get_offsets().tolist() == [[2999, 299.9]]
    assert note_of(ax) == "Showing 20 of 3,000 types (the survivor)"


def test_rows_are_named_and_dots_kept_apart_as_the_size_allows():
    ax = ee.plot.lineage(run_of([f"t{k}" for k in range(25)], [[1] * 25] * 2), ax=new_axes())
    for inches, named in (5, 25), (1.5, 0):
        ax.figure.set_figheight(inches)
        ax.figure.draw_without_rendering()
        assert len(ax.get_yticklabels()) == named
        assert ax.collections[2].get_sizes()[0] ** 0.5 < ax.bbox.height / ax.figure.dpi * 72 / 25
    ax.collections[1].set_linewidth(5)
    ax.figure.draw_without_rendering()
    assert ax.collections[1].get_linewidth()[0] == 5


def test_deep_line_is_drawn_whole():
    ax = ee.plot.lineage(relay(6_000), ax=new_axes())
    assert len(lines(ax)[1]) < 2_500
    assert sum(end - start for start, end, *_ in lines(ax)[1]) == 5_999


@pytest.mark.parametrize("counts", [[[0]], [[1]], [[1], [0]]])
@pytest.mark.parametrize("plot", ["lineage", "muller", "trajectory"])
@pytest.mark.filterwarnings("error")
def test_next_to_nothing_can_be_drawn(plot, counts):
    options = {} if plot == "trajectory" else {"color_by": "beak"}
    ax = getattr(ee.plot, plot)(run_of("A", counts), ax=new_axes(), **options)
    assert np.isfinite([ax.get_xlim(), ax.get_ylim()]).all()
    assert ax.get_xlabel() == "time"


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"color_by": "bek"}, ValueError, "did you mean 'beak'"),
        ({"color_by": 3}, TypeError, "color_by must be"),
        ({"y": "strategy"}, TypeError, "strategy of 'A', must be a number"),
        ({"limit": 0}, ValueError, "limit"),
        ({"ax": "left"}, TypeError, "ax must be"),
    ],
)
def test_bad_options_are_refused(options, error, message):
    with pytest.raises(error, match=message):
        ee.plot.lineage(family(), **options)
