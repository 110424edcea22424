"""Trees as Newick and GraphML files, and as plain graphs for other writers."""

import io
import numbers
import re
from collections import defaultdict
from collections.abc import Container
from typing import Any
from xml.etree.ElementTree import Element

import networkx as nx
import numpy as np

from evoeco.model.types import Type
from evoeco.results.graphs import depth_first
from evoeco.results.lineage.forest import Forest, Tree, graph_of
from evoeco.storage.atomic import PathLike, write_atomically
from evoeco.storage.json_codec import fields_of

# An underscore outside quotes would be read as a space. DendroPy wants a backslash in quotes,
# but Biopython cannot read one there at the end of a name.
_NEEDS_QUOTES = re.compile(r"""[\s()\[\]{}'":;,=_]|\\.*[^\\]$""")
_NUMBERS_IN_JAVA = {"inf": "Infinity", "-inf": "-Infinity", "nan": "NaN", "True": "1", "False": "0"}
_IN_JAVA = {"string": {}, "boolean": {"True": "true", "False": "false"}}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# networkx gives these attributes of a node a meaning of its own, in GEXF or in JSON.
_RESERVED = {"id", "label", "pid", "parents", "start", "end", "slice", "spells", "viz", "children"}


def write_newick(tree: Tree, path: PathLike) -> None:
    """Write a tree as one Newick tree, in UTF-8.

    In the dated tree from `phylogeny`, which is what programs for phylogenetics expect, the tips
    have names, and a node's distance from the start is its `time`. In a lineage or a genealogy
    every node has its name, and its distance is `born`.

    Individual 17 is named "i17", because readers take a number on an inner node for a support
    value. Several founders hang from a root at time 0 that has no name.
    """
    forest = Forest.of(tree)
    if not len(forest):
        raise ValueError("tree is empty, and Newick needs at least one node")
    order, parents = depth_first(forest.parents), forest.parents.tolist()
    times = [*forest.numbers("time" if forest.dated else "born").tolist(), 0.0]
    named = (forest.childless | (not forest.dated)).tolist()
    keys = forest.keys(np.arange(len(forest)))
    labels = [_label(key) if has_name else "" for key, has_name in zip(keys, named, strict=True)]
    words: list[str] = []
    for at, following in zip(order, [*(parents[at] for at in order[1:]), -1], strict=True):
        if following == at:
            words.append("(")
            continue
        # A tip: close it, and each clade that ends with it.
        closing = at
        while closing != following:
            length = times[closing] - times[parents[closing]]
            words.append(f"{')' * (closing != at)}{labels[closing]}:{length!r}")
            closing = parents[closing]
        words.append(",")
    text = "".join(words[:-1])
    write_atomically(path, (f"({text});\n" if parents.count(-1) > 1 else f"{text};\n").encode())


def write_graphml(tree: Tree, path: PathLike) -> None:
    """Write a tree as GraphML.

    Nodes keep their attributes. `type` becomes the type's name, and its strategy and each trait an
    attribute of their own; one whose name is taken gets "type." before it. A value that is neither
    a number, a truth value nor text is written as text, as is a whole number beyond 64 bits.
    """
    plain = _flat(graph_of(tree), ())
    for key, data in [("", plain.graph), *plain.nodes(data=True)]:
        for text in key, *data.values():
            if isinstance(text, str) and _NOT_IN_XML.search(text):
                raise ValueError(
                    f"GraphML cannot hold the control character in {text!r}; rename it"
                )
    writer = nx.GraphMLWriter(plain, infer_numeric_types=True, named_key_ids=True)
    _spell_for_java(writer.xml)
    buffer = io.BytesIO()
    writer.dump(buffer)
    # XML readers turn a bare carriage return into a line feed.
    write_atomically(path, buffer.getvalue().replace(b"\r", b"&#13;"))


def flatten(tree: Tree) -> "nx.DiGraph[Any]":
    """Return a copy with only numbers, truth values and text, which networkx's writers take.

    `type` becomes the type's name, and its strategy and each trait an attribute of their own. A
    trait gets "type." before its name if that is taken, as "born" is, or means something else to
    networkx, as "id" does. An attribute is of one kind in all nodes: the widest of truth value,
    whole number, real number and text that it needs. Other values become text.
    """
    plain = _flat(graph_of(tree), _RESERVED)
    kinds = defaultdict(set)
    for _, data in plain.nodes(data=True):
        for name, value in data.items():
            kinds[name].add(type(value))
    for name, found in kinds.items():
        if len(found) > 1:
            widest = max(found, key=[bool, int, float, str].index)
            for _, data in plain.nodes(data=True):
                if name in data:
                    data[name] = widest(data[name])
    return plain


def _flat(graph: "nx.DiGraph[Any]", reserved: Container[str]) -> "nx.DiGraph[Any]":
    plain: nx.DiGraph[Any] = nx.DiGraph()
    plain.graph.update(_plain(graph.graph))
    plain.add_nodes_from(
        (plain_value(node), _plain(data, reserved)) for node, data in graph.nodes(data=True)
    )
    plain.add_edges_from(
        (plain_value(parent), plain_value(child), _plain(data))
        for parent, child, data in graph.edges(data=True)
    )
    return plain


def _spell_for_java(root: Element) -> None:
    """GraphML's numbers and truth values are Java's, but networkx writes Python's."""
    kinds = {key.get("id"): key.attrib["attr.type"] for key in root.iter("key")}
    for data in root.iter("data"):
        spellings = _IN_JAVA.get(kinds[data.get("key")], _NUMBERS_IN_JAVA)
        data.text = spellings.get(data.text or "", data.text)


def _label(node: object) -> str:
    if not isinstance(node, str):
        return f"i{node}"
    if "\n" in node or "\r" in node:
        raise ValueError(f"Newick cannot hold the line break in {node!r}; use write_graphml")
    return "'" + node.replace("'", "''") + "'" if _NEEDS_QUOTES.search(node) else node


def _plain(attributes: dict[str, Any], reserved: Container[str] = ()) -> dict[str, Any]:
    flat = dict(attributes)
    if isinstance(type_ := flat.get("type"), Type):
        for name, value in fields_of(type_).items():
            if name != "name":
                flat[f"type.{name}" if name in attributes or name in reserved else name] = value
        flat["type"] = type_.name
    return {name: plain_value(value) for name, value in flat.items() if value is not None}


def plain_value(value: object) -> bool | int | float | str:
    """Return a value as Python's own truth value or number if it is one, or else as text."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Real):
        if not isinstance(value, numbers.Integral):
            return float(value)
        if -(2**63) <= int(value) < 2**63:  # Java's long
            return int(value)
    return str.__str__(str(value.tolist() if isinstance(value, np.ndarray) else value))
