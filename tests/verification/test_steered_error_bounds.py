"""The master equation's stated errors with drawn interventions, against plain dense solves.

The model has one type and one variable that is 0 or 1. Each part of it is written once, as a
function that takes numbers as well as expressions.
"""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, sparse

import evoeco as ee

pytestmark = pytest.mark.filterwarnings("ignore::evoeco.ModelWarning")

N, K, TOP, SLACK = ee.total(), ee.Variable("k", 0), 160, 2e-9
STATES = list(itertools.product(range(TOP), (0, 1)))
COUNTS, SETTINGS = np.array(STATES).T
QUESTIONS = [lambda n, k: n + 0 * k, lambda n, k: k - n / 2, lambda n, k: k / (1 + n)]


class Drawn:
    def __init__(self, seed, *, fed, timed=False):
        self.rng = rng = np.random.default_rng(seed)
        birth, room, more = rng.uniform(0.5, 1.5), rng.uniform(3, 10), int(rng.integers(1, 5))
        high, low, pace = int(rng.integers(6, 25)), int(rng.integers(1, 5)), rng.uniform(0.1, 1)
        self.birth = lambda n, k: birth + k / 2
        self.death = lambda n, k: 0.2 + n / (room + 3 * k)
        self.inflow, self.season = 0.5 * fed, 0.7 * timed
        effects = [
            (lambda **how: ee.SetVariables({K: 1 - K}, **how), lambda n, k: (n, 1 - k)),
            (lambda **how: ee.SetVariables({K: low < N}, **how), lambda n, k: (n, int(n > low))),
            (lambda **how: ee.SetCounts({"X": low}, **how), lambda n, k: (low, k)),
            (lambda **how: ee.AddCounts({"X": more}, **how), lambda n, k: (n + more, k)),
        ]
        timings = [
            ("rate", lambda n, k: pace * (1 + k)),
            ("when", lambda n, k: n >= high),
            ("when", lambda n, k: (n == low) & (k == 1)),
            *[("every", lambda n, k: 0.7)] * timed,
        ]
        self.rules = [
            (*effects[rng.integers(4)], *timings[rng.integers(len(timings))]) for _ in range(3)
        ]
        self.start, self.tolerance = int(rng.integers(1, 6)), rng.choice([1e-2, 1e-4, 1e-6])
        wave = 1 + self.season * ee.sin(3 * ee.time) if timed else 1
        self.network = ee.Network(
            ["X"],
            [
                ee.Birth(wave * self.birth(N, K)),
                ee.Death(self.death(N, K)),
                ee.Channel([], ["X"], self.inflow),
            ],
            interventions=[make(**{how: law(N, K)}) for make, _, how, law in self.rules],
        )
        self.first = np.zeros(len(STATES))
        self.first[self.settle((self.start, 0), [False] * 3)] = 1

    def truths(self, state):
        return [how == "when" and bool(law(*state)) for _, _, how, law in self.rules]

    def settle(self, state, before, *, is_due=False):
        for _ in range(100):
            now = self.truths(state)
            acts = [
                effect
                for (_, effect, how, _), new, old in zip(self.rules, now, before, strict=True)
                if (new and not old) or (is_due and how == "every")
            ]
            if not acts:
                return 2 * min(state[0], TOP - 1) + state[1]
            for effect in acts:
                state = effect(*state)
            before, is_due = now, False
        return pytest.skip("the triggers loop")

    def generators(self, *, stops):
        """Return that of the births, and that of the rest."""
        matrices = np.zeros((2, len(STATES), len(STATES)))
        for at, (n, k) in enumerate(STATES[2 * stops :], 2 * stops):
            jumps = [(0, (n + 1, k), n * self.birth(n, k)), (1, (n + 1, k), self.inflow)]
            jumps += [(1, (n - 1, k), n * self.death(n, k))] * (n > 0)
            jumps += [(1, f(n, k), law(n, k)) for _, f, how, law in self.rules if how == "rate"]
            for which, after, rate in jumps:
                matrices[which, at, self.settle(after, self.truths((n, k)))] += rate
                matrices[which, at, at] -= rate
        return matrices


def assert_covers(answer, expected):
    assert abs(answer.value - expected) <= answer.error + SLACK * (1 + abs(expected))
    assert answer.error < math.inf


def assert_covers_all(solved, ends, questions):
    assert_covers(solved.probability(K == 1), ends @ SETTINGS)
    for question in questions:
        assert_covers(solved.mean(question(N, K)), ends @ question(COUNTS, SETTINGS))


@pytest.mark.parametrize("seed", range(30))
def test_until_the_stop(seed):
    drawn = Drawn(seed, fed=False)
    matrix = drawn.generators(stops=True).sum(axis=0)
    times = np.linalg.solve(-matrix[2:, 2:].T, drawn.first[2:])
    if not 0 < times.sum() < 1e4:
        pytest.skip("a plain solve loses its digits")
    solved = ee.theory.exact(drawn.network, [drawn.start], until=N == 0, tolerance=drawn.tolerance)
    assert_covers(solved.mean_time(), times.sum())
    assert_covers_all(solved, times @ matrix[2:] * (COUNTS == 0), QUESTIONS)


@pytest.mark.parametrize("seed", range(30))
def test_until_a_time(seed):
    drawn = Drawn(seed, fed=True, timed=True)
    births, rest = (sparse.csr_array(one.T) for one in drawn.generators(stops=False))
    leaps, ends = [drawn.settle(one, drawn.truths(one), is_due=True) for one in STATES], drawn.first

    def slope(time, chances):
        return (1 + drawn.season * math.sin(3 * time)) * (births @ chances) + rest @ chances

    for span in (0, 0.7), (0.7, 1.4), (1.4, 2):
        ends = np.bincount(leaps, ends, len(STATES)) if span[0] else ends
        ends = integrate.solve_ivp(slope, span, ends, "DOP853", rtol=1e-11, atol=1e-14).y[:, -1]
    solved = ee.theory.exact(drawn.network, [drawn.start], until=2, tolerance=drawn.tolerance)
    assert_covers_all(solved, ends, [*QUESTIONS[1:], lambda n, k: n**2 + k])


@pytest.mark.parametrize("seed", range(30))
def test_in_the_long_run(seed):
    drawn = Drawn(seed, fed=True)
    matrix = drawn.generators(stops=False).sum(axis=0)
    steps = np.eye(len(STATES)) + matrix / (1.1 * abs(matrix).max())
    for _ in range(90):
        steps = steps @ steps
        steps /= steps.sum(axis=1, keepdims=True)
    found = ee.theory.stationary(drawn.network, [drawn.start], tolerance=drawn.tolerance)
    expected, chances = np.bincount(COUNTS, drawn.first @ steps), found.marginal("X")[:TOP]
    off = abs(np.pad(chances, (0, TOP - len(chances))) - expected).sum() / 2
    assert off <= found.error + SLACK
