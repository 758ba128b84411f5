"""A table of a result whose rows are yet to be made, each partition's where its values are."""

from collections.abc import Callable, Mapping
from typing import Concatenate, NamedTuple

import pyarrow as pa

from bpa_spark.engine.contract import P, VectorEngine
from bpa_spark.engine.vectors import Call
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition

Columns = Mapping[str, Array | pa.Array]
# A column has one of these types, which depend on the graph, or one of the others, by Spark's name.
ID, IDS, NAME, NAMES = "id", "ids", "name", "names"
ANY_ID = "any id"  # of today's graph, or of the previous one
_FIXED = {
    "integer": pa.int32(),
    "long": pa.int64(),
    "double": pa.float64(),
    "boolean": pa.bool_(),
    "string": pa.string(),
}
NAME_COLUMNS = ("community", "parent", "runner_up", "src", "dst")  # in any table of a result


class Sheet(NamedTuple):
    types: Mapping[str, str]
    call: Call[Columns]
    engine: VectorEngine | None = None  # that its step reads from, unless the graph's `id_engine`

    @classmethod
    def of(
        cls,
        types: Mapping[str, str],
        step: Callable[Concatenate[Partition, P], Columns],
        *args: P.args,
        **named: P.kwargs,
    ) -> "Sheet":
        return cls(types, Call(step, args, named))

    def schema(self, id_type: pa.DataType, name_type: pa.DataType) -> pa.Schema:
        known = {ID: id_type, ANY_ID: id_type, IDS: pa.list_(id_type), **_FIXED}
        known |= {NAME: name_type, NAMES: pa.list_(pa.field("item", name_type, nullable=False))}
        return pa.schema({name: known[kind] for name, kind in self.types.items()})

    def fetch(self, engine: VectorEngine, schema: pa.Schema) -> pa.Table:
        """Return all rows. That is for a graph in memory."""
        found = (self.engine or engine).results_of(self.call)
        return pa.concat_tables(as_table(each, schema) for each in found)


def as_table(columns: Columns, schema: pa.Schema) -> pa.Table:
    """An empty column may have any type, since no message has told it one."""
    table = pa.table({name: columns[name] for name in schema.names})
    return table.cast(schema) if len(table) else schema.empty_table()
