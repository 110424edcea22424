"""The slower figures of the pairwise paper, at their default size."""

import re

import numpy as np
import pytest

import evoeco_pairwise as pairwise
from builders.pairwise_figures import checked, ends


def test_figure_2a():
    axes = checked(pairwise.figure_2a())
    fates = [[True, False], [False, True], [False, False]]
    for ax, fate, exact in zip(axes, fates, [14.0, 86.0, 51.0], strict=True):
        assert [count > 0 for count in ends(ax, 1)] == fate
        share, error, solved = map(float, re.findall(r"\d+\.\d", ax.get_title()))
        assert solved == exact
        assert abs(share - exact) < 4 * error


def test_figure_3():
    x_lost, y_lost, deviations = checked(pairwise.figure_3())
    assert [count > 0 for count in ends(x_lost, 1) + ends(y_lost, 1)] == [False, True, True, False]
    curves = [line for line in deviations.lines if line.get_linestyle() == "-"]
    for curve, bars, variance in zip(
        curves, deviations.containers, [3142.85714, 1182.85714], strict=True
    ):
        theory = np.sqrt(variance * curve.get_xdata() / 2000)
        assert curve.get_ydata() == pytest.approx(theory)
        assert bars.lines[0].get_ydata()[-1] == pytest.approx(theory[-1], rel=4 / np.sqrt(800))
