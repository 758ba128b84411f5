"""Show how a graph is read, how large it is, and which flags suit it."""

from dataclasses import asdict
from itertools import groupby

from bpa_spark.cli.detect import Sources
from bpa_spark.cli.inputs import Inputs
from bpa_spark.cli.session import Cluster, spark_session
from bpa_spark.io.options import Output, PageOutput, Reading, RunColumns, TableOutput
from bpa_spark.options import FurtherTables, Options

SETTINGS = (Sources, RunColumns, Options, Reading, Cluster)
# It writes nothing, but a line that was written for `detect` must do.
IGNORED = (Output, FurtherTables, TableOutput, PageOutput)


def run(
    sources: Sources, columns: RunColumns, options: Options, reading: Reading, cluster: Cluster
) -> None:
    from bpa_spark.api.inspection import inspect

    paths = asdict(sources)
    options.require_fit_for([role for role, path in paths.items() if path])
    del paths["previous"]
    inputs = Inputs(paths, columns, reading, options)
    with spark_session(cluster, inputs) as spark:
        tables = inputs.read(spark)
        for title, lines in groupby(inspect(tables, options), lambda line: line[0]):
            print(f"{title:14}" + f"\n{'':14}".join(text for _, text in lines))
