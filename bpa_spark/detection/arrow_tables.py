"""The further tables of a result in memory: in order, and with ids in the form they were given."""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.details.named import NamedLevels
from bpa_spark.details.sheets import ANY_ID, Sheet
from bpa_spark.graph.compiled import Array
from bpa_spark.reading.compound import parted

_ORDER = ("side", "id", "level", "is_primary", "community", "src", "dst")


class TableForms(NamedTuple):
    """`ids` and `communities` are the result's, and give their types."""

    named: NamedLevels
    ids: Array
    communities: Array
    is_bipartite: bool

    def table_of(self, sheet: Sheet) -> pa.Table:
        engine, id_type = self.named.graph.id_engine, _type_of(self.ids)
        has_gone = ANY_ID in sheet.types.values()
        ids = pa.string() if self.is_bipartite else id_type  # There they are `side:id`.
        if has_gone and (previous := self.named.graph.previous):
            ids = _type_of(previous.engine.fetch(previous.ids))
        table = sheet.fetch(engine, sheet.schema(ids, _type_of(self.communities)))
        if self.is_bipartite and "id" in sheet.types:
            parts = pc.split_pattern(table["id"], ":", max_splits=1)
            table = table.set_column(0, "id", pc.list_element(parts, 1))
            table = table.add_column(1, "side", pc.list_element(parts, 0))
        if "id" in sheet.types and pa.types.is_string(table["id"].type):
            with suppress(pa.ArrowInvalid):  # The id of a vertex that is gone may not fit.
                typed = table["id"].cast(id_type)
                if typed.cast(pa.string()).equals(table["id"]):
                    table = table.set_column(0, "id", typed)
        keys = [name for name in _ORDER if name in table.column_names]
        return table.sort_by(
            [(k, "descending" if k == "is_primary" else "ascending") for k in keys]
        )


def with_parts(table: pa.Table, types: Mapping[str, pa.DataType]) -> pa.Table:
    """Put the columns of an id in its place."""
    if not types or "id" not in table.column_names:
        return table
    others = {name: table[name] for name in table.column_names if name != "id"}
    return pa.table(parted(table["id"], types) | others)


def typed_array(values: Array) -> pa.Array:
    return pa.array(values, _type_of(values))


def _type_of(values: Array) -> pa.DataType:
    return pa.array(values[:1]).type if len(values) or values.dtype != object else pa.string()
