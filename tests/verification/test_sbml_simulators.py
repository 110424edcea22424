"""Other simulators (extra `verify`) load the SBML that we write, and get the same means."""

import logging

import numpy as np
import pytest

import evoeco as ee

TIMES = np.linspace(0, 10, 6)
THEIRS, OURS = 2_000, 20_000

NAMES = ["lambda", "A B"]
START = [5, 9]
FIRST, SECOND = map(ee.count, NAMES)
PAIR = ee.MatrixGame([[1, 0.5], [0.75, 0.25]], NAMES)
TRIO = ee.TableGame(dict(zip(NAMES, [[1, 0.5, 1], [0.5, 1.25, 0.5]], strict=True)))
BIRTH = ee.Birth(0.6, mutation=ee.UniformMutation(0.05))
INFLOW = ee.Channel([], NAMES[:1], 1)

# Arithmetic alone gives their rates. In populations this small, n^2 is far from n (n - 1).
PLAIN = {
    "pairwise": [ee.Birth(1), ee.Competition(PAIR, scale=8)],
    "self-interaction": [BIRTH, INFLOW, ee.Competition(PAIR, scale=8, self_interaction=True)],
    "three players": [BIRTH, ee.Competition(TRIO, scale=8)],
    "dimers": [INFLOW, ee.Channel({"lambda": 2}, NAMES[1:], 0.3), ee.Death(0.2)],
    "an epidemic that dies out": [
        ee.Channel(NAMES, {"A B": 2}, propensity=2 * FIRST * SECOND / (FIRST + SECOND)),
        ee.Channel([], NAMES[:1], 0.3),
        ee.Death(0.6),
    ],
}
BRANCHING = {
    "moran": [ee.Replacement(PAIR, selection=3, fitness="exponential")],
    "fermi": [ee.Replacement(PAIR, rule="fermi", mutation=ee.UniformMutation(0.2))],
    "formulas": [
        ee.Channel([], NAMES[:1], propensity=ee.minimum(SECOND, 4) + (FIRST < 8)),
        ee.Channel(NAMES[:1], NAMES[1:], propensity=FIRST * ee.exp(-SECOND / 10)),
        ee.Death(0.3),
    ],
    "lacking reactants": [INFLOW, ee.Channel({"lambda": 2}, NAMES[1:], propensity=FIRST * FIRST)],
}
NETWORKS = {name: ee.Network(NAMES, reactions) for name, reactions in (PLAIN | BRANCHING).items()}
NETWORKS["interventions"] = ee.Network(
    NAMES,
    [ee.Birth(0.5), ee.Death(0.4), ee.Channel([], NAMES[:1], 3)],
    interventions=[
        ee.SetCounts({"lambda": 2}, at=1.25, every=3),
        ee.AddCounts({"lambda": 5, "A B": 7}, at=4.25),
    ],
)
DRUG, CAPACITY = ee.Variable("drug", 1), ee.Variable("K", 30)
NETWORKS["expressions"] = ee.Network(
    NAMES,
    [ee.Birth(1 + ee.payoff(PAIR)), ee.Death(ee.total() / CAPACITY + DRUG)],
    interventions=[ee.SetVariables({CAPACITY: 40 - CAPACITY}, at=1.25, every=3)],
)


NETWORKS["triggers"] = ee.Network(
    NAMES,
    [
        ee.Birth({"lambda": 1, "A B": 0.5}),
        ee.Death({"lambda": ee.total() / 50 + DRUG, "A B": ee.total() / 50}),
    ],
    interventions=[
        ee.SetVariables({DRUG: 0}, when=ee.total() <= 13),
        ee.SetVariables({DRUG: 1}, when=ee.total() >= 25),
    ],
)


def with_roadrunner(path):
    runner = pytest.importorskip("roadrunner").RoadRunner(str(path))
    runner.setIntegrator("gillespie")
    runner.integrator.seed, runner.integrator.variable_step_size = 1, False
    runner.timeCourseSelections = runner.model.getFloatingSpeciesIds()
    for _ in range(THEIRS):
        runner.resetAll()
        yield np.array(runner.simulate(0, TIMES[-1], len(TIMES)))


def with_copasi(path):
    basico = pytest.importorskip("basico")
    model = basico.load_model(str(path))
    for seed in range(1, THEIRS + 1):
        yield basico.run_time_course(
            model=model,
            duration=TIMES[-1],
            intervals=len(TIMES) - 1,
            method="directMethod",
            use_numbers=True,
            use_seed=True,
            seed=seed,
        )[NAMES].to_numpy()
    basico.remove_datamodel(model)


def with_gillespy2(path):
    gillespy2 = pytest.importorskip("gillespy2")
    gillespy2.log.setLevel(logging.ERROR)
    model, errors = gillespy2.import_SBML(str(path))
    assert not errors
    model.timespan(TIMES)
    for species in model.listOfSpecies.values():
        species.mode = "discrete"
    runs = model.run(solver=gillespy2.NumPySSASolver, number_of_trajectories=THEIRS, seed=1)
    for run in runs:
        yield np.transpose([run[name] for name in model.listOfSpecies])


def test_time_a_variable_and_triggers_agree_with_the_ode_of_roadrunner(tmp_path):
    # Its stochastic runs hold a rate still between events, so this takes a large population.
    size, times = 2_000, np.linspace(0, 8, 17)
    network = ee.Network(
        ["X"],
        [ee.Birth(0.5 + 0.4 * ee.sin(ee.time)), ee.Death(1.5 * DRUG)],
        interventions=[
            ee.SetVariables({DRUG: 0}, when=ee.total() <= 20 * size),
            ee.SetVariables({DRUG: 1}, when=ee.total() >= 40 * size),
        ],
    )
    ee.write_sbml(network, [30 * size], tmp_path / "model.xml")
    runner = pytest.importorskip("roadrunner").RoadRunner(str(tmp_path / "model.xml"))
    theirs = runner.simulate(0, times[-1], len(times), ["X", "drug"])
    runs = ee.ensemble(network, [30 * size], until=8, times=times, replicates=40, seed=1)
    assert np.abs(np.diff(theirs["drug"])).sum() >= 3
    assert runs.recorded["drug"].mean(axis=0).round().tolist() == theirs["drug"].tolist()
    error = runs["X"].std(axis=0) / np.sqrt(len(runs))
    np.testing.assert_array_less(abs(runs["X"].mean(axis=0) - theirs["X"])[1:], 4 * error[1:])


# GillesPy2's exact solver has neither `piecewise` nor events.
CASES = [(run, name) for run in (with_roadrunner, with_copasi) for name in NETWORKS]
CASES += [(with_gillespy2, name) for name in PLAIN]


@pytest.mark.parametrize(("simulate", "name"), CASES)
def test_means_agree(simulate, name, tmp_path):
    ee.write_sbml(NETWORKS[name], START, tmp_path / "model.xml")
    theirs = np.array(list(simulate(tmp_path / "model.xml")))
    runs = ee.ensemble(NETWORKS[name], START, until=TIMES[-1], times=TIMES, replicates=OURS, seed=1)
    ours = runs.counts.data
    error = np.sqrt(theirs.var(axis=0) / THEIRS + ours.var(axis=0) / OURS)
    np.testing.assert_array_less(abs(theirs.mean(axis=0) - ours.mean(axis=0))[1:], 4 * error[1:])
