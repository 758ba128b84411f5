"""Link the records of a DataFrame. No task gathers the holders of a value that is over-shared."""

from collections.abc import Callable
from typing import NamedTuple

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, DataType

from bpa_spark.linking import rules
from bpa_spark.reading.compound_frames import column
from bpa_spark.reading.spellings import NULL_MARKS
from bpa_spark.reading.table import Table, as_text


class LinkFrames(NamedTuple):
    edges: DataFrame
    left_out: DataFrame
    ids: DataFrame  # with any repeats


def link_on_spark(records: Table, most: int, keep: Callable[[DataFrame], DataFrame]) -> LinkFrames:
    """The shared values are checked now. `keep` spares the frames from finding them again."""
    id_name, *columns = records.names.values()
    rules.require_fit(id_name, columns)
    assert records.whole
    ids = records.whole.select(column(id_name).alias("id"))
    if not ids.where(F.coalesce(F.col("id").cast("string"), F.lit("")) == "").isEmpty():
        raise rules.without_id(id_name)
    shared = keep(_shared(_held(records.whole, id_name, columns), most))
    if suspect := shared.where(F.col("value").rlike(rules.ROUNDED)).head():
        raise rules.rounded(columns[suspect["place"]], suspect["value"])
    is_out = (F.col("records") > most) | F.lower("value").isin(*NULL_MARKS)
    names = F.array(*map(F.lit, columns))
    left_out = shared.where(is_out).select(
        names[F.col("place")].alias("column"), "value", "records"
    )
    rules.tell_left_out(dict(sorted(left_out.groupBy("column").count().collect())), most)
    return LinkFrames(_edges(shared.where(~is_out), names), left_out, ids)


def _held(records: DataFrame, id_name: str, columns: list[str]) -> DataFrame:
    """Return `id`, the column's `place` and `value` for each that is not blank."""

    def text(cell: Column, kind: DataType) -> Column:
        return F.btrim(as_text(cell, kind), F.lit(rules.PADDING))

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
    units = F.expr(f"{rules.UNITS} div (records - 1)").alias("units")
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
        "src", "dst", (F.col("units") / rules.UNITS).alias("weight"), tied_by.alias("tied_by")
    )
