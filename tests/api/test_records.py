"""Ids of several columns, and the columns that describe the vertices."""

import pandas as pd
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bpa_spark import InputError, detect_communities, detect_in_memory
from bpa_spark.io.options import Reading, RunColumns
from bpa_spark.io.reading.columns import TableSpec
from bpa_spark.io.reading.sources import read_tables
from tests.graphs import SMALL_SHARDS, figures, in_memory, public, two_cliques, write_edges

ENDS = {"src": "source_l,id_l", "dst": ["source_r", "id_r"]}
PAIRS = pd.DataFrame(
    [("crm", 1, "b:%3A", 1, 0.9), ("crm", 2, "b:%3A", 1, 0.8), ("crm", 3, "web", 2, 0.1),
     ("web", 1, "b:%3A", 1, 0.7), ("web", 3, "crm", 4, 0.9), ("crm", 4, "b:%3A", 5, 0.7)],
    columns=["source_l", "id_l", "source_r", "id_r", "score"],
)  # fmt: skip
PEOPLE = pd.DataFrame(
    {
        "id": range(10),
        "age.y": [20, 30, None, 40, 50, *[None] * 5],
        "city": ["Rome", "Oslo", "Rome", "Bern", "Lima", "Oslo", None, "", "Oslo", "Bern"],
        "known": [1, None, 1, *[None] * 7],
        "is new": [True, False] * 5,
    }
)
DESCRIBED = ["age.y", "city", "known", "is new"]
SUMMARY = [
    {
        "age.y_mean": 35.0, "city_1": "Rome", "city_1_share": 0.4, "city_2": "Bern",
        "city_2_share": 0.2, "city_3": "Lima", "city_3_share": 0.2, "known_mean": 0.4,
        "is new_mean": 0.6,
    },
    {
        "age.y_mean": None, "city_1": "Oslo", "city_1_share": 0.4, "city_2": "Bern",
        "city_2_share": 0.2, "city_3": None, "city_3_share": None, "known_mean": 0.0,
        "is new_mean": 0.4,
    },
]  # fmt: skip


def rows_of(table):
    rows = (
        table.to_pylist() if hasattr(table, "to_pylist") else [r.asDict() for r in table.collect()]
    )
    return sorted(rows, key=repr)


def described(summary):
    return [dict([*row.items()][5:]) for row in rows_of(summary)]


def test_the_summary_has_means_and_commonest_values():
    for layout in ({}, {"partitions": 3, "blocks": 2}):
        found = in_memory(two_cliques(), vertices=PEOPLE, describe=DESCRIBED, **layout)
        assert described(found.summary) == SUMMARY


def test_kept_columns_follow_the_ids(tmp_path):
    found = in_memory(two_cliques(), vertices=PEOPLE[::-1], keep_columns=True)
    found.write(tmp_path)
    written = pq.read_table(tmp_path / "communities").to_pandas()
    pd.testing.assert_frame_equal(written.drop(columns="community"), PEOPLE, check_dtype=False)


@pytest.mark.core
@settings(max_examples=25)
@given(
    st.lists(st.tuples(*[st.text(":%3A25a", min_size=1, max_size=4)] * 2), min_size=2, unique=True)
)
def test_any_parts_come_back_as_they_were(ids):
    rows = pd.DataFrame([(*ids[0], *each) for each in ids[1:]], columns=PAIRS.columns[:4])
    found = detect_in_memory(rows, **ENDS).id_columns
    assert found.column_names == ["source", "id"]
    assert sorted(tuple(row.values()) for row in found.to_pylist()) == sorted(ids)


def test_a_part_of_the_id_can_constrain_and_an_update_reads_it_back(tmp_path):
    options = {"scores": "probability", "one_per": "source", **ENDS}
    found = detect_in_memory(PAIRS, details=True, **options)
    together = found.members.to_pandas().groupby("community")[["source", "id"]]
    assert [rows.values.tolist() for _, rows in together if len(rows) > 2] == [
        [["b:%3A", 1], ["crm", 1], ["web", 1]],
        [["b:%3A", 5], ["crm", 4], ["web", 3]],
    ]
    found.write(tmp_path)
    assert pq.read_table(tmp_path / "communities").column_names == ["source", "id", "community"]
    for previous in (found, tmp_path):
        again = detect_in_memory(PAIRS[:-1], previous=previous, **options)
        assert rows_of(again.moves.select(["source", "id"])) == [{"source": "b:%3A", "id": 5}]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"src": "source_l,id_l", "dst": "id_r"}, "--src names 2 columns, and --dst 1"),
        (ENDS | {"bipartite": True}, "Leave out --bipartite"),
        (ENDS | {"vertices": {"id": [1]}}, "no column 'source'"),
        (ENDS | {"apart": {"src": [1], "dst": [2]}}, "Give it 'source_l', 'id_l'"),
        (ENDS | {"describe": "city"}, "Add --vertices"),
        ({"src": "id_l,score", "dst": "id_r,source_r"}, "holds floats"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(InputError, match=words):
        detect_in_memory(PAIRS, weight="none", **options)


@pytest.mark.slow
def test_two_tables_whose_ids_overlap(command, tmp_path):
    path = public("inputs", "link-and-dedupe.csv")
    advice = "--src source_dataset_l,unique_id_l --dst source_dataset_r,unique_id_r"
    status, _, log = command("detect", path, "--weight", "match_probability", "--output", tmp_path)
    assert status == 2 and advice in log
    with pytest.raises(InputError, match=advice):
        detect_in_memory(pd.read_csv(path), weight="match_probability")
    for flags in (["--weight", "match_probability", *advice.split()], ["--scores", "probability"]):
        assert command("detect", path, "--output", tmp_path, "--overwrite", *flags)[0] == 0
        found = pd.read_parquet(tmp_path / "communities")
        assert [*found] == ["source_dataset", "unique_id", "community"]
        assert (len(found), found.community.nunique(), found.unique_id.dtype) == (594, 200, "int64")


@pytest.mark.parametrize(
    "layout",
    [
        pytest.param({}, marks=pytest.mark.core),
        pytest.param(SMALL_SHARDS | {"exchange": "broadcast"}, marks=pytest.mark.slow),
        pytest.param(SMALL_SHARDS | {"exchange": "join"}, marks=pytest.mark.slow),
    ],
    ids=["one task", "broadcast", "join"],
)
def test_spark_gives_the_same_tables_and_page(spark, layout):
    ids = detect_in_memory(PAIRS, weight="none", **ENDS).id_columns.to_pandas()
    vertices = ids.assign(**{"a.b": range(len(ids)), "who": [*"abcdefghi"], "kind": [*"xxyzzxyzy"]})
    given = {"vertices": vertices, "apart": PAIRS[4:5]}
    options = {"scores": "probability", "one_per": "source", "describe": "a.b,kind", **ENDS}
    options |= {"name_by": "who", "details": True, **layout}
    frames = {role: spark.createDataFrame(each) for role, each in given.items()}
    found = detect_communities(spark.createDataFrame(PAIRS), **frames, **options)
    expected = detect_in_memory(PAIRS, keep_columns=True, **given, **options)
    for name in ("communities", "summary", "members", "links"):
        assert rows_of(getattr(found, name)) == rows_of(expected._tables()[name])
    assert figures(found.report) == figures(expected.report)
    assert found._frames.excerpt == expected._excerpt


@pytest.mark.core
def test_the_command_reads_columns_as_a_spreadsheet_saves_them(command, tmp_path):
    people = PEOPLE.assign(id=PEOPLE.id.astype(float), zip="00123")
    people.to_csv(
        vertices := tmp_path / "v.csv", sep=";", decimal=",", index=False, float_format="%g"
    )
    pd.DataFrame(two_cliques()).to_csv(edges := tmp_path / "e.csv", index=False, header=False)
    (apart := tmp_path / "apart.txt").write_text("0 9\n1 8\n")
    flags = ["--vertices", vertices, "--describe", ",".join(DESCRIBED), "--keep-columns"]
    flags += ["--apart", apart, "--output", tmp_path / "out", "--overwrite"]
    assert command("detect", edges, *flags)[0] == 0
    assert described(pq.read_table(tmp_path / "out" / "summary")) == SUMMARY
    assert rows_of(pq.read_table(tmp_path / "out" / "communities"))[0] == {
        "id": 0, "community": 0, "age.y": 20, "city": "Rome", "known": 1, "is new": True,
        "zip": "00123",
    }  # fmt: skip
    people.assign(zip="=1+1").to_csv(vertices, index=False)
    status, _, log = command("detect", edges, *flags, "--output-format", "csv")
    assert status == 2 and "Column 'zip' has values that a spreadsheet would run" in log


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cells", "stray"),
    [
        ([*range(9), "ask me"], "'ask me'"),
        (["850", *["1,200"] * 9], "'1,200'"),
        ([*range(8), "4+", "4+"], None),
        ([*range(9), "007"], None),
    ],
)
def test_numbers_with_a_dirty_cell_are_not_taken_for_text(command, tmp_path, cells, stray):
    pd.DataFrame({"id": range(10), "spent": cells}).to_csv(tmp_path / "v.csv", index=False)
    edges = write_edges(tmp_path / "e.tsv", two_cliques())
    flags = ["--vertices", tmp_path / "v.csv", "--describe", "spent", "--output", tmp_path / "out"]
    status, _, log = command("detect", edges, *flags)
    if stray:
        assert status == 2 and "'spent' seems to hold numbers" in log and stray in log
    else:
        assert "spent_1" in pq.read_table(tmp_path / "out" / "summary").column_names


@pytest.mark.slow
def test_the_command_updates_ids_of_several_columns_from_csv(command, tmp_path):
    flags = ["--src", "source_l,id_l", "--dst", "source_r,id_r", "--scores", "probability"]
    flags += ["--one-per", "source", "--output-format", "csv", "--work-dir", tmp_path / "work"]
    for day, rows in enumerate((PAIRS, PAIRS[:-1])):
        rows.to_csv(path := tmp_path / "pairs.csv", index=False)
        previous = ["--previous", tmp_path / "0"] * day
        assert command("detect", path, "--output", tmp_path / str(day), *flags, *previous)[0] == 0
    moves = pd.concat(map(pd.read_csv, (tmp_path / "1" / "moves").glob("*.csv")))
    assert moves[["source", "id"]].values.tolist() == [["b:%3A", 5]]


@pytest.mark.core
def test_a_column_with_both_decimal_marks_is_not_guessed_at(spark, tmp_path):
    (path := tmp_path / "v.csv").write_text("id;a;b;c\n1;2.500;2,5;1.5\n2;3,25;NA;2\n")

    def described(columns):
        wanted = TableSpec("edges", RunColumns(describe=columns))
        return read_tables(spark, {"vertices": str(path)}, wanted, Reading())["vertices"].frame

    assert sorted(map(tuple, described("b,c").collect())) == [(1, 2.5, 1.5), (2, None, 2.0)]
    with pytest.raises(InputError, match=r"Column 'a' seems to hold numbers.*'2\.500'"):
        described("a,b,c")


@pytest.mark.parametrize("mark", [-1, "NULL"])
@pytest.mark.parametrize("on_spark", [False, pytest.param(True, marks=pytest.mark.core)])
def test_a_part_that_stands_for_no_vertex_joins_nobody(request, mark, on_spark):
    rows = [("a", n, "b", mark) for n in (1, 2)] + [("a", 3, "b", 3)]
    rows = pd.DataFrame(rows, columns=PAIRS.columns[:4]).astype({"id_r": type(mark)})
    rows = request.getfixturevalue("spark").createDataFrame(rows) if on_spark else rows
    detect = detect_communities if on_spark else detect_in_memory
    with pytest.raises(InputError, match=f"--missing {mark} "):
        detect(rows, **ENDS)
    report = detect(rows, missing=mark, one_per="source", **ENDS).report
    assert (report.vertices, report.edges) == (4, 1)
    assert detect(rows, missing="none", **ENDS).report.edges == 3


def test_a_heading_may_hold_a_line_break():
    vertices = {"the\nid": [1, 2, 3], "x": [1, 2, 3]}
    assert TableSpec("vertices", RunColumns(vertices_id="the\nid")).is_header(list(vertices))
