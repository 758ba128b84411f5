"""The table `members`: how firmly each vertex belongs to its deepest community.

Its rows are made where their community's root is, since only there can they be ranked.
"""

import numpy as np
import pyarrow as pa

from bpa_spark.details.named import NamedLevels
from bpa_spark.details.sheets import ID, NAME, Columns, Sheet
from bpa_spark.details.ties import ties_of
from bpa_spark.engine.collectives import opened, to_vertices
from bpa_spark.engine.contract import NONE, Engine, Messages, Output
from bpa_spark.engine.vectors import Inbox, Near, Own, Vector, inbox, near, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.runs import places_in, ranked, starts_of
from bpa_spark.graph.shard import Shard, narrowest

_MEMBERS = {
    "id": ID,
    "community": NAME,
    "strength": "double",
    "share": "double",
    "rank": "integer",
    "runner_up": NAME,
    "runner_up_share": "double",
}


def members(named: NamedLevels, confidence: Vector | None) -> Sheet:
    engine, (roots, _, weights) = named.graph.id_engine, named.levels[-1]
    rivals, pulls = engine.adopt(named.graph.engine.run(_runners_up, roots))
    vectors = {
        "id": named.graph.columns.ids,
        "inside": engine.adopt(weights.inside),
        "cut": engine.adopt(weights.cut),
        "runner_up": engine.gather(named.names[-1], rivals),
        "pull": pulls,
        **({"confidence": engine.adopt(confidence)} if confidence else {}),
    }
    sent = engine.post(_send, own(named.roots[-1]), **{k: own(v) for k, v in vectors.items()})
    types = _MEMBERS | ({"confidence": "double"} if confidence else {})
    return Sheet.of(types, _member_rows, bool(confidence), inbox(sent), own(named.names[-1]))


def shares_of(parts: Array, strengths: Array) -> Array:
    """A vertex without edges has all of its weight inside."""
    shares: Array = np.divide(parts, strengths, out=np.ones(len(parts)), where=strengths > 0)
    return shares


def _runners_up(engine: Engine, roots: Vector) -> list[Vector]:
    """Return the other community that each vertex has most weight to, and that weight."""

    def step(shard: Shard, roots: Near) -> Output[None]:
        ties, size = ties_of(shard, roots), len(shard.offsets) - 1
        rivals, pulls = np.full(size, NONE, np.int32), np.zeros(size)
        np.maximum.at(pulls, ties.vertices, ties.weights)
        best = np.flatnonzero(ties.weights == pulls[ties.vertices])
        best = best[starts_of(ties.vertices[best])]
        rivals[ties.vertices[best]] = ties.labels[best]
        return [rivals, narrowest(pulls)], None

    return engine.visit(step, near(roots)).vectors


def _send(part: Partition, roots: Own, /, **columns: Own) -> Messages:
    at = np.flatnonzero(part.is_vertex)
    rows = {name: values[at] for name, values in {**columns, "number": part.numbers}.items()}
    return to_vertices(part.layout, roots[at], **rows)


def _member_rows(_: Partition, has_confidence: bool, sent: Inbox, names: Own) -> Columns:
    order = ranked(*(opened(sent, name) for name in ("at", "inside", "number")))
    at, ids, rivals = (opened(sent, name)[order] for name in ("at", "id", "runner_up"))
    inside, cut, pulls = (opened(sent, n)[order].astype(float) for n in ("inside", "cut", "pull"))
    strengths = inside + cut
    return {
        "id": ids,
        "community": names[at],
        "strength": strengths,
        "share": shares_of(inside, strengths),
        "rank": places_in(at) + 1,
        "runner_up": pa.array(rivals, mask=pulls == 0),
        "runner_up_share": pa.array(shares_of(pulls, strengths), mask=pulls == 0),
        **({"confidence": opened(sent, "confidence")[order]} if has_confidence else {}),
    }
