"""How a run knows its own checkpoints: by the input's content, the options and the code."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict
from functools import cache
from pathlib import Path

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from bpa_spark.distributed.loading.scanning import Scan
from bpa_spark.options import Options
from bpa_spark.reading.table import Table
from bpa_spark.version import __version__

_PACKAGE = Path(__file__).parents[2]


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

    return _digest(options, {role: of_table(each) for role, each in tables.items()})


def hash_of_rows(frame: DataFrame) -> list[int | None]:
    """Return three numbers that depend on every value, and not on the order of the rows."""
    hashes = frame.select(F.xxhash64(*frame.columns).alias("bits"))
    # In halves, whose sums do not overflow.
    sums = hashes.selectExpr(
        "count(*)", "sum(shiftright(bits, 32))", "sum(shiftright(shiftleft(bits, 32), 32))"
    )
    return list(sums.collect()[0])


def _digest(options: Options, tables: object) -> str:
    deciding = asdict(options) | {"exchange": None, "work_dir": None}
    text = json.dumps([__version__, _digest_of_code(), deciding, tables], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


@cache
def _digest_of_code() -> str:
    """Two installs from git can have one version, and give other labels."""
    sources = b"".join(path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py")))
    return hashlib.sha256(sources).hexdigest()
