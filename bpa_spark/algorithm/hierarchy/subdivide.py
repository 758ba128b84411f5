"""The paper's rule inside each community, where a label cannot flood far."""

from collections.abc import Iterator

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.groups.split import split
from bpa_spark.algorithm.hierarchy.levels import Finer, Setting
from bpa_spark.algorithm.propagation.paper import follow, plan_for
from bpa_spark.algorithm.propagation.start import Given, traits_for
from bpa_spark.engine.loaded import Traits
from bpa_spark.engine.vectors import Vector
from bpa_spark.engine.within import within


def subdivide(setting: Setting, roots: Vector) -> Iterator[Finer]:
    engine, journal, _, traits, options = setting
    given = Given(Traits(engine.run(traits_for, traits, options).preferences))
    seeded = tuning.reseeded(options.of_the_paper(), tuning.SUBDIVIDING)
    with within(engine, roots) as inner:
        labels = follow(inner, journal, plan_for(inner, given, seeded, {"stage": "subdivide"}))
    yield Finer(engine.run(split, labels), is_for_all=True)
