"""GraphML, GEXF, node-link JSON and GML.

Libraries parse the last three. They would reject GraphML for the value of any attribute.
"""

import io
import json
import re
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element, fromstring

import numpy as np

from bpa_spark.errors import import_extra
from bpa_spark.io.reading.graph_files.parsed import GraphFile

if TYPE_CHECKING:
    from networkx import Graph


def without_prolog(text: str) -> str:
    text = re.sub(r"(?s)<!--.*?-->|<\?xml.*?\?>|<!DOCTYPE[^\[>]*>", "", text).strip()
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise ValueError("it declares XML entities, which are never expanded")
    return text


def read_graphml(text: str) -> GraphFile:
    root = fromstring(without_prolog(text))
    nodes, edges = root.findall(".//{*}node"), root.findall(".//{*}edge")
    ids = [_required(node, "id") for node in nodes]
    if len(root.findall("{*}graph")) != 1 or len(set(ids)) < len(ids):
        raise ValueError("it has no graph or several, or repeats an id; save one graph")
    if root.find(".//{*}hyperedge") is not None:
        raise ValueError("it has hyperedges; save edges with two ends")
    keys = {key.get("id"): key for key in root.findall("{*}key")}
    src, dst = ([_required(edge, end) for edge in edges] for end in ("source", "target"))
    all_ids = list(dict.fromkeys([*ids, *src, *dst]))  # Some writers leave nodes undeclared.
    of_nodes = {name.casefold(): each for name, each in _attributes(nodes, "node", keys).items()}
    names = of_nodes.get("label") or of_nodes.get("name") or _drawn_labels(nodes)
    named = {place: name for place, name in enumerate(names) if name}
    is_undirected = root.find("{*}graph[@edgedefault='undirected']") is not None
    attributes = _attributes(edges, "edge", keys)
    return GraphFile(all_ids, src, dst, attributes, named, is_undirected=is_undirected)


def _required(element: Element, attribute: str) -> str:
    if not (value := element.get(attribute)):
        raise ValueError(f"an element <{element.tag.rpartition('}')[2]}> has no {attribute}")
    return value


def _attributes(
    elements: list[Element], kind: str, keys: Mapping[str | None, Element]
) -> dict[str, list[str | None]]:
    """Return the values by the name of their key, which an undeclared key is itself."""
    columns: dict[str, list[str | None]] = {}
    for key in keys.values():
        if (
            key.get("for", "all") in (kind, "all")
            and (default := key.find("{*}default")) is not None
        ):
            columns[key.get("attr.name") or key.get("id", "")] = [_value(default, key)] * len(
                elements
            )
    for index, element in enumerate(elements):
        for data in element.iterfind("{*}data"):
            key = keys.get(data.get("key"), data)
            if (value := _value(data, key)) is not None:
                if (name := key.get("attr.name") or data.get("key", "")) not in columns:
                    columns[name] = [None] * len(elements)
                columns[name][index] = value
    return columns


def _value(data: Element, key: Element) -> str | None:
    text = (data.text or "").strip() or None
    is_boolean = text and key.get("attr.type") == "boolean"
    return {"true": "1", "false": "0"}.get(str(text).lower(), text) if is_boolean else text


def _drawn_labels(nodes: list[Element]) -> list[str | None]:
    """yEd keeps a name in the node's drawing."""
    return [node.findtext("{*}data//{*}NodeLabel", "").strip() or None for node in nodes]


def read_gexf(text: str) -> GraphFile:
    graph = _networkx("GEXF").read_gexf(io.BytesIO(without_prolog(text).encode()))
    return _graph_file(graph, not graph.is_directed())


def read_node_link(text: str) -> GraphFile:
    data = json.loads(text)
    key = "links" if "links" in data else "edges"
    if key not in data or ("links" in data and "edges" in data):
        raise ValueError("it needs one list, `links` or `edges`")
    # Or an edge would replace another between the same ends, and its ends might change places.
    whole = {"nodes": [], **data, "directed": True, "multigraph": True}
    graph = _networkx("node-link JSON").node_link_graph(whole, edges=key)
    if whole["nodes"] and len(graph) != len(whole["nodes"]):
        raise ValueError("its nodes repeat an `id`, or lack one that an edge names")
    if graph.number_of_edges() != len(data[key]):
        raise ValueError("two edges have the same ends and the same `key`")
    return _graph_file(graph, data.get("directed") is False)


def _networkx(kind: str) -> ModuleType:
    return import_extra("networkx", "formats", f"Reading {kind}")


def _graph_file(graph: "Graph", is_undirected: bool) -> GraphFile:
    edges, nodes = list(graph.edges(data=True)), list(graph.nodes(data=True))
    keys = dict.fromkeys(key for *_, data in edges for key in data)
    attributes = {str(key): [data.get(key) for *_, data in edges] for key in keys}
    names = {at: data.get("label") or data.get("name") for at, (_, data) in enumerate(nodes)}
    return GraphFile(
        [str(node) for node, _ in nodes],
        [str(edge[0]) for edge in edges],
        [str(edge[1]) for edge in edges],
        attributes,
        {at: str(name) for at, name in names.items() if name},
        is_undirected=is_undirected,
    )


_ID = re.compile(r'"[^"]*"|^#.*|\b(id|source|target)\s+([-+]?\d+)(?![\w.])', re.M)


def read_gml(text: str) -> GraphFile:
    igraph = import_extra("igraph", "formats", "Reading GML")
    text, originals = _with_small_ids(text) if re.search(r"\d{10}", text) else (text, [])
    with TemporaryDirectory() as folder:
        path = Path(folder, "graph.gml")
        path.write_text(text, encoding="utf-8")
        graph = igraph.Graph.Read_GML(str(path))
    read = np.array(graph.vs["id"] if graph.vcount() else [], np.float64)
    if np.isnan(read).any():
        raise ValueError("a node has no id")
    ids = np.array(originals, object)[read.astype(int)] if originals else read.astype(np.int64)
    ends = ids[np.array(graph.get_edgelist(), np.int64).reshape(-1, 2)]
    # igraph fills a gap with NaN or an empty string. A NaN that the file holds stays a fault.
    has_nan = bool(re.search(r"(?i)\w\s+[-+]?nan\b", re.sub(r'"[^"]*"', "", text)))
    attributes = {
        name: [None if v == "" or (v != v and not has_nan) else v for v in graph.es[name]]
        for name in graph.es.attributes()
    }
    key = next((key for key in ("label", "name") if key in graph.vs.attributes()), None)
    names = dict(enumerate(map(_as_name, graph.vs[key]))) if key else {}
    return GraphFile(
        ids, ends[:, 0], ends[:, 1], attributes, names, is_undirected=not graph.is_directed()
    )


def _with_small_ids(text: str) -> tuple[str, list[str]]:
    """igraph holds ids as floats. Return the text with indexes for ids, and the ids."""
    indexes: dict[str, int] = {}

    def indexed(found: re.Match[str]) -> str:
        if not found[1]:
            return found[0]
        return f"{found[1]} {indexes.setdefault(str(int(found[2])), len(indexes))}"

    return _ID.sub(indexed, text), list(indexes)


def _as_name(value: str | float) -> str | None:
    return (
        (value or None) if isinstance(value, str) else None if value != value else f"{value:.15g}"
    )
