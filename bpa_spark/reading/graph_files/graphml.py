"""GraphML. Graph libraries reject a file for any attribute's value, and we need only a few."""

import re
from collections.abc import Mapping
from xml.etree.ElementTree import Element, fromstring

from bpa_spark.reading.graph_files.parsed import GraphFile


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
