"""Write a result's DataFrames, and see that all of their rows arrived."""

from collections.abc import Iterable
from typing import NamedTuple
from urllib.parse import unquote

from pyspark.sql import DataFrame, Observation, SparkSession
from pyspark.sql import functions as F

from bpa_spark.errors import InputError
from bpa_spark.io.options import Output, TableOutput
from bpa_spark.io.reading.previous import REPORT
from bpa_spark.io.reading.table import column
from bpa_spark.io.stores.faults import patiently
from bpa_spark.io.stores.location import Location, writable_folder
from bpa_spark.io.writing.catalog import OutputTable, require_rows
from bpa_spark.io.writing.result import DIGESTS, OPTIONAL, PARTS, ResultFolder, would_be_lost
from bpa_spark.report.entries import Excerpt
from bpa_spark.report.page import Tables
from bpa_spark.report.report import Report


class Frames(NamedTuple):
    tables: dict[str, DataFrame]  # by their names in the result
    excerpt: Excerpt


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


_DISTINCT = ("id", "digest")


def write_frame(frame: DataFrame, rows: int, folder: Location, output_format: str) -> None:
    require_rows(_written(frame, folder, output_format), rows, str(folder))


def write_counted(frame: DataFrame, folder: Location, output_format: str) -> int:
    """For a frame whose rows only making them can count. Return that count."""
    seen = Observation()
    written = _written(frame.observe(seen, F.count(F.lit(1)).alias("rows")), folder, output_format)
    require_rows(written, seen.get["rows"], str(folder))
    return int(seen.get["rows"])


def _written(frame: DataFrame, folder: Location, output_format: str) -> DataFrame:
    if output_format == "csv":  # It has no lists.
        lists = [name for name, kind in frame.dtypes if kind.endswith(">")]
        frame = frame.withColumns({name: F.to_json(column(name)) for name in lists})
    writer, reader = frame.write.format(output_format), frame.sparkSession.read.schema(frame.schema)
    if output_format == "csv":
        # Spark's defaults would trim ids, and escape quotes in a way that only Spark reads.
        writer = writer.options(
            header=True,
            escape='"',
            quoteAll=any(kind == "string" for _, kind in frame.dtypes),
            ignoreLeadingWhiteSpace=False,
            ignoreTrailingWhiteSpace=False,
        )
        reader = reader.options(header=True, escape='"', multiLine=True)
    # A dictionary of values that never repeat would take most of the time, only to be dropped.
    writer = writer.options(**{f"parquet.enable.dictionary#{n}": "false" for n in _DISTINCT})
    writer = writer.options(**folder.write_options)
    writer.save(folder.uri, mode="overwrite")  # Some stores go on listing a folder once emptied.
    # The driver lists the files, so this counts just those that it will publish.
    return reader.load(folder.pattern, output_format)
