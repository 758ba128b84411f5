"""GML, through igraph."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bpa_spark.errors import import_extra
from bpa_spark.reading.graph_files.parsed import GraphFile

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
