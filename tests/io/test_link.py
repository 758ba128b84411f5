"""From records to edges."""

import json
from collections import defaultdict
from itertools import combinations

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bpa_spark import InputError, detect_in_memory, left_out, link
from scripts.benchmarks.records import BY, accounts, mean_best_f1
from tests.graphs import groups, names

cell = st.sampled_from([None, "", " ", "N/A", "a", " a", "A", "b", "c", "é"])
rows = st.lists(st.tuples(st.integers(-3, 12), cell, cell), max_size=30)
CSV = """\
account no.;e.mail;card;note
1;ann@x;0042;"a; b"
2;ann@x;42;
3;;0042;
4;unknown;7;
5;unknown;7;
6;;7;
7;;;
"""


def by_hand(rows, most):
    holders, pairs = defaultdict(set), defaultdict(lambda: [0, []])
    for id_, *cells in rows:
        for name, value in zip("xy", cells, strict=True):
            holders[name, (value or "").strip()].add(id_)
    for (name, value), ids in sorted(holders.items()):
        for pair in (
            combinations(sorted(ids), 2) if value not in ("", "N/A") and len(ids) <= most else ()
        ):
            pairs[pair][0] += 1 / (len(ids) - 1)
            pairs[pair][1] += [name] * (name not in pairs[pair][1])
    return [(*pair, pytest.approx(weight), ties) for pair, (weight, ties) in sorted(pairs.items())]


def as_rows(table):
    return [tuple(row.values()) for row in table.to_pylist()]


@settings(max_examples=50)
@given(rows, st.integers(2, 6))
def test_each_shared_value_adds_its_share(rows, most):
    table = {name: [row[at] for row in rows] for at, name in enumerate(("id", "x", "y"))}
    assert as_rows(link(table, id="id", by=["x", "y"], max_shared=most)) == by_hand(rows, most)


def test_what_is_left_out_is_listed():
    records = pd.DataFrame(
        {"id": range(7), "ip": [*"aaab", "b", "-", "-"], "n": [float("nan")] * 7}
    )
    found = left_out(records, id="id", by="ip,n", max_shared=2)
    assert as_rows(found) == [("ip", "-", 2), ("ip", "a", 3)]


@pytest.mark.parametrize(
    ("records", "by", "words"),
    [
        ({"id": [1, None], "x": [1, 1]}, "x", "nothing in column 'id'"),
        ({"id": [1.5, 2.5], "x": [1, 1]}, "x", "Use integers or text"),
        ({"id": [1, 2], "x": ["4.11111E+15"] * 2}, "x", "a spreadsheet has rounded"),
        ({"id": [1, 2], "x": [1, 1]}, "y", "no column 'y' for --by"),
        ({"id": [1, 2], "x": [1, 1]}, "x,id", "Leave 'id' out"),
        ([1, 2], "x", "got list"),
    ],
)
def test_refusals(records, by, words):
    with pytest.raises(InputError, match=words):
        link(records, id="id", by=by)


def test_an_id_is_one_column():
    with pytest.raises(InputError, match="id is one column"):
        link({"a": [1, 2], "b": [7, 7], "x": [1, 2]}, id="a,b", by="x")


@pytest.mark.core
def test_rings_are_found_with_no_further_flag():
    scores = []
    for seed in range(5):
        records = accounts(41_000, 100, seed)
        found = detect_in_memory(link(records, id="account", by=BY), vertices=records["account"])
        scores.append(mean_best_f1(records, found.ids, found.communities))
    assert sum(scores) / len(scores) >= 0.88


@pytest.mark.core
def test_spark_gives_the_same_rows(spark):
    records = accounts(3000, 10, 0).rename_columns(["a.`b", "c,d", *BY[1:], "ring", "known"])
    lists = pa.array([[n // 3, n // 7 + 5000, None] if n % 5 else None for n in range(3000)])
    floats = pa.array([n // 2 + 0.5 if n % 9 else float("nan") for n in range(3000)])
    records = records.append_column("lists", lists).append_column("floats", floats)
    schema = (
        "id long, a string, b string, c string, d string, e long, f int, g array<long>, h double"
    )
    frame = spark.createDataFrame(as_rows(records) * 2, schema).toDF(*records.column_names)
    named = {"id": "a.`b", "by": ["c,d", *BY[1:], "lists", "floats"], "max_shared": 20}
    for function in (link, left_out):
        expected = sorted(as_rows(function(records, **named)))
        assert sorted(map(tuple, function(frame, **named).collect())) == expected != []


@pytest.mark.core
@pytest.mark.parametrize("kind", ["parquet", pytest.param("csv", marks=pytest.mark.slow)])
def test_detect_takes_the_folder_with_transfers_and_lone_records(command, tmp_path, kind):
    (records := tmp_path / "accounts.csv").write_text(CSV, encoding="utf-16")
    (transfers := tmp_path / "transfers.csv").write_text("from,to,amount\n3,9.0,250\n3.0,9,100\n")
    linked, flags = tmp_path / "linked", ["--id", "account no.", "--by", "e.mail,card"]
    flags += ["--max-shared", 2, "--with-edges", transfers, "--output-format", kind]
    status, _, log = command("link", records, "--output", linked, *flags)
    assert status == 0 and "unknown" not in log
    facts = json.loads((linked / "link.json").read_text())
    assert (facts["edges"], facts["vertices"], facts["left_out"]) == (4, 8, 2)
    if kind == "parquet":
        assert sorted(as_rows(pq.read_table(linked / "edges"))) == [
            (1, 2, 1.0, ["e.mail"]), (1, 3, 1.0, ["card"]), *[(3, 9, 1.0, ["--with-edges"])] * 2,
        ]  # fmt: skip
        assert {*as_rows(pq.read_table(linked / "left_out"))} == {
            ("card", "7", 3),
            ("e.mail", "unknown", 2),
        }
    assert command("detect", linked, "--output", tmp_path / "out", "--min-size", 4)[0] == 0
    assert groups(names(tmp_path / "out")) == [{1, 2, 3, 9}, {4}, {5}, {6}, {7}]


@pytest.mark.core
def test_the_command_loses_nothing_and_writes_no_formula(command, tmp_path):
    def run(text, *flags):
        (path := tmp_path / "records.csv").write_text(text)
        return command("link", path, "--id", "id", "--by", "x", "--output", tmp_path / "o", *flags)

    assert run("id,x\na,1\nb,1\n")[0] == 0
    for text, flags, words in [
        ("id,x\na,1\n", [], "Add --overwrite"),
        ("id,x\n", ["--overwrite"], "There are no records"),
        ("id,x\na,1,2\nb,1\nc,1\n", ["--overwrite"], "more than 2 fields"),
        ("id,y\na,1\n", ["--overwrite"], "no column 'x' for --by"),
        ("id,x\n=1+1,1\n", ["--overwrite", "--output-format", "csv"], "formulas"),
    ]:
        status, _, log = run(text, *flags)
        assert status == 2 and words in log
    assert as_rows(pq.read_table(tmp_path / "o" / "edges")) == [("a", "b", 1.0, ["x"])]
