"""A graph of one shard needs no exchange: a whole task moves to it, and runs there in memory."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pyspark.sql import DataFrame

from bpa_spark.distributed.exchanges.held_vectors import (
    FrameEngine,
    Posted,
    mail_parcels,
    output_parcels,
    select,
)
from bpa_spark.distributed.exchanges.relay import relayed
from bpa_spark.distributed.transport.parcels import COLUMNS, MAIL, Parcel, transform, union
from bpa_spark.distributed.transport.placement import of_shards
from bpa_spark.distributed.transport.shards import shards_among
from bpa_spark.engine.arrays import Inboxes
from bpa_spark.engine.contract import Outcome, R, Watch
from bpa_spark.engine.memory import MemoryEngine
from bpa_spark.engine.vectors import Tree, Vector, swap


@dataclass(frozen=True)
class _Index:
    """Stands for a vector while the values around it travel."""

    of_vector: int


@dataclass(frozen=True)
class _Letter:
    """Stands for mail that the task returns."""

    sender: int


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
            returned, letters = _without_mail(returned)
            yield from output_parcels(key, (new, (returned, relay.records if relay else [])))
            yield from letters

        # Shards that were placed for a join, as pruned ones are, have a further column.
        together = union([of_shards(shards, None).select(*COLUMNS), *frames]).coalesce(1)
        store = engine.scratch.pin(transform(together, work))
        outcome: Outcome[tuple[R, list[Any]]] = engine.outcome_in(store)
        [(returned, records)] = outcome.results
        if relay:
            relay.records = records

    def posted(letter: _Letter) -> Posted:
        return Posted(store.frame.where(f"topic = {MAIL} and sender = {letter.sender}"), store)

    return swap(_put_back(returned, given + outcome.vectors), _Letter, posted)


def _without_mail(tree: Tree) -> tuple[Tree, list[Parcel]]:
    """With one partition, any mail is one message."""
    parcels: list[Parcel] = []

    def letter(mail: Inboxes) -> _Letter:
        parcels.extend(mail_parcels(len(parcels), mail.of_partitions[0].items()))
        return _Letter(len(parcels) - 1)

    return swap(tree, Inboxes, letter), parcels


def _take_out(tree: Tree, vectors: list[Vector]) -> Tree:
    """Replace each vector by its index in a list, which grows by those that it lacks."""

    def index(vector: Vector) -> _Index:
        if vector not in vectors:
            vectors.append(vector)
        return _Index(vectors.index(vector))

    return swap(tree, Vector, index)


def _put_back(tree: Tree, vectors: list[Vector]) -> Tree:
    return swap(tree, _Index, lambda index: vectors[index.of_vector])
