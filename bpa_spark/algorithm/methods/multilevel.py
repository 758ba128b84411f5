"""A multilevel run: a few cycles, or the consensus of several such runs."""

from collections.abc import Callable
from functools import partial

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.components import connected_components
from bpa_spark.algorithm.cycle import CoarseningLevel, Opening, cycle, move
from bpa_spark.algorithm.journal import Journal
from bpa_spark.algorithm.methods.runs import Communities, Priors, Start, agreed_edges, start_from
from bpa_spark.algorithm.objectives import Objective, objective_for, weigh
from bpa_spark.algorithm.propagation import Damping
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.graph import Traits
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.shard import Shard
from bpa_spark.options import Options


def multilevel(
    engine: Engine,
    journal: Journal,
    edges: int,
    priors: Priors,
    options: Options,
    objective_of: Callable[[Engine, Traits], Objective] | None = None,
) -> Communities:
    """Without `objective_of`, this maximises what the options say."""
    make = objective_of or partial(objective_for, options=options)

    def finest_of(on: Engine, edges: int) -> CoarseningLevel:
        return on.run(finest_level, edges, priors, start, on.run(make, start.traits), options)

    start = engine.run(start_from, priors, options)
    finest = finest_of(engine, edges)
    if not options.consensus:
        return Communities(_cycles(engine, journal, finest, start))

    def one_run(on: Engine, number: int) -> Vector:
        level = finest if on is engine else finest_of(on, _edges_in(on))
        return _cycles(on, journal, level._replace(place={"run": number}), start)

    def roots_of(run: int) -> Vector:
        return engine.run(connected_components, one_run(engine, run))

    numbers = range(1, options.consensus + 1)
    runs = tuple(journal.step(f"run-{run}", engine, partial(roots_of, run)) for run in numbers)
    with agreed_edges(engine, runs, tuning.CYCLE_AGREEMENT) as agreed:
        labels = one_run(agreed, numbers.stop)
    # The last iterations see every edge again, so that vertices without an agreed one find a place.
    seeded = tuning.reseeded(options, tuning.CYCLES)
    last = finest._replace(options=seeded, place={"run": numbers.stop})
    return Communities(journal.run(engine, move, last, "project", labels), runs)


def finest_level(
    engine: Engine, edges: int, priors: Priors, start: Start, objective: Objective, options: Options
) -> CoarseningLevel:
    def anchors(_: Partition, strengths: Own, earlier: Own) -> Array:
        return strengths * (earlier >= 0)

    level, penalty = (
        CoarseningLevel(edges, objective, options, {}, priors.has_pinned),
        objective.penalty,
    )
    if not (start.is_kept and priors.earlier):
        return level._replace(may_restart=True)
    # A restart may find other communities that are hardly better, and so lose the earlier names.
    damping = Damping(tuning.WARM_INERTIA)
    is_mostly_named = start.new <= tuning.MOST_NEW * engine.layout.vertices
    if penalty and not (is_mostly_named and penalty.is_by_strength):
        strengths = own(weigh(engine, start.traits, may_round=True)[0].vector)
        damping = damping._replace(anchors=engine.compute(anchors, strengths, own(priors.earlier)))
    return level._replace(damping=damping)


def _edges_in(engine: Engine) -> int:
    def count(shard: Shard) -> Output[int]:
        return (), len(shard.neighbors)

    return sum(engine.visit(count).results) // 2


def _cycles(engine: Engine, journal: Journal, finest: CoarseningLevel, start: Start) -> Vector:
    labels, run = start.labels, finest.place.get("run", 0)
    opening = Opening(start.is_cold, start.is_kept or finest.has_pinned)
    for number in range(1, finest.options.cycles + 1):
        options = tuning.reseeded(finest.options, tuning.CYCLES, run, number)
        level = finest._replace(options=options, place={**finest.place, "cycle": number})
        one_cycle = partial(journal.run, engine, cycle, level, labels, opening)
        labels = journal.step(f"cycle-{run}-{number}-{finest.options.seed}", engine, one_cycle)
        opening = Opening(has_moved=True, fineness=tuning.FINER if number % 2 else 1)
    return labels
