"""libRoadRunner (extra `bench`) loads the SBML that we write, and its means agree with ours."""

import numpy as np
import pytest

import evoeco as ee

roadrunner = pytest.importorskip("roadrunner")

TIMES = np.linspace(0, 10, 6)
THEIRS, OURS = 2_000, 20_000

NAMES = ["lambda", "A B"]
FIRST, SECOND = map(ee.count, NAMES)
PAIR = ee.MatrixGame([[1, 0.5], [0.75, 0.25]], NAMES)
TRIO = ee.TableGame(dict(zip(NAMES, [[1, 0.5, 1], [0.5, 1.25, 0.5]], strict=True)))
BIRTH = ee.Birth(0.6, mutation=ee.UniformMutation(0.05))

NETWORKS = {
    "pairwise": ee.Network(NAMES, [ee.Birth(0.6), ee.Death(0.1), ee.Competition(PAIR, scale=30)]),
    "three players": ee.Network(NAMES, [BIRTH, ee.Competition(TRIO, scale=20)]),
    "moran": ee.Network(NAMES, [ee.Replacement(PAIR, selection=3, fitness="exponential")]),
    "formulas": ee.Network(
        NAMES,
        [
            ee.Channel([], NAMES[:1], propensity=ee.minimum(SECOND, 4) + (FIRST < 8)),
            ee.Channel(NAMES[:1], NAMES[1:], propensity=FIRST * ee.exp(-SECOND / 10)),
            ee.Death(0.3),
        ],
    ),
    "interventions": ee.Network(
        NAMES,
        [ee.Birth(0.5), ee.Death(0.4), ee.Channel([], NAMES[:1], 3)],
        interventions=[
            ee.SetCounts({"lambda": 2}, at=1.25, every=3),
            ee.AddCounts({"lambda": 5, "A B": 7}, at=4.25),
        ],
    ),
}


@pytest.mark.parametrize("network", NETWORKS.values(), ids=NETWORKS)
def test_means_agree(network, tmp_path):
    ee.write_sbml(network, [5, 9], tmp_path / "model.xml")
    runner = roadrunner.RoadRunner(str(tmp_path / "model.xml"))
    runner.setIntegrator("gillespie")
    runner.integrator.seed, runner.integrator.variable_step_size = 1, False
    runner.timeCourseSelections = runner.model.getFloatingSpeciesIds()
    theirs = np.empty((THEIRS, len(TIMES), 2))
    for replicate in range(THEIRS):
        runner.resetAll()
        theirs[replicate] = runner.simulate(0, TIMES[-1], len(TIMES))
    runs = ee.ensemble(network, [5, 9], until=TIMES[-1], times=TIMES, replicates=OURS, seed=1)
    ours = runs.counts.data
    error = np.sqrt(theirs.var(axis=0) / THEIRS + ours.var(axis=0) / OURS)
    np.testing.assert_array_less(abs(theirs.mean(axis=0) - ours.mean(axis=0))[1:], 4 * error[1:])
