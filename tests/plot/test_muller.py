import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import evoeco as ee
from builders.figures import legend_of, names_in, new_axes, note_of, rendered_text
from builders.lineages import AWKWARD, family, relay, run_of


def edges(ax, time):
    """Return the lower and upper edge of each clade at a sample's time."""
    found = []
    for path in ax.collections[0].get_paths():
        heights = path.vertices[path.vertices[:, 0] == time, 1]
        found.append((heights.min(), heights.max()) if heights.size else (0, 0))
    return found


def visible(ax, time):
    """Return how much of each band is left to see when all are painted in order."""
    clades = edges(ax, time)
    cuts = np.unique(clades)
    seen = np.zeros(len(clades))
    for low, high in itertools.pairwise(cuts):
        top = max(at for at, (a, b) in enumerate(clades) if a <= low and high <= b)
        seen[top] += high - low
    return seen


@pytest.mark.parametrize("frequencies", [False, True])
def test_each_band_shows_its_count(frequencies):
    run = family()
    ax = ee.plot.muller(run, frequencies=frequencies, ax=new_axes())
    assert legend_of(ax) == list("ABCDEF")
    assert (ax.get_ylabel(), note_of(ax)) == ("frequency" if frequencies else "count", "")
    for time, counts in enumerate(run.counts):
        expected = counts / counts.sum() if frequencies else counts
        np.testing.assert_allclose(visible(ax, time), expected, atol=1e-12)


def test_mutants_lie_inside_their_parents():
    a, b, c, *_ = edges(ee.plot.muller(family(), ax=new_axes()), 2)
    assert a[0] < min(b + c) < max(b + c) < a[1]


def test_siblings_are_ordered_by_a_numeric_trait():
    for sign in 1, -1:
        ax = ee.plot.muller(family(), color_by=lambda one, s=sign: s * one.beak, ax=new_axes())
        _, _, _, d, e, *_ = edges(ax, 4)
        assert (d < e) == (sign > 0)


def test_single_events_are_steps():
    run = ee.simulate(ee.Network(["A"], [ee.Death(1)]), [2], until=99, seed=1, times="events")
    outline = ee.plot.muller(run, ax=new_axes()).collections[0].get_paths()[0].vertices.tolist()
    assert [run.times[1], 2] in outline
    assert [run.times[1], 1] in outline


def test_undrawn_types_count_in_their_ancestors_band():
    ax = ee.plot.muller(family(), limit=4, ax=new_axes())
    assert legend_of(ax) == list("ABDF")
    np.testing.assert_allclose(visible(ax, 2), [4 + 7, 4, 0, 0, 0])
    np.testing.assert_allclose(visible(ax, 4), [0, 3 + 1, 5, 0, 0], atol=1e-12)
    assert note_of(ax).startswith("Showing 4 of 6 types")


@settings(max_examples=settings().max_examples // 3)
@given(arrays(np.int64, (3, 12), elements=st.integers(0, 9)), st.integers(1, 13), st.data())
def test_bands_add_up_to_the_population(counts, limit, data):
    parents = [data.draw(st.integers(-1, at - 1)) for at in range(12)]
    ax = ee.plot.muller(run_of("ABCDEFGHIJKL", counts, parents), limit=limit, ax=new_axes())
    assert len(ax.collections[0].get_paths()) <= limit + 1
    assert [visible(ax, time).sum() for time in range(3)] == pytest.approx(counts.sum(axis=1))


def test_deep_line_is_covered_evenly():
    ax = ee.plot.muller(relay(5_000), color_by="beak", limit=20, ax=new_axes())
    starts = [path.vertices[0, 0] for path in ax.collections[0].get_paths()[:-1]]
    assert np.diff(starts).max() < 300
    assert note_of(ax).startswith("Showing 20 of 5,000 types")


def test_many_equal_founders_are_pooled():
    run = run_of([f"t{k}" for k in range(50)], np.ones((2, 50), dtype=int))
    ax = ee.plot.muller(run, limit=5, ax=new_axes())
    assert legend_of(ax)[-1] == "other founders"
    assert visible(ax, 0).tolist() == [1, 1, 1, 1, 1, 45]


def test_many_bands_have_colours_of_their_own_and_hold_their_names_if_these_fit():
    counts = [[100 if k % 4 == 0 else 1 for k in range(20)]] * 2
    ax = ee.plot.muller(run_of([f"t{k}" for k in range(20)], counts), ax=new_axes())
    assert len(np.unique(ax.collections[0].get_facecolor()[:20], axis=0)) == 20
    assert names_in(ax) == ["t0", "t4", "t8", "t12", "t16"]
    for text, (low, high) in zip(ax.texts[::4], edges(ax, 0)[::4], strict=False):
        assert low < text.get_position()[1] < high
    ax.figure.set_figheight(0.4)
    ax.figure.draw_without_rendering()
    assert names_in(ax) == []


def test_a_type_that_is_asked_for_gets_a_band_and_a_name_however_small():
    ax = ee.plot.muller(relay(500), limit=20, labels={"t77": "ours"}, ax=new_axes())
    (text,) = (one for one in ax.texts if one.get_text() == "ours")
    assert names_in(ax) == ["ours"]
    assert text.arrow_patch.get_visible()
    assert 76 <= text.xy[0] <= 78 + 500 / 20
    assert 76 in [path.vertices[0, 0] for path in ax.collections[0].get_paths()[:-1]]


def test_descendants_get_tints_of_a_colour_that_is_given():
    ax = ee.plot.muller(family(), colors={"B": "red"}, ax=new_axes())
    a, b, _, d, *_ = ax.collections[0].get_facecolor()
    assert (b.tolist(), d[0]) == ([1, 0, 0, 1], 1)
    assert 0 < d[1] == d[2] < 1 and a[0] == 0


def test_names_appear_as_typed():
    svg = rendered_text(ee.plot.muller(run_of(AWKWARD, [[1] * 8] * 2), ax=new_axes()))
    assert [svg.count(f">{name}</text>") for name in AWKWARD] == [1] * 8


def test_colours_may_be_an_array():
    colors = np.linspace(0, 1, 6)[:, None] * np.ones(3)
    ax = ee.plot.muller(family(), colors=colors, ax=new_axes())
    np.testing.assert_array_equal(ax.collections[0].get_facecolor()[:6, :3], colors)


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="'G' in labels never lived"):
        ee.plot.muller(family(), labels=["G"])
    with pytest.raises(TypeError, match="run must be an ee.Trajectory"):
        ee.plot.muller(family().lineage)
    with pytest.raises(TypeError, match="frequencies must be True or False"):
        ee.plot.muller(family(), frequencies="yes")
