"""How a run knows its own checkpoints: by the input's content, and by the options."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import fields

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from bpa_spark.distributed.loading.scanning import Scan
from bpa_spark.options import Options
from bpa_spark.reading.table import Table
from bpa_spark.version import __version__


def fingerprint(scan: Scan, options: Options) -> str:
    """Return what names a run's folder. It is of the rows as they were understood."""
    tables = {
        role: [sorted(names), scan.total(role, "rows"), scan.total(role, "digest") % 2**64]
        for role, names in scan.names.items()
    }
    return _digest(options, tables)


def checksum(tables: Mapping[str, Table], options: Options) -> str:
    """Return one of the raw rows and how they are to be read. Java alone computes it, quickly."""

    def of_table(table: Table) -> list[object]:
        how = table.frame.schema.simpleString(), repr(table.parser), repr(table.rules)
        return [*how, *hash_of_rows(table.frame)]

    return _digest(options, [__version__, {role: of_table(each) for role, each in tables.items()}])


def hash_of_rows(frame: DataFrame) -> list[int | None]:
    """Return three numbers that depend on every value, and not on the order of the rows."""
    hashes = frame.select(F.xxhash64(*frame.columns).alias("bits"))
    # In halves, whose sums do not overflow.
    sums = hashes.selectExpr(
        "count(*)", "sum(shiftright(bits, 32))", "sum(shiftright(shiftleft(bits, 32), 32))"
    )
    return list(sums.collect()[0])


def _digest(options: Options, tables: object) -> str:
    """Options at their defaults are left out, so that adding one keeps older checkpoints valid."""
    chosen = {
        option.name: getattr(options, option.name)
        for option in fields(options)
        if option.name not in ("exchange", "work_dir")
        and getattr(options, option.name) != getattr(Options(), option.name)
    }
    return hashlib.sha256(json.dumps([chosen, tables], sort_keys=True).encode()).hexdigest()[:24]
