"""A user's own file, classes as parameters, and models with an environment."""

import csv
import re
import sys
from pathlib import Path

import attrs
import numpy as np
import pytest

import evoeco as ee
from builders.command import refused, succeeds
from evoeco.cli import outputs, pictures, scripts

SCRIPT = '''
from __future__ import annotations
from collections.abc import Sequence
import attrs
import evoeco as ee
from neighbour import CAPACITY

@attrs.frozen
class Cell(ee.Type):
    z: float = 0.0

@attrs.frozen
class Drift(ee.Encounter):
    step: float
    label: str = ""
    participants, rate = ("R",), 0.3

    @ee.formula
    def outcome(self, one, rng):
        return [ee.changed(one, z=one.z + self.step)]

def therapy(*, dose: float = 1, name: str = "drug", extra: Sequence[ee.Reaction] = ()):
    """A drug that pauses."""
    drug, crowding = ee.Variable(name, dose), ee.total() / CAPACITY
    network = ee.Network(
        [Cell("S"), Cell("R")],
        [ee.Birth({"S": 1, "R": 0.8}), ee.Death({"S": crowding + drug, "R": crowding}), *extra],
        interventions=[
            ee.SetVariables({drug: 0}, when=ee.total() <= 15),
            ee.SetVariables({drug: dose}, when=ee.total() >= 30),
        ],
    )
    until = (ee.total("R") >= 20) | (ee.total("R") == 0) & ~ee.Extinction() | ee.Extinction()
    return ee.Scenario(network, lambda rng: [37, rng.integers(2, 5)], until)

def pair(*, game=ee.MatrixGame([[1]], ["A"]), mutation: ee.Mutation | None = None):
    reactions = [ee.Birth(1, mutation=mutation), ee.Competition(game, 20)]
    return ee.Scenario(ee.Network(["A"], reactions), [5], 3)

if __name__ == "__main__":
    raise RuntimeError("only for python")
'''
THERAPY = ["run", "my models.py:therapy", "--seed", 1]


@attrs.frozen
class Flat(ee.Game):
    """Everyone gets the same."""

    gain: float
    tags: tuple = ()
    players = 2

    def payoff(self, focal, others):
        return self.gain


class Copy(ee.Mutation):
    def mutate(self, parent, rng):
        return parent


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(outputs, "DOTS_PER_INCH", 50)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("my models.py").write_text(SCRIPT)
    Path("neighbour.py").write_text("CAPACITY = 50")
    ee.plugins.register(ee.Plugin("my-birds", games=[Flat], mutations=[Copy]))
    yield
    ee.plugins.unregister("my-birds")
    sys.modules.pop("neighbour", None)


def model(name, **keywords):
    return scripts.item(f"my models.py:{name}", "my models.py")(**keywords)


def table(name):
    header, *rows = csv.reader(Path(name).read_text(encoding="utf-8-sig").splitlines())
    return dict(zip(header, zip(*rows, strict=True), strict=True))


def test_a_run_shows_its_variables_everywhere():
    files = ["--csv", "run.csv", "--netcdf", "run.nc", "--plot", "run.svg"]
    out = succeeds(*THERAPY, "--set", "dose=1.5", *files)
    one = model("therapy", dose=1.5)
    run = ee.simulate(one.network, one.initial, until=one.until, seed=1)
    drug = run.recorded["drug"]
    assert set(drug) == {0, 1.5}
    assert f"S=37, R={run.initial_counts[1]} (drawn)" in out
    assert "total('R') >= 20 | (total('R') == 0) & (~(extinction)) | extinction" in out
    assert re.search(f"variables +drug={drug[-1]:g} at time {run.final_time:g}", out)
    assert np.array_equal(np.array(table("run.csv")["drug"], float), drug)
    assert np.array_equal(ee.load("run.nc").recorded["drug"], drug)
    (ax,) = pictures.of_run(ee.plot.trajectory, run, "").axes
    (strip,) = [one for one in ax.child_axes if one.get_title("left") == "drug"]
    assert np.array_equal(strip.lines[0].get_ydata(), drug)


def test_an_ensemble_estimates_its_comparison():
    out = succeeds(*THERAPY, "--start", "R=3", "--replicates", 3000, "--csv", "stops.csv")
    value, error = re.search(r"probability of total\('R'\) >= 20 +(\S+) \+- (\S+)", out).groups()
    assert abs(float(value) - 0.777156711) < 4 * float(error)
    shown = re.search(r"mean value of drug +(\S+)", out)[1]
    assert np.array(table("stops.csv")["drug"], float).mean() == pytest.approx(
        float(shown), abs=1e-3
    )


@pytest.mark.parametrize("times", [[], ["--times", "0:4:1"]])
def test_a_variable_may_share_the_name_of_a_column(times):
    options = ["--set", "name=time", "--replicates", 9, "--csv", "runs.csv", "--plot", "runs.png"]
    assert "S=37, R=2 to 4 (drawn)" in succeeds(*THERAPY, *options, *times)
    assert set(table("runs.csv")["time_"]) == {"0.0", "1.0"}


def test_encounters_of_the_script_make_new_types():
    extra = "extra=Drift(0.5, label='a,)'), Drift(step=-1)"
    out = succeeds(*THERAPY, "--set", extra, "--csv", "run.csv", "--lineage", "tree.nwk")
    assert "mutations" in out
    assert list(table("run.csv")) == ["time", "type", "count", "drug"]
    assert "R.1" in Path("tree.nwk").read_text()
    assert "mean value of drug" in succeeds(*THERAPY, "--set", extra, "--replicates", 5)


@pytest.mark.parametrize("game", ["my-birds.Flat(2, tags=('x',))", " Flat (gain=2, tags=('x',)) "])
def test_a_registered_class_is_a_parameter(game):
    settings = ["--set", f"game={game}", "--set", "mutation=my-birds.Copy(probability=0.5)"]
    succeeds("run", "my models.py:pair", *settings, "--netcdf", "run.nc")
    network = model("pair", game=Flat(2, ("x",)), mutation=Copy(probability=0.5)).network
    assert ee.load("run.nc", network).provenance.network is network


def test_list_shows_parameters():
    assert "my-birds.Flat(gain=..., tags=())" in succeeds("list", "Flat")
    assert "my-birds.Copy(probability=...)" in succeeds("list", "my-birds.Copy")
    assert re.search(r"pauses.*dose=1 +a number", succeeds("list", THERAPY[1]), re.DOTALL)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("game=Flat(open('made', 'w'))", "must be plain values"),
        ("game=Flat(1)(2)", "must be plain values"),
        ("game=Flat(1) + 1", "must be plain values"),
        ("game=Flat(1", "must be plain values"),
        ("game=Flat(**{'gain': 1})", "Flat takes gain, tags"),
        ("game=Flat(gain=1, gain=2)", "gain"),
        ("game=Flat", "Flat takes gain, tags; missing"),
        ("game=my-birds.Flot(1)", "unknown name 'my-birds.Flot'.*my-birds.Flat"),
        ("game=Copy(0.1)", "game must be the path of a file of payoffs or a game"),
        ("mutation=Copy(2)", "probability"),
    ],
)
def test_a_bad_class_gives_one_line(setting, message):
    assert re.search(message, refused("run", "my models.py:pair", "--set", setting))
    assert not Path("made").exists()


@pytest.mark.parametrize(
    ("source", "arguments", "message"),
    [
        ("", ["other.py:f"], "no file 'other.py'"),
        ("", ["bad.py:f"], "defines no function"),
        ("def f(): pass", ["bad.py"], "name a function of bad.py: bad.py:f"),
        ("def fine(): pass", ["bad.py:fin"], "unknown function 'fin'.*fine"),
        ("def f(): pass", ["bad.py:f"], "Scenario"),
        ("def f(): pass", ["bad.py:f", "--csv", "bad.py"], "also an input"),
        ("\nnothing", ["bad.py:f"], "failed at line 2: NameError"),
        ("def f(:", ["bad.py:f"], "SyntaxError.*line 1"),
        ("raise SystemExit(0)", ["bad.py:f"], "__main__"),
    ],
)
def test_a_bad_script_gives_one_line(source, arguments, message):
    Path("bad.py").write_text(source)
    assert re.search(message, refused("run", *arguments))
