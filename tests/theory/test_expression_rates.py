"""The theory with totals, payoffs, variables, two populations and encounters, by closed forms."""

import attrs
import numpy as np
import pytest
from scipy import integrate

import evoeco as ee
from evoeco import theory

N, K = ee.total(), ee.Variable("K", 200)
HAWK_DOVE = np.array([[0.0, 3], [1, 2]])


def near(value, rel=1e-7):
    return pytest.approx(value, rel=rel, abs=1e-9)


def stable(network, initial=None):
    (point,) = [one for one in theory.equilibria(network, initial, search=True) if one.stable]
    return point


def follows(network, slope, start, until=3):
    """Check the drift and the path against an ODE that is written out by hand."""
    assert theory.drift(network, start) == near(slope(np.array(start, dtype=float)))
    solved = integrate.solve_ivp(lambda _, n: slope(n), (0, until), start, rtol=1e-11, atol=1e-11)
    assert theory.ode(network, start, until=until).final_counts == near(solved.y[:, -1])


@pytest.mark.parametrize(
    "crowding",
    [
        ee.Death(N / K),
        ee.Channel(["X"], [], N / K),
        ee.Channel(["X"], [], propensity=N * N / K),
        ee.Competition(ee.MatrixGame([[1]], ["X"]), scale=K),
        ee.Competition(ee.MatrixGame([[1]], ["X"]), scale=K, self_interaction=True),
    ],
)
def test_the_logistic_with_a_variable_capacity(crowding):
    network = ee.Network(["X"], [ee.Birth(3), ee.Death(1), crowding])
    follows(network, lambda n: n * (2 - n / 200), [10])
    empty, full = theory.equilibria(network, search=True)
    assert (empty.counts["X"], *empty.eigenvalues) == near((0, 2))
    assert (full.counts["X"], *full.eigenvalues) == near((400, -2))
    assert theory.covariance(network, full).item() == near(3 * 400 / 2)


def test_a_scale_that_reads_the_counts_in_a_game_of_three():
    class Even(ee.Game):
        players = 3

        def payoff(self, focal, others):
            return 1 + sum(one.name == "A" for one in others)

    crowding = ee.Competition(Even(), scale=50 + ee.total("B"))
    network = ee.Network(["A", "B"], [ee.Birth(1), crowding])

    def slope(n):
        return n * (1 - (n[0] ** 2 / 3 + n[0] * n[1] + n[1] ** 2) / (50 + n[1]) ** 2)

    follows(network, slope, [10, 30])


def test_births_by_payoff():
    births = ee.Birth(1 + ee.payoff(ee.MatrixGame(HAWK_DOVE, ["H", "D"])))
    network = ee.Network(["H", "D"], [births, ee.Death(N / K)])
    follows(network, lambda n: n * (1 + HAWK_DOVE @ n / n.sum() - n.sum() / 200), [5, 40])
    point = stable(network)
    assert (*point.counts.values(), *point.eigenvalues) == near((250, 250, -0.5, -2.5))
    # The share of hawks returns at the rate 1/2, and diffuses at 2 b x (1 - x) / N.
    share = np.array([1, -1]) / 1000
    assert share @ theory.covariance(network, point) @ share == near(2 * 2.5 / 4 / 500)
    assert theory.invasion_fitness(network, "D", "H") == near(1)
    assert theory.drift(network, [0, 0]).tolist() == [0, 0]


def test_payoff_among_others_with_mutation():
    game = ee.MatrixGame([[9, 1, 2], [9, 3, 4], [9, 5, 7]], ["A", "B", "C"])
    births = ee.Birth(ee.payoff(game, among=["B", "C"]), mutation=ee.UniformMutation(0.3))
    plain = ee.Birth({"A": 1.75, "B": 3.75, "C": 6.5}, mutation=ee.UniformMutation(0.3))
    ours, theirs = (
        theory.drift(ee.Network(game.strategies, [x]), [7, 1, 3]) for x in (births, plain)
    )
    assert ours == near(theirs)


def test_a_rate_of_zero_conserves_its_type():
    deaths = ee.Death({"X": N / K, "stone": 0})
    network = ee.Network(["X", "stone"], [ee.Birth({"X": 1, "stone": ee.Variable("b", 0)}), deaths])
    assert stable(network, [1, 50]).counts == near({"X": 150, "stone": 50})


def test_a_rate_per_individual_may_use_a_type_up():
    path = theory.ode(ee.Network(["X"], [ee.Death(2 / N)]), [6], until=5, times=[1, 4])
    assert path["X"] == near([4, 0])


def shares_move(rule, fitness, n, payoffs):
    x = n / n.sum()
    if rule == "fermi":
        return x * (np.tanh(0.5 * (payoffs[:, None] - payoffs) / 2) @ x)
    weights = np.exp(0.5 * payoffs) if fitness == "exponential" else 1 + 0.5 * payoffs
    return x * (weights / (weights @ x) - 1)


RULES = [("moran", "linear"), ("moran", "exponential"), ("fermi", "linear")]
HOSTS, PARASITES = ["H1", "H2"], ["P1", "P2"]
MATCHING = np.array([[0, 0, 0, 1], [0, 0, 1, 0], [1, 0, 0, 0], [0, 1, 0, 0.0]])


def two_populations(*others, **options):
    game = ee.MatrixGame(MATCHING, HOSTS + PARASITES)
    sides = (HOSTS, PARASITES), (PARASITES, HOSTS)
    both = [ee.Replacement(game, types=a, against=b, selection=0.5, **options) for a, b in sides]
    return ee.Network(game.strategies, [*both, *others])


@pytest.mark.parametrize(("rule", "fitness"), RULES)
def test_one_replacement(rule, fitness):
    game = ee.MatrixGame(HAWK_DOVE, ["H", "D"])
    copying = ee.Replacement(game, selection=0.5, rule=rule, fitness=fitness)
    network = ee.Network(["H", "D"], [copying])
    follows(network, lambda n: shares_move(rule, fitness, n, HAWK_DOVE @ n / n.sum()), [1, 9], 50)


@pytest.mark.parametrize(("rule", "fitness"), RULES)
def test_hosts_and_parasites(rule, fitness):
    def slope(n):
        payoffs = MATCHING @ (n / np.repeat([n[:2].sum(), n[2:].sum()], 2))
        halves = np.s_[:2], np.s_[2:]
        return np.concatenate([shares_move(rule, fitness, n[at], payoffs[at]) for at in halves])

    follows(two_populations(rule=rule, fitness=fitness), slope, [3, 7, 9, 5], 100)


@pytest.mark.parametrize(("rule", "fitness"), RULES)
@pytest.mark.parametrize("types", [None, ["a", "c"]], ids=str)
def test_the_limit_of_replacement_is_that_of_its_channels(rule, fitness, types):
    class Three(ee.Game):
        players = 3

        def payoff(self, focal, others):
            return "abc".index(focal.name) * sum(one.name == "b" for one in others) + 0.5

    options = {"rule": rule, "fitness": fitness, "mutation": ee.UniformMutation(0.1)}
    copying = ee.Replacement(Three(), types=types, against=types and ["b", "c"], **options)
    network, counts = ee.Network(["a", "b", "c"], [copying]), np.array([2e9, 3e9, 4e9])
    expected = theory.drift(ee.Network(network.types, network.channels()), counts)
    assert theory.drift(network, counts) == near(expected)
    # The ODE runs a program that is traced from the same code, unless there are `types`.
    moved = theory.ode(network, counts / 1e9, until=1e-3).final_counts - counts / 1e9
    assert moved / 1e-3 == near(expected, rel=1e-3)


def test_hosts_and_parasites_invade_per_generation_of_their_own():
    network = two_populations(rule="fermi")
    assert theory.invasion_fitness(network, {"H1": 10, "P1": 14}, "H2") == near(np.tanh(0.25))
    assert theory.invasion_fitness(network, {"H1": 10, "P2": 14}, "P1") == near(np.tanh(0.25))
    with pytest.raises(ValueError, match="pass initial="):
        theory.equilibria(network)


def test_hosts_go_on_without_parasites():
    network = two_populations(ee.Death({"H1": 0, "H2": 0, "P1": 1, "P2": 1}))
    assert theory.drift(network, [3, 7, 0, 0]) == near([0, 0, 0, 0])
    path = theory.ode(network, [3, 7, 9, 5], until=3)
    assert path["P1"] + path["P2"] == near(14 * np.exp(-path.times))


@attrs.frozen
class Animal(ee.Type):
    speed: float


class Hunt(ee.Encounter):
    participants = ("fox", "hare")

    @ee.formula
    def rate(self, fox, hare):
        return 0.01 * (1 + fox.speed) / (1 + ee.total("hare") / K)

    @ee.formula
    def outcome(self, fox, hare, rng):
        if rng.random() < 0.75:
            return [fox]
        return [fox, ee.child(fox)]


FOX, HARE = Animal("fox", 0), Animal("hare", 0)


def woods(hunt, *others):
    deaths = ee.Death(
        lambda one: 0.1 + 0.1 * one.speed**2 if "fox" in one.name else ee.total("hare") / 150
    )
    return ee.Network([FOX, HARE], [ee.Birth({"fox": 0, "hare": 1}), deaths, hunt, *others])


def test_an_encounter_among_fixed_types():
    def slope(n):
        caught = 0.01 * n[0] * n[1] / (1 + n[1] / 200)
        return np.array([caught / 4 - 0.1 * n[0], n[1] * (1 - n[1] / 150) - caught])

    network = woods(Hunt())
    follows(network, slope, [20, 100])
    point = stable(network)
    assert point.counts == near({"fox": 250 / 3, "hare": 50})
    # A catch that gives a cub moves both counts at once.
    rest, cubs = np.array([250 / 3, 50]), 25 / 3
    jacobian = np.array([slope(rest + 1e-20j * one).imag * 1e20 for one in np.eye(2)]).T
    spread = jacobian @ theory.covariance(network, point)
    assert -(spread + spread.T) == near(np.array([[2 * cubs, -cubs], [-cubs, 100]]))


def test_adaptive_dynamics_with_an_encounter():
    network, (slow, fast) = woods(Hunt()), (attrs.evolve(FOX, speed=x) for x in (0.1, 0.3))
    assert theory.invasion_fitness(network, [FOX, HARE], fast) == near(0.13 - 0.109)
    assert theory.invasion_fitness(network, [slow, HARE], fast) == near(0.101 * 13 / 11 - 0.109)


def test_an_encounter_that_mutates_is_refused():
    class Reset(ee.Encounter):
        participants, rate = ("fox",), 0.1

        @ee.formula
        def outcome(self, fox, rng):
            return [ee.changed(fox, speed=0)]

    class Stray(Reset):
        def outcome(self, fox, rng):
            return [ee.child(fox, speed=rng.normal())]

    for other in Reset(), Stray():
        network, name = woods(Hunt(), other), type(other).__name__
        with pytest.raises(ValueError, match=f"breed true, but {name}.outcome"):
            theory.invasion_fitness(network, [FOX, HARE], attrs.evolve(FOX, speed=0.3))


class Race(ee.Game):
    players = 2

    def payoff(self, focal, others):
        return focal.speed * (2 - others[0].speed) - focal.speed**2 / 2


def test_totals_and_payoffs_take_in_variants():
    size = ee.total("fox")
    network = ee.Network([FOX], [ee.Birth(2 + ee.payoff(Race(), ["fox"])), ee.Death(size / 200)])
    slow, fast = (attrs.evolve(FOX, speed=x) for x in (0.5, 0.7))
    assert theory.invasion_fitness(network, slow, fast) == near(0.2 * 1.5 - 0.12)
    (point,) = theory.singular_points(network, "speed", (0, 1.5))
    assert (point.value, point.convergence_stable) == (near(1, rel=1e-5), True)


def test_a_count_by_name_misses_variants_and_is_refused():
    network = ee.Network([FOX], [ee.Birth(lambda x: 1 + x.speed), ee.Death(ee.count("fox") / 9)])
    with pytest.raises(ValueError, match=r"count with ee\.total"):
        theory.singular_points(network, "speed", (0, 1))


def test_time_and_changing_variables_are_refused():
    changing = [ee.SetVariables({K: 1}, at=1)]
    for network, words in [
        (ee.Network([FOX], [ee.Birth(ee.time), ee.Death(N)]), "rates that change with time"),
        (ee.Network([FOX], [ee.Birth(K), ee.Death(N)], interventions=changing), "interventions"),
    ]:
        for ask, arguments in [
            (theory.equilibria, ()),
            (theory.covariance, ([1],)),
            (theory.invasion_fitness, (FOX, FOX)),
            (theory.singular_points, ("speed", (0, 1))),
        ]:
            with pytest.raises(ValueError, match=f"{ask.__name__} takes no {words}"):
                ask(network, *arguments)
