import re

import networkx as nx

from bpa_spark.writing.page import render_page
from tests.graphs import KARATE, in_memory


def test_an_id_is_text():
    page = render_page(in_memory([("<script>alert(1)</script>", "{{ 7 * 7 }} $x^$")]).report)
    assert "&lt;script&gt;alert(1)" in page
    assert "<script" not in page


def test_the_page_needs_no_other_file():
    page = render_page(in_memory(KARATE).report)
    assert re.findall(r'(?:src|href)="(\w+)', page) == ["data"] * 4


def test_its_size_does_not_follow_the_graphs():
    small, large = (in_memory(list(nx.path_graph(size).edges)).report for size in (2000, 60_000))
    assert len(render_page(large)) < 1.3 * len(render_page(small))


def test_an_empty_result_has_a_page():
    assert "0 communities" in render_page(in_memory([]).report)
    assert "0 communities" in render_page(in_memory([], multilevel=True, subdivide=True).report)


def test_levels_get_two_more_charts_from_a_bounded_overview():
    report = in_memory(list(nx.path_graph(30_000).edges), multilevel=True, max_size=5).report
    assert render_page(report).count("<img ") == 6
    levels = report.overview["levels"]
    assert len(levels) == len(report.levels)
    assert all(len(blocks) <= 300 for blocks in levels)
    for index, block in enumerate(levels[0]):
        assert sum(each["size"] for each in levels[1] if each["parent"] == index) in range(
            block["size"] // 2, block["size"] + 1
        )
