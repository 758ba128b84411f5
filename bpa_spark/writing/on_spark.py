"""Write a result's DataFrames to its folder, and its communities to a catalog."""

from collections.abc import Iterable
from urllib.parse import unquote

from pyspark.sql import DataFrame, SparkSession

from bpa_spark.detection.frames import Frames
from bpa_spark.detection.report import Report
from bpa_spark.errors import InputError
from bpa_spark.reading.previous import REPORT
from bpa_spark.storage.faults import patiently
from bpa_spark.storage.location import Location
from bpa_spark.storage.probing import writable_folder
from bpa_spark.writing.catalog import OutputTable
from bpa_spark.writing.destination import Output, TableOutput
from bpa_spark.writing.frames import write_counted, write_frame
from bpa_spark.writing.pages.result.page import Tables
from bpa_spark.writing.result import DIGESTS, OPTIONAL, PARTS, ResultFolder, would_be_lost


class ResultWriter:
    """Refuses at once what it could not write later."""

    def __init__(
        self,
        spark: SparkSession,
        output: Output,
        table: TableOutput,
        tables: Iterable[str] = (),
        hides_ids: bool = False,
    ) -> None:
        """`tables` are those that this run may write, beside those that all do."""
        self._format, self._table, self._hides_ids = output.output_format, None, hides_ids
        if table.output_table:
            self._table = OutputTable(
                spark, table.output_table, table.table_format, output.overwrite
            )
        self.location = writable_folder(spark, output.folder, "--output")
        self._folder = ResultFolder(self.location, tables, output.overwrite)

    def require_apart(self, role: str, source: str, frame: DataFrame) -> None:
        """Refuse to replace an input. The folder's own labels are only carried on, and may be."""
        if self._table:
            self._table.require_apart(role, source, frame)
        folder = self.location
        if role != "edges" or not patiently((folder / REPORT).exists):
            return
        parts = tuple(f"{folder.uri}/{part}/" for part in (*PARTS, *OPTIONAL))
        if any(
            unquote(file).replace(":///", ":/").startswith(parts) for file in frame.inputFiles()
        ):
            raise InputError(
                f"The edges are a part of the result in {folder}, and would be lost with it. "
                "Choose another --output."
            )

    def write(self, frames: Frames, report: Report) -> Report:
        counts = dict.fromkeys(("communities", DIGESTS), report.vertices)
        counts["summary"] = report.communities
        if changes := report.changes:
            counts |= {"changes": sum(changes["events"].values()), "moves": changes["moves"]}

        def write_table(name: str, folder: Location) -> None:
            frame, kind = frames.tables[name], "parquet" if name == DIGESTS else self._format
            if name in counts:
                write_frame(frame, counts[name], folder, kind)
            else:
                write_counted(frame, folder, kind)

        def once_accepted() -> None:
            if not self._table:
                return
            if not report.edges and self._table.has_groups():
                raise would_be_lost("--output-table")
            self._table.write(frames.tables["communities"], report.vertices)

        queried = None if self._hides_ids else Tables(self.location.pattern, self._format)
        names = list(frames.tables)
        return self._folder.publish(
            names, write_table, report, frames.excerpt, queried, once_accepted
        )
