"""The page in a real browser. Each test also fails on an error in its console, or any request."""

import re
from itertools import combinations

import networkx as nx
import pytest

from bpa_spark.report import document
from bpa_spark.report.page import render_page
from tests.graphs import KARATE, with_excerpt

pytestmark = [pytest.mark.core, pytest.mark.xdist_group("browser")]
HOSTILE = [
    "</script><script>alert(1)</script>",
    '<!--<script><img src=x onerror="alert(1)">',
    '<a href="x">&lt;%{x}<br>',
    "{{ 7 * 7 }} $x^$",
    "__proto__",
    "a\u202eb\n\x00c",
    "שלום 😀",
    "'\"\\ `${x}`",
    " 007 ",
    "x" * 5000,
]


@pytest.fixture(scope="module")
def nested():
    """Three groups of four cliques each. A vertex is named by its group, clique and number."""
    cliques = [f"{group}{clique}" for group in "abc" for clique in range(4)]
    edges = [(f"{c}-{u}", f"{c}-{v}") for c in cliques for u, v in combinations(range(6), 2)]
    for one, other in combinations(cliques, 2):
        if one[0] == other[0]:
            edges += [(f"{one}-{v}", f"{other}-{v}") for v in range(5)]
    edges += [("a0-0", "b0-0"), ("a1-0", "b1-0"), ("b0-1", "c0-0")]
    return with_excerpt(edges, multilevel=True, max_size=8)


@pytest.fixture(scope="module")
def large():
    return with_excerpt([(f"v{v}", f"w{v}") for v in range(6000)])


def drawn(tab, name):
    tab.locator(f"#{name}").scroll_into_view_if_needed()
    tab.wait_for_selector(f"#{name}.js-plotly-plot:not([aria-busy])")
    return tab.locator(f"#{name}")


def draw_all(tab):
    return [drawn(tab, each.get_attribute("id")) for each in tab.locator(".chart:visible").all()]


def click_on(tab, shape):
    """With the mouse, since plotly lays a sheet over its charts that takes the clicks."""
    box = shape.bounding_box()
    spot = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    tab.mouse.move(*spot)
    tab.wait_for_selector(".hovertext")
    tab.mouse.click(*spot)


def boxes_of(shapes):
    return shapes.evaluate_all("all => all.map((each) => each.getBoundingClientRect().toJSON())")


def title(tab):
    return tab.inner_text("#card-title")


def scrolls_sideways(tab):
    return tab.evaluate("document.documentElement.scrollWidth > innerWidth")


def test_click_through_the_levels_and_back(show, nested):
    tab = show(render_page(*nested))
    assert tab.inner_text("#parts-title") == "3 communities on level 0"
    click_on(tab, drawn(tab, "tiles").get_by_text("b0-0", exact=True).first)
    assert title(tab) == "Community b0-0"
    assert tab.inner_text("#parts-title") == "4 parts of community b0-0 on level 1"
    click_on(tab, drawn(tab, "tiles").get_by_text("b2-0", exact=True))
    assert "Level 1, not split further" in tab.inner_text("#card")
    tab.reload()
    assert tab.inner_text("#path") == "Whole graph › b0-0 › b2-0"  # noqa: RUF001
    tab.go_back()
    assert title(tab) == "Community b0-0"
    tab.click("#path >> text=Whole graph")
    assert title(tab) == "Whole graph"


def test_without_details_a_card_has_the_maps_neighbours(show, nested):
    tab = show(render_page(*nested))
    tab.click("#parts button:has-text('b0-0')")
    assert tab.locator("#card dd").all_inner_texts()[:4] == ["24", "33%", "90", "3"]
    central = nested[1].levels[0][1]["central"]
    assert tab.locator("#card ol li").all_inner_texts() == central
    assert tab.locator("#card tbody tr").all_inner_texts() == ["a0-0\t2\t67%", "c0-0\t1\t33%"]
    assert "--details" in tab.inner_text("#card")
    tab.click("#card summary")
    assert tab.locator("#card details p bdi").count() == 24
    tab.click("#card button:has-text('c0-0')")
    assert title(tab) == "Community c0-0"


def test_with_details_a_card_has_neighbours_and_evidence(show):
    edges = list(nx.ring_of_cliques(8, 8).edges)
    report, excerpt = with_excerpt(edges, auto=True, details=True)
    first, tab = excerpt.levels[0][0], show(render_page(report, excerpt))
    tab.locator("#parts button").first.click()
    card = tab.inner_text("#card")
    assert f"supports the split that made it: {first['evidence']:.4g}, at resolution" in card
    assert "--details" not in card
    neighbours = [str(each["community"]) for each in first["neighbours"]]
    assert tab.locator("#card tbody button").all_inner_texts() == neighbours


def test_the_map_of_each_level(show, nested):
    tab = show(render_page(*nested))
    assert drawn(tab, "map").locator(".point").count() == 3
    assert tab.locator("#map .js-line").count() == 2
    tab.click("#map-levels >> text=Level 1")
    assert "12 communities on level 1" in tab.inner_text("#map-caption")
    click_on(tab, drawn(tab, "map").locator(".point").nth(5))
    assert title(tab) == f"Community {nested[1].maps[1]['communities'][5]['community']}"


def test_by_keyboard_alone(show, nested):
    tab = show(render_page(*nested))
    for key in ("Tab", "Tab", "Enter"):
        tab.keyboard.press(key)
    assert title(tab) == tab.inner_text(":focus") == "Community a0-0"
    tab.keyboard.type("/C3-5")
    assert "c3-5 is in community c3-0 on level 1, of 6 members" in tab.inner_text("#found")
    tab.keyboard.press("Enter")
    assert title(tab) == "Community c3-0"
    tab.keyboard.type("/nobody")
    assert tab.inner_text("#found").strip() == "No match in the whole graph."
    tab.keyboard.press("Escape")
    assert tab.is_hidden("#found")


def test_a_large_result_is_listed_in_part(show, large):
    tab = show(render_page(*large))
    assert "The largest 40, with 0.7% of the vertices" in tab.inner_text("#tiles-caption")
    tab.click("#parts >> text=Show 50 more")
    assert tab.locator("#parts tbody tr").count() == 60
    assert "This page holds the largest" in tab.inner_text("#parts")


def test_hostile_ids_stay_text_on_a_phone(show):
    edges = [(each, f"\U0010fffd{at}") for at, each in enumerate(HOSTILE)]
    tab = show(render_page(*with_excerpt(edges)), is_phone=True)
    escaped = {"a\u202eb\n\x00c": r"a\u202eb\u000a\u0000c", "x" * 5000: f"{'x' * 40}…{'x' * 38}…"}
    shown = [escaped.get(each, each) for each in sorted(HOSTILE)]
    for at, name in enumerate(shown):
        tab.locator("#parts button").nth(at).click()
        tab.click("#card summary")
        assert tab.text_content("#card-title bdi") == name
        assert not scrolls_sideways(tab)
    tab.fill("#search", HOSTILE[-1])
    assert "is in community xxx" in tab.inner_text("#found")
    draw_all(tab)
    assert not scrolls_sideways(tab)
    assert tab.locator("main img, main a, main script").count() == 0


def test_hostile_ids_stay_text_on_the_tiles(show):
    for some in (HOSTILE[2:4], HOSTILE[4:5] + HOSTILE[6:7], HOSTILE[7:9]):
        tab = show(render_page(*with_excerpt([(each, f"\U0010fffd{each}") for each in some])))
        assert set(some) <= set(drawn(tab, "tiles").locator("text").all_text_contents())


def test_all_charts_fit_a_phone_and_the_solvers_wait_to_be_seen(show, nested):
    tab = show(render_page(*nested), is_phone=True)
    drawn(tab, "tiles")
    assert tab.locator("#rise svg, #iterations svg").count() == 0
    assert [each.locator(".trace").count() > 0 for each in draw_all(tab)] == [True] * 6
    assert not scrolls_sideways(tab)


@pytest.mark.parametrize(
    ("edges", "words"),
    [
        (list(combinations(range(5), 2)), "All vertices are in one community."),
        ([(1, 1), (2, 2)], "The graph has no edges"),
        ([], "The graph is empty."),
    ],
    ids=["one community", "no edges", "no vertices"],
)
def test_the_smallest_results(show, edges, words):
    tab = show(render_page(*with_excerpt(edges, auto=True)))
    assert words in tab.inner_text(".lead")
    if edges:
        tab.locator("#parts button").first.click()
        assert "No edge leaves it." in tab.inner_text("#card")
    draw_all(tab)
    assert not re.search("NaN|undefined|null|Infinity", tab.inner_text("main"))


def test_a_page_without_ids_can_be_explored(show, nested):
    tab = show(render_page(*nested, hides_ids=True))
    tab.click("#parts button:has-text('#2')")
    assert title(tab) == "Community #2"
    assert tab.locator("#card tbody button").all_inner_texts() == ["#1", "#3"]
    draw_all(tab)
    assert not re.search(r"[abc]\d-\d", tab.text_content("main"))
    assert tab.locator("#search, .copyable").count() == 0


def test_without_plotly_the_lists_work(show, monkeypatch):
    monkeypatch.setattr(document, "_plotly", lambda: None)
    tab = show(render_page(*with_excerpt(KARATE, multilevel=True)))
    tab.locator("#map-list button").first.click()
    assert title(tab).startswith("Community ")
    assert tab.is_hidden("#tiles")
