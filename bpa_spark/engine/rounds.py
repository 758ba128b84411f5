"""One shard's turn in a round, and the memo that spares it most of its next turn.

A memo only saves work. An engine may lose one at any time, and no label changes.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from bpa_spark.engine.contract import Output, R
from bpa_spark.engine.ledger import Ledger
from bpa_spark.engine.vectors import FORGOTTEN, Memo, Step, Totals
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.shard import Shard, neighbors_of

MOST_STIRRED = 0.25  # of a shard's count of vertices. With more, memos would save little.


class LabelChange(NamedTuple):
    """Positions and their new labels."""

    at: Array
    values: Array
    stirred: Array | None = None  # those positions and their neighbours, unless they are many

    @classmethod
    def joined(cls, changes: Sequence["LabelChange"]) -> "LabelChange":
        at, values, stirred = zip(*changes, strict=True)
        all_stirred = np.concatenate(stirred) if all(e is not None for e in stirred) else None
        return cls(np.concatenate(at), np.concatenate(values), all_stirred)


class Stirs:
    """The last round in which each vertex or one of its neighbours moved, while few do."""

    def __init__(self, size: int) -> None:
        self.rounds = self.calm_since = 0
        self._size, self._stamps = size, np.empty(0, np.int32)

    def note(self, change: LabelChange) -> None:
        self.rounds += 1
        if change.stirred is None:
            self.calm_since = self.rounds
            return
        if not len(self._stamps):
            self._stamps = np.zeros(self._size, np.int32)
        self._stamps[change.stirred] = self.rounds

    def since(self, rounds: int, span: slice) -> Array:
        return self._stamps[span] > rounds


class Kept(NamedTuple):
    rounds: int  # that came before the turn which wrote it
    values: Array


class Keeper(Protocol):
    """Has each shard's latest memo, of one series of rounds."""

    def get(self, shard: int, /) -> Kept | None: ...
    def __setitem__(self, shard: int, kept: Kept, /) -> None: ...


class Memos(NamedTuple):
    stirs: Stirs
    keeper: Keeper

    def recall(self, shard: Shard) -> Memo | None:
        stirs = self.stirs
        if stirs.calm_since == stirs.rounds:
            return None
        kept = self.keeper.get(shard.number)
        # One from this very round is a speculative twin's, and knows of moves that are yet to come.
        if kept and stirs.calm_since <= kept.rounds < stirs.rounds:
            return Memo(
                np.where(stirs.since(kept.rounds, shard.own), FORGOTTEN, kept.values), False
            )
        return Memo(np.full(len(shard.offsets) - 1, FORGOTTEN), is_blank=True)


class Round(NamedTuple):
    """All that the shards of a round read, but for the labels."""

    near: Mapping[str, Array]
    own: Mapping[str, Array]
    masses: Sequence[Array]
    is_exact: bool
    memos: Memos | None

    def turn(self, step: Step[Output[R]], shard: Shard, ledger: Ledger) -> tuple[LabelChange, R]:
        """Run the step, and return how it would change the ledger's labels."""
        given: dict[str, object] = {**self.near, "labels": ledger.labels}
        if self.masses:
            given["totals"] = Totals(ledger.totals(self.masses, self.is_exact))
        if memo := self.memos and self.memos.recall(shard):
            given["memo"] = memo
        (new,), result = visit_shard(step, shard, given, self.own)
        if self.memos and memo:
            self.memos.keeper[shard.number] = Kept(self.memos.stirs.rounds, memo.values)
        moved = np.flatnonzero(new != ledger.labels[shard.own])
        at = (moved + shard.first).astype(np.int32)
        around = neighbors_of(shard, moved, int(MOST_STIRRED * len(new))) if self.memos else None
        return LabelChange(
            at, new[moved], None if around is None else np.append(at, around)
        ), result


def visit_shard(
    step: Step[R], shard: Shard, near: Mapping[str, object], own: Mapping[str, Array]
) -> R:
    """Run a step on a shard whose view is a whole vector."""
    return step(shard, {**near, **{name: values[shard.own] for name, values in own.items()}})
