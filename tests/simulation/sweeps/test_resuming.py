"""A store after its user has edited the model's code."""

import functools
import shutil
import sys
from pathlib import Path

import pytest
import xarray as xr

import evoeco as ee
from builders.saved import finches

OF_THE_RELEASE = Path(__file__).parents[2] / "data" / "format1" / "evolving_stores"

SCRIPT = """
import attrs
import evoeco as ee

@attrs.frozen
class Finch(ee.Type):
    beak: float

class Step(ee.Mutation):
    def mutate(self, parent, rng):
        return attrs.evolve(parent, beak=parent.beak + 0.5)

class Seeds(ee.Game):
    players = 2
    def payoff(self, focal, others):
        return 1 + 3 * abs(focal.beak - others[0].beak)

def build(scale):
    birth = ee.Birth(lambda finch: finch.beak ** 1, mutation=Step(0.2) if MUTANTS else None)
    return ee.Network([Finch("finch", 1.0)], [birth, ee.Competition(Seeds(), scale)])
"""


def sweep(store, old="", new="", *, scales=(10, 20), mutants=True):
    exec(SCRIPT.replace(old, new), scope := {"MUTANTS": mutants})
    options = {"initial": [10], "until": 2, "replicates": 4, "seed": 1, "workers": 1}
    return ee.sweep(scope["build"], {"scale": scales}, store=store, **options)


@pytest.mark.parametrize(
    ("old", "new", "label"),
    [
        ("+ 0.5", "- 0.1", "Step.mutate"),
        ("3 *", "9 *", "Seeds.payoff"),
        ("** 1", "** 0", "a lambda"),
    ],
)
def test_after_an_edit_that_only_mutants_feel_no_old_point_is_used(tmp_path, old, new, label):
    before = sweep(tmp_path, scales=[10])
    with pytest.warns(ee.ModelWarning, match=rf"1 points .* another model \({label} has changed"):
        after = sweep(tmp_path, old, new)
    xr.testing.assert_identical(after, sweep(None, old, new))
    assert not after.sel(scale=[10]).equals(before)
    xr.testing.assert_identical(sweep(tmp_path, old, new), after)
    xr.testing.assert_identical(sweep(tmp_path, scales=[10]), before)
    assert len(list(tmp_path.iterdir())) == 3


def test_without_mutants_only_what_the_code_returned_counts(tmp_path):
    sweep(tmp_path, mutants=False)
    sweep(tmp_path, "3 *", "9 *", mutants=False)
    assert len(list(tmp_path.iterdir())) == 2


def test_code_that_cannot_be_compared_is_reported_when_points_are_added(tmp_path, monkeypatch):
    from evoeco.storage.code_hashing import Survey

    with monkeypatch.context() as patch:
        to_json = Survey.to_json
        patch.setattr(Survey, "to_json", lambda one: to_json(Survey(one.entries, "cpython-399")))
        sweep(tmp_path)
    sweep(tmp_path)
    with pytest.warns(ee.ModelWarning, match="no source file, and ran under cpython-399"):
        sweep(tmp_path, scales=[10, 20, 30])
    assert len(list(tmp_path.iterdir())) == 3


def of_the_release(store, summary=None, spreads=(0.1, 0.2)):
    options = {"initial": [20], "until": 2, "replicates": 3, "summary": summary}
    return ee.sweep(finches, {"spread": spreads}, store=store, **options)


def test_a_store_of_the_release_goes_on_with_a_warning(tmp_path):
    store = shutil.copytree(OF_THE_RELEASE / "whole", tmp_path / "store")
    stored = of_the_release(store)
    with pytest.warns(ee.ModelWarning) as caught:
        larger = of_the_release(store, spreads=[0.1, 0.2, 0.3])
    assert "evoeco 1.0 did not record it" in str(caught[0].message)
    xr.testing.assert_equal(larger.sel(spread=[0.1, 0.2]), stored)
    assert len(list(store.iterdir())) == 3


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the release knew only bytecode")
def test_a_summary_of_the_release_is_still_recognised(tmp_path):
    store = shutil.copytree(OF_THE_RELEASE / "summarised", tmp_path / "store")
    text = (OF_THE_RELEASE / "summary.txt").read_text()
    exec(text, scope := {})
    assert of_the_release(store, functools.partial(scope["summary"], power=2)).summary.all()
    assert len(list(store.iterdir())) == 2
    with pytest.warns(ee.ModelWarning, match="2 points .* another summary"):
        of_the_release(store, functools.partial(scope["summary"], power=3))


@pytest.mark.parametrize("scales", [[10, 20], [20]])
def test_a_stored_point_that_can_no_longer_be_built_is_not_passed_off_as_done(tmp_path, scales):
    def build(scale):
        if scale in broken:
            raise KeyError("no such model")
        return ee.Network(["X"], [ee.Death(scale)])

    broken, options = [], {"initial": [3], "until": 1, "replicates": 2, "store": tmp_path}
    ee.sweep(build, {"scale": [10]}, **options)
    broken.append(10)
    with pytest.raises((ee.SweepError, ValueError), match=r"scale=10.*no such model"):
        ee.sweep(build, {"scale": scales}, **options)
