"""The way to stay within groups: an engine whose graph has no edge between two of them."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial

from bpa_spark.engine.contract import DerivedGraph, Engine, Messages, Outcome, Output, R
from bpa_spark.engine.vectors import Call, Mail, Vector, near
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.contraction import Rows
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.shard import Shard, ends_agree, inner_ends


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
    return engine.pruned(ends_agree, near(groups))


def _on_inner_ends(
    step: Callable[..., R], name: str, shard: Shard, /, *args: object, **named: Array
) -> R:
    return step(inner_ends(shard, named.pop(name)), *args, **named)


class _InnerEngine(Engine):
    def __init__(self, whole: Engine, groups: Vector) -> None:
        self.layout, self._whole, self._groups = whole.layout, whole, groups

    def _filtered(self, call: Call[R]) -> Call[R]:
        name = f"groups to stay within {len(call.near)}"  # One filter may stand on another.
        return call.wrapped(partial(_on_inner_ends, call.step.function, name), {name: self._groups})

    def _visit(self, call: Call[Output[R]]) -> Outcome[R]:
        return self._whole._visit(self._filtered(call))

    def _round(self, call: Call[Output[R]], shards: Sequence[int]) -> Outcome[R]:
        return self._whole._round(self._filtered(call), shards)

    def _dispatch(self, call: Call[Messages]) -> Mail:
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

    def _post(self, call: Call[Messages]) -> Mail:
        return self._whole._post(call)

    def _adopt(self, vector: Vector) -> Vector:
        return self._whole._adopt(vector)
