"""Which columns are the ends and the weight, of which kinds the ends are, and which are none."""

from itertools import combinations, permutations

import numpy as np
import pandas as pd
import pytest

from bpa_spark import InputError, detect_communities, detect_in_memory
from tests.graphs import assert_same, groups, in_memory, names
from tests.io.reading.parsing import parse
from tests.io.reading.text.test_exports import CSV, NAMED, PAIRS, TRIANGLES, lines, weighted

LOTS = np.random.default_rng(0)
RATINGS = LOTS.integers(1, [90, 160, 6], (3000, 3)).tolist()
LINKS = list(zip(range(200), LOTS.permutation(200).tolist(), strict=True))


@pytest.mark.parametrize(
    "header",
    [
        "from_account,to_account",
        "from_address,to_address",
        "SOURCE_SUBREDDIT,TARGET_SUBREDDIT",
        "senderId,receiverId",
        "unique_id_l,unique_id_r",
    ],
)
def test_names_of_the_ends(header):
    assert parse(f"{header}\n" + lines("{0},{1}", NAMED))[0] == NAMED
    content = f"from_date,to_date,{','.join(header.split(',')[::-1])}\n"
    assert parse(content + lines("1,2,{1},{0}"))[0] == TRIANGLES


def test_unknown_twins_are_the_ends_only_if_they_come_first():
    assert parse("from_city,to_city,n\n" + lines("{0},{1},1"))[0] == TRIANGLES
    for header in ("caller,callee,from_city,to_city", "valid_from,valid_to,a,b"):
        with pytest.raises(InputError, match="--src and --dst"):
            parse(f"{header}\n" + lines("{0},{1},7,8"))


@pytest.mark.parametrize("name", ["edge_weight", "EdgeWeight", "weights"])
def test_other_names_of_the_weight(name):
    assert parse(f"src,dst,{name}\n" + lines("{0},{1},2"))[0] == weighted(6 * [2])


@pytest.mark.parametrize("name", ["score", "match_probability", "cosine_sim", "match_weight"])
def test_a_score_is_never_ignored_unasked(name):
    frame = pd.DataFrame(weighted(6 * [0.008]), columns=["src", "dst", name])
    with pytest.raises(InputError, match=f"--weight {name} .* --weight none"):
        detect_in_memory(frame)
    assert detect_in_memory(frame, weight=name).report.read["weights"] == [0.008, 0.008]
    assert detect_in_memory(frame, weight="none").report.read["weights"] is None


@pytest.mark.parametrize(
    "content",
    [
        "user_id,movie_id\n" + CSV,
        "customerId,deviceId\n" + lines("{0},{1}", NAMED),
        lines("{0}\t{1}\t{2}\t{t}", RATINGS[:60]),
        lines("{0} {1}", RATINGS),
        "left_id,right_id\n" + lines("{0},{1}", LINKS[:60] + LINKS[100:]),
        "src_type,src,dst_type,dst\n" + lines("gene,{0},drug,{1}"),
    ],
    ids=["names", "names of words", "ratings", "two ranges", "linkage", "types"],
)
def test_two_kinds_with_ids_in_common_stop_the_run(content):
    with pytest.raises(InputError, match=r"Add --bipartite .* --no-bipartite"):
        parse(content)
    apart, joined = (parse(content, bipartite=told)[0] for told in (True, False))
    assert apart == [(f"left:{one}", f"right:{other}", weight) for one, other, weight in joined]


@pytest.mark.parametrize(
    ("header", "pairs"),
    [
        ("user_id,movie_id", [(one, 100 + other) for one, other in PAIRS]),
        ("unique_id_l,unique_id_r", list(combinations(range(40), 2))),
        ("left_id,right_id", list(permutations(range(12), 2))),
        ("left_id,right_id", PAIRS),
        *((each, PAIRS) for each in ["follower_id,followee_id", "item1,item2", "paper,cited"]),
        ("manager,stagehand", PAIRS),
    ],
)
def test_ends_that_are_not_in_doubt(header, pairs):
    assert parse(f"{header}\n" + lines("{0},{1}", pairs)) == ([(*e, 1) for e in pairs], [])


def test_ids_that_two_kinds_share_only_across_files(read, file):
    file("user,movie\n1,2\n", "day/a.csv")
    with pytest.raises(InputError, match="--no-bipartite"):
        read(file("user,movie\n2,3\n", "day/b.csv").parent)


@pytest.mark.parametrize(
    ("mark", "spell"),
    [(-1, int), (-999, int), (-(2**63), int), ("-1", "v{}".format), ("NULL", "v{}".format)],
)
def test_a_mark_for_no_end_joins_nobody(mark, spell):
    edges = [tuple(map(spell, pair)) for pair in PAIRS]
    edges += [(spell(1), mark), (mark, spell(7)), (spell(8), mark), (mark, mark)]
    with pytest.raises(InputError, match=f"--missing {mark} .* --missing none"):
        in_memory(edges)
    result = in_memory(edges, missing=mark, self_loops="keep")
    expected = in_memory(edges[:6], vertices=[*map(spell, range(1, 9))], self_loops="keep")
    assert names(result) == names(expected)
    assert result.report.input == expected.report.input | {"missing": 4}
    assert result.report.modularity == expected.report.modularity
    assert mark in names(in_memory(edges, missing="none"))


@pytest.mark.parametrize(
    ("rows", "missing"),
    [
        ("7,,\n,8,1\n", ""),
        ("7,NA,NA\nNA,8,\n", "NA"),
        ("7,#N/A,1\n#N/A,8,1\n", "#N/A"),
        ("7,-1.0,1\n-1,8,1\n", -1),
    ],
)
def test_a_row_of_text_that_lacks_an_end_needs_no_weight(rows, missing):
    content = "src,dst,weight\n" + lines("{0},{1},2") + rows
    with pytest.raises(InputError, match="--missing"):
        parse(content)
    assert parse(content, missing=missing)[0] == [*weighted(6 * [2]), (7, 7, 0), (8, 8, 0)]


def test_the_other_end_keeps_its_side():
    result = in_memory([(1, 1), (2, -1), (-1, 3)], bipartite=True, missing=-1)
    sides = list(zip(result.sides, result.ids.tolist(), strict=True))
    assert sides == [("left", 1), ("left", 2), ("right", 1), ("right", 3)]


def test_null_ends_on_spark_and_in_memory(spark):
    edges = [*PAIRS, (1, None), (None, 7), (None, None)]
    on_spark = detect_communities(spark.createDataFrame(edges, "src int, dst long"), missing="")
    assert_same(on_spark, in_memory(edges, missing=""))
    assert groups(names(on_spark)) == [{1, 2, 3}, {4, 5, 6}, {7}]
