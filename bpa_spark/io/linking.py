"""Link the records that share a value: the rules, and the work on a table in memory.

A value that k records share adds 1 / (k - 1) to each of their pairs, so it gives each record a
weight of 1 in all, however many share it.
"""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.errors import InputError
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.numbering import factorize, halves, paired
from bpa_spark.graph.sums import places_in, starts_of
from bpa_spark.io.reading.arrays import as_array, as_text
from bpa_spark.io.reading.columns import TableSpec
from bpa_spark.io.reading.objects import named_columns
from bpa_spark.io.reading.spellings import are_null_marks

log = logging.getLogger(__name__)

# Weights add up as whole multiples of 1 / UNITS, and so in any order. 1 to 16 all divide it.
UNITS = 720_720 << 20
MOST_COLUMNS = 63  # Each has a bit.
PADDING = " \t\r\n\xa0"
# Excel keeps six digits of a long number, which many cards or phones then have in common.
ROUNDED = r"^\d(\.\d{1,5})?E\+[1-9]\d$"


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


_LEFT_OUT = pa.schema({"column": pa.string(), "value": pa.string(), "records": pa.int64()})


class LinkTables(NamedTuple):
    edges: pa.Table
    left_out: pa.Table


def link_in_memory(records: object, spec: TableSpec, most: int) -> LinkTables:
    if (table := named_columns(records, spec)) is None:
        raise InputError(
            "The records must be a Spark DataFrame, a pandas or Arrow table, or a dict of columns, "
            f"got {type(records).__name__}."
        )
    header, arrays = table
    id_name, *columns = (header[at] for at in spec.find(header).values())
    require_fit(id_name, columns)
    ids, numbers = _numbered(id_name, as_array(id_name, arrays[header.index(id_name)]))
    pairs, left_out = [], []
    for name in columns:
        rows, values = _values_in(name, as_array(name, arrays[header.index(name)]))
        some, refused = _pairs_by(name, numbers[rows], values, most)
        pairs.append(some)
        left_out.append(refused)
    counts = {name: len(each) for name, each in zip(columns, left_out, strict=True) if len(each)}
    tell_left_out(counts, most)
    return LinkTables(_edges(ids, pairs, columns), pa.concat_tables(left_out))


def _numbered(name: str, ids: pa.Array) -> tuple[pa.Array, Array]:
    is_text = pa.types.is_string(ids.type) or pa.types.is_large_string(ids.type)
    if ids.null_count or (is_text and pc.any(pc.equal(ids, "")).as_py()):
        raise without_id(name)
    if len(ids) and not (is_text or pa.types.is_integer(ids.type) or pa.types.is_decimal(ids.type)):
        raise unfit_ids(name, ids.type)
    distinct = pc.unique(ids if len(ids) or is_text else pa.array([], pa.int64())).sort()
    return distinct, pc.index_in(ids.cast(distinct.type), distinct).to_numpy()


def _values_in(name: str, cells: pa.Array) -> tuple[Array, pa.Array]:
    """Return those that are not blank, each with its row. A cell may be a list of them."""
    rows = np.arange(len(cells))
    if pa.types.is_list(cells.type) or pa.types.is_large_list(cells.type):
        rows, cells = pc.list_parent_indices(cells).to_numpy(), cells.flatten()
    if pa.types.is_floating(cells.type):
        cells = pc.if_else(pc.is_nan(cells), None, cells)
    values = pc.utf8_trim(as_text(name, cells), PADDING)
    is_given = pc.not_equal(values, "").fill_null(False)
    return rows[is_given.to_numpy(zero_copy_only=False)], values.filter(is_given)


def _pairs_by(
    name: str, holders: Array, values: pa.Array, most: int
) -> tuple[list[Array], pa.Table]:
    """Return the pairs with their weights in units, and the values that are left out."""
    encoded = pc.dictionary_encode(values)
    held, holders = halves(factorize(paired(encoded.indices.to_numpy(), holders))[0])
    distinct, counts = encoded.dictionary, np.bincount(held, minlength=len(encoded.dictionary))
    shared = distinct.filter(counts > 1)
    if len(suspects := shared.filter(pc.match_substring_regex(shared, ROUNDED))):
        raise rounded(name, suspects[0].as_py())
    is_out = (counts > most) | are_null_marks(distinct).to_numpy(zero_copy_only=False)
    is_listed = is_out & (counts > 1)
    listed = [name] * int(is_listed.sum()), distinct.filter(is_listed), counts[is_listed]
    left_out = pa.table(list(listed), _LEFT_OUT.names).cast(_LEFT_OUT).sort_by("value")
    # Each holder is paired with all before it.
    earlier = np.where(is_out[held], 0, places_in(held))
    later = np.repeat(np.arange(len(held)), earlier)
    pairs = paired(holders[later - 1 - places_in(later)], holders[later])
    return [pairs, UNITS // (counts[held[later]] - 1)], left_out


def _edges(ids: pa.Array, of_columns: list[list[Array]], columns: list[str]) -> pa.Table:
    pairs, units = map(np.concatenate, zip(*of_columns, strict=True))
    places = np.repeat(np.arange(len(columns)), [len(some) for some, _ in of_columns])
    order = np.argsort(pairs, kind="stable")
    pairs, starts = pairs[order], starts_of(pairs[order])
    src, dst = halves(pairs[starts])
    kinds, at = np.unique(np.bitwise_or.reduceat(1 << places[order], starts), return_inverse=True)
    ties = [[name for bit, name in enumerate(columns) if kind >> bit & 1] for kind in kinds]
    return pa.table(
        {
            "src": ids.take(src),
            "dst": ids.take(dst),
            "weight": np.add.reduceat(units[order], starts) / UNITS,
            "tied_by": pa.array(ties, pa.list_(pa.string())).take(at),
        }
    )
