"""What the commands say of their input, and the options that tell them more."""

import json
import re
from dataclasses import fields
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from bpa_spark import InputError, detect_in_memory
from bpa_spark.cli.arguments import PLACES
from bpa_spark.cli.detect import SETTINGS
from bpa_spark.cli.main import COMMANDS, main
from tests.graphs import write_edges

TRIANGLES = [(1, 2), (2, 3), (3, 1), (4, 5), (5, 6), (6, 4)]


@pytest.fixture
def detect(command, tmp_path):
    def run(edges, *flags):
        status, _, log = command(
            "detect", edges, "--output", tmp_path / "out", "--overwrite", *flags
        )
        assert status == 0, log
        rows = pq.read_table(tmp_path / "out" / "communities").to_pylist()
        report = json.loads((tmp_path / "out" / "report.json").read_text())
        return sorted(tuple(row.values()) for row in rows), report, log

    return run


def test_the_log_and_the_report_say_what_was_understood(detect, tmp_path):
    rows = [("to", "from", "weight"), *((*pair, 2 * pair[0]) for pair in TRIANGLES), (1, "x", 3)]
    _, report, log = detect(
        write_edges(tmp_path / "edges.tsv", rows), "--missing=none", "--verbose"
    )
    assert report["read"] == {
        "columns": {"src": "from", "dst": "to", "weight": "weight"},
        "first_edges": [["2", "1", 2], ["3", "2", 4], ["1", "3", 6]],
        "weights": [2, 12],
    }
    assert "First edges: ('2', '1', 2.0), " in log
    assert "Weights: from 2 to 12" in log


def test_inspect(command, tmp_path):
    rows = [("src", "dst", "call count"), *((*pair, 1) for pair in [*TRIANGLES, (1, 4), (7, 7)])]
    edges = write_edges(tmp_path / "edges.tsv", rows)
    status, shown, _ = command("inspect", edges, "--partitions", 2, "--algorithm", "bpa")
    assert status == 0
    for line in (
        "first edges   (1, 2)",
        "8, with 1 self-loops, 0 zero weights, 0 repeats",
        "7 vertices, 7 edges",
        "median 2, mean 2.0, greatest 3; 1 isolated",
        "2 partitions x 4 blocks, broadcast exchange",
        "roughly 24 s on one core",  # Spark's start-up, and its cost for the stages.
        "useful cores  1; more will hardly help",
        "--self-loops keep",
        "--weight 'call count'",
    ):
        assert line in shown


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_inspect_suggests_nothing_that_the_columns_deny(command, tmp_path, kind):
    rows = pd.DataFrame(TRIANGLES, columns=["Source", "Target"]).assign(distance=2, calls_count=3)
    for told in ("Directed", "Undirected"):
        getattr(rows.assign(Type=told), f"to_{kind}")(tmp_path / told, index=False)
        shown = command("inspect", tmp_path / told)[1]
        assert re.findall(r"--weight (\w+)", shown) == ["calls_count"]
        assert ("--directed" in shown) == (told == "Directed")


@pytest.mark.slow
@pytest.mark.parametrize(
    "content",
    [
        '*Vertices 3\n1 "an oak" 0.1 0.2\n2 elm\n*Edges\n1 2\n',
        'graph [ node [ id 1 label "an oak" ] node [ id 2 label "elm" ] node [ id 3 ] '
        "edge [ source 1 target 2 ] ]",
        '<graphml><key id="n" attr.name="Name"/><graph><node id="1"><data key="n">an oak</data>'
        '</node><node id="2"><data key="n">elm</data></node><edge source="1" target="2"/>'
        '<node id="3"/></graph></graphml>',
    ],
    ids=["Pajek", "GML", "GraphML"],
)
def test_names(detect, tmp_path, content):
    (path := tmp_path / "graph").write_text(content)
    assert detect(path, "--names")[0] == [(1, 1, "an oak"), (2, 1, "elm"), (3, 3, None)]


@pytest.mark.slow
def test_a_bipartite_result_is_a_start_and_can_be_judged(command, detect, tmp_path):
    edges = write_edges(tmp_path / "edges.tsv", [("user", "item"), (1, 1), (2, 1), (3, 2)])
    rows = [(1, "left", "left:1"), (1, "right", "left:1"), (2, "left", "left:1")]
    rows += [(2, "right", "left:3"), (3, "left", "left:3")]
    assert detect(edges, "--bipartite")[0] == rows
    again, report, _ = detect(edges, "--bipartite", "--initial", tmp_path / "out")
    assert (again, report["moved"]) == (rows, 0)
    printed = command("evaluate", edges, "--bipartite", "--communities", tmp_path / "out")[1]
    assert json.loads(printed)["modularity"] == report["modularity"] == pytest.approx(4 / 9)


@pytest.mark.slow
def test_unsigned_ids_are_intact(detect, tmp_path):
    src, dst = pa.array([2**64 - 1, 5], pa.uint64()), pa.array([2**63 + 1, 6], pa.uint64())
    pq.write_table(pa.table({"src": src, "dst": dst}), tmp_path / "edges.parquet")
    rows = [(5, 5), (6, 5), (2**63 + 1, 2**64 - 1), (2**64 - 1, 2**64 - 1)]
    assert detect(tmp_path / "edges.parquet")[0] == [tuple(map(Decimal, row)) for row in rows]


@pytest.mark.slow
def test_a_day_without_edges_from_pandas_gives_an_empty_result_and_a_warning(detect, tmp_path):
    nothing = pa.array([], pa.float64())
    pq.write_table(pa.table({"src": nothing, "dst": nothing}), tmp_path / "edges.parquet")
    rows, report, _ = detect(tmp_path / "edges.parquet")
    assert (rows, report["vertices"]) == ([], 0)
    assert "no rows" in report["warnings"][0]


@pytest.mark.slow
def test_a_vertex_in_two_groups_stops_a_comparison(command, tmp_path):
    edges = write_edges(tmp_path / "edges.tsv", TRIANGLES)
    groups = write_edges(tmp_path / "groups.txt", [(1, 2, 3), (4, 5, 6)])
    printed = command("evaluate", edges, "--communities", groups, "--truth", groups)[1]
    assert (json.loads(printed)["communities"], json.loads(printed)["nmi"]) == (2, 1)
    write_edges(groups, [(1, 2, 3, 4), (4, 5, 6)])
    status, _, log = command("evaluate", edges, "--communities", groups)
    assert status == 2
    assert "repeats ids: 1 found, for example 4" in log


def test_inspect_takes_the_flags_of_detect(command, tmp_path):
    gml = tmp_path / "g.gml"
    gml.write_text("graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 value 3 ] ]")
    labels = write_edges(tmp_path / "labels.tsv", [(1, 1), (2, 1)])
    flags = ["--output", tmp_path / "out", "--overwrite", "--details", "--initial", labels]
    status, shown, _ = command("inspect", gml, *flags)
    assert (status, "not used" in shown, "weight is 'value'" in shown) == (0, False, True)
    assert not (tmp_path / "out").exists()


def test_an_adjacency_list_keeps_a_vertex_without_neighbours(command, tmp_path):
    (lists := tmp_path / "g.adj").write_text("1 2 3\n2 3\n3\n4\n")
    status, shown, _ = command("inspect", lists, "--input-format", "adjacency")
    assert (status, "warnings" in shown) == (0, False)
    assert "4 vertices, 3 edges" in shown


@pytest.mark.parametrize("kind", ["parquet", "csv"])
def test_the_column_of_the_vertices_that_matches_is_named(command, tmp_path, kind):
    entities = pd.DataFrame({"id": ["9f-1", "9f-2"], "type": ["x", "x"], "title": ["ANN", "BOB"]})
    getattr(entities, f"to_{kind}")(tmp_path / "entities", index=False)
    edges = write_edges(tmp_path / "edges.tsv", [("source", "target"), ("ANN", "BOB")])
    status, _, log = command("inspect", edges, "--vertices", tmp_path / "entities")
    assert (status, log.endswith("add --vertices-id title.\n")) == (2, True)
    with pytest.raises(InputError, match="vertices_id='title'"):
        detect_in_memory(["ANN"], ["BOB"], vertices=entities)


def test_help_begins_with_what_most_runs_need_and_files_every_flag(capsys):
    declared = {each.name for group in SETTINGS for each in fields(group)}
    assert declared | {"config"} == set(PLACES)
    with pytest.raises(SystemExit):
        main(["detect", "--help"])
    first = capsys.readouterr().out.split("Most runs need only these:")[1].split("\n\n")[0]
    assert re.findall(r"(?m)^  (\S+)", first)[:3] == ["EDGES", "--output", "--typical-size"]


@pytest.mark.parametrize("name", COMMANDS)
def test_help_fits_two_screens_and_help_all_has_the_rest(name, capsys, monkeypatch):
    def shown(flag):
        with pytest.raises(SystemExit):
            main([name, flag])
        return capsys.readouterr().out

    monkeypatch.setenv("COLUMNS", "100")
    brief, whole = shown("--help"), shown("--help-all")
    assert len(brief.splitlines()) <= 50
    assert "--help-all" in brief
    assert brief.count("(required)") == whole.count("(required)")
    declared = {each.name for group in COMMANDS[name].SETTINGS for each in fields(group)}
    assert declared - {"edges", "records"} <= set(
        re.findall(r"\w+", whole.replace("--", "").replace("-", "_"))
    )
