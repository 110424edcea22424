"""An example call of everything public, to be made as the first call of a fresh process.

The parts of evoeco load on first use, so tests that share a process hide a missing import. The
arguments travel as a pickle, which loads no more than the modules that define their classes.
"""

import functools
import inspect
import pickle
import re
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import evoeco as ee
import evoeco_dilemmas
import evoeco_moran
import evoeco_mutants
import evoeco_pairwise
from builders.saved import python, rivals
from builders.trait_games import niches
from test_public_surface import RECEIVED, everything

SCRIPT = """
import functools, importlib, os, pickle, sys
os.chdir(sys.argv[1])
name, receiver, arguments, keywords = pickle.load(open("call.pickle", "rb"))
root, *path = name.split(".")
if receiver is not None:
    found = getattr(receiver, path[-1])
elif root == "ee" or root.startswith("evoeco_"):
    module = importlib.import_module("evoeco" if root == "ee" else root)
    found = functools.reduce(getattr, path, module)
else:
    found = importlib.import_module("evoeco").plugins.available()[root].items[name]
if arguments is not None:
    found(*arguments, **keywords)
"""
# As a first call, these can only refuse.
ONLY_REFUSES = re.compile(r"ee\.(Expression\.__float__|Condition\..*|plugins\.unregister)")
FILES = {
    "game.csv": lambda path: path.write_text("1,2\n3,4\n"),
    "model.xml": lambda path: ee.write_sbml(rivals(), [3, 3], path),
    "runs.nc": lambda path: examples()["runs"].save(path),
    "paused.nc": lambda path: ee.Simulation(rivals(), [3, 3], seed=1).save(path),
}


@functools.cache
def examples():
    """Return an argument for each name of a parameter."""
    network, start = rivals(), [3, 3]
    births = ee.Birth(1, mutation=ee.InfiniteAlleles(0.2))
    run = ee.simulate(ee.Network(["X"], [births]), [3], until=2, seed=1, individuals=True)
    numbers = {
        0.1: "probability selection theta death epsilon frequency keep z",
        0.6: "birth growth cost loss competition",
        1: "value rate time until tie payoff exponent argument first condition then otherwise",
        4: "angle square branch",
        2: "threshold events mutations benefit win fixations ratio factor synergy log_payoff",
        3: "players",
        20: "size scale replicates volume",
    }
    return {name: number for number, names in numbers.items() for name in names.split()} | {
        **dict.fromkeys(["type_", "name", "node", "parent", "what", "message"], "X"),
        "network": network,
        "initial": start,
        "counts": {"X": 3},
        "types": network.types,
        "newcomer": network.types[1],
        "focal": network.types[0],
        "others": network.types[1:],
        "game": network.reactions[-1].game,
        "payoffs": np.array([[1, 0.75], [1.25, 0.5]]),
        "strategies": ["X", "Y"],
        "frequencies": [0.5, 0.5],
        "values": [0.5, 1],
        "start": [0.5, 0.3, 0.2],
        "rng": np.random.default_rng(1),
        "path": "new file",
        "run": run,
        "tree": run.lineage,
        "runs": ee.ensemble(network, start, until=30, replicates=40, seed=1, times=[0, 1]),
        "equilibrium": next(one for one in ee.theory.equilibria(network) if one.stable),
        "ax": Figure().subplots().plot([0, 1], label="a line")[0].axes,
        "index": 0,
        "id": 0,
        "one": network.types[0],
        "expression": ee.count("X"),
        "trait": "z",
    }


@functools.cache
def special_examples():
    """Return the arguments that differ from those, by a pattern of the public name."""
    network, sim = rivals(), receivers()[ee.Simulation]
    moran = evoeco_moran.moran(examples()["game"], selection=0.01)
    first_row = receivers()[evoeco_moran.Comparison].rows[0]
    cyclic = evoeco_pairwise.cyclic_game(tie=1, win=2, loss=0.5)
    immigrants = ee.Network(["X", "Y"], [ee.Channel([], ["X"], 3), ee.Death(1)])
    return {
        r"ee\.(AddCounts|SetCounts|Bottleneck)": {"at": 1},
        r"ee\.Channel": {"reactants": ["X"], "products": [], "rate": 1},
        r"ee\.Ensemble\.replay": {"replicate": 0},
        r"ee\.formula": {"function": inspect.isclass},
        r"ee\.(Ensemble|theory\.Solution)\.probability": {"condition": ee.count("X") > 1},
        r"ee\.SetVariables": {"values": {ee.Variable("drug", 0): 1}, "at": 1},
        r"ee\.MatrixMutation": {"matrix": [[0.9, 0.1], [0.1, 0.9]]},
        r"ee\.Network": {"reactions": network.reactions},
        r"ee\.Simulation\.(remove|retype)": {"individuals": sim.individuals[0]},
        r"ee\.Simulation\.load": {"path": "paused.nc"},
        r"ee\.TableGame": {"payoffs": {"X": [1, 2], "Y": [2, 1]}},
        r"ee\.checks\.by": {"check": ee.checks.real},
        r"ee\.checks\.choice": {"value": "a", "options": ["a"]},
        r"ee\.checks\.(flag|instance)": {"value": True, "kind": bool},
        r"ee\.lineage\.common_ancestor": {"nodes": ["X"]},
        r"ee\.lineage\.prune_to_size": {"size": 2},
        r"ee\.load": {"path": "runs.nc", "network": network},
        r"ee\.plot\.figures\.estimates": {"places": [1], "values": [receivers()[ee.Estimate]]},
        r"ee\.plot\.figures\.legend": {"where": examples()["ax"]},
        r"ee\.plot\.fixation": {"starts": [[1, 3], [2, 2]]},
        r"ee\.(plot\.invasibility|theory\.singular_points)": {
            "network": niches(0.5),
            "trait": "z",
            "bounds": (-1, 1),
        },
        r"ee\.theory\.invasion_fitness": {"residents": ["X"], "mutant": "Y"},
        r"ee\.plot\.simplex": {"game": cyclic},
        r"ee\.plot\.traits": {"trait": "peak"},
        r"ee\.plugins\.register": {"plugin": ee.Plugin("new")},
        r"ee\.read_game": {"path": "game.csv"},
        r"ee\.read_sbml": {"path": "model.xml"},
        r"ee\.sweep": {
            "build": functools.partial(ee.Network, ["X", "Y"]),
            "parameters": {"reactions": [network.reactions]},
        },
        r"ee\.theory\.stationary": {"network": immigrants},
        r".*\.(__or__|__ror__)": {"other": ee.Time(1)},
        r".*\.inherit": {"payoffs": np.ones(3)},
        r"evoeco_dilemmas\.\w+": {"game": evoeco_dilemmas.ThreePlayerBenchmark()},
        r"evoeco_moran\.(compare|to_moran)": {"network": lotka_volterra(), "initial": [10, 10]},
        r"evoeco_moran\.to_slvc": {"network": moran},
        r"evoeco_moran\.slvc": {"birth": [2, 2], "death": [1, 1], "competition": np.ones((2, 2))},
        r"evoeco_moran\.weak_slvc": {"types": ["X", "Y"]},
        r"evoeco_moran\.Comparison\.__getitem__": {"quantity": first_row.quantity},
        r"evoeco_moran\.fixation_probabilities": {"start": [0.5, 0.5]},
        r"evoeco_moran\.extinction_order_probability": {"order": [0, 1, 2]},
        r"evoeco_moran\.Counterparts\.convert_time": {"source": "t", "target": "t_M"},
        r"evoeco_mutants\.(fast_)?record": {"network": interactors()},
        r"evoeco_pairwise\.explosion_time": {"start": 100},
    }


def lotka_volterra():
    return evoeco_moran.slvc([2, 2], [1, 1], np.ones((2, 2)), 20)


def interactors():
    return evoeco_mutants.mutant_interactors(theta=0.2, mutation=0.01, scale=60)


@functools.cache
def receivers():
    """Return an object of each class that users do not make, or not from the examples."""
    network, run, runs = (examples()[name] for name in ("network", "run", "runs"))
    solved = ee.theory.exact(network, [3, 3], until=1)
    births = ee.Birth(1, mutation=ee.InfiniteAlleles(0.1))
    sim = ee.Simulation(ee.Network(["X"], [births]), [3], seed=1, individuals=True)
    record = evoeco_mutants.record(interactors(), mutations=2, seed=1)
    made = [
        *(network, run, run.provenance, run.individuals, runs, runs.mean_count("X")),
        *(sim, sim.snapshot(), ee.count("X"), examples()["equilibrium"]),
        *(solved, solved.mean_count("X"), solved.distribution()),
        ee.theory.ode(network, [3, 3], until=1),
        evoeco_moran.to_moran(lotka_volterra()),
        evoeco_moran.compare(lotka_volterra(), [10, 10], replicates=20, seed=1),
        *(record, record[0]),
    ]
    return {type(one): one for one in made}


@functools.cache
def public_calls():
    """Return by name each function, class, method and property that has code of ours to run."""
    public, found, seen = everything(), {}, set()
    for name, item in public.items():
        owner = public.get(name.rpartition(".")[0])
        owner = owner if inspect.isclass(owner) else None
        if inspect.isclass(item):
            runs = not RECEIVED.fullmatch(name) and not inspect.isabstract(item)
        else:
            runs = callable(item) or isinstance(item, property | functools.cached_property)
        runs = runs and not ONLY_REFUSES.fullmatch(name)
        if runs and not inspect.isabstract(owner) and (owner, id(item)) not in seen:
            seen.add((owner, id(item)))
            found[name] = owner, item
    return found


def arguments_of(name, function):
    """Return examples of the arguments that are required, or that are given for this name."""
    given = {}
    for pattern, special in special_examples().items():
        given |= special if re.fullmatch(pattern, name) else {}
    arguments, keywords = [], {}
    for key, one in inspect.signature(function).parameters.items():
        required = one.default is one.empty and one.kind not in (
            one.VAR_POSITIONAL,
            one.VAR_KEYWORD,
        )
        if key == "self" or not (required or key in given or key == "replicates"):
            continue
        assert key in given | examples(), f"{name} needs an example of {key}= in {__file__}"
        value = (examples() | given)[key]
        if key == "replicates" and isinstance(one.default, int):
            value = min(value, one.default)
        if one.kind is one.VAR_POSITIONAL:
            arguments += value
        elif required and one.kind is not one.KEYWORD_ONLY:
            arguments.append(value)
        else:
            keywords[key] = value
    return arguments, keywords


def call_of(name):
    """Return the name, the object whose method it is, and its arguments unless it is a property."""
    owner, item = public_calls()[name]
    receiver = receivers().get(owner)
    if owner is not None and receiver is None:
        assert not RECEIVED.fullmatch(f".{owner.__name__}"), f"{name} needs one of receivers()"
        arguments, keywords = arguments_of(name.rpartition(".")[0], owner)
        receiver = owner(*arguments, **keywords)
    arguments, keywords = arguments_of(name, item) if callable(item) else (None, None)
    if name.endswith(".payoff") and receiver is not None:
        player = ee.Type((receiver.strategies or ["X"])[0])
        arguments = [player, (player,) * (receiver.players - 1)]
    return name, receiver, arguments, keywords


def assert_works_first(name):
    call = call_of(name)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "call.pickle").write_bytes(pickle.dumps(call))
        for file in FILES.keys() & {one for one in call[2] or () if isinstance(one, str)}:
            FILES[file](Path(folder, file))
        done = python(SCRIPT, folder)
    assert done.returncode == 0, done.stderr
