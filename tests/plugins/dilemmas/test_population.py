import math

import numpy as np
import pytest

import evoeco as ee
import evoeco_dilemmas as dilemmas

SMALL = dilemmas.population(dilemmas.ThreePlayerBenchmark(), selection=1, scale=10)


def test_master_equation_of_the_small_benchmark():
    solved = ee.theory.exact(SMALL, [3, 7], until=ee.Fixation())
    assert solved.fixation_probability("C").value == pytest.approx(0.3010704494, rel=1e-6)
    assert solved.mean_time().value == pytest.approx(10.16893978, rel=1e-6)


def test_powers_give_another_process():
    game = dilemmas.ThreePlayerBenchmark()
    network = dilemmas.population(game, selection=1, scale=10, self_interaction=True)
    solved = ee.theory.exact(network, [3, 7], until=ee.Fixation())
    assert solved.fixation_probability("C").value == pytest.approx(0.3109, abs=5e-5)


def test_death_rates_of_the_small_benchmark():
    counts, deaths = {"C": 3, "D": 7}, {"C": 0.0, "D": 0.0}
    for channel in SMALL.channels():
        ways = np.prod([math.perm(counts[name], k) for name, k in channel.reactants.items()])
        for name, before in channel.reactants.items():
            deaths[name] += channel.rate * ways * (channel.products.get(name, 0) < before)
    assert deaths == pytest.approx({"C": 1.52, "D": 3.5})


def test_simulation_of_the_small_benchmark():
    runs = ee.ensemble(SMALL, [3, 7], until=ee.Fixation(), replicates=100_000, seed=1)
    chance, time = runs.fixation_probability("C"), runs.mean_time()
    assert chance.value == pytest.approx(0.3010704494, abs=4 * chance.stderr)
    assert time.value == pytest.approx(10.16893978, abs=4 * time.stderr)


@pytest.mark.parametrize("model", dilemmas.plugin.models, ids=lambda model: model.__name__)
def test_every_model_runs_to_fixation(model):
    scenario = model()
    run = ee.simulate(scenario.network, scenario.initial, until=scenario.until, seed=1)
    assert np.count_nonzero(run.counts[-1]) == 1


def test_the_plugin_is_installed_with_all_figures():
    names = [figure.__name__ for figure in ee.plugins.available()["dilemmas"].figures]
    assert names == [f"figure_{number}" for number in (1, 2, 3, 4, 5, 6, "b7")]


def test_figure_1_falls_to_the_carrying_capacity():
    plane, _, _ = dilemmas.figure_1(replicates=5).axes
    frequency, density = plane.lines[0].get_data()
    assert (frequency[0], density[0]) == (0.5, 2)
    assert frequency[-1] in (0, 1)
    assert np.median(density) == pytest.approx(0.75, abs=0.1)
