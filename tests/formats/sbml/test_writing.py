import functools
import itertools
import operator

import libsbml
import pytest
from hypothesis import given
from hypothesis import strategies as st

import evoeco as ee
from builders.sbml_files import assert_valid, rates_by_change

X, Y = ee.count("X"), ee.count("Y")
PAIR = ee.MatrixGame([[1, 0.5], [0.75, 0.25]], ["X", "Y"])
TRIO = ee.TableGame({"X": [1, 0.5, 1], "Y": [0.5, 1.25, 0.5]})


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("sbml") / "model.xml"


def round_trip(network, initial, path):
    ee.write_sbml(network, initial, path)
    return ee.read_sbml(path)


REACTIONS = {
    "pairwise": [ee.Birth(0.6), ee.Death(0.5), ee.Competition(PAIR, scale=1000)],
    "powers": [ee.Competition(PAIR, scale=30, self_interaction=True)],
    "some types": [ee.Competition(PAIR, 30, types=["Y"]), ee.Competition(TRIO, 9, types=["X"])],
    "three players": [ee.Birth(0.6), ee.Competition(TRIO, scale=100)],
    "moran": [ee.Replacement(TRIO, fitness="exponential", mutation=ee.UniformMutation(0.1))],
    "fermi": [ee.Replacement(PAIR, rule="fermi")],
    "channels": [ee.Channel({}, {"X": 5}, 2), ee.Channel({"X": 3}, ["Y"], 1e-7 / 3)],
    "formulas": [
        ee.Channel([], ["X"], propensity=(X > Y) + ee.where(Y, ee.log(Y) ** 2, 1) + abs(Y - X)),
        ee.Channel([], ["Y"], propensity=ee.minimum(X, 3) * ee.exp(-2 * (X != 4)) / (1 + Y)),
    ],
}


@pytest.mark.parametrize("reactions", REACTIONS.values(), ids=REACTIONS)
def test_files_are_valid_and_keep_every_rate(path, reactions):
    network = ee.Network(["X", "Y"], reactions)
    again, initial = round_trip(network, {"Y": 9}, path)
    assert_valid(path)
    assert initial == {"X": 0, "Y": 9}
    for counts in ({"X": 1, "Y": 0}, {"X": 4, "Y": 2}, {"X": 30, "Y": 71}):
        expected = rates_by_change(network, counts)
        assert rates_by_change(again, counts) == pytest.approx(expected, rel=1e-13, abs=0)


@pytest.mark.parametrize(
    ("reactants", "propensity", "has_branches"),
    [
        (["X", "Y"], 2 * X * Y / (X + Y), False),
        (["X", "Y"], X * Y / (1 + Y), False),
        (["X", "X"], X * (X - 1), False),
        (["X", "X"], X * X, True),
        (["X", "Y"], X + 1, True),
        (["X"], X * ee.log(X) ** 2, True),
    ],
)
def test_a_law_is_zero_where_its_channel_lacks_reactants(path, reactants, propensity, has_branches):
    network = ee.Network(["X", "Y"], [ee.Channel(reactants, [], propensity=propensity)])
    ee.write_sbml(network, [1, 1], path)
    assert ("piecewise" in path.read_text()) == has_branches
    document = libsbml.readSBMLFromFile(str(path))
    law = libsbml.formulaToL3String(document.getModel().getReaction(0).getKineticLaw().getMath())
    for x, y in itertools.product(range(3), repeat=2):
        tree = libsbml.parseL3Formula(law.replace("X", str(x)).replace("Y", str(y)))
        expected = sum(rates_by_change(network, {"X": x, "Y": y}).values())
        assert libsbml.SBMLTransforms.evaluateASTNode(tree) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["pairwise", "three players", "channels"])
def test_mass_action_comes_back_as_mass_action(path, name):
    network = ee.Network(["X", "Y"], REACTIONS[name])
    again, _ = round_trip(network, [1, 1], path)
    assert all(one.propensity is None for one in again.reactions)
    assert again.explain() == network.explain() or name == "three players"
    drift = ee.theory.drift(network, [3, 2])
    assert ee.theory.drift(again, [3, 2]) == pytest.approx(drift)
    scaled, _ = ee.read_sbml(path, scale=2.1, round=True)
    assert ee.theory.drift(scaled, [6.3, 4.2]) == pytest.approx(2.1 * drift)


@pytest.mark.parametrize(
    ("old", "new", "drift"),
    [
        (' sboTerm="SBO:0000166"', "", -0.5 * 4 * 3),
        ("<cn> 1 </cn>", "<cn> 0.5 </cn>", -0.5 * 4 * 3.5),
    ],
    ids=["unmarked", "edited"],
)
def test_only_a_marked_and_unedited_law_is_taken_for_mass_action(path, old, new, drift):
    ee.write_sbml(ee.Network(["X"], [ee.Channel({"X": 2}, ["X"], 0.5)]), [4], path)
    path.write_text(path.read_text().replace(old, new))
    assert ee.theory.drift(*ee.read_sbml(path)) == pytest.approx([drift])


def test_a_start_that_is_not_whole_points_to_the_cure(path):
    ee.write_sbml(ee.Network(["X"], [ee.Death(1)]), [5], path)
    with pytest.raises(ValueError, match=r"got 2\.5.*read_sbml\(path, scale=\.\.\., round=True"):
        ee.simulate(*ee.read_sbml(path, scale=0.5), until=1)


def test_the_file_tells_copasi_that_its_laws_are_stochastic(path):
    ee.write_sbml(ee.Network(["X", "Y"], REACTIONS["pairwise"]), [1, 1], path)
    document = libsbml.readSBMLFromFile(str(path))
    (unit,) = document.getModel().getUnitDefinition("substance").getListOfUnits()
    assert unit.isItem()


def test_mutation_that_is_switched_off_is_no_obstacle(path):
    network = ee.Network(["X"], [ee.Birth(2, mutation=ee.InfiniteAlleles(0))])
    assert round_trip(network, [1], path)[0].reactions == (ee.Channel(["X"], ["X", "X"], 2),)


def test_a_type_outside_a_competition_neither_harms_nor_suffers(path):
    network = ee.Network(["X", "Z", "Y"], [ee.Competition(PAIR, 10, types=["Y", "X"])])
    again, _ = round_trip(network, [1, 1, 1], path)
    assert rates_by_change(again, {"X": 3, "Z": 7, "Y": 2}) == pytest.approx(
        {(("X", -1),): 3 * (2 / 1 + 2 / 0.5) / 10, (("Y", -1),): 2 * (3 / 0.75 + 1 / 0.25) / 10}
    )


def test_mutation_among_fixed_types_is_written_out(path):
    twins = ee.Channel(["X"], {"X": 3}, 2, mutation=ee.UniformMutation(0.25))
    again, _ = round_trip(ee.Network(["X", "Y"], [twins]), [1, 1], path)
    assert rates_by_change(again, {"X": 8, "Y": 0}) == pytest.approx(
        {(("X", 2),): 9, (("X", 1), ("Y", 1)): 6, (("Y", 2),): 1}
    )


def test_interventions_keep_their_times_and_order(path):
    schedule = (
        ee.AddCounts({"X": 3}, at=0),
        ee.SetCounts({"X": 5, "Y": 0}, at=0.3, every=0.1),
        ee.AddCounts({"X": 2}, at=0.3),
    )
    network = ee.Network(["X", "Y"], [], interventions=[*schedule, ee.SetCounts({"Y": 1}, every=2)])
    again, _ = round_trip(network, [1, 1], path)
    assert_valid(path)
    assert again.interventions == (*schedule, ee.SetCounts({"Y": 1}, at=2, every=2))


AWKWARD = [
    "lambda",
    "A B",
    "A_B",
    "α",
    "$x",
    "_x",
    "=1+1",
    "time",
    "pi",
    "k1",
    "habitat",
    " <&amp;\n",
]


def assert_names_survive(names, path):
    channels = [ee.Channel([name], [], 1 + at) for at, name in enumerate(names)]
    network = ee.Network(names, channels, interventions=[ee.AddCounts({names[0]: 1}, at=1)])
    initial = {name: at for at, name in enumerate(names)}
    assert round_trip(network, initial, path) == (network, initial)


def test_awkward_names_survive(path):
    assert_names_survive(AWKWARD, path)
    assert_valid(path)


@given(st.lists(st.text(min_size=1, max_size=4), min_size=1, max_size=3, unique=True))
def test_any_names_survive(path, names):
    assert_names_survive(names, path)


def test_a_long_sum_survives(path):
    network = ee.Network(["X"], [ee.Channel(["X"], [], propensity=sum([X] * 2000))])
    assert round_trip(network, [1], path)[0].reactions == (ee.Channel(["X"], [], 2000),)


@pytest.mark.parametrize(
    ("reaction", "schedule", "count", "message"),
    [
        (ee.Birth(1, mutation=ee.InfiniteAlleles(0.1)), [], 1, "InfiniteAlleles makes new types"),
        (ee.Birth(1), [ee.Bottleneck(0.1, every=1)], 1, "no bottlenecks.*Bottleneck"),
        (ee.Birth(1), [], 10**15 + 1, "15 digits"),
        (
            ee.Channel(["X"], [], propensity=functools.reduce(operator.pow, [X] * 2000)),
            [],
            1,
            "too large",
        ),
    ],
)
def test_what_sbml_cannot_say_is_refused_and_the_old_file_stays(
    path, reaction, schedule, count, message
):
    path.write_text("old")
    with pytest.raises(ValueError, match=message):
        ee.write_sbml(ee.Network(["X"], [reaction], interventions=schedule), [count], path)
    assert path.read_text() == "old"
