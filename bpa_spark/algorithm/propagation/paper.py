"""The paper's method: a balanced phase and a plain one, or the consensus of several such runs."""

from collections.abc import Callable
from functools import partial

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.groups.consensus import Communities, agreed_edges
from bpa_spark.algorithm.groups.labels import first_labels
from bpa_spark.algorithm.groups.split import split
from bpa_spark.algorithm.journal.journal import Journal
from bpa_spark.algorithm.journal.progress import Planned, Progress, State
from bpa_spark.algorithm.journal.records import Iteration, Kind
from bpa_spark.algorithm.objectives.modularity import modularity
from bpa_spark.algorithm.objectives.objective import Objective
from bpa_spark.algorithm.propagation.iteration import Constraints, Damping, Rule
from bpa_spark.algorithm.propagation.loop import Phase, Stop, propagate
from bpa_spark.algorithm.propagation.start import Given, start_from
from bpa_spark.algorithm.sweep.schedule import CONSTANT, Stream
from bpa_spark.engine.contract import Engine, Output, Watch
from bpa_spark.engine.loaded import Traits
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.engine.within import within
from bpa_spark.graph.layout import Partition
from bpa_spark.options import Options


def papers_rule(engine: Engine, journal: Journal, given: Given, options: Options) -> Communities:
    start = partial(begin, engine, given, options)
    ended, progress = journal.loop("labels", engine, start, partial(advance, options=options), {})
    journal.loops.append(progress)
    return Communities(ended.labels, ended.runs)


def begin(engine: Engine, given: Given, options: Options) -> tuple[State, Progress]:
    labels, traits, is_kept, _ = start = engine.run(start_from, given, options)
    kinds: list[Kind] = ["balanced", "plain"] if start.is_cold else ["plain"]
    if given.has_pinned and not is_kept:
        # Or a few pins would drown among the labels of everyone else.
        kinds = ["spread", *kinds]
    earlier, pins = given.earlier, given.has_pinned
    state = State(labels, traits.preferences, earlier, pins, is_kept, loops=traits.loops)
    return state, Progress(_plan(kinds, options.consensus or 0))


def _plan(kinds: list[Kind], runs: int) -> list[Planned]:
    one_run = [Planned(kind, restarts=kind == kinds[0]) for kind in kinds]
    if not runs:
        return one_run
    phases = runs * [*one_run[:-1], one_run[-1]._replace(ends_run=True)]
    # The last phase sees every edge again, so that the result is at rest on the real graph.
    return [*phases, *(phase._replace(is_pruned=True) for phase in one_run), Planned("plain")]


def advance(
    engine: Engine,
    state: State,
    progress: Progress,
    watch: Watch[Iteration],
    until: float,
    options: Options,
    plain_cap: int | None = None,
) -> tuple[State, Progress]:
    """Follow the plan until it is done, or has made `until` iterations in all."""

    def tell(record: Iteration) -> None:
        progress.iterations.append(record)
        watch.tell(record)

    while not progress.is_done and (most := until - len(progress.iterations)) > 0:
        number, earlier = len(progress.endings), progress.iterations[progress.begun :]
        planned, labels = progress.phases[number], state.labels
        if planned.restarts and state.runs and not earlier:
            labels = first_labels(engine, state.earlier)
        with (
            agreed_edges(engine, state.runs, tuning.PAPER_AGREEMENT)
            if planned.is_pruned
            else within(engine, state.within)
        ) as on:
            phase = _phase(on, state, planned.kind, number, options)
            if plain_cap and planned.kind == "plain":
                phase = phase._replace(stop=Stop(plain_cap))
            labels, ending, rests = propagate(on, labels, phase, tell, earlier, most, state.rests)
        state = state._replace(labels=labels, rests=rests)
        if ending:
            progress.endings.append(ending)
            progress.begun = len(progress.iterations)
            if planned.ends_run:
                state = state._replace(runs=(*state.runs, split(engine, labels)))
    return state, progress


def _phase(engine: Engine, state: State, kind: Kind, number: int, options: Options) -> Phase:
    stream, stop = Stream(options.seed, number), Stop(tuning.PLAIN_CAP)
    if kind == "spread":
        return Phase(kind, stream, stop, partial(_wave, engine, state))
    objective = Objective(state.preferences)
    if options.resolution:
        traits = Traits(state.preferences, state.loops)
        objective = modularity(engine, traits, options.resolution)
    if kind == "plain":
        return Phase(kind, stream, stop, _plain_rules(objective, state, engine.layout.partitions))
    rule = Rule(objective.by_votes(), Constraints(state.is_kept or state.has_pinned))
    stream = stream.balanced(options.algorithm, options.alpha, options.beta)
    phase = Phase(
        kind, stream, Stop(options.max_iterations, settle=options.settle), lambda *_: rule
    )
    if engine.layout.partitions == 1 or objective.penalty or stream.balancer == CONSTANT:
        return phase
    return phase._replace(in_rounds=tuning.IN_ROUNDS)


def _plain_rules(
    objective: Objective, state: State, partitions: int
) -> Callable[[Vector, int], Rule]:
    may_leave = bool(objective.penalty and objective.penalty.may_isolate)
    constraints = Constraints(state.has_pinned, may_leave)
    rule = Rule(objective if may_leave else objective.by_votes(), constraints)

    def damped(_: Vector, count: int) -> Rule:
        inertia, chance = 0.0, min(1.0, tuning.EAGER_ITERATIONS / (count + 1))
        if count >= tuning.TAIL:
            inertia = tuning.TAIL_INERTIA * 2.0 ** ((count - tuning.TAIL) // 2)
            chance = tuning.TAIL_MOVE_CHANCE
        return rule._replace(damping=Damping(inertia, chance if partitions > 1 else 1.0))

    return damped if objective.penalty else lambda *_: rule


def _wave(engine: Engine, state: State, labels: Vector, _: int) -> Rule:
    """Let only the vertices that a pinned label has reached vote, and only the others move."""

    def reach(part: Partition, labels: Own, pinned: Own, preferences: Own | None) -> Output[None]:
        is_reached = pinned | (labels != part.numbers)
        return [is_reached * (1.0 if preferences is None else preferences), is_reached], None

    assert state.has_pinned
    given = own(labels), own(state.has_pinned), own(state.preferences)
    preferences, is_reached = engine.map(reach, *given).vectors
    return Rule(Objective(preferences), Constraints(is_reached))
