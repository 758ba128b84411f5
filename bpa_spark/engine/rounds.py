"""One shard's turn in a round: the cluster weights that it reads, and its active set.

The active set only saves work. An engine may lose it at any time, and no label changes.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from bpa_spark.engine.contract import Output, R
from bpa_spark.engine.vectors import ACTIVE, ActiveSet, Step, Totals
from bpa_spark.graph.compiled import Array, compiled, prefetch
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.shard import Shard, neighbors_of

NO_VALUES = np.empty(0)
_LEAD = 16


class ClusterWeights:
    """A round then costs what its moves cost, unless the masses round when they are added."""

    def __init__(self, layout: Layout, labels: Array) -> None:
        self.labels, self.layout = labels, layout
        self._totals: list[Array] = []
        self._masses: Sequence[Array] = ()
        self._is_exact = False

    def totals(self, masses: Sequence[Array], is_exact: bool) -> list[Array]:
        """Return the sum of each of `masses` for each label."""
        if not self._totals or [*map(id, masses)] != [*map(id, self._masses)]:
            partitions = 1 if is_exact else self.layout.partitions
            self._totals = [label_sums(self.labels, each, partitions) for each in masses]
            self._masses, self._is_exact = masses, is_exact
        return self._totals

    def move(self, at: Array, labels: Array) -> None:
        if len(at) and not self._is_exact:
            self._totals = []
        for totals, masses in zip(self._totals, self._masses, strict=False):
            shift_totals(totals, masses[at], self.labels[at], labels)
        self.labels[at] = labels


@compiled
def shift_totals(totals: Array, masses: Array, before: Array, after: Array) -> None:
    """Take each mass from its label `before`, and add it to that `after`."""
    for index in range(len(before)):
        ahead = min(index + _LEAD, len(before) - 1)
        if before[ahead] != after[ahead]:
            prefetch(totals, np.uint32(before[ahead]))
            prefetch(totals, np.uint32(after[ahead]))
        if before[index] != after[index]:
            totals[np.uint32(before[index])] -= masses[index]
            totals[np.uint32(after[index])] += masses[index]


def label_sums(labels: Array, values: Array, partitions: int) -> Array:
    """Return the sum for each label, added up in the order that messages would give.

    Without values, return the count of its holders.
    """
    sums = np.zeros(len(labels))
    if values.dtype not in (np.float64, np.float32):  # Each further type would be compiled anew.
        values = values.astype(np.float32 if values.itemsize < 4 else np.float64)
    if partitions == 1 or _are_whole(values):
        _add(labels, values, sums)
        return sums
    partial = np.zeros(len(labels))
    for some, of_some in zip(
        np.split(labels, partitions), np.split(values, partitions), strict=True
    ):
        _add(some, of_some, partial)
        _carry(some, partial, sums)
    return sums


@compiled
def _are_whole(values: Array) -> bool:
    """Return whether these are integers whose sums are exact."""
    total = 0.0
    for value in values:
        if value != np.floor(value):
            return False
        total += abs(value)
    return total < 2.0**52


@compiled
def _add(labels: Array, values: Array, sums: Array) -> None:
    for at in range(len(labels)):
        prefetch(sums, np.uint32(labels[min(at + 2 * _LEAD, len(labels) - 1)]))
        if labels[at] >= 0:
            sums[np.uint32(labels[at])] += values[at] if len(values) else 1.0


@compiled
def _carry(labels: Array, partial: Array, sums: Array) -> None:
    for at in range(len(labels)):
        ahead = np.uint32(labels[min(at + _LEAD, len(labels) - 1)])
        prefetch(partial, ahead)
        prefetch(sums, ahead)
        if labels[at] >= 0:
            sums[np.uint32(labels[at])] += partial[np.uint32(labels[at])]
            partial[np.uint32(labels[at])] = 0.0


# One shard's turn in a round, and the active set that spares it most of its next turn.
#
# An active set only saves work. An engine may lose one at any time, and no label changes.


MOST_ACTIVATED = 0.25  # of a shard's count of vertices. With more, active sets would save little.


class LabelChange(NamedTuple):
    """Positions and their new labels."""

    at: Array
    values: Array
    activated: Array | None = None  # those positions and their neighbours, unless they are many

    @classmethod
    def joined(cls, changes: Sequence["LabelChange"]) -> "LabelChange":
        at, values, activated = zip(*changes, strict=True)
        all_activated = np.concatenate(activated) if all(e is not None for e in activated) else None
        return cls(np.concatenate(at), np.concatenate(values), all_activated)


class Activations:
    """The last round in which each vertex or one of its neighbours moved, while few do."""

    def __init__(self, size: int) -> None:
        self.rounds = self.calm_since = 0
        self._size, self._stamps = size, np.empty(0, np.int32)

    def note(self, change: LabelChange) -> None:
        self.rounds += 1
        if change.activated is None:
            self.calm_since = self.rounds
            return
        if not len(self._stamps):
            self._stamps = np.zeros(self._size, np.int32)
        self._stamps[change.activated] = self.rounds

    def since(self, rounds: int, span: slice) -> Array:
        return self._stamps[span] > rounds


class SavedActiveSet(NamedTuple):
    rounds: int  # that came before the turn which wrote it
    values: Array


class Keeper(Protocol):
    """Has each shard's latest active set, of one series of rounds."""

    def get(self, shard: int, /) -> SavedActiveSet | None: ...
    def __setitem__(self, shard: int, kept: SavedActiveSet, /) -> None: ...


class ActiveSets(NamedTuple):
    activations: Activations
    keeper: Keeper

    def recall(self, shard: Shard) -> ActiveSet | None:
        activations = self.activations
        if activations.calm_since == activations.rounds:
            return None
        kept = self.keeper.get(shard.number)
        # One from this very round is a speculative twin's, and knows of moves that are yet to come.
        if kept and activations.calm_since <= kept.rounds < activations.rounds:
            return ActiveSet(
                np.where(activations.since(kept.rounds, shard.own), ACTIVE, kept.values), False
            )
        return ActiveSet(np.full(len(shard.offsets) - 1, ACTIVE), is_blank=True)


class Round(NamedTuple):
    """All that the shards of a round read, but for the labels."""

    near: Mapping[str, Array]
    own: Mapping[str, Array]
    masses: Sequence[Array]
    is_exact: bool
    active_sets: ActiveSets | None

    def turn(
        self, step: Step[Output[R]], shard: Shard, cluster_weights: ClusterWeights
    ) -> tuple[LabelChange, R]:
        """Run the step, and return how it would change the labels."""
        given: dict[str, object] = {**self.near, "labels": cluster_weights.labels}
        if self.masses:
            given["totals"] = Totals(cluster_weights.totals(self.masses, self.is_exact))
        if active_set := self.active_sets and self.active_sets.recall(shard):
            given["active_set"] = active_set
        (new,), result = visit_shard(step, shard, given, self.own)
        if self.active_sets and active_set:
            self.active_sets.keeper[shard.number] = SavedActiveSet(
                self.active_sets.activations.rounds, active_set.values
            )
        moved = np.flatnonzero(new != cluster_weights.labels[shard.own])
        at = (moved + shard.first).astype(np.int32)
        around = (
            neighbors_of(shard, moved, int(MOST_ACTIVATED * len(new))) if self.active_sets else None
        )
        return LabelChange(
            at, new[moved], None if around is None else np.append(at, around)
        ), result


def visit_shard(
    step: Step[R], shard: Shard, near: Mapping[str, object], own: Mapping[str, Array]
) -> R:
    """Run a step on a shard that reads whole vectors."""
    return step(shard, {**near, **{name: values[shard.own] for name, values in own.items()}})
