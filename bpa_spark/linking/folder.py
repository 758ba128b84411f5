"""The folder that the command writes, which `detect` takes in place of edges."""

import json
from collections.abc import Mapping
from contextlib import ExitStack

from pyspark import StorageLevel
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from bpa_spark.errors import InputError
from bpa_spark.linking.on_spark import LinkFrames, link_on_spark
from bpa_spark.phases import begin
from bpa_spark.reading.columns import ENDS
from bpa_spark.reading.sources import LINK
from bpa_spark.reading.table import Table, require_no_formulas
from bpa_spark.storage.location import Location
from bpa_spark.storage.probing import writable_folder
from bpa_spark.writing.destination import Output
from bpa_spark.writing.folder import OutputFolder
from bpa_spark.writing.frames import write_counted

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
