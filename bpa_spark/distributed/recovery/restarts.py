"""Start a job again after the loss of an executor or a checkpoint, or a store's passing fault."""

import logging
import re
from collections.abc import Callable
from typing import TypeVar

from pyspark.sql import SparkSession

from bpa_spark.distributed.loading.scanning import INPUT_CHANGED
from bpa_spark.distributed.recovery.failures import explained, is_unreadable
from bpa_spark.distributed.transport.scratch import Scratch
from bpa_spark.distributed.transport.shards import NOT_ON_SHELF
from bpa_spark.errors import SetupError
from bpa_spark.phases import heartbeat
from bpa_spark.storage.faults import SPARK_ERRORS, cause_of, full_text, is_passing, wait_out

log = logging.getLogger(__name__)
Result = TypeVar("Result")
FRUITLESS_RESTARTS = 5
_LOST = re.compile(
    f"CHECKPOINT_RDD_BLOCK_ID_NOT_FOUND|Checkpoint block rdd_|{INPUT_CHANGED}|{NOT_ON_SHELF}"
    # Spark gives up on a task or a stage that is unlucky four times.
    "|ExecutorLostFailure|FetchFailedException|with indeterminate output"
)
_CHECKPOINT = re.compile(r"/bpa-spark-[0-9a-f]{24}/")


@heartbeat()
def attempt(
    spark: SparkSession, job: Callable[[Scratch], Result], progress: Callable[[], int] = lambda: 0
) -> Result:
    """Run a job, and leave nothing of it in Spark. `progress` says how far its last try came.

    Spark computes a lost shard again by itself. Vectors have no lineage, which keeps iterations
    equally cheap, so their loss starts the job again: from its last checkpoint, if it has one.
    Only failures in a row count, with no try between them that came further than all before.
    """
    furthest = losses = faults = 0
    while True:
        try:
            with Scratch(spark) as scratch:
                return job(scratch)
        except Exception as error:
            is_unread = _is_of_a_checkpoint(error) and losses < FRUITLESS_RESTARTS
            if (clearer := explained(error)) is not error and not is_unread:
                raise clearer from error
            if progress() > furthest:
                furthest, losses, faults = progress(), 0, 0
            if is_unread:
                log.warning("A checkpoint in use was removed or damaged. Starting again.")
                losses += 1
            elif isinstance(error, SPARK_ERRORS) and _LOST.search(full_text(error)):
                _allow_restart(error, losses)
                losses += 1
            elif is_passing(error):
                wait_out(error, faults)
                faults += 1
            else:
                raise


def _is_of_a_checkpoint(error: Exception) -> bool:
    """Another run of the same input removes the checkpoints when it has no more use for them."""
    return is_unreadable(error) and bool(_CHECKPOINT.search(full_text(error)))


def _allow_restart(error: Exception, earlier_losses: int) -> None:
    if earlier_losses >= FRUITLESS_RESTARTS:
        raise SetupError(
            f"Executors were lost {earlier_losses + 1} times in a row before the job came any "
            f"further ({cause_of(error)}). Their logs say why. If they are taken away on purpose, "
            "add --work-dir, so that each start takes up the last one's work."
        ) from error
    log.warning("An executor was lost with part of the state. Starting again.")
