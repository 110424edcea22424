"""Lines of descent 1e5 deep, through GraphML and the plots."""

import networkx as nx
import pytest

import evoeco as ee
from support.figures import new_axes, note_of, rendered_text
from support.lineages import relay

DEPTH = 100_000


@pytest.fixture(scope="module")
def run():
    return relay(DEPTH)


def test_graphml_reads_back(run, tmp_path):
    ee.lineage.write_graphml(run, tmp_path / "line.graphml")
    read = nx.read_graphml(tmp_path / "line.graphml")
    assert ee.lineage.line_of_descent(read, run.names[-1]) == list(run.names)


@pytest.mark.parametrize("plot", ["lineage", "muller", "trajectory"])
def test_plots_prune_and_say_so(run, plot):
    ax = getattr(ee.plot, plot)(run, ax=new_axes())
    assert "of 100,000 types" in note_of(ax)
    assert ">time</text>" in rendered_text(ax)
