"""What the algorithm asks of the place where a graph lives: memory, or Spark by either exchange.

A step returns new arrays, which become vectors, and a small *result* for the caller. Results and
messages arrive in order, so floats add up alike in every engine.

A label is a vertex's number, so whatever is known of a label is stored at that vertex's position.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Concatenate, Generic, NamedTuple, ParamSpec, TypeVar

from bpa_spark.engine.vectors import Call, Message, Messages, Tree, Vector, near, swap
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Layout, Partition
from bpa_spark.graph.packing import Rows
from bpa_spark.graph.shard import Shard, are_inside, inner_half_edges

NONE = -1  # in place of a label
P = ParamSpec("P")
R = TypeVar("R")
Record = TypeVar("Record")
Output = tuple[Sequence[Array], R]  # of one step
Outbox = Iterable[tuple[int, Message]]  # each with the partition that it is for


class Outcome(NamedTuple, Generic[R]):
    vectors: list[Vector]
    results: list[R]  # of each partition or shard


class DerivedGraph(NamedTuple):
    engine: "Engine"
    edges: int


@dataclass(frozen=True)
class Watch(Generic[Record]):
    """A listener that stays with the caller when `run` moves a task. Records must be JSON."""

    tell: Callable[[Record], None]


class VectorEngine(ABC):
    """All that needs no edge."""

    layout: Layout

    def map(
        self, step: Callable[Concatenate[Partition, P], Output[R]], *args: P.args, **named: P.kwargs
    ) -> Outcome[R]:
        """Run a step on each partition of `layout.merged`."""
        return self._map(Call(step, args, named))

    def compute(
        self, step: Callable[Concatenate[Partition, P], Array], *args: P.args, **named: P.kwargs
    ) -> Vector:
        """`map`, for a step that returns only an array."""
        return self._map(Call(lambda *a, **n: ([step(*a, **n)], None), args, named)).vectors[0]

    def survey(
        self, step: Callable[Concatenate[Partition, P], R], *args: P.args, **named: P.kwargs
    ) -> list[R]:
        """`map`, for a step that returns only a result."""
        return self.results_of(Call(step, args, named))

    def results_of(self, call: Call[R]) -> list[R]:
        """`survey`, for a step that has its arguments already."""
        step = call.step.function
        return self._map(call.wrapped(lambda *a, **n: ((), step(*a, **n)), {})).results

    def post(
        self, step: Callable[Concatenate[Partition, P], Outbox], *args: P.args, **named: P.kwargs
    ) -> Messages:
        """`map`, for a step that returns messages. A later step gets them by `inbox`."""
        return self._post(Call(step, args, named))

    def kept(self, messages: Messages) -> Messages:
        """Return messages that several steps can read, without its being written again for each."""
        return messages

    def adopt(self, vectors: Tree) -> Tree:
        """Return another engine's vector, or tuples of them, as this engine holds vectors.

        Each vertex number keeps its value. One that the other layout lacks gets zero.
        """
        return swap(vectors, Vector, self._adopt)

    @abstractmethod
    def fetch(self, vector: Vector) -> Array:
        """Return all of a vector's values, by position."""

    @abstractmethod
    def gather(self, values: Vector, labels: Vector) -> Vector:
        """Return each vertex's label's value. A vertex with no label gets an arbitrary one."""

    @abstractmethod
    def sum_by_label(self, labels: Vector, *values: Vector) -> list[Vector]:
        """Return each label's count of holders, and then the sum of each of `values` over them.

        Each partition's values are added in order, and then the partitions' sums.
        """

    @abstractmethod
    def least_by_label(self, labels: Vector, values: Vector) -> Vector:
        """Return, for each label, the least of its holders' values; huge if it has none."""

    @abstractmethod
    def count_labels(self, labels: Vector) -> int:
        """Return how many labels some vertex holds."""

    @abstractmethod
    def _map(self, call: Call[Output[R]]) -> Outcome[R]: ...

    @abstractmethod
    def _post(self, call: Call[Outbox]) -> Messages: ...

    @abstractmethod
    def _adopt(self, vector: Vector) -> Vector: ...


class Engine(VectorEngine):
    @property
    def is_one_task(self) -> bool:
        """Whether `run` may move a task, in its entirety, to where the graph is."""
        return self.layout.shards == 1

    def visit(
        self, step: Callable[Concatenate[Shard, P], Output[R]], *args: P.args, **named: P.kwargs
    ) -> Outcome[R]:
        """Run a step on each shard."""
        return self._visit(Call(step, args, named))

    def round(
        self,
        shards: Sequence[int],
        step: Callable[Concatenate[Shard, P], Output[R]],
        *args: P.args,
        **named: P.kwargs,
    ) -> Outcome[R]:
        """`visit` one shard of each partition, whose new labels replace theirs in `labels=`."""
        return self._round(Call(step, args, named), shards)

    def dispatch(
        self, step: Callable[Concatenate[Shard, P], Outbox], *args: P.args, **named: P.kwargs
    ) -> Messages:
        """`post` from each shard. Such messages may grow with the edges, so they stay off a driver.

        Only the graph's `id_engine` can read it.
        """
        return self._dispatch(Call(step, args, named))

    def pruned(
        self, keep: Callable[Concatenate[Shard, P], Array], *args: P.args, **named: P.kwargs
    ) -> AbstractContextManager["Engine"]:
        """Lend an engine with only the half-edges for which the step `keep` is true."""
        return self._pruned(Call(keep, args, named))

    def rebuilt(
        self,
        layout: Layout,
        rows: Callable[Concatenate[Shard, P], Rows],
        *args: P.args,
        **named: P.kwargs,
    ) -> AbstractContextManager[DerivedGraph]:
        """Lend an engine with another graph, of the `rows` that a step gives for each shard."""
        return self._rebuilt(layout, Call(rows, args, named))

    def run(
        self, task: Callable[Concatenate["Engine", P], R], *args: P.args, **named: P.kwargs
    ) -> R:
        """Return `task(engine, ...)`."""
        return task(self, *args, **named)

    @abstractmethod
    def _visit(self, call: Call[Output[R]]) -> Outcome[R]: ...

    @abstractmethod
    def _round(self, call: Call[Output[R]], shards: Sequence[int]) -> Outcome[R]: ...

    @abstractmethod
    def _dispatch(self, call: Call[Outbox]) -> Messages: ...

    @abstractmethod
    def _pruned(self, call: Call[Array]) -> AbstractContextManager["Engine"]: ...

    @abstractmethod
    def _rebuilt(
        self, layout: Layout, call: Call[Rows]
    ) -> AbstractContextManager[DerivedGraph]: ...


def within(
    engine: Engine, groups: Vector | None, is_brief: bool = False
) -> AbstractContextManager[Engine]:
    """Lend an engine with only the edges inside the groups, if there are any groups.

    A copy of those edges pays only over many passes. For a brief use, each step drops the others.
    """
    if groups is None:
        return nullcontext(engine)
    if is_brief:
        return nullcontext(_InnerEngine(engine, groups))
    return engine.pruned(are_inside, near(groups))


def _on_inner_half_edges(
    step: Callable[..., R], name: str, shard: Shard, /, *args: object, **named: Array
) -> R:
    return step(inner_half_edges(shard, named.pop(name)), *args, **named)


class _InnerEngine(Engine):
    def __init__(self, whole: Engine, groups: Vector) -> None:
        self.layout, self._whole, self._groups = whole.layout, whole, groups

    def _filtered(self, call: Call[R]) -> Call[R]:
        name = f"groups to stay within {len(call.near)}"  # One filter may stand on another.
        return call.wrapped(
            partial(_on_inner_half_edges, call.step.function, name), {name: self._groups}
        )

    def _visit(self, call: Call[Output[R]]) -> Outcome[R]:
        return self._whole._visit(self._filtered(call))

    def _round(self, call: Call[Output[R]], shards: Sequence[int]) -> Outcome[R]:
        return self._whole._round(self._filtered(call), shards)

    def _dispatch(self, call: Call[Outbox]) -> Messages:
        return self._whole._dispatch(self._filtered(call))

    def _rebuilt(self, layout: Layout, call: Call[Rows]) -> AbstractContextManager[DerivedGraph]:
        return self._whole._rebuilt(layout, self._filtered(call))

    def _pruned(self, call: Call[Array]) -> AbstractContextManager[Engine]:
        raise TypeError("Pruning makes a copy, so it needs groups that are not brief.")

    def fetch(self, vector: Vector) -> Array:
        return self._whole.fetch(vector)

    def gather(self, values: Vector, labels: Vector) -> Vector:
        return self._whole.gather(values, labels)

    def sum_by_label(self, labels: Vector, *values: Vector) -> list[Vector]:
        return self._whole.sum_by_label(labels, *values)

    def least_by_label(self, labels: Vector, values: Vector) -> Vector:
        return self._whole.least_by_label(labels, values)

    def count_labels(self, labels: Vector) -> int:
        return self._whole.count_labels(labels)

    def _map(self, call: Call[Output[R]]) -> Outcome[R]:
        return self._whole._map(call)

    def _post(self, call: Call[Outbox]) -> Messages:
        return self._whole._post(call)

    def _adopt(self, vector: Vector) -> Vector:
        return self._whole._adopt(vector)
