"""Each figure shows what the paper's does, judged by the data that it draws."""

import numpy as np
import pytest

import evoeco_pairwise as pairwise
from builders.pairwise_figures import checked, ends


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


def test_figure_2b():
    (ax,) = checked(pairwise.figure_2b(until=100, replicates=4000))
    references = [(0.9925, 0.0006), (0.7868, 0.0029), (0.509694856, 0), (0.2681, 0.0031)]
    for line, (value, error) in zip(ax.lines, references, strict=True):
        spread = np.hypot(error, np.sqrt(value * (1 - value) / 4000))
        assert abs(line.get_ydata()[-1] - value) < 4 * spread


def test_figure_3_copes_with_too_few_runs_for_its_examples():
    *examples, deviations = checked(pairwise.figure_3(replicates=2))
    for ax in examples:
        assert bool(ends(ax, 1)) != any("no such run" in text.get_text() for text in ax.texts)
    assert len(deviations.containers) == 2


def test_the_cyclic_figure():
    ax = checked(pairwise.figure_s1())[0]
    assert ends(ax, 2) == pytest.approx([1785.7] * 3, abs=5)
    late = ax.lines[0].get_ydata()[ax.lines[0].get_xdata() > 300]
    assert late.std() > 50


def test_too_few_replicates_are_refused():
    with pytest.raises(ValueError, match="replicates"):
        pairwise.figure_1a(replicates=0)
