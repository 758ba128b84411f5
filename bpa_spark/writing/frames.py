"""Write a DataFrame, and see that all of its rows arrived."""

from pyspark.sql import DataFrame, Observation
from pyspark.sql import functions as F

from bpa_spark.errors import SetupError
from bpa_spark.reading.compound_frames import column
from bpa_spark.storage.location import Location
from bpa_spark.storage.probing import SHARE_IT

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


def require_rows(written: DataFrame, rows: int, place: str) -> None:
    if (found := written.count()) != rows:
        raise SetupError(
            f"{rows:,} rows were written, but {place} holds {found:,}, so the result is not "
            f"published. Let no other job write there, and use {SHARE_IT}"
        )
