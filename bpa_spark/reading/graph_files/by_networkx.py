"""GEXF and node-link JSON, through NetworkX."""

import io
import json
from types import ModuleType
from typing import TYPE_CHECKING

from bpa_spark.errors import import_extra
from bpa_spark.reading.graph_files.graphml import without_prolog
from bpa_spark.reading.graph_files.parsed import GraphFile

if TYPE_CHECKING:
    from networkx import Graph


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
