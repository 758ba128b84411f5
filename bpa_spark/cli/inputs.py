"""A command's input tables, and a look at them before Spark starts."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from bpa_spark.errors import InputError
from bpa_spark.io.options import TABLE_PREFIX, Columns, Reading
from bpa_spark.options import Options

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from bpa_spark.io.reading.table import Table

_SITE_SETTINGS = ("HADOOP_CONF_DIR", "YARN_CONF_DIR", "SPARK_CONF_DIR", "SPARK_HOME")
_SMALL_BYTES = 20 << 20


@dataclass(frozen=True)
class Inputs:
    sources: dict[str, str | None]  # by role
    columns: Columns
    reading: Reading
    options: Options = Options()

    def __post_init__(self) -> None:
        self.columns.require_tables([role for role, source in self.sources.items() if source])
        if (preference := self.options.preference_column) and not self.sources.get("vertices"):
            raise InputError(
                f"--preference {preference} names a column of --vertices. Give those too."
            )

    @property
    def needs_catalog(self) -> bool:
        return any((each or "").startswith(TABLE_PREFIX) for each in self.sources.values())

    @property
    def are_small(self) -> bool:
        """Whether they are files here, on which a job mostly waits for Spark to start."""
        files = [Path(each) for each in self.sources.values() if each]
        return all(map(os.path.isfile, files)) and sum(map(os.path.getsize, files)) < _SMALL_BYTES

    def preview(self) -> None:
        """A site's settings may lead a path without a scheme to another file system."""
        from bpa_spark.io.reading.columns import TableSpec
        from bpa_spark.io.reading.text.plan import preview

        edges = self.sources["edges"] or self.sources.get("records")
        has_site = any(map(os.environ.get, _SITE_SETTINGS))
        if not edges or any(map(os.environ.get, _SITE_SETTINGS[:2])):
            return
        if not has_site and not re.search(r"[:*?\[{\\]", edges) and not os.path.exists(edges):
            raise InputError(f"There is no file or folder {edges}. Check the path.")
        files = {
            role: Path(each) for role, each in self.sources.items() if each and os.path.isfile(each)
        }
        if {"edges", "records"} & {*files}:
            preview(files, TableSpec("edges", self.columns, self.options), self.reading)

    def read(self, spark: "SparkSession") -> "dict[str, Table]":
        from bpa_spark.io.reading.columns import TableSpec
        from bpa_spark.io.reading.sources import read_tables

        spec = TableSpec("edges", self.columns, self.options)
        return read_tables(spark, self.sources, spec, self.reading)
