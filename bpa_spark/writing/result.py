"""Write a result: its tables, report.html, and last report.json."""

from collections.abc import Sequence
from urllib.parse import unquote

from pyspark.sql import DataFrame, SparkSession

from bpa_spark.detection.frames import Frames
from bpa_spark.detection.report import Report, timed
from bpa_spark.errors import InputError
from bpa_spark.measures.excerpt import Excerpt
from bpa_spark.options import FURTHER_TABLES
from bpa_spark.phases import begin
from bpa_spark.reading.previous import PreviousReport
from bpa_spark.storage.faults import patiently
from bpa_spark.storage.location import Location
from bpa_spark.writing.catalog import OutputTable
from bpa_spark.writing.destination import Output, TableOutput
from bpa_spark.writing.folder import OutputFolder
from bpa_spark.writing.frames import write_counted, write_frame
from bpa_spark.writing.pages.result.changes import shown_changes
from bpa_spark.writing.pages.result.page import Tables, render_page

HIERARCHY, CHANGES, DIGESTS = "hierarchy", "changes", "digests"
PARTS = (DIGESTS, "communities", "summary", "report.html", "report.json")
_OPTIONAL = (HIERARCHY, CHANGES, *FURTHER_TABLES)


class ResultWriter:
    """Refuses at once what it could not write later."""

    def __init__(
        self,
        spark: SparkSession,
        output: Output,
        table: TableOutput,
        further: Sequence[str] = (),
        hides_ids: bool = False,
    ) -> None:
        """`further` are the tables that this run may write, and others do not."""
        self._format, self._table, self._hides_ids = output.output_format, None, hides_ids
        if table.output_table:
            self._table = OutputTable(
                spark, table.output_table, table.table_format, output.overwrite
            )
        parts = (*further, *PARTS)
        self.folder = OutputFolder(spark, output.folder, parts, output.overwrite, _OPTIONAL)

    def require_apart(self, role: str, source: str, frame: DataFrame) -> None:
        """Refuse to replace an input. The folder's own labels are only carried on, and may be."""
        if self._table:
            self._table.require_apart(role, source, frame)
        folder = self.folder.location
        if role != "edges" or not patiently((folder / "report.json").exists):
            return
        parts = tuple(f"{folder.uri}/{part}/" for part in (*PARTS, *_OPTIONAL))
        if any(
            unquote(file).replace(":///", ":/").startswith(parts) for file in frame.inputFiles()
        ):
            raise InputError(
                f"The edges are a part of the result in {folder}, and would be lost with it. "
                "Choose another --output."
            )

    def write(self, frames: Frames, report: Report) -> Report:
        communities, summary, digests, hierarchy, changes, further, excerpt = frames
        assert excerpt is not None
        begin(f"Writing to {self.folder.location}")

        def write_parts(staging: Location) -> None:
            with timed(report.timings, "write"):
                write_frame(communities, report.vertices, staging / "communities", self._format)
                write_frame(summary, report.communities, staging / "summary", self._format)
                if hierarchy is not None:
                    write_frame(hierarchy, hierarchy.count(), staging / HIERARCHY, self._format)
                write_frame(digests, report.vertices, staging / DIGESTS, "parquet")
                changes_read = None
                if changes is not None and report.changes:
                    rows = sum(report.changes["events"].values())
                    changes_read = write_frame(changes, rows, staging / CHANGES, self._format)
            for name, frame in further.items():
                with timed(report.timings, FURTHER_TABLES[name]):
                    write_counted(frame, staging / name, self._format)
            with timed(report.timings, "page"):
                (staging / "report.html").write(self._page(report, excerpt, changes_read))
            (staging / "report.json").write(report.to_json())

        def once_accepted() -> None:
            if not report.edges:
                self._require_no_loss()
            if self._table:
                self._table.write(communities, report.vertices)

        self.folder.publish(write_parts, once_accepted)
        return report

    def _require_no_loss(self) -> None:
        """Call this for a result without edges."""
        earlier = self.folder.location / "report.json"
        is_full = earlier.exists() and PreviousReport.read(earlier.read(), earlier).edges
        if is_full or (self._table and self._table.has_groups()):
            place = "--output" if is_full else "--output-table"
            raise InputError(
                f"The graph has no edges, and its empty result would replace the one in {place}. "
                f"Check that the edges are complete. If they are, choose another {place}."
            )

    def _page(self, report: Report, excerpt: Excerpt, changes: DataFrame | None) -> str:
        changed = [] if changes is None else shown_changes(changes, excerpt)
        tables = Tables(self.folder.location.pattern, self._format)
        return render_page(report, excerpt, changed, self._hides_ids, tables)
