"""Lineages and genealogies as Newick and GraphML files."""

import io
import numbers
import re
from typing import Any
from xml.etree.ElementTree import Element

import networkx as nx
import numpy as np

from evoeco.model.types import Type
from evoeco.results.lineage.forest import Forest, Tree, graph_of
from evoeco.storage.atomic import PathLike, write_atomically
from evoeco.storage.json_codec import fields_of

# An underscore outside quotes would be read as a space.
_NEEDS_QUOTES = re.compile(r"""[\s()\[\]{}'":;,=_]""")
_NUMBERS_IN_JAVA = {"inf": "Infinity", "-inf": "-Infinity", "nan": "NaN", "True": "1", "False": "0"}
_IN_JAVA = {"string": {}, "boolean": {"True": "true", "False": "false"}}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_newick(tree: Tree, path: PathLike) -> None:
    """Write a lineage or a genealogy as one Newick tree, in UTF-8.

    Every node has its name, inner ones too. Individual 17 is named "i17", because readers take a
    number there for a support value. A branch's length is the time from the parent's birth to the
    child's, so a node's distance from the root is `born`. Several founders hang from a root that
    has no name.
    """
    forest = Forest.of(tree)
    if not forest.nodes:
        raise ValueError("tree is empty, and Newick needs at least one node")
    parents, born = forest.parents, [*forest.numbers("born").tolist(), 0.0]
    words: list[str] = []
    for at, following in enumerate([*parents[1:], -1]):
        if following == at:
            words.append("(")
            continue
        # A tip: close it, and each clade that ends with it.
        closing = at
        while closing != following:
            length = born[closing] - born[parents[closing]]
            words.append(f"{')' * (closing != at)}{_label(forest.nodes[closing])}:{length!r}")
            closing = parents[closing]
        words.append(",")
    text = "".join(words[:-1])
    write_atomically(path, (f"({text});\n" if parents.count(-1) > 1 else f"{text};\n").encode())


def write_graphml(tree: Tree, path: PathLike) -> None:
    """Write a lineage or a genealogy as GraphML.

    Nodes keep their attributes. `type` becomes the type's name, and its strategy and each trait an
    attribute of their own; one whose name is taken gets "type." before it. A value that is neither
    a number, a truth value nor text is written as text, as is a whole number beyond 64 bits.
    """
    graph = graph_of(tree)
    plain: nx.DiGraph[Any] = nx.DiGraph()
    plain.graph.update(_plain(graph.graph))
    plain.add_nodes_from((_scalar(node), _plain(data)) for node, data in graph.nodes(data=True))
    plain.add_edges_from((_scalar(parent), _scalar(child)) for parent, child in graph.edges)
    writer = nx.GraphMLWriter(plain, infer_numeric_types=True, named_key_ids=True)
    _spell_for_java(writer.xml)
    buffer = io.BytesIO()
    writer.dump(buffer)
    # XML readers turn a bare carriage return into a line feed.
    write_atomically(path, buffer.getvalue().replace(b"\r", b"&#13;"))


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


def _plain(attributes: dict[str, Any]) -> dict[str, Any]:
    flat = dict(attributes)
    if isinstance(type_ := flat.get("type"), Type):
        for name, value in fields_of(type_).items():
            if name != "name":
                flat[f"type.{name}" if name in attributes else name] = value
        flat["type"] = type_.name
    return {name: _scalar(value) for name, value in flat.items() if value is not None}


def _scalar(value: object) -> bool | int | float | str:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Real):
        if not isinstance(value, numbers.Integral):
            return float(value)
        if -(2**63) <= int(value) < 2**63:  # Java's long
            return int(value)
    text = str(value.tolist() if isinstance(value, np.ndarray) else value)
    if _NOT_IN_XML.search(text):
        raise ValueError(f"GraphML cannot hold the control character in {text!r}; rename it")
    return text
