"""SBML as people and their tools write it."""

import re

import libsbml
import numpy as np
import pytest

import evoeco as ee
from builders.sbml_files import (
    add_event,
    add_parameter,
    add_reaction,
    assign,
    dying,
    formula,
    new_document,
)

TEXT = libsbml.writeSBMLToString(dying(version=1))
LAYOUT = "http://www.sbml.org/sbml/level3/version1/layout/version1"
SPECIES = TEXT[TEXT.index("<listOfSpecies>") : TEXT.index("<listOfParameters>")]

HARMLESS = {
    "attributes left out": re.sub(r' (constant|boundaryCondition|fast|reversible)="\w+"', "", TEXT),
    "no size": TEXT.replace(' size="2"', ""),
    "one way, but reversible": TEXT.replace('reversible="false"', 'reversible="true"'),
    "bad annotation": TEXT.replace("<model>", "<model><annotation><a:b/><c/><c/>x</annotation>"),
    "bad notes": TEXT.replace("<listOfReactants>", "<notes>no XHTML</notes><listOfReactants>"),
    "bad labels": TEXT.replace("<model>", '<model metaid="1 2" sboTerm="none" my:own="1">'),
    "bad drawing": TEXT.replace("<sbml ", f'<sbml xmlns:l="{LAYOUT}" l:required="false" ').replace(
        "</model>", "<l:listOfLayouts><l:scribble/></l:listOfLayouts></model>"
    ),
    "empty lists": TEXT.replace("<kineticLaw>", "<listOfProducts/><kineticLaw>").replace(
        "</model>", "<listOfEvents/></model>"
    ),
    "other order": TEXT.replace(SPECIES, "").replace("</model>", SPECIES + "</model>"),
    "odd units": TEXT.replace(
        "<model>",
        '<model><listOfUnitDefinitions><unitDefinition id="u"><listOfUnits><unit kind="item"/>'
        "</listOfUnits></unitDefinition></listOfUnitDefinitions>",
    ),
    "idle parameter": TEXT.replace(
        "</math>", '</math><listOfLocalParameters><localParameter id="q"/></listOfLocalParameters>'
    ),
    "fast in Version 2": TEXT.replace("version1", "version2").replace('n="1">', 'n="2">'),
}


@pytest.mark.parametrize("text", HARMLESS.values(), ids=HARMLESS)
def test_what_changes_no_rate_is_no_reason_to_refuse(read, text):
    assert text != TEXT
    assert read(text) == read(TEXT)


def test_a_misspelt_attribute_is_refused_at_its_line(read):
    text = TEXT.replace("<model>", "<model><notes>\n\n\n</notes>").replace("stoichio", "stoicho")
    line = text[: text.index("stoicho")].count("\n") + 1
    with pytest.raises(ValueError, match=f"line {line} is not valid"):
        read(text)


def test_amount_or_concentration_is_asked_only_where_it_matters(read):
    text = TEXT.replace(' hasOnlySubstanceUnits="true"', "")
    assert read(text.replace('size="2"', 'size="1"')) == read(TEXT)
    with pytest.raises(ValueError, match="'X' could stand for an amount or a concentration"):
        read(text)
    with pytest.warns(ee.ModelWarning, match="take 'X' for concentrations"):
        network, initial = read(text.replace("initialAmount", "initialConcentration"))
    assert (network.reactions, initial["X"]) == ((ee.Channel(["X"], [], 0.25),), 20)


def test_a_reversible_law_whose_way_back_is_shut_is_one_way(read):
    document = new_document(X=5, P=0)
    document.getModel().getSpecies("P").setBoundaryCondition(True)
    add_reaction(document.getModel(), "X", "P", "X * (1 - X / (X + 3)) - P").setReversible(True)
    assert ee.theory.drift(read(document)[0], [3, 0])[0] == -1.5


def test_a_total_is_filled_into_the_rates_and_is_no_type(read):
    document = new_document(S=30, I=10, N=0)
    model = document.getModel()
    model.getSpecies("N").setHasOnlySubstanceUnits(False)
    assign(model, libsbml.Model.createAssignmentRule, "N", "(S + I) / cell")
    add_reaction(model, "SI", "II", "k * S * I / N")
    with pytest.warns(ee.ModelWarning, match="no type for 'N'"):
        network, initial = read(document)
    assert initial == {"S": 30, "I": 10}
    assert ee.theory.drift(network, initial).tolist() == [-7.5, 7.5]


def test_a_law_may_name_another_reaction(read):
    document = dying()
    add_reaction(document.getModel(), "", "Y", "3 * r0")
    assert read(document)[0].reactions[1] == ee.Channel(["X"], ["X", "Y"], 1.5)


def test_bookkeeping_that_no_rate_reads_is_left_out_by_name(read):
    document = dying()
    model = document.getModel()
    for name in ("cases", "peak", "clock"):
        add_parameter(model, name, 0)
    assign(model, libsbml.Model.createRateRule, "cases", "X")
    assign(model, libsbml.Model.createAssignmentRule, "clock", "sin(time)")
    add_event(model, "X > peak", peak="X")
    model.createConstraint().setMath(formula("X >= 0"))
    with pytest.warns(ee.ModelWarning, match="rate rule for 'cases'.*'peak'.*constraint"):
        assert read(document) == read(dying())


def fractional():
    document = new_document(X=3.5, Y=0.004)
    document.getModel().getSpecies("X").setHasOnlySubstanceUnits(False)
    add_reaction(document.getModel(), "X", "", "k * X^2")
    add_reaction(document.getModel(), "", "Y", "k + X * Y")
    return document


def test_amounts_that_are_not_whole_do_for_the_ode(read):
    network, initial = read(fractional())
    assert initial == {"X": 3.5, "Y": 0.004}
    path = ee.theory.ode(network, initial, until=2, times=[2])
    assert path["X"][-1] == pytest.approx(1 / (1 / 3.5 + 2 / 8))
    with pytest.raises(ValueError, match="whole number"):
        ee.simulate(network, initial, until=2)


def test_a_scale_multiplies_the_ode_and_the_events(read):
    document, state = fractional(), np.array([1.25, 0.5])
    drift = ee.theory.drift(read(document)[0], state)
    add_event(document.getModel(), "time >= 1", X="X + 0.125")
    with pytest.raises(ValueError, match="adds to 'X' must be a whole number.*scale=.*round=True"):
        read(document)
    network, initial = read(document, scale=1000)
    assert initial == {"X": 3500, "Y": 4}
    assert network.interventions == (ee.AddCounts({"X": 250}, at=1),)
    assert ee.theory.drift(network, 1000 * state) == pytest.approx(1000 * drift)


def test_rounding_is_on_request_and_says_whom_it_wipes_out(read):
    assert read(fractional(), scale=201, round=True)[1] == {"X": 704, "Y": 1}
    with pytest.warns(ee.ModelWarning, match="nobody for 0.004 of 'Y'"):
        assert read(fractional(), round=True)[1] == {"X": 4, "Y": 0}
    with pytest.raises(ValueError, match="scale must be above zero"):
        read(fractional(), scale=0)
