"""Break communities up until none has more than `max_size` vertices.

All that are too large get one cycle together, each as a graph of its own: with only its inner
edges, and its own total weight in the penalty. One that stays whole is tried again at a higher
resolution, and in the end dealt into parts by lot.
"""

from collections.abc import Iterator
from functools import partial
from itertools import count

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.groups.contraction import inner_graph
from bpa_spark.algorithm.groups.labels import chosen, first_labels, sizes_of
from bpa_spark.algorithm.groups.split import connected_components
from bpa_spark.algorithm.hierarchy.dealing import dealt
from bpa_spark.algorithm.hierarchy.levels import FinerLevel, Setting
from bpa_spark.algorithm.journal.journal import Journal
from bpa_spark.algorithm.multilevel.cycle import cycle
from bpa_spark.algorithm.multilevel.tier import Tier
from bpa_spark.algorithm.objectives.modularity import modularity_of_each, weigh
from bpa_spark.algorithm.objectives.objective import Objective
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.loaded import Traits
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.options import Options


def limit_size(setting: Setting, roots: Vector) -> Iterator[FinerLevel]:
    engine, journal, edges, _, options = setting
    if not (options.resolution or options.has_cycles):  # Or the weights are fit already.
        engine.run(weigh, Traits(), may_round=False)
    return map(FinerLevel, journal.run_steps(engine, _levels, edges, roots, options))


def _levels(
    engine: Engine, journal: Journal, edges: int, roots: Vector, options: Options
) -> list[Vector]:
    """Return the levels below `roots`. In each, every community that is too large falls apart."""

    def too_large(_: Partition, sizes: Own) -> Array:
        return sizes > (options.max_size or np.inf)

    levels: list[Vector] = []
    for number in count():
        members, found = chosen(engine, engine.compute(too_large, own(sizes_of(engine, roots))))
        if not found:
            break
        seeded = tuning.reseeded(options, tuning.LIMITING, number)
        tier = Tier(edges, Objective(), seeded, {"stage": "max-size"})
        break_up = partial(journal.run, engine, _broken_up, tier, roots, members, 1.0)
        roots = journal.step(f"limit-{number}", engine, break_up)
        levels.append(roots)
    return levels


def _broken_up(
    engine: Engine, journal: Journal, tier: Tier, roots: Vector, members: Vector, resolution: float
) -> Vector:
    """Return `roots` with each community of the `members` in two or more pieces."""
    with inner_graph(engine, tier.edges, members, roots) as inner:
        tier = tier._replace(edges=inner.edges)
        pieces = journal.run(inner.engine, _pieces, tier, inner.labels_down(roots), resolution)
        return inner.roots_up(pieces, roots)


def _pieces(
    engine: Engine, journal: Journal, tier: Tier, parents: Vector, resolution: float
) -> Vector:
    """Break up all communities of a graph that has no edge between them."""

    def still_whole(_: Partition, before: Own, now: Own) -> Array:
        return np.asarray(now == before)

    def one_try() -> Vector:
        each = tier._replace(objective=modularity_of_each(engine, parents, resolution))
        labels = cycle(engine, journal, each, first_labels(engine))
        is_last = resolution >= tuning.HIGHEST
        return connected_components(
            engine,
            dealt(engine, parents, connected_components(engine, labels), is_last, tier.options),
        )

    sizes = sizes_of(engine, parents)
    pieces = journal.step(f"try-{tier.options.seed}", engine, one_try)
    is_whole = engine.compute(still_whole, own(sizes), own(sizes_of(engine, pieces)))
    members, found = chosen(engine, is_whole)
    if not found:
        return pieces
    again = tier._replace(options=tuning.reseeded(tier.options, tuning.LIMITING))
    return _broken_up(engine, journal, again, pieces, members, tuning.RAISE * resolution)
