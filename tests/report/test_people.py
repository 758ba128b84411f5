"""Names, descriptions, the drawing and its export, in a real browser."""

import shlex
from itertools import combinations

import networkx as nx
import pandas as pd
import pytest

from bpa_spark.report import entries
from bpa_spark.report.page import render_page
from tests.graphs import in_memory, public, with_excerpt, write_edges
from tests.report.reading import without_plotly
from tests.report.test_browser import (
    HOSTILE,
    boxes_of,
    draw_all,
    drawn,
    scrolls_sideways,
    title,
)

pytestmark = [pytest.mark.core, pytest.mark.xdist_group("browser")]
# Thirty groups of falling size, with the ids 3000, 3001, ..., 3080, ... The smallest is a ring.
GROUPS = [range(3000 + 80 * at, 3000 + 80 * at + 33 - at) for at in range(30)]
EDGES = [(one, other, 1 + one % 3) for group in GROUPS for one, other in combinations(group, 2)]
RING = GROUPS[-1]
PEOPLE = pd.DataFrame(
    [
        (
            id_,
            f"Person {id_ * 7}",
            group == RING and id_ % 2 == 0,
            "Quito" if group == GROUPS[3] else "Lyon",
        )
        for group in GROUPS
        for id_ in group
    ],
    columns=["id", "full name", "is.known", "hometown"],
)
ABOUT = {"vertices": PEOPLE, "name_by": "full name", "describe": "is.known,hometown"}


@pytest.fixture(scope="module")
def people():
    return with_excerpt(EDGES, **ABOUT)


def first_row(tab):
    cells = tab.locator("#parts tbody tr").first.locator("td")
    return [each.strip() for each in cells.all_inner_texts()]


def saved(tab):
    with tab.expect_download() as download:
        tab.click("#card >> text=as GraphML")
    return nx.read_graphml(download.value.path())


def test_names_and_descriptions_are_on_the_list_the_tiles_and_the_card(show, people):
    tab = show(render_page(*people))
    name, central, *figures = first_row(tab)
    assert (name, figures) == ("Person 21000", ["33", "0", "Lyon 100%", "100%"])
    assert central.count("Person 2") == 3
    tiles = " ".join(drawn(tab, "tiles").locator("text").all_text_contents())
    assert "Person 21000" in tiles and "mean is.known: 0" in tiles
    tab.locator("#parts button").nth(3).click()
    assert title(tab) == "Community Person 22680 3240"
    assert tab.locator("#card .described dd").all_inner_texts() == ["0", "Quito 100%"]


def test_the_search_finds_names_and_values(show, people):
    tab = show(render_page(*people))
    tab.fill("#search", "quito")
    assert "hometown is Quito for 100% of community Person 22680" in tab.inner_text("#found")
    tab.fill("#search", " person 21567")
    assert "Person 21567 3081 is in community Person 21560" in tab.inner_text("#found")
    tab.keyboard.press("Enter")
    assert title(tab) == "Community Person 21560 3080"


def test_a_part_of_an_id_opens_nothing(show, people):
    tab = show(render_page(*people))
    tab.fill("#search", "308")
    tab.keyboard.press("Enter")
    assert title(tab) == "Whole graph"


def test_sorting_finds_a_ring_that_is_too_small_for_the_page(show, monkeypatch):
    for name, value in {"WHOLE_UP_TO": 0, "MOST_ENTRIES": 5, "LEAST_ENTRIES": 5}.items():
        monkeypatch.setattr(entries, name, value)
    monkeypatch.setattr("bpa_spark.report.excerpt.FEATURED", 1)
    tab = show(render_page(*with_excerpt(EDGES, **ABOUT)))
    assert tab.locator("#parts tbody tr").count() == 6
    tab.select_option("#order", label="mean is.known")
    assert first_row(tab)[2:4] == ["4", "0.5"]
    tab.select_option("#order", label="hometown: share of Quito")
    assert first_row(tab)[2:4] == ["30", "Quito 100%"]


def test_a_card_draws_its_members_and_saves_them(show, people):
    tab = show(render_page(*people))
    tab.fill("#search", str(RING[0]))
    tab.keyboard.press("Enter")
    assert [tab.locator(f"#drawing {each}").count() for each in ("circle", "line")] == [4, 6]
    graph = saved(tab)
    assert dict(graph.nodes(data="label")) == {str(id_): f"Person {id_ * 7}" for id_ in RING}
    found = {(*sorted(map(int, pair)), weight) for *pair, weight in graph.edges(data="weight")}
    assert found == {edge for edge in EDGES if edge[0] in RING}


@pytest.mark.slow
def test_of_a_large_community_the_command_exports_all(show, command, tmp_path, monkeypatch):
    monkeypatch.setattr(entries, "MOST_DRAWN", 8)
    monkeypatch.chdir(tmp_path)
    in_memory(EDGES, **ABOUT).write(result := tmp_path / "it's [1]")
    tab = show((result / "report.html").read_text())
    tab.locator("#parts button").first.click()
    assert "The 8 most central of 33, and the edges among them (28)" in tab.inner_text("#card")
    assert len(saved(tab)) == 8
    words = shlex.split(tab.locator("#card pre").last.text_content())
    PEOPLE.to_csv(tmp_path / "people.csv", index=False)
    about = [
        "--vertices",
        tmp_path / "people.csv",
        "--name-by",
        "full name",
        "--describe",
        "hometown",
    ]
    words[2], words[-1] = write_edges(tmp_path / "edges.tsv", EDGES), tmp_path / "one.graphml"
    assert command(*words[1:], *about)[0] == 0
    graph = nx.read_graphml(words[-1])
    assert graph.nodes["3001"] == {"label": "Person 21007", "hometown": "Lyon"}
    assert graph.size("weight") == sum(edge[2] for edge in EDGES if edge[0] in GROUPS[0])
    status, _, log = command(*words[1:], "--community", "nobody", "--overwrite")
    assert status == 2 and "no community 'nobody'" in log


def test_hostile_names_stay_text_on_a_phone_and_in_graphml(show):
    vertices = {"id": HOSTILE, HOSTILE[0]: HOSTILE[::-1]}
    about = {"vertices": vertices, "name_by": HOSTILE[0], "describe": HOSTILE[:1]}
    tab = show(render_page(*with_excerpt(list(combinations(HOSTILE, 2)), **about)), is_phone=True)
    graph = saved(tab)
    assert graph.number_of_edges() == 45
    assert graph.nodes[HOSTILE[1]]["label"] == HOSTILE[-2].strip()
    assert tab.locator("main img, main a, main script").count() == 0
    assert not scrolls_sideways(tab)


def test_hidden_ids_hide_names_and_text_but_not_means(show, people):
    page = render_page(*people, hides_ids=True)
    for word in ("Person", "Quito", "Lyon", "hometown", "full name", "is.known", "3240"):
        assert word not in without_plotly(page)
    tab = show(page)
    tab.select_option("#order", index=1)
    assert first_row(tab)[1:3] == ["4", "0.5"]
    tab.locator("#parts button").first.click()
    assert tab.locator("#drawing circle").count() == 4
    assert "GraphML" not in tab.inner_text("#card")


@pytest.mark.slow
def test_a_graph_files_names_are_on_the_page(show, command, tmp_path):
    flags = "--names", "--output", tmp_path / "out"
    assert command("detect", public("formats", "netscience.gml"), *flags)[0] == 0
    tab = show((tmp_path / "out" / "report.html").read_text())
    tab.fill("#search", "newman, m")
    assert "NEWMAN, M 78 is in community" in tab.inner_text("#found")


def test_a_bookmark_follows_the_name(show, people):
    tab = show(render_page(*people))
    tab.locator("#parts button").nth(2).click()
    address, chosen = tab.evaluate("location.hash"), title(tab)
    tab = show(render_page(*with_excerpt([e for e in EDGES if e[0] >= 3080], **ABOUT)))
    tab.goto(tab.url + address)
    assert title(tab) == chosen
    tab = show(render_page(*with_excerpt([(1, 2), (3, 4)])))
    tab.goto(tab.url + address)
    assert "not on this page" in tab.inner_text("#card")


def test_back_returns_to_the_row_in_the_unfolded_list(show, people):
    tab = show(render_page(*people))
    tab.click("#parts .more")
    row = tab.locator("#parts button.link").nth(25)
    name = row.inner_text()
    row.click()
    tab.go_back()
    assert tab.locator("#parts tbody tr").count() == 30
    assert tab.inner_text("#parts :focus") == name
    assert 0 <= tab.locator("#parts :focus").bounding_box()["y"] < 900


def test_long_ids_on_a_phone_in_the_dark(show):
    edges = [(f"{one:-<18}{one:x>18}", f"{other:-<18}{other:x>18}") for one, other, _ in EDGES]
    tab = show(render_page(*with_excerpt(edges)), is_phone=True)
    tab.emulate_media(color_scheme="dark")
    tab.wait_for_function("() => document.querySelector('[aria-busy]')")
    labels = boxes_of(drawn(tab, "tiles").locator("text.slicetext"))
    assert sum(each["width"] > 15 for each in labels) >= 25
    assert first_row(tab)[0].count("…") == 4  # Its name, and three central members.
    colors = "each => getComputedStyle(each).backgroundColor"
    for each in (tab.locator("body"), drawn(tab, "map").locator(".main-svg").first):
        assert each.evaluate(colors) == "rgb(19, 24, 30)"


def test_one_community_opens_on_its_card(show):
    tab = show(render_page(*with_excerpt(list(combinations(range(5), 2)))))
    assert tab.locator("#drawing line").count() == 10
    assert not draw_all(tab)[3:]
    assert tab.is_hidden("#tiles") and tab.is_hidden("#map")
    assert "All 1" not in tab.inner_text("main")
