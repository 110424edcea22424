import itertools
import math
import sys

import dendropy
import msprime
import networkx as nx
import numpy as np
import pytest
from Bio import Phylo
from hypothesis import given
from hypothesis import strategies as st

import evoeco as ee
from builders.lineages import AWKWARD, family, forests, relay, run_of
from evoeco.results.lineage import phylogeny, survivors, to_tskit, write_newick
from oracles.agreement import assert_mean

MORAN = ee.Network(["A"], [ee.Replacement(ee.MatrixGame([[1]], ["A"]))])
RECOVERY = ee.Network(["I"], [ee.Birth(0.9), ee.Death(1)])


def tips_of(tree):
    return {node: time for node, time in tree.nodes(data="time") if not tree.out_degree(node)}


def parting(graph, one, other):
    """Return when the lines of two nodes parted, by walking up the undated graph."""
    lines = [ee.lineage.line_of_descent(graph, node) for node in (one, other)]
    if lines[0][0] != lines[1][0]:
        return None
    shared = len(set(lines[0]) & set(lines[1]))
    return min(graph.nodes[line[shared]]["born"] for line in lines if len(line) > shared)


def test_a_birth_is_a_fork_between_the_parents_line_and_the_childs():
    tree = phylogeny(family())
    assert list(tree.edges) == [(-1, "D"), (-1, "E")]
    fork = {"born": 3, "died": 3, "time": 3, "line": "B", "type": family().types[1], "origin": 0}
    assert tree.nodes[-1] == fork
    assert tree.nodes["E"] == family().lineage.nodes["E"] | {"time": 5}
    everyone = phylogeny(family(), dead=True)
    assert tips_of(everyone) == {"A": 3, "B": 5, "C": 4, "D": 5, "E": 5, "F": 2}
    assert survivors(everyone) == ["D", "E"]


@given(forests(), st.booleans(), st.data())
def test_tips_part_when_their_lines_did(graph, dead, data):
    for parent, child in graph.edges:
        graph.nodes[parent]["died"] = max(graph.nodes[parent]["died"], graph.nodes[child]["born"])
    dead = dead or not survivors(graph)
    eligible = list(graph) if dead else survivors(graph)
    sample = data.draw(st.lists(st.sampled_from(eligible), min_size=1, max_size=6, unique=True))
    tree = phylogeny(graph, sample=sample, dead=dead)
    assert tips_of(tree) == {one: min(graph.nodes[one]["died"], 100) for one in sample}
    assert {degree for _, degree in tree.out_degree} <= {0, 2}
    again = phylogeny(phylogeny(graph, dead=True), sample=sample, dead=dead)
    assert nx.utils.graphs_equal(again, tree)
    sequence = to_tskit(tree, dead=True)
    ids = {sequence.node(at).metadata["name"]: at for at in sequence.samples()}
    for one, other in itertools.combinations(sample, 2):
        fork, time = ee.lineage.common_ancestor(tree, one, other), parting(graph, one, other)
        if time is None:
            assert (fork, sequence.first().mrca(ids[one], ids[other])) == (None, -1)
        else:
            assert tree.nodes[fork]["time"] == time
            assert sequence.first().tmrca(ids[one], ids[other]) == pytest.approx(100 - time)


def test_a_sample_is_even_and_repeats_with_its_seed():
    graph = run_of("ABCDE", np.tri(5, dtype=int), [-1, 0, 0, 1, 1]).lineage
    draws = [survivors(phylogeny(graph, sample=2, seed=seed)) for seed in range(500)]
    assert_mean([[name in draw for name in "ABCDE"] for draw in draws], np.full(5, 0.4))
    assert draws[:9] == [survivors(phylogeny(graph, sample=2, seed=seed)) for seed in range(9)]


@pytest.mark.parametrize("generations", [1, 3000])
def test_other_tools_see_the_survivors_as_tips_at_one_depth(generations, tmp_path):
    end, path = 30 * generations, tmp_path / "tree.nwk"
    run = ee.simulate(MORAN, [30], until=end, seed=1, individuals="ancestors")
    tree, names = phylogeny(run.genealogy()), {f"i{one.id}" for one in run.individuals.living}
    write_newick(tree, path)
    read = Phylo.read(path, "newick")
    depths = {clade.name: depth for clade, depth in read.depths().items() if clade.is_terminal()}
    assert depths == pytest.approx(dict.fromkeys(names, end))
    leaves = dendropy.Tree.get(path=path, schema="newick").leaf_nodes()
    depths = {leaf.taxon.label: leaf.distance_from_root() for leaf in leaves}
    assert depths == pytest.approx(dict.fromkeys(names, end))
    sequence = to_tskit(tree)
    assert [sequence.node(at).metadata["name"] for at in sequence.samples()] == survivors(tree)
    assert sequence.nodes_time[sequence.samples()].tolist() == [0] * 30
    assert sequence.equals(to_tskit(run.genealogy()))
    assert (sequence.first().num_roots == 1) == (generations == 3000)


def test_dendropy_keeps_awkward_names_and_forks_keep_clear_of_them(tmp_path):
    names = [*AWKWARD, "it's", "-1", "-2"]
    tree = phylogeny(run_of(names, np.tri(len(names), dtype=int), np.arange(len(names)) - 1))
    write_newick(tree, tmp_path / "tree")
    read = dendropy.Tree.get(data=(tmp_path / "tree").read_text("utf-8"), schema="newick")
    assert sorted(leaf.taxon.label for leaf in read.leaf_nodes()) == sorted(names)
    ee.lineage.write_graphml(tree, tmp_path / "tree")
    assert tips_of(phylogeny(nx.read_graphml(tmp_path / "tree"))) == dict.fromkeys(names, 10)


def test_branch_diversity_under_the_moran_rule_is_the_coalescents():
    # Two lines meet after N^2 / 2 attempts, and the path between them is twice as long.
    options = {"seed": 1, "individuals": "ancestors", "times": [0]}
    runs = (ee.Simulation(MORAN, [6], replicate=k, **options).run(400) for k in range(600))
    assert_mean([to_tskit(run.genealogy()).diversity(mode="branch") for run in runs], 6**2)


@pytest.mark.filterwarnings("ignore::msprime.TimeUnitsMismatchWarning")
def test_separate_families_are_as_far_apart_as_the_run_is_long():
    sequence = to_tskit(run_of("AB", [[1, 1]] * 6), sequence_length=1e6)
    assert sequence.diversity(mode="branch") == 10
    mutated = msprime.sim_mutations(sequence, rate=1e-4, random_seed=1)
    assert abs(mutated.num_mutations - 1000) < 4 * 1000**0.5
    joined = msprime.sim_ancestry(initial_state=sequence, population_size=9, random_seed=1)
    assert joined.first().num_roots == 1


def test_twins_born_at_the_last_moment_get_branches_of_almost_no_length():
    network = ee.Network(["A"], [ee.Channel(["A"], {"A": 3}, 1, parent="A")])
    run = ee.simulate(network, [1], until=ee.Events(1), seed=1, individuals=True)
    sequence = to_tskit(run.genealogy())
    assert sequence.num_samples == 3
    assert 0 < sequence.max_root_time < 1e-14


def test_an_outbreak_that_is_over_still_has_its_tree():
    run = ee.simulate(RECOVERY, [5], until=1e4, seed=1, individuals=True)
    assert len(run.genealogy()) == 0
    tree = phylogeny(run.genealogy(dead=True), dead=True)
    assert tips_of(tree) == {one.id: one.died for one in run.individuals}
    assert len(tree) == 2 * len(run.individuals) - 5 > 5
    assert to_tskit(tree, dead=True).num_samples == len(run.individuals)


def test_dead_tips_are_samples_only_on_request():
    tree = phylogeny(family(), dead=True)
    assert [to_tskit(tree, dead=dead).num_samples for dead in (False, True)] == [2, 6]
    assert to_tskit(tree).num_nodes == to_tskit(tree, dead=True).num_nodes


@pytest.mark.parametrize("until", [ee.Events(3), 2, 1e4])
def test_the_dead_are_refused_if_the_run_dropped_them(until):
    run = ee.simulate(RECOVERY, [9], until=until, seed=1, individuals="ancestors")
    with pytest.raises(ValueError, match="individuals=True"):
        run.genealogy(dead=True)


def test_a_deep_dated_tree_needs_no_recursion(tmp_path):
    tree = phylogeny(relay(3_000), dead=True)
    assert len(ee.lineage.line_of_descent(tree, "t2999")) == 3_000
    write_newick(tree, tmp_path / "tree")
    assert (tmp_path / "tree").read_text().count("(") == 2_999
    assert to_tskit(tree).first().depth(0) == 2_999


def test_a_type_may_descend_from_one_that_is_listed_after_it():
    run = run_of("AB", [[0, 1], [1, 1], [1, 1]], [1, -1])
    assert phylogeny(run).nodes[-1]["line"] == "B"
    assert list(run.lineage.edges) == [("B", "A")]


def test_a_missing_tskit_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "tskit", None)
    with pytest.raises(ModuleNotFoundError, match="pip install tskit"):
        to_tskit(family())


def pair(born, died):
    graph = nx.DiGraph([("A", "B")])
    graph.add_node("A", born=1, died=died)
    graph.add_node("B", born=born, died=math.inf)
    return graph


@pytest.mark.parametrize("convert", [phylogeny, to_tskit])
@pytest.mark.parametrize(
    ("tree", "options", "message"),
    [
        (nx.DiGraph(), {}, "tree is empty"),
        (run_of("A", [[1], [0]]), {}, "no survivors"),
        (family(), {"sample": 3}, "sample of 3 is larger than the tree's 2 survivors"),
        (family(), {"sample": 7, "dead": True}, "6 living and dead"),
        (family(), {"sample": 0}, "1 or more"),
        (family(), {"sample": 0.5}, "whole number"),
        (family(), {"sample": True}, "must be a number"),
        (family(), {"sample": []}, "sample is empty"),
        (family(), {"sample": "D"}, "must be a list"),
        (family(), {"sample": ["d"]}, "did you mean 'D'"),
        (family(), {"sample": ["D", "D"]}, "duplicate"),
        (family(), {"sample": ["A"]}, "'A' in sample is no survivor"),
        (phylogeny(family()), {"sample": [-1], "dead": True}, "is a fork"),
        (family(), {"dead": "no"}, "True or False"),
        (family(), {"sample": 1, "seed": "one"}, "seed"),
        (pair(0, 5), {}, "born before its parent"),
        (pair(3, 2), {"dead": True}, "after its parent's death"),
    ],
)
def test_bad_input_is_refused(convert, tree, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        convert(tree, **options)
