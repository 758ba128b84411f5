"""What the algorithm asks of the place where a graph lives: memory, or Spark by either exchange.

A *vector* has one value for each position of the layout and never changes. Only its engine knows
how it is held; the algorithm sees it through *steps*, plain functions of numpy arrays that an
engine runs on each partition or shard. A step returns new vectors and a small *note* for the
caller. Notes and letters arrive in order, so floats add up alike in every engine.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Layout

Vector = Any
Vectors = Mapping[str, Vector]
Letter = dict[str, Array]
Inbox = dict[int, Letter]  # by sender, ascending
Mail = Any
Step = Callable[..., tuple[Vectors, Any]]
Send = Callable[..., Iterable[tuple[int, Letter]]]
Watch = Callable[[dict[str, Any]], None]


class Outcome(NamedTuple):
    vectors: dict[str, Vector]
    notes: list[Any]


class Engine(ABC):
    layout: Layout

    @abstractmethod
    def map(self, step: Step, mail: Mail = None, **vectors: Vector) -> Outcome:
        """Run `step(part, [inbox,] **slices)` on each partition."""

    @abstractmethod
    def post(self, send: Send, mail: Mail = None, **vectors: Vector) -> Mail:
        """Like `map`, but `send` yields (partition, letter), for a later step's inbox."""

    @abstractmethod
    def visit(
        self, step: Step, near: Vectors, own: Vectors, shards: Sequence[int] | None = None
    ) -> Outcome:
        """Run `step(shard, **arrays)` on each shard, with `near` over its view.

        `shards` makes it a round: it names one shard of each partition, and the step returns
        `labels`, which replace that shard's part of `near["labels"]`.
        """

    @abstractmethod
    def pruned(self, keep: Callable[..., Array], near: Vectors) -> AbstractContextManager["Engine"]:
        """Lend an engine with only the ends for which `keep(shard, **near)` is true."""

    def run(self, task: Step, vectors: Vectors, watch: Watch | None = None) -> tuple[Vectors, Any]:
        """Return `task(engine, vectors, [watch])`. An engine may move all of it to the data."""
        return task(self, vectors, watch) if watch else task(self, vectors)

    @property
    def home(self) -> "Engine":
        """The engine that holds the ids and the result, which may be too large for this one."""
        return self

    def from_home(self, vectors: Vectors) -> Vectors:
        return vectors

    def to_home(self, vectors: Vectors) -> Vectors:
        return vectors

    def compute(self, formula: Callable[..., Array], **vectors: Vector) -> Vector:
        def step(part: Any, **slices: Array) -> tuple[Vectors, None]:
            return {"value": formula(part, **slices)}, None

        return self.map(step, **vectors).vectors["value"]

    def survey(self, formula: Callable[..., Any], **vectors: Vector) -> list[Any]:
        return self.map(lambda part, **slices: ({}, formula(part, **slices)), **vectors).notes


class Graph(NamedTuple):
    engine: Engine
    vectors: Vectors  # at the engine's home: `ids`, and what the vertex tables said
    counts: Mapping[str, int]  # `vertices`, `edges`, and what was found in the input
