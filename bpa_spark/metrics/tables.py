"""A table of a result whose rows are yet to be made, and the first of them: `summary`.

Each partition's rows are made where its values are.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Concatenate, NamedTuple

import numpy as np
import pyarrow as pa

from bpa_spark.engine.contract import Engine, Outbox, Output, P, VectorEngine
from bpa_spark.engine.graph import Attribute
from bpa_spark.engine.messages import dealt, received
from bpa_spark.engine.vectors import Call, Inbox, Own, Vector, inbox, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.numbering import as_ids, as_numpy, factorize, halves, paired, scatter
from bpa_spark.graph.sums import places_in, ranked, summed
from bpa_spark.graph.vertices import TEXT, is_described
from bpa_spark.metrics.quality import Summary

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


COMMONEST = 3  # values of a column of text


class Description(NamedTuple):
    """Of a column: at each root its mean, or its commonest values, each followed by its share."""

    name: str
    is_text: bool
    vectors: list[Vector]


def descriptions_of(
    engine: Engine, attributes: Mapping[str, Attribute], roots: Vector
) -> list[Description]:
    found = []
    for role, (name, values) in attributes.items():
        if is_described(role):
            is_text = role.startswith(TEXT)
            vectors = engine.run(_commonest if is_text else _mean, roots, values)
            found.append(Description(name, is_text, vectors))
    return found


def summary_types(name_type: str) -> dict[str, str]:
    return {"community": name_type, **dict.fromkeys(Summary._fields, "double"), "size": "long"}


def summary(names: Vector, figures: Summary, descriptions: Sequence[Description]) -> Sheet:
    def rows(_: Partition, /, *vectors: Own) -> Columns:
        at = np.flatnonzero(vectors[1])
        columns = dict(zip(types, (values[at] for values in vectors), strict=True))
        return columns | {name: _with_nulls(columns[name]) for name in described}

    described: dict[str, str] = {}
    for name, is_text, _ in descriptions:
        if is_text:
            for place in range(1, COMMONEST + 1):
                described |= {f"{name}_{place}": "string", f"{name}_{place}_share": "double"}
        else:
            described[f"{name}_mean"] = "double"
    types = summary_types(NAME) | described
    vectors = [names, *figures, *(each for column in descriptions for each in column.vectors)]
    return Sheet.of(types, rows, *map(own, vectors))


def _with_nulls(values: Array) -> pa.Array:
    return pa.array(values, mask=values == "" if values.dtype == object else np.isnan(values))


def _mean(engine: Engine, roots: Vector, values: Vector) -> list[Vector]:
    """A column that holds only 1 and blanks marks some vertices, so there a blank counts as 0."""

    def known(part: Partition, is_mark: bool, values: Own) -> Output[None]:
        return [np.where(np.isnan(values), 0, values), is_mark | ~np.isnan(values)], None

    def mean(_: Partition, sums: Own, counts: Own) -> Array:
        return np.asarray(np.divide(sums, counts, np.full(len(sums), np.nan), where=counts > 0))

    def has_others(part: Partition, values: Own) -> bool:
        return bool(((values != 1) & ~np.isnan(values) & part.is_vertex).any())

    is_mark = not any(engine.survey(has_others, own(values)))
    sums = engine.sum_by_label(roots, *engine.map(known, is_mark, own(values)).vectors)[1:]
    return [engine.compute(mean, *map(own, sums))]


def _commonest(engine: Engine, roots: Vector, values: Vector) -> list[Vector]:
    """A share is of all members, also of those with a blank. A tie goes to the first in order."""

    def counted(places: Array, values: Array, counts: Array) -> tuple[Array, Array, Array, Array]:
        distinct, indexes = factorize(as_ids(values))
        pairs, sums, _ = summed(paired(places, indexes), counts)
        return *halves(pairs), as_numpy(distinct), sums

    def send(part: Partition, roots: Own, values: Own) -> Outbox:
        at = np.flatnonzero(values != "")
        positions = part.layout.positions(roots[at])
        positions, indexes, distinct, counts = counted(positions, values[at], np.empty(0))
        rows = {"at": positions % part.size, "value": distinct[indexes], "count": counts}
        return dealt(part, positions // part.size, rows)

    def choose(part: Partition, sent: Inbox, sizes: Own) -> Output[None]:
        rows = received(sent)
        at, indexes, distinct, counts = counted(rows["at"], rows["value"], rows["count"])
        order, vectors = ranked(at, counts, indexes), []
        for place in range(COMMONEST):
            best, shares = order[places_in(at[order]) == place], np.full(part.size, np.nan)
            shares[at[best]] = counts[best] / sizes[at[best]]
            vectors += [scatter(distinct[indexes[best]], at[best], part.size), shares]
        return vectors, None

    sent = engine.post(send, own(roots), own(values))
    return engine.map(choose, inbox(sent), own(engine.sum_by_label(roots)[0])).vectors
