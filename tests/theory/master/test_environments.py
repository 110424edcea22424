"""Variables, triggers, comparisons, payoffs and encounters in the master equation."""

import math
import pickle

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import evoeco as ee
from evoeco.model.network import tabulated_of
from evoeco.theory import exact, stationary
from oracles.agreement import assert_estimates

N, X, Y = ee.total(), ee.count("X"), ee.count("Y")
k = ee.Variable("k", 0)
HOSTS, PARASITES = ["H1", "H2"], ["P1", "P2"]


def model(reactions, *interventions, types="X"):
    return ee.Network(list(types), reactions, interventions=interventions)


def arrivals(rate):
    return ee.Channel([], ["X"], rate)


def assert_is(answer, expected, digits=1e-8):
    """The stated error is small, and it holds, given the digits of what is expected."""
    assert answer.error < 1e-6 * max(abs(expected), 1)
    assert abs(answer.value - expected) <= answer.error + digits * abs(expected)


def coevolving(selection, **options):
    payoffs = [[0, 0, 0, 1], [0, 0, 1, 0], [1, 0, 0, 0], [0, 1, 0, 0]]
    game, sides = ee.MatrixGame(payoffs, HOSTS + PARASITES), [HOSTS, PARASITES]
    reactions = [
        ee.Replacement(game, selection=selection, types=own, against=other, **options)
        for own, other in (sides, sides[::-1])
    ]
    return ee.Network(HOSTS + PARASITES, reactions)


def test_a_switching_capacity():
    capacity = ee.Variable("K", 40)
    switch = ee.SetVariables({capacity: 50 - capacity}, rate=0.5)
    network = model([ee.Birth({"X": 0.9, "Y": 1}), ee.Death(N / capacity)], switch, types="XY")
    solved = exact(network, [10, 10], until=ee.Loss())
    assert_is(solved.fixation_probability("X"), 0.31399137)
    assert_is(solved.mean(X / N), 0.31399137)
    assert_is(solved.mean_time(), 10.3039575)


def test_a_drug_between_two_thresholds():
    drug = ee.Variable("drug", 1)
    network = model(
        [ee.Birth({"X": 1, "Y": 0.8}), ee.Death({"X": N / 50 + drug, "Y": N / 50})],
        ee.SetVariables({drug: 0}, when=N <= 15),
        ee.SetVariables({drug: 1}, when=N >= 30),
        types="XY",
    )
    solved = pickle.loads(pickle.dumps(exact(network, [37, 3], until=(Y == 0) | (Y >= 20))))
    assert_is(solved.probability(ee.total("Y") >= 20), 0.777156711)
    assert_is(solved.mean(Y), 20 * 0.777156711)
    assert_is(solved.mean(ee.time), 5.77202377)
    # From here the first trigger acts at once.
    fresh = exact(network, [5, 3], until=(Y == 0) | (Y >= 20)).mean(drug)
    assert_is(solved.starting_from([5, 3]).mean(drug), fresh.value)


def test_births_that_read_a_payoff():
    game = ee.MatrixGame([[3, 0], [5, 1]], ["X", "Y"])
    network = model([ee.Birth(1 + 0.2 * ee.payoff(game)), ee.Death(N / 15)], types="XY")
    solved = exact(network, [5, 15], until=ee.Loss())
    assert_is(solved.fixation_probability("X"), 0.0235229136)
    assert_is(solved.mean_time(), 5.12853212)


def test_hosts_and_parasites():
    solved = exact(coevolving(2), [3, 7, 7, 7], until=ee.Loss())
    assert_is(solved.probability(ee.Loss("H1")), 0.474891005)
    assert_is(solved.mean_time(), 48.5531058)


@pytest.mark.parametrize("options", [{"rule": "fermi"}, {"fitness": "exponential"}])
@pytest.mark.parametrize("mutation", [None, ee.UniformMutation(0.1)])
def test_logarithms_of_strong_selection_in_two_populations(options, mutation):
    counts = np.array([[3.0, 2, 4, 1], [0, 5, 2, 2], [1, 1, 0, 0], [0, 0, 1, 2], [1, 0, 3, 0]])
    for term in tabulated_of(coevolving(160, mutation=mutation, **options)).terms:
        with np.errstate(all="ignore"):
            logs, rates = dict(term.log_moves(counts)), dict(term.moves(counts, limit=False))
        assert logs.keys() == rates.keys()
        for change, rate in rates.items():
            assert np.exp(logs[change]) == pytest.approx(rate, rel=1e-10, abs=0)


def test_restocking():
    balance = stationary(model([ee.Death(1)], ee.SetCounts({"X": 3}, when=N == 0)), [0])
    assert balance.marginal("X") == pytest.approx(np.array([0, 6, 3, 2]) / 11)
    assert balance.mean("X") == pytest.approx(18 / 11)


@attrs.frozen
class Animal(ee.Type):
    z: float


def test_an_encounter_that_converts():
    class Convert(ee.Encounter):
        participants = (None, None)

        @ee.formula
        def rate(self, a, b):
            return a.z

        @ee.formula
        def outcome(self, a, b, rng):
            return [a, ee.child(a)]

    network = ee.Network([Animal("keen", z=1.2), Animal("calm", z=1)], [Convert()])
    solved = exact(network, [1, 9], until=ee.Fixation())
    assert_is(solved.fixation_probability("keen"), 0.198768964)


def test_an_encounter_at_a_mendelian_locus():
    class Mate(ee.Encounter):
        participants = (None, None)

        @ee.formula
        def rate(self, a, b):
            return 1 + a.z / 2

        @ee.formula
        def outcome(self, a, b, rng):
            alleles = sum(1 if rng.random() < one.z / 2 else 0 for one in (a, b))
            return [a, ee.child(a, b, to=["aa", "Aa", "AA"][alleles], z=alleles)]

    network = ee.Network([Animal(name, z=z) for z, name in enumerate(["aa", "Aa", "AA"])], [Mate()])
    solved = exact(network, [7, 1, 0], until=(ee.total("aa") == 8) | (ee.total("AA") == 8))
    assert_is(solved.fixation_probability("AA"), 0.30402908)
    assert_is(solved.mean(ee.mean("z")), 2 * 0.30402908)


def test_a_rate_is_not_looked_at_while_its_type_is_absent():
    network = model([ee.Death(1 / X), ee.Channel(["X", "X"], ["X"], 1 / (X * (X - 1)))])
    assert_is(exact(network, [3], until=ee.Size(9)).mean_time(), 0.5 + 0.5 + 1)


@pytest.mark.parametrize("read", [k, N])
def test_a_rate_too_small_for_floating_point(read):
    faint = ee.exp(-2000 - read)
    rivals = [ee.Death({"X": faint, "Y": 3 * faint})]
    solved = exact(model(rivals, types="XY"), [1, 1], until=ee.Loss())
    assert_is(solved.fixation_probability("X"), 0.75)


def test_the_long_run_of_a_gene_that_switches():
    network = model([arrivals(20 * k), ee.Death(1)], ee.SetVariables({k: 1 - k}, rate=1 + 2 * k))
    balance = stationary(network, [0])
    assert len(np.unique(balance.counts)) == len(balance.counts)
    assert balance.error < 1e-8
    # Peccoud & Ycart (1995).
    assert balance.mean("X") == pytest.approx(5)
    assert balance.covariance()[0, 0] == pytest.approx(5 + 400 * 3 / 16 / 5)


def test_catastrophes_hold_back_a_population():
    balance = stationary(model([arrivals(4)], ee.SetCounts({"X": 0}, rate=1)), [30])
    found = balance.marginal("X")
    assert abs(found - 0.2 * 0.8 ** np.arange(len(found))).sum() <= 2 * balance.error < 1e-8


def test_thresholds_alone_bound_a_mean_time():
    network = model(
        [ee.Birth(1), ee.Death(0.2 + 2 * k)],
        ee.SetVariables({k: 1}, when=N >= 12),
        ee.SetVariables({k: 0}, when=N <= 1),
    )
    answer = exact(network, [5], until=ee.Extinction()).mean_time()
    assert answer.error < 1e-6
    runs = ee.ensemble(network, [5], until=ee.Extinction(), replicates=4000, seed=1)
    assert_estimates(runs.mean_time(), answer.value)


@pytest.mark.parametrize("until", [N >= 400, N == 400, (N >= 400) & ee.Fixation()])
def test_a_stop_far_from_the_start(until):
    assert_is(exact(model([arrivals(10)]), [30], until=until).mean_time(), 37)


def test_an_intervention_may_overshoot_the_size():
    network = model([arrivals(1)], ee.SetCounts({"X": 500}, when=N >= 5))
    assert_is(exact(network, [0], until=ee.Size(10)).mean_count("X"), 500)


def test_triggers_act_in_order_and_before_the_stop_is_judged():
    other = ee.Variable("other", 5)
    network = model(
        [ee.Death(1)],
        ee.SetVariables({k: other, other: k}, when=N == 0),
        ee.SetVariables({k: 2 * k + other}, when=N == 0),
        ee.AddCounts({"X": 7}, when=k == 10),
    )
    solved = exact(network, [1], until=ee.Extinction() | (k > 0))
    assert_is(solved.probability((k == 10) & (other == 0) & (N == 7)), 1)


def test_a_counter_is_finite_if_the_stop_or_the_counts_make_it_so():
    count_up = ee.SetVariables({k: k + 1}, rate=2)
    assert_is(exact(model([], count_up), [1], until=k >= 30).mean_time(), 15)
    once = model([ee.Death(1)], ee.SetVariables({k: k + 1}, when=N == 0))
    assert_is(exact(once, [2], until=5).mean(k), (1 - math.exp(-5)) ** 2)


def test_a_run_ends_when_only_its_variables_can_change():
    network = model([ee.Death(1)], ee.SetVariables({k: 1 - k}, rate=3))
    solved = exact(network, [1], until=ee.Size(5))
    assert_is(solved.mean_time(), 1)
    assert_is(solved.mean(k), 3 / 7)
    assert_is(exact(network, [1], until=2).mean_time(), 2)


def test_means_of_expressions_that_grow():
    solved = exact(model([ee.Birth(1), ee.Death(1)]), [3], until=2)
    assert_is(solved.mean((N - 3) ** 2), 12)
    negative = solved.mean(1 - 2 * N)
    assert_is(negative, -5)
    assert negative.interval[0] < -5 < negative.interval[1]
    with pytest.warns(ee.ModelWarning, match="no bound"):
        assert solved.mean(1.5**N).error == math.inf


def test_rare_runs_that_a_trigger_makes_vast_are_within_the_error():
    network = model([arrivals(1), ee.Death(1)], ee.AddCounts({"X": 10**14}, when=N == 17))
    with pytest.warns(ee.ModelWarning, match="this mean count"):
        answer = exact(network, [0], until=3, max_states=100).mean_count("X")
    capped = exact(model([arrivals(1), ee.Death(1)]), [0], until=ee.Size(17) | 3)
    assert answer.error > 1e14 * math.exp(-3) * capped.probability(N >= 17).value > 1e-3


@settings(max_examples=8, derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([(ee.SetCounts, {"X": 2}), (ee.AddCounts, {"Y": 1})])
            | st.sampled_from([(ee.SetVariables, {k: 1 - k}), (ee.SetVariables, {k: X > Y})]),
            st.sampled_from(
                [{"rate": 0.5}, {"rate": k + Y / 4}, {"when": X >= 4}, {"when": Y < 1}]
            ),
        ),
        min_size=1,
        max_size=3,
    )
)
def test_drawn_interventions_agree_with_simulation(drawn):
    reactions = [ee.Birth({"X": 1 + k, "Y": 1}), ee.Death(N / 4)]
    network = model(reactions, *(kind(what, **how) for (kind, what), how in drawn), types="XY")
    until = ee.Size(9) | 2
    solved = exact(network, [3, 1], until=until)
    runs = ee.ensemble(network, [3, 1], until=until, replicates=4000, seed=1)
    for question in (X + 3 * k, Y):
        assert_estimates(runs.mean(question), solved.mean(question).value)


@pytest.mark.parametrize(
    ("interventions", "until", "words"),
    [
        ([ee.SetVariables({k: k + 1}, rate=1)], 1, "'k' takes .* endlessly many values"),
        ([ee.SetVariables({k: k + 1}, when=N == 3)], ee.Loss(), "endlessly many values"),
        (
            [ee.SetCounts({"X": 1}, when=N >= 4), ee.SetCounts({"X": 4}, when=N <= 1)],
            1,
            "the triggers loop: SetCounts.* and SetCounts",
        ),
        ([ee.SetVariables({k: 1 / (N - 4)}, when=N == 4)], 1, "not finite in the state X: 4"),
        ([ee.AddCounts({"X": 1}, rate=3.5 - N)], 1, r"AddCounts.* the rate -0.5 .* X: 4"),
        ([ee.AddCounts({"X": 1}, rate=ee.time)], ee.Loss(), "time without a time limit"),
        ([], ee.Loss() & (ee.time >= 2), "time without a time limit"),
        ([ee.Bottleneck(0.5, rate=1)], 1, "takes no bottlenecks"),
        ([ee.AddCounts({"X": 1}, when=ee.Events(2))], 1, "takes no single events"),
        ([], k > 0, "can never be judged"),
    ],
)
def test_refusals(interventions, until, words):
    with pytest.raises(ValueError, match=words):
        exact(model([ee.Birth(1), ee.Death(N / 3)], *interventions), [2], until=until)


def test_growth_in_every_setting_is_refused_early():
    network = model([ee.Birth(1 + k), ee.Death(0.5)], ee.SetVariables({k: 1 - k}, rate=1))
    with pytest.raises(ValueError, match="nothing holds this population back"):
        exact(network, [1], until=ee.Extinction())


def test_growth_up_to_a_far_trigger_is_solved():
    network = model([arrivals(1 - k)], ee.SetVariables({k: 1}, when=N >= 40_000))
    assert_is(exact(network, [1], until=k == 1).mean_time(), 39_999)


def test_triggers_may_loop_where_no_run_gets():
    loop = [ee.SetCounts({"X": 6}, when=N == 7), ee.SetCounts({"X": 7}, when=N == 6)]
    assert_is(exact(model([ee.Death(1)], *loop), [2], until=ee.Loss()).mean_time(), 1.5)


def test_questions_that_cannot_be_answered():
    solved = exact(model([ee.Death(1)], types="XY"), [1, 1], until=1)
    with pytest.raises(ValueError, match=r"undefined at the stop with probability 0\.4"):
        solved.mean(X / N)
    with pytest.raises(ValueError, match="undefined"):
        solved.probability(X / N > 0.5)
    assert_is(solved.mean(ee.where(N > 0, X / N, 0)), (1 - (1 - 1 / math.e) ** 2) / 2)
    for question, words in (k, "never be judged"), (N * ee.time, "time"), (ee.count("Z"), "Z"):
        with pytest.raises(ValueError, match=words):
            solved.mean(question)
    with pytest.raises(TypeError, match="comparison"):
        solved.probability(N)
