"""Write a seeded graph of any size: planted groups, R-MAT, or copies of a real graph."""

import logging

from bpa_spark.cli.inputs import Inputs
from bpa_spark.cli.session import Cluster, spark_session
from bpa_spark.errors import InputError
from bpa_spark.io.options import Columns, Output, Reading
from bpa_spark.research.recipe import Recipe

log = logging.getLogger(__name__)

SETTINGS = (Recipe, Output, Columns, Reading, Cluster)


def run(
    recipe: Recipe, output: Output, columns: Columns, reading: Reading, cluster: Cluster
) -> None:
    if not recipe.like and (columns, reading) != (Columns(), Reading()):
        raise InputError(
            "Columns and formats describe a graph to copy. Add --like and --copies, or drop them."
        )
    from bpa_spark.research.generators import write_graph

    like = Inputs({"edges": recipe.like}, columns, reading)
    with spark_session(cluster, like) as spark:
        write_graph(spark, recipe, output, like.read(spark))
        log.info("Wrote %s/edges", output.folder)
