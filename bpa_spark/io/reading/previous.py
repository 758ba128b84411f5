"""A previous result: what its report says, whether today's options fit, and its Arrow tables."""

import json
import logging
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
import pyarrow as pa

from bpa_spark.errors import InputError
from bpa_spark.graph import digests
from bpa_spark.graph.numbering import as_plain_integers
from bpa_spark.io.reading.ids import joined
from bpa_spark.options import Options
from bpa_spark.settings import flag

log = logging.getLogger(__name__)

REPORT = "report.json"
# These say what a good community is, and so must be those of the previous result.
_METHODS = ("auto", "multilevel")
_DEFINING = (
    "typical_size", "subdivide", "max_size", "min_size", "objective", "directed", "resolution",
    "preference", "self_loops", "threshold",
)  # fmt: skip
# These shape only a search, which an update makes only where the graph has changed much.
_SEARCHING = ("algorithm", "alpha", "beta", "seed", "cycles", "max_iterations", "settle")
_SPELT_OUT = {"objective": "modularity", "self_loops": "drop"}  # what None stands for


class PreviousReport(NamedTuple):
    vertices: int
    edges: int
    levels: int
    has_digests: bool
    options: Mapping[str, object]
    drift: float
    updates: int
    rate: float | None  # that gave its typical size
    next_name: int | None  # for a new community, if it had a previous result itself
    folder: str | None = None
    warnings: tuple[str, ...] = ()  # of today's options
    may_shrink: bool = False  # whether the user asked for a cold run

    @classmethod
    def of(cls, report: Mapping[str, Any]) -> "PreviousReport":
        changes = report.get("changes") or {}
        return cls(
            int(report["vertices"]),
            int(report["edges"]),
            max(1, len(report.get("levels", ()))),
            report.get("digest_version") == digests.VERSION,
            dict(report["options"]),
            float(changes.get("drift", 0)),
            int(changes.get("updates", 0)),
            float(report["grain"]["rate"]) if report.get("grain") else None,
            int(changes["next_name"]) if "next_name" in changes else None,
        )

    @classmethod
    def read(cls, text: bytes | None, folder: object) -> "PreviousReport":
        """`text` is that of the folder's report, if it has one."""
        if text is None:
            raise InputError(
                f"{folder} has no {REPORT}, so it is no finished result. Give --previous the "
                "--output of an earlier run, or leave it out on the first day."
            )
        try:
            report = json.loads(text)
            version = report["format_version"]
            if version == 1:
                return cls.of(report)._replace(folder=str(folder))
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(
                f"{folder}/{REPORT} is damaged ({error!r}). Restore it, or leave out --previous."
            ) from error
        raise InputError(f"{folder} has the format {version!r} of a later release. Upgrade.")

    @property
    def id_columns(self) -> list[str]:
        """Those of its tables, if an id has several."""
        return cast(list[str], self.options.get("id_columns", []))

    def is_of_former_default(self, options: Options) -> bool:
        """Whether today's default goes on from what a release without it did for these flags.

        Those had no --typical-size, and ran the paper's rule, or with --auto a method of any depth.
        """
        was_default = self.options.get("auto") or not self.options.get("multilevel")
        return options.auto and "typical_size" not in self.options and bool(was_default)

    def require_whole(self, counts: Mapping[str, int], levels: int) -> None:
        """`counts` are the loader's."""
        found = counts["vertices"] - counts["previous_lacking"] + counts["previous_vanished"]
        if (found, levels) != (self.vertices, self.levels) and (found or self.vertices):
            raise InputError(
                f"The previous result has {found:,} vertices on {levels} levels, but its report "
                f"says {self.vertices:,} on {self.levels}. Restore its files, or leave out "
                "--previous."
            )

    def fitted(self, options: Options, is_bipartite: bool) -> tuple[Options, "PreviousReport"]:
        """Return the options to run with, and the report with its warnings, which are logged."""
        fitted, warnings = self._fitted(options, is_bipartite)
        for warning in warnings:
            log.warning(warning)
        return fitted, self._replace(warnings=tuple(warnings), may_shrink=options.cold)

    def _fitted(self, options: Options, is_bipartite: bool) -> tuple[Options, list[str]]:
        if bool(self.options.get("bipartite")) != is_bipartite:
            raise InputError(
                "Only one of this run and the previous result has --bipartite, so their ids mean "
                "other things. Give it to both or neither, or leave out --previous."
            )
        if options.cold:
            return options, []
        defining = _DEFINING if self.is_of_former_default(options) else _METHODS + _DEFINING
        if differing := self._differences(options, defining):
            if not options.cold_if_options_differ:
                raise InputError(
                    f"The previous result was made with other options ({differing}), and an update "
                    "would mix the two. Give the same, or add --cold to search afresh and take "
                    "only its names."
                )
            why = f"The options have changed ({differing}), so this was a cold run."
            return replace(options, cold=True), [why]
        warnings = []
        if differing := self._differences(options, _SEARCHING):
            warnings.append(
                f"The options have changed ({differing}), but an update searches only where the "
                "graph has changed. Add --cold to use them everywhere."
            )
        if options.consensus:
            warnings.append(
                "An update makes no consensus of the whole graph, and so gives no confidence. "
                "Add --cold to have both."
            )
        return options, warnings

    def _differences(self, options: Options, names: tuple[str, ...]) -> str:
        def value(name: str, given: object) -> object:
            return _SPELT_OUT.get(name) if given is None else given

        unstated = Options(algorithm="bpa")  # What a release ran with, if it lacked an option.
        pairs = {
            name: (self.options.get(name, getattr(unstated, name)), getattr(options, name))
            for name in names
        }
        return ", ".join(
            f"{flag(name)} was {_shown(before)} and is {_shown(now)}"
            for name, (before, now) in pairs.items()
            if value(name, before) != value(name, now)
        )


def _shown(value: object) -> str:
    return (
        "not given" if value is None or value is False else "given" if value is True else str(value)
    )


def parts_of(report: PreviousReport) -> dict[str, str]:
    """Return the table of the result that each role is read from."""
    parts = {"previous": "hierarchy" if report.levels > 1 else "communities"}
    return parts | ({"digests": "digests"} if report.has_digests else {})


def columns_of(role: str, report: PreviousReport) -> list[str]:
    """A result with one level has no column `level`, and it is taken to be 0."""
    stored = ["digest", "wear", *(["owned"] if report.next_name else [])]
    others = ["level", "community"] if role == "previous" else stored
    return ["id", *(["side"] if report.options.get("bipartite") else []), *others]


def unreadable(folder: object, part: str, cause: object) -> InputError:
    return InputError(
        f"Cannot read {folder}/{part} of the previous result: {cause} Restore its files, or leave "
        "out --previous."
    )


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
