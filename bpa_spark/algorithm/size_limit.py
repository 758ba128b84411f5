"""Break communities up until none has more than `max_size` vertices.

All that are too large get one cycle together, each as a graph of its own: with only its inner
edges, and its own total weight in the penalty. One that stays whole is tried again at a higher
resolution, and in the end dealt into parts by lot.
"""

from functools import partial
from itertools import count

import numpy as np

from bpa_spark.algorithm.coarsening import coarsened, number_groups
from bpa_spark.algorithm.cycle import cycle
from bpa_spark.algorithm.iteration import LEAST_VOLUME, Terms, with_resolution
from bpa_spark.algorithm.journal import Journal
from bpa_spark.algorithm.moving import Level
from bpa_spark.algorithm.schedule import LIMITING, reseeded
from bpa_spark.algorithm.split import split
from bpa_spark.algorithm.start import degrees, first_labels
from bpa_spark.engine.contract import NONE, Engine, Output
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.hashing import derive_key, draws
from bpa_spark.graph.layout import Partition
from bpa_spark.options import Options

RAISE = 1.5  # The factor on the resolution of a community that stayed whole.
HIGHEST = 10  # Past resolution 2, only rounding can keep a community whole.
DENSE = 0.5  # The share of all pairs that are edges.


def limit_size(
    engine: Engine, journal: Journal, edges: int, roots: Vector, options: Options
) -> list[Vector]:
    """Return the levels below `roots`. In each, every community that is too large falls apart."""

    def too_large(part: Partition, sizes: Own) -> Output[bool]:
        return _chosen(part, sizes > (options.max_size or np.inf))

    levels: list[Vector] = []
    for number in count():
        (members,), has_any = engine.map(too_large, own(sizes_of(engine, roots)))
        if not any(has_any):
            break
        seeded = reseeded(options, LIMITING, number)
        level = Level(edges, Terms(), seeded, {"stage": "max-size"})
        break_up = partial(journal.run, engine, _broken_up, level, roots, members, 1.0)
        roots = journal.step(f"limit-{number}", engine, break_up)
        levels.append(roots)
    return levels


def sizes_of(engine: Engine, roots: Vector) -> Vector:
    """Return the size of each vertex's community."""
    return engine.gather(engine.sum_by_label(roots)[0], roots)


def _chosen(part: Partition, is_chosen: Array) -> Output[bool]:
    """Return a label of its own for each chosen vertex, and whether there is any."""
    is_member = is_chosen & part.is_vertex
    return [np.where(is_member, part.numbers, NONE)], bool(is_member.any())


def _broken_up(
    engine: Engine,
    journal: Journal,
    level: Level,
    roots: Vector,
    members: Vector,
    resolution: float,
) -> Vector:
    """Return `roots` with each community of the `members` in two or more pieces."""
    with coarsened(engine, level.edges, number_groups(engine, members), within=roots) as inner:
        level = level._replace(edges=inner.edges)
        pieces = journal.run(inner.engine, _pieces, level, inner.labels_down(roots), resolution)
        return inner.roots_up(pieces, roots)


def _pieces(
    engine: Engine, journal: Journal, level: Level, parents: Vector, resolution: float
) -> Vector:
    """Break up all communities of a graph that has no edge between them."""

    def inverse(_: Partition, volumes: Own) -> Array:
        return 1 / np.maximum(volumes, LEAST_VOLUME)

    def still_whole(part: Partition, before: Own, now: Own) -> Output[bool]:
        return _chosen(part, now == before)

    def one_try() -> Vector:
        terms = with_resolution(engine, Terms(), resolution, may_round=True)
        assert terms.strengths
        volumes = engine.gather(engine.sum_by_label(parents, terms.strengths)[1], parents)
        terms = terms._replace(penalty=resolution, penalties=engine.compute(inverse, own(volumes)))
        labels = cycle(engine, journal, level._replace(terms=terms), first_labels(engine))
        density = DENSE if resolution < HIGHEST else 0.0
        return split(engine, _dealt(engine, split(engine, labels), sizes, density, level.options))

    sizes = sizes_of(engine, parents)
    pieces = journal.step(f"try-{level.options.seed}", engine, one_try)
    (members,), has_any = engine.map(still_whole, own(sizes), own(sizes_of(engine, pieces)))
    if not any(has_any):
        return pieces
    again = level._replace(options=reseeded(level.options, LIMITING))
    return _broken_up(engine, journal, again, pieces, members, RAISE * resolution)


def _dealt(
    engine: Engine, pieces: Vector, sizes: Vector, density: float, options: Options
) -> Vector:
    """Deal each community that stayed whole and has over this density into parts, by lot.

    A higher resolution would shatter a near-clique into single vertices.
    """

    def deal(part: Partition, pieces: Own, before: Own, now: Own, ends: Own) -> Array:
        is_dealt = part.is_vertex & (now == before) & (ends > density * now * (now - 1))
        parts = np.maximum(np.ceil(now / (options.max_size or np.inf)), 1).astype(np.uint64)
        lots = draws(derive_key(options.seed), part.numbers) % parts
        return np.where(is_dealt, lots.astype(np.int32), pieces)

    now, ends = (
        engine.gather(each, pieces) for each in engine.sum_by_label(pieces, degrees(engine))
    )
    return engine.compute(deal, own(pieces), own(sizes), own(now), own(ends))
