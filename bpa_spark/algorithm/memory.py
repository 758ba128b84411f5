"""The engine for a graph in one process. Its vectors are numpy arrays."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from bpa_spark.algorithm.engine import Engine, Inbox, Mail, Outcome, Send, Step, Vector, Vectors
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.shard import Shard, keep_ends


class ArrayEngine(Engine):
    """Holds vectors in this process, wherever the shards are."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._parts = [layout.part(partition) for partition in range(layout.partitions)]

    def map(self, step: Step, mail: Mail = None, **vectors: Vector) -> Outcome:
        return join_results(self._each_partition(step, mail, vectors))

    def post(self, send: Send, mail: Mail = None, **vectors: Vector) -> Mail:
        inboxes: list[Inbox] = [{} for _ in self._parts]
        for sender, letters in enumerate(self._each_partition(send, mail, vectors)):
            for partition, letter in letters:
                inboxes[partition][sender] = letter
        return inboxes

    def _each_partition(
        self, step: Callable[..., Any], mail: Mail, vectors: Vectors
    ) -> Iterator[Any]:
        for partition, part in enumerate(self._parts):
            slices = {name: vector[part.span] for name, vector in vectors.items()}
            yield step(part, **slices) if mail is None else step(part, mail[partition], **slices)


class MemoryEngine(ArrayEngine):
    def __init__(self, layout: Layout, shards: Sequence[Shard]) -> None:
        super().__init__(layout)
        self.shards = shards

    def visit(
        self, step: Step, near: Vectors, own: Vectors, shards: Sequence[int] | None = None
    ) -> Outcome:
        if shards is None:
            return join_results(visit_shard(step, shard, near, own) for shard in self.shards)
        labels, notes = near["labels"].copy(), []
        for number in shards:
            vectors, note = visit_shard(step, self.shards[number], near, own)
            labels[self.layout.shard_span(number)] = vectors["labels"]
            notes.append(note)
        return Outcome({"labels": labels}, notes)

    @contextmanager
    def pruned(self, keep: Callable[..., Array], near: Vectors) -> Iterator[Engine]:
        yield MemoryEngine(self.layout, [keep_ends(s, keep(s, **near)) for s in self.shards])


def visit_shard(step: Step, shard: Shard, near: Vectors, own: Vectors) -> tuple[Vectors, Any]:
    """Run a step on a shard whose view is a whole vector."""
    return step(shard, **near, **{name: vector[shard.own] for name, vector in own.items()})


def join_results(results: Iterable[tuple[Vectors, Any]]) -> Outcome:
    """Lay the slices that consecutive steps returned end to end."""
    slices, notes = zip(*results, strict=True)
    if len(slices) == 1:
        return Outcome(dict(slices[0]), list(notes))
    vectors = {name: np.concatenate([each[name] for each in slices]) for name in slices[0]}
    return Outcome(vectors, list(notes))
