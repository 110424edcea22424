"""Runs and trees that are written down rather than simulated."""

import math

import attrs
import networkx as nx
import numpy as np
from hypothesis import strategies as st

import evoeco as ee
from evoeco.results.history import History
from evoeco.results.provenance import Provenance
from evoeco.results.samples import Samples

AWKWARD = ["lambda", "A B", "α", "$x", "$a$", "_x", "=1+1", r"$\nonsense$"]


@attrs.frozen
class Finch(ee.Type):
    beak: float


def _run(names, parents, samples, born, died, peak, final):
    types = tuple(Finch(name, beak=at / 10) for at, name in enumerate(names))
    times = np.arange(len(samples.starts) - 1, dtype=float)
    return ee.Trajectory(
        times=times,
        samples=samples,
        history=History(types, np.array(parents), born, died, peak, final),
        final_time=times[-1],
        events=10**9,
        reason="time",
        provenance=Provenance(seed=0, network=None),
    )


def run_of(names, counts, parents=None):
    """Return a run with `counts[time, type]` at the times 0, 1, ..., and beaks 0, 0.1, ..."""
    counts = np.array(counts)
    present = counts > 0
    born = np.where(present.any(axis=0), present.argmax(axis=0), np.nan)
    died = np.where(present[-1], np.inf, len(counts) - present[::-1].argmax(axis=0))
    parents = [-1] * len(names) if parents is None else parents
    return _run(names, parents, Samples.of(counts), born, died, counts.max(axis=0), counts[-1])


def relay(length):
    """Return a run in which type k is the child of type k - 1, and has all 10 places at time k."""
    ids, tens = np.arange(length), np.full(length, 10)
    samples = Samples(np.arange(length + 1), ids.astype(np.int32), tens)
    died = np.append(ids[1:], np.inf)
    return _run(
        [f"t{k}" for k in ids], ids - 1, samples, 1.0 * ids, died, tens, 10 * np.isinf(died)
    )


def family():
    """Return A -> (B -> (D, E), C) and a second founder F. D and E survive; G never lived."""
    counts = [
        [9, 0, 0, 0, 0, 3, 0],
        [8, 1, 0, 0, 0, 2, 0],
        [4, 4, 7, 0, 0, 0, 0],
        [0, 6, 2, 1, 0, 0, 0],
        [0, 3, 0, 5, 1, 0, 0],
        [0, 0, 0, 8, 2, 0, 0],
    ]
    return run_of("ABCDEFG", counts, [-1, 0, 0, 1, 1, -1, -1])


@st.composite
def forests(draw, letters=None):
    """Draw a lineage graph, named by these characters if any are given."""
    # Few draws, since each costs more than the code under test.
    size, rng = draw(st.integers(1, 25)), np.random.default_rng(draw(st.integers(0, 2**32)))
    names = [f"t{k}" for k in range(size)]
    if letters is not None:
        names = draw(st.lists(st.text(letters, min_size=1), min_size=1, max_size=8, unique=True))
    reach, survival = draw(st.sampled_from([25, 3, 1])), draw(st.sampled_from([0.5, 0, 1]))
    graph = nx.DiGraph(final_time=100.0)
    for at, name in enumerate(names):
        died = math.inf if rng.random() < survival else float(rng.integers(at + 1, 100))
        peak = int(rng.integers(1, 10))
        graph.add_node(name, type=Finch(name, at / 10), born=float(at), died=died, peak=peak)
        if (parent := rng.integers(max(at - reach, -1), at)) >= 0:
            graph.add_edge(names[parent], name)
    return graph
