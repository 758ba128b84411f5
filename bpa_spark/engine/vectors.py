"""Vectors, and how a step is given them.

A *vector* has one value for each position of a layout, and never changes. Only its engine knows
how it is held. The algorithm reads it in *steps*: plain functions of numpy arrays, which an engine
runs on each partition or shard. The caller marks each vector with what the step is to see of it:

    def step(shard: Shard, labels: Near, masses: Own, penalty: float) -> ...

    engine.visit(step, labels=near(labels), masses=own(masses), penalty=0.5)

A mark has the type of the array that the engine puts in its place, so mypy checks the whole call.
"""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, NewType, TypeVar, cast, overload

from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Layout

Own = NewType("Own", Array)  # the values of a partition's or a shard's own vertices
Near = NewType("Near", Array)  # those of a shard's own vertices and their neighbours
Message = dict[str, Array]
Inbox = dict[int, Message]  # by sender, ascending
ACTIVE = -math.inf
Result = TypeVar("Result", covariant=True)
Other = TypeVar("Other")
Tree = TypeVar("Tree")
Leaf = TypeVar("Leaf")


@dataclass(frozen=True, eq=False)
class Vector:
    layout: Layout


class Messages:
    """Messages on their way between partitions."""


class Totals(NamedTuple):
    """Each label's mass, in the form that the engine brings to a shard most cheaply."""

    values: Sequence[Array]  # for each of the `Masses.vectors`
    labels: Array | None = None  # whose these are, with any repeats. Otherwise they are by label.


class Masses(NamedTuple):
    vector: Vector
    is_exact: bool  # whether they add up without rounding, and so in any order
    surpluses: Vector | None = None  # a second term to sum, which must be exact

    @property
    def vectors(self) -> list[Vector]:
        return [self.vector, self.surpluses] if self.surpluses else [self.vector]


class ActiveSet(NamedTuple):
    """A double for each of a shard's own vertices, which a round's step may write.

    On the shard's next turn they come back, but are ACTIVE where a vertex or a neighbour moved.
    """

    values: Array
    is_blank: bool  # whether all are ACTIVE


class Series(NamedTuple):
    """Consecutive rounds share their active sets for as long as these are equal."""

    terms: tuple[object, ...]


class _Mark(NamedTuple):
    vector: Vector
    is_near: bool


@overload
def own(vector: Vector) -> Own: ...
@overload
def own(vector: Vector | None) -> Own | None: ...
def own(vector: Vector | None) -> Own | None:
    return cast(Own | None, vector and _Mark(vector, is_near=False))


@overload
def near(vector: Vector) -> Near: ...
@overload
def near(vector: Vector | None) -> Near | None: ...
def near(vector: Vector | None) -> Near | None:
    return cast(Near | None, vector and _Mark(vector, is_near=True))


def totals_of(masses: Masses | None) -> Totals | None:
    """Mark masses that a round is to sum by its `labels=`, and pass as `totals=`."""
    return cast(Totals | None, masses)


def active_set_of(series: Series | None) -> ActiveSet | None:
    """Mark a round's argument `active_set=`. An engine passes None where one would not pay."""
    return cast(ActiveSet | None, series)


def inbox(messages: Messages) -> Inbox:
    return cast(Inbox, messages)


@dataclass(frozen=True)
class Step(Generic[Result]):
    """A function and its constants, which can travel to a task. The marks are known by name."""

    function: Callable[..., Result]
    positional: int
    constants: Mapping[str, object]

    def __call__(self, place: object, given: Mapping[str, object]) -> Result:
        named = {**self.constants, **given}
        positional = [named.pop(str(index)) for index in range(self.positional)]
        return self.function(place, *positional, **named)


class Call(Generic[Result]):
    """A step, and what its engine has to bring it."""

    def __init__(
        self, function: Callable[..., Result], args: tuple[object, ...], named: Mapping[str, object]
    ) -> None:
        constants: dict[str, object] = {}
        self.own: dict[str, Vector] = {}
        self.near: dict[str, Vector] = {}
        self.messages: dict[str, Messages] = {}
        self.masses: Masses | None = None
        self.series: Series | None = None
        for name, value in {**{str(index): arg for index, arg in enumerate(args)}, **named}.items():
            if isinstance(value, _Mark):
                (self.near if value.is_near else self.own)[name] = value.vector
            elif isinstance(value, Masses):
                self.masses = value
            elif isinstance(value, Series):
                self.series, constants[name] = value, None
            elif isinstance(value, Messages):
                self.messages[name] = value
            else:
                constants[name] = value
        self.step = Step(function, len(args), constants)

    def wrapped(self, function: Callable[..., Other], near: Mapping[str, Vector]) -> "Call[Other]":
        """Return the call of another function, which gets further vectors by name."""
        other = cast(Call[Other], copy.copy(self))
        other.step = Step(function, self.step.positional, self.step.constants)
        other.near = {**self.near, **near}
        return other


def swap(tree: Tree, kind: type[Leaf], change: Callable[[Leaf], object]) -> Tree:
    """Return nested tuples and lists with each member of one kind replaced."""
    if isinstance(tree, kind):
        return cast(Tree, change(tree))
    if isinstance(tree, tuple | list):
        rebuild = getattr(tree, "_make", type(tree))
        return cast(Tree, rebuild([swap(member, kind, change) for member in tree]))
    return tree
