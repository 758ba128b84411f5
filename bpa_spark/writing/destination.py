"""Where output goes."""

from dataclasses import dataclass

from bpa_spark.errors import InputError
from bpa_spark.settings import Settings, option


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
