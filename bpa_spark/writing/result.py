"""Write a result: communities, summary, hierarchy, report.html, and last report.json."""

import logging

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from bpa_spark.detection.report import Report, timed
from bpa_spark.errors import InputError
from bpa_spark.storage import cause_of
from bpa_spark.writing.destination import Output, TableOutput
from bpa_spark.writing.folder import OutputFolder, write_frame
from bpa_spark.writing.page import render_page

log = logging.getLogger(__name__)
HIERARCHY = "hierarchy"
PARTS = ("communities", "summary", "report.html", "report.json")


class ResultWriter:
    """Refuses at once what it could not write later."""

    def __init__(
        self, spark: SparkSession, output: Output, table: TableOutput, wants_levels: bool
    ) -> None:
        self._output, self._table = output, table
        if table.output_table:
            _require_table_free(spark, table.output_table, output.overwrite)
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
        with self.folder.staging() as staging:
            with timed(report.timings, "write"):
                write_frame(communities, staging / "communities", self._output.output_format)
                write_frame(summary, staging / "summary", self._output.output_format)
                if hierarchy is not None:
                    write_frame(hierarchy, staging / HIERARCHY, self._output.output_format)
                (staging / "report.html").write(render_page(report))
                if self._table.output_table:
                    mode = "overwrite" if self._output.overwrite else "error"
                    communities.write.saveAsTable(
                        self._table.output_table, self._table.table_format, mode
                    )
            (staging / "report.json").write(report.to_json())
        return report


def _require_table_free(spark: SparkSession, name: str, overwrite: bool) -> None:
    try:
        exists = spark.catalog.tableExists(name)
        database = name.rpartition(".")[0] if "`" not in name else ""
        has_database = exists or not database or spark.catalog.databaseExists(database)
    except PySparkException as error:
        raise InputError(f"--output-table {name} is no usable name: {cause_of(error)}") from error
    if not has_database:
        raise InputError(f"There is no database {database} for --output-table. Create it first.")
    if exists and not overwrite:
        raise InputError(f"The table {name} exists. Add --overwrite, or name another table.")
