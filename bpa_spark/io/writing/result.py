"""Publish a result in its folder: its tables, report.html, and last report.json."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Generic

import pyarrow as pa
import pyarrow.parquet as pq

from bpa_spark.errors import InputError
from bpa_spark.io.reading.previous import REPORT, PreviousReport
from bpa_spark.io.stores.location import escaped
from bpa_spark.io.stores.place import OnDisk, SomePlace
from bpa_spark.io.writing.folder import OutputFolder
from bpa_spark.options import FURTHER_TABLES
from bpa_spark.phases import begin
from bpa_spark.report.entries import Excerpt
from bpa_spark.report.page import Tables, render_page
from bpa_spark.report.report import Report, timed

HIERARCHY, DIGESTS, OF_UPDATES = "hierarchy", "digests", ("changes", "moves")
PARTS = (DIGESTS, "communities", "summary", "report.html", REPORT)
OPTIONAL = (HIERARCHY, *OF_UPDATES, *FURTHER_TABLES)


class ResultFolder(Generic[SomePlace]):
    """Refuses at once what it could not write later."""

    def __init__(self, place: SomePlace, tables: Iterable[str], overwrite: bool) -> None:
        """`tables` are those that this run may write."""
        parts = (*(name for name in tables if name in OPTIONAL), *PARTS)
        self.place, self._folder = place, OutputFolder(place, parts, overwrite, OPTIONAL)

    def publish(
        self,
        tables: Sequence[str],
        write_table: Callable[[str, SomePlace], None],
        report: Report,
        excerpt: Excerpt,
        queried: Tables | None,
        once_accepted: Callable[[], None] = lambda: None,
    ) -> Report:
        """Return the report as written. Without `queried`, the page has no ids."""
        begin(f"Writing to {self.place}")
        report = replace(report, timings=dict(report.timings))

        def write_parts(staging: SomePlace) -> None:
            for name in tables:
                with timed(report.timings, FURTHER_TABLES.get(name, "write")):
                    write_table(name, staging / name)
            with timed(report.timings, "page"):
                page = render_page(report, excerpt, queried is None, queried)
                (staging / "report.html").write(page)
            (staging / REPORT).write(report.to_json())

        def checked() -> None:
            earlier = self.place / REPORT
            may_lose = not report.edges and earlier.exists()
            if may_lose and PreviousReport.read(earlier.read(), earlier).edges:
                raise would_be_lost("--output")
            once_accepted()

        self._folder.publish(write_parts, checked)
        return report


def would_be_lost(place: str) -> InputError:
    return InputError(
        f"The graph has no edges, and its empty result would replace the one in {place}. "
        f"Check that the edges are complete. If they are, choose another {place}."
    )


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
