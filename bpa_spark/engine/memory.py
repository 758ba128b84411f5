"""The engine for a graph in one process. Threads share its shards."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from queue import SimpleQueue
from typing import TypeVar

from bpa_spark.engine.arrays import ArrayEngine, Inboxes
from bpa_spark.engine.contract import DerivedGraph, Engine, Messages, Outcome, Output, R
from bpa_spark.engine.ledger import Ledger
from bpa_spark.engine.rounds import Kept, LabelChange, Memos, Round, Stirs, visit_shard
from bpa_spark.engine.threads import ONE_THREAD, Threads
from bpa_spark.engine.vectors import Call, Mail, Series, Vector
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.contraction import Rows, deal_rows, pack_rows
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.shard import Shard, keep_ends

Finished = TypeVar("Finished")


class _Books:
    """What one round leaves to the next. A sweep writes to its ledger, so each thread has one."""

    def __init__(self, labels: Vector, values: Array, threads: int) -> None:
        self.labels = labels
        self.ledgers = [Ledger(labels.layout, values.copy()) for _ in range(threads)]
        self._series: Series | None = None
        self._memos: Memos | None = None

    def memos_of(self, series: Series | None) -> Memos | None:
        if series != self._series:
            self._series = series
            self._memos = series and Memos(Stirs(self.labels.layout.size), dict[int, Kept]())
        return self._memos


class MemoryEngine(ArrayEngine):
    def __init__(
        self, layout: Layout, shards: Sequence[Shard], threads: Threads = ONE_THREAD
    ) -> None:
        edges = sum(len(each.neighbors) for each in shards) // 2
        super().__init__(layout, threads.for_edges(edges) if layout.shards > 1 else ONE_THREAD)
        self.shards, self._all_threads = shards, threads
        self._books: _Books | None = None

    def _visit(self, call: Call[Output[R]]) -> Outcome[R]:
        return self._outcome(self._each_shard(call, lambda _, output: output))

    def _round(self, call: Call[Output[R]], shards: Sequence[int]) -> Outcome[R]:
        books, self._books, before = self._books, None, call.near.pop("labels")
        if not books or books.labels is not before:
            books = _Books(before, self.fetch(before), min(self.threads.most, len(shards)))
        masses = [*map(self.fetch, call.masses.vectors)] if call.masses else []
        is_exact, memos = bool(call.masses and call.masses.is_exact), books.memos_of(call.series)
        round_ = Round(self._arrays(call.near), self._arrays(call.own), masses, is_exact, memos)
        free = SimpleQueue[Ledger]()
        for each in books.ledgers:
            free.put(each)

        def turn(number: int) -> tuple[LabelChange, R]:
            ledger = free.get()
            try:
                return round_.turn(call.step, self.shards[number], ledger)
            finally:
                free.put(ledger)

        changes, results = zip(*self.threads.map(turn, shards), strict=True)
        change = LabelChange.joined(changes)
        list(self.threads.map(lambda each: each.move(change.at, change.values), books.ledgers))
        if memos:
            memos.stirs.note(change)
        books.labels, self._books = self.vector(books.ledgers[0].labels.copy()), books
        return Outcome([books.labels], list(results))

    def _dispatch(self, call: Call[Messages]) -> Mail:
        return Inboxes.of(self._each_shard(call, lambda _, messages: list(messages)))

    @contextmanager
    def _pruned(self, call: Call[Array]) -> Iterator[Engine]:
        yield MemoryEngine(self.layout, list(self._each_shard(call, keep_ends)), self._all_threads)

    @contextmanager
    def _rebuilt(self, layout: Layout, call: Call[Rows]) -> Iterator[DerivedGraph]:
        dealt: dict[int, list[Rows]] = {number: [] for number in range(layout.shards)}
        for of_shard in self._each_shard(call, lambda _, rows: list(deal_rows(rows, layout))):
            for number, rows in of_shard:
                dealt[number].append(rows)
        shards = list(self.threads.map(lambda n: pack_rows(dealt.pop(n), n, layout), list(dealt)))
        edges = sum(len(each.neighbors) for each in shards) // 2
        yield DerivedGraph(MemoryEngine(layout, shards, self._all_threads), edges)

    def _each_shard(
        self, call: Call[R], finish: Callable[[Shard, R], Finished]
    ) -> Iterator[Finished]:
        near, own = self._arrays(call.near), self._arrays(call.own)
        return self.threads.map(
            lambda shard: finish(shard, visit_shard(call.step, shard, near, own)), self.shards
        )

    def _arrays(self, vectors: Mapping[str, Vector]) -> dict[str, Array]:
        return {name: self.fetch(vector) for name, vector in vectors.items()}
