"""Make edges between the records that share a value, such as a device, a card or an address."""

import sys
from dataclasses import asdict, dataclass, replace

from bpa_spark.cli.arguments import part_of
from bpa_spark.cli.inputs import Inputs
from bpa_spark.cli.session import Cluster, spark_session
from bpa_spark.errors import InputError
from bpa_spark.io.options import Output, Reading, RecordColumns, Sharing
from bpa_spark.settings import Settings, option


@dataclass(frozen=True, kw_only=True)
class Records(Settings):
    """The records."""

    records: str | None = option(
        None, str, "a file, folder or glob, or table:NAME", metavar="RECORDS"
    )
    with_edges: str | None = option(
        None, str, "a further table of edges between the records, such as transfers", metavar="PATH"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.records is None:
            raise InputError("There are no records. Give their path after the command's name.")


ColumnFlags = part_of(RecordColumns, "id by src dst weight")
TextFlags = part_of(Reading, "decimal comments encoding multiline")
SETTINGS = (Records, ColumnFlags, Sharing, Output, TextFlags, Cluster)


def run(
    sources: Records,
    named: Settings,
    sharing: Sharing,
    output: Output,
    text: Settings,
    cluster: Cluster,
) -> None:
    columns, reading = (
        RecordColumns(**asdict(named)),
        Reading(**asdict(text), vertices_header="yes"),
    )
    if not sources.with_edges and (columns.src or columns.dst or columns.weight):
        raise InputError("--src, --dst and --weight name columns of --with-edges. Give that too.")
    from bpa_spark.io.linking_on_spark import LinkFolder

    inputs = Inputs({"edges": sources.with_edges, "records": sources.records}, columns, reading)
    # Unlike a search, these are ordinary queries, whose partitions Spark can choose.
    cluster = replace(cluster, conf={"spark.sql.adaptive.enabled": "true", **(cluster.conf or {})})
    with spark_session(cluster, inputs) as spark:
        folder, tables = LinkFolder(spark, output), inputs.read(spark)
        counts = folder.write(tables["records"], tables.get("edges"), sharing.max_shared)
        print(
            f"\n{counts['edges']:,} edges among {counts['vertices']:,} records\n"
            f"  {counts['left_out']:,} shared values link nobody: see {folder.location}/left_out\n"
            f"  for their groups, give {folder.location} to bpa-spark detect",
            file=sys.stderr,
        )
