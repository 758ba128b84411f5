"""Try a folder at the start, so that no run fails for it after hours of work."""

from functools import partial

from pyspark.sql import SparkSession

from bpa_spark.errors import InputError
from bpa_spark.storage.drafts import Draft, until_undisturbed
from bpa_spark.storage.faults import STORE_ERRORS, cause_of, patiently
from bpa_spark.storage.location import Location
from bpa_spark.storage.sessions import has_executors

SHARE_IT = "a folder that all machines share, such as hdfs:///... or s3a://..."
PROBE = "_bpa-spark-probe"
_MOST_TASKS = 64


def writable_folder(spark: SparkSession, path: str, flag: str) -> Location:
    """Return the folder, made if need be."""
    try:
        folder = patiently(partial(Location.of, spark, path))
        is_shared = patiently(partial(until_undisturbed, partial(_probe, folder)))
    except STORE_ERRORS as error:
        raise InputError(
            f"Cannot write to {path} ({cause_of(error)}). Give {flag} a folder that you may "
            "write to, on a disk with free space."
        ) from error
    if not is_shared:
        raise InputError(
            f"What executors write to {folder} does not reach the driver: each sees its own disk. "
            f"Give {flag} {SHARE_IT}"
        )
    return folder


def _probe(folder: Location) -> bool:
    draft = Draft.named(folder, f"{PROBE}-")
    is_shared = draft.fill(_is_shared)
    draft.discard()
    return is_shared


def _is_shared(probe: Location) -> bool:
    (probe / "driver").write("probe")
    if not has_executors(probe.spark):
        return True
    tasks = min(2 * probe.spark.sparkContext.defaultParallelism, _MOST_TASKS)
    probe.spark.range(0, tasks, 1, tasks).write.csv((probe / "executors").uri)
    return sum(name.startswith("part-") for name in (probe / "executors").sizes()) == tasks
