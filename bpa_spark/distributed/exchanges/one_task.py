"""A graph of one shard needs no exchange: a whole task moves to it, and runs there in memory."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pyspark.sql import DataFrame

from bpa_spark.distributed.exchanges.held_vectors import FrameEngine, output_parcels, select
from bpa_spark.distributed.exchanges.relay import relayed
from bpa_spark.distributed.transport.parcels import COLUMNS, Parcel, transform, union
from bpa_spark.distributed.transport.placement import of_shards
from bpa_spark.distributed.transport.shards import shards_among
from bpa_spark.engine.contract import Outcome, R, Watch
from bpa_spark.engine.memory import MemoryEngine
from bpa_spark.engine.vectors import Tree, Vector, swap


@dataclass(frozen=True)
class _Index:
    """Stands for a vector while the values around it travel."""

    of_vector: int


def run_in_one_task(
    engine: FrameEngine,
    shards: DataFrame,
    task: Callable[..., R],
    args: tuple[object, ...],
    named: Mapping[str, object],
) -> R:
    given: list[Vector] = []
    values, names, layout = _take_out((*args, *named.values()), given), list(named), engine.layout
    frames, slices = select({str(index): vector for index, vector in enumerate(given)})
    with relayed(next((each for each in values if isinstance(each, Watch)), None)) as relay:
        values = swap(values, Watch, lambda _: relay and Watch(relay))
        positional, count = len(args), len(given)

        def work(key: int, parcels: list[Parcel]) -> Iterator[Parcel]:
            local = MemoryEngine(layout, list(shards_among(parcels)))
            vectors = list(map(local.vector, slices(parcels).values()))
            filled = _put_back(values, vectors)
            by_name = dict(zip(names, filled[positional:], strict=True))
            returned = _take_out(task(local, *filled[:positional], **by_name), vectors)
            new = list(map(local.fetch, vectors[count:]))
            return output_parcels(key, (new, (returned, relay.records if relay else [])))

        # Shards that were placed for a join, as pruned ones are, have a further column.
        together = union([of_shards(shards, None).select(*COLUMNS), *frames]).coalesce(1)
        outcome: Outcome[tuple[R, list[Any]]] = engine.outcome(transform(together, work))
        [(returned, records)] = outcome.results
        if relay:
            relay.records = records
    return _put_back(returned, given + outcome.vectors)


def _take_out(tree: Tree, vectors: list[Vector]) -> Tree:
    """Replace each vector by its index in a list, which grows by those that it lacks."""

    def index(vector: Vector) -> _Index:
        if vector not in vectors:
            vectors.append(vector)
        return _Index(vectors.index(vector))

    return swap(tree, Vector, index)


def _put_back(tree: Tree, vectors: list[Vector]) -> Tree:
    return swap(tree, _Index, lambda index: vectors[index.of_vector])
