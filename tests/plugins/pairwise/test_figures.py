"""Each figure shows what the paper's does, judged by the data that it draws."""

import re

import numpy as np
import pytest

import evoeco_pairwise as pairwise


def checked(figure):
    assert "our choice" in " ".join(figure.get_supxlabel().split())
    return figure.axes


def ends(ax, width):
    """Return the last value of each type's line of this width: 1 for runs, 2 for the ODE."""
    return [line.get_ydata()[-1] for line in ax.lines if line.get_linewidth() == width]


@pytest.mark.parametrize(
    ("draw", "left", "right"),
    [
        (pairwise.figure_1a, [1000, 0], [1000, 0]),
        (pairwise.figure_1b, [714.3, 214.3], [714.3, 214.3]),
        (pairwise.figure_1c, [0, 500], [1000, 0]),
    ],
)
def test_figure_1(draw, left, right):
    for ax, limit in zip(checked(draw(replicates=1)), [left, right], strict=True):
        assert ends(ax, 2) == pytest.approx(limit, abs=2)
        assert ends(ax, 1) == pytest.approx(limit, abs=4 * 56)


def test_figure_2a():
    axes = checked(pairwise.figure_2a(replicates=1000))
    fates = [[True, False], [False, True], [False, False]]
    for ax, fate, exact in zip(axes, fates, [14.0, 86.0, 51.0], strict=True):
        assert [count > 0 for count in ends(ax, 1)] == fate
        share, error, solved = map(float, re.findall(r"\d+\.\d", ax.get_title()))
        assert solved == exact
        assert abs(share - exact) < 4 * error


def test_figure_2b():
    (ax,) = checked(pairwise.figure_2b(until=100, replicates=4000))
    references = [(0.9925, 0.0006), (0.7868, 0.0029), (0.509694856, 0), (0.2681, 0.0031)]
    for line, (value, error) in zip(ax.lines, references, strict=True):
        spread = np.hypot(error, np.sqrt(value * (1 - value) / 4000))
        assert abs(line.get_ydata()[-1] - value) < 4 * spread


def test_figure_3():
    x_lost, y_lost, deviations = checked(pairwise.figure_3(replicates=60))
    assert [count > 0 for count in ends(x_lost, 1) + ends(y_lost, 1)] == [False, True, True, False]
    curves = [line for line in deviations.lines if line.get_linestyle() == "-"]
    for curve, bars, variance in zip(
        curves, deviations.containers, [3142.85714, 1182.85714], strict=True
    ):
        theory = np.sqrt(variance * curve.get_xdata() / 2000)
        assert curve.get_ydata() == pytest.approx(theory)
        assert bars.lines[0].get_ydata()[-1] == pytest.approx(theory[-1], rel=4 / np.sqrt(120))


def test_the_cyclic_figure():
    ax = checked(pairwise.figure_s1())[0]
    assert ends(ax, 2) == pytest.approx([1785.7] * 3, abs=5)
    late = ax.lines[0].get_ydata()[ax.lines[0].get_xdata() > 300]
    assert late.std() > 50


def test_too_few_replicates_are_refused():
    with pytest.raises(ValueError, match="replicates"):
        pairwise.figure_1a(replicates=0)
