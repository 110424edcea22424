import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure

import evoeco as ee
import evoeco_moran as em
from evoeco_moran.comparison import run_both
from evoeco_moran.examples import example

NEUTRAL = em.weak_slvc(2, 1, 0.1, 10, types=["$x$", "<b>"])


def near(estimate, value):
    return abs(estimate.value - value) < 4 * estimate.stderr


@pytest.fixture(scope="module")
def table():
    return em.compare(NEUTRAL, {"$x$": 30, "<b>": 70}, replicates=2000, seed=1)


def test_both_models_are_on_one_clock_beside_the_formulas(table):
    chance, _, time = table
    assert near(chance.slvc, 0.3) and near(chance.moran, 0.3)
    assert near(time.slvc, 29.36794322) and near(time.moran, 6058.956480 / 200)
    assert (chance.formula, time.formula) == pytest.approx((0.3, 30.54321510))
    assert time.moran.stderr == pytest.approx(table.moran_runs.mean_time().stderr / 200)


def test_the_table_prints_and_plots_names_as_typed(table):
    assert "P($x$ fixes)" in str(table) and "30.54" in str(table)
    assert "P(&lt;b&gt; fixes)" in table._repr_html_()
    chances, times = table.plot(Figure(layout="constrained")).axes
    label = chances.get_yticklabels()[0]
    assert (label.get_text(), label.get_parse_math()) == ("P($x$ fixes)", False)
    assert times.containers[0].lines[0].get_xdata() == [table["time to fixation"].slvc.value]
    with pytest.raises(KeyError, match="time to fixation"):
        table["time"]


def test_a_drawn_seed_repeats_the_comparison():
    first = em.compare(NEUTRAL, [30, 70], replicates=10)
    assert em.compare(NEUTRAL, [30, 70], replicates=10, seed=first.seed).rows == first.rows
    assert first.slvc_runs.seed != first.moran_runs.seed


def test_neutral_losses_with_an_absent_type():
    network = em.weak_slvc(4, 0, 1, 2.5, types=list("abcde"))
    table = em.compare(network, [1, 2, 0, 3, 4], replicates=10_000, seed=2)
    for name, chance in zip("abde", [0.55119048, 0.24126984, 0.12976190, 0.07777778], strict=True):
        row = table[f"P({name} lost first)"]
        assert near(row.slvc, chance) and near(row.moran, chance)
        assert row.formula == pytest.approx(chance)
    for name, time in ("loss 1", 9.194444444), ("loss 2", 27.21428571), ("fixation", 78.15476190):
        assert near(table[f"time to {name}"].moran, time / 40)


def test_two_groups():
    table = em.compare(example(3).slvc, [7, 13, 20, 10, 20, 30], replicates=300, seed=3)
    assert table["P(X3 fixes)"].formula == pytest.approx(0.6368607683 / 2)
    assert table["time to fixation"].formula is None
    lumped = em.moran(table.counterparts.payoffs[np.ix_([2, 5], [5, 5])], selection=0.02)
    solved = ee.theory.exact(lumped, [40, 60], until=ee.Fixation()).mean_time().value / 200
    assert near(table["time to one group"].moran, solved)
    assert table["time to one group"].formula == pytest.approx(solved, rel=0.03)


def test_a_general_game_has_no_formula():
    table = em.compare(example(5).slvc, [47, 23, 10, 20], replicates=300, seed=4)
    brief = run_both(table.counterparts, [47, 23, 10, 20], 300, 4, first_loss=True)
    assert brief.rows == table.rows[4:9]
    assert all(row.formula is None for row in table)
    assert near(table["P(X3 lost first)"].slvc, 0.6046)
    assert near(table["time to loss 1"].slvc, 5.718)


def test_long_coexistence_is_announced_and_can_be_cut_off():
    network = em.slvc([2, 2], [1, 1], [[1.1, 0.9], [0.9, 1.1]], 5000)
    with pytest.raises(UserWarning, match="max_time"), warnings.catch_warnings(action="error"):
        em.compare(network, [2500, 2500])
    table = em.compare(network, [2500, 2500], replicates=5, seed=1, max_time=0.5)
    row = table["time to fixation"]
    assert (row.slvc.value, row.moran.value) == pytest.approx((0.5, 0.5))
    assert row.slvc.unresolved == row.moran.unresolved == 5
    assert "cut off 5" in str(table)


def test_starts_that_the_moran_process_cannot_match():
    with pytest.warns(UserWarning, match="like with like"):
        em.compare(NEUTRAL, [1, 69], replicates=1, seed=1)
    with pytest.raises(ValueError, match="less than one"):
        em.compare(NEUTRAL, [1, 999])
    with pytest.raises(ValueError, match="two or more"):
        em.compare(NEUTRAL, {"<b>": 100})
    with pytest.raises(ValueError, match="unknown type 'x'"):
        em.compare(NEUTRAL, {"x": 100})


def test_a_figure_draws_both_models():
    chances, times = ee.plugins.available()["moran"].items["moran.figure_5"](replicates=2).axes
    assert (len(chances.containers), len(times.containers)) == (8, 2)
