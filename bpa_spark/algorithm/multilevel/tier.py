"""One of a cycle's ever smaller graphs, and the phases that the cycle makes on it."""

from typing import NamedTuple

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.groups.contraction import Coarsening
from bpa_spark.algorithm.groups.labels import first_labels
from bpa_spark.algorithm.journal.journal import Journal
from bpa_spark.algorithm.journal.records import Iteration, Kind, Place
from bpa_spark.algorithm.objectives.objective import Objective
from bpa_spark.algorithm.propagation.iteration import Damping, Freedom, Rule
from bpa_spark.algorithm.propagation.loop import Phase, Stop, propagate
from bpa_spark.algorithm.sweep.schedule import Stream
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.vectors import Vector
from bpa_spark.engine.within import within
from bpa_spark.options import Options


class Tier(NamedTuple):
    edges: int
    objective: Objective
    options: Options  # with a seed of this cycle's own
    place: Place
    has_pinned: Vector | None = None
    damping: Damping = Damping()
    may_restart: bool = False  # whether a smaller tier is also tried from single vertices
    least_shrink: float = 0.0  # the share of its vertices that a further contraction must save
    depth: int = 0
    stalls: int = 0  # how many of the contractions above it barely shrank the graph

    def contracted(self, coarser: Coarsening) -> "Tier":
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


def balance(
    engine: Engine, journal: Journal, tier: Tier, labels: Vector, frozen: Vector | None
) -> Vector:
    """Begin with the paper's balancers, where labels know nothing yet."""
    if tier.objective.penalty and not tier.objective.penalty.is_by_strength:
        return labels
    rule = Rule(tier.objective.by_votes(), Freedom(frozen))
    return _run(engine, journal, tier, "balanced", rule, labels)


def move(engine: Engine, journal: Journal, tier: Tier, kind: Kind, labels: Vector) -> Vector:
    # Leaving undoes a wrong merge. A single vertex of the finest graph hardly ever gains by it.
    penalty = tier.objective.penalty
    may_leave = tier.depth > 0 or bool(penalty and penalty.may_isolate)
    rule = Rule(tier.objective, Freedom(tier.has_pinned, may_leave), tier.damping)
    return _run(engine, journal, tier, kind, rule, labels)


def refine(
    engine: Engine, journal: Journal, tier: Tier, communities: Vector, fineness: float
) -> Vector:
    """Return sub-communities, found from single vertices at `fineness` times the resolution."""
    rule = Rule(tier.objective.stricter(fineness))
    with within(engine, communities, is_brief=True) as inner:
        return _run(inner, journal, tier, "refine", rule, first_labels(engine))


def _run(
    engine: Engine, journal: Journal, tier: Tier, kind: Kind, rule: Rule, labels: Vector
) -> Vector:
    def tell(record: Iteration) -> None:
        journal.add({**record, **tier.place_in(engine)})

    options, cap, is_large = tier.options, tuning.MOST_ITERATIONS[kind], tier.edges > tuning.LARGE
    kinds = list(tuning.MOST_ITERATIONS)
    number = len(kinds) * tier.depth + kinds.index(kind)
    stream = Stream(options.seed, number, in_batches=tier.stalls < tuning.MOST_STALLS)
    if kind == "balanced":
        stream = stream.balanced(options.algorithm, options.alpha, options.beta)
        cap = min(tuning.BALANCED_IF_LARGE if is_large else cap, options.max_iterations)
    stop = Stop(cap, tuning.FEW_MOVES_IF_LARGE if is_large else tuning.FEW_MOVES)
    return propagate(engine, labels, Phase(kind, stream, stop, lambda *_: rule), tell)[0]
