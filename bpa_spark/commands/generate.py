"""Write a seeded graph of any size: planted groups with their truth, or R-MAT."""

import logging

from bpa_spark.commands.session import Cluster, spark_session
from bpa_spark.research.recipe import Recipe
from bpa_spark.writing.destination import Output

log = logging.getLogger(__name__)
SETTINGS = (Recipe, Output, Cluster)


def run(recipe: Recipe, output: Output, cluster: Cluster) -> None:
    from bpa_spark.research.generating import write_graph

    with spark_session(cluster) as spark:
        log.info("Drawing %s edges among %s ids", f"{recipe.edges:,}", f"{recipe.vertex_count:,}")
        write_graph(spark, recipe, output)
        log.info("Wrote %s/edges", output.folder)
