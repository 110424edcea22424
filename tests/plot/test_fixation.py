import numpy as np
import pytest

import evoeco as ee
from builders.figures import legend_of, new_axes, note_of

# One "$a$" outlives n of Y with the chance 2 / ((n + 1) (n + 2)).
RACE = ee.Network(["$a$", "Y"], [ee.Death({"$a$": 2.0, "Y": 1.0})])


def test_simulated_beside_exact():
    ax = ee.plot.fixation(RACE, "$a$", [[1, 1], [1, 3], [1, 2]], seed=1, ax=new_axes())
    exact, simulated = ax.lines[:2]
    np.testing.assert_allclose(exact.get_xydata(), [[1 / 4, 0.1], [1 / 3, 1 / 6], [1 / 2, 1 / 3]])
    chances = np.array([1 / 3, 0.1, 1 / 6])
    errors = np.sqrt(chances * (1 - chances) / 10_000)
    assert (abs(simulated.get_ydata() - chances) < 4 * errors).all()
    bars = np.array(ax.collections[0].get_segments())
    np.testing.assert_allclose(bars[:, 1, 1] - bars[:, 0, 1], 2 * 1.96 * errors, rtol=0.1)
    assert legend_of(ax) == ["exact", "10,000 runs each", "neutral"]
    assert ax.get_xlabel() == "initial frequency of $a$"


def test_networks_share_axes_and_equal_frequencies_go_by_size():
    ax = new_axes()
    for label in "one", "two":
        ee.plot.fixation(RACE, "Y", [[1, 1], [2, 2]], replicates=None, label=label, ax=ax)
    assert legend_of(ax) == ["one, exact", "neutral", "two, exact"]
    assert (ax.lines[0].get_color(), ax.lines[2].get_color()) == ee.plot.PALETTE[:2]
    assert ax.lines[0].get_xdata().tolist() == [2, 4]


def test_unresolved_runs_are_counted():
    until = ee.Fixation() | ee.Events(1)
    ax = ee.plot.fixation(
        RACE, "Y", [[5, 5]], until=until, replicates=9, exact=False, ax=new_axes()
    )
    assert "9 unresolved" in note_of(ax)


@pytest.mark.parametrize(
    ("starts", "options", "error", "message"),
    [
        ([], {}, ValueError, "at least one start"),
        ([[0, 0]], {}, ValueError, "at least one individual"),
        ({"Y": 1}, {}, TypeError, "list of starts"),
        ([[1, 1]], {"exact": False, "replicates": None}, ValueError, "nothing to draw"),
        ([[1, 1]], {"seed": "one"}, TypeError, "seed"),
    ],
)
def test_bad_input_is_refused(starts, options, error, message):
    with pytest.raises(error, match=message):
        ee.plot.fixation(RACE, "Y", starts, **options)
