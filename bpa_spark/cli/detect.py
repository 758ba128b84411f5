"""Find the communities of a graph."""

import sys
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

from bpa_spark.cli.arguments import GraphSource
from bpa_spark.cli.inputs import Inputs
from bpa_spark.cli.session import Cluster, spark_session
from bpa_spark.io.options import Output, PageOutput, Reading, RunColumns, TableOutput
from bpa_spark.options import FurtherTables, Options
from bpa_spark.settings import option

if TYPE_CHECKING:
    from bpa_spark.io.writing.frames import Frames
    from bpa_spark.report.report import Report


@dataclass(frozen=True, kw_only=True)
class Sources(GraphSource):
    """The graph."""

    previous: str | None = option(
        None, str, "the last result, to update it and list what changed", metavar="RESULT"
    )
    initial: str | None = option(None, str, "any labels to start from", metavar="PATH")
    pinned: str | None = option(None, str, "labels that never change", metavar="PATH")
    apart: str | None = option(None, str, "pairs that never share a community", metavar="PAIRS")


SETTINGS = (
    Sources,
    RunColumns,
    Output,
    Options,
    FurtherTables,
    Reading,
    TableOutput,
    PageOutput,
    Cluster,
)


def run(
    sources: Sources,
    columns: RunColumns,
    output: Output,
    options: Options,
    wanted: FurtherTables,
    reading: Reading,
    table: TableOutput,
    page: PageOutput,
    cluster: Cluster,
) -> None:
    # Imported here, so that help and bad flags need not wait for Spark and numba.
    from bpa_spark.api.frames import keyed, with_columns_of
    from bpa_spark.api.on_spark import detect_on_spark
    from bpa_spark.io.reading.previous_on_spark import read_folder
    from bpa_spark.io.reading.table import require_no_formulas
    from bpa_spark.io.writing.frames import ResultWriter
    from bpa_spark.io.writing.result import HIERARCHY, OF_UPDATES

    paths = asdict(sources)
    options.require_fit_for([role for role, path in paths.items() if path])
    del paths["previous"]
    inputs = Inputs(paths, columns, reading, options)
    with spark_session(cluster, inputs, writes_table=bool(table.output_table)) as spark:
        # First, since it puts back an earlier result that may also be an input.
        further = [HIERARCHY] * options.wants_levels + [*OF_UPDATES] * bool(sources.previous)
        writer = ResultWriter(spark, output, table, further + wanted.names, page.hide_ids)
        about, previous = read_folder(spark, sources.previous) if sources.previous else (None, {})
        tables = inputs.read(spark)
        for role, source in paths.items():
            if source:
                writer.require_apart(role, source, tables[role].frame)
        tables |= previous
        kept = keyed(tables["vertices"], tables["edges"], options) if columns.keep_columns else None
        if output.output_format == "csv":
            tables = {role: each.bound_for_csv(role) for role, each in tables.items()}
            if kept:
                require_no_formulas(kept)

        def write(frames: "Frames", report: "Report") -> "Report":
            if kept:
                rows = with_columns_of(kept, frames.tables["communities"], tables["edges"])
                frames = frames._replace(tables=frames.tables | {"communities": rows})
            return writer.write(frames, report)

        report = detect_on_spark(tables, options, wanted, columns.has_sides, write, about)
        print(_summary(report, str(writer.location), wanted.names), file=sys.stderr)


def _summary(report: "Report", folder: str, further: list[str]) -> str:
    from bpa_spark.report.report import summary_lines

    further = ["hierarchy"] * bool(report.levels[1:]) + further
    further += ["changes", "moves"] if report.changes else []
    lines = [
        *summary_lines(report),
        *([f"more in {folder}: {', '.join(further)}"] if further else []),
        f"see {folder}/communities and {folder}/report.html",
    ]
    return "\n" + "\n  ".join(lines)
