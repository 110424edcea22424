import itertools
import math
import re
import warnings

import libsbml
import pytest
from hypothesis import given
from hypothesis import strategies as st

import evoeco as ee
from builders.sbml_files import (
    add_event,
    add_parameter,
    add_reaction,
    assign,
    define,
    dying,
    formula,
    new_document,
    rates_by_change,
)

LOSS = (("X", -1),)


@pytest.mark.parametrize(
    ("law", "channels"),
    [
        ("k * X", [ee.Channel(["X"], [], 0.5)]),
        ("X / 2 / cell", [ee.Channel(["X"], [], 0.25)]),
        ("X * (X + 1) - X^2", [ee.Channel(["X"], [], 1)]),
        ("k * X * Y", [ee.Channel(["X", "Y"], ["Y"], 0.5)]),
        ("X * (2 + Y)", [ee.Channel(["X"], [], 2), ee.Channel(["X", "Y"], ["Y"], 1)]),
        ("0 * X", [ee.Channel(["X"], [], 0)]),
    ],
)
def test_mass_action_is_recognised_in_any_spelling(read, law, channels):
    network, initial = read(dying(law))
    assert list(network.reactions) == channels
    assert initial == {"X": 10, "Y": 4}


@pytest.mark.parametrize(
    ("law", "rate"),
    [
        ("X * (100 - X)", 900),
        ("X^3 + X * Y", 1040),
        ("X / (k + Y)", 10 / 4.5),
        ("sqrt(X) + root(3, 2 * Y)", math.sqrt(10) + 2),
        ("ln(X) + log10(X) + log(2, Y) + exp(-Y)", math.log(10) + 3 + math.exp(-4)),
        ("abs(Y - X) + min(X, Y, 3) + max(X, 11)", 20),
        ("piecewise(1, X < 5, 2, Y < X <= 10, 3)", 2),
        ("piecewise(X, X > 5 && !(Y == 3), 0) + piecewise(1, xor(X > 1, Y > 1), 7)", 17),
        ("piecewise(X, X < 5 || Y != 4, 1)", 1),
        ("X * factorial(3) * floor(pi) * 2e-1", 36),
        ("2", 2),
    ],
)
def test_other_laws_keep_their_value(read, law, rate):
    network, initial = read(dying(law))
    assert rates_by_change(network, initial) == {LOSS: pytest.approx(rate, rel=1e-14)}


@pytest.mark.parametrize(
    ("reactants", "products", "law", "drift", "alone"),
    [
        ("X", "Y", "k * X^2", -3.125, 0.5),
        ("XX", "X", "k * X * X", -3.125, 0.5),
        ("XX", "Y", "k * X * X", -6.25, 0),
        ("XX", "Y", "k * X * (X - 1) / 2", -1.875, 0),
        ("XXY", "XXX", "X^2 * Y / cell^2", 6.25, 0),
        ("XY", "Y", "X / (1 + X)", -2.5 / 3.5, 0.5),
    ],
)
def test_a_law_holds_in_the_ode_and_in_a_run(read, reactants, products, law, drift, alone):
    document = new_document(X=1, Y=0)
    add_reaction(document.getModel(), reactants, products, law)
    network, initial = read(document)
    assert ee.theory.drift(network, [2.5, 4])[0] == pytest.approx(drift)
    assert sum(rates_by_change(network, initial).values()) == alone


def test_a_birth_with_a_formula_keeps_its_parent(read):
    document = new_document(X=1)
    add_reaction(document.getModel(), "X", "XX", "X / (1 + X)")
    (channel,) = read(document)[0].reactions
    assert (channel.reactants, channel.products) == ({"X": 1}, {"X": 2})


@pytest.mark.parametrize(("level", "version"), [(2, 4), (3, 1), (3, 2)])
def test_concentrations_and_local_parameters(read, level, version):
    document = dying(level=level, version=version)
    species = document.getModel().getSpecies("X")
    species.setHasOnlySubstanceUnits(False), species.setInitialConcentration(3.5)
    law = document.getModel().getReaction(0).getKineticLaw()
    local = law.createLocalParameter() if level == 3 else law.createParameter()
    local.setId("k"), local.setValue(3)
    network, initial = read(document)
    assert initial["X"] == 7
    assert network.reactions == (ee.Channel(["X"], [], 1.5),)


def test_boundary_species_never_change(read):
    document = new_document(X=0, S=0)
    document.getModel().getSpecies("S").setBoundaryCondition(True)
    add_reaction(document.getModel(), "S", "X", "k")
    add_reaction(document.getModel(), "SX", "", "k * S * X")
    assert read(document)[0].reactions == (
        ee.Channel([], ["X"], 0.5),
        ee.Channel(["S", "X"], ["S"], 0.5),
    )


def test_functions_rules_and_initial_assignments_are_filled_in(read):
    document = dying("twice(X) * crowd")
    model = document.getModel()
    define(model, "twice", "lambda(Y, 2 * Y)")
    add_parameter(model, "crowd", 0)
    assign(model, libsbml.Model.createAssignmentRule, "crowd", "k * Y")
    assign(model, libsbml.Model.createInitialAssignment, "Y", "3 * X")
    assign(model, libsbml.Model.createInitialAssignment, "k", "Y / 10")
    network, initial = read(document)
    assert initial == {"X": 10, "Y": 30}
    assert network.reactions == (ee.Channel(["X", "Y"], ["Y"], 6),)


def test_timed_events_become_interventions(read):
    document = dying()
    model = document.getModel()
    add_parameter(model, "due", 3)
    add_event(model, "time >= 50 * k", X="50", Y="Y + 2")
    add_event(model, "due < time", X="1 + X", due="due + 4")
    assert read(document)[0].interventions == (
        ee.SetCounts({"X": 50}, at=25),
        ee.AddCounts({"Y": 2}, at=25),
        ee.AddCounts({"X": 1}, at=3, every=4),
    )


def test_priorities_order_simultaneous_events(read):
    document = dying()
    for priority, value in enumerate("12"):
        event = add_event(document.getModel(), "time >= 5", X=value)
        event.createPriority().setMath(formula(str(priority)))
    assert [one.counts["X"] for one in read(document)[0].interventions] == [2, 1]


def law(text):
    return lambda model: model.getReaction(0).getKineticLaw().setMath(formula(text))


def start_in_the_past(model):
    add_event(model, "time >= 0", X="1").getTrigger().setInitialValue(True)


REFUSALS = {
    "'r1'.*reversible.*X = 0, Y = 1": lambda m: add_reaction(m, "X", "Y", "X - Y").setReversible(
        True
    ),
    "'r1'.*backwards at X = ": lambda m: add_reaction(m, "", "X", "1e9 - X").setReversible(True),
    "stoichiometry of 'X' is missing": lambda m: (
        m.getReaction(0).getReactant(0).unsetStoichiometry()
    ),
    "reaction 'r0'.*fast": lambda m: m.getReaction(0).setFast(True),
    "reaction 'r0'.*no kinetic law": lambda m: m.getReaction(0).unsetKineticLaw(),
    "stoichiometry of 'X'": lambda m: m.getReaction(0).getReactant(0).setStoichiometry(0.5),
    "reaction 'r0'.*'delay'": law("delay(X, 1)"),
    "reaction 'r0'.*'factorial'": law("factorial(X)"),
    "'q' is no species": law("q * X"),
    "function '__import__' is not defined": law("__import__(X)"),
    "must be zero or more": law("-k"),
    "no finite number": law("1 / (k - k)"),
    "'k' has no finite value": lambda m: m.getParameter("k").unsetValue(),
    "species 'X'.*zero or more": lambda m: m.getSpecies("X").setInitialAmount(-1),
    "'X' has no initial amount": lambda m: m.getSpecies("X").unsetInitialAmount(),
    "'X' is constant": lambda m: m.getSpecies("X").setConstant(True),
    "'X' is declared twice": lambda m: add_parameter(m, "X", 1),
    "conversionFactor": lambda m: m.setConversionFactor("k"),
    "'X' is defined by a rule": lambda m: assign(m, type(m).createAssignmentRule, "X", "2 * Y"),
    "rate rule for 'Y'": lambda m: assign(m, type(m).createRateRule, "Y", "1"),
    "rate rule for 'k'": lambda m: assign(m, type(m).createRateRule, "k", "1"),
    "algebraic rule": lambda m: m.createAlgebraicRule().setMath(formula("X - Y")),
    "circular": lambda m: assign(m, type(m).createAssignmentRule, "k", "2 * k"),
    "'e0'.*'e1'.*'k' at the same": lambda m: [add_event(m, "time >= 1", k=n) for n in "12"],
    "compartment 'cell' changes": lambda m: (
        add_event(m, "time >= 1", cell="3"),
        m.getSpecies("X").setHasOnlySubstanceUnits(False),
    ),
    "event 'e0'.*constant": lambda m: add_event(m, "time >= 1", X="X / 2"),
    "event 'e0'.*adds to 'X'": lambda m: add_event(m, "time >= 1", X="X - 1"),
    "event 'e0'.*before the start": start_in_the_past,
    "event 'e0'.*delay": lambda m: (
        add_event(m, "time > 1", X="1").createDelay().setMath(formula("1"))
    ),
    "'e0'.*'e1'.*same time": lambda m: [add_event(m, "time >= 1", X=n) for n in "12"],
    "'e0'.*'e1'.*priorities": lambda m: [add_event(m, "time >= 1", X="X + 1") for _ in "12"],
}


@pytest.mark.parametrize(("message", "spoil"), REFUSALS.items(), ids=list(REFUSALS))
def test_what_cannot_be_simulated_exactly_is_refused_by_name(read, message, spoil):
    document = dying(version=1)
    spoil(document.getModel())
    with pytest.raises(ValueError, match=f"modèle.xml: .*{message}"):
        read(document)


def test_a_required_package_is_refused_only_where_it_is_used(read):
    document = dying(version=1)
    document.enablePackage(libsbml.CompExtension.getXmlnsL3V1V1(), "comp", True)
    document.setPackageRequired("comp", True)
    assert read(document)[1] == {"X": 10, "Y": 4}
    document.getModel().getPlugin("comp").createSubmodel().setId("part")
    with pytest.raises(ValueError, match="package 'comp'"):
        read(document)


@given(
    st.lists(
        st.tuples(
            st.sampled_from([1, 2, 3]),
            st.sampled_from([None, None, 2]),
            st.sampled_from([None, 1, 2]),
            st.sampled_from(["1", "2", "X + 1"]),
            st.booleans(),
        ),
        min_size=3,
        max_size=5,
    )
)
def test_events_are_refused_just_if_some_two_of_them_are(read, events):
    def refused(some):
        document = dying()
        for number, (at, every, priority, value, stale) in enumerate(some):
            add_parameter(document.getModel(), f"due{number}", at)
            beat = {f"due{number}": f"due{number} + {every}"} if every else {}
            event = add_event(document.getModel(), f"time >= due{number}", X=value, **beat)
            event.setUseValuesFromTriggerTime(stale)
            if priority:
                event.createPriority().setMath(formula(str(priority)))
        try:
            read(document)
        except ValueError as error:
            assert "same time" in str(error)
            return True
        return False

    assert refused(events) == any(map(refused, itertools.combinations(events, 2)))


def test_moles_are_announced(read):
    document = dying()
    document.getModel().setSubstanceUnits("mole")
    with pytest.warns(ee.ModelWarning, match="moles.*scale="):
        assert read(document)[1]["X"] == 10
    assert read(document, scale=1)[1]["X"] == 10


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-1"])
def test_other_encodings_are_read(read, encoding):
    document = dying()
    document.getModel().setName("Größe & <more>")
    text = libsbml.writeSBMLToString(document).replace("UTF-8", encoding.removesuffix("-sig"))
    assert read(text.encode(encoding)) == read(document)


def with_law(mathml):
    text = libsbml.writeSBMLToString(dying("X"))
    return text.replace("<ci> X </ci>", mathml)


def test_a_long_sum_is_read(read):
    network, _ = read(with_law("<apply><plus/>" + "<ci>X</ci>" * 3000 + "</apply>"))
    assert network.reactions == (ee.Channel(["X"], [], 3000),)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not well-formed"),
        ("X,Y\n1,2", "not well-formed"),
        ("<html/>", "not valid SBML"),
        (with_law("X")[:-30], "not well-formed"),
        (with_law("<apply><minus/>" * 5000 + "<ci>X</ci>" + "</apply>" * 5000), "deep"),
        (with_law("<apply><plus/>" + "<ci>X</ci>" * 200_000 + "</apply>"), "too long"),
        ('<!DOCTYPE sbml [<!ENTITY a "b">]><sbml/>', "entity"),
    ],
    ids=range(7),
)
def test_foreign_and_broken_files_get_a_clear_error(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def rich_text():
    document = dying("piecewise(f(X) / (1 + Y), X > 2, 0)")
    model = document.getModel()
    define(model, "f", "lambda(a, k * a^2)")
    add_parameter(model, "due", 3)
    add_event(model, "time >= due", X="X + 1", due="due + 4")
    assign(model, libsbml.Model.createInitialAssignment, "Y", "3 * X")
    return libsbml.writeSBMLToString(document)


RICH = rich_text()
VALUES = [match.span(1) for match in re.finditer(r'(?:="|> |<)([\w.]+)(?:"| <|/>)', RICH)]
WORDS = ["", "X", "k", "f", "due", "cell", "r0", "0", "-1", "1e308", "INF", "NaN", "true", "false"]
WORDS += ["plus", "divide", "power", "root", "log", "not", "lt", "sin", "max", "pi"]


@given(
    st.dictionaries(st.sampled_from(VALUES), st.sampled_from(WORDS), max_size=2),
    st.sets(st.integers(0, RICH.count("\n")), max_size=1),
)
def test_a_damaged_file_gives_a_network_or_a_clear_error(read, edits, lost_lines):
    text = RICH
    for (start, end), word in sorted(edits.items(), reverse=True):
        text = text[:start] + word + text[end:]
    lines = (line for at, line in enumerate(text.splitlines()) if at not in lost_lines)
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            network, initial = read("\n".join(lines))
    except ValueError as error:
        assert "modèle.xml: " in str(error)
    else:
        assert tuple(initial) == network.names


def _joined(operands):
    return st.tuples(operands, st.sampled_from("++**-"), operands).map(
        lambda parts: f"({' '.join(parts)})"
    )


@given(st.recursive(st.sampled_from(["X", "Y", "1", "3", "(X - 1)", "Y^2"]), _joined, max_leaves=6))
def test_any_polynomial_keeps_its_value(read, text):
    network, _ = read(dying(f"X * {text} / 4"))
    for x, y in [(1, 0), (2, 1), (7, 5)]:
        tree = formula(f"X * {text} / 4".replace("X", str(x)).replace("Y", str(y)))
        expected = libsbml.SBMLTransforms.evaluateASTNode(tree)
        assert rates_by_change(network, {"X": x, "Y": y}).get(LOSS, 0) == expected
        assert ee.theory.drift(network, [x, y])[0] == pytest.approx(-expected)
