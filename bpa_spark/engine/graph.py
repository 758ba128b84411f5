"""A graph that is ready to run on, with what its tables said of the vertices."""

from collections.abc import Mapping
from itertools import count, takewhile
from typing import NamedTuple

from bpa_spark.engine.contract import Engine
from bpa_spark.engine.vectors import Vector
from bpa_spark.graph.previous import name_column
from bpa_spark.graph.tally import InputSummary
from bpa_spark.graph.vertices import APART, NUMBER, TEXT


class Labelling(NamedTuple):
    names: Vector  # integers or text
    is_given: Vector


class Traits(NamedTuple):
    """What an objective may need to know of the vertices, besides their edges."""

    preferences: Vector | None = None  # a factor on each one's vote
    loops: Vector | None = None  # the weight of its self-loops, if they are kept
    leans: Vector | None = None  # with direction: from -1 if its edges all come in, to 1


class VertexColumns(NamedTuple):
    ids: Vector
    traits: Traits
    initial: Labelling | None
    pinned: Labelling | None
    communities: Labelling | None
    truth: Labelling | None
    out_weights: Vector | None = None  # with `directed`: of the rows that start at each, but loops
    copies: Vector | None = None  # with a truth: see `metrics/agreement.py`

    @classmethod
    def of(cls, columns: Mapping[str, Vector]) -> "VertexColumns":
        """Take the columns of `number_vertices`."""
        initial, pinned, communities, truth = (
            Labelling(columns[role], columns[f"has_{role}"]) if role in columns else None
            for role in ("initial", "pinned", "communities", "truth")
        )
        traits = Traits(columns.get("preference"), columns.get("loops"))
        out_weights, copies = columns.get("out_weights"), columns.get("copies")
        return cls(columns["ids"], traits, initial, pinned, communities, truth, out_weights, copies)


class Previous(NamedTuple):
    """A previous result. Its engine has no edges, and its gone vertices follow the graph's."""

    engine: Engine  # like the `id_engine` of `Graph`
    ids: Vector  # text, if that of a vertex that is gone may be
    levels: Vector  # how many each vertex is on: none, if it is new
    names: list[Vector]  # on each level
    digests: Vector | None  # Results of the first two releases have none.
    churn: Vector | None  # about how many of its half-edges have changed since a cold run
    owned: Vector | None  # which communities own their names: see `algorithm/update/heirs.py`

    @classmethod
    def of(cls, engine: Engine, columns: Mapping[str, Vector]) -> "Previous":
        """Take the columns of `previous_columns`."""
        names = [
            columns[name] for name in takewhile(columns.__contains__, map(name_column, count()))
        ]
        stored = map(columns.get, ("digest", "wear", "owned"))
        return cls(engine, columns["ids"], columns["levels"], names, *stored)


class Attribute(NamedTuple):
    name: str  # of the user's column
    values: Vector


def attributes_in(
    columns: Mapping[str, Vector], names: Mapping[str, Mapping[str, str]]
) -> dict[str, Attribute]:
    """Take the columns of `number_vertices`, and the user's names for those of each table."""
    given = {APART: APART, **names.get("vertices", {})}
    roles = (role for role in given if role in columns and role.startswith((APART, TEXT, NUMBER)))
    return {role: Attribute(given[role], columns[role]) for role in roles}


class Graph(NamedTuple):
    engine: Engine
    # Ids may be long text, too much for a driver that holds the labels. So they stay in an engine
    # that leaves its vectors on the executors. Except by the broadcast exchange, the two are one.
    id_engine: Engine
    columns: VertexColumns  # in `id_engine`
    counts: Mapping[str, int]  # `vertices`, `edges`, and what was found in the input
    understood: InputSummary | None = None
    previous: Previous | None = None
    attributes: Mapping[str, Attribute] = {}  # by role, in `id_engine`
