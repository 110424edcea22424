import numpy as np
import pytest
from matplotlib.contour import ContourSet

import evoeco as ee
from builders.figures import legend_of, new_axes, note_of, rendered_text
from builders.lineages import run_of

COEXISTENCE = [[1, 0.75], [1.25, 0.5]]


def network_of(payoffs, names=("X", "Y")):
    competition = ee.Competition(ee.MatrixGame(payoffs, names), scale=2000)
    return ee.Network(names, [ee.Birth(0.6), ee.Death(0.1), competition])


@pytest.fixture(scope="module")
def plane():
    names = ["$a$", "_x"]
    run = run_of(names[::-1], [[90, 10], [80, 30]])
    return ee.plot.phase_plane(network_of(COEXISTENCE, names), runs=run, ax=new_axes())


def test_nullclines_are_where_births_balance_deaths(plane):
    contours = [one for one in plane.collections if isinstance(one, ContourSet)]
    for contour, row in zip(contours, np.array(COEXISTENCE), strict=True):
        np.testing.assert_allclose(contour.get_paths()[0].vertices @ (1 / row), 1000, rtol=1e-3)


def test_path_ellipse_and_equilibria(plane):
    path, ellipse, stable, unstable = (line.get_xydata() for line in plane.lines)
    assert path.tolist() == [[10, 90], [30, 80]]
    np.testing.assert_allclose(stable, [[714.285714, 214.285714]])
    np.testing.assert_allclose(sorted(unstable.tolist()), [[0, 0], [0, 500], [1000, 0]])
    offsets = ellipse - stable
    inverse = np.linalg.inv([[3142.85714, -1457.14286], [-1457.14286, 1182.85714]])
    np.testing.assert_allclose((offsets @ inverse * offsets).sum(axis=1), -2 * np.log(0.05))


def test_plane_shows_names_as_typed(plane):
    svg = rendered_text(plane)
    assert all(f">{kind} of $a$</text>" in svg for kind in ("count", "nullcline"))


def test_noise_on_an_axis_has_one_dimension():
    ax = ee.plot.phase_plane(network_of([[1, 0.5], [0.75, 0.25]]), ax=new_axes())
    # The logistic variance is birth rate times scale times payoff.
    assert ax.lines[0].get_xdata().max() == pytest.approx(1000 + 1.959964 * 1200**0.5)


@pytest.mark.filterwarnings("error")
def test_a_neutral_game_is_reported():
    ax = ee.plot.phase_plane(network_of([[1, 1], [1, 1]]), limits=(1200, 1100), ax=new_axes())
    assert note_of(ax) == "A continuum of equilibria"
    assert "stable" not in legend_of(ax)
    assert (ax.get_xlim()[1], ax.get_ylim()[1]) == (1200, 1100)


def test_simplex_puts_pure_populations_in_the_corners():
    run = run_of(["$a$", "_x", "α"], [[5, 0, 0], [0, 2, 0], [0, 0, 1], [1, 1, 2], [0, 0, 0]])
    ax = ee.plot.simplex(run, ax=new_axes())
    expected = [[0, 0], [1, 0], [0.5, 1], [0.5, 0.5], [np.nan, np.nan]]
    np.testing.assert_allclose(ax.lines[0].get_xydata(), expected)
    assert [list(text.xy) for text in ax.texts[:3]] == expected[:3]
    assert all(f">{name}</text>" in rendered_text(ax) for name in run.names)


def test_each_edge_of_the_simplex_carries_the_scale_of_one_type():
    ax = ee.plot.simplex(types=["cooperator", "defector", "loner"], ax=new_axes())
    feet = np.array(ax.collections[-1].get_segments())
    x, y = feet[..., 0], feet[..., 1]
    shares = np.stack([1 - x - y / 2, x - y / 2, y]).reshape(3, 3, 4, 2)
    for at in range(3):  # Both ends of a tick lie on its line of the grid.
        np.testing.assert_allclose(shares[at, at].T, [[0.2, 0.4, 0.6, 0.8]] * 2)
    titles = ax.texts[0].get_text(), ax.get_xlabel(), ax.get_ylabel()
    assert [title.split()[-1] for title in titles] == ["cooperator", "defector", "loner"]


def test_simplex_flow_leads_to_the_dominant_strategy():
    game = ee.MatrixGame([[1, 1, 1], [1, 1, 1], [2, 2, 2]], ["A", "B", "C"])
    ax = ee.plot.simplex(game=game, types=["A", "C", "B"], ax=new_axes())
    streams = ax.collections[0].get_segments()
    assert len(streams) > 5
    assert all(line[-1, 0] - line[-1, 1] / 2 >= line[0, 0] - line[0, 1] / 2 for line in streams)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ee.plot.phase_plane(ee.Network(["A"], [])), "needs two types"),
        (lambda: ee.plot.phase_plane(network_of(COEXISTENCE), coverage=95), "coverage"),
        (lambda: ee.plot.phase_plane(network_of(COEXISTENCE), limits=[1]), "limits"),
        (lambda: ee.plot.phase_plane(network_of(COEXISTENCE), runs=run_of("X", [[1]])), "'Y'"),
        (lambda: ee.plot.phase_plane(ee.Network(["A", "B"], [ee.Death(1)])), "pass limits"),
        (lambda: ee.plot.simplex(run_of("AB", [[1, 1]])), "three types"),
        (lambda: ee.plot.simplex(types=["A", "A", "B"]), "duplicate"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
