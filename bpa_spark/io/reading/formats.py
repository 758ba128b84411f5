"""Tell a file's format. One that we do not read is refused by name.

The first bytes decide, or else the syntax and the name. All that could be mistaken for an edge
list is told apart here: rows without a header are also judged by their shape.
"""

import json
import re
from collections.abc import Sequence
from itertools import islice

from bpa_spark.errors import InputError
from bpa_spark.io.options import FORMATS, Reading
from bpa_spark.io.reading.columns import TableSpec
from bpa_spark.io.reading.files import HEAD_BYTES, Head, encoding_of
from bpa_spark.io.reading.graph_files.matrices import incidence_delimiter, matrix_delimiter
from bpa_spark.io.reading.graph_files.metis import begins_metis
from bpa_spark.io.reading.text.fields import Rows, are_integers, commonest_width, is_number

WORKBOOK = "an Excel workbook"
_SUFFIXES = {rb"\x1f\x8b": ".gz", rb"BZh\d1AY": ".bz2", rb"\x28\xb5\x2f\xfd": ".zst"}
_BY_BYTES = [
    (rb"PAR1", "parquet"),
    (rb"ORC[\x00-\x08\x0a-\x1f]?.{0,200}[\x00-\x08]", "orc"),
    (rb"PK\x03\x04.*xl/(workbook|worksheets|_rels|theme|styles|sharedStrings)", WORKBOOK),
    (rb"PK\x03\x04", "a zip archive, or a spreadsheet that is not .xlsx"),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook that is older than .xlsx, or has a password"),
    (rb"\xfd7zXZ", "an xz archive"),
    (rb"7z\xbc\xaf", "a 7-Zip archive"),
    (rb".{257}ustar", "a tar archive"),
    (rb"Obj\x01", "Avro"),
    (rb"ARROW1", "Arrow (Feather)"),
    (rb"SQLite format", "an SQLite database"),
    (rb"\x93NUMPY", "a NumPy array"),
    (rb"\x89HDF|MATLAB \d", "HDF5 or MATLAB"),
    (rb"%PDF-", "PDF"),
]


def format_of(head: Head, spec: TableSpec, reading: Reading) -> str:
    """Return the format that the user named, unless the file is packed or a workbook."""
    for magic, suffix in _SUFFIXES.items():
        if re.match(magic, head.data):
            remedy = (
                "Unpack it once" if head.path.endswith(suffix) else f"Rename it to end in {suffix}"
            )
            raise InputError(
                f"{head.path} is compressed, which Spark knows only by a name. {remedy}."
            )
    known = (name for magic, name in _BY_BYTES if re.match(magic, head.data, re.DOTALL))
    found = next(known, None)
    if found != WORKBOOK and spec.role == "edges" and reading.input_format:
        return reading.input_format
    found = found or kind_of(head, spec, reading)
    if found not in (*FORMATS, WORKBOOK):
        raise refusal(head.path, found)
    return found


# What a text file is. All that could be mistaken for an edge list is told apart here.
#
# `kind_of` goes by a file's syntax and name. Rows without a header are then judged by their shape.


_ADJACENCY, _METIS = "an adjacency list", "a METIS graph"
_ADVICE = {_ADJACENCY: "Add --input-format adjacency.", _METIS: "Add --input-format metis."}
_PACKED = re.compile(r"\[?[0-9]+([,;| ]+[0-9]+)+\]?")
_TELLING = 200  # lines
_ENOUGH = 10  # neighbours that list a vertex back, to rule out chance
# Matched at the first line that is no comment.
_BY_TEXT = [
    (r"(?i)\*(vertices|network|links|bipartite)\b|(.*+\n){1,10}?\*vertices[ \t]+\d", "pajek"),
    (r"(?s)((Creator|Version)\s[^\n\r]*\s+)*graph\s*\[", "gml"),
    (r"(?s)(?=<).*?<graphml\b", "graphml"),
    (r"(?s)(?=<).*?<gexf\b", "gexf"),
    (r"(?i)<(\?xml|!doctype|html|graph)\b", "XML or HTML"),
    (r"(?s)(/[/*].*?\n\s*)?(strict\s+)?(di)?graph\b[^\n,]*\s*\{", "Graphviz DOT"),
    (r"(?i)dl[\s,]+n[rcm]?\s*=", "UCINET DL"),
    (r"(c\b[^\n]*\n\s*)*p\s+[a-z]+\s+\d+\s+\d+", "DIMACS"),
    (r"(?i)nodedef>", "GDF"),
    (r"(?i)\*node data", "Netdraw VNA"),
    (r"LEDA\.GRAPH", "LEDA"),
    (r"\(tlp\b", "Tulip TLP"),
    (r">>(graph|sparse|digraph)6", "graph6"),
    (r"@prefix\b|<\w+:\S+>\s+<\w+:\S+>\s+\S.*\.\s", "RDF"),
    (r"version https://git-lfs", "a Git LFS pointer"),
    (r'(?s)\{(?!.*"elements"\s*:).*"(nodes|links|edges)"\s*:\s*\[', "node-link"),
    (r"\[\s*[\[{]|\{\s*\"", "a JSON document that is not JSON Lines"),
]
_BY_SUFFIX = {
    "gml": "gml",
    "graphml": "graphml",
    "mtx": "matrix-market",
    "graph": "metis",
    "metis": "metis",
    "adj": _ADJACENCY,
    "adjlist": _ADJACENCY,
    "dot": "Graphviz DOT",
    "g6": "graph6",
    "s6": "sparse6",
    "hgr": "an hMETIS hypergraph",
    "lgl": "LGL",
    "sif": "Cytoscape SIF",
    "tgf": "Trivial Graph Format",
    "yaml": "YAML",
    "yml": "YAML",
}
_BY_EACH_LINE = {
    r"\S+\s+(<?-+>?)\s+\S.*": "edges drawn as arrows",
    r"\([^()]*,[^()]*\),?|\[[^][]*,[^][]*\],?": "printed tuples",
    r"[^\s:]+:(\s.*)?|[0-9]+\s+\[.*\]": _ADJACENCY,
    r"[0-9]+\s+[0-9]+[;,]": "edges that each end in a mark",
}


def refusal(source: str, kind: str, example: str = "") -> InputError:
    shown = f", as in {example[:200]!r}" if example else ""
    advice = _ADVICE.get(kind, "bpa-spark does not read that: write an edge list or Parquet.")
    return InputError(
        f"{source} seems to be {kind}{shown}. {advice} "
        "If it is an edge list after all, add --input-format text."
    )


def kind_of(head: Head, spec: TableSpec, reading: Reading) -> str:
    """Return one of the formats that we read, or what to call another."""
    # A format may declare an encoding of its own, so what cannot be decoded is no fault yet.
    text = head.whole_lines(head.data.decode(encoding_of(head.data, reading.encoding), "replace"))
    if re.match(r"(?i)\s*%+\s*MatrixMarket", text):
        return "matrix-market"
    # Hive parts its fields with the byte 1, and their items with 2 and 3.
    if re.search(r"[\x00\x04-\x08\x0e-\x19]", text[:4000]):
        return "a binary file"
    filled = (found[0].rstrip() for found in re.finditer(r"\S[^\r\n]*", text))
    body = "\n".join(islice((each for each in filled if each[0] not in "#%"), _TELLING)) + "\n"
    if _is_json_record(body.partition("\n")[0]):
        return "json"
    for pattern, name in _BY_TEXT:
        if re.match(pattern, body[:HEAD_BYTES]):
            return name
    if matrix_delimiter(text, head.is_whole):
        return "matrix"
    stem = re.sub(r"\.(gz|bz2|zst)$", "", head.path.rpartition("/")[2].lower())
    if "." in stem and (name := _BY_SUFFIX.get(stem.rpartition(".")[2], "")):
        return name
    if spec.role != "edges" or spec.columns.src or spec.columns.dst:
        return "text"
    if begins_metis(text, head.is_whole):
        return _METIS
    return "incidence" if reading.header != "no" and incidence_delimiter(text, spec) else "text"


def _is_json_record(line: str) -> bool:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return False
    parts = ("nodes", "links", "edges", "elements", "graph")
    return isinstance(record, dict) and not any(
        isinstance(record.get(p), list | dict) for p in parts
    )


def refuse_packed_lists(rows: Rows, source: str) -> None:
    """Hadoop and pandas write all of a vertex's neighbours into one field."""
    lists = [row[1] for row in rows if len(row) == 2 and _PACKED.fullmatch(row[1])]
    firsts = [row[0] for row in rows]
    if len(lists) > 1 and 3 * len(lists) > len(set(firsts)) == len(rows) and are_integers(firsts):
        raise refusal(source, _ADJACENCY, lists[0])


def require_edges(lines: Sequence[str], rows: Rows, spec: TableSpec, source: str) -> None:
    """Stop where rows without a header have the shape of something else."""
    for pattern, name in _BY_EACH_LINE.items():
        if all(re.fullmatch(pattern, line.strip()) for line in lines):
            raise refusal(source, name, lines[-1])
    is_ragged = len(set(map(len, rows))) > 1
    if is_ragged and _may_list_neighbors(rows, spec):
        raise refusal(source, _ADJACENCY, max(lines, key=len))
    if matrix := _matrix_kind(rows):
        raise refusal(source, matrix, lines[-1])
    if spec.columns.weight != "3" and not is_ragged and _lists_neighbors(rows):
        raise InputError(
            f"In {source}, each row's further fields look like neighbours of its first. If so, "
            "add --input-format adjacency. If it is an edge list, add --input-format text."
        )


def _has_a_row_each(rows: Rows) -> bool:
    """Return whether no vertex has two rows, and some row has more than one neighbour."""
    return len({row[0] for row in rows}) == len(rows) > 2 and max(map(len, rows)) > 2


def _may_list_neighbors(rows: Rows, spec: TableSpec) -> bool:
    """A weight, a time or a tag is seldom an id. A sample of a large graph shows few ids twice."""
    if not _has_a_row_each(rows) or spec.columns.weight == "3":
        return False
    ids, further = {each for row in rows for each in row[:2]}, [e for r in rows for e in r[2:]]
    if are_integers(ids) and not are_integers(further):
        return False
    if len(set(map(len, rows))) > 2 and max(map(len, rows)) > 4 and are_integers(further):
        return len(set(further)) > _ENOUGH or set(further) <= ids
    return 2 * len(set(further) & ids) >= len(set(further)) > 1


def _lists_neighbors(rows: Rows) -> bool:
    """Of rows of one length: a third field must list the first back, and more must all be ids."""
    if not _has_a_row_each(rows) or any(len(set(row)) < len(row) for row in rows):
        return False
    listed = {row[0]: set(row[1:]) for row in rows}
    further = [(row[0], each) for row in rows for each in row[2:]]
    known = [vertex in listed[each] for vertex, each in further if each in listed]
    if len(rows[0]) > 3 and len(known) == len(further):
        return True
    return all(known) and len(known) >= min(len(further), _ENOUGH)


def _matrix_kind(rows: Rows) -> str | None:
    width = commonest_width(rows)
    is_table = all(len(row) == width and all(map(is_number, row)) for row in rows)
    if width > 16 and _has_a_row_each(rows) and all(len(set(row)) == len(row) for row in rows):
        return _ADJACENCY if are_integers(rows[0]) else "an adjacency matrix or list"
    if width > 16 or (len(rows) == width > 2 and _is_square(rows, is_table)):
        return "an adjacency matrix"
    if is_table and len(rows) > 1 and width > 3:
        if {float(each.replace(",", ".")) for row in rows for each in row} == {0, 1}:
            return "an adjacency matrix"
        shared = len(set(rows[0]) & set(rows[1])) / len({*rows[0], *rows[1]})
        if len(rows) <= 3 and (width > 5 or shared >= 0.5):
            return "edges in columns, with all their first ends in one row"
    return None


def _is_square(rows: Rows, are_numbers: bool) -> bool:
    if any(len(row) != len(rows) for row in rows):
        return False
    diagonal = {row[index].replace(",", ".") for index, row in enumerate(rows)}
    is_hollow = are_numbers and set(map(float, diagonal)) == {0}
    return is_hollow or list(zip(*rows, strict=True)) == list(map(tuple, rows))
