"""The paper's method: a balanced phase and a plain one, or the consensus of several such runs."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.components import connected_components
from bpa_spark.algorithm.journal import Iteration, Journal, Kind, Place
from bpa_spark.algorithm.kernel.schedule import CONSTANT, Stream
from bpa_spark.algorithm.methods.runs import Communities, Priors, Start, agreed_edges, start_from
from bpa_spark.algorithm.objectives import Objective, modularity
from bpa_spark.algorithm.propagation import Damping, Freedom, Phase, Rule, Stop, propagate
from bpa_spark.engine.contract import Engine, Output, Watch
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.layout import Partition
from bpa_spark.options import Options


class Plan(NamedTuple):
    """One run of the paper's rule."""

    kinds: list[Kind]  # of its phases
    start: Start
    has_pinned: Vector | None
    options: Options
    place: Place
    plain_cap: int | None = None  # for a run that need not come to rest


def papers_rule(
    engine: Engine, journal: Journal, _edges: int, priors: Priors, options: Options
) -> Communities:
    def roots_of(run: int) -> Vector:
        return engine.run(connected_components, follow(engine, journal, plan, run))

    plan = plan_for(engine, priors, options, {})
    if not (count := options.consensus):
        return Communities(follow(engine, journal, plan))
    runs = tuple(journal.step(f"paper-{n}", engine, partial(roots_of, n)) for n in range(count))
    with agreed_edges(engine, runs, tuning.PAPER_AGREEMENT) as agreed:
        labels = follow(agreed, journal, plan, count)
    # The last phase sees every edge again, so that the result is at rest on the real graph.
    last = (count + 1) * len(plan.kinds)
    return Communities(_run_phase(engine, journal, plan, "plain", last, labels), runs)


def plan_for(engine: Engine, priors: Priors, options: Options, place: Place) -> Plan:
    start = engine.run(start_from, priors, options)
    kinds: list[Kind] = ["balanced", "plain"] if start.is_cold else ["plain"]
    if priors.has_pinned and not start.is_kept:
        # Or a few pins would drown among the labels of everyone else.
        kinds = ["spread", *kinds]
    return Plan(kinds, start, priors.has_pinned, options, place)


def follow(engine: Engine, journal: Journal, plan: Plan, run: int = 0) -> Vector:
    """Return the labels. A phase's number, which seeds it, counts on from run to run."""
    labels = plan.start.labels
    for number, kind in enumerate(plan.kinds, run * len(plan.kinds)):
        labels = _run_phase(engine, journal, plan, kind, number, labels)
    return labels


def _run_phase(
    engine: Engine, journal: Journal, plan: Plan, kind: Kind, number: int, labels: Vector
) -> Vector:
    name = f"{plan.place.get('stage', 'labels')}-{number}-{plan.options.seed}"
    return journal.phase(name, engine, labels, _advance, plan.place, plan, kind, number)


def _advance(
    engine: Engine,
    vectors: list[Vector],
    earlier: Sequence[Iteration],
    watch: Watch[Iteration],
    most: float,
    plan: Plan,
    kind: Kind,
    number: int,
) -> list[Vector]:
    (labels, *rests), phase = vectors, _phase(engine, plan, kind, number)
    return [*filter(None, propagate(engine, labels, phase, watch.tell, earlier, most, *rests))]


def _phase(engine: Engine, plan: Plan, kind: Kind, number: int) -> Phase:
    options, traits = plan.options, plan.start.traits
    stream = Stream(options.seed, number)
    if kind == "spread":
        return Phase(kind, stream, Stop(tuning.PLAIN_CAP), partial(_wave, engine, plan))
    objective = Objective(traits.preferences)
    if options.resolution:
        objective = modularity(engine, traits, options.resolution)
    if kind == "plain":
        rules = _plain_rules(objective, plan, engine.layout.partitions)
        return Phase(kind, stream, Stop(plan.plain_cap or tuning.PLAIN_CAP), rules)
    rule = Rule(objective.by_votes(), Freedom(plan.start.is_kept or plan.has_pinned))
    stream = stream.balanced(options.algorithm, options.alpha, options.beta)
    phase = Phase(
        kind, stream, Stop(options.max_iterations, settle=options.settle), lambda *_: rule
    )
    if engine.layout.partitions == 1 or objective.penalty or stream.balancer == CONSTANT:
        return phase
    return phase._replace(in_rounds=tuning.IN_ROUNDS)


def _plain_rules(
    objective: Objective, plan: Plan, partitions: int
) -> Callable[[Vector, int], Rule]:
    may_leave = bool(objective.penalty and objective.penalty.may_isolate)
    freedom = Freedom(plan.has_pinned, may_leave)
    rule = Rule(objective if may_leave else objective.by_votes(), freedom)

    def damped(_: Vector, count: int) -> Rule:
        inertia, chance = 0.0, min(1.0, tuning.EAGER_ITERATIONS / (count + 1))
        if count >= tuning.TAIL:
            inertia = tuning.TAIL_INERTIA * 2.0 ** ((count - tuning.TAIL) // 2)
            chance = tuning.TAIL_MOVE_CHANCE
        return rule._replace(damping=Damping(inertia, chance if partitions > 1 else 1.0))

    return damped if objective.penalty else lambda *_: rule


def _wave(engine: Engine, plan: Plan, labels: Vector, _: int) -> Rule:
    """Let only the vertices that a pinned label has reached vote, and only the others move."""

    def reach(part: Partition, labels: Own, pinned: Own, preferences: Own | None) -> Output[None]:
        is_reached = pinned | (labels != part.numbers)
        return [is_reached * (1.0 if preferences is None else preferences), is_reached], None

    assert plan.has_pinned
    given = own(labels), own(plan.has_pinned), own(plan.start.traits.preferences)
    preferences, is_reached = engine.map(reach, *given).vectors
    return Rule(Objective(preferences), Freedom(is_reached))
