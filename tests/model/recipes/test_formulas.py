"""What `ee.formula` takes, and what it refuses."""

import itertools
import math

import attrs
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import evoeco as ee
from builders.evolving import Finch, evolving
from evoeco.storage.fingerprint import fingerprint
from oracles.agreement import assert_mean

UNARY = [np.exp, np.sin, np.cos, np.tanh, np.arctan, np.abs, np.floor, np.square, np.negative]
UNARY += [lambda x: np.log(1 + x * x), lambda x: np.sqrt(abs(x)), lambda x: np.clip(x, -1, 0.5)]
BINARY = [np.add, np.subtract, np.multiply, np.hypot, min, max, lambda x, y: x / (1 + y * y)]
BINARY += [lambda x, y: x if x > y + 0.1 else -y, lambda x, y: np.where(x < 0.3, y, x * y)]
LEAVES = st.sampled_from([lambda a, b: a, lambda a, b: b, lambda a, b: 0.7])


def joined(inner):
    unary = st.builds(
        lambda f, g: lambda a, b: f(np.tanh(g(a, b)) * 3), st.sampled_from(UNARY), inner
    )
    binary = st.builds(
        lambda f, g, h: lambda a, b: f(g(a, b), h(a, b)), st.sampled_from(BINARY), inner, inner
    )
    return unary | binary


@attrs.frozen
class Cell(ee.Type):
    x: float = 0.5
    pair: tuple = (0.0, 1.0)
    alleles: int = 0
    colour: str = "red"


def mutants_by(function, number=1, founder=None):
    mutation = type("Step", (ee.Mutation,), {"mutate": ee.formula(function)})(1.0)
    network = ee.Network([founder or Cell("cell")], [ee.Birth(1, mutation=mutation)])
    assert "without Python" in network.explain()
    run = ee.simulate(network, [1], until=0, mutants=["cell"] * number, seed=1)
    return run.types[1:]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.recursive(LEAVES, joined, max_leaves=5))
@example(lambda a, b: min(a, np.arctan(np.tanh(b) * 3)))
def test_the_engine_gives_what_python_gives(function):
    class Step(ee.Mutation):
        @ee.formula
        def mutate(self, parent, rng):
            a, b = rng.normal(size=2)
            return attrs.evolve(parent, x=function(a, b), pair=(a, b))

    class Odd(ee.Game):
        players = 2

        @ee.formula
        def payoff(self, focal, others):
            return 2 + np.tanh(function(focal.pair[0], others[0].pair[1]))

    reactions = [ee.Birth(1, mutation=Step(1.0)), ee.Competition(Odd(), 1)]
    simulation = ee.Simulation(ee.Network([Cell("cell")], reactions), [1], seed=1)
    mutants = [simulation.add_mutant("cell") for _ in range(9)]
    assert [one.x for one in mutants] == pytest.approx(
        [float(function(*m.pair)) for m in mutants], rel=1e-12
    )
    everyone = simulation.snapshot().types
    weights = simulation._replicate.founding.rows.tabulated.terms[1].weights.values
    rows = simulation._replicate.run.clones()["row"]
    expected = [[1 / Odd().payoff(a, (b,)) for b in everyone] for a in everyone]
    np.testing.assert_allclose(weights[np.ix_(rows, rows)], expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("draw", "mean", "variance"),
    [
        (lambda rng: rng.normal(1, 2), 1, 4),
        (lambda rng: rng.uniform(1, 4), 2.5, 0.75),
        (lambda rng: rng.random(), 0.5, 1 / 12),
        (lambda rng: rng.exponential(3), 3, 9),
        (lambda rng: rng.lognormal(0, 0.5), math.exp(1 / 8), math.exp(0.5) - math.exp(0.25)),
        (lambda rng: rng.gamma(0.5, 2), 1, 2),
        (lambda rng: rng.integers(2, 5), 3, 2 / 3),
        (lambda rng: rng.normal() if rng.random() < 0.25 else 0, 0, 0.25),
    ],
)
def test_draws_have_numpys_moments(draw, mean, variance):
    mutants = mutants_by(lambda self, parent, rng: attrs.evolve(parent, x=draw(rng)), 1500)
    values = np.array([one.x for one in mutants])
    assert_mean(np.column_stack([values, (values - mean) ** 2]), [mean, variance])


def test_mutants_keep_their_kinds_of_trait():
    def mutate(self, parent, rng):
        colour = ["red", "blue"][rng.integers(2)]
        return attrs.evolve(parent, alleles=parent.alleles + 1, colour=colour)

    mutants = mutants_by(mutate, 20)
    assert {(type(m.alleles), m.alleles, m.colour, m.pair) for m in mutants} == {
        (int, 1, colour, (0, 1)) for colour in ("red", "blue")
    }
    assert [one.name for one in mutants[:2]] == ["cell.1", "cell.2"]


COUNTER = itertools.count()
OWN = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("rate", "words"),
    [
        (lambda one: math.exp(one.beak), r"math\.exp\(one.beak\).*np\.exp"),
        (lambda one: 1 + np.random.random(), "generator of its own"),  # noqa: NPY002
        (lambda one: OWN.random(), "generator of its own"),
        (lambda one: 1 + next(COUNTER), "counter"),
        (lambda one: 1 + isinstance(one.beak, float), "otherwise"),
        (lambda one: len(one.name), "name"),
    ],
)
def test_what_is_no_formula_is_refused_with_its_line(rate, words):
    births = ee.Birth(ee.formula(rate), mutation=ee.InfiniteAlleles(0.1))
    line = rate.__code__.co_firstlineno
    with pytest.raises(TypeError, match=f"<lambda> is no formula, at line {line} .*{words}"):
        ee.Network([Finch("finch")], [births])


def test_inherit_must_treat_each_payoff_alike():
    class Unfair(ee.HeritableGame):
        players = 2

        def payoff(self, focal, others):
            return 1

        @ee.formula
        def inherit(self, payoffs, rng):
            return payoffs / payoffs.sum()

    reactions = [ee.Birth(1, mutation=ee.InfiniteAlleles(0.1)), ee.Competition(Unfair(), 9)]
    with pytest.raises(TypeError, match=r"Unfair\.inherit is no formula.*each payoff alike"):
        ee.Network(["X"], reactions)


def test_explain_names_what_stays_in_python():
    words = evolving("pairs", marked=False).explain()
    assert "SmallStep.mutate" in words
    assert "Seeds.payoff (mark it with @ee.formula)" in words


@pytest.mark.parametrize("kind", ["pairs", "own rates", "inherited", "harm", "totals"])
def test_the_decorator_changes_no_fingerprint(kind):
    assert fingerprint(evolving(kind)) == fingerprint(evolving(kind, marked=False))
