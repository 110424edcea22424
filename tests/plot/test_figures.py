import io
import itertools

import numpy as np
import pytest
from PIL import Image

import evoeco as ee
from evoeco.plot import figures

FOUND = [ee.Estimate(1, 0.25, (0.5, 2)), ee.Estimate(3, 0.5, (2, 4))]


def words(legend):
    return [text.get_text() for text in legend.get_texts()]


def test_a_figure_shows_in_a_notebook_without_pyplot():
    figure, _ = figures.panels(size=(4, 2))
    assert Image.open(io.BytesIO(figure._repr_png_())).size == (600, 300)


@pytest.mark.parametrize("title", ["", "A title that costs $5 or $6 " * 6])
def test_nothing_is_printed_over_anything_else(title):
    figure, axes = figures.panels(2, rows=2, title=title, caption="Words, and $more. " * 30)
    for number, ax in itertools.product(range(9), axes):
        ax.plot([0, 1e5], label=f"a rather long label {number}")
        ax.set(xlabel="time", ylabel="count", title="a panel")
    legend = figures.legend(figure)
    figure.draw_without_rendering()
    boxes = [one.get_tightbbox() for one in [legend, *figure.texts, *axes]]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert [ax.get_title("left") for ax in axes] == list("abcd")
    assert [line.get_color() for line in axes[0].lines[:8]] == list(ee.plot.PALETTE)


def test_each_label_is_named_once():
    figure, (left, right) = figures.panels(2)
    for ax, label in (left, "own"), (left, "own"), (right, "own"), (right, "shared"):
        ax.plot([], label=label)
    assert words(figures.legend(left)) == ["own"]
    assert words(figures.legend(figure)) == ["shared"]


@pytest.mark.parametrize(
    ("options", "bars"),
    [
        ({}, [[[5, 0.5], [5, 2]], [[6, 2], [6, 4]]]),
        ({"bars": "stderr", "less": [1, 2]}, [[[5, -0.25], [5, 0.25]], [[6, 0.5], [6, 1.5]]]),
        ({"horizontal": True, "c": "red", "ms": 2}, [[[0.5, 5], [2, 5]], [[2, 6], [4, 6]]]),
    ],
)
def test_error_bars(options, bars):
    _, (ax,) = figures.panels()
    drawn = figures.estimates(ax, [5, 6], iter(FOUND), **options)
    np.testing.assert_allclose(drawn.lines[2][0].get_segments(), bars)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda ax: figures.panels(0), "columns must be 1 or more"),
        (lambda ax: figures.panels(size=[4]), "a width and a height"),
        (lambda ax: figures.legend(ax), "draw with label="),
        (lambda ax: figures.legend([ax]), "one matplotlib Axes or a Figure"),
        (lambda ax: figures.estimates(ax, [1], FOUND), "1 places for 2 values"),
        (lambda ax: figures.estimates(ax, [1], [0.5]), "must be an ee.Estimate"),
        (lambda ax: figures.estimates(ax, [1, 2], FOUND, bars="sd"), "unknown bars"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(figures.panels()[1][0])
