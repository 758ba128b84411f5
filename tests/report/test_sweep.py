"""A sweep's advice, and its page in a real browser."""

from itertools import pairwise

import networkx as nx
import pytest

from bpa_spark.report.sweep import Sweep, advice_of, render_sweep, rows_of
from tests.graphs import KARATE, two_cliques
from tests.report.test_browser import boxes_of, drawn
from tests.sweeps import NESTED, swept

COMMAND = "bpa-spark detect '</script><img src=x onerror=alert(1)>  {{ 7 * 7 }}'"
RANDOM = list(nx.gnm_random_graph(200, 800, seed=1).edges)


def sweep_of(edges, resolutions, **options):
    steps, flows, ranges = swept(edges, resolutions, **options)
    return Sweep(
        vertices=len({end for edge in edges for end in edge}),
        edges=sum(one != other for one, other in edges),
        objective="modularity",
        ranges=ranges,
        resolutions=[{**step, "command": COMMAND} for step in steps],
        flows=flows,
        warnings=[],
        timings={},
    )


@pytest.mark.parametrize(
    ("edges", "resolutions", "said"),
    [
        (two_cliques(), [0.5, 1], "stable from resolution 0.5 to 1. This gives its 2 communities"),
        (two_cliques(), [1, 1.1], "try a wider sweep"),
        (two_cliques(), [0.001, 0.002], "Try higher ones"),
        (two_cliques(), [50, 100], "Try lower ones"),
        (two_cliques(), [0.001, 100], "Try some in between"),
        (KARATE, [0.5, 1], "change with the resolution"),
        (RANDOM, [1, 2], "depend on the seed"),
    ],
)
def test_the_advice_names_what_was_found(edges, resolutions, said):
    (advice,) = advice_of(sweep_of(edges, resolutions))
    assert said in advice.text


def test_an_agreement_below_the_bar_is_not_rounded_up_to_it():
    sweep = sweep_of(two_cliques(), [1, 1.1])
    sweep.resolutions[0]["agreement"] = 0.899
    assert rows_of(sweep)[0][-3:] == ["0.89", "1.00", "seeds differ"]


@pytest.mark.core
@pytest.mark.xdist_group("browser")
@pytest.mark.parametrize("is_phone", [False, True], ids=["desktop", "phone"])
@pytest.mark.parametrize(("edges", "ranges"), [(NESTED, 2), ([(1, 1)], 0)], ids=["nested", "bare"])
def test_the_page_draws_its_charts_and_copies_a_command(show, edges, ranges, is_phone):
    sweep = sweep_of(edges, [1e-4, 0.02, 0.05, 0.4, 0.8, 2], objective="cpm")
    tab = show(render_sweep(sweep), is_phone)
    assert tab.locator("tr.stable").count() == 2 * ranges
    for name in ("counts", "sizes", "agreement", "flow"):
        tab.locator(f"#{name}").scroll_into_view_if_needed()
        drawing = tab.wait_for_selector(f"#{name}:not([aria-busy]) .main-svg")
        assert drawing.bounding_box()["width"] <= tab.viewport_size["width"]
    blocks = tab.evaluate("document.getElementById('flow').data.at(-1)")
    for at, step in enumerate(sweep.resolutions):
        sizes = [size for x, size in zip(blocks["x"], blocks["y"], strict=True) if x == at]
        assert sizes[:20] == step["largest"]
    tab.locator("summary").press("Enter")
    tab.locator("details button").first.press("Enter")
    tab.get_by_text("Copied").wait_for()
    assert tab.evaluate("navigator.clipboard.readText()") == COMMAND
    assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.core
@pytest.mark.xdist_group("browser")
def test_many_resolutions_on_a_phone(show):
    sweep = sweep_of(two_cliques(), [round(2 ** (n / 3 - 6), 5) for n in range(27)])
    tab = show(render_sweep(sweep), is_phone=True)
    assert tab.inner_text("tr.advised td") == f"{sweep.ranges[0]['resolution']:g}"
    tab.locator("tr.advised td").last.scroll_into_view_if_needed()
    assert tab.locator("tr.advised td").first.bounding_box()["x"] >= 0
    for name in ("counts", "flow"):
        boxes = boxes_of(drawn(tab, name).locator(".xtick text"))
        assert boxes[2:] and all(a["x"] + a["width"] < b["x"] for a, b in pairwise(boxes))
