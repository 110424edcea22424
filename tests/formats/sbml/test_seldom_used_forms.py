import libsbml
import pytest

import evoeco as ee
from builders.sbml_files import assign, dying, formula, rates_by_change


def by_math():
    document = dying(level=2, version=4)
    reference = document.getModel().getReaction(0).getReactant(0)
    reference.createStoichiometryMath().setMath(formula("6 * k"))
    return document


def by_id():
    document = dying()
    document.getModel().getReaction(0).getReactant(0).setId("litter")
    assign(document.getModel(), libsbml.Model.createInitialAssignment, "litter", "6 * k + time")
    return document


@pytest.mark.parametrize("make", [by_math, by_id])
def test_a_stoichiometry_may_be_a_formula(read, make):
    network, initial = read(make())
    assert rates_by_change(network, initial) == {(("X", -3),): 5}


@pytest.mark.parametrize(
    ("law", "rate"),
    [
        ("X * piecewise(2, k > 1, 3, k < 1, 4)", 30),
        ("X * piecewise(2, implies(X > 5, Y > 5), 3)", 30),
        ("X * piecewise(2, implies(Y > 5, X > 50), 3)", 20),
    ],
)
def test_conditions_choose_their_piece(read, law, rate):
    assert rates_by_change(*read(dying(law))) == {(("X", -1),): rate}


def test_a_reaction_that_changes_nothing_is_left_out(read):
    document = dying()
    document.getModel().getSpecies("X").setBoundaryCondition(True)
    assert read(document)[0].reactions == ()


def test_a_formula_that_mutates_is_written_out(tmp_path):
    law = 40 / (2 + ee.count("X"))
    birth = ee.Channel(["X"], ["X", "X"], propensity=law, mutation=ee.UniformMutation(0.25))
    ee.write_sbml(ee.Network(["X", "Y"], [birth]), [8, 0], tmp_path / "model.xml")
    rates = rates_by_change(*ee.read_sbml(tmp_path / "model.xml"))
    assert rates == pytest.approx({(("X", 1),): 3, (("Y", 1),): 1})
