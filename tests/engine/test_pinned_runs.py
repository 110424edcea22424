"""A seed gives one run for each ENGINE_VERSION. Run this file to pin a new version's runs."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

import evoeco as ee
import evoeco_mutants
from builders.loop_cases import CASES, case
from builders.saved import finches, rivals
from evoeco.engine.streams import ENGINE_VERSION

PINS = Path(__file__).parents[1] / "data" / "pinned_runs.json"


def diluted():
    network = rivals(scale=2000)
    return ee.Network(network.types, network.reactions, interventions=[ee.Bottleneck(0.5, every=1)])


def of_loop(name):
    network, start, until = case(name)
    return ee.simulate(network, [5 * n for n in start], until=10 * until, seed=1)


RUNS = {
    **{name: lambda name=name: of_loop(name) for name in CASES},
    "mutants": lambda: ee.simulate(finches(), [20], until=30, seed=1),
    "mutants among three players": lambda: ee.simulate(finches(players=3), [20], until=9, seed=1),
    "inherited payoffs": lambda: ee.simulate(
        evoeco_mutants.mutant_interactors(theta=0.2, mutation=0.01), [100], until=30, seed=1
    ),
    "bottlenecks": lambda: ee.simulate(diluted(), [500, 500], until=9.5, seed=1),
    "diffusion": lambda: ee.simulate(rivals(scale=200), [50, 50], until=9, seed=1, method="sde"),
    "diluted diffusion": lambda: ee.simulate(diluted(), [500, 500], until=5, seed=1, method="sde"),
}


def digest(run):
    parts = [run.times, run.counts.astype(np.float64), np.float64(run.final_time)]
    return f"{run.events} {hashlib.sha256(b''.join(p.tobytes() for p in parts)).hexdigest()[:16]}"


@pytest.mark.parametrize("name", RUNS)
def test_a_seed_gives_the_pinned_run(name):
    pins = json.loads(PINS.read_text())
    assert pins["engine"] == ENGINE_VERSION, "run this file as a script to pin the new version"
    assert digest(RUNS[name]()) == pins["runs"][name], "if this is meant, raise ENGINE_VERSION"


if __name__ == "__main__":
    runs = {name: digest(run()) for name, run in RUNS.items()}
    PINS.write_text(json.dumps({"engine": ENGINE_VERSION, "runs": runs}, indent=1) + "\n")
