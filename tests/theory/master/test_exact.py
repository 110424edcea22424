import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy import special, stats

import evoeco as ee
from builders.paper_networks import COEXISTENCE, DOMINANCE, competing, lotka_volterra, replacing
from evoeco.theory import exact
from evoeco.theory._master.linear import elimination
from oracles.exact_values import cases

IMMIGRATION = ee.Network(["X"], [ee.Channel([], ["X"], 30), ee.Death(2)])


def extinction_time(birth, death, start, top):
    """Return the mean extinction time of a birth-death chain, by a sum without subtraction."""
    descent, total = 0, 0
    for n in range(top, 0, -1):
        descent = (1 + birth(n) * descent) / death(n)
        total += descent * (n <= start)
    return float(total)


@pytest.mark.parametrize("case", cases(costly=False))
def test_reference_value(case):
    case.check()


def test_second_loss_of_four_neutral_types():
    network, start = replacing(np.ones((4, 4))), [1, 2, 3, 4]
    first = exact(network, start, until=ee.Loss())
    stops, time = first.distribution(), first.mean_time().value
    three = exact(replacing(np.ones((3, 3))), [3, 3, 4], until=ee.Loss())
    for counts, chance in zip(stops.counts, stops.probabilities, strict=True):
        time += chance * three.starting_from(counts[counts > 0]).mean_time().value
    assert time == pytest.approx(27.21428571, rel=1e-8)


@pytest.mark.parametrize("scale", [110, 130, 1000])
def test_long_extinction_times_keep_their_digits(scale):
    expected = extinction_time(
        lambda n: Fraction(3, 5) * n, lambda n: n / 10 + n * (n - 1) / scale, 10, 3 * scale
    )
    answer = exact(competing([[1]], scale), [10], until=ee.Extinction()).mean_time()
    assert answer.value == pytest.approx(expected, rel=1e-8)
    assert abs(answer.value - expected) <= answer.error + 1e-12 * expected


def test_long_times_of_two_types_keep_their_digits():
    # The total of two neutral types moves like one type.
    one, two = (
        exact(competing(np.ones((k, k)), 80, death=1e-4), start, until=ee.Extinction()).mean_time()
        for k, start in [(1, [10]), (2, [3, 7])]
    )
    assert one.value > 1e20
    assert two.value == pytest.approx(one.value, rel=1e-7)


def test_only_the_time_is_refused_beyond_floating_point():
    solved = exact(competing([[1]], 3000), [10], until=ee.Extinction())
    assert solved.extinction_probability().value == pytest.approx(1)
    assert solved.quasi_stationary().mean("X") == pytest.approx(1500, abs=1)
    with pytest.raises(ValueError, match="longer than 1e290"):
        solved.mean_time()


@pytest.mark.parametrize(
    "gaps", [[9, -8.99], [30, -90, 0, 90.02, -30]], ids=["one trap", "two traps"]
)
def test_fixation_after_a_time_beyond_floating_point(gaps):
    size, others = 1200, len(gaps) - 1
    game = ee.TableGame({"X": gaps, "Y": [0] * len(gaps)})
    network = replacing(game, rule="fermi", self_interaction=True)
    pushes = stats.binom.pmf(range(others + 1), others, np.arange(1, size)[:, None] / size) @ gaps
    logs = np.cumsum([0, *-pushes])
    assert logs.min() < -700
    solved = exact(network, [1, size - 1], until=ee.Fixation())
    for start in 1, 500, 1199:
        expected = math.exp(special.logsumexp(logs[:start]) - special.logsumexp(logs))
        answer = solved.starting_from([start, size - start]).fixation_probability("X")
        assert answer.value == pytest.approx(expected, rel=1e-7, abs=0)


def test_mean_time_includes_a_far_state_that_is_seldom_reached():
    def birth(n):
        return 3 * n * n**4 / (40**4 + n**4)

    reactions = [ee.Channel([], ["X"], propensity=birth(ee.count("X"))), ee.Death(1)]
    network = ee.Network(["X"], [*reactions, ee.Channel({"X": 2}, {"X": 1}, 0.004)])
    expected = extinction_time(birth, lambda n: n + 0.004 * n * (n - 1), 1, 3000)
    assert expected > 1e20
    solved = exact(network, [1], until=ee.Extinction())
    assert solved.mean_time().value == pytest.approx(expected, rel=1e-7)


def test_rare_fixation_has_relative_accuracy():
    solved = exact(replacing([[0, 0], [1, 1]]), [1, 199], until=ee.Fixation())
    assert solved.fixation_probability("X").value == pytest.approx(1 / (2**200 - 1), 1e-9, abs=0)
    ruin = ee.Network(["X"], [ee.Birth(1), ee.Death(2)])
    solved = exact(ruin, [1], until=ee.Size(200))
    assert solved.fixation_probability("X").value == pytest.approx(1 / (2**200 - 1), 1e-7, abs=0)


def test_reported_error_covers_a_coarse_answer():
    network = competing(DOMINANCE, 200)
    coarse = exact(network, [1, 25], until=ee.Fixation(), tolerance=1e-3)
    answer = coarse.fixation_probability("X")
    assert 1e-8 < abs(answer.value - 0.412468568) <= answer.error <= 1e-3
    assert answer.interval[0] < 0.412468568 < answer.interval[1]
    assert isinstance(answer, ee.Estimate)
    assert "error" in str(answer)


def test_other_starts():
    solved = exact(replacing(np.ones((2, 2))), [5, 5], until=ee.Fixation())
    for start in ([0, 10], [3, 7], [10, 0], [6, 24]):
        answer = solved.starting_from(start).fixation_probability("X")
        assert answer.value == pytest.approx(start[0] / sum(start))
    network = competing(DOMINANCE, 40)
    far = exact(network, [0, 3], until=ee.Fixation()).starting_from({"X": 1, "Y": 5})
    assert far.fixation_probability("X").value == pytest.approx(0.398081549)


@pytest.fixture
def factorised(monkeypatch):
    """The sizes of the chains that have been eliminated."""
    sizes, original = [], elimination.dissect

    def counted(places, *args):
        sizes.append(len(places))
        return original(places, *args)

    monkeypatch.setattr(elimination, "dissect", counted)
    return sizes


def test_other_starts_share_their_work(factorised):
    solved = exact(competing(np.ones((2, 2)), 20), [30, 30], until=ee.Fixation())
    factorised.clear()
    for count in range(61):
        answer = solved.starting_from([count, 60 - count]).fixation_probability("X")
        assert answer.value == pytest.approx(count / 60, abs=1e-8)
    assert len(factorised) <= 2


@pytest.mark.parametrize(
    ("payoffs", "scale", "until"),
    [
        (COEXISTENCE, 3000, ee.Fixation()),
        (np.ones((2, 2)), 2800, ee.Loss()),
        (COEXISTENCE, 5000, 99),
    ],
)
def test_a_problem_just_too_large_is_refused_before_any_solve(factorised, payoffs, scale, until):
    with pytest.raises(ValueError, match=r"about 1,\d{3},\d{3} states"):
        exact(competing(payoffs, scale), [10, 10], until=until)
    assert not factorised


def test_a_solution_pickles():
    solved = pickle.loads(pickle.dumps(exact(competing([[1]], 20), [10], until=ee.Extinction())))
    assert solved.mean_time().value == pytest.approx(2862.84916)


def test_time_given_the_winner():
    solved = exact(replacing(np.ones((2, 2))), [1, 29], until=ee.Fixation())
    assert solved.mean_time(given="X").value == pytest.approx(30 * 29)
    parts = [solved.mean_time(given=x).value * solved.fixation_probability(x).value for x in "XY"]
    assert sum(parts) == pytest.approx(solved.mean_time().value)
    limited = exact(replacing(np.ones((2, 2))), [1, 29], until=ee.Fixation() | 1e5)
    assert limited.mean_time(given="X").value == pytest.approx(30 * 29)
    with pytest.raises(ValueError, match="'X' is never"):
        solved.starting_from([0, 30]).mean_time(given="X")


def test_groups():
    network = replacing(np.repeat(np.repeat([[1, 3], [2, 1]], [2, 1], 0), [2, 1], 1), selection=0.1)
    grouped = exact(network, [2, 4, 14], until=ee.Fixation(groups=[["X", "Y"]]))
    merged = exact(replacing([[1, 3], [2, 1]], selection=0.1), [6, 14], until=ee.Fixation())
    assert grouped.mean_time().value == pytest.approx(merged.mean_time().value)
    answer = grouped.fixation_probability(["X", "Y"])
    assert answer.value == pytest.approx(merged.fixation_probability("X").value)


@pytest.mark.parametrize("time", [0, 1e-40, 1e-6, 0.4, 1e3])
def test_distribution_at_a_time(time):
    distribution = exact(IMMIGRATION, [0], until=1e6).distribution(time)
    marginal, mean = distribution.marginal("X"), -15 * math.expm1(-2 * time)
    assert marginal == pytest.approx(stats.poisson.pmf(range(len(marginal)), mean), abs=2e-9)
    assert distribution.mean("X") == pytest.approx(mean, abs=1e-7)


def test_distribution_that_travels_far():
    solved = exact(ee.Network(["X"], [ee.Death(1)]), [600], until=1)
    marginal = solved.distribution().marginal("X")
    expected = stats.binom.pmf(range(len(marginal)), 600, math.exp(-1))
    assert marginal == pytest.approx(expected, abs=1e-10)


def test_extinction_by_a_very_late_time():
    solved = exact(competing([[1]], 120), [60], until=ee.Extinction())
    late = solved.distribution(solved.mean_time().value)
    assert late.marginal("X")[0] == pytest.approx(1 - math.exp(-1), rel=1e-7)


def test_unresolved_is_the_chance_of_being_cut_off():
    network = ee.Network(["X"], [ee.Death(1)])
    answer = exact(network, [1], until=ee.Extinction() | 2).mean_time()
    assert (answer.value, answer.unresolved) == pytest.approx((1 - math.exp(-2), math.exp(-2)))
    assert exact(network, [1], until=2).mean_time().unresolved == 0


def test_quasi_stationary_distribution():
    solved = exact(lotka_volterra([2], [1], [[0.1]], 10), [100], until=ee.Extinction())
    lasting = solved.quasi_stationary()
    assert lasting.mean("X") == pytest.approx(97.93, abs=0.005)
    assert lasting.decay_rate == pytest.approx(1 / solved.mean_time().value, rel=1e-7, abs=0)


def test_quasi_stationary_distribution_of_neutral_drift_is_flat():
    lasting = exact(replacing(np.ones((2, 2))), [1, 19], until=ee.Fixation()).quasi_stationary()
    assert lasting.marginal("X")[1:] == pytest.approx(np.full(19, 1 / 19))
    assert lasting.decay_rate == pytest.approx(2 / 20**2)


def test_quasi_stationary_distribution_with_two_slow_modes():
    network = ee.Network(["X", "Y"], [ee.Channel(["X"], ["Y"], 1.01), ee.Channel(["Y"], [], 1)])
    lasting = exact(network, [1, 0], until=ee.Extinction()).quasi_stationary()
    assert (lasting.mean("Y"), lasting.decay_rate) == pytest.approx((1, 1))


def test_runs_that_never_stop_have_a_stationary_distribution():
    marginal = exact(IMMIGRATION, [3], until=1).quasi_stationary().marginal("X")
    assert marginal == pytest.approx(stats.poisson.pmf(range(len(marginal)), 15), abs=1e-9)


def test_stop_that_cannot_be_reached():
    network = competing(np.ones((2, 2)), 20, death=0)
    solved = exact(network, [3, 7], until=ee.Extinction())
    assert solved.extinction_probability().value == 0
    assert solved.extinction_probability().unresolved == pytest.approx(1)
    assert solved.mean_time().value == math.inf
    alone = exact(competing([[1]], 20, death=0), [5], until=ee.Extinction()).quasi_stationary()
    assert solved.quasi_stationary().mean("X") == pytest.approx(0.3 * alone.mean("X"))
    with pytest.raises(ValueError, match="never stop"):
        solved.mean_count("X")


def test_stop_that_only_some_runs_reach():
    solved = exact(competing(np.ones((2, 2)), 20, death=0), [3, 7], until=ee.Loss("X"))
    answer = solved.loss_probability("X")
    assert (answer.value, answer.unresolved) == pytest.approx((0.7, 0.3))
    assert solved.mean_time().value == math.inf
    assert 0 < solved.mean_time(given="Y").value < 100


def test_size_far_above_the_usual_is_reached_in_the_end():
    solved = exact(competing([[1]], 20, death=0), [10], until=ee.Size(100))
    assert solved.mean_count("X").value == pytest.approx(100)
    assert 1e30 < solved.mean_time().value < math.inf


def test_conditions_hold_at_the_start():
    solved = exact(competing(COEXISTENCE, 1e9), [0, 10**9], until=ee.Fixation())
    assert solved.fixation_probability("Y").value == 1
    assert solved.mean_time().value == 0


def test_many_types_at_a_small_size():
    solved = exact(replacing(np.ones((40, 40))), {"0": 1, "7": 2}, until=ee.Fixation())
    assert solved.fixation_probability("7").value == pytest.approx(2 / 3)


def test_conserved_sum_with_weights():
    binding = [ee.Channel({"A": 2}, {"B": 1}, 1), ee.Channel({"B": 1}, {"A": 2}, 2)]
    lasting = exact(ee.Network(["A", "B"], binding), [5, 0], until=1).quasi_stationary()
    assert lasting.marginal("B") == pytest.approx(np.array([1, 10, 15]) / 26)


@pytest.mark.parametrize(
    ("network", "start", "until", "words"),
    [
        (competing(COEXISTENCE, 1e6), [5, 5], ee.Fixation(), r"[\d,]{12,} states.*ee.ensemble"),
        (replacing(np.ones((4, 4))), [50] * 4, ee.Fixation(), "1,373,701 states"),
        (ee.Network(["X"], [ee.Birth(2), ee.Death(1)]), [1], ee.Extinction(), "ee.Size"),
        (ee.Network(["X"], [ee.Birth(1), ee.Death(1)]), [1], ee.Loss(), "nothing holds"),
        (IMMIGRATION, [1], ee.Events(5), "single events"),
        (IMMIGRATION, [1.5], 1, "whole number"),
        (ee.Network(["X"], [ee.Birth(1, mutation=ee.InfiniteAlleles(0.1))]), [1], 1, "new types"),
        (ee.Network(["X"], [], interventions=[ee.Bottleneck(0.5, at=1)]), [1], 2, "bottlenecks"),
        (
            ee.Network(["X"], [ee.Channel([], ["X"], propensity=2.5 - ee.count("X"))]),
            [0],
            1,
            "X: 3",
        ),
    ],
)
def test_refusals(network, start, until, words):
    with pytest.raises(ValueError, match=words):
        exact(network, start, until=until)


def test_bad_options():
    with pytest.raises(ValueError, match="tolerance"):
        exact(IMMIGRATION, [1], until=1, tolerance=0)
    with pytest.raises(ValueError, match="the limit is 10 "):
        exact(IMMIGRATION, [1], until=1, max_states=10)
    with pytest.raises(ValueError, match="did you mean 'X'"):
        exact(IMMIGRATION, [1], until=1).mean_count("x")


def test_rates_in_states_out_of_reach_do_not_matter():
    filling = ee.Network(["X"], [ee.Channel([], ["X"], propensity=3 - ee.count("X"))])
    assert exact(filling, [0], until=ee.Size(50)).mean_time().value == pytest.approx(11 / 6)
