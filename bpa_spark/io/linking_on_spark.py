"""Link the records of a DataFrame, and write the folder that `detect` takes in place of edges.

No task gathers the holders of a value that is over-shared.
"""

import json
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import NamedTuple

from pyspark import StorageLevel
from pyspark.sql import Column, DataFrame, SparkSession, Window
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, DataType

from bpa_spark.errors import InputError
from bpa_spark.io import linking
from bpa_spark.io.options import Output
from bpa_spark.io.reading.columns import ENDS
from bpa_spark.io.reading.sources import LINK
from bpa_spark.io.reading.spellings import NULL_MARKS
from bpa_spark.io.reading.table import Table, as_text, column, require_no_formulas
from bpa_spark.io.stores.location import Location, writable_folder
from bpa_spark.io.writing.folder import OutputFolder
from bpa_spark.io.writing.frames import write_counted
from bpa_spark.phases import begin


class LinkFrames(NamedTuple):
    edges: DataFrame
    left_out: DataFrame
    ids: DataFrame  # with any repeats


def link_on_spark(records: Table, most: int, keep: Callable[[DataFrame], DataFrame]) -> LinkFrames:
    """The shared values are checked now. `keep` spares the frames from finding them again."""
    id_name, *columns = records.names.values()
    linking.require_fit(id_name, columns)
    assert records.whole
    ids = records.whole.select(column(id_name).alias("id"))
    if not ids.where(F.coalesce(F.col("id").cast("string"), F.lit("")) == "").isEmpty():
        raise linking.without_id(id_name)
    shared = keep(_shared(_held(records.whole, id_name, columns), most))
    if suspect := shared.where(F.col("value").rlike(linking.ROUNDED)).head():
        raise linking.rounded(columns[suspect["place"]], suspect["value"])
    is_out = (F.col("records") > most) | F.lower("value").isin(*NULL_MARKS)
    names = F.array(*map(F.lit, columns))
    left_out = shared.where(is_out).select(
        names[F.col("place")].alias("column"), "value", "records"
    )
    linking.tell_left_out(dict(sorted(left_out.groupBy("column").count().collect())), most)
    return LinkFrames(_edges(shared.where(~is_out), names), left_out, ids)


def _held(records: DataFrame, id_name: str, columns: list[str]) -> DataFrame:
    """Return `id`, the column's `place` and `value` for each that is not blank."""

    def text(cell: Column, kind: DataType) -> Column:
        return F.btrim(as_text(cell, kind), F.lit(linking.PADDING))

    def values(name: str) -> Column:
        kind = records.schema[name].dataType
        if isinstance(kind, ArrayType):
            return F.transform(column(name), lambda cell: text(cell, kind.elementType))
        return F.array(text(column(name), kind))

    lists = F.posexplode(F.array(*map(values, columns))).alias("place", "values")
    cells = records.select(column(id_name).alias("id"), lists)
    held = cells.select("id", "place", F.explode("values").alias("value"))
    return held.where(F.col("value") != "")


def _shared(held: DataFrame, most: int) -> DataFrame:
    """Return each value that several `records` hold, with the `holders` up to the most."""
    by_id = Window.partitionBy("place", "value").orderBy("id")
    ranked = held.withColumns({"nth": F.dense_rank().over(by_id), "next": F.lead("id").over(by_id)})
    not_alone = ranked.where((F.col("nth") > 1) | F.col("next").isNotNull())
    holders = F.array_sort(F.collect_set(F.when(F.col("nth") <= most, F.col("id"))))
    counted = F.max("nth").cast("long").alias("records"), holders.alias("holders")
    return not_alone.groupBy("place", "value").agg(*counted).where(F.col("records") > 1)


def _edges(shared: DataFrame, names: Column) -> DataFrame:
    units = F.expr(f"{linking.UNITS} div (records - 1)").alias("units")
    bit = F.expr("shiftleft(1L, place)").alias("bit")
    each = shared.select(units, bit, "holders", F.posexplode("holders").alias("at", "dst"))
    pairs = each.select(
        "units", "bit", "dst", F.explode(F.slice("holders", 1, F.col("at"))).alias("src")
    )
    sums = pairs.groupBy("src", "dst").agg(
        F.sum("units").alias("units"), F.bit_or("bit").alias("bits")
    )
    tied_by = F.filter(names, lambda _, place: F.bit_get("bits", place) == 1)
    return sums.select(
        "src", "dst", (F.col("units") / linking.UNITS).alias("weight"), tied_by.alias("tied_by")
    )


FORMAT_VERSION = 1
FURTHER = "--with-edges"  # in `tied_by`


class LinkFolder:
    """Refuses at once what it could not write later."""

    def __init__(self, spark: SparkSession, output: Output) -> None:
        self.location = writable_folder(spark, output.folder, "--output")
        parts = ("edges", "vertices", "left_out", LINK)
        self._folder = OutputFolder(self.location, parts, output.overwrite)
        self._format = output.output_format

    def write(self, records: Table, further: Table | None, most: int) -> Mapping[str, int]:
        """Return the count of rows of each table."""

        def cached(frame: DataFrame) -> DataFrame:
            caches.callback(frame.unpersist)
            return frame.persist(StorageLevel.DISK_ONLY)

        begin("Linking the records")
        with ExitStack() as caches:
            return self._publish(link_on_spark(records, most, cached), records, further, most)

    def _publish(
        self, linked: LinkFrames, records: Table, further: Table | None, most: int
    ) -> Mapping[str, int]:
        counts: dict[str, int] = {}
        edges, left_out, ids = _with_edges(linked, further) if further else linked
        tables = {"edges": edges, "vertices": ids.distinct(), "left_out": left_out}
        for frame in (ids, left_out) if self._format == "csv" else ():
            require_no_formulas(frame)
        id_name, *columns = records.names.values()

        def write_parts(staging: Location) -> None:
            for name, frame in tables.items():
                counts[name] = write_counted(frame, staging / name, self._format)
            facts = {"format_version": FORMAT_VERSION, "id": id_name, "by": columns}
            text = json.dumps(facts | {"max_shared": most, **counts}, indent=2, ensure_ascii=False)
            (staging / LINK).write(text + "\n")

        def checked() -> None:
            if not counts["vertices"] and (self.location / LINK).exists():
                raise InputError(
                    f"There are no records, and their empty graph would replace {self.location}. "
                    "Check that the records are complete. If they are, choose another --output."
                )

        begin(f"Writing to {self.location}")
        self._folder.publish(write_parts, checked)
        return counts


def _with_edges(linked: LinkFrames, further: Table) -> LinkFrames:
    """Add the rows of a table of edges as they are. `detect` checks them, and sums repeats."""
    if further.id_parts:
        raise InputError("A record's id is one column. Give --src and --dst one each.")
    are_text = "string" in (linked.ids.dtypes[0][1], *map(dict(further.frame.dtypes).get, ENDS))
    src, dst, id_ = (F.col(n).cast("string") if are_text else F.col(n) for n in (*ENDS, "id"))
    weight = F.expr("try_cast(weight as double)") if "weight" in further.names else F.lit(1.0)
    rows = further.frame.select(src, dst, weight.alias("weight"), F.array(F.lit(FURTHER)))
    ends = rows.select(F.explode(F.array(*ENDS))).dropna()
    edges = linked.edges.select(src, dst, "weight", "tied_by").union(rows)
    return LinkFrames(edges, linked.left_out, linked.ids.select(id_).union(ends))
