"""Edge lists as databases, R, pandas, NetworkX and spreadsheets write them."""

import csv
import io
import random
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bpa_spark import InputError
from tests.io.reading.parsing import parse

PAIRS = [(1, 2), (2, 3), (3, 1), (4, 5), (5, 6), (6, 4)]
TRIANGLES = [(*pair, 1) for pair in PAIRS]
WORDS = dict(enumerate(["oak", "elm", "ash", "fir", "yew", "box"], 1))
NAMED = [(WORDS[one], WORDS[other], 1) for one, other in PAIRS]
T = 1_600_000_000
DRAW = random.Random(0)
CONTACTS = [(*DRAW.sample(range(1500, 1540), 2), 1) for _ in range(200)]
STRANGERS = [(*DRAW.sample(range(10**6), 2), 1) for _ in range(200)]


def lines(form, rows=TRIANGLES, start=T, step=20):
    """`form` has the ends as {0} and {1}, the row's number as {n}, and a time as {t}."""
    rows = enumerate(rows)
    return "".join(form.format(*row, n=n, t=start + step * n) + "\n" for n, row in rows)


def weighted(weights):
    return [(*pair, weight) for pair, weight in zip(PAIRS, weights, strict=True)]


CSV = lines("{0},{1}")
MATRIX = [("oak", "elm", 2), ("elm", "ash", 1)]
READ = {
    "Hive": (lines("{0}\x01{1}"), TRIANGLES),
    "Hive, with words": ("a b\x01c,d\nc,d\x01e\n", [("a b", "c,d", 1), ("c,d", "e", 1)]),
    "Neptune": ("~id,~from,~to,~label\n" + lines("e{n},{0},{1},knows"), TRIANGLES),
    "Neptune, weighted": ("~id,~from,~to,weight:Double\ne,1,2,.5\n", [(1, 2, 0.5)]),
    "sqlcmd": ("src,dst\n---,---\n" + CSV + "\n(6 rows affected)\n", TRIANGLES),
    "a rule far down": (CSV + "-----\n" + CSV, 2 * TRIANGLES),
    "psql": (" src | dst \n-----+-----\n" + lines("   {0} |   {1}") + "(6 rows)\n\n", TRIANGLES),
    "psql, timed": ("src|dst\n" + lines("{0}|{1}") + "(6 rows)\nTime: 0.3 ms\n", TRIANGLES),
    "psql's copy": (lines("{0}\t{1}") + "\\.\n", TRIANGLES),
    "SQL*Plus": ("SRC DST\n--- ---\n" + lines("{0} {1}", NAMED) + "\n6 rows selected.", NAMED),
    "Hive's shell": (
        "e.src\te.dst\te.weight\n"
        + lines("{0}\t{1}\t2")
        + "Time taken: 0.1 seconds, Fetched: 6 row(s)\n",
        weighted(6 * [2]),
    ),
    "a header behind dashes": ("-- src dst time\n" + lines("{0} {1} {n}"), TRIANGLES),
    "pandas' own names": (",0,1\n" + lines("{n},{0},{1}"), TRIANGLES),
    "Markdown's fence": ("```csv\n" + CSV + "```\n", TRIANGLES),
    "Markdown": ("| src | dst |\n|---|---|\n" + lines("| {0} | {1} |"), TRIANGLES),
    "Markdown, with words": ("| a | b |\n|:-|-:|\n" + lines("| {0} | {1} |", NAMED), NAMED),
    "MySQL": (
        "+---+---+\n| a | b |\n+---+---+\n"
        + lines("| {0} | {1} |")
        + "+---+---+\n6 rows in set (0.00 sec)",
        TRIANGLES,
    ),
    "pandas' index": (",caller,callee\n" + lines("{n},{0},{1}"), TRIANGLES),
    "commented header": (
        "#node1\tnode2\tnode1_key\tnode2_key\tnote\n" + lines("{0}\t{1}\t700{0}\t700{1}\t.9"),
        TRIANGLES,
    ),
    "commented header, with words": (
        "#node1\tnode2\tnode1_key\tnode2_key\n" + lines("{0}\t{1}\t7{n}\t8{n}", NAMED),
        NAMED,
    ),
    "commented time": ("# src dst time\n" + lines("{0} {1} {n}"), TRIANGLES),
    "commented count": ("# src dst count\n" + lines("{0} {1} 7"), weighted(6 * [7])),
    "R's exponent": (
        "src,dst\n100000,2\n2,1e+05\n1.5e+07,2\n",
        [(10**5, 2, 1), (2, 10**5, 1), (15 * 10**6, 2, 1)],
    ),
    "pandas' floats": (lines("{0},{1}.0"), TRIANGLES),
    "only floats": ("1.0,2.0\n2.0,3.0\n", [("1.0", "2.0", 1), ("2.0", "3.0", 1)]),
    "versions": ("a,1\n1.0,1.1\n1.2,1.3\n", [("a", "1", 1), ("1.0", "1.1", 1), ("1.2", "1.3", 1)]),
    "NA among words": (lines("{0} {1}", NAMED) + "NA oak", [*NAMED, ("NA", "oak", 1)]),
    "NetworkX": (
        "1 2 {'weight': 2.5}\n" + lines("{0} {1} {{}}", PAIRS[1:]),
        weighted([2.5, 1, 1, 1, 1, 1]),
    ),
    "NetworkX, with more": (
        "a,b,{'x': 'y, z', 'weight': np.float64(3.0), 'k': 1}\nb,c,{'no_weight': 9}\n",
        [("a", "b", 3), ("b", "c", 1)],
    ),
    "pandas' matrix": (",oak,elm,ash\noak,0,2,0\nelm,2,0,1\nash,0,1,0\n", MATRIX),
    "R's matrix": ('"oak" "elm" "ash"\n"oak" 0 2 0\n"elm" 0 0 1\n"ash" 0 0 0\n', MATRIX),
    "a spreadsheet's matrix": ("tree;oak;elm;ash\nelm;;;1,0\noak;;2;\nash;;;\n", MATRIX),
    "a matrix without row names": ("oak,elm,ash,fir\n0,2,0,0\n2,0,1,0\n0,1,0,0\n0,0,0,0\n", MATRIX),
    "large weights": (
        lines("{0} {1} {t}", start=10**8, step=10**9),
        weighted(range(10**8, 6 * 10**9, 10**9)),
    ),
    "ids like times": (lines("160000000{0} 160000000{1} 1"), [(T + a, T + b, 1) for a, b in PAIRS]),
    "a time on later rows": (
        "6 4 1\n" + lines("{0} {1} 1 {t}", PAIRS[:3]),
        [(6, 4, 1), *TRIANGLES[:3]],
    ),
    "hashes": (lines("-{0} -{1}"), [(-a, -b, 1) for a, b in PAIRS]),
    "a path from 0": ("0 1\n1 2\n2 3\n3 4\n", [(v, v + 1, 1) for v in range(4)]),
    "a first edge that counts wrongly": ("7 5\n" + lines("{0} {1}"), [(7, 5, 1), *TRIANGLES]),
}
# The rows are those that each piece of the message's advice gives, in its order.
STOPPED = {
    "time first": (
        lines("{t}\t{0}\t{1}"),
        TRIANGLES,
        [(T + 20 * n, *p) for n, p in enumerate(PAIRS)],
    ),
    "time first, with words": (lines("{t} {0} {1}", NAMED), NAMED),
    "time first, in a large graph": (lines("{t}000,{0},{1}", STRANGERS), STRANGERS),
    "seconds first": (lines("{t} {0} {1} A B", CONTACTS, start=140), CONTACTS),
    "a row's number first": (lines("{n},{0},{1}", CONTACTS), CONTACTS),
    "date and clock first": (lines("2020-01-0{0} 10:00:0{n} {0} {1}"), TRIANGLES),
    "a row's number before words": (lines("{n},{0},{1}", NAMED), NAMED),
    "a relation between words": (lines("{0}\tknows\t{1}", NAMED), NAMED),
    "a date between the ends": (lines("{0},2020-01-1{n},{1}"), TRIANGLES),
    "time last": (lines("{0} {1} {t}"), TRIANGLES, weighted(range(T, T + 120, 20))),
    "milliseconds last": (lines("{0},{1},{t}123"), TRIANGLES),
    "day last": (lines("{0},{1},2020010{0}"), TRIANGLES),
    "date last": (lines("{0},{1},2020-01-0{0}"), TRIANGLES),
    "counts first": ("7 6\n" + lines("{0} {1}"), TRIANGLES, [(7, 6, 1), *TRIANGLES]),
    "one count first": ("6\n" + lines("{0} {1}"), TRIANGLES),
    "counts above weights": ("6 6\n" + lines("{0} {1} 2"), weighted(6 * [2])),
    "counts and a format above pairs": ("7 6 0\n" + lines("{0} {1}"), TRIANGLES),
    "a matrix's counts": ("6 6 6\n" + lines("{0} {1} 2"), weighted(6 * [2])),
    "a title and no header": ("Our edges\n" + lines("{0}\t{1}\t2"), weighted(6 * [2])),
    "header or not": (
        "anna,ben\ncara,dan\n",
        [("cara", "dan", 1)],
        [("anna", "ben", 1), ("cara", "dan", 1)],
    ),
    "comment or not": ("src,dst\na,b\n#c,b\n", [("a", "b", 1), ("#c", "b", 1)], [("a", "b", 1)]),
    "only comments": ("#a,#b\n#b,#c\n", [("#a", "#b", 1), ("#b", "#c", 1)]),
    "thousand or one": ("1\t2\t1,000\n", [(1, 2, 1)], [(1, 2, 1)]),
    "comma or space": (
        "1,2 3,4\n3,4 5,6\n",
        [("1", "2 3", 4), ("3", "4 5", 6)],
        [("1,2", "3,4", 1), ("3,4", "5,6", 1)],
    ),
    "a word for a weight": (lines("{0} {1} knows"), TRIANGLES),
    "a last row without its weight": (
        lines("{0} {1} 2", PAIRS[:5]) + "6 4\n",
        TRIANGLES,
        weighted([2, 2, 2, 2, 2, 1]),
    ),
    "a commented score": (
        "#src\tdst\tkey\tscore\n" + lines("{0}\t{1}\tx\t2"),
        weighted(6 * [2]),
        TRIANGLES,
    ),
    "users like times": (lines("{t} {0} 3"),),
    "neighbours after a colon": ("1: 2 3\n2: 1 3\n3: 1 2\n",),
    "a mark after each edge": (lines("{0} {1};"),),
    "arrows": ("src -> 1\n1 -> 2\n",),
    "edges in two rows": ("1 2 3 4 5 6\n2 3 1 5 6 4\n",),
    "edges and weights in three rows": ("1,2,3,1\n2,3,1,4\n.5,.5,1,1\n",),
    "a directed matrix": ("0 2 0\n0 0 1\n3 0 0\n",),
    "an incidence matrix": ("0 1 1 0\n1 0 0 1\n",),
    "a rounded id": (
        CSV + "1,1.23457E+11\n",
        [(str(a), str(b), 1) for a, b in [*PAIRS, (1, "1.23457E+11")]],
    ),
    "only rounded ids": ("1.23457E+11,1.23458E+11\n", [("1.23457E+11", "1.23458E+11", 1)]),
    **{
        f"the null {mark}": (
            CSV + f"1,{mark}\n",
            [*TRIANGLES, (1, 1, 0)],
            [(str(a), str(b), 1) for a, b in [*PAIRS, (1, mark)]],
        )
        for mark in (r"\N", "NA", "NULL", "None", "nan", "<NA>", "-", "unknown", "deleted")
    },
}
# The rows are those that the first advice gives.
MISPLACED = {
    "a few numbered rows": (lines("{n},{0},{1}"), TRIANGLES),
    "R's row names": (lines('"{0}" {0} {1}'), TRIANGLES),
    "a letter first": (lines("e {0} {1}"), TRIANGLES),
    "a weight first": (lines("0.{n}5 {0} {1}"), TRIANGLES),
    "a layer first": (lines("1 {0} {1} 1", STRANGERS), STRANGERS),
    "fractions of seconds first": (lines("{n}.5 {0} {1}", STRANGERS), STRANGERS),
    "a relation between numbers": (lines("{0} 7 {1}", STRANGERS), STRANGERS),
    "a time between the ends": (lines("{0} {t} {1}"), TRIANGLES),
    "years last": (lines("{0} {1} 201{n}"), TRIANGLES),
    "seconds last": (lines("{0} {1} {t}", STRANGERS, start=0), STRANGERS),
    "pandas' own names": ("0,1,2\n" + lines("{0},{1},2.5"), weighted(6 * [2.5])),
    "pandas' names above the same edge": ("0,1\n0,1\n" + CSV, [(0, 1, 1), *TRIANGLES]),
    "pandas' names above pairs": ("0,1\n" + lines("{0},{1}", CONTACTS), CONTACTS),
    "counts and a format": ("7 6 1\n" + lines("{0} {1} 2"), weighted(6 * [2])),
    "an oblong matrix's counts": ("7 8 6\n" + lines("{0} {1} 2"), weighted(6 * [2])),
    "weights that may be times": (
        "1 2 700000001\n2 3 2000000001\n3 1 900000007\n",
        TRIANGLES[:3],
    ),
    "an unknown third name": ("# src dst rho p\n" + lines("{0} {1} 2 3"), TRIANGLES),
}
ADVICE = re.compile(
    r"--header yes --src 0 --dst 1(?: --weight 2)?|--src \d --dst \d(?: --weight none)?|"
    r"--(?:weight (?:none|\d|score)|missing[ =]\S+|header \w+|comments \S+|decimal comma|"
    r"delimiter (?:comma|space|colons)|input-format \w+)"
)


def settings_of(typed):
    return {k.replace("-", "_"): v for k, v in re.findall(r"--([a-z-]+)[ =]'?([^\s']*)", typed)}


@pytest.mark.parametrize(("content", "rows"), READ.values(), ids=READ)
def test_an_export_is_read_without_a_word(content, rows):
    assert parse(content) == (rows, [])


@pytest.mark.parametrize("name", STOPPED)
def test_a_doubt_stops_the_run_and_the_advice_works_as_typed(name):
    content, *outcomes = STOPPED[name]
    with pytest.raises(InputError) as stopped:
        parse(content)
    advice = ADVICE.findall(str(stopped.value))
    assert len(advice) >= max(1, len(outcomes))
    for typed, rows in zip(advice, outcomes, strict=False):
        assert parse(content, **settings_of(typed))[0] == rows, typed


@pytest.mark.parametrize(("content", "rows"), MISPLACED.values(), ids=MISPLACED)
def test_a_column_that_may_have_another_role_gets_advice_that_works_as_typed(content, rows):
    with pytest.raises(InputError) as stopped:
        parse(content)
    assert parse(content, **settings_of(ADVICE.findall(str(stopped.value))[0])) == (rows, [])


@pytest.mark.parametrize("vertices", [30, 300, 30_000])
@pytest.mark.parametrize("order", [list, sorted])
@pytest.mark.parametrize("most", [5, 30, 1000])
def test_honest_weights_raise_no_doubt(vertices, order, most):
    draw = random.Random(vertices + most)
    rows = order((*draw.sample(range(vertices), 2), draw.randint(1, most)) for _ in range(3000))
    assert parse(lines("{0} {1} {2}", rows)) == (rows, [])


def test_a_first_edge_that_could_be_pandas_header_is_kept():
    rows, (warning,) = parse("0,1\n" + CSV)
    assert rows == [(0, 1, 1), *TRIANGLES]
    assert parse("0,1\n" + CSV, **settings_of(ADVICE.findall(warning)[0])) == (TRIANGLES, [])


def test_a_header_of_numbers_names_its_columns():
    content = "2020,2021,2022\n" + lines("{0},{1},{n}")
    assert parse(content, header="yes", src="2020", dst="2021") == (TRIANGLES, [])


@pytest.mark.parametrize(
    ("content", "flags", "rows"),
    [
        ("1\t2\t3\n4\t5\t6\n", {}, [(1, 0), (2, 0), (3, 0), (4, 1), (5, 1), (6, 1)]),
        ("1 2 3\n4\n5 6\n", {}, [(1, 0), (2, 0), (3, 0), (4, 1), (5, 2), (6, 2)]),
        ("1 2\n1 4\n", {"truth_label": "line"}, [(1, 0), (2, 0), (1, 1), (4, 1)]),
        ("id,group,label\n1,7,8\n", {"truth_label": "label"}, [(1, 8)]),
        ("who,n,team\n1,7,8\n", {"truth_id": "n", "truth_label": "team"}, [(7, 8)]),
        ("1 7 .5\n2 7 .9\n", {"truth_label": "2"}, [(1, 7), (2, 7)]),
        ("~id,~label\n1,7\n", {}, [(1, 7)]),
    ],
)
def test_tables_of_labels(content, flags, rows):
    assert parse(content, "truth", **flags)[0] == rows


@pytest.mark.parametrize("content", ["id,group,label\n1,7,8\n", "1 7 .5\n2 7 .9\n"])
def test_the_column_of_labels_is_never_guessed(content):
    with pytest.raises(InputError, match="--truth-label"):
        parse(content, "truth")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("src,dst\n" + "x" * 70_000 + ",y\n", "limit of 65,536 bytes"),
        ("1 2 " * 600_000, "limit of 2 MiB"),
    ],
    ids=["id", "line"],
)
def test_limits(content, message):
    with pytest.raises(InputError, match=message):
        parse(content)


words = st.text("abé \"',;|#-", min_size=1, max_size=5).map(lambda text: f"x{text}y")
integers = st.integers(-(2**63), 2**63 - 1) | st.integers(0, 50)
weights = st.integers(1, 4000).map(lambda quarters: quarters / 4)


@given(
    edges=st.sampled_from([words, integers]).flatmap(
        lambda ids: st.lists(st.tuples(ids, ids, weights), min_size=1, max_size=12)
    ),
    delimiter=st.sampled_from("\x01\t;|, "),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
    header=st.sampled_from([("src", "dst", "weight"), ("~from", "~to", "Weight")]),
    title=st.sampled_from(["", "# a comment", "A title"]),
)
def test_what_is_written_in_any_dialect_is_read_back(
    edges, delimiter, ending, encoding, quoting, header, title
):
    text = io.StringIO(newline="")
    text.write(title and title + ending)
    writer = csv.writer(text, delimiter=delimiter, lineterminator=ending, quoting=quoting)
    writer.writerows([header, *edges])
    told = {"encoding": encoding} if encoding == "cp1252" else {}
    assert sorted(parse(text.getvalue().encode(encoding), missing="none", **told)[0]) == sorted(
        edges
    )
