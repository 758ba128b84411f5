"""Write a result's Arrow tables to its folder on a local disk, without Spark."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from bpa_spark.detection.report import Report
from bpa_spark.errors import InputError
from bpa_spark.measures.excerpt import Excerpt
from bpa_spark.storage.location import escaped
from bpa_spark.storage.place import OnDisk
from bpa_spark.writing.pages.result.page import Tables
from bpa_spark.writing.result import ResultFolder

_ROWS_A_FILE = 1 << 23


def write_tables(
    folder: str | os.PathLike[str],
    tables: Mapping[str, pa.Table],
    report: Report,
    excerpt: Excerpt,
    overwrite: bool,
    hides_ids: bool,
) -> None:
    def write_table(name: str, place: OnDisk) -> None:
        place.make_folder()
        for number, start in enumerate(range(0, max(len(tables[name]), 1), _ROWS_A_FILE)):
            rows = tables[name].slice(start, _ROWS_A_FILE)
            pq.write_table(rows, place.path / f"part-{number:05}.parquet")
        (place / "_SUCCESS").touch()

    if re.match(r"[a-zA-Z][\w+.-]+:/", os.fspath(folder)):
        raise InputError(
            f"A result in memory is written only to a local disk, and {folder} is an address. "
            "Give a plain path, or use detect_communities."
        )
    path = Path(folder).absolute()
    queried = None if hides_ids else Tables(escaped(f"file:{path}"))
    try:
        output = ResultFolder(OnDisk(path), tables, overwrite)
        output.publish(list(tables), write_table, report, excerpt, queried)
    except OSError as error:
        raise InputError(
            f"Cannot write to {path} ({error}). Give a folder that you may write to, on a disk "
            "with free space."
        ) from error
