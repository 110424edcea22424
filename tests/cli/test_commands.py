import csv
import io
import os
import re
import signal
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import evoeco as ee
import evoeco_pairwise
from builders.command import evoeco, refused, succeeds
from evoeco.cli import main, outputs, pictures

NAMES = ["lambda", "A B", "α", "$x", "_x", "=1+1", 'a,"b']
DOMINANCE = ["run", "pairwise.dominance"]


def awkward() -> ee.Scenario:
    return ee.Scenario(ee.Network(NAMES, [ee.Birth(1), ee.Death(1)]), [5] * len(NAMES), 1)


def evolving(*, probability: float) -> ee.Scenario:
    birth = ee.Birth(1, mutation=ee.InfiniteAlleles(probability))
    return ee.Scenario(ee.Network(["A"], [birth]), [20], ee.Mutations(5), mutants=["A"])


def switching() -> ee.Scenario:
    birth = ee.Birth(1, mutation=ee.UniformMutation(0.5))
    return ee.Scenario(ee.Network(["A", "B", "C"], [birth]), [0, 10, 90], ee.Mutations(1))


def forgetful(*, size=1):
    """Returns nothing."""


def picture(*, width: float = 1, replicates: int = 1, seed: int = 0) -> Figure:
    figure = Figure(figsize=(width, 1))
    figure.text(0, 0, "drawn", gid=f"width{width}replicates{replicates}seed{seed}")
    return figure


def blank() -> Figure:
    return Figure()


@pytest.fixture(autouse=True, scope="module")
def plugin():
    models, figures = [awkward, evolving, switching, forgetful], [picture, blank]
    ee.plugins.register(ee.Plugin("test", models=models, figures=figures))
    yield
    ee.plugins.unregister("test")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(outputs, "DOTS_PER_INCH", 50)
    return tmp_path


def table(path):
    return list(csv.reader(io.StringIO(path.read_text(encoding="utf-8-sig"))))


def test_help_and_version():
    assert succeeds("--version") == f"evoeco {ee.__version__}\n"
    assert "evoeco list" in succeeds("--help")
    assert "--replicates" in succeeds("run", "--help")


def test_list_shows_every_item_and_its_parameters():
    overview = succeeds("list")
    for plugin in ee.plugins.available().values():
        for name in plugin.items:
            assert name in overview
    assert re.search(r"payoffs=1,0.5;0.75,0.25 +a matrix", succeeds("list", "pairwise.dominance"))
    assert "probability (required)" in succeeds("list", "test.evolving")
    assert "pairwise" not in succeeds("list", "test")


def test_the_fixation_probability_of_figure_2a_with_a_plot(folder):
    out = succeeds(*DOMINANCE, "--replicates", "1e5", "--seed", 1, "--plot", "fixation.png")
    found = re.search(r"fixation probability of X +(\S+) \+- (\S+)", out)
    value, error = map(float, found.groups())
    assert error == 0.0011
    assert abs(value - 0.139906480) < 4 * error
    assert (folder / "fixation.png").read_bytes().startswith(b"\x89PNG")


def test_a_run_is_that_of_the_library(folder):
    options = ["--set", "scale=300", "--start", "X=20", "--until", 3, "--times", "0:3:1"]
    succeeds(*DOMINANCE, *options, "--seed", 5, "--csv", "run.csv", "--netcdf", "run.nc")
    network = evoeco_pairwise.dominance(scale=300).network
    run = ee.simulate(network, [20, 9], until=3, times=[0, 1, 2, 3], seed=5)
    header, *rows = table(folder / "run.csv")
    assert header == ["time", "X", "Y"]
    assert np.array_equal(np.array(rows, dtype=float), np.column_stack([run.times, run.counts]))
    assert np.array_equal(ee.load("run.nc").counts, run.counts)


def test_an_ensemble_is_that_of_the_library(folder):
    options = [*DOMINANCE, "--replicates", 50, "--seed", 2, "--workers", 2]
    succeeds(*options, "--csv", "stops.csv")
    succeeds(*options, "--csv", "grid.csv", "--times", "0,2,8")
    network = evoeco_pairwise.dominance().network
    runs = ee.ensemble(network, [1, 9], until=ee.Fixation(), replicates=50, seed=2, times=[0, 2, 8])
    header, *rows = table(folder / "stops.csv")
    assert header == ["replicate", "time", "reason", "events", "mutations", "X", "Y"]
    assert [float(row[1]) for row in rows] == runs.final_times.tolist()
    assert [[int(row[5]), int(row[6])] for row in rows] == runs.final_counts.tolist()
    header, *rows = table(folder / "grid.csv")
    assert header == ["replicate", "time", "X", "Y"]
    assert 50 < len(rows) < 150
    assert [int(row[2]) for row in rows] == runs["X"].compressed().tolist()


def test_the_printed_seed_repeats_an_unseeded_run():
    out = succeeds(*DOMINANCE)
    assert succeeds(*DOMINANCE, "--seed", re.search(r"seed +(\d+)", out)[1]) == out


def test_the_sde_and_csv_on_standard_output():
    options = ["--method", "sde", "--step", 0.01, "--start", "500,500", "--until", 1]
    code, out, err = evoeco(*DOMINANCE, *options, "--times", "0,1", "--seed", 1, "--csv", "-")
    header, first, last = csv.reader(io.StringIO(out))
    assert (code, header, first) == (0, ["time", "X", "Y"], ["0.0", "500.0", "500.0"])
    assert not float(last[1]).is_integer()
    assert "sde, step 0.01" in err


@pytest.mark.parametrize("options", [[], ["--replicates", 3], ["--replicates", 3, "--times", 1]])
@pytest.mark.filterwarnings("ignore:fixation means")
def test_awkward_names_stay_text(folder, options):
    out = succeeds("run", "test.awkward", "--start", "=1+1=8", "--csv", "names.csv", *options)
    assert "=1+1=8" in out
    assert table(folder / "names.csv")[0][-len(NAMES) :] == [*NAMES[:5], "'=1+1", 'a,"b']
    assert (folder / "names.csv").read_bytes().startswith(b"\xef\xbb\xbf")


def test_the_picture_of_an_ensemble_gives_the_shares_of_its_endings():
    scenario = evoeco_pairwise.dominance()
    runs = ee.ensemble(scenario.network, [1, 9], until=ee.Fixation(), replicates=2000, seed=1)
    ax = pictures.of_ensemble(runs, "title", mutants=False).axes[1]
    share = runs.fixation_probability("X")
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(share.value, abs=0.001)
    label = ax.get_legend().get_texts()[0].get_text()
    assert label == f"only X left: {share.value:.4f} ± {share.stderr:.4f}"


def test_the_picture_of_runs_to_a_time_has_every_replicate_in_its_histograms():
    runs = ee.ensemble(awkward().network, [30] * 7, until=1, replicates=20, seed=1, times=[0, 1])
    ax = pictures.of_ensemble(runs, "title", mutants=False).axes[1]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == NAMES
    assert [patch.get_data().values.sum() for patch in ax.patches] == pytest.approx([1] * 14)


def test_a_model_with_mutants(folder):
    model = ["run", "test.evolving", "--set", "probability=0.1", "--seed", 1]
    succeeds(*model, "--lineage", "tree.svg", "--muller", "muller.pdf", "--csv", "run.csv")
    assert b"<svg" in (folder / "tree.svg").read_bytes()
    assert (folder / "muller.pdf").read_bytes().startswith(b"%PDF")
    assert table(folder / "run.csv")[:3] == [
        ["time", "type", "count"], ["0.0", "A", "20"], ["0.0", "A.1", "1"],
    ]  # fmt: skip
    succeeds(*model, "--lineage", "tree.nwk")
    assert "A.5" in (folder / "tree.nwk").read_text()
    succeeds(*model, "--replicates", 2, "--lineage", "tree.graphml")
    assert len(nx.read_graphml("tree.graphml")) == 6


@pytest.mark.filterwarnings("ignore:fixation means")
def test_mutation_among_fixed_types_keeps_their_order_and_merges_no_descendants():
    out = succeeds("run", "test.switching", "--seed", 1)
    assert re.search(r"final counts +A=\d+, B=\d+, C=\d+\n", out)
    assert "descendants" not in succeeds("run", "test.switching", "--replicates=50", "--seed=1")
    evolving = ["evolving", "--set=probability=0.1", "--replicates=10", "--seed=1"]
    assert "descendants" in succeeds("run", *evolving)


def test_a_payoff_file_as_a_model_and_as_a_parameter(folder):
    (folder / "game.csv").write_text(";Hawk;Dove\nHawk;1;0,75\nDove;5/4;0,5\n")
    common = ["--set", "scale=200", "--start", "Hawk=9,Dove=8", "--until", 2, "--seed", 1]
    network = evoeco_pairwise.coexistence(scale=200).network
    hawks, doves = ee.simulate(network, [9, 8], until=2, seed=1).final_counts
    for model in ["game.csv"], ["pairwise.coexistence", "--set", "payoffs=game.csv"]:
        assert succeeds("run", *model, *common).endswith(f"Hawk={hawks}, Dove={doves}\n")
        assert "also an input" in refused("run", *model, "--csv", "game.csv")
    (folder / "game.csv").write_text("1,2\n3,x\n")
    assert "line 2" in refused(*DOMINANCE, "--set", "payoffs=game.csv")


def test_a_figure_gets_its_options(folder):
    options = ["--replicates", "1e3", "--seed", 7, "--set", "width=2"]
    assert succeeds("figure", "test.picture", "--out", "a b.SVG", *options) == "wrote a b.SVG\n"
    assert "width2.0replicates1000seed7" in (folder / "a b.SVG").read_text()
    code, _, err = evoeco("figure", "test.blank", "--out", "blank.svg", "--seed", 1)
    assert (code, err) == (0, "evoeco: warning: test.blank takes no --seed, so it is ignored\n")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "evoeco --help"),
        ("walk", "invalid choice"),
        ("list nothing", "unknown name"),
        ("run pairwise.dominanse", "did you mean 'pairwise.dominance'"),
        ("run pairwise.figure_2a", "use `evoeco figure pairwise.figure_2a`"),
        ("run absent.csv", "no payoff file"),
        ("run test.evolving", "needs --set probability=VALUE"),
        ("run test.forgetful", "must be an ee.Scenario"),
        ("run test.awkward --set a=1", "has no parameters"),
        ("@ --sed 1", "unrecognized"),
        ("@ --set scale=1 birth=1", "its own --set"),
        ("@ --set scale", "NAME=VALUE"),
        ("@ --set skale=1", "did you mean 'scale'"),
        ("@ --set scale=big", "scale must be a number, got 'big'"),
        ("@ --set scale=1 --set scale=2", "set twice"),
        ("@ --set birth=-1", "birth must be"),
        ("@ --set payoffs=1,2;3", "ragged"),
        ("@ --start x=1", "did you mean 'X'"),
        ("@ --start X=-1", "0 or more"),
        ("@ --start X=1.5", "whole number"),
        ("@ --start 1,2,3", "3 counts for 2 types"),
        ("@ --until fixaton", "did you mean 'fixation'"),
        ("@ --until size", "needs a value"),
        ("@ --until fixation=X", "takes no value"),
        ("@ --until loss=Z", "unknown type 'Z'"),
        ("@ --until -1", "zero or more"),
        ("@ --replicates 0", "1 or more"),
        ("@ --seed x", "--seed"),
        ("@ --times 3,1", "increasing order"),
        ("@ --times 0:1e9:1", "longer step"),
        ("@ --times events --replicates 2", "single run"),
        ("@ --csv absent/out.csv", "No such folder"),
        ("@ --csv .", "is a folder"),
        ("@ --csv " + "x" * 300, "cannot write"),
        ("@ --plot out.doc", ".png"),
        ("@ --plot -", "needs a file"),
        ("@ --csv out --netcdf ./out", "is also"),
        ("@ --muller out.png", "needs a model with mutants"),
        ("figure test.picture", "--out"),
        ("figure test.picture --out absent/out.png", "No such folder"),
        ("figure pairwise.dominance --out out.png", "evoeco run"),
    ],
)
def test_a_mistake_gives_one_line_before_any_work(arguments, message, folder, monkeypatch):
    for simulator in "simulate", "ensemble":
        monkeypatch.setattr(ee, simulator, lambda *_, **__: pytest.fail("the work began"))
    assert message in refused(*arguments.replace("@", " ".join(DOMINANCE)).split())
    assert not list(folder.iterdir())


def test_traceback_shows_the_error_itself():
    with pytest.raises(ValueError, match="birth"):
        main([*DOMINANCE, "--set", "birth=-1", "--traceback"])


def test_a_run_that_fails_gives_one_line_and_leaves_the_old_file(folder):
    (folder / "out.csv").write_text("old")
    options = ["--start", "500,0", "--set", "scale=1e9", "--until", 1000, "--max-size", 1000]
    code, _, err = evoeco(*DOMINANCE, *options, "--seed", 1, "--csv", "out.csv")
    assert (code, len(err.splitlines())) == (1, 1)
    assert "--until size=N" in err
    assert (folder / "out.csv").read_text() == "old"


VALUES = st.text("0123456789.,;:=|/e-X ", max_size=6) | st.sampled_from(
    ["inf", "nan", "1e308", "1e-320", "0", "none", "", "\n", "1,2;3,4", "sde", "events"]
)
OPTIONS = ["--start=", "--until=", "--times=", "--seed=", "--step=", "--method=", "--max-size="]
OPTIONS += [f"--set={name}=" for name in ["payoffs", "birth", "death", "scale", "harm"]]


@given(st.lists(st.tuples(st.sampled_from(OPTIONS), VALUES).map("".join), max_size=2))
def test_any_options_give_a_result_or_one_line(options):
    code, out, err = evoeco(*DOMINANCE, "--seed=1", "--until=events=50", *options)
    if code == 0:
        assert "final counts" in out and not re.search(r"\bnan\b", out) and not err
    else:
        assert code in (1, 2) and not out and len(err.splitlines()) == 1


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_a_process_of_its_own_starts_light_and_ends_tidily_at_ctrl_c(folder):
    script = """
import runpy, signal, sys, evoeco as ee, evoeco_pairwise
signal.signal(signal.SIGINT, signal.default_int_handler)
def endless():
    print({"matplotlib", "networkx", "pandas", "scipy", "xarray"} & set(sys.modules), flush=True)
    return ee.Scenario(evoeco_pairwise.coexistence().network, [700, 200], 1e12)
ee.plugins.register(ee.Plugin("test", models=[endless]))
runpy.run_module("evoeco", run_name="__main__")
"""
    command = [sys.executable, "-c", script, "run", "endless", "--replicates=8", "--csv=out.csv"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == b"set()\n"
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.1)
            process.send_signal(signal.SIGINT)
            _, err = process.communicate(timeout=60)
        finally:
            process.kill()
    assert (process.returncode, err) == (130, b"evoeco: interrupted\n")
    assert not list(folder.iterdir())
