"""A small graph needs no exchange: a whole task moves to it, and runs there in memory."""

import itertools
import json
import os
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from tempfile import NamedTemporaryFile
from typing import IO, Any, Generic

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from bpa_spark.engine.contract import Outcome, R, Record, Watch
from bpa_spark.engine.memory import Inboxes, MemoryEngine, so_many_threads, threads_up_to
from bpa_spark.engine.vectors import Tree, Vector, swap
from bpa_spark.graph.shard import without_ghosts
from bpa_spark.io.stores.sessions import has_context, has_executors
from bpa_spark.machine import cores
from bpa_spark.spark.blocks import COLUMNS, MESSAGES, Block, about, of_shards, transform, union
from bpa_spark.spark.shards import shards_among
from bpa_spark.spark.vectors import (
    FrameEngine,
    MessageFrame,
    Slices,
    message_blocks,
    output_blocks,
    select,
)


@dataclass(frozen=True)
class _Index:
    """Stands for a vector while the values around it travel."""

    of_vector: int


@dataclass(frozen=True)
class _Letter:
    """Stands for messages that the task returns."""

    first_sender: int


_SENDERS = 1 << 32  # of one letter, at most


def under_one_key(shards: DataFrame, vectors: Mapping[str, Vector]) -> tuple[DataFrame, Slices]:
    """Return the rows of a whole graph, and a function that finds the vectors among them."""
    frames, slices = select(vectors, 1)
    return union([of_shards(shards, None).selectExpr("0 key", *COLUMNS[1:]), *frames]), slices


def run_in_one_task(
    engine: FrameEngine,
    shards: DataFrame,
    task: Callable[..., R],
    args: tuple[object, ...],
    named: Mapping[str, object],
) -> R:
    given: list[Vector] = []
    values, names, layout = _take_out((*args, *named.values()), given), list(named), engine.layout
    rows, slices = under_one_key(shards, {str(at): vector for at, vector in enumerate(given)})
    spark = engine.scratch.spark
    # On the driver's own machine, the cores of the other tasks would lie idle meanwhile.
    is_local = has_context(spark) and not has_executors(spark)
    count = min(spark.sparkContext.defaultParallelism, cores()) if is_local else None
    with relayed(next((each for each in values if isinstance(each, Watch)), None)) as relay:
        values = swap(values, Watch, lambda _: relay and Watch(relay))
        positional, known = len(args), len(given)

        def work(key: int, blocks: list[Block]) -> Iterator[Block]:
            with so_many_threads(count) if count else threads_up_to(None) as threads:
                # Shards that were placed for a join, as pruned ones are, have ghosts.
                local = MemoryEngine(layout, [*map(without_ghosts, shards_among(blocks))], threads)
                vectors = list(map(local.vector, slices(blocks).values()))
                filled = _put_back(values, vectors)
                by_name = dict(zip(names, filled[positional:], strict=True))
                returned = _take_out(task(local, *filled[:positional], **by_name), vectors)
            new = list(map(local.fetch, vectors[known:]))
            returned, letters = _without_messages(returned)
            records = relay.records if relay else []
            yield from output_blocks(key, (new, (returned, records)), layout.partitions)
            yield from letters

        store = engine.scratch.pin(transform(rows.coalesce(1), work))
        outcome: Outcome[tuple[R, list[Any]]] = engine.outcome_in(store)
        [(returned, records)] = outcome.results
        if relay:
            relay.records = records

    def posted(letter: _Letter) -> MessageFrame:
        sender = F.col("sender") - letter.first_sender
        rows = about(store.frame, MESSAGES).where(sender.between(0, _SENDERS - 1))
        return MessageFrame(rows.withColumn("sender", sender), store)

    return swap(_put_back(returned, given + outcome.vectors), _Letter, posted)


def _without_messages(tree: Tree) -> tuple[Tree, list[Block]]:
    blocks: list[Block] = []

    def letter(messages: Inboxes) -> _Letter:
        first = _SENDERS * next(letters)
        for partition, inbox in messages.of_partitions.items():
            for sender, message in inbox.items():
                blocks.extend(message_blocks(first + sender, [(partition, message)]))
        return _Letter(first)

    letters = itertools.count()
    return swap(tree, Inboxes, letter), blocks


def _take_out(tree: Tree, vectors: list[Vector]) -> Tree:
    """Replace each vector by its index in a list, which grows by those that it lacks."""

    def index(vector: Vector) -> _Index:
        if vector not in vectors:
            vectors.append(vector)
        return _Index(vectors.index(vector))

    return swap(tree, Vector, index)


def _put_back(tree: Tree, vectors: list[Vector]) -> Tree:
    return swap(tree, _Index, lambda index: vectors[index.of_vector])


# Progress from inside one long task.
#
# Spark says nothing until a task ends. So a task on the driver's machine also appends its records
# to a file that the driver follows; from any other machine they all arrive at the end.


_POLL_SECONDS = 0.1


@dataclass
class Relay(Generic[Record]):
    path: str
    records: list[Record] = field(default_factory=list)

    def __call__(self, record: Record) -> None:
        with suppress(OSError), open(os.open(self.path, os.O_WRONLY | os.O_APPEND), "w") as file:
            file.write(json.dumps([len(self.records), record]) + "\n")
        self.records.append(record)


@contextmanager
def relayed(watch: Watch[Record] | None) -> Iterator[Relay[Record] | None]:
    """Lend a listener for the task. On leaving, pass on those of its records that were not seen."""
    if watch is None:
        yield None
        return
    seen, is_over = 0, threading.Event()

    def follow(file: IO[str]) -> None:
        nonlocal seen
        text = ""
        while not is_over.wait(_POLL_SECONDS):
            *lines, text = (text + file.read()).split("\n")
            for index, record in map(json.loads, lines):
                if index == seen:  # A retried task starts again from its first.
                    watch.tell(record)
                    seen += 1

    with NamedTemporaryFile("r", prefix="bpa-spark-progress-") as file:
        relay, follower = Relay[Record](file.name), threading.Thread(target=follow, args=[file])
        follower.start()
        try:
            yield relay
        finally:
            is_over.set()
            follower.join()
    for record in relay.records[seen:]:
        watch.tell(record)
