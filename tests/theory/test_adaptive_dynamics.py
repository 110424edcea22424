import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import evoeco as ee
from builders.paper_networks import COEXISTENCE, CYCLIC, competing, replacing
from builders.trait_games import Beast, Infection, Step, TraitGame, beast, niches, snowdrift
from evoeco import count as n
from evoeco.theory import invasion_fitness, singular_points

CROWDING = ee.Competition(TraitGame(lambda x, y: 1), 100)


def kinds(points):
    return [(one.value, one.convergence_stable, one.evolutionarily_stable) for one in points]


def near(value):
    return pytest.approx(value, abs=1e-8)


def shaped(growth):
    """Return a network in which evolution climbs a function of the trait."""
    return ee.Network([beast(0)], [ee.Birth(lambda one: growth(one.z)), ee.Death(1), CROWDING])


@pytest.mark.parametrize("width", [0.3, 0.99, 1, 1.01, 2])
def test_gaussian_niches_branch_if_they_are_narrow(width):
    (point,) = singular_points(niches(width), "z", (-1.3, 2))
    assert kinds([point]) == [(0, True, width > 1)]
    assert point.branches == (width < 1)


@pytest.mark.parametrize("options", [{}, {"rule": "fermi"}, {"selection": 1e-5}])
@pytest.mark.parametrize(
    ("shape", "lasts"), [((6, -1.4, 4.56, -1.6), False), ((7, -1.5, 4.6, -1), True)]
)
def test_snowdrift_reference_values(shape, lasts, options):
    options = {"selection": 0.2, **options}
    (point,) = singular_points(snowdrift(*shape, **options), "z", (0, 1.01))
    assert kinds([point]) == [(pytest.approx(0.6, abs=1e-5), True, lasts)]
    assert ("branching point" in repr(point)) == (not lasts)


@settings(max_examples=settings().max_examples // 5)
@given(st.floats(0.5, 0.95), st.floats(-0.2, 0.2), st.floats(-1, 1), st.floats(-1, 1))
def test_asymmetric_competition_has_its_closed_form(width, shift, resident, mutant):
    network, gap = niches(width, shift=shift), mutant - resident
    pressure = (mutant**2 - resident**2) / 2 - (gap**2 + 2 * shift * gap) / (2 * width**2)
    assert invasion_fitness(network, beast(resident), beast(mutant)) == near(-math.expm1(pressure))
    assert kinds(singular_points(network, "z", (-1, 1))) == [(near(shift / width**2), True, False)]


def test_size_contest_has_its_closed_form():
    # The larger wins (Kisdi 1999). With births b(z), the gradient is b' + b k / 2, here for k = 1.
    game = TraitGame(lambda x, y: 1 + math.exp(x - y))
    births = ee.Birth(lambda one: 1 + (one.z - 4) ** 2)
    network = ee.Network([beast(0)], [births, ee.Competition(game, 100)])
    small, large = singular_points(network, "z", (0, 6))
    assert kinds([small, large]) == [
        (near(2 - 3**0.5), True, False),
        (near(2 + 3**0.5), False, False),
    ]
    assert invasion_fitness(network, "beast", beast(1)) == near(10 - 2 * 17 / (1 + math.e))


def test_game_of_three_players():
    players = 3
    # The gradient is B'(d z) - C'(z).
    network = snowdrift(6, -1.4 / players, 4.56, -0.2, players=players, selection=0.1)
    assert kinds(singular_points(network, "z", (0, 1))) == [(near(0.6), True, True)]
    game = network.reactions[0].game
    crowded = ee.Network([beast(0)], [ee.Birth(1), ee.Competition(game, 50, selection=0.1)])
    assert [one.value for one in singular_points(crowded, "z", (0, 1))] == [near(0.6)]
    resident, mutant = (1 + 0.1 * game.function(z, *[0.2] * (players - 1)) for z in (0.2, 0.5))
    assert invasion_fitness(crowded, beast(0.2), beast(0.5)) == near(1 - resident / mutant)
    assert invasion_fitness(network, beast(0.2), beast(0.5)) == near(mutant / resident - 1)


def test_every_peak_and_valley_is_found_where_residents_live():
    points = singular_points(shaped(lambda z: 1.5 + math.cos(z)), "z", (0, 10))
    assert kinds(points) == [(0, True, True), (near(2 * math.pi), True, True)]
    close = shaped(lambda z: 3 + (z - 0.303) ** 3 - 3e-6 * (z - 0.303))
    assert kinds(singular_points(close, "z", (0, 1))) == [
        (near(0.302), True, True),
        (near(0.304), False, False),
    ]
    assert singular_points(shaped(lambda z: 2 + math.sqrt(z)), "z", (0, 1)) == []


def test_neutral_trait_is_reported():
    with pytest.warns(ee.ModelWarning, match="neutral from 0 to 1"):
        assert singular_points(shaped(lambda z: 2), "z", (0, 1)) == []


def test_named_types_and_several_residents():
    assert invasion_fitness(competing(COEXISTENCE, 100), "X", "Y") == near(0.5 * (1 - 1 / 1.25))
    assert invasion_fitness(competing(COEXISTENCE, 100), ["X", "Y"], "Y") == 0
    assert invasion_fitness(competing(COEXISTENCE, 100), [], "Y") == near(0.5)
    for residents in "X", {"X": 700}:
        assert invasion_fitness(replacing(COEXISTENCE), residents, "Y") == near(2.25 / 2 - 1)
    network, pair = niches(0.5), [Beast("small", -0.5), Beast("large", 0.5)]
    each = math.exp(-1 / 8) / (1 + math.exp(-2))
    assert invasion_fitness(network, pair, "beast") == near(0)
    assert invasion_fitness(network, pair, beast(0)) == near(1 - 2 * each * math.exp(-1 / 2))


def test_virulence_with_a_users_reaction_and_hosts():
    hosts = [ee.Channel([], ["S"], 50), ee.Channel(["S"], [], 1)]
    network = ee.Network(["S", beast(2)], [Infection(), *hosts])
    assert invasion_fitness(network, beast(2), beast(1)) == near(2.5 / math.sqrt(2) - 1.5)


def test_conserved_hosts_need_a_start():
    network = ee.Network(["S", beast(2)], [Infection(("S",))])
    with pytest.raises(ValueError, match=r"conserve a sum.*initial="):
        singular_points(network, "z", (0.1, 3))
    points = singular_points(network, "z", (0.1, 3), initial=[99, 1])
    assert kinds(points) == [(near(0.5), True, True)]
    with pytest.raises(ValueError, match="mapping from types"):
        invasion_fitness(network, ["S", "beast"], beast(1))
    assert invasion_fitness(network, {"S": 99, "beast": 1}, beast(1)) == near(2.5 / 2**0.5 - 1.5)


def test_mutants_keep_their_founders_rates_and_games():
    kin = ee.Competition(TraitGame(lambda x, y: 1 - (x - 0.3) ** 2), 100, types=["beast"])
    births = ee.Birth({"beast": 2, "other": 0}, mutation=Step(0.5))
    network = ee.Network([Beast("other", 9), beast(0)], [births, kin, ee.Death(1)])
    assert invasion_fitness(network, "beast", beast(0.3)) == near(0.09)
    assert kinds(singular_points(network, "z", (0, 1), evolving="beast")) == [
        (near(0.3), True, True)
    ]
    with pytest.raises(ValueError, match="evolving='other'"):
        singular_points(network, "z", (0, 1))
    with pytest.raises(ValueError, match="which of the network's types 'new' descends from"):
        invasion_fitness(network, "beast", Beast("new", 0.3))


def test_subclass_whose_mutation_is_a_property():
    class Restless(ee.Birth):
        mutation = property(lambda _: Step(0.5))

    network = ee.Network([beast(0)], [Restless(lambda one: 1 + one.z), CROWDING])
    assert invasion_fitness(network, "beast", beast(0.25)) == near(0.25)


def test_invader_with_two_stages():
    steps = [(["S", "I"], ["E", "I"], 0.06), (["E"], ["I"], 1), (["I"], [], 2), (["S"], [], 1)]
    network = ee.Network(list("SEI"), [ee.Channel(*one) for one in [*steps, ([], ["S"], 100)]])
    assert invasion_fitness(network, "S", "I") == near(1)


def test_start_chooses_among_stable_equilibria():
    inflow = ee.Channel([], ["X"], propensity=10 + 80 / (1 + ee.exp(50 - n("X"))))
    network = ee.Network(
        ["X", "Y"], [inflow, ee.Death(1), ee.Channel(list("XY"), list("XYY"), 0.1)]
    )
    with pytest.raises(ValueError, match="several stable equilibria"):
        invasion_fitness(network, "X", "Y")
    assert [invasion_fitness(network, {"X": x}, "Y") for x in (49, 51)] == [near(0), near(8)]


@pytest.mark.parametrize(
    ("network", "residents"),
    [
        (shaped(lambda z: 0.5), ["beast"]),
        (ee.Network([beast(0)], [ee.Birth(1)]), ["beast"]),
        (niches(2), [beast(0), beast(1)]),
        (shaped(lambda z: 2), [beast(0), beast(1)]),
        (competing([[1, 2, 0.5], [0.5, 1, 2], [2, 0.5, 1]], 100), ["X", "Y", "Z"]),
        (replacing(CYCLIC, selection=0.1), ["X", "Y"]),
    ],
)
def test_residents_without_a_stable_equilibrium_are_refused(network, residents):
    with pytest.raises(ValueError, match="no stable equilibrium"):
        invasion_fitness(network, residents, network.types[-1])


@pytest.mark.parametrize(
    ("network", "trait", "bounds", "words"),
    [
        (shaped(lambda z: 0.5), "z", (0, 1), "no stable equilibrium at any z from 0 to 1"),
        (niches(1), "zz", (0, 1), "unknown trait 'zz'"),
        (competing(COEXISTENCE, 100), "z", (0, 1), "unknown trait 'z'"),
        (niches(1), "z", (1, 1), "a lower and a higher value"),
        (ee.Network([beast("a")], []), "z", (0, 1), "must be a number"),
        (
            ee.Network([beast(0)], [ee.Birth(1)], interventions=[ee.Bottleneck(0.5, every=1)]),
            "z",
            (0, 1),
            "singular_points takes no interventions",
        ),
    ],
)
def test_refusals(network, trait, bounds, words):
    with pytest.raises((TypeError, ValueError), match=words):
        singular_points(network, trait, bounds)


def test_mutants_that_escape_a_channel_or_keep_coming():
    network = ee.Network([beast(0)], [ee.Birth(2), CROWDING, ee.Channel(["beast"], [], 1)])
    with pytest.warns(ee.ModelWarning, match="mutants escape"):
        assert invasion_fitness(network, "beast", beast(1)) == near(1)
    with pytest.raises(ValueError, match=r"not neutral.*mutants escape"):
        singular_points(network, "z", (0, 1))
    with pytest.raises(ValueError, match="no rare mutant"):
        invasion_fitness(replacing(COEXISTENCE, mutation=ee.UniformMutation(0.1)), "X", "Y")
