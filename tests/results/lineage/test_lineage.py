import functools
import json
import math
from xml.etree import ElementTree

import attrs
import networkx as nx
import numpy as np
import pytest
from Bio import Phylo
from hypothesis import given
from hypothesis import strategies as st

import evoeco as ee
from builders.lineages import AWKWARD, Finch, family, forests, relay, run_of
from evoeco.results.graphs import genealogy_graph


def individuals(parents, alive, ids=None):
    size = len(parents)
    return ee.Individuals(
        np.arange(size) if ids is None else np.array(ids),
        np.zeros(size, dtype=np.int64),
        np.array(parents, dtype=np.int64),
        np.arange(size, dtype=float),
        np.where(alive, np.inf, size),
        np.where(alive, -1, 0),
        (ee.Type("A"),),
        ("death",),
        size + 1.0,
    )


def read_newick(path):
    """Return name -> (parent's name, distance from the root), without recursion."""
    with path.open(encoding="utf-8", newline="\n") as file:
        stack, found = [(Phylo.read(file, "newick").root, None, 0.0)], {}
    while stack:
        clade, parent, depth = stack.pop()
        depth += clade.branch_length or 0
        found[clade.name] = parent, depth
        stack.extend((child, clade.name, depth) for child in clade.clades)
    found.pop(None, None)
    return found


def written(graph):
    return {
        node: (next(graph.predecessors(node), None), born)
        for node, born in graph.nodes(data="born")
    }


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("trees")


def test_lineage_holds_the_types_that_lived():
    graph = family().lineage
    assert list(graph) == list("ABCDEF")
    assert set(graph.edges) == {("A", "B"), ("A", "C"), ("B", "D"), ("B", "E")}
    assert graph.nodes["C"] == {"type": Finch("C", 0.2), "born": 2, "died": 4, "peak": 7}
    assert graph.nodes["D"]["died"] == math.inf
    assert graph.graph == {"final_time": 5}


def test_mutant_of_a_parent_that_never_lived_is_a_founder():
    graph = run_of("AB", [[0, 1]], [-1, 0]).lineage
    assert (list(graph), list(graph.edges)) == (["B"], [])


def test_genealogy_holds_survivors_and_ancestors():
    graph = genealogy_graph(
        individuals([-1, -1, 0, 0, 5, 3], [0, 0, 0, 0, 1, 1], [0, 3, 5, 6, 8, 9])
    )
    assert list(graph) == [0, 3, 5, 8, 9]
    assert set(graph.edges) == {(0, 5), (5, 8), (3, 9)}
    assert graph.nodes[8] == {"type": ee.Type("A"), "born": 4, "died": math.inf}
    assert graph.graph == {"final_time": 7}
    assert len(genealogy_graph(individuals([], []))) == 0
    assert len(genealogy_graph(individuals([-1, 0], [0, 0]))) == 0


def test_nodes_may_be_types_or_individuals():
    run, people = family(), individuals([-1, 0, 0], [0, 1, 1])
    assert ee.lineage.line_of_descent(run, run.types[4]) == ["A", "B", "E"]
    assert ee.lineage.common_ancestor(genealogy_graph(people), people.living) == 0


@given(forests(), st.data())
def test_questions_agree_with_networkx(graph, data):
    nodes = data.draw(st.lists(st.sampled_from(list(graph)), min_size=1, max_size=4))
    lines = [nx.ancestors(graph, node) | {node} for node in nodes]
    born = dict(graph.nodes(data="born")).get
    assert ee.lineage.line_of_descent(graph, nodes[0]) == sorted(lines[0], key=born)
    shared = functools.reduce(set.intersection, lines)
    assert ee.lineage.common_ancestor(graph, *nodes) == max(shared, key=born, default=None)


@given(forests(), st.integers(0, 10))
def test_pruning_agrees_with_networkx(graph, size):
    large = [node for node, peak in graph.nodes(data="peak") if peak >= size]
    alive = [node for node, died in graph.nodes(data="died") if died > 100]
    assert ee.lineage.survivors(graph) == alive
    for pruned, tips in (
        (ee.lineage.prune_to_size(graph, size), large),
        (ee.lineage.prune_to_survivors(graph), alive),
    ):
        kept = set(tips).union(*(nx.ancestors(graph, tip) for tip in tips))
        assert nx.utils.graphs_equal(pruned, graph.subgraph(kept))
        assert list(pruned) == [node for node in graph if node in kept]


@given(graph=forests())
def test_newick_keeps_the_shape_and_the_times(folder, graph):
    ee.lineage.write_newick(graph, folder / "tree")
    assert read_newick(folder / "tree") == written(graph)


def test_newick_keeps_awkward_names(folder):
    names = [*AWKWARD, "it's", "a,b:(c);", "[note]", 'say "x"', "a\\", "x''", " ", "12"]
    run = run_of(names, np.tri(len(names), dtype=int), np.arange(len(names)) - 1)
    ee.lineage.write_newick(run, folder / "tree")
    assert read_newick(folder / "tree") == written(run.lineage)
    assert "'_x'" in (folder / "tree").read_text(encoding="utf-8")


def test_genealogy_is_exported(folder):
    graph = genealogy_graph(individuals([-1, 0, 0], [0, 1, 1]))
    ee.lineage.write_newick(graph, folder / "tree")
    assert read_newick(folder / "tree") == {"i0": (None, 0), "i1": ("i0", 1), "i2": ("i0", 2)}
    ee.lineage.write_graphml(graph, folder / "tree")
    assert list(nx.read_graphml(folder / "tree", node_type=int).edges) == [(0, 1), (0, 2)]


@given(graph=forests(st.sampled_from("a1 α$_<>&'\"\\\n\r\t\x01")))
def test_graphml_reads_back_or_is_refused(folder, graph):
    if any("\x01" in name for name in graph):
        with pytest.raises(ValueError, match="control character"):
            ee.lineage.write_graphml(graph, folder / "tree")
        return
    ee.lineage.write_graphml(graph, folder / "tree")
    read = nx.read_graphml(folder / "tree")
    assert (list(read), set(read.edges)) == (list(graph), set(graph.edges))
    assert read.graph["final_time"] == 100
    for name, data in graph.nodes(data=True):
        traits = {"type": name, "strategy": name, "beak": data["type"].beak}
        assert read.nodes[name] == data | traits


def test_graphml_takes_any_trait(folder):
    class Odd(ee.Type):
        def __init__(self, name, **traits):
            super().__init__(name)
            self.__dict__.update(traits)

    graph = nx.DiGraph()
    graph.add_node("a", type=Odd("a", peak=0.5, genes=np.arange(2), size=1), peak=3, died=math.inf)
    graph.add_node("b", type=Odd("b", size=np.float32(1.5), shy=np.True_, mate=None))
    ee.lineage.write_graphml(graph, folder / "tree")
    a, b = (data for _, data in nx.read_graphml(folder / "tree").nodes(data=True))
    assert (a["peak"], a["type.peak"], a["genes"], a["size"]) == (3, 0.5, "[0, 1]", 1)
    assert b == {"type": "b", "strategy": "b", "size": 1.5, "shy": True}
    assert ">Infinity<" in (folder / "tree").read_text()


def test_graphml_spells_values_as_java_does(folder):
    graph = nx.DiGraph(final_time=math.inf)
    graph.add_node("inf", x=-math.inf, shy=True, mixed=False, word="nan", huge=2**70)
    graph.add_node("b", x=math.nan, shy=False, mixed=2, word=True)
    ee.lineage.write_graphml(graph, folder / "tree")
    texts = [one.text for one in ElementTree.parse(folder / "tree").iterfind(".//{*}data")]
    first, second = ["-Infinity", "true", "0", "nan", str(2**70)], ["NaN", "false", "2", "True"]
    assert texts == [*first, *second, "Infinity"]
    assert nx.read_graphml(folder / "tree").nodes["inf"]["huge"] == str(2**70)


@pytest.mark.parametrize("prepare", [lambda graph: graph, ee.lineage.phylogeny])
def test_a_flat_tree_goes_through_the_writers_of_networkx(folder, prepare):
    @attrs.frozen
    class Tagged(Finch):
        id: int
        genes: tuple = (1, 2)

    graph = family().lineage
    for at, name in enumerate(graph):
        graph.nodes[name]["type"] = Tagged(name, at / 2 if name == "E" else at, np.int64(at))
    tree = prepare(graph)
    flat = ee.lineage.flatten(tree)
    assert isinstance(tree.nodes["E"]["type"], Tagged)
    nx.write_graphml(flat, folder / "graphml")
    nx.write_gexf(flat, folder / "gexf")
    text = json.dumps(nx.adjacency_data(flat))
    expected = {"type": "E", "beak": 2, "type.id": 4, "genes": "(1, 2)", "died": math.inf}
    for read in (
        nx.read_graphml(folder / "graphml"),
        nx.read_gexf(folder / "gexf"),
        nx.adjacency_graph(json.loads(text)),
    ):
        assert expected.items() <= read.nodes["E"].items()
        assert len(read.edges) == len(tree.edges)


def test_a_run_is_read_as_its_lineage_is_without_making_the_graph():
    for ask in ee.lineage.prune_to_survivors, ee.lineage.phylogeny:
        run = family()
        assert nx.utils.graphs_equal(ask(run), ask(family().lineage))
        assert ee.lineage.survivors(run) == ["D", "E"]
        assert "lineage" not in vars(run)


def test_a_deep_line_needs_no_recursion(folder):
    graph = relay(3_000).lineage
    assert len(ee.lineage.line_of_descent(graph, "t2999")) == 3_000
    assert ee.lineage.common_ancestor(graph, "t5", "t2999") == "t5"
    assert len(ee.lineage.prune_to_survivors(graph)) == 3_000
    ee.lineage.write_newick(graph, folder / "tree")
    assert read_newick(folder / "tree")["t2999"] == ("t2998", 2_999)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: ee.lineage.line_of_descent(family(), "a"), ValueError, "did you mean 'A'"),
        (lambda: ee.lineage.line_of_descent(family(), 3), ValueError, "no node"),
        (lambda: ee.lineage.common_ancestor(family()), ValueError, "at least one"),
        (lambda: ee.lineage.common_ancestor(family(), ["D"], ["E"]), ValueError, "no node"),
        (lambda: ee.lineage.prune_to_size(family(), -1), ValueError, "size"),
        (lambda: ee.lineage.prune_to_size(nx.DiGraph([(0, 1)]), 1), ValueError, "no 'peak'"),
        (lambda: ee.lineage.prune_to_size(ee.lineage.phylogeny(family()), 1), ValueError, "first"),
        (lambda: ee.lineage.survivors("run"), TypeError, "tree must be"),
        (lambda: ee.lineage.prune_to_survivors(nx.DiGraph([(0, 0)])), ValueError, "cycle"),
        (lambda: ee.lineage.line_of_descent(nx.DiGraph([(0, 0)]), 0), ValueError, "cycle"),
        (lambda: ee.lineage.line_of_descent(nx.DiGraph([(0, 2), (1, 2)]), 2), ValueError, "2 par"),
        (lambda: ee.lineage.write_newick(nx.DiGraph(), "x"), ValueError, "empty"),
        (lambda: ee.lineage.write_newick(run_of(["a\nb"], [[1]]), "x"), ValueError, "line break"),
    ],
)
def test_bad_input_is_refused(call, error, message):
    with pytest.raises(error, match=message):
        call()
