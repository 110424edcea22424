"""A new method of simulation, and a new rate term, each need nothing but this file."""

import math

import attrs
import numpy as np
import pytest

import evoeco as ee
from evoeco.model.features import Tool
from evoeco.model.network import tabulated_of
from evoeco.model.tabulation.terms import Term
from evoeco.results.history import History
from evoeco.results.samples import Samples
from evoeco.simulation.methods import METHODS
from evoeco.simulation.methods.base import Method
from oracles.agreement import assert_mean


@attrs.frozen
class Arrivals(ee.Reaction):
    """Each type arrives at one rate."""

    rate: float

    def channels(self, types):
        return [ee.Channel([], [one], self.rate) for one in types]

    def _tabulate(self, source, tables):
        return ArrivalTerm(source=source, slots=tables.slots, reaction=self)


@attrs.frozen(eq=False, kw_only=True)
class ArrivalTerm(Term):
    reaction: Arrivals

    def moves(self, counts, *, limit):
        for slot in range(self.slots.width):
            yield ((slot, 1),), np.full(len(counts), self.reaction.rate)

    def channels(self):
        return iter(self.reaction.channels(self.slots.types))


class FirstReaction(Method):
    """Every move draws a waiting time, and the earliest happens."""

    name, tool = "first reaction", Tool("the toy method", set())

    def start(self, job, index, times, individuals):
        return FirstReactionRun(job, index)


class FirstReactionRun:
    def __init__(self, job, index):
        self.job, self.index, self.rng = job, index, np.random.default_rng([job.seed, index])
        self.counts, self.time, self.events = job.experiment.start.copy(), 0.0, 0

    def advance(self):
        terms, state = tabulated_of(self.job.network).terms, self.counts[None].astype(float)
        moves = [move for term in terms for move in term.moves(state, limit=False) if move[1][0]]
        wait, change = min((self.rng.exponential(1 / rate[0]), change) for change, rate in moves)
        self.time = min(self.time + wait, self.job.experiment.stop.time)
        if self.time == self.job.experiment.stop.time:
            return "time"
        for slot, step in change:
            self.counts[slot] += step
        self.events += 1
        return None

    def progress(self, measure):
        return self.time

    def trajectory(self, reason):
        zeros = np.zeros(len(self.counts))
        parents = zeros.astype(int) - 1
        return ee.Trajectory(
            times=np.array([self.time]),
            samples=Samples.of(self.counts[None]),
            history=History(self.job.network.types, parents, zeros, zeros, zeros, self.counts),
            final_time=self.time,
            events=self.events,
            reason=reason,
            provenance=self.job.provenance,
        )


def model(rate):
    return ee.Network(["X", "Y"], [Arrivals(rate), ee.Death(1)])


@pytest.fixture(autouse=True)
def with_the_toy_method(monkeypatch):
    monkeypatch.setitem(METHODS, FirstReaction.name, FirstReaction)


@pytest.mark.parametrize("method", ["exact", "sde", "first reaction"])
def test_both_run_through_ensembles_and_sweeps(method):
    options = {"until": 1, "replicates": 150, "seed": 1, "method": method}
    runs = ee.ensemble(model(8), [9, 9], **options)
    assert runs.method == method
    assert_mean(runs.final_counts, 8 + 1 / math.e)
    assert runs.replay(3).final_counts.tolist() == runs.final_counts[3].tolist()
    data = ee.sweep(model, {"rate": [5, 9]}, initial=[9, 9], **options)
    assert_mean(data.final_counts.sum("type").T, [10 + 8 / math.e, 18])


def test_the_theory_printing_and_export_take_the_toy_term(tmp_path):
    assert ee.theory.ode(model(3), [0, 0], until=40).final_counts == pytest.approx([3, 3])
    assert ee.theory.exact(model(3), [0, 0], until=40).mean_count("X").value == pytest.approx(3)
    assert "nothing -> Y at rate 3" in repr(model(3))
    ee.write_sbml(model(3), [0, 0], tmp_path / "toy.xml")
    assert len(ee.read_sbml(tmp_path / "toy.xml")[0].channels()) == 4


def test_the_toy_method_refuses_what_it_does_not_declare():
    network = ee.Network(["X"], [], interventions=[ee.AddCounts({"X": 1}, at=1)])
    with pytest.raises(ValueError, match="the toy method takes no interventions"):
        ee.simulate(network, [0], until=2, method="first reaction")
