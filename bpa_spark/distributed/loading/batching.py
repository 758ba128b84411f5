"""How Spark cuts the rows that it hands to Python into batches."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from pyspark.sql import DataFrame
from pyspark.sql.types import DoubleType, IntegralType

_MOST_BYTES = "spark.sql.execution.arrow.maxBytesPerBatch"
_NO_LIMIT = str(2**31 - 1)
BATCH_LIMITS = {
    _MOST_BYTES: "900000",  # Java reuses buffers this small.
    "spark.sql.execution.arrow.maxRecordsPerBatch": "32768",
}


@contextmanager
def without_weighing(frames: list[DataFrame]) -> Iterator[None]:
    """Lift our limit on bytes while narrow rows are read: Spark checks it after every row.

    Three numbers a row never reach it, so a lost task that runs again later gets the same batches.
    """
    conf = frames[0].sparkSession.conf
    is_ours = all(conf.get(name, None) == limit for name, limit in BATCH_LIMITS.items())
    if not (is_ours and all(map(_is_narrow, frames))):
        yield
        return
    conf.set(_MOST_BYTES, _NO_LIMIT)
    try:
        yield
    finally:
        with suppress(Exception):  # Spark may be gone, and the cause matters more.
            conf.set(_MOST_BYTES, BATCH_LIMITS[_MOST_BYTES])


def _is_narrow(frame: DataFrame) -> bool:
    types = [field.dataType for field in frame.schema]
    return len(types) <= 3 and all(isinstance(kind, IntegralType | DoubleType) for kind in types)
