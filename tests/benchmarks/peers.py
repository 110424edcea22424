"""Other exact simulators. Each is made from a network, and returns a run's final counts."""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import rebop
import roadrunner

import evoeco as ee


def spelled_out(side):
    return [name for name, count in side.items() for _ in range(count)]


def rebop_model(network):
    model = rebop.Gillespie()
    for channel in network.channels():
        model.add_reaction(
            channel.rate, spelled_out(channel.reactants), spelled_out(channel.products)
        )
    return model


def with_rebop(network, initial, *, sparse):
    model = rebop_model(network)

    def run(until, seed):
        result = model.run(initial, until, 1, rng=seed, sparse=sparse)
        return [result[name].values[-1] for name in network.names]

    return run


def with_roadrunner(network, initial):
    with tempfile.TemporaryDirectory() as folder:
        ee.write_sbml(network, initial, Path(folder, "model.xml"))
        model = roadrunner.RoadRunner(str(Path(folder, "model.xml")))
    model.setIntegrator("gillespie")
    model.integrator.variable_step_size = False

    def run(until, seed):
        model.reset()
        model.integrator.seed = seed
        model.simulate(0, until, 2)
        return model.model.getFloatingSpeciesAmounts().copy()

    return run


def with_plain_c(network, initial):
    names, channels = network.names, network.channels()
    if isinstance(network.reactions[-1], ee.Competition):
        birth, death, competition = network.reactions
        size = f"-DPLAYERS={competition.game.players}"
        table = [birth.rate, death.rate, *(one.rate for one in channels[2 * len(names) :])]
    else:
        size, table = f"-DCHANNELS={len(channels)}", []
        for one in channels:
            reactants = [*map(names.index, spelled_out(one.reactants)), -1, -1][:2]
            steps = [one.products.get(name, 0) - one.reactants.get(name, 0) for name in names]
            table += [one.rate, *reactants, *steps]
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("direct_method.c"), f"{folder}/direct.so"
        flags = ["-O3", "-shared", "-fPIC", f"-DTYPES={len(names)}", size]
        subprocess.run(["cc", *flags, source, "-o", library, "-lm"], check=True)
        function = ctypes.CDLL(library).run
    doubles = np.ctypeslib.ndpointer(np.float64)
    function.argtypes = [doubles, doubles, ctypes.c_double, ctypes.c_uint64]
    table = np.array(table, dtype=float)

    def run(until, seed):
        counts = np.array([initial.get(name, 0) for name in names], dtype=float)
        function(table, counts, until, seed)
        return counts

    return run


PEERS = {
    "rebop dense": lambda *model: with_rebop(*model, sparse=False),
    "rebop sparse": lambda *model: with_rebop(*model, sparse=True),
    "libRoadRunner": with_roadrunner,
    "plain C": with_plain_c,
}
