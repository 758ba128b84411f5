"""`compound.py`, as Spark's expressions."""

from collections.abc import Mapping, Sequence

from pyspark.sql import Column
from pyspark.sql import functions as F

from bpa_spark.reading.compound import ESCAPES, MARK


def joined(parts: Sequence[Column]) -> Column:
    texts = [part.cast("string") for part in parts]
    for mark, escape in ESCAPES.items():
        texts = [F.replace(text, F.lit(mark), F.lit(escape)) for text in texts]
    first, *others = (F.when(text != "", text) for text in texts)
    return F.concat(first, *(each for text in others for each in (F.lit(MARK), text)))


def parted(ids: Column, types: Mapping[str, str]) -> list[Column]:
    columns = []
    for place, (name, kind) in enumerate(types.items()):
        text = F.split(ids, MARK)[place]
        for mark, escape in reversed(ESCAPES.items()):
            text = F.replace(text, F.lit(escape), F.lit(mark))
        columns.append(text.cast(kind).alias(name))
    return columns


def column(name: str) -> Column:
    """Refer to a column whose name may hold dots or backticks."""
    return F.col("`{}`".format(name.replace("`", "``")))
