"""Every tool either gets a feature right or refuses it. Run this file to redo the manual's table.

A new feature needs a case in CASES, and a new tool a function in ASK.
"""

import math
import re
import tempfile
from pathlib import Path

import attrs
import numpy as np
import pytest

import evoeco as ee
from evoeco.model.features import TOOLS, Feature
from evoeco.model.network import features_of
from oracles.agreement import assert_mean

PAGE = Path(__file__).parents[2] / "docs" / "features.md"
TABLE = re.compile(r"(?:^\|.*\n)+", re.MULTILINE)


@attrs.frozen
class Case:
    """A model of one type with one feature, and the mean of its final size by a closed form."""

    written: str
    network: ee.Network
    mean: float
    until: object = 1
    start: int = 30
    # Arguments that only a simulation has, and how to read the size off what they record.
    options: dict = attrs.Factory(dict)
    size_of: object = lambda run: run.final_counts.sum()


def model(*interventions, mutation=None):
    """Return a population whose mean shrinks at rate 1."""
    reactions = [ee.Birth(1, mutation=mutation), ee.Death(2)]
    return ee.Network(["X"], reactions, interventions=interventions)


PLAIN = Case("", model(), 30 / math.e)
CASES = {
    Feature.NEW_TYPES: Case(
        "a `Mutation` with a probability above 0, or `mutants=`",
        model(mutation=ee.InfiniteAlleles(0.2)),
        30 / math.e,
    ),
    Feature.INTERVENTIONS: Case(
        "`at=` or `every=`",
        model(ee.AddCounts({"X": 20}, at=0.5)),
        30 / math.e + 20 / math.e**0.5,
    ),
    Feature.BOTTLENECKS: Case("`Bottleneck`", model(ee.Bottleneck(0.5, at=0.5)), 15 / math.e),
    Feature.TIME: Case(
        "`ee.time` in a rate",
        ee.Network(["X"], [ee.Birth(1), ee.Death(1 + 4 * ee.time)]),
        30 / math.e**2,
    ),
    Feature.VARIABLES: Case(
        "`ee.Variable`",
        ee.Network(["X"], [ee.Birth(1), ee.Death(ee.Variable("d", 2))]),
        30 / math.e,
    ),
    Feature.TRIGGERS: Case(
        "`when=`", model(ee.AddCounts({"X": 20}, when=ee.total() < 1000)), 50 / math.e
    ),
    Feature.RANDOM_INTERVENTIONS: Case(
        "`rate=`", model(ee.AddCounts({"X": 5}, rate=2)), 30 / math.e + 10 * (1 - 1 / math.e)
    ),
    Feature.CONDITIONS: Case(
        "`until=ee.total() < 5`, or `&`",
        ee.Network(["X"], [ee.Channel([], ["X"], 10)]),
        40,
        until=ee.total() >= 40,
    ),
    Feature.RECORDS: Case(
        "`record=`",
        model(),
        30 / math.e,
        options={"record": {"size": ee.total()}},
        size_of=lambda run: run.recorded["size"][-1],
    ),
    Feature.SINGLE_EVENTS: Case(
        '`Events`, `Mutations`, `times="events"`', model(), 30 - 12 / 3, until=ee.Events(12)
    ),
    Feature.INDIVIDUALS: Case(
        "`individuals=`",
        model(),
        30 / math.e,
        options={"individuals": True},
        size_of=lambda run: len(run.individuals.living),
    ),
}


def simulated(case, method="exact"):
    arguments = {"until": case.until, "method": method}
    if case.options:
        arguments |= case.options
        runs = (ee.simulate(case.network, [case.start], seed=k, **arguments) for k in range(150))
        assert_mean(list(map(case.size_of, runs)), case.mean)
    else:
        runs = ee.ensemble(case.network, [case.start], replicates=300, seed=1, **arguments)
        assert_mean(runs.final_counts.sum(axis=1), case.mean)


def ode(case):
    path = ee.theory.ode(case.network, [case.start], until=case.until)
    assert path.final_counts.sum() == pytest.approx(case.mean, rel=1e-6)


def equilibria(case):
    (point,) = ee.theory.equilibria(case.network, search=True)
    assert point.counts == {"X": 0}
    assert case.start * np.exp(point.eigenvalues) == pytest.approx([case.mean])


def master_equation(case):
    solved = ee.theory.exact(case.network, [case.start], until=case.until)
    assert solved.mean_count("X").value == pytest.approx(case.mean, rel=1e-6)


def sbml(case):
    with tempfile.TemporaryDirectory() as folder:
        ee.write_sbml(case.network, [case.start], Path(folder, "model.xml"))
        simulated(attrs.evolve(case, network=ee.read_sbml(Path(folder, "model.xml"))[0]))


# Each tool's question, and the parts of a case that it has no argument for.
ASK = {
    "exact": (simulated, []),
    "diffusion": (lambda case: simulated(case, "sde"), []),
    "ode": (ode, ["options"]),
    "equilibria": (equilibria, ["until", "options"]),
    "master equation": (master_equation, ["options"]),
    "sbml": (sbml, ["until", "options"]),
}


def can_be_asked(feature, tool):
    case = CASES[feature]
    return all(repr(getattr(case, part)) == repr(getattr(PLAIN, part)) for part in ASK[tool][1])


def test_every_feature_has_a_case_and_every_tool_a_question():
    assert (set(CASES), set(ASK)) == (set(Feature), set(TOOLS))


@pytest.mark.parametrize("tool", TOOLS)
def test_a_model_without_features_is_right(tool):
    ASK[tool][0](PLAIN)


@pytest.mark.parametrize("tool", TOOLS)
@pytest.mark.parametrize("feature", Feature, ids=lambda feature: feature.value)
def test_a_pair_is_right_or_refused_by_name(feature, tool):
    ask, case = ASK[tool][0], CASES[feature]
    if not can_be_asked(feature, tool):
        assert feature not in TOOLS[tool].takes
    elif feature in TOOLS[tool].takes:
        ask(case)
    else:
        # A bottleneck is an intervention too, so either may be the one that is named.
        lacking = {feature, *features_of(case.network)} - TOOLS[tool].takes
        named = "|".join(re.escape(one.value) for one in lacking)
        takers = "|".join(re.escape(one.label) for one in TOOLS.values() if feature in one.takes)
        with pytest.raises(ValueError, match=f"takes no ({named}), .*; use .*({takers})"):
            ask(case)


def table():
    def cell(feature, tool):
        if not can_be_asked(feature, tool):
            return "-"
        return "yes" if feature in TOOLS[tool].takes else "no"

    rows = [
        ["Feature", "Comes from", *TOOLS],
        ["---"] * (2 + len(TOOLS)),
        *([one.value, CASES[one].written, *(cell(one, tool) for tool in TOOLS)] for one in Feature),
    ]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def test_the_manual_shows_the_table():
    assert TABLE.search(PAGE.read_text())[0] == table(), "run this file as a script"


if __name__ == "__main__":
    PAGE.write_text(TABLE.sub(lambda _: table(), PAGE.read_text(), count=1))
