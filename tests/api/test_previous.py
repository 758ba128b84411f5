"""What `previous` takes, and what it refuses."""

import pickle
from dataclasses import replace

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

from bpa_spark import InputError, detect_in_memory
from bpa_spark.graph.digests import difference
from tests.days import assert_follows, churned, communities_of, rows_of
from tests.graphs import KARATE, groups, in_memory, names, two_cliques

LEVELS = {"multilevel": True, "max_size": 6}


def events(result):
    return {key: row["event"] for key, row in rows_of(result).items()}


@pytest.mark.parametrize(
    ("today", "told"),
    [
        ({"max_size": 7}, "--max-size was 6 and is 7"),
        ({"max_size": None}, "--max-size was 6 and is not given"),
        ({"resolution": 2}, "--resolution was 1.0 and is 2.0"),
        ({"auto": True}, "--auto was not given and is given"),
        ({"self_loops": "keep"}, "--self-loops was not given and is keep"),
    ],
)
def test_other_options_are_refused_or_give_a_cold_run(today, told):
    before, options = in_memory(KARATE, **LEVELS), LEVELS | today
    with pytest.raises(InputError, match=f"{told}.*--cold"):
        in_memory(KARATE, previous=before, **options)
    now = in_memory(KARATE, previous=before, cold_if_options_differ=True, **options)
    assert told in now.report.warnings[0]
    assert groups(names(now)) == groups(names(in_memory(KARATE, **options)))
    assert names(now) == names(in_memory(KARATE, previous=before, cold=True, **options))


def test_options_of_the_search_are_explained_and_defaults_are_no_difference():
    before = in_memory(KARATE, **LEVELS)
    same = {"objective": "modularity", "self_loops": "drop", "partitions": 2, "resolution": 1}
    assert not in_memory(KARATE, previous=before, **LEVELS, **same).report.warnings
    now = in_memory(KARATE, previous=before, seed=5, consensus=3, **LEVELS)
    assert communities_of(now) == communities_of(before)
    assert "--seed was 0 and is 5" in now.report.warnings[0]
    assert "no confidence" in now.report.warnings[1]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"initial": {0: 1}}, "Leave out --previous, or those"),
        ({"pinned": {0: 1}}, "Leave out --previous, or those"),
        ({"bipartite": True, "cold": True}, "ids mean other things"),
        ({"previous": {0: 1}}, "use initial"),
        ({"previous": "nowhere"}, "nowhere has no report.json"),
    ],
)
def test_what_cannot_go_on_from_a_result(given, message):
    with pytest.raises(InputError, match=message):
        in_memory(KARATE, **{"previous": in_memory(KARATE), **given})


def test_a_result_with_rows_missing_or_twice_is_refused():
    before = in_memory(KARATE, **LEVELS)
    rows = before.hierarchy
    without_one = rows.filter(rows["id"].to_numpy() != 5)
    for damaged in (rows[1:], pa.concat_tables([rows, rows[:1]]), without_one):
        with pytest.raises(InputError, match="previous result has"):
            in_memory(KARATE, previous=replace(before, hierarchy=damaged), **LEVELS)


def test_gone_vertices_count_and_their_community_dies():
    before = in_memory([*two_cliques(), (20, 21)])
    today = [edge for edge in two_cliques() if 0 not in edge]
    now = in_memory(today, previous=pickle.loads(pickle.dumps(before)))
    assert events(now) == {(0, 0): "changed", (0, 5): "same", (0, 20): "died"}
    assert rows_of(now)[0, 0]["jaccard"] == 0.8
    assert names(now)[1] == 0


@pytest.mark.parametrize("spell", [int, str, lambda v: v + 2**63 - 13, lambda v: v + 2**63])
def test_a_previous_name_goes_to_no_stranger(spell):
    """Vertex 0 leaves the community that bears its name, and is the first of a new one."""
    days = two_cliques(), [*(e for e in two_cliques() if 0 not in e), (0, 11), (11, 12), (0, 12)]
    one, other = ([tuple(map(spell, edge)) for edge in day] for day in days)
    now = in_memory(other, previous=(before := in_memory(one)))
    found = {str(k): str(v) for k, v in names(now).items()}
    assert found[str(spell(1))] == str(names(before)[spell(1)])
    assert found[str(spell(0))] not in found


def test_ids_that_were_text_for_the_sake_of_one_that_is_gone():
    before = in_memory([*((str(one), str(other)) for one, other in two_cliques()), ("0", "x")])
    now = in_memory(two_cliques(), previous=before)
    found = [
        (row["community"], row["event"], row["edges_changed"]) for row in rows_of(now).values()
    ]
    assert found == [(0, "changed", True), (5, "same", False)]


@pytest.mark.parametrize(("one", "other"), [([], KARATE), (KARATE, []), ([(90, 91)], KARATE)])
def test_results_with_no_vertex_in_common(one, other):
    options = {"subdivide": True, "multilevel": True}
    before = in_memory(one, **options)
    now = in_memory(other, previous=before, cold=bool(one), **options)
    assert_follows(before, now, one, other)
    assert groups(names(now)) == groups(names(in_memory(other, **options)))
    assert any("No id of --previous" in each for each in now.report.warnings) == bool(one)


CAVES = list(nx.connected_caveman_graph(20, 10).edges)


@pytest.mark.parametrize(
    ("today", "told"),
    [
        ([], "100% .* vertices"),
        (CAVES[:450], "50% .* vertices"),
        (CAVES[::2], "50% .* edges"),
        (churned(CAVES, 0.5, 0), r"[45]\d% .* edges"),
    ],
    ids=["no rows", "the first files", "every other row", "other edges"],
)
@pytest.mark.parametrize("options", [{}, {"multilevel": True, "cold_if_options_differ": True}])
def test_a_short_day_stops_unless_it_is_meant(today, told, options):
    before = in_memory(CAVES)
    with pytest.raises(InputError, match=f"{told} are gone.*--cold"):
        in_memory(today, previous=before, **options)
    assert in_memory(today, previous=before, cold=True, **options).changes


@pytest.mark.parametrize(
    "today",
    [
        CAVES[:640],
        churned(CAVES, 0.25, 0),
        [(*pair, 3) for pair in CAVES],
        CAVES + churned(CAVES, 1, 0),
    ],
    ids=["under a third", "a quarter replaced", "other weights", "twice the edges"],
)
def test_a_day_that_keeps_most_edges_is_an_update(today):
    assert in_memory(today, previous=in_memory(CAVES)).report.changes["is_update"]


@pytest.mark.parametrize("layout", [{}, {"partitions": 3, "blocks": 2}])
def test_the_edges_of_vertices_that_are_gone_count_as_replaced(layout):
    def share(today):
        result = in_memory(today, previous=in_memory(CAVES, **layout), cold=True, **layout)
        return result.report.changes["replaced_share"]

    assert share(CAVES[:18]) == pytest.approx(0.98, abs=0.01)
    strangers = [(one + 1000, other + 1000) for one, other in CAVES[450:]]
    assert share(CAVES[:450] + strangers) == pytest.approx(0.5, abs=0.01)


def test_two_sides_with_the_same_ids():
    blocks = [
        (one, other) for at in (0, 4) for one in range(at, at + 4) for other in range(at, at + 4)
    ]
    before = in_memory(blocks, bipartite=True, directed=True)
    now = in_memory([*blocks, (9, 5)], bipartite=True, directed=True, previous=before)
    assert events(now) == {(0, "left:0"): "same", (0, "left:4"): "changed"}


@pytest.mark.parametrize(
    ("options", "one", "other"),
    [
        ({"self_loops": "keep"}, [], [(7, 7)]),
        ({"directed": True}, [(7, 8)], [(8, 7)]),
    ],
    ids=["a loop", "a direction"],
)
def test_what_else_counts_as_a_changed_edge(options, one, other):
    before = in_memory(two_cliques() + one, **options)
    now = in_memory(two_cliques() + other, previous=before, **options)
    assert now.changes["edges_changed"].to_pylist() == [False, True]
    assert now.report.changes["edges_changed"] == 1


def test_a_vertex_without_a_vote_stays_in_its_community():
    vertices = {"id": range(10), "trust": [0, *9 * [1]]}
    before = in_memory(two_cliques(), vertices=vertices, preference="trust")
    vertices["trust"][1:4] = [4, 4, 4]
    now = in_memory(two_cliques(), vertices=vertices, preference="trust", previous=before)
    assert names(now) == names(before)
    assert now.changes["edges_changed"].to_pylist() == [True, False]


def test_digests_are_stored_and_so_never_change():
    result = detect_in_memory(["a", "a", "7"], ["b", "7", "b"], [1, 2.5, 1])
    assert result._digests["digest"].tolist() == [
        247957189405048834,
        1650049735630782462,
        -1500254869850816000,
    ]


@pytest.mark.parametrize("replaced", [1, 3, 40])
def test_digests_tell_about_how_many_edges_changed(replaced):
    def stars(first):
        leaves = np.arange(first, first + 50)
        hubs = np.repeat(np.arange(2000), 50)
        result = detect_in_memory(
            hubs, 10_000 + 100 * hubs + np.tile(leaves, 2000), max_iterations=1
        )
        return result._digests["digest"][:2000]

    likely, least = difference(stars(0), stars(replaced))
    assert likely.mean() == pytest.approx(2 * replaced, rel=0.06)
    assert not least.any()
