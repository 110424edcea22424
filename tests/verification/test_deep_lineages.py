"""Lines of descent 1e5 deep, through every tool, export and plot."""

import networkx as nx
import pytest
from Bio import Phylo

import evoeco as ee
from builders.figures import new_axes, note_of, rendered_text
from builders.lineages import relay

DEPTH = 100_000


@pytest.fixture(scope="module")
def run():
    return relay(DEPTH)


def test_questions_and_pruning(run):
    assert ee.lineage.common_ancestor(run, "t5", run.names[-1]) == "t5"
    assert len(ee.lineage.prune_to_survivors(run)) == DEPTH
    assert len(ee.lineage.prune_to_size(run, 10)) == DEPTH


def test_newick_reads_back(run, tmp_path):
    ee.lineage.write_newick(run, tmp_path / "line.nwk")
    line = [Phylo.read(tmp_path / "line.nwk", "newick").root]
    while line[-1].clades:
        line += line[-1].clades
    assert tuple(clade.name for clade in line) == run.names
    assert sum(clade.branch_length for clade in line) == DEPTH - 1


def test_graphml_reads_back(run, tmp_path):
    ee.lineage.write_graphml(run, tmp_path / "line.graphml")
    read = nx.read_graphml(tmp_path / "line.graphml")
    assert ee.lineage.line_of_descent(read, run.names[-1]) == list(run.names)


@pytest.mark.parametrize("plot", ["lineage", "muller", "trajectory"])
def test_plots_prune_and_say_so(run, plot):
    ax = getattr(ee.plot, plot)(run, ax=new_axes())
    assert "of 100,000 types" in note_of(ax)
    assert ">time</text>" in rendered_text(ax)
