"""Sweeps with variables, triggers, records, drawn starts and encounters."""

import concurrent.futures
import functools

import attrs
import numpy as np
import pytest
import xarray as xr

import evoeco as ee
from evoeco.storage.fingerprint import fingerprint

GRID = {"dose": [0.5, 1.0]}
SHARE = {"share": ee.total("R") / ee.total()}


def therapy(dose, pause=None):
    drug = ee.Variable("drug", dose)
    return ee.Network(
        ["S", "R"],
        [ee.Birth(1), ee.Death({"S": ee.total() / 50 + drug, "R": ee.total() / 40})],
        interventions=[
            ee.SetVariables({drug: 0}, when=ee.total() <= 30 if pause is None else pause),
            ee.SetVariables({drug: dose}, when=ee.total() >= 38),
        ],
    )


def draw(dose, **_):
    return lambda rng: [40, 1 + rng.poisson(4 * dose)]


SETUP = {
    "initial": draw,
    "until": (ee.total("R") >= 12) | ee.Time(3),
    "times": [0, 1.5, 3],
    "record": SHARE,
    "replicates": 20,
    "seed": 1,
}


def test_a_point_keeps_what_its_ensemble_records(tmp_path):
    data = ee.sweep(therapy, GRID, **SETUP)
    data.to_netcdf(tmp_path / "sweep.nc")
    point = xr.load_dataset(tmp_path / "sweep.nc").sel(dose=0.5)
    own = {"initial": draw(0.5), "seed": int(point.point_seed)}
    runs = ee.ensemble(therapy(0.5), **SETUP | own)
    assert point.record.values.tolist() == ["drug", "share"]
    for name, values in runs.recorded.items():
        np.testing.assert_array_equal(point.recorded.sel(record=name), values.filled(np.nan))
    assert data.recorded.isnull().any()
    np.testing.assert_array_equal(point.initial_counts, runs.initial_counts)
    assert point.final_variables.mean() == runs.mean(ee.Variable("drug", 0.5)).value
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        assert ee.sweep(therapy, GRID, executor=pool, **SETUP).identical(data)


def test_a_summary_asks_about_conditions_and_a_point_chooses_its_records():
    def summary(runs):
        start = runs.recorded["load"][:, 0].mean()
        return {"load": start, "escape": runs.probability(ee.total("R") >= 12)}

    def record(dose):
        return {"load": ee.Variable("drug", dose) * ee.total("S")}

    data = ee.sweep(therapy, GRID, summary=summary, **SETUP | {"record": record})
    whole = ee.sweep(therapy, GRID, **SETUP)
    assert data["load"].values.tolist() == [20, 40]
    assert (data.escape == (whole.final_counts.sel(type="R") >= 12).mean("replicate")).all()


def test_a_store_resumes_and_knows_its_records_and_its_draws(tmp_path):
    ee.sweep(therapy, {"dose": [1.0]}, store=tmp_path, **SETUP)
    resumed = ee.sweep(therapy, GRID, store=tmp_path, **SETUP)
    assert resumed.identical(ee.sweep(therapy, GRID, **SETUP))
    assert len(list(tmp_path.iterdir())) == 2
    for name, other in [
        ("record", None),
        ("record", {"share": ee.total("S") / ee.total()}),
        ("initial", [40, 3]),
        ("until", (ee.total("R") >= 13) | ee.Time(3)),
    ]:
        with pytest.raises(ValueError, match=f"made with another {name} at"):
            ee.sweep(therapy, GRID, store=tmp_path, **SETUP | {name: other})
    edited = {"initial": lambda dose: lambda rng: [41, 1 + rng.poisson(4 * dose)]}
    with pytest.warns(ee.ModelWarning, match="2 points.*run again"):
        again = ee.sweep(therapy, GRID, store=tmp_path, **SETUP | edited)
    assert (again.initial_counts.sel(type="S") == 41).all()


def test_conditions_and_variables_may_be_the_values_of_a_parameter(tmp_path):
    pauses = [ee.total() <= 30, ee.Loss("R") | (ee.time >= ee.Variable("end", 1))]
    grid, store = {"dose": [1.0], "pause": pauses}, tmp_path / "store"
    data = ee.sweep(therapy, grid, store=store, **SETUP)
    assert data.identical(ee.sweep(therapy, grid, store=store, **SETUP))
    assert data.final_variables.sel(variable="end").isnull().all("replicate").values.tolist() == [
        [True, False]
    ]
    data.to_netcdf(tmp_path / "sweep.nc")
    assert xr.load_dataset(tmp_path / "sweep.nc").pause[0] == "total() <= 30"
    # With no point in common, the stored values are read back to compare the model.
    for at, pause in enumerate(pauses):
        store = tmp_path / str(at)
        ee.sweep(therapy, {"dose": [1.0], "pause": [pause]}, store=store, **SETUP)
        other = ee.sweep(therapy, {"dose": [1.0], "pause": [pauses[1 - at]]}, store=store, **SETUP)
        assert (other.events.values == data.events.isel(pause=[1 - at]).values).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"times": None}, "pass times="),
        ({"record": ee.total()}, "record must map names"),
        ({"record": lambda rate: {}}, "record is called with the keywords dose"),
        ({"initial": lambda rng: [1, 1]}, r"drawn by initial=lambda \*\*_: lambda rng"),
    ],
)
def test_slips_are_refused_before_any_point_is_built(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ee.sweep(lambda dose: pytest.fail("built"), GRID, **SETUP | change)


@attrs.frozen
class Cell(ee.Type):
    z: float


def dividing(mark, chance, step):
    class Divide(ee.Encounter):
        participants, rate = ("a",), 1

        @mark
        def outcome(self, one, rng):
            return [one, ee.child(one, z=one.z + step)] if rng.random() < chance else []

    return lambda dose: ee.Network([Cell("a", z=dose)], [Divide()])


SHORT = {"initial": [5], "until": 0.5, "replicates": 3, "seed": 1}


@pytest.mark.parametrize("step", [0, 1], ids=["among fixed types", "with new types"])
def test_an_edit_of_an_outcome_is_noticed(tmp_path, step):
    ee.sweep(dividing(ee.formula, 0.5, step), GRID, store=tmp_path, **SHORT)
    with pytest.warns(ee.ModelWarning, match="chance has changed"):
        ee.sweep(dividing(ee.formula, 0.6, step), GRID, store=tmp_path, **SHORT)


class Linear:
    slope = 2

    def __call__(self, one):
        return 1 + self.slope * one.z**2


@attrs.frozen
class Frozen:
    slope: float

    def __call__(self, one):
        return 1 + self.slope * one.z**2


RATES = {
    "a function": lambda: lambda one: 1 + one.z**2,
    "a partial": lambda: functools.partial(lambda slope, one: 1 + slope * one.z**2, 2),
    "an object": Linear,
    "a frozen object": lambda: Frozen(2),
    "a method": lambda: Linear().__call__,
}


@pytest.mark.parametrize("rate", RATES.values(), ids=RATES)
def test_the_mark_of_a_formula_leaves_a_store_valid(tmp_path, rate):
    def build(mark, dose):
        class Step(ee.Mutation):
            @mark
            def mutate(self, parent, rng):
                return attrs.evolve(parent, z=parent.z + rng.normal())

        births = ee.Birth(1, mutation=Step(probability=0.1))
        return ee.Network([Cell("a", z=dose)], [births, ee.Death(mark(rate()))])

    plain, marked = (functools.partial(build, mark) for mark in (lambda one: one, ee.formula))
    data = ee.sweep(plain, GRID, store=tmp_path, **SHORT)
    assert fingerprint(plain(1)) == fingerprint(marked(1))
    assert ee.sweep(marked, GRID, store=tmp_path, **SHORT).identical(data)
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("step", [0, 1], ids=["among fixed types", "with new types"])
def test_the_mark_on_an_outcome_leaves_a_store_valid(tmp_path, step):
    data = ee.sweep(dividing(lambda one: one, 0.5, step), GRID, store=tmp_path, **SHORT)
    assert ee.sweep(dividing(ee.formula, 0.5, step), GRID, store=tmp_path, **SHORT).identical(data)
