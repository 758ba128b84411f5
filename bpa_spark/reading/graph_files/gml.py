"""GML, through igraph."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bpa_spark.errors import import_extra
from bpa_spark.reading.graph_files.parsed import GraphFile


def read_gml(text: str) -> GraphFile:
    igraph = import_extra("igraph", "formats", "Reading GML")
    with TemporaryDirectory() as folder:
        path = Path(folder, "graph.gml")
        path.write_text(text, encoding="utf-8")
        graph = igraph.Graph.Read_GML(str(path))
    ids = np.array(graph.vs["id"] if graph.vcount() else [], np.float64)
    if np.isnan(ids).any():
        raise ValueError("a node has no id")
    ends = ids.astype(np.int64)[np.array(graph.get_edgelist(), np.int64).reshape(-1, 2)]
    attributes = {name: graph.es[name] for name in graph.es.attributes()}
    if "value" in attributes and "weight" not in map(str.lower, attributes):
        attributes["weight"] = attributes["value"]  # As Newman's and Gephi's files have it.
    return GraphFile(ids.astype(np.int64), ends[:, 0], ends[:, 1], attributes)
