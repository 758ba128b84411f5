"""The paper's rule as a step of the default method, which does not wait for it to rest."""

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.auto.communities import Parents
from bpa_spark.algorithm.journal.journal import Journal
from bpa_spark.algorithm.propagation.paper import follow, plan_for
from bpa_spark.algorithm.propagation.start import Priors
from bpa_spark.algorithm.sweep.local import propagate_in_groups
from bpa_spark.algorithm.sweep.schedule import Stream, schedule_for
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.loaded import Traits
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.shard import Shard
from bpa_spark.options import Options


def briefly(engine: Engine, journal: Journal, given: Priors, options: Options) -> Vector:
    plan = plan_for(engine, given, options, {"stage": "auto"})
    return follow(engine, journal, plan._replace(plain_cap=tuning.INNER_PLAIN_CAP))


def in_each_group(engine: Engine, journal: Journal, groups: Parents) -> Vector:
    """`briefly`, from single vertices. There is no edge between two groups."""

    def step(shard: Shard, preferences: Own) -> Output[None]:
        return [propagate_in_groups(shard, schedule, preferences, caps)], None

    preferences, options = groups.traits.preferences, groups.options.of_the_paper()
    is_local = engine.layout.shards == 1 and groups.edges > tuning.LARGE and not options.settle
    if not (is_local and preferences):
        return briefly(engine, journal, Priors(Traits(preferences)), options)
    stream = Stream(options.seed, 0).balanced(options.algorithm, options.alpha, options.beta)
    schedule = schedule_for(engine.layout, stream, 0)
    caps = options.max_iterations, tuning.INNER_PLAIN_CAP
    return engine.visit(step, own(preferences)).vectors[0]
