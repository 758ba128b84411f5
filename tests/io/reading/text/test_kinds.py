"""Files that look like edge lists and are none, and edge lists that look like something else."""

import re

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bpa_spark import InputError
from tests.io.reading.parsing import parse
from tests.io.reading.text.test_exports import (
    ADVICE,
    NAMED,
    PAIRS,
    STRANGERS,
    TRIANGLES,
    lines,
    settings_of,
)

BARBELL = nx.relabel_nodes(nx.barbell_graph(3, 0), lambda vertex: vertex + 1)
LARGE = nx.relabel_nodes(nx.gnm_random_graph(30_000, 90_000, seed=0), lambda vertex: vertex + 1)
CLUBS = [("ann", "1", 1), ("bob", "1", 1), ("cy", "2", 1)]
RAGGED = "1 2 3\n2 1 3\n3 1 2 4\n4 3 5 6\n5 4 6\n6 4 5\n"
DUCKDB = (
    "┌───────┬───────┐\n│ one   │ other │\n│ int32 │ int32 │\n├───────┼───────┤\n"
    + lines("│     {0} │     {1} │")
    + "{}└───────────────┘\n"
)
POLARS = (
    "shape: (6, 2)\n┌─────┬─────┐\n│ a   ┆ b   │\n│ --- ┆ --- │\n│ str ┆ str │\n╞═════╪═════╡\n"
    + lines("│ {0} ┆ {1} │", NAMED)
    + "└─────┴─────┘\n"
)
SHOWN = "+---+---+\n|src|dst|\n+---+---+\n" + lines("|  {0}|  {1}|") + "+---+---+\n"


def lists(graph, first=" ", between=" ", name=str):
    rows = ((name(vertex), between.join(map(name, graph[vertex]))) for vertex in graph)
    return "".join(f"{vertex}{first}{others}\n" for vertex, others in rows)


def metis(graph, form="", loads=""):
    rows = (loads + " ".join(map(str, graph[vertex])) + "\n" for vertex in sorted(graph))
    return f"% a graph\n{len(graph)} {graph.size()} {form}\n" + "".join(rows)


def pairs(rows):
    return {frozenset(row[:2]) for row in rows if row[0] != row[1]}


READ = {
    "colons": (lines("{0}::{1}"), TRIANGLES),
    "colons under a header": ("from::to::note\n" + lines("{0}::{1}::x", NAMED), NAMED),
    "colons in ids": ("a::b c::d\nc::d a::b\n", [("a::b", "c::d", 1), ("c::d", "a::b", 1)]),
    "Spark's show": (SHOWN, TRIANGLES),
    "DuckDB": (DUCKDB.format(""), TRIANGLES),
    "DuckDB, with a count": (
        DUCKDB.format("├───────┴───────┤\n│ 6 rows  2 columns │\n"),
        TRIANGLES,
    ),
    "Polars": (POLARS, NAMED),
    "psql's lines": (" src │ dst\n─────┼─────\n" + lines(" {0} │ {1}") + "(6 rows)\n", TRIANGLES),
    "IdSource": ("Type,IdTarget,IdSource\n" + lines("x,{1},{0}"), TRIANGLES),
    "source_node": ("n,source_node,target_node\n" + lines("x,{0},{1}", NAMED), NAMED),
    "words of a title": ("# members and their clubs\nann 1\nbob 1\ncy 2\n", CLUBS),
    "words of a header": ("Member name\tClub no\nann\t1\nbob\t1\ncy\t2\n", CLUBS),
    "synapses": ("pre,post\n" + lines("{0},{1}"), TRIANGLES),
    "a tree with weights": ("2 1 3\n3 1 1\n4 2 2\n", [(2, 1, 3), (3, 1, 1), (4, 2, 2)]),
}
# The edges are those that the message's first advice gives.
STOPPED = {
    "METIS": (metis(BARBELL), BARBELL.edges),
    "METIS with loads": (metis(BARBELL, "010 2", "7 9 "), BARBELL.edges),
    "METIS of a ring": ("4 4\n2 4\n1 3\n2 4\n1 3\n", [(1, 2), (2, 3), (3, 4), (1, 4)]),
    "large METIS": (metis(LARGE), LARGE.edges),
    "lists": (RAGGED, BARBELL.edges),
    "lists after a colon": (lists(BARBELL, ": ", ", "), BARBELL.edges),
    "lists in one field": (lists(BARBELL, "\t", ","), BARBELL.edges),
    "colons between names": (
        "Ann Lee::Bob Ray\nBob Ray::Ann Lee\n",
        [("Ann Lee", "Bob Ray")],
    ),
    "NetworkX's lists": ("\n".join(nx.generate_adjlist(BARBELL)), BARBELL.edges),
    "large lists": (lists(LARGE, "\t", "\t"), LARGE.edges),
    "lists of words": (
        lists(BARBELL, ",", ",", "v{}".format),
        [(f"v{one}", f"v{other}") for one, other in BARBELL.edges],
    ),
    "later ends": (lines("QQ,70,{0},x,{1},2", NAMED), NAMED),
    "later ends, around the third": (lines("QQ,{0},x,{1}", NAMED), NAMED),
    "tags": ("1\t2\ta\n2\t3\ta\tb\n3\t1\ta\tb\tc\td\n1\t3\ta\n", PAIRS[:3]),
    "tags on a few rows": ("1,2\n2,3,a,b\n3,1\n1,3\n", PAIRS[:3]),
    "no size line": ("%%MatrixMarket matrix coordinate real general\n" + lines("{0} {1} 2"), PAIRS),
    "even lists": (lists(nx.Graph(PAIRS)), PAIRS),
    "nearest neighbours": (
        "".join(f"{v} {(v + 1) % 9} {(v + 2) % 9} {(v + 4) % 9}\n" for v in range(9)),
        [(v, (v + step) % 9) for v in range(9) for step in (1, 2, 4)],
    ),
    "later ends in a large graph": (lines("QQ,x,{0},{1}", STRANGERS), STRANGERS),
}


@pytest.mark.parametrize(("content", "rows"), READ.values(), ids=READ)
def test_it_is_read_without_a_word(content, rows):
    assert parse(content) == (rows, [])


@pytest.mark.parametrize(("content", "edges"), STOPPED.values(), ids=STOPPED)
def test_it_stops_and_the_advice_gives_the_graph(content, edges):
    with pytest.raises(InputError) as stopped:
        parse(content)
    advice = settings_of(ADVICE.findall(str(stopped.value))[0])
    assert pairs(parse(content, **advice)[0]) == pairs(edges)


def test_ignoring_the_weights_does_not_hide_later_ends():
    with pytest.raises(InputError, match="--src 3 --dst 5"):
        parse(STOPPED["later ends"][0], weight="none")


@pytest.mark.parametrize("mark", [" ", "\t", ","])
@pytest.mark.parametrize("weights", [{5: 0.25}, {0: 0.5, 1: 2, 2: 3, 4: 1}])
def test_a_row_without_a_weight_weighs_one_if_that_is_meant(mark, weights):
    rows = [(*pair, weights[at]) if at in weights else pair for at, pair in enumerate(PAIRS)]
    content = "# from to [weight]\n" + "".join(mark.join(map(str, row)) + "\n" for row in rows)
    with pytest.raises(InputError, match=f"without a weight: {6 - len(weights)} found.*--weight 3"):
        parse(content)
    assert parse(content, weight="3") == ([(*row, 1)[:3] for row in rows], [])


def test_no_field_is_dropped_unseen():
    content = lines("{0} {1} 1") * 400 + "1 2 3 4\n"
    with pytest.raises(
        InputError, match=r"3 fields: 1 found, for example '1 2 3 4'. Add --weight 3"
    ):
        parse(content)
    assert parse(content, weight="3")[0][-1] == parse(f"% sym\n{content}")[0][-1] == (1, 2, 3)


@pytest.mark.parametrize(
    "content",
    [
        SHOWN + "only showing top 6 rows\n",
        SHOWN.replace("|  6|  4|", "|  6|a name that is lo...|"),
        DUCKDB.format("│     · │     · │\n"),
        DUCKDB.format("├───────┴───────┤\n│ 99 rows (6 shown) │\n"),
        POLARS.replace("oak ┆ elm", "…   ┆ …  "),
    ],
)
def test_a_printed_table_with_gaps_is_refused(content):
    with pytest.raises(InputError, match="printed table with gaps"):
        parse(content)


@given(
    graph=st.integers(0, 999).map(lambda seed: nx.gnm_random_graph(12, 16, seed=seed)),
    marks=st.sampled_from(
        [
            (" ", " "),
            ("\t", "\t"),
            (",", ","),
            (";", ";"),
            (": ", " "),
            (": ", ", "),
            (":", ","),
            (" -> ", " "),
            ("\t", ","),
        ]
    ),
    name=st.sampled_from([int, "v{}".format]),
    above=st.sampled_from(["", "#make.py\n# GMT today\n", "node{}neighbours\n"]),
)
def test_lists_in_any_dialect_are_read_back(graph, marks, name, above):
    content = above.format(marks[0]) + lists(graph, *marks, lambda vertex: str(name(vertex)))
    try:
        rows, warnings = parse(content, input_format="adjacency")
    except InputError as error:
        assert "--header no" in str(error) and "node" not in above and not graph[0]
        rows, warnings = parse(content, input_format="adjacency", header="no")
    expected = [(name(v), name(w), 1) for v in graph for w in graph[v]]
    expected += [(name(v), name(v), 0) for v in nx.isolates(graph)]
    assert (sorted(rows), warnings) == (sorted(expected), [])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 2:0.5 3:1\n2 1:0.5\n", "more than the ids"),
        ("1 2 0.5 3 1.5\n2 1 0.5\n", "more than the ids"),
        ("node neighbours\na b:2 c:1\nb a:2\nc a:1\n", "more than the ids"),
        ("1\t2,7\t3,9\n2\t1,7\n3\t1,9\n", "more than the ids"),
        ("a,b;c\nb,a;c\nc,a\nd,a\n", "more than the ids"),
        ("6 7\n" + RAGGED, "seems to count"),
    ],
)
def test_lists_that_hold_more_are_refused(content, message):
    with pytest.raises(InputError, match=message):
        parse(content, input_format="adjacency")


def test_further_fields_under_a_header_or_after_words():
    assert parse("src\tdst\ttags\n1\t2\ta\n2\t3\ta\tb\n", weight="none") == (TRIANGLES[:2], [])
    cities = "Rome Oslo\nOslo Bern\nNew York Rome\n"
    with pytest.raises(InputError, match=r"'New York Rome'. Quote any id.*--src 1 --dst 2"):
        parse(cities, weight="none")
    assert parse(cities, weight="none", src="1", dst="2")[0][-1] == ("New", "York", 1)


@pytest.mark.parametrize("flags", [{}, {"header": "yes"}])
def test_a_header_below_merged_cells(flags):
    content = "Link,,Value\nsource,target,weight\nann,bob,1.5\nbob,cy,2\n"
    assert parse(content, **flags) == ([("ann", "bob", 1.5), ("bob", "cy", 2)], [])


@pytest.mark.parametrize(
    "content",
    [
        "aa bb 3\ncc dd 4\nfrom to 2\ncat sat 1\nsat on 2\non cat 5\n",
        "aa bb 3\nsource target 2\ncat sat 1\n",
        "from to 2\naa bb 3\ncat sat 1\n",
        "aa bb\ncc dd\nfrom to\ncat sat\n",
        "ann,bob\ncat,7\n",
        "ann,bob\n7,cat\n8,dan\n9,eve\n",
        "ann bob\neve dan\nkim lee\ncat 7\n",
    ],
)
def test_a_row_that_could_be_an_edge_is_never_skipped_on_a_guess(content):
    try:
        rows = parse(content)[0]
    except InputError as error:
        assert "--header no" in str(error)
        rows = parse(content, header="no")[0]
    cells = [re.split("[ ,]", line) for line in content.splitlines()]
    assert rows == [(one, other, float([*weight, 1][0])) for one, other, *weight in cells]


def test_rows_that_were_sorted_above_their_header_are_no_title():
    with pytest.raises(InputError, match="'ann, bob, 3'"):
        parse("ann bob 3\nfrom to weight\nkim lee 1\n")
