"""What the user can say about input files, where detection cannot tell."""

import codecs
from dataclasses import dataclass

from bpa_spark.errors import InputError
from bpa_spark.options import Settings, option

TABLE_PREFIX = "table:"
SPARK_FORMATS = ("parquet", "orc", "json", "delta")
GRAPH_FORMATS = ("pajek", "gml", "graphml", "matrix-market", "metis")
DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}


@dataclass(frozen=True, kw_only=True)
class Reading(Settings):
    """How to read the files (all detected by default)."""

    input_format: str | None = option(
        None, str, "format of EDGES", choices=("text", *SPARK_FORMATS, *GRAPH_FORMATS)
    )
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
    encoding: str = option("cp1252", str, "of text that is not Unicode", metavar="NAME")
    multiline: bool = option(False, bool, "quoted fields may hold line breaks")

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            codecs.lookup(self.encoding)
        except LookupError:
            raise InputError(
                f"There is no encoding {self.encoding!r}. Give --encoding one such as cp1251."
            ) from None

    @property
    def comment_marks(self) -> tuple[str, ...]:
        return () if self.comments == "none" else tuple(self.comments or "#%")
