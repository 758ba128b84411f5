"""What the user can say about the input, where detection cannot tell, and about the output."""

from collections.abc import Container
from dataclasses import dataclass
from typing import cast

from bpa_spark.errors import InputError
from bpa_spark.settings import Settings, flag, option

TABLE_PREFIX = "table:"
SPARK_FORMATS = ("parquet", "orc", "json", "delta")
GRAPH_FORMATS = (
    "pajek", "gml", "graphml", "gexf", "node-link", "matrix-market", "metis", "matrix", "incidence",
)  # fmt: skip
FORMATS = ("text", "adjacency", *SPARK_FORMATS, *GRAPH_FORMATS)
DELIMITERS = {
    "ctrl-a": "\x01",
    "tab": "\t",
    "semicolon": ";",
    "pipe": "|",
    "comma": ",",
    "space": " ",
    "colons": "::",
}


@dataclass(frozen=True, kw_only=True)
class Columns(Settings):
    """Where the edges' ends and weights are."""

    src: str | None = option(
        None,
        str,
        "column of an edge's one end, or the columns of its id",
        metavar="COL,...",
        is_list=True,
    )
    dst: str | None = option(
        None, str, "the same for its other end", metavar="COL,...", is_list=True
    )
    weight: str | None = option(
        None, str, "column of its weight; `none` ignores weights", metavar="COL|none"
    )
    bipartite: bool | None = option(
        None, bool, "the two ends are of two kinds, each with its own ids; --no-bipartite: of one"
    )
    missing: str | None = option(
        None,
        str,
        "what stands for no vertex, such as -1 or ''; `none` if every value is an id",
        metavar="VALUE|none",
        is_cell=True,
    )

    @property
    def has_sides(self) -> bool:
        return bool(self.bipartite)

    def require_tables(self, roles: Container[str]) -> None:
        """Refuse the name of a column of a table that is not given."""
        for name, column in vars(self).items():
            role, _, kind = name.partition("_")
            if kind in ("id", "label") and column is not None and role not in roles:
                raise InputError(f"There is no {role} table. Leave out {flag(name)}.")


def _ids_of(table: str) -> str | None:
    text = f"column of the ids in {flag(table)}"
    return cast(None, option(None, str, text, metavar="COL", is_list=True))


def _labels_of(table: str) -> str | None:
    text = f"column of the labels in {flag(table)}; `line` if each line lists a group"
    return cast(None, option(None, str, text, metavar="COL|line"))


@dataclass(frozen=True, kw_only=True)
class GraphColumns(Columns):
    """Where the ids and weights are."""

    vertices_id: str | None = _ids_of("vertices")


@dataclass(frozen=True, kw_only=True)
class RunColumns(GraphColumns):
    """Where the ids, weights and labels are."""

    initial_id: str | None = _ids_of("initial")
    initial_label: str | None = _labels_of("initial")
    pinned_id: str | None = _ids_of("pinned")
    pinned_label: str | None = _labels_of("pinned")
    describe: str | None = option(
        None,
        str,
        "add to summary/ and the page each of these vertex columns' mean or commonest values",
        metavar="COL,...",
        is_list=True,
    )
    name_by: str | None = option(
        None, str, "vertex column that the page shows in place of the ids", metavar="COL"
    )
    keep_columns: bool = option(False, bool, "copy the other columns of --vertices to the result")


@dataclass(frozen=True, kw_only=True)
class RecordColumns(Columns):
    """Where the records' ids and values are, and the ends of any further edges."""

    id: str | None = option(None, str, "column of the records' ids (required)", metavar="COL")
    by: str | None = option(
        None,
        str,
        "columns whose values link the records that share them (required)",
        metavar="COL,...",
        is_list=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.id is None or self.by is None:
            raise InputError(
                "Name the column of the records' ids, and those that link them, as in "
                "--id account --by device,card."
            )


@dataclass(frozen=True, kw_only=True)
class PartitionColumns(Columns):
    """Where the ids, weights and labels are."""

    communities_id: str | None = _ids_of("communities")
    communities_label: str | None = _labels_of("communities")
    truth_id: str | None = _ids_of("truth")
    truth_label: str | None = _labels_of("truth")


@dataclass(frozen=True, kw_only=True)
class Reading(Settings):
    """How to read the files (all detected by default)."""

    input_format: str | None = option(None, str, "format of EDGES", choices=FORMATS)
    delimiter: str | None = option(
        None, str, "what parts the fields of EDGES", choices=tuple(DELIMITERS)
    )
    header: str | None = option(None, str, "whether EDGES has a header", choices=("yes", "no"))
    vertices_header: str | None = option(
        None, str, "whether the files of vertices and of labels have one", choices=("yes", "no")
    )
    decimal: str | None = option(None, str, "the decimal mark", choices=("point", "comma"))
    comments: str | None = option(
        None, str, "characters that start a comment line (default: # and %)", metavar="CHARS|none"
    )
    encoding: str = option("utf-8", str, "of text without a byte-order mark", metavar="NAME")
    multiline: bool = option(False, bool, "quoted fields may hold line breaks")
    names: bool = option(False, bool, "add a graph file's names of vertices to the result")

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            "".encode(self.encoding)
        except LookupError:
            raise InputError(
                f"There is no encoding {self.encoding!r}. Give --encoding one such as cp1251."
            ) from None

    @property
    def comment_marks(self) -> tuple[str, ...]:
        return () if self.comments == "none" else tuple(self.comments or "#%")

    @property
    def is_literal(self) -> bool:
        """Whether the user vouches for a plain edge list, so that nothing else is looked for."""
        return self.input_format == "text"


@dataclass(frozen=True, kw_only=True)
class Sharing(Settings):
    """Which values link."""

    max_shared: int = option(
        50, int, "leave out a value that more records than this hold", within=(2, 10_000)
    )


@dataclass(frozen=True, kw_only=True)
class Folder(Settings):
    """Where the output goes."""

    output: str | None = option(None, str, "folder to write (required)", metavar="DIR")
    overwrite: bool = option(False, bool, "replace an earlier output, once the new one is whole")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.output is None:
            raise InputError("There is no output folder. Add --output DIR.")

    @property
    def folder(self) -> str:
        return str(self.output)


@dataclass(frozen=True, kw_only=True)
class Output(Folder):
    """Where the output goes."""

    output_format: str = option("parquet", str, "of its tables", choices=("parquet", "csv"))


@dataclass(frozen=True, kw_only=True)
class TableOutput(Settings):
    """A copy of the communities in a catalog."""

    output_table: str | None = option(None, str, "table to write as well", metavar="NAME")
    table_format: str | None = option(
        None, str, "its format, such as delta (default: the catalog's)", metavar="FORMAT"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.table_format and not self.output_table:
            raise InputError("There is no --output-table to write. Leave out --table-format.")


@dataclass(frozen=True, kw_only=True)
class PageOutput(Settings):
    """The page, report.html."""

    hide_ids: bool = option(False, bool, "leave all ids out of the page, to pass it around")
