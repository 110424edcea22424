import numpy as np
import pytest
from matplotlib.figure import Figure

import evoeco as ee
from builders.figures import new_axes, note_of, rendered_text

DOSE = ee.Variable("$dose$", 0)
DOSED = ee.Network(["X"], [ee.Death(DOSE)], interventions=[ee.SetVariables({DOSE: 2}, at=1)])
SAMPLING = {"until": 2, "times": [0, 0.5, 1, 2], "seed": 1, "record": {"twice": 2 * ee.total()}}


def strips_of(ax):
    return {one.get_title("left"): one for one in ax.child_axes if one.get_title("left")}


@pytest.fixture(scope="module")
def run():
    return ee.simulate(DOSED, [200], **SAMPLING)


@pytest.mark.parametrize(
    "plot",
    [ee.plot.trajectory, ee.plot.muller, lambda run, ax: ee.plot.traits(run, lambda _: 1, ax=ax)],
)
def test_a_variable_is_drawn_in_steps_and_an_expression_as_a_line(run, plot):
    ax = plot(run, ax=new_axes())
    (dose,), (twice,) = (one.lines for one in strips_of(ax).values())
    assert (dose.get_ydata().tolist(), dose.get_drawstyle()) == ([0, 0, 2, 2], "steps-post")
    assert (twice.get_ydata().tolist(), twice.get_drawstyle()) == (list(2 * run["X"]), "default")
    assert ">$dose$</text>" in rendered_text(ax)


def test_the_ode_and_later_runs_share_a_strip(run):
    ax = ee.plot.trajectory(ee.theory.ode(DOSED, [200], until=2), ax=new_axes())
    ee.plot.trajectory([run, run], ax=ax)
    assert [len(one.lines) for one in strips_of(ax).values()] == [3, 2]


def test_an_ensemble_has_the_mean_of_those_still_running():
    runs = ee.ensemble(DOSED, [9], replicates=30, **SAMPLING | {"until": (ee.total() < 2) | 2})
    assert runs.recorded["twice"].mask.any()
    ax = ee.plot.ensemble(runs, ode=ee.theory.ode(DOSED, [9], until=2), ax=new_axes())
    dose, twice = strips_of(ax).values()
    assert [line.get_linestyle() for line in dose.lines] == ["-", "--"]
    assert twice.lines[0].get_ydata() == pytest.approx(2 * ax.lines[0].get_ydata())


def test_strips_are_chosen_by_name(run):
    for asked, names in (False, []), ("twice", ["twice"]), (["twice", DOSE], ["twice", "$dose$"]):
        assert list(strips_of(ee.plot.trajectory(run, recorded=asked, ax=new_axes()))) == names
    with pytest.raises(ValueError, match=r"'twise'.*'twice'"):
        ee.plot.trajectory(run, recorded=["twise"], ax=new_axes())


def test_of_many_those_that_change_come_first():
    record = {f"c{k}": 0 * ee.time + k for k in range(5)} | {"clock": ee.time}
    ax = ee.plot.trajectory(ee.simulate(DOSED, [9], until=2, seed=1, record=record), ax=new_axes())
    assert list(strips_of(ax)) == ["$dose$", "c0", "c1", "clock"]
    assert note_of(ax) == "Showing 4 of 7 recorded quantities"


@pytest.mark.parametrize("layout", [None, "constrained", "tight"])
def test_strips_lie_between_the_axes_and_the_numbers(run, layout):
    figure = Figure(figsize=(3.15, 2.8), layout=layout)
    ax = ee.plot.trajectory(run, ax=figure.subplots())
    ax.set_xlim(0, 1.5)
    figure.draw_without_rendering()
    first, second = strips_of(ax).values()
    boxes = [ax.bbox, first.bbox, second.bbox, ax.get_xticklabels()[0].get_window_extent()]
    assert (np.diff([edge for box in boxes for edge in (box.y1, box.y0)]) < 0).all()
    assert boxes[-1].y0 > 0
    assert (second.get_xlim(), second.bbox.x0) == ((0, 1.5), pytest.approx(ax.bbox.x0))
