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
from bpa_spark.algorithm.coarsening import Coarsening, are_many, coarsened, number_groups
from bpa_spark.algorithm.journal import Iteration, Journal, Kind, Place
from bpa_spark.algorithm.kernel.schedule import Stream
from bpa_spark.algorithm.labels import count_connected, first_labels
from bpa_spark.algorithm.objectives import Objective, quality
from bpa_spark.algorithm.propagation import Damping, Freedom, Phase, Rule, Stop, propagate
from bpa_spark.engine.contract import NONE, Engine, within
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.options import Options


class Opening(NamedTuple):
    """How a cycle begins on its finest graph."""

    is_balanced: bool = False
    frozen: Vector | None = None  # while it is balanced
    has_moved: bool = False  # whether the labels come straight from a cycle's last iterations
    fineness: float = 1.0  # a factor on the resolution while it refines


class _Score(NamedTuple):
    """A coarsening level's record, but for its quality, which the next one's task measures."""

    objective: Objective
    place: Place
    spent: float  # seconds


_PLAIN = Opening()


class CoarseningLevel(NamedTuple):
    edges: int
    objective: Objective
    options: Options  # with a seed of this cycle's own
    place: Place
    has_pinned: Vector | None = None
    damping: Damping = Damping()
    may_restart: bool = (
        False  # whether a smaller coarsening level is also tried from single vertices
    )
    least_shrink: float = 0.0  # the share of its vertices that a further contraction must save
    depth: int = 0
    stalls: int = 0  # how many of the contractions above it barely shrank the graph

    def contracted(self, coarser: Coarsening) -> "CoarseningLevel":
        """A sub-community stays put if one of its members is pinned."""
        keeps_most = coarser.engine.layout.vertices > tuning.STALLED * coarser.finer.layout.vertices
        is_stalled = keeps_most and coarser.edges > tuning.STALLED * self.edges
        anchors = self.damping.anchors
        return self._replace(
            edges=coarser.edges,
            objective=self.objective.contracted(coarser),
            has_pinned=self.has_pinned and coarser.flags(self.has_pinned),
            damping=self.damping._replace(anchors=anchors and coarser.sums(anchors)),
            depth=self.depth + 1,
            stalls=self.stalls + is_stalled,
        )

    def place_in(self, engine: Engine) -> Place:
        size: Place = {"vertices": engine.layout.vertices, "edges": self.edges}
        return {**self.place, "level": self.depth, **size}


def cycle(
    engine: Engine,
    journal: Journal,
    level: CoarseningLevel,
    labels: Vector,
    opening: Opening = _PLAIN,
) -> Vector:
    name = f"{level.options.seed}-{level.depth}"

    def first_moves() -> Vector:
        first = labels
        if opening.is_balanced:
            first = balance(engine, journal, level, labels, opening.frozen)
        return move(engine, journal, level, "plain", first)

    def descend() -> Vector:
        moved = labels if opening.has_moved else journal.step(f"move-{name}", engine, first_moves)
        pieces = journal.step(
            f"refine-{name}",
            engine,
            lambda: refine(engine, journal, level, moved, opening.fineness),
        )
        return _recurse(engine, journal, level, moved, pieces)

    return move(engine, journal, level, "project", journal.step(f"recurse-{name}", engine, descend))


def _recurse(
    engine: Engine, journal: Journal, level: CoarseningLevel, labels: Vector, pieces: Vector
) -> Vector:
    """Return the labels that the smaller graphs find."""
    started, groups = time.perf_counter(), number_groups(engine, pieces)

    def score_of(objective: Objective) -> _Score | None:
        # A deeper level's cycles each see only a part of the graph, so their figures say little.
        if "stage" in level.place:
            return None
        spent = time.perf_counter() - started
        return _Score(_as_reported(objective, level), level.place_in(engine), spent)

    def go_on(
        on: Engine, journal: Journal, below: CoarseningLevel, start: Vector, score: _Score | None
    ) -> Vector:
        _record(on, journal, score, start)  # The same figure, from fewer edges.
        return task(on, journal, below, start)

    least = level.least_shrink if level.depth and level.edges > tuning.LARGE else 0
    if groups.total >= (1 - least) * engine.layout.vertices or level.depth == tuning.DEEPEST:
        _record(engine, journal, score_of(level.objective), labels)
        return labels
    with coarsened(engine, level.edges, groups, level.objective.preferences) as coarser:
        below, start = level.contracted(coarser), coarser.labels_down(labels)
        task = _best_attempt if level.may_restart and _is_small(coarser) else cycle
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


def _as_reported(objective: Objective, level: CoarseningLevel) -> Objective:
    """The report gives any modularity at resolution 1. Other objectives have no such standard."""
    has_standard = objective.penalty and objective.penalty.is_by_strength
    return objective.stricter(1 / (level.options.resolution or 1)) if has_standard else objective


def _best_attempt(
    engine: Engine, journal: Journal, level: CoarseningLevel, labels: Vector
) -> Vector:
    """Make several cycles, and keep the best. No series of moves undoes some poor first choices."""

    def of_pins(_: Partition, labels: Own, has_pinned: Own | None) -> Array:
        return np.where(False if has_pinned is None else has_pinned, labels, NONE)

    singles = first_labels(engine, engine.compute(of_pins, own(labels), own(level.has_pinned)))
    started, best, kept = time.perf_counter(), -np.inf, Journal()
    for number, is_afresh in enumerate(tuning.STARTS_AFRESH):
        seeded, own_journal = tuning.reseeded(level.options, tuning.RESTARTS, number), Journal()
        attempt = level._replace(options=seeded, may_restart=False)
        found = cycle(engine, own_journal, attempt, singles if is_afresh else labels)
        score = quality(engine, level.objective, found)
        if score > best + tuning.LEAST_ATTEMPT_GAIN:
            best, labels, kept = score, found, own_journal
    journal.take_over(kept, time.perf_counter() - started)
    return labels


def balance(
    engine: Engine, journal: Journal, level: CoarseningLevel, labels: Vector, frozen: Vector | None
) -> Vector:
    """Begin with the paper's balancers, where labels know nothing yet."""
    if level.objective.penalty and not level.objective.penalty.is_by_strength:
        return labels
    rule = Rule(level.objective.by_votes(), Freedom(frozen))
    return _run(engine, journal, level, "balanced", rule, labels)


def move(
    engine: Engine, journal: Journal, level: CoarseningLevel, kind: Kind, labels: Vector
) -> Vector:
    # Leaving undoes a wrong merge. A single vertex of the finest graph hardly ever gains by it.
    penalty = level.objective.penalty
    may_leave = level.depth > 0 or bool(penalty and penalty.may_isolate)
    rule = Rule(level.objective, Freedom(level.has_pinned, may_leave), level.damping)
    return _run(engine, journal, level, kind, rule, labels)


def refine(
    engine: Engine, journal: Journal, level: CoarseningLevel, communities: Vector, fineness: float
) -> Vector:
    """Return sub-communities, found from single vertices at `fineness` times the resolution."""
    rule = Rule(level.objective.stricter(fineness))
    with within(engine, communities, is_brief=True) as inner:
        return _run(inner, journal, level, "refine", rule, first_labels(engine))


def _run(
    engine: Engine, journal: Journal, level: CoarseningLevel, kind: Kind, rule: Rule, labels: Vector
) -> Vector:
    def tell(record: Iteration) -> None:
        journal.add({**record, **level.place_in(engine)})

    options, cap, is_large = level.options, tuning.MOST_ITERATIONS[kind], level.edges > tuning.LARGE
    kinds = list(tuning.MOST_ITERATIONS)
    number = len(kinds) * level.depth + kinds.index(kind)
    stream = Stream(options.seed, number, in_batches=level.stalls < tuning.MOST_STALLS)
    if kind == "balanced":
        stream = stream.balanced(options.algorithm, options.alpha, options.beta)
        cap = min(tuning.BALANCED_IF_LARGE if is_large else cap, options.max_iterations)
    stop = Stop(cap, tuning.FEW_MOVES_IF_LARGE if is_large else tuning.FEW_MOVES)
    return propagate(engine, labels, Phase(kind, stream, stop, lambda *_: rule), tell)[0]
