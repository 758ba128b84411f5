"""The table `tree`: a row for each community of each level.

Each partition sends a community's root its few most central members. The first of them also
carries the partition's sums.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from bpa_spark.engine.contract import Outbox
from bpa_spark.engine.messages import opened, to_vertices
from bpa_spark.engine.vectors import Inbox, Message, Own, Vector, inbox, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.numbering import factorize, scatter
from bpa_spark.graph.sums import leaders, starts_of
from bpa_spark.metrics.levels import NamedLevels, Support
from bpa_spark.metrics.quality import conductances
from bpa_spark.metrics.tables import IDS, NAME, Columns, Sheet

_TYPES = {
    "level": "integer",
    "community": NAME,
    "parent": NAME,
    "size": "long",
    **dict.fromkeys(("internal_weight", "cut", "conductance"), "double"),
    "central": IDS,
}
_SUMS = ("size", "inside", "cut")


def tree(named: NamedLevels, supports: Sequence[Support]) -> Sheet:
    engine, count = named.graph.id_engine, len(named.levels)
    insides, cuts, _ = zip(*engine.adopt([each.weights for each in named.levels]), strict=True)
    of_members = _by_level(roots=named.roots, inside=insides, cut=cuts)
    ids, depths = own(named.graph.columns.ids), own(engine.adopt(named.depths))
    sent = engine.post(_send, count, ids, depths, **of_members)
    of_splits = dict(zip(Support._fields, zip(*engine.adopt(supports), strict=True), strict=False))
    at_roots = _by_level(names=named.names, **of_splits)
    types, volume = _TYPES | dict.fromkeys(of_splits, "double"), named.levels[0].weights.volume
    return Sheet.of(types, _rows, count, volume, inbox(sent), **at_roots)


def _by_level(**vectors: Sequence[Vector]) -> dict[str, Own]:
    return {f"{name}_{at}": own(v) for name, some in vectors.items() for at, v in enumerate(some)}


def _send(part: Partition, /, count: int, ids: Own, depths: Own | None, **given: Own) -> Outbox:
    def of_level(level: int) -> Message:
        at = np.flatnonzero(
            part.is_vertex if depths is None else part.is_vertex & (depths >= level)
        )
        roots, inside, cut = (given[f"{name}_{level}"][at] for name in ("roots", "inside", "cut"))
        best, groups = leaders(roots, inside, part.numbers[at]), factorize(roots)[1]
        firsts, sums = starts_of(roots[best]), (np.bincount(groups, w) for w in (None, inside, cut))
        return {
            "root": roots[best],
            "level": np.full(len(best), level, np.int16),
            "id": ids[at[best]],
            "number": part.numbers[at[best]],
            "score": inside[best].astype(np.float64),
            **{
                name: scatter(each.astype(np.float64), firsts, len(best))
                for name, each in zip(_SUMS, sums, strict=True)
            },
        }

    found = dict(enumerate(map(of_level, range(count))))
    rows = {name: opened(found, name) for name in found[0]}
    return to_vertices(part.layout, rows.pop("root"), **rows)


def _rows(part: Partition, /, count: int, volume: float, sent: Inbox, **given: Own) -> Columns:
    rows = {name: opened(sent, name) for name in ("at", "id", "number", "score", *_SUMS)}
    levels, tables = opened(sent, "level"), []
    for level in range(count):
        at = np.flatnonzero(levels == level)
        some = {name: each[at] for name, each in rows.items()}
        tables.append(pa.table(_of_level(part, level, volume, some, given)))
    table = pa.concat_tables(tables, promote_options="default")  # A level may have no rows here.
    return dict(zip(table.column_names, table.columns, strict=True))


def _of_level(
    part: Partition, level: int, volume: float, rows: Message, given: Mapping[str, Array]
) -> Columns:
    roots, groups = factorize(rows["at"])
    size, inside, cut = (np.bincount(groups, rows[name]).astype(np.float64) for name in _SUMS)
    best = leaders(rows["at"], rows["score"], rows["number"])
    offsets = np.append(starts_of(rows["at"][best]), len(best))
    parents = given[f"names_{max(level - 1, 0)}"][roots]
    columns = {
        "level": np.full(len(roots), level),
        "community": given[f"names_{level}"][roots],
        "parent": pa.array(parents, mask=np.full(len(roots), level == 0)),
        "size": size,
        "internal_weight": inside / 2,
        "cut": cut,
        "conductance": conductances(size, inside, cut, volume, part.layout.vertices),
        "central": pa.ListArray.from_arrays(offsets, pa.array(rows["id"][best])),
    }
    for name in Support._fields if "resolution_0" in given else ():
        is_whole = given[f"resolution_{level}"][roots] == 0
        columns[name] = pa.array(given[f"{name}_{level}"][roots], mask=is_whole)
    return columns


def hierarchy_rows(keys: Mapping[str, Array], depths: Array, names: Sequence[Array]) -> Columns:
    """Return the table `hierarchy` for some vertices, given their `names` on each level."""
    vertex, level = np.nonzero(np.arange(len(names)) <= depths[:, None])
    stacked = np.stack(names)
    return {
        **{name: values[vertex] for name, values in keys.items()},
        "level": level.astype(np.int32),
        "community": stacked[level, vertex],
        "parent": pa.array(stacked[level - 1, vertex], mask=level == 0),
    }
