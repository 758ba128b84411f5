"""One cycle of multilevel propagation, which raises the modularity of some labels.

    move      propagate the labels, with the penalty of a resolution
    refine    propagate anew inside each community, from single vertices, to find sub-communities
    contract  make each sub-community one vertex, which starts with its community's label
    recurse   on that smaller graph, until nothing shrinks
    project   give each vertex the label of its sub-community, and propagate once more

The plan is Leiden's: Traag, Waltman & van Eck, Sci. Rep. 9, 5233 (2019). Contracting the
communities themselves would be cheaper, but could never take a wrong merge back.
"""

import time

import numpy as np

from bpa_spark.algorithm.coarsening import Coarsening, coarsened, number_groups
from bpa_spark.algorithm.iteration import Terms
from bpa_spark.algorithm.journal import Journal
from bpa_spark.algorithm.moving import Level, modularity, propagate
from bpa_spark.algorithm.schedule import RESTARTS, reseeded
from bpa_spark.algorithm.start import first_labels
from bpa_spark.engine.contract import NONE, Engine
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition

SMALL = 500_000  # With no more edges or vertices, a cycle takes a fraction of a second.
STARTS_AFRESH = (False, True, True, False)  # of each attempt at a small level
_LEAST_GAIN = 1e-9


def cycle(
    engine: Engine, journal: Journal, level: Level, labels: Vector, balanced: Terms | None = None
) -> Vector:
    """Labels that know nothing yet first get balanced iterations, with the terms `balanced`."""
    name = f"{level.options.seed}-{level.depth}"

    def move() -> Vector:
        first = labels
        if balanced:
            first = propagate(engine, journal, level._replace(terms=balanced), "balanced", labels)
        return propagate(engine, journal, level, "plain", first)

    def refine(communities: Vector) -> Vector:
        penalty = level.fineness * level.terms.penalty
        terms = level.terms._replace(frozen=None, within=communities, penalty=penalty)
        singles = first_labels(engine)
        return propagate(engine, journal, level._replace(terms=terms), "refine", singles)

    def descend() -> Vector:
        moved = labels if level.has_moved else journal.step(f"move-{name}", engine, move)
        pieces = journal.step(f"refine-{name}", engine, lambda: refine(moved))
        return _recurse(engine, journal, level, moved, pieces)

    merged = journal.step(f"recurse-{name}", engine, descend)
    return propagate(engine, journal, level, "project", merged)


def _recurse(
    engine: Engine, journal: Journal, level: Level, labels: Vector, pieces: Vector
) -> Vector:
    """Return the labels that the smaller graphs find."""
    started, groups = time.perf_counter(), number_groups(engine, pieces)

    def record(on: Engine, terms: Terms, labels: Vector) -> None:
        # The cycles of --max-size each see only a part of the graph, so their figures say little.
        if "stage" not in level.place:
            score = on.run(modularity, terms, labels)
            seconds = round(time.perf_counter() - started, 6)
            journal.add({**level.place_in(engine), "modularity": score, "seconds": seconds})

    if groups.total == engine.layout.vertices:
        record(engine, level.terms, labels)
        return labels
    with coarsened(engine, level.edges, groups, level.terms.preferences) as coarser:
        terms, start = _terms_down(coarser, level.terms), coarser.labels_down(labels)
        record(coarser.engine, terms, start)  # The same figure, from fewer edges.
        below = Level(
            coarser.edges,
            terms,
            level.options,
            level.place,
            level.depth + 1,
            may_restart=level.may_restart,
        )
        is_small = max(coarser.edges, groups.total) <= SMALL and coarser.engine.layout.shards == 1
        task = _best_attempt if is_small and level.may_restart else cycle
        return coarser.labels_up(journal.run(coarser.engine, task, below, start))


def _best_attempt(engine: Engine, journal: Journal, level: Level, labels: Vector) -> Vector:
    """Make several cycles, and keep the best. No series of moves undoes some poor first choices."""

    def of_pins(_: Partition, labels: Own, frozen: Own | None) -> Array:
        return np.where(False if frozen is None else frozen, labels, NONE)

    singles = first_labels(engine, engine.compute(of_pins, own(labels), own(level.terms.frozen)))
    started, best, kept = time.perf_counter(), -np.inf, Journal()
    for number, is_afresh in enumerate(STARTS_AFRESH):
        seeded, own_journal = reseeded(level.options, RESTARTS, number), Journal()
        attempt = level._replace(options=seeded, may_restart=False)
        found = cycle(engine, own_journal, attempt, singles if is_afresh else labels)
        score = modularity(engine, level.terms, found, level.options.resolution)
        if score > best + _LEAST_GAIN:
            best, labels, kept = score, found, own_journal
    journal.take_over(kept, time.perf_counter() - started)
    return labels


def _terms_down(coarser: Coarsening, terms: Terms) -> Terms:
    """A sub-community has its members' strength, and stays put if one of them is pinned."""

    def is_positive(_: Partition, sums: Own) -> Array:
        return sums > 0

    pins = terms.frozen and coarser.sums(terms.frozen)
    return Terms(
        frozen=pins and coarser.engine.compute(is_positive, own(pins)),
        strengths=terms.strengths and coarser.sums(terms.strengths),
        volume=terms.volume,
        is_exact=terms.is_exact,
        penalty=terms.penalty,
        inertia=terms.inertia,
        penalties=terms.penalties and coarser.least(terms.penalties),
    )
