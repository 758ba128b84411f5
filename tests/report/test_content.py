"""What a page holds. test_browser.py has what it does."""

import re
import sys
from dataclasses import replace

import networkx as nx
import pytest

from bpa_spark.report import document
from bpa_spark.report.page import render_page
from tests.graphs import KARATE, two_cliques, with_excerpt, write_edges
from tests.report.reading import data_of, text_of, without_plotly


def test_it_opens_on_what_was_found():
    text = text_of(render_page(*with_excerpt(two_cliques(), multilevel=True)))
    assert "2 communities among 10 vertices The largest has 5 members." in text
    assert "level" not in text.replace("multilevel", "")


def test_with_levels_each_figure_names_its_own():
    report, excerpt = with_excerpt(KARATE, multilevel=True, max_size=6)
    text, deepest = text_of(render_page(report, excerpt)), len(report.levels) - 1
    assert deepest > 0
    assert f"modularity, level {deepest} {report.modularity:.3f}" in text
    assert f"Sizes, level {deepest}" in text
    assert "How the modularity rose, level 0" in text


@pytest.mark.parametrize("hides_ids", [False, True])
def test_no_structure_is_the_headline(hides_ids):
    found = with_excerpt(list(nx.gnm_random_graph(1000, 4000, 1).edges), auto=True)
    text = text_of(render_page(*found, hides_ids=hides_ids))
    assert "No community structure among" in text
    assert "any finer communities could be chance" in text


@pytest.mark.parametrize(
    ("edges", "title"),
    [([], "0 communities among 0 vertices"), ([(1, 2)], "No community structure among 2 vertices")],
)
def test_the_smallest_graphs(edges, title):
    found = with_excerpt(edges, auto=True, directed=True, min_size=2, consensus=2)
    assert re.search(r"<h1>(.*)</h1>", render_page(*found))[1] == title


def test_large_integers_are_stored_as_text():
    ids = range(2**63 - 10, 2**63)
    names = data_of(render_page(*with_excerpt(two_cliques(ids))))["names"]
    assert sorted(names) == list(map(str, ids))


def test_many_long_ids_keep_the_page_under_8_mb():
    edges = [(f"{v}{'<é' * 200}", f"{v + 1}{'<é' * 200}") for v in range(0, 30_000, 2)]
    page = render_page(*with_excerpt(edges))
    assert len(page.encode()) < 8e6
    assert data_of(page)["cutShort"]


def test_without_plotly_the_page_says_how_to_get_charts(monkeypatch, caplog):
    monkeypatch.setattr(document.util, "find_spec", lambda _: None)
    page = render_page(*with_excerpt(KARATE))
    assert len(page) < 100_000
    assert "pip install plotly" in text_of(page)
    assert "pip install plotly" in caplog.text


@pytest.mark.parametrize(("version", "is_used"), [("2.1.0", False), ("2.12.1", True)])
def test_too_old_a_plotly_counts_as_missing(monkeypatch, tmp_path, version, is_used):
    (folder := tmp_path / "plotly" / "package_data").mkdir(parents=True)
    (folder.parent / "__init__.py").write_text("raise ImportError")
    (folder / "plotly.min.js").write_text(f"/**\n* plotly.js v{version}\n*/")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "plotly", raising=False)  # igraph imports the real one.
    assert (f"v{version}" in render_page(*with_excerpt(KARATE))) == is_used


def test_hidden_ids_are_not_in_warnings_or_options():
    report, excerpt = with_excerpt([(f"secret{a}", f"secret{b}") for a, b in KARATE], details=True)
    options = report.options | {"src": "secret0", "previous": "/secret1"}
    report = replace(report, warnings=["All are integers but 'secret2'."], options=options)
    assert "secret" in without_plotly(render_page(report, excerpt))
    page = without_plotly(render_page(report, excerpt, hides_ids=True))
    assert "secret" not in page
    assert "leaves out 1 warning" in text_of(page)


@pytest.mark.slow
@pytest.mark.parametrize("output_format", ["parquet", "csv"])
def test_a_job_puts_its_changes_on_the_page(command, tmp_path, output_format):
    def detect(name, edges, *flags):
        quoted = [(f"it's{a}\\", f"it's{b}\\") for a, b in edges]
        path, out = write_edges(tmp_path / f"{name}.tsv", quoted), tmp_path / name
        options = "--multilevel", "--output-format", output_format
        assert command("detect", path, "--output", out, *options, *flags)[0] == 0
        return (out / "report.html").read_text()

    detect("monday", two_cliques())
    edges = [*two_cliques(), *[(99, v) for v in range(5, 10)], (70, 71)]
    previous = "--previous", tmp_path / "monday"
    data = data_of(detect("tuesday", edges, *previous))
    found = {
        data["names"][row["community"][0]]: (row["kind"], row["size"], row["is_listed"])
        for row in data["changes"]["rows"]
    }
    assert found == {
        "it's0\\": ("same", 5, False),
        "it's5\\": ("changed", 6, True),
        "-1001": ("born", 2, True),
    }
    (changed,) = [row for row in data["changes"]["rows"] if row["kind"] == "changed"]
    assert [data["names"][name] for name in changed["joined"][0]] == ["it's99\\"]
    assert data["tables"] == {"folder": f"file:{tmp_path}/tuesday", "format": output_format}

    if output_format == "parquet":
        page = without_plotly(detect("hidden", edges, *previous, "--hide-ids"))
        assert len(data_of(page)["changes"]["rows"]) == 3
        assert not re.search(r"it('|&#39;)s\d|monday|hidden/", page)
        assert "it's0" in (tmp_path / "hidden" / "report.json").read_text()
