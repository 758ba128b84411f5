"""GraphML, through NetworkX."""

import re

from bpa_spark.errors import import_extra
from bpa_spark.reading.graph_files.parsed import GraphFile


def read_graphml(text: str) -> GraphFile:
    networkx = import_extra("networkx", "formats", "Reading GraphML")
    text = re.sub(r"(?s)<!--.*?-->|<\?xml.*?\?>|<!DOCTYPE[^\[>]*>", "", text).strip()
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise ValueError("it declares XML entities, which are never expanded")
    graph = networkx.parse_graphml(text, force_multigraph=True)
    edges = list(graph.edges(data=True))
    written = [len(re.findall(rf"<(?:\w+:)?{tag}[\s/>]", text)) for tag in ("node", "edge")]
    if len(graph) < written[0] or len(edges) != written[1]:
        raise ValueError("it has several or nested graphs, or repeats an id; save one flat graph")
    defaults = graph.graph.get("edge_default", {})
    names = dict.fromkeys([*defaults, *(name for _, _, values in edges for name in values)])
    attributes = {n: [values.get(n, defaults.get(n)) for _, _, values in edges] for n in names}
    for name, values in attributes.items():
        if name.lower() == "weight":  # Gephi leaves out a weight of 1.
            attributes[name] = [1.0 if value is None else value for value in values]
    return GraphFile(list(graph), [e[0] for e in edges], [e[1] for e in edges], attributes)
