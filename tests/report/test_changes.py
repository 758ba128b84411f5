"""An analyst's morning questions, asked of the page in a real browser."""

import re
from collections import Counter
from itertools import combinations, product

import networkx as nx
import pytest

from bpa_spark.report import excerpt
from bpa_spark.report.page import render_page
from tests.days import churned
from tests.graphs import groups, in_memory, names, real_graph, with_excerpt
from tests.report.test_browser import scrolls_sideways, title

pytestmark = [pytest.mark.core, pytest.mark.xdist_group("browser")]
KINDS = ("New", "Gone", "Dissolved", "Merged", "Split", "Changed")


def clique(ids):
    return list(combinations(ids, 2))


def listed(tab, kind):
    tab.click(f"#kinds >> text={kind}")
    while tab.locator("#changed .more").count():
        tab.click("#changed .more")
    return [" ".join(each.split()) for each in tab.locator("#changed li").all_inner_texts()]


@pytest.fixture(scope="module")
def days():
    """One community meets each fate, and 34 stay the same."""
    steady = [edge for at in range(1000, 1340, 10) for edge in clique(range(at, at + 5))]
    starts = range(0, 50, 10)
    monday = [edge for at in starts for edge in clique(range(at, at + 6))] + clique(range(50, 62))
    tuesday = [*clique([*range(5), 7]), *clique([*range(10, 16), *range(20, 25)])]
    tuesday += [*clique(range(40, 46)), *clique(range(50, 57)), *clique(range(57, 62))]
    before = in_memory(steady + monday, multilevel=True)
    return steady + tuesday + clique(range(90, 93)), {"multilevel": True, "previous": before}


def test_each_kind_of_change_is_told(show, days):
    tab = show(render_page(*with_excerpt(days[0], **days[1])))
    assert "previous result's 40 communities, 35 have stayed the same" in tab.inner_text(".lead")
    assert set(tab.locator("#changed .event").all_inner_texts()) == set(KINDS)
    assert {kind: listed(tab, kind) for kind in KINDS} == {
        "New": ["New -1002 It is new, with 3 members. 3 joined: 90, 91, 92."],
        "Gone": [
            "Gone 30 It had 6 members: 30, 31, 32, 33, 34, 35. "
            "6 of those are no longer in the graph."
        ],
        "Dissolved": [
            "Dissolved 20 It had 6 members: 20, 21, 22, 23, 24, 25. "
            "1 of those is no longer in the graph. Members went to 10."
        ],
        "Merged": [
            "Merged 10 It had 6 members, and has 11. It merged from 10, 20. "
            "5 joined: 20, 21, 22, 23, 24."
        ],
        "Split": [
            "Split 50 It had 12 members, and has 7. 5 left: 57, 58, 59, 60, 61. "
            "Members went to -1001.",
            "Split -1001 It split from 50. 5 joined: 57, 58, 59, 60, 61.",
        ],
        "Changed": [
            "Changed 0 It had 6 members, and has 6. 1 joined: 7. 1 left: 5. "
            "1 of those is no longer in the graph."
        ],
    }


def test_by_keyboard_on_a_phone(show, days):
    tab = show(render_page(*with_excerpt(days[0], **days[1])), is_phone=True)
    assert not scrolls_sideways(tab)
    assert min(each.bounding_box()["width"] for each in tab.locator("#changed li").all()) > 300
    for key in [*["Tab"] * 5, "Enter"]:
        tab.keyboard.press(key)
    assert tab.inner_text(":focus") == "Dissolved (1)"
    for key in [*["Tab"] * 4, "Enter"]:
        tab.keyboard.press(key)
    assert title(tab) == "Community 10"
    assert "5 joined: 20, 21, 22, 23, 24." in tab.inner_text("#card")
    tab.go_back()
    assert tab.inner_text("#changed :focus") == "10"
    tab.go_forward()
    tab.click("#card button:has-text('20')")
    assert tab.inner_text("#changed :focus").startswith("Dissolved 20")


def test_it_says_what_it_leaves_out_and_keeps_every_kind(show, days, monkeypatch):
    monkeypatch.setattr(excerpt, "LISTED", 20)
    large = [edge for at in range(2000, 2600, 20) for edge in clique(range(at, at + 15))]
    tab = show(render_page(*with_excerpt(days[0] + large, **days[1]), hides_ids=True))
    assert set(tab.locator("#changed .event").all_inner_texts()) == set(KINDS)
    assert len(listed(tab, "New (31)")) == 20
    assert "holds 20, and leaves out 11 smaller ones" in tab.inner_text("#changed-count")
    assert not re.search("NaN|undefined|null|2000", tab.inner_text("#changes"))


def test_what_was_planted_in_a_real_graph_is_found(show):
    edges = list(zip(*(each.tolist() for each in real_graph("pgp")), strict=True))
    ring, halves = range(20_000, 20_006), (range(21_000, 21_008), range(21_010, 21_017))
    whole = clique([*halves[0], *halves[1]])
    before = in_memory([*edges, *whole, (21_000, 1)])
    graph, name_of = nx.Graph(edges), names(before)
    one, other, gone = [
        g for g in groups(name_of) if len(g) == 9 and nx.density(graph.subgraph(g)) > 0.3
    ][:3]
    today = [edge for edge in churned(edges, 0.01, 0) if not gone & set(edge)]
    today += [*product(one, other), *clique(halves[0]), *clique(halves[1]), (21_000, 1)]
    today += [*clique(ring), (ring[0], 5)]
    now = in_memory(today, previous=before)
    tab = show(render_page(now.report, now._excerpt))

    def only(kind, words):
        (found,) = [each for each in listed(tab, kind) if re.search(words, each)]
        return found

    assert "with 6 members" in only("New", "joined: " + ", ".join(map(str, ring)))
    assert "9 of those are no longer" in only("Gone", f"^Gone {name_of[min(gone)]} .*had 9 ")
    forebears = sorted(name_of[min(each)] for each in (one, other))
    assert only("Merged", rf"merged from.* {forebears[0]},.* {forebears[1]}\b")
    parted = only("Split", "^Split 21000 .*had 15 members, and has 8")
    assert f"Members went to {names(now)[21_010]}." in parted
    tab.click("#kinds >> text=All")
    tab.fill("#changes-search", "20003")
    tab.locator("#changed button").first.click()
    assert title(tab) == f"Community {names(now)[20_003]}"
    events = Counter(now.changes["event"].to_pylist())
    assert f"All ({events.total() - events['same']:,})" in tab.inner_text("#kinds")
