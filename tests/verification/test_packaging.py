"""A wheel, an sdist and a git URL each install, and run from outside the checkout.

This compiles the engine four times. It works offline: the build tools and the dependencies are
those of the running environment. It tests the committed files, in folders with a space.
"""

import os
import platform
import re
import site
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = {"evoeco", "evoeco_dilemmas", "evoeco_moran", "evoeco_mutants", "evoeco_pairwise"}
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index", "--disable-pip-version-check"]


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)


def output(*command, cwd):
    done = run(*command, cwd=cwd)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def new_environment(folder):
    """Make a virtual environment that sees this one's libraries, but not its `.pth` files."""
    venv.create(folder, symlinks=True)
    python = folder / "bin" / "python"
    own = output(python, "-c", "import site; print(site.getsitepackages()[0])", cwd=folder)
    libraries = folder / "libraries"
    libraries.mkdir()
    for entry in (one for path in site.getsitepackages() for one in Path(path).glob("*")):
        if "evoeco" not in entry.name and not (libraries / entry.name).exists():
            (libraries / entry.name).symlink_to(entry)
    Path(own.strip(), "libraries.pth").write_text(f"{libraries}\n")
    return python


def clone(folder):
    output("git", "clone", "--quiet", ROOT, folder, cwd=folder.parent)
    return folder


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    return clone(tmp_path_factory.mktemp("source") / "a checkout")


def built(kind, checkout):
    output(sys.executable, "-m", "build", "--no-isolation", f"--{kind}", "-o", kind, cwd=checkout)
    (archive,) = (checkout / kind).iterdir()
    return archive


@pytest.fixture(scope="module")
def wheel(checkout):
    return built("wheel", checkout)


@pytest.fixture(scope="module")
def sdist(checkout):
    return built("sdist", checkout)


@pytest.fixture(scope="module")
def git_url(checkout):
    return f"git+{checkout.as_uri()}"


@pytest.mark.parametrize("source", ["sdist", "wheel", "git_url"])
def test_it_installs_and_runs(source, request, tmp_path):
    python = new_environment(tmp_path / "an environment")
    work = tmp_path / "my work"
    work.mkdir()
    output(python, "-m", "pip", "install", *OFFLINE, request.getfixturevalue(source), cwd=work)

    where = output(python, "-c", "import evoeco; print(evoeco.__file__)", cwd=work)
    assert where.startswith(str(tmp_path))
    listed = run(python, "-m", "evoeco", "list", cwd=work)
    assert (listed.returncode, listed.stderr) == (0, "")
    assert {"dilemmas", "moran", "mutants", "pairwise"} <= set(listed.stdout.splitlines())

    job = ["run", "pairwise.dominance", "--replicates=1e5", "--seed=1", "--plot=a plot.png"]
    out = output(python.with_name("evoeco"), *job, "--netcdf=runs.nc", cwd=work)
    found = re.search(r"fixation probability of X +(\S+) \+- (\S+)", out)
    value, error = map(float, found.groups())
    assert abs(value - 0.139906480) < 4 * error < 0.005
    assert {path.name for path in work.iterdir()} == {"a plot.png", "runs.nc"}


def test_the_wheel_holds_the_typed_packages_and_the_licence(wheel):
    names = set(zipfile.ZipFile(wheel).namelist())
    assert {name.partition("/")[0] for name in names if ".dist-info/" not in name} == PACKAGES
    assert {f"{package}/py.typed" for package in PACKAGES} <= names
    assert any(name.endswith("/LICENSE") for name in names)
    compiled = [name for name in names if name.endswith(".so")]
    assert compiled
    assert {name.partition(".")[0] + ".pyi" for name in compiled} <= names


@pytest.mark.skipif(platform.machine() != "x86_64", reason="other processors have one set of loops")
def test_a_compiler_without_vector_instructions_loses_only_those_loops(tmp_path, monkeypatch):
    compiler = tmp_path / "cc"
    compiler.write_text('#!/bin/sh\ncase "$*" in *-mavx*) exit 1;; esac\nexec cc "$@"\n')
    compiler.chmod(0o755)
    monkeypatch.setenv("CC", str(compiler))
    python, source = new_environment(tmp_path / "an environment"), clone(tmp_path / "a checkout")
    output(python, "-m", "pip", "install", *OFFLINE, "--editable", source, cwd=tmp_path)
    script = "from evoeco.engine.exact import usable_sets; print(*usable_sets())"
    assert output(python, "-c", script, cwd=tmp_path) == "portable\n"
    output(python, "-m", "pytest", "tests/engine/test_pinned_runs.py", cwd=source)


def test_importing_an_unbuilt_checkout_says_how_to_build_it(tmp_path):
    python = new_environment(tmp_path / "an environment")
    done = run(python, "-c", "import evoeco", cwd=clone(tmp_path / "a checkout"))
    assert done.returncode == 1
    assert "pip install" in done.stderr.splitlines()[-1]
