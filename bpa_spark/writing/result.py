"""Write a result: communities, summary, hierarchy, report.html, and last report.json."""

import logging

from pyspark.sql import DataFrame, SparkSession

from bpa_spark.detection.report import Report, timed
from bpa_spark.storage.location import Location
from bpa_spark.writing.catalog import OutputTable
from bpa_spark.writing.destination import Output, TableOutput
from bpa_spark.writing.folder import OutputFolder
from bpa_spark.writing.frames import write_frame
from bpa_spark.writing.page import render_page

log = logging.getLogger(__name__)
HIERARCHY = "hierarchy"
PARTS = ("communities", "summary", "report.html", "report.json")


class ResultWriter:
    """Refuses at once what it could not write later."""

    def __init__(
        self, spark: SparkSession, output: Output, table: TableOutput, wants_levels: bool
    ) -> None:
        self._format, self._table = output.output_format, None
        if table.output_table:
            self._table = OutputTable(
                spark, table.output_table, table.table_format, output.overwrite
            )
        parts = (HIERARCHY, *PARTS) if wants_levels else PARTS
        self.folder = OutputFolder(spark, output.folder, parts, output.overwrite, [HIERARCHY])

    def write(
        self,
        communities: DataFrame,
        summary: DataFrame,
        hierarchy: DataFrame | None,
        report: Report,
    ) -> Report:
        log.info("Writing to %s", self.folder.location)

        def write_parts(staging: Location) -> None:
            with timed(report.timings, "write"):
                write_frame(communities, report.vertices, staging / "communities", self._format)
                write_frame(summary, report.communities, staging / "summary", self._format)
                if hierarchy is not None:
                    write_frame(hierarchy, hierarchy.count(), staging / HIERARCHY, self._format)
                (staging / "report.html").write(render_page(report))
            (staging / "report.json").write(report.to_json())

        def write_table() -> None:
            if self._table:
                self._table.write(communities, report.vertices)

        self.folder.publish(write_parts, write_table)
        return report
