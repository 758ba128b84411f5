"""The queries that the page offers, copied in a browser and run on Spark."""

import re
from itertools import combinations

import pytest

from bpa_spark import detect_in_memory
from bpa_spark.io.stores.location import Location
from bpa_spark.io.writing.frames import write_frame
from bpa_spark.report.page import Tables, render_page
from tests.graphs import KARATE, with_excerpt, write_edges

pytestmark = [pytest.mark.core, pytest.mark.xdist_group("browser")]


@pytest.mark.parametrize("kind", ["parquet", "csv"])
def test_the_copied_query_finds_any_id(show, spark, tmp_path, capsys, kind):
    ids = ["</script>'\"\\ `${x}` {{ y }} a\u202eb\U000e0001 שלום 😀", " 007 ", "007"]
    folder = Location.of(spark, str(tmp_path / "it's [v1]"))
    rows = spark.createDataFrame(
        [(each, f"#{at}#") for at, each in enumerate(ids)], "id string, community string"
    )
    write_frame(rows, len(ids), folder / "communities", kind)
    report, excerpt = with_excerpt(KARATE, algorithm="bpa")  # with one level
    partial = excerpt._replace(directory=None)  # as of a large graph
    tab = show(render_page(report, partial, tables=Tables(folder.pattern, kind)))
    for at, each in enumerate(ids[:2]):
        tab.fill("#search", each)
        tab.click("#found >> text=Copy")
        tab.wait_for_selector("#found >> text=Copied")
        exec(tab.evaluate("navigator.clipboard.readText()"), {"spark": spark})
        assert re.findall(r"#(\d)#", capsys.readouterr().out) == [str(at)]


def test_the_queries_of_a_bipartite_job_with_levels(show, command, spark, tmp_path, capsys):
    pairs = [(f"u{u}", f"v{v}") for u, v in combinations(range(4), 2)] + [("x" * 2000, "v1")]
    edges = write_edges(tmp_path / "edges.tsv", pairs)
    flags = "--bipartite", "--multilevel", "--max-size", 2
    assert command("detect", edges, "--output", tmp_path / "out", *flags)[0] == 0
    tab = show((tmp_path / "out" / "report.html").read_text())

    def rows_of(selector):
        exec(tab.text_content(selector), {"spark": spark})
        return [line.split("|")[1:-1] for line in capsys.readouterr().out.splitlines()[3:-2]]

    tab.locator("#parts button").first.click()
    assert len(rows_of("#card pre")) == int(tab.locator("#card dd").first.inner_text())
    tab.fill("#search", "left:" + "x" * 2000)  # Only its start is on the page.
    assert {(row[0], row[1]) for row in rows_of("#found pre")} == {("x" * 2000, "left")}


def test_a_query_shows_every_member_and_takes_an_id_of_several_columns(
    show, spark, tmp_path, capsys
):
    rows = {"set_l": ["a"] * 1100, "n.l": [0] * 1100, "set_r": ["b:"] * 1100, "n.r": range(1100)}
    result = detect_in_memory(rows, src="set_l,n.l", dst="set_r,n.r", algorithm="bpa")
    result.write(tmp_path / "out")
    page = render_page(
        result.report,
        result._excerpt._replace(directory=None),
        False,
        Tables(str(tmp_path / "out")),
    )
    tab = show(page)
    exec(tab.locator("#card pre").first.text_content(), {"spark": spark})
    assert capsys.readouterr().out.count("|a:0") == 1101
    tab.fill("#search", "b%3A:1077 ")
    exec(tab.text_content("#found pre"), {"spark": spark})
    assert re.findall(r"\|b: *\|(\d+)", capsys.readouterr().out) == ["1077"]
