"""Vectors become ordinary rows again."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.types import StructType

from bpa_spark.details.sheets import Columns, as_table
from bpa_spark.distributed.exchanges.held_vectors import Slices, select
from bpa_spark.distributed.transport.parcels import SCHEMA, Parcel, by_keys
from bpa_spark.distributed.transport.placement import deliver
from bpa_spark.engine.rows import taken
from bpa_spark.engine.vectors import Vector
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Layout
from bpa_spark.storage.internals import with_one_shuffle
from bpa_spark.storage.sessions import has_context

_BATCH_ROWS = 1 << 18
ARROW_TYPES = {
    "byte": pa.int8(),
    "short": pa.int16(),
    "integer": pa.int32(),
    "long": pa.int64(),
    "double": pa.float64(),
    "string": pa.string(),
}


class VectorFrame(NamedTuple):
    """Vectors that lie side by side."""

    layout: Layout
    frame: DataFrame
    slices: Slices

    @classmethod
    def of(cls, layout: Layout, vectors: Mapping[str, Vector]) -> "VectorFrame":
        frames, slices = select(vectors, layout.merged.partitions)
        return cls(layout.merged, deliver(frames, layout.merged.partitions).drop("slot"), slices)

    def detached(self) -> "VectorFrame":
        """Return columns that outlive the run's caches, and go when nothing refers to them."""
        return self._replace(frame=detached(self.frame))

    def rows(
        self,
        types: Mapping[str, str],
        where: str | None = None,
        make: Callable[[dict[str, Array]], Columns] = dict,
    ) -> DataFrame:
        """Return what `make` gives for the vertices, or for those where a vector is not zero."""
        layout, slices = self.layout, self.slices
        schema = pa.schema({name: ARROW_TYPES[kind] for name, kind in types.items()})

        def unpack(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for key, parcels in by_keys(batches):
                vectors = slices(parcels)
                at = np.flatnonzero(vectors[where] if where else layout.partition(key).is_vertex)
                for start in range(0, len(at), _BATCH_ROWS):
                    some = taken(vectors, at[start : start + _BATCH_ROWS])
                    yield from as_table(make(some), schema).to_batches()

        return self.frame.mapInArrow(unpack, ", ".join(f"{n} {kind}" for n, kind in types.items()))


def detached(parcels: DataFrame) -> DataFrame:
    spark = parcels.sparkSession
    if not has_context(spark):
        return parcels.localCheckpoint()
    # One RDD keeps its shuffle's files, where each new query would plan another shuffle.
    frame = with_one_shuffle(parcels)
    if frame is None:
        frame = spark.createDataFrame(parcels.rdd, SCHEMA, verifySchema=False)
    frame.count()
    return frame


def rows_of(
    frame: DataFrame, table_of: Callable[[int, list[Parcel]], pa.Table], schema: StructType
) -> DataFrame:
    """Return the rows that a function makes of each key's parcels."""

    def unpack(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for key, parcels in by_keys(batches):
            yield from table_of(key, parcels).to_batches(_BATCH_ROWS)

    return frame.mapInArrow(unpack, schema)
