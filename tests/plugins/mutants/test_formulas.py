"""The formulas against their definitions, by quadrature and by sampling."""

import inspect
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad
from scipy.special import lambertw

import evoeco_mutants as mutants

thetas = st.floats(0.001, 0.95)
GAUSS = np.polynomial.legendre.leggauss(300)


@pytest.fixture(scope="module")
def games():
    """Games of a resident with payoff 1 at theta = 0.3, drawn without the plugin."""
    drawn = np.random.default_rng(1).exponential(-1 / math.log(0.3), (400_000, 2, 2))
    drawn[:, 0, 0] = 1
    return drawn


def assert_mean(sample, expected):
    assert abs(sample.mean() - expected) < 4 * sample.std() / math.sqrt(len(sample))


@pytest.mark.parametrize(
    ("payoffs", "name", "payoff_after"),
    [
        ([[2, 3], [1, 1]], "resident dominance", 2),
        ([[2, 1], [1, 3]], "coordination", 3),
        ([[1, 4], [2, 2]], "coexistence", 2),
        ([[1, 0.25], [2, 0.5]], "mutant dominance", 0.5),
    ],
)
def test_each_class_and_its_capacity(payoffs, name, payoff_after):
    assert mutants.game_class(payoffs) == name
    assert mutants.new_capacity(payoffs, scale=10) == approx(5 * payoff_after)


def test_coexistence_capacity_is_the_fixed_point(games):
    chosen = games[:2000][mutants.game_class(games[:2000]) == "coexistence"]
    counts = np.linalg.solve(1 / (1000 * chosen), np.full((len(chosen), 2, 1), 0.5))
    assert mutants.new_capacity(chosen) == approx(counts.sum(axis=(1, 2)), rel=1e-8)


def test_shares_of_the_classes(games):
    classes = mutants.game_class(games)
    for name, share in mutants.class_probabilities(theta=0.3).items():
        assert_mean(classes == name, share)
    a12, a21, a22 = games[:, 0, 1], games[:, 1, 0], games[:, 1, 1]
    assert_mean((a21 > 1) & (a22 < 1) & (a22 > a12), mutants.dilemma_probability(theta=0.3))


def test_averages_over_games(games):
    model = {"scale": 30, "birth": 1.2, "death": 0.3}
    classes, chances = mutants.game_class(games), mutants.establishment_probability(games, **model)
    change = mutants.new_capacity(games, **model) / mutants.carrying_capacity(**model) - 1
    for name in ("mutant dominance", "coexistence", "coordination"):
        expected = mutants.capacity_change(theta=0.3, classes=[name], **model)
        assert_mean(chances * change * (classes == name), expected)
    dominance = mutants.dominance_fixation_probability(theta=0.3, **model)
    assert_mean(chances * (classes == "mutant dominance"), dominance)
    coordination = mutants.coordination_fixation_probability(theta=0.3, form="derived", **model)
    assert_mean(chances * (classes == "coordination"), coordination)


@pytest.mark.parametrize("theta", [0.001, 0.3, 0.95])
def test_drift_and_diffusion_are_the_moments_of_a_jump(theta):
    def moment(power):
        def integrand(x):
            return x**power * math.exp(x) * mutants.jump_density(math.exp(x), theta=theta)

        return quad(integrand, -20, 8)[0]

    assert moment(0) == approx(1)
    assert moment(1) == approx(mutants.payoff_drift(theta=theta), abs=1e-7)
    assert (moment(2) - moment(1) ** 2) / 2 == approx(mutants.payoff_diffusion())


@pytest.mark.parametrize("form", ["printed", "derived"])
def test_coordination_jumps_have_a_density_that_nears_the_dominance_one(form):
    nodes, weights = np.polynomial.legendre.leggauss(40)
    ratios = np.exp(5.5 * nodes - 3)
    weights = 5.5 * weights * ratios
    distances = []
    for payoff in (1, 0.1, 0.01):
        model = {"theta": 0.1, "scale": 100, "payoff": payoff, "form": form}
        density = mutants.coordination_jump_density(ratios, **model)
        assert weights @ density == approx(1, abs=1e-4)
        distances.append(weights @ abs(density - mutants.jump_density(ratios, theta=0.1)))
    assert distances == sorted(distances, reverse=True)


@given(thetas, st.floats(0.1, 10), st.floats(0.2, 5))
def test_survival_and_capacity_are_integrals_of_the_density(theta, tau, payoff):
    model = {"theta": theta, "threshold": 0.07, "payoff": payoff}
    nodes, weights = GAUSS
    top = max(mutants.payoff_drift(theta=theta) + 0.7, 0) * tau + 10 * math.sqrt(tau) + 5
    u, weights = math.log(0.07) + top * (nodes + 1) / 2, weights * top / 2
    density = mutants.log_payoff_density(u, tau, **model)
    alive, capacity = weights @ density, 500 * weights @ (np.exp(u) * density)
    assert mutants.survival_probability(tau, **model) == approx(alive, rel=1e-7, abs=0)
    assert mutants.mean_capacity(tau, **model) == approx(capacity, rel=1e-7, abs=0)
    assert mutants.mean_capacity(tau, survivors=True, **model) == approx(capacity / alive)


@pytest.mark.parametrize("theta", [0.05, 0.25, 0.5])
def test_the_extinction_rate_adds_up(theta):
    model = {"theta": theta, "threshold": 0.07}

    def rate(tau):
        return mutants.extinction_rate(tau, **model)

    assert quad(rate, 0, 4)[0] == approx(1 - mutants.survival_probability(4, **model))
    assert quad(rate, 0, math.inf)[0] == approx(mutants.extinction_probability(**model))
    mean = quad(lambda tau: tau * rate(tau), 0, math.inf)[0] if theta < 0.325 else math.inf
    assert mutants.fixations_to_extinction(**model) == approx(mean)


@pytest.mark.parametrize(("theta", "tau"), [(0.05, 1e5), (0.2, 4000), (0.3, 2000), (0.5, 500)])
def test_asymptotic_forms_are_the_limits(theta, tau):
    exact = mutants.mean_capacity(tau, theta=theta, survivors=True)
    leading = mutants.mean_capacity(tau, theta=theta, survivors=True, asymptotic=True)
    # The next terms are of relative size 6 D / (w^2 tau), for w = V and w = 2 D + V.
    d, v = mutants.payoff_diffusion(), mutants.payoff_drift(theta=theta)
    next_terms = 6 * d / tau * (v**-2 + (2 * d + v) ** -2)
    assert 0 < exact < math.inf
    assert leading == approx(exact, rel=2 * next_terms)


def test_the_walk_starts_at_the_first_payoff():
    assert mutants.survival_probability([0, 1e-9], theta=0.1) == approx([1, 1])
    assert mutants.mean_capacity(0, theta=0.1, payoff=2) == approx(1000)
    assert mutants.extinction_rate(0, theta=0.1) == 0
    assert mutants.log_payoff_density([-math.inf, -3, math.inf], 1, theta=0.1).tolist() == [0, 0, 0]


@given(thetas, st.floats(1e-9, 1e-2))
def test_the_fitted_threshold_is_the_closed_form(theta, mutation):
    g = 3.6 * mutants.dominance_fixation_probability(theta=theta)
    closed = lambertw(66 / (1000 * mutation * 0.25 * g)).real / 165
    assert mutants.threshold_payoff(theta=theta, mutation=mutation) == approx(closed, rel=1e-10)


@pytest.mark.parametrize("coordination", [False, True])
def test_elsewhere_the_threshold_takes_the_exact_lifetime(coordination):
    model = {"scale": 300, "birth": 1.0, "death": 0.3, "mutation": 1e-6}
    model["payoff"] = mutants.threshold_payoff(theta=0.1, coordination=coordination, **model)
    chance = mutants.dominance_fixation_probability(theta=0.1, **model)
    chance += coordination * mutants.coordination_fixation_probability(theta=0.1, **model)
    wait = 1 / (chance * mutants.carrying_capacity(**model) * 1e-6)
    assert mutants.single_type_extinction_time(**model) == approx(wait)


@given(st.integers(1, 40), st.floats(0.01, 20), st.floats(1e-4, 1), st.floats(0.1, 0.8))
def test_one_type_against_its_full_generator(residents, scale, mutation, death):
    sizes = np.arange(1, 201)
    births, deaths = 0.9 * sizes * (sizes < 200), sizes * (death + (sizes - 1) / scale)

    def times_spent(chance):
        moves = np.diag(births[:-1] * (1 - chance), 1) + np.diag(deaths[1:], -1)
        return np.linalg.solve((np.diag(births + deaths) - moves).T, sizes == residents)

    model = {"residents": residents, "scale": scale, "mutation": mutation, "death": death}
    assert mutants.single_type_extinction_time(**model) == approx(times_spent(0).sum())
    spent, found = times_spent(mutation), mutants.size_at_next_mutation(**model)
    expected = np.concatenate([spent[:1] * death, spent * births * mutation])
    assert found == approx(expected[: len(found)], abs=1e-10)


def test_lifetimes_without_end():
    assert mutants.single_type_extinction_time(death=0) == math.inf
    assert mutants.single_type_extinction_time(payoff=10) == math.inf
    assert mutants.mutations_to_extinction(theta=0.4) == math.inf
    assert mutants.fixations_to_dilution(theta=0.2) == math.inf
    assert mutants.fixations_to_dilution(theta=0.4, payoff=1000) == 0


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: mutants.payoff_drift(theta=1), "theta must lie strictly between"),
        (lambda: mutants.carrying_capacity(death=1), "death must be .* below birth"),
        (lambda: mutants.game_class([[1, 1], [1, 1]]), "border between two classes"),
        (lambda: mutants.game_class([1, 2, 3, 4]), "2 x 2"),
        (lambda: mutants.new_capacity([[1, 0], [2, 3]]), "payoffs must be finite and above 0"),
        (lambda: mutants.capacity_change(theta=0.1, classes=["dm"]), "classes must be among"),
        (lambda: mutants.threshold_payoff(theta=0.1, scale=200, lifetime="fit"), "'exact'"),
        (lambda: mutants.threshold_payoff(theta=0.1, death=0), "no threshold"),
        (lambda: mutants.threshold_payoff(theta=0.1, mutation=0), "mutation must be above zero"),
        (lambda: mutants.mutations_per_fixation(theta=0.1, scale=1), "form='printed'"),
        (lambda: mutants.mutations_per_fixation(theta=0.1, form="F2"), "form must be"),
        (lambda: mutants.survival_probability(1, theta=0.1, payoff=0.01), "above the threshold"),
        (lambda: mutants.survival_probability(-1, theta=0.1), "fixations must lie between"),
        (lambda: mutants.size_at_next_mutation(scale=1e9), "the limit is"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()


SCALARS = [
    mutants.capacity_change,
    mutants.coordination_fixation_probability,
    mutants.dilution_size,
    mutants.extinction_probability,
    mutants.fixations_to_dilution,
    mutants.mutations_to_extinction,
    mutants.single_type_extinction_time,
    mutants.threshold_payoff,
]
anything = st.one_of(
    st.floats(1e-6, 100), st.floats(), st.integers(), st.sampled_from([None, "1", True, [1]])
)
names = st.sampled_from(["theta", "mutation", "birth", "death", "scale", "payoff"])


@pytest.mark.parametrize("function", SCALARS)
@given(changes=st.dictionaries(names, anything, max_size=2))
def test_any_parameters_give_a_number_or_a_clear_error(function, changes):
    arguments = {"theta": 0.1, **changes}
    if "theta" not in inspect.signature(function).parameters:
        del arguments["theta"]
    try:
        result = function(**arguments)
    except (ValueError, TypeError) as error:
        assert any(word in str(error) for word in [*changes, "death", "payoff"])
    else:
        assert not math.isnan(result)
