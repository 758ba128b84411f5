"""A previous result as Arrow tables, without Spark."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa

from bpa_spark.graph.numbering import as_plain_integers
from bpa_spark.reading.compound import joined
from bpa_spark.reading.previous import REPORT, PreviousReport, columns_of, parts_of, unreadable


def read_folder(path: str | os.PathLike[str]) -> tuple[PreviousReport, dict[str, pa.Table]]:
    """Return the report, and the tables by role."""
    folder = Path(path)
    text = (folder / REPORT).read_bytes() if (folder / REPORT).is_file() else None
    report, parts = PreviousReport.read(text, folder), {}
    for role, part in parts_of(report).items():
        try:
            parts[part] = _read(folder / part, [*columns_of(role, report), *report.id_columns])
        except (OSError, pa.ArrowException) as error:
            raise unreadable(folder, part, f"{error}.") from error
    return report, tables_of(report, parts, folder)


def tables_of(
    report: PreviousReport, parts: Mapping[str, pa.Table], origin: object
) -> dict[str, pa.Table]:
    """Take a result's tables by their names."""
    tables = {}
    for role, part in parts_of(report).items():
        rows = parts[part]
        if report.id_columns and {*report.id_columns} <= {*rows.column_names}:
            ids = joined([rows[name] for name in report.id_columns])
            rows = rows.drop_columns(report.id_columns).append_column("id", ids)
        if part == "communities":
            rows = rows.append_column("level", pa.array(np.zeros(len(rows), np.int64)))
        names = columns_of(role, report)
        if lacking := set(names) - set(rows.column_names):
            raise unreadable(origin, part, f"It has no column {min(lacking)!r}.")
        tables[role] = pa.table({name: _typed(rows[name]) for name in names})
    return tables


def _typed(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Text that spells only integers is those. Integers beyond a signed 64 bits travel as text."""
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        integers = as_plain_integers(column)
        return column.cast(pa.large_string()) if integers is None else integers
    try:
        return column.cast(pa.int64())
    except pa.ArrowInvalid:
        return column.cast(pa.large_string())


def _read(folder: Path, names: list[str]) -> pa.Table:
    import pyarrow.csv
    import pyarrow.parquet

    if not (files := sorted(folder.glob("part-*.csv"))):
        return pyarrow.parquet.read_table(folder, partitioning=None)
    parsing = pyarrow.csv.ParseOptions(newlines_in_values=True)
    as_text = pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()))
    read = (pyarrow.csv.read_csv(each, None, parsing, as_text) for each in files)
    return pa.concat_tables(
        each.select([n for n in each.column_names if n in names]) for each in read
    )
