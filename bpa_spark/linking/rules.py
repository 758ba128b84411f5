"""What `link` does, on Spark and in memory alike.

A value that k records share adds 1 / (k - 1) to each of their pairs, so it gives each record a
weight of 1 in all, however many share it.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from bpa_spark.errors import InputError
from bpa_spark.settings import Settings, option

log = logging.getLogger(__name__)
# Weights add up as whole multiples of 1 / UNITS, and so in any order. 1 to 16 all divide it.
UNITS = 720_720 << 20
MOST_COLUMNS = 63  # Each has a bit.
PADDING = " \t\r\n\xa0"
# Excel keeps six digits of a long number, which many cards or phones then have in common.
ROUNDED = r"^\d(\.\d{1,5})?E\+[1-9]\d$"


@dataclass(frozen=True, kw_only=True)
class Sharing(Settings):
    """Which values link."""

    max_shared: int = option(
        50, int, "leave out a value that more records than this hold", within=(2, 10_000)
    )


def require_fit(id_column: str, columns: Sequence[str]) -> None:
    if len(columns) > MOST_COLUMNS:
        raise InputError(f"--by names {len(columns)} columns. Give at most {MOST_COLUMNS}.")
    if id_column in columns:
        raise InputError(f"No two records share their id. Leave {id_column!r} out of --by.")


def without_id(column: str) -> InputError:
    return InputError(f"Some records have nothing in column {column!r}. Give each an id.")


def unfit_ids(column: str, kind: object) -> InputError:
    return InputError(f"Column {column!r} of the records is of type {kind}. Use integers or text.")


def rounded(column: str, value: str) -> InputError:
    return InputError(
        f"Column {column!r} has values such as {value!r}, which a spreadsheet has rounded, so they "
        "would link strangers. Export the records again, with that column as text."
    )


def tell_left_out(counts: dict[str, int], most: int) -> None:
    """`counts` are of the values, by column. The values themselves stay out of the log."""
    for column, count in counts.items():
        log.info(
            "Values of %r that link nobody, as placeholders or held by over %d records: %s",
            *(column, most, f"{count:,}"),
        )
