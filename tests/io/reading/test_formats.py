import csv
import gzip
import json
import tracemalloc

import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from bpa_spark import InputError
from bpa_spark.io.reading import files
from bpa_spark.io.reading.graph_files.pajek import read_pajek
from tests.graphs import public

ROWS = [(1, 2, 0.5), (2, 3, 2)]
GRAPHML = """<?xml version="1.0"?>{}<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="w" for="edge" attr.name="Weight" attr.type="double"><default>2</default></key>
<graph edgedefault="directed"><node id="1"/><node id="2"/><node id="3"/><node id="4"/>
<edge source="1" target="2"><data key="w">0.5</data></edge><edge source="2" target="3"/>
</graph></graphml>"""
NODES = "".join(f"node [ id {v} ]\n" for v in (4, 3, 2, 1))
WHOLE = nx.empty_graph([1, 2, 3, 4])
WHOLE.add_weighted_edges_from((one, other, float(weight)) for one, other, weight in ROWS)
GRAPHS = {
    "arcs.net": '% c\n*Vertices 4\n1 "a b" 0.1 0.2\n*Arcs :1 "x"\n1 2 0.5 c Red\n*Edges\n2 3 2\n',
    "matrix.net": "*Vertices 4\n*Matrix\n0 .5 0 0\n0 0 2 0\n0 0 0 0\n0 0 0 0\n",
    "project.paj": "*Network n\n*Vertices 4\n*Edges\n1 2 .5\n2 3 2\n"
    "*Partition p\n*Vertices 4\n1\n1\n9\n9\n",
    "g.gml": f"graph [ directed 1\n{NODES} edge [ source 1 target 2 value 0.5 ] "
    "edge [ source 2 target 3 value 2 ] ]",
    "titled.net": "My graph\n*Vertices 4\n*Edges\n1 2 .5\n2 3 2\n",
    "odd.graphml": GRAPHML.format("")
    .replace("<graph ", '<key id="b" for="node" attr.name="b" attr.type="boolean"/><graph ')
    .replace('<node id="1"/>', '<node id="1"><data key="b"> true </data><data key="x"/></node>')
    .replace('target="3"/>', 'target="3"><data key="w"> </data></edge>'),
    "matrix.csv": ",1,2,3,4\n1,0,.5,0,0\n2,.5,0,2,0\n3,0,2,0,0\n4,0,0,0,0\n",
    "g.gexf": '<gexf xmlns="http://gexf.net/1.3" version="1.3"><graph defaultedgetype="directed">'
    '<nodes><node id="1"/><node id="2"/><node id="3"/><node id="4"/></nodes><edges>'
    '<edge source="1" target="2" weight=".5"/><edge source="2" target="3" weight="2"/>'
    "</edges></graph></gexf>",
    "networkx.gexf": "\n".join(nx.generate_gexf(WHOLE)),
    "networkx.json": json.dumps(nx.node_link_data(WHOLE, edges="edges")),
    "d3.json": json.dumps(nx.node_link_data(WHOLE, edges="links"), indent=1).replace(
        "weight", "value"
    ),
    "g.xml": GRAPHML.format(""),
    "wide.graphml": GRAPHML.format("").encode("utf-16"),
    "g.mtx.gz": gzip.compress(
        b"%%MatrixMarket matrix coordinate real general\n4 4 2\n1 2 .5\n2 3 2\n"
    ),
    "g.graph": "% c\n4 2 011 2\n7 7 2 0.5\n7 7 1 0.5 3 2\n7 7 2 2\n7 7\n",
}
REFUSED = {
    "entities.graphml": (GRAPHML.format('<!DOCTYPE g [<!ENTITY a "b">]>'), "never expanded"),
    "two.graphml": (
        GRAPHML.format("").replace("</graph>", '</graph><graph><node id="5"/></graph>'),
        "several",
    ),
    "range.net": ("*Vertices 2\n*Edges\n1 3\n", "line 3, '1 3'"),
    "huge.net": ("*Vertices 99999999999\n", "the limit is"),
    "half.graph": ("2 1\n2\n\n", "each from both its ends"),
    "short.mtx": ("%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n", "not valid"),
    "bare.mtx": ("%MatrixMarket matrix coordinate pattern symmetric\n2 1\n3 1\n", "no size line"),
    "dot.txt": ("digraph G {\n1 -> 2\n}\n", "Graphviz DOT"),
    "g.gexf": ('<?xml version="1.0"?>\n<gexf></gexf>', "not valid gexf"),
    "g.col": ("c x\np edge 2 1\ne 1 2\n", "DIMACS"),
    "cytoscape.json": ('{"elements": {"nodes": [], "edges": []}}', "not JSON Lines"),
    "by places.json": (
        '{"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": 0, "target": 1}]}',
        "lack one that an edge names",
    ),
    "g.adjlist": ("1 2\n2 3\n", "adjacency list"),
    "g.xlsx": (b"PK\x03\x04\x14\0xl/workbook.xml", "damaged workbook"),
    "g.xls": (b"\xd0\xcf\x11\xe0\xa1\xb1", "older than .xlsx"),
    "zipped.tsv": (gzip.compress(b"1 2\n"), "Rename it to end in .gz"),
    "_hidden.tsv": ("1 2\n", "rename"),
    "cut.parquet": (b"PAR1\0\0\0\0\0\0\0\0\0\0\0", "damaged, cut short"),
    "bad.jsonl": ('{"src": 1, "dst": 2}\n{"src": 1,\n', "not JSON objects"),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_a_graph_file_has_weights_and_isolated_vertices(read, file, name):
    assert read(file(GRAPHS[name], name)) == [ROWS, [1, 2, 3, 4]]


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        ("*vertices 3\n*arcslist\n1 2 3\n", [(1, 2, 1), (1, 3, 1)]),
        (
            "graph [ node [ id 1 ] node [ id 2 ] node [ id 3 ] "
            "edge [ source 1 target 2 weight 4 ] edge [ source 1 target 3 ] ]",
            [(1, 2, 4), (1, 3, 1)],
        ),
        ("*Vertices 3\n1 a\n*Bipartite 2\n1 2 1\n1 3 4\n", [(1, 2, 1), (1, 3, 4)]),
        ("*Vertices\n1 a\n*Edges\n1 2\n1 3 4\n", [(1, 2, 1), (1, 3, 4)]),
        ("*Links\n1 2\n1 3 4\n", [(1, 2, 1), (1, 3, 4)]),
        ("*Vertices 3 1\n*Matrix\n1 4\n", [(1, 2, 1), (1, 3, 4)]),
        ("%%MatrixMarket matrix coordinate integer general\n1 2 1\n1 1 5\n", [(1, 2, 5)]),
        ("%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 5\n3 3 1\n", [(2, 1, 5)]),
    ],
    ids=[
        "lists",
        "some weights",
        "Infomap's sides",
        "no count",
        "Infomap's links",
        "two modes",
        "not square",
        "symmetric",
    ],
)
def test_the_rarer_forms(read, file, content, rows):
    assert read(file(content)) == [rows, [1, 2, 3]]


@pytest.mark.parametrize("name", REFUSED)
def test_what_we_cannot_read_is_refused_by_name(read, file, name):
    with pytest.raises(InputError, match=REFUSED[name][1]):
        read(file(REFUSED[name][0], name))


@pytest.mark.parametrize("content", [GRAPHS["arcs.net"], ("1 2\n" * 9).encode("utf-16")])
def test_a_file_that_is_parsed_in_one_piece_has_a_limit(read, file, monkeypatch, content):
    monkeypatch.setattr(files, "WHOLE_FILE_BYTES", 20)
    with pytest.raises(InputError, match="Convert it to Parquet"):
        read(file(content))


@pytest.mark.parametrize("kind", ["parquet", "orc", "json", "table"])
def test_sparks_own_formats(spark, read, tmp_path, kind):
    rows = [(one, other, float(weight), one) for one, other, weight in ROWS]
    writer = spark.createDataFrame(rows, "src long, dst long, weight double, day int").write
    if kind == "table":
        writer.saveAsTable("some_edges")
    else:
        writer.partitionBy("day").format(kind).save(str(tmp_path / "edges"))
    assert read("table:some_edges" if kind == "table" else tmp_path / "edges") == ROWS


@pytest.mark.parametrize("source", ["table:absent", "absent.tsv", "nosuch://bucket/edges"])
def test_a_source_that_is_not_there(read, source):
    with pytest.raises(InputError, match=source):
        read(source)


@pytest.mark.slow
def test_files_as_their_publishers_saved_them(read):
    listing = public("formats", "EXPECTED.tsv")
    for row in csv.DictReader(listing.read_text().splitlines(), delimiter="\t"):
        # A stiffness matrix has negative entries, which are no weights.
        columns = {"weight": "none"} if row["file"] == "LFAT5.mtx" else {}
        found = read(listing.parent / row["file"], columns)
        edges, ids = found if isinstance(found[0], list) else (found, [])
        pairs = {frozenset(edge[:2]) for edge in edges}
        counts = len(set(ids).union(*pairs)), len(pairs)
        assert counts == (int(row["vertices"]), int(row["edges"])), row["file"]


def test_large_ids_in_gml_are_intact(read, file):
    one, other = 2**53, 2**53 + 1
    text = f"graph [ node [ id {one} ] node [ id {other} ] edge [ source {one} target {other} ] ]"
    assert read(file(text)) == [[(one, other, 1)], [one, other]]


def test_a_compressed_graph_file_has_the_same_limit(read, file, monkeypatch):
    monkeypatch.setattr(files, "WHOLE_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="Convert it to Parquet"):
        read(file(gzip.compress(b"*Vertices 2\n*Edges\n" + b"1 2\n" * 1000), "g.net.gz"))


def parts(folder, *tables):
    for number, columns in enumerate(tables):
        pq.write_table(pa.table(columns), folder / f"part-{number}.parquet")
    return folder


def test_parquet_with_a_type_that_spark_refuses_or_parts_that_differ(read, tmp_path):
    nanoseconds = {"at": pa.array([1], pa.timestamp("ns")), "t": pa.array([1], pa.time64("ns"))}
    first = {"src": pa.array([1], pa.int32()), "dst": [2], "weight": [0.5], **nanoseconds}
    assert read(parts(tmp_path, first)) == ROWS[:1]
    second = {"weight": [2], "dst": [3], "src": [2], "at": ["noon"]}
    empty = dict.fromkeys(["src", "dst"], pa.array([], pa.float64()))
    assert read(parts(tmp_path, first, second, empty | {"weight": empty["src"]})) == ROWS
    with pytest.raises(InputError, match=r"'src' is int32 in \S+-0.parquet, and string in \S+-1.p"):
        read(parts(tmp_path, first, second | {"src": ["x"]}))


def test_vertices_that_are_only_declared_cost_only_their_ids():
    tracemalloc.start()
    graph = read_pajek('*Vertices 1000000\n7 "oak"\n')
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert {graph.ids[place]: name for place, name in graph.names.items()} == {7: "oak"}
    assert peak < 2 * graph.ids.nbytes


@pytest.mark.parametrize(
    "content",
    [
        ",rose,sage,lily\nbee,1,2,0\nmoth,0,1,0\n",
        '"rose" "sage" "lily"\n"bee" 1 2 0\n"moth" 0 1 0\n',
        "insect;rose;sage;lily\nbee;1;2,0;\nmoth;;1;\n",
    ],
    ids=["pandas", "R", "a spreadsheet"],
)
def test_an_incidence_matrix(read, file, content):
    with pytest.raises(InputError, match="Add --bipartite"):
        read(file(content))
    edges, ids = read(file(content), {"bipartite": True})
    assert ids == ["left:bee", "left:moth", "right:lily", "right:rose", "right:sage"]
    assert edges == [(ids[0], ids[3], 1), (ids[0], ids[4], 2), (ids[1], ids[4], 1)]


def test_repeated_edges_of_node_link_json_add_up(read, file):
    links = 2 * [{"source": "b", "target": "a", "weight": 2}]
    assert read(file(json.dumps({"multigraph": False, "links": links})))[0] == 2 * [("b", "a", 2)]


APOC = {
    "all.csv": '"_id","_labels","name","_start","_end","_type","weight"\n'
    + "".join(f'"{each}",":User","u{each}",,,,\n' for each in range(1, 5))
    + "".join(',,,"{}","{}","KNOWS","{}"\n'.format(*row) for row in ROWS),
    "all.json": "".join(f'{{"type":"node","id":{each}}}\n' for each in range(1, 5))
    + "".join(
        json.dumps({"start": {"id": one}, "end": {"id": other}, "properties": {"weight": w}}) + "\n"
        for one, other, w in ROWS
    ),
}


@pytest.mark.parametrize("name", APOC)
def test_what_neo4j_exports_with_its_nodes(read, file, name):
    path = file(APOC[name], name)
    with pytest.raises(InputError, match="--missing ''"):
        read(path)
    assert read(path, {"missing": ""}, {"vertices": path}) == [ROWS, [1, 2, 3, 4]]


def test_a_dotted_name_reaches_into_a_struct(read, file):
    path = file('{"a": {"b": {"c d": 1}, "x": 7}, "a.x": 2}\n')
    assert read(path, {"src": "a.b.c d", "dst": "a.x"}) == [(1, 2, 1)]
