"""One cycle of multilevel propagation, which raises the quality of some labels.

    move      propagate the labels, with the objective's penalty
    refine    propagate anew inside each community, from single vertices, to find sub-communities
    contract  make each sub-community one vertex, which starts with its community's label
    recurse   on that smaller graph, until nothing shrinks
    project   give each vertex the label of its sub-community, and propagate once more

The plan is Leiden's: Traag, Waltman & van Eck, Sci. Rep. 9, 5233 (2019). Contracting the
communities themselves would be cheaper, but could never take a wrong merge back.
"""

import time
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.groups.contraction import Coarsening, coarsened, number_groups
from bpa_spark.algorithm.groups.isolated import are_many
from bpa_spark.algorithm.groups.labels import count_connected, first_labels
from bpa_spark.algorithm.journal.journal import Journal
from bpa_spark.algorithm.journal.records import Place
from bpa_spark.algorithm.multilevel.tier import Tier, balance, move, refine
from bpa_spark.algorithm.objectives.objective import Objective, quality
from bpa_spark.engine.contract import NONE, Engine
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition


class Opening(NamedTuple):
    """How a cycle begins on its finest graph."""

    is_balanced: bool = False
    frozen: Vector | None = None  # while it is balanced
    has_moved: bool = False  # whether the labels come straight from a cycle's last iterations
    fineness: float = 1.0  # a factor on the resolution while it refines


class _Score(NamedTuple):
    """A tier's record, but for its quality, which the task of the next tier measures."""

    objective: Objective
    place: Place
    spent: float  # seconds


_PLAIN = Opening()


def cycle(
    engine: Engine, journal: Journal, tier: Tier, labels: Vector, opening: Opening = _PLAIN
) -> Vector:
    name = f"{tier.options.seed}-{tier.depth}"

    def first_moves() -> Vector:
        first = labels
        if opening.is_balanced:
            first = balance(engine, journal, tier, labels, opening.frozen)
        return move(engine, journal, tier, "plain", first)

    def descend() -> Vector:
        moved = labels if opening.has_moved else journal.step(f"move-{name}", engine, first_moves)
        pieces = journal.step(
            f"refine-{name}", engine, lambda: refine(engine, journal, tier, moved, opening.fineness)
        )
        return _recurse(engine, journal, tier, moved, pieces)

    return move(engine, journal, tier, "project", journal.step(f"recurse-{name}", engine, descend))


def _recurse(
    engine: Engine, journal: Journal, tier: Tier, labels: Vector, pieces: Vector
) -> Vector:
    """Return the labels that the smaller graphs find."""
    started, groups = time.perf_counter(), number_groups(engine, pieces)

    def score_of(objective: Objective) -> _Score | None:
        # A deeper level's cycles each see only a part of the graph, so their figures say little.
        if "stage" in tier.place:
            return None
        spent = time.perf_counter() - started
        return _Score(_as_reported(objective, tier), tier.place_in(engine), spent)

    def go_on(
        on: Engine, journal: Journal, below: Tier, start: Vector, score: _Score | None
    ) -> Vector:
        _record(on, journal, score, start)  # The same figure, from fewer edges.
        return task(on, journal, below, start)

    least = tier.least_shrink if tier.depth and tier.edges > tuning.LARGE else 0
    if groups.total >= (1 - least) * engine.layout.vertices or tier.depth == tuning.DEEPEST:
        _record(engine, journal, score_of(tier.objective), labels)
        return labels
    with coarsened(engine, tier.edges, groups, tier.objective.preferences) as coarser:
        below, start = tier.contracted(coarser), coarser.labels_down(labels)
        task = _best_attempt if tier.may_restart and _is_small(coarser) else cycle
        found = journal.run(coarser.engine, go_on, below, start, score_of(below.objective))
        return coarser.labels_up(found)


def _record(engine: Engine, journal: Journal, score: _Score | None, labels: Vector) -> None:
    if score:
        started, reached = time.perf_counter(), engine.run(quality, score.objective, labels)
        seconds = round(score.spent + time.perf_counter() - started, 6)
        journal.add({**score.place, "modularity": reached, "seconds": seconds})


def _is_small(coarser: Coarsening) -> bool:
    """A component that has shrunk to one vertex costs next to nothing, and does not count."""
    engine = coarser.engine
    if coarser.edges > tuning.SMALL or engine.layout.shards > 1:
        return False
    vertices = engine.layout.vertices
    if vertices <= tuning.SMALL:
        return True
    connected = engine.run(count_connected)
    return connected <= tuning.SMALL and are_many(vertices - connected, vertices)


def _as_reported(objective: Objective, tier: Tier) -> Objective:
    """The report gives any modularity at resolution 1. Other objectives have no such standard."""
    has_standard = objective.penalty and objective.penalty.is_by_strength
    return objective.stricter(1 / (tier.options.resolution or 1)) if has_standard else objective


def _best_attempt(engine: Engine, journal: Journal, tier: Tier, labels: Vector) -> Vector:
    """Make several cycles, and keep the best. No series of moves undoes some poor first choices."""

    def of_pins(_: Partition, labels: Own, has_pinned: Own | None) -> Array:
        return np.where(False if has_pinned is None else has_pinned, labels, NONE)

    singles = first_labels(engine, engine.compute(of_pins, own(labels), own(tier.has_pinned)))
    started, best, kept = time.perf_counter(), -np.inf, Journal()
    for number, is_afresh in enumerate(tuning.STARTS_AFRESH):
        seeded, own_journal = tuning.reseeded(tier.options, tuning.RESTARTS, number), Journal()
        attempt = tier._replace(options=seeded, may_restart=False)
        found = cycle(engine, own_journal, attempt, singles if is_afresh else labels)
        score = quality(engine, tier.objective, found)
        if score > best + tuning.LEAST_ATTEMPT_GAIN:
            best, labels, kept = score, found, own_journal
    journal.take_over(kept, time.perf_counter() - started)
    return labels
