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
ID, IDS, NAME = "id", "ids", "name"
_FIXED = {"integer": pa.int32(), "long": pa.int64(), "double": pa.float64(), "boolean": pa.bool_()}
NAME_COLUMNS = ("community", "parent", "runner_up", "src", "dst")  # in any table of a result


class Sheet(NamedTuple):
    """Its step reads from the graph's `id_engine`."""

    types: Mapping[str, str]
    call: Call[Columns]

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
        known = {ID: id_type, IDS: pa.list_(id_type), NAME: name_type, **_FIXED}
        return pa.schema({name: known[kind] for name, kind in self.types.items()})

    def fetch(self, engine: VectorEngine, schema: pa.Schema) -> pa.Table:
        """Return all rows. That is for a graph in memory."""
        return pa.concat_tables(as_table(each, schema) for each in engine.results_of(self.call))


def as_table(columns: Columns, schema: pa.Schema) -> pa.Table:
    """An empty column may have any type, since no message has told it one."""
    table = pa.table({name: columns[name] for name in schema.names})
    return table.cast(schema) if len(table) else schema.empty_table()
