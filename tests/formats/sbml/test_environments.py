"""Time, variables, triggers and expression rates, to and from SBML."""

import itertools
import math
from collections import Counter

import libsbml
import numpy as np
import pytest

import evoeco as ee
from builders.sbml_files import (
    add_event,
    add_parameter,
    assert_valid,
    assign,
    dying,
    formula,
    rates_by_change,
)
from evoeco.model.expressions import OPERATIONS, apply, evaluate
from oracles.agreement import assert_mean

X, Y, K = ee.count("X"), ee.count("Y"), ee.Variable("K", 4)
PAIR = ee.MatrixGame([[3, 0.5], [5, 1]], ["X", "Y"])
DRUG = ee.Variable("drug", 1)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.xml"


def rates_in_file(path, **counts):
    """Return the rate of each change of the counts, by libsbml's own arithmetic, at time 0."""
    document = libsbml.readSBMLFromFile(str(path))
    model, rates = document.getModel(), Counter()
    for name, amount in counts.items():
        model.getSpecies(name).setInitialAmount(amount)
    libsbml.SBMLTransforms.clearComponentValues()
    for reaction in model.getListOfReactions():
        change = tuple(
            sum(
                sign * one.getStoichiometry()
                for sign, side in ((-1, "Reactants"), (1, "Products"))
                for one in getattr(reaction, f"getListOf{side}")()
                if one.getSpecies() == name
            )
            for name in counts
        )
        law = reaction.getKineticLaw().getMath()
        rates[change] += libsbml.SBMLTransforms.evaluateASTNode(law, model)
    libsbml.SBMLTransforms.clearComponentValues()
    return rates


class Convert(ee.Encounter):
    participants = ("X", None)

    def rate(self, first, second):
        return (1 + ee.payoff(PAIR)) / ee.total()

    @ee.formula
    def outcome(self, first, second, rng):
        return [first, ee.changed(second, to="X")] if rng.random() < 0.25 else [first]


def payoff_of_x(x, y):
    return (3 * (x - 1) + 0.5 * y) / (x + y - 1) if x + y > 1 else 0


LAWS = {
    "a total and a variable": (
        [ee.Death(ee.total() / K)],
        lambda x, y: {(-1, 0): x * (x + y) / 4, (0, -1): y * (x + y) / 4},
    ),
    "undefined while absent": (
        [ee.Death({"X": ee.log(X) + Y / X, "Y": 0})],
        lambda x, y: {(-1, 0): x and x * math.log(x) + y},
    ),
    "a pair": (
        [ee.Channel({"X": 2}, ["Y"], K / (ee.total("X") - 1))],
        lambda x, y: {(-2, 1): 4 * x * (x > 1)},
    ),
    "a payoff that mutates": (
        [ee.Birth({"X": ee.payoff(PAIR), "Y": 0}, mutation=ee.UniformMutation(0.25))],
        lambda x, y: {(1, 0): 0.75 * x * payoff_of_x(x, y), (0, 1): 0.25 * x * payoff_of_x(x, y)},
    ),
    "a scale": (
        [ee.Competition(PAIR, scale=K + ee.cos(ee.time))],
        lambda x, y: {(-1, 0): x * ((x - 1) / 3 + 2 * y) / 5, (0, -1): y * (x / 5 + y - 1) / 5},
    ),
    "richness": (
        [ee.Channel([], ["X"], propensity=ee.richness())],
        lambda x, y: {(1, 0): (x > 0) + (y > 0)},
    ),
    "an encounter": (
        [Convert()],
        lambda x, y: {
            change: x and meetings * x * (1 + payoff_of_x(x, y)) / (x + y)
            for change, meetings in {
                (1, -1): y / 4,
                (0, -1): 0.75 * y,
                (-1, 0): 0.75 * (x - 1),
            }.items()
        },
    ),
}


@pytest.mark.parametrize(("reactions", "expected"), LAWS.values(), ids=LAWS)
def test_rates_that_are_expressions_are_written_out(path, reactions, expected):
    ee.write_sbml(ee.Network(["X", "Y"], reactions), [1, 1], path)
    assert_valid(path)
    for x, y in [(0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (7, 3)]:
        written = {key: rate for key, rate in rates_in_file(path, X=x, Y=y).items() if rate}
        assert written == pytest.approx({key: one for key, one in expected(x, y).items() if one})


def test_two_replacements_keep_to_their_own_types(path):
    names = ["A", "B", "P", "Q"]
    game = ee.MatrixGame([[0, 0, 0, 1], [0, 0, 1, 0], [1, 0, 0, 0], [0, 1, 0, 0]], names)
    sides = itertools.permutations([names[:2], names[2:]])
    reactions = [ee.Replacement(game, selection=2, types=a, against=b) for a, b in sides]
    ee.write_sbml(ee.Network(names, reactions), [1, 1, 1, 1], path)
    hosts, parasites = (3 * (1 + 2 * 0.6), 7 * (1 + 2 * 0.4)), (2 * 1.6, 3 * 2.4)
    assert rates_in_file(path, A=3, B=7, P=2, Q=3) == pytest.approx(
        {
            (1, -1, 0, 0): hosts[0] / sum(hosts) * 0.7,
            (-1, 1, 0, 0): hosts[1] / sum(hosts) * 0.3,
            (0, 0, 1, -1): parasites[0] / sum(parasites) * 0.6,
            (0, 0, -1, 1): parasites[1] / sum(parasites) * 0.4,
        }
    )
    alone = rates_in_file(path, A=3, B=7, P=0, Q=0)
    assert sorted(alone.values()) == pytest.approx([0, 0, 0.21, 0.21])


@pytest.mark.parametrize("name", OPERATIONS)
def test_every_operation_keeps_its_value(path, name):
    arity = getattr(OPERATIONS[name], "nin", 3)
    law = apply(name, *[X * 1e-12 + Y / 3, Y / 3, X][:arity])
    ee.write_sbml(ee.Network(["X", "Y"], [ee.Channel([], ["X"], propensity=law)]), [1, 1], path)
    assert_valid(path)
    (again,) = ee.read_sbml(path)[0].reactions[:1]
    for state in ({"X": 2, "Y": 0}, {"X": 0, "Y": 5}, {"X": 3, "Y": 4}):
        expected = pytest.approx(float(evaluate(law, state)), rel=1e-13, abs=0)
        assert rates_in_file(path, **state)[1, 0] == expected
        assert again.propensity is None or evaluate(again.propensity, state) == expected


@pytest.mark.parametrize(
    ("law", "rate"),
    [
        ("ceil(X / 4) + floor(X / 4) + rem(X, Y) + quotient(X, Y)", 9),
        ("tan(Y) + sinh(Y) + cosh(Y)", math.tan(4) + math.exp(4)),
        ("arcsin(Y / X) + arccos(Y / X) + arctanh(Y / X)", math.pi / 2 + math.atanh(0.4)),
        ("arcsinh(X) + arccosh(Y)", math.asinh(10) + math.acosh(4)),
    ],
)
def test_functions_of_counts_are_read(read, law, rate):
    assert sum(rates_by_change(*read(dying(law))).values()) == pytest.approx(rate)


def therapy():
    return ee.Network(
        ["S", "R"],
        [
            ee.Birth({"S": 1, "R": 0.8}),
            ee.Death({"S": ee.total() / 50 + DRUG, "R": ee.total() / 50}),
        ],
        interventions=[
            ee.SetVariables({DRUG: 0}, when=(ee.total() <= 15) & (DRUG == 1)),
            ee.SetVariables({DRUG: 1}, when=(ee.total() >= 30) & (DRUG == 0)),
        ],
    )


def test_a_therapy_comes_back_with_its_exact_chance(path):
    ee.write_sbml(therapy(), [37, 3], path)
    assert_valid(path)
    until = ee.Loss("R") | (ee.count("R") >= 20)
    runs = ee.ensemble(*ee.read_sbml(path), until=until, replicates=4000, seed=1)
    assert_mean(runs.final_counts[:, 1] > 0, 0.777156711)


def test_variables_keep_their_names_and_are_set_together(path):
    a, b, idle = ee.Variable("X", 1), ee.Variable("a dose", 2), ee.Variable("time", 7)
    network = ee.Network(
        ["X"],
        [ee.Death(0 * idle)],
        interventions=[
            ee.SetVariables({a: b, b: a + ee.time * ee.total()}, every=2),
            ee.AddCounts({"X": 1}, when=~(b < 5) | ee.Extinction()),
        ],
    )
    ee.write_sbml(network, [3], path)
    assert_valid(path)
    run = ee.simulate(*ee.read_sbml(path), until=5, times=[1, 3, 5], seed=1)
    recorded = {name: values.tolist() for name, values in run.recorded.items()}
    assert recorded == {"X": [1, 2, 7], "a dose": [2, 7, 18], "time": [7, 7, 7]}
    assert run["X"].tolist() == [3, 4, 4]


@pytest.mark.parametrize("scale", [1, 2])
def test_a_rate_of_pairs_comes_back_as_a_rate(path, scale):
    ee.write_sbml(ee.Network(["X"], [ee.Channel({"X": 2}, [], K * ee.time)]), [3], path)
    (channel,) = ee.read_sbml(path, scale=scale)[0].reactions
    assert evaluate(channel.rate, {("variable", "K"): 4, ("time", None): 3}) == 12 / scale


def test_time_and_events_reach_a_law_through_a_rule(read):
    document = dying("risk * X")
    model = document.getModel()
    add_parameter(model, "risk", 0), add_parameter(model, "boost", 1)
    assign(model, libsbml.Model.createAssignmentRule, "risk", "k * time")
    add_event(model, "time >= 1", k="boost")
    add_event(model, "time >= 0.5", boost="boost / 5")
    runs = ee.ensemble(*read(document), until=2, replicates=2000, seed=1)
    assert_mean(runs.final_counts[:, 0], 10 * math.exp(-0.25 - 0.3))


def test_an_event_reads_the_counts_before_it_changes_them(read):
    document = dying("X + 0 * k")
    add_event(document.getModel(), "X < 8 && !(Y == 0)", X="X + 100", Y="0", k="X + Y")
    network, initial = read(document)
    assert repr(network.interventions[0].when) == repr((X < 8) & ~(Y == 0))
    run = ee.simulate(network, initial, until=ee.Loss("Y"), seed=1)
    assert (run.final_counts.tolist(), run.recorded["k"][-1]) == ([107, 0], 11)


@pytest.mark.parametrize(("held", "firings"), [(False, 2), (True, 1)])
def test_a_trigger_that_held_before_the_start_must_turn_true_again(read, held, firings):
    document = dying("0")
    event = add_event(document.getModel(), "cos(time) > 0", Y="Y + 1")
    event.getTrigger().setInitialValue(held)
    assert ee.simulate(*read(document), until=7, seed=1).final_counts[1] == 4 + firings


def test_an_event_may_stretch_its_own_period(read):
    document = dying("0")
    add_event(document.getModel(), "time >= k", Y="Y + 1", k="2 * k")
    run = ee.simulate(*read(document), until=5, times=[0.9, 1.9, 3.9, 5], seed=1)
    assert run["Y"].tolist() == [5, 6, 7, 8]


def test_a_counter_that_a_rate_reads_is_a_variable(read):
    document = dying("0 * k")
    add_event(document.getModel(), "time >= k", Y="Y + 1", k="k + 1")
    network, initial = read(document)
    assert [one.every for one in network.interventions] == [1, 1]
    assert ee.simulate(network, initial, until=3, seed=1).recorded["k"][-1] == 3.5


def test_events_whose_meeting_may_go_otherwise_get_a_warning(read):
    document = dying()
    model = document.getModel()
    add_event(model, "X < 5", Y="Y + 1")
    second = add_event(model, "X < 5 || X > 20", Y="Y + 2")
    with pytest.warns(ee.ModelWarning, match="'e0'.*'e1'.*useValuesFromTriggerTime"):
        read(document)
    second.setUseValuesFromTriggerTime(False)
    read(document)
    second.getTrigger().setMath(formula("Y < 5")), second.getTrigger().setPersistent(False)
    with pytest.warns(ee.ModelWarning, match="cannot call off"):
        read(document)


def test_a_trigger_that_sbml_would_judge_midway_gets_a_warning(path):
    def write(at):
        schedule = [
            ee.AddCounts({"X": 50}, every=1),
            ee.SetCounts({"X": 0}, at=at),
            ee.SetVariables({DRUG: 0}, when=X > 30),
        ]
        ee.write_sbml(ee.Network(["X"], [], interventions=schedule), [0], path)

    write(2.5)
    with pytest.warns(ee.ModelWarning, match="AddCounts.*SetCounts.*trigger of SetVariables"):
        write(2)


@pytest.mark.parametrize(
    ("timing", "message"),
    [({"rate": 1}, "no interventions with rate="), ({"when": ee.Events(5)}, "no single events")],
)
def test_what_has_no_counterpart_is_refused(path, timing, message):
    network = ee.Network(["X"], [ee.Death(1)], interventions=[ee.AddCounts({"X": 1}, **timing)])
    with pytest.raises(ValueError, match=f"write_sbml takes {message}"):
        ee.write_sbml(network, [1], path)
    with pytest.raises(TypeError, match="one start"):
        ee.write_sbml(therapy(), lambda rng: np.array([1, 1]), path)
