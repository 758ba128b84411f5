"""Publish a result in its folder: its tables, report.html, and last report.json."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Generic

from bpa_spark.detection.report import Report, timed
from bpa_spark.errors import InputError
from bpa_spark.measures.excerpt import Excerpt
from bpa_spark.options import FURTHER_TABLES
from bpa_spark.phases import begin
from bpa_spark.reading.previous import REPORT, PreviousReport
from bpa_spark.storage.place import SomePlace
from bpa_spark.writing.folder import OutputFolder
from bpa_spark.writing.pages.result.page import Tables, render_page

HIERARCHY, DIGESTS, OF_UPDATES = "hierarchy", "digests", ("changes", "moves")
PARTS = (DIGESTS, "communities", "summary", "report.html", REPORT)
OPTIONAL = (HIERARCHY, *OF_UPDATES, *FURTHER_TABLES)


class ResultFolder(Generic[SomePlace]):
    """Refuses at once what it could not write later."""

    def __init__(self, place: SomePlace, tables: Iterable[str], overwrite: bool) -> None:
        """`tables` are those that this run may write."""
        parts = (*(name for name in tables if name in OPTIONAL), *PARTS)
        self.place, self._folder = place, OutputFolder(place, parts, overwrite, OPTIONAL)

    def publish(
        self,
        tables: Sequence[str],
        write_table: Callable[[str, SomePlace], None],
        report: Report,
        excerpt: Excerpt,
        queried: Tables | None,
        once_accepted: Callable[[], None] = lambda: None,
    ) -> Report:
        """Return the report as written. Without `queried`, the page has no ids."""
        begin(f"Writing to {self.place}")
        report = replace(report, timings=dict(report.timings))

        def write_parts(staging: SomePlace) -> None:
            for name in tables:
                with timed(report.timings, FURTHER_TABLES.get(name, "write")):
                    write_table(name, staging / name)
            with timed(report.timings, "page"):
                page = render_page(report, excerpt, queried is None, queried)
                (staging / "report.html").write(page)
            (staging / REPORT).write(report.to_json())

        def checked() -> None:
            earlier = self.place / REPORT
            may_lose = not report.edges and earlier.exists()
            if may_lose and PreviousReport.read(earlier.read(), earlier).edges:
                raise would_be_lost("--output")
            once_accepted()

        self._folder.publish(write_parts, checked)
        return report


def would_be_lost(place: str) -> InputError:
    return InputError(
        f"The graph has no edges, and its empty result would replace the one in {place}. "
        f"Check that the edges are complete. If they are, choose another {place}."
    )
