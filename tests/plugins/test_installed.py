"""A stranger's package, built and installed by pip."""

import subprocess
import sys

import pytest

import evoeco as ee
from builders.command import evoeco, refused, succeeds

FILES = {
    "pyproject.toml": """
[build-system]
requires = ["setuptools"]
build-backend = "setuptools.build_meta"

[project]
name = "evoeco-birds"
version = "1"

[project.entry-points."evoeco.plugins"]
birds = "birds:plugin"
broken = "birds.broken:plugin"
copycat = "birds:copycat"
mistaken = "birds:flock"
quitter = "birds.quitter:plugin"
""",
    "birds/__init__.py": '''
from __future__ import annotations

import evoeco as ee

class Arrivals(ee.Reaction):
    def channels(self, types):
        return [ee.Channel({}, {one: 1}, rate=1) for one in types]

def flock(*, size: int = 5) -> ee.Scenario:
    """Birds arrive."""
    return ee.Scenario(ee.Network(["finch"], [Arrivals()]), [0], ee.Size(size))

plugin = ee.Plugin("birds", reactions=[Arrivals], models=[flock])
copycat = ee.Plugin("birds")
ee.plugins.register(plugin)  # needless beside an entry point, but harmless
''',
    "birds/broken.py": "raise RuntimeError('no feathers')",
    "birds/quitter.py": "raise SystemExit(3)",
}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    source, target = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("site")
    (source / "birds").mkdir()
    for name, text in FILES.items():
        (source / name).write_text(text)
    offline = ["--no-deps", "--no-build-isolation", "--no-index", "--disable-pip-version-check"]
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", *offline, "--target", target, source],
        check=True,
    )
    return target


@pytest.fixture(autouse=True)
def installed(site, monkeypatch):
    monkeypatch.syspath_prepend(site)
    yield
    if sys.modules.pop("birds", None):
        ee.plugins.unregister("birds")


def test_it_is_found_and_each_failure_is_reported_by_name():
    with pytest.warns(UserWarning) as caught:
        plugins = ee.plugins.available()
    assert {"birds", "pairwise"} <= set(plugins)
    assert "birds.flock" in plugins["birds"].items
    reasons = {
        "broken": "no feathers",
        "copycat": "duplicate plugin 'birds'",
        "mistaken": "must be an ee.Plugin",
        "quitter": "SystemExit",
    }
    assert set(ee.plugins.failures()) == set(reasons)
    for (name, reason), warning in zip(reasons.items(), caught, strict=True):
        assert f"plugin {name!r} failed" in str(warning.message)
        assert reason in str(warning.message)


def test_the_command_lists_it_beside_the_broken_ones():
    code, out, err = evoeco("list")
    assert code == 0
    assert "birds.flock  Birds arrive." in out
    assert "'broken' failed to load: RuntimeError: no feathers" in err


def test_the_command_runs_it():
    assert "finch=7" in succeeds("run", "birds.flock", "--set", "size=7")


def test_a_model_of_a_broken_plugin_gives_the_reason():
    assert "no feathers" in refused("run", "broken.anything")
