"""--apart and --one-per: repair the communities that break a constraint, and only those.

Both say that no community may hold a *token* twice: a value of the column, or a pair's own. The
edges and tokens of a broken community go to the partition of its root. There its vertices merge
anew, along the heaviest allowed edges first. Each level above is then mended from the one below.
"""

from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.coarsening import holders_of
from bpa_spark.algorithm.components import head_of
from bpa_spark.algorithm.labels import degrees, first_labels, where
from bpa_spark.algorithm.methods.scores import are_matches
from bpa_spark.engine.contract import Engine, Outbox, Output
from bpa_spark.engine.messages import dealt, opened, to_vertices
from bpa_spark.engine.vectors import Inbox, Messages, Near, Own, Vector, inbox, near, own
from bpa_spark.graph.compiled import Array, compiled, take
from bpa_spark.graph.layout import Layout, Partition
from bpa_spark.graph.numbering import (
    as_ids,
    as_numpy,
    factorize,
    factorize_arrays,
    halves,
    hash_ids,
    paired,
    scatter,
    sorted_pairs,
)
from bpa_spark.graph.shard import Shard, are_inside, weights_of
from bpa_spark.graph.sums import places_in, summed
from bpa_spark.graph.vertices import packed_tokens, unpacked_tokens

_FEW_TOKENS = 8  # Comparing no more again is cheaper than remembering that they clash.


class Constraints(NamedTuple):
    """Both are text, which a driver that holds the labels has no room for."""

    one_per: Vector | None
    apart: Vector | None
    holder: Engine | None  # their engine, unless it is the graph's


def clashing_pair(engine: Engine, constraints: Constraints, labels: Vector) -> list[int]:
    """Return the numbers of two vertices that have one label and may not, if there are any."""

    def first(_: Partition, sent: Inbox) -> list[int]:
        keys, supernodes = _clashes(sent)
        return sorted(supernodes[keys == keys[:1]].tolist())[:2]

    tokens = _post_tokens(engine, constraints, labels, first_labels(engine))
    pairs = (constraints.holder or engine).survey(first, inbox(tokens))
    return next(filter(None, pairs), [])


def repaired(
    engine: Engine, constraints: Constraints, levels: list[Vector], supernodes: Vector, least: float
) -> tuple[list[Vector], int]:
    """Return the levels' roots, and how many of the deepest communities were broken.

    The vertices with one root in `supernodes` stay together, and no edge under `least` merges any.
    """
    mended, counts = list[Vector](), list[int]()
    for roots in reversed(levels):
        supernodes, count = _repaired(engine, constraints, roots, supernodes, least, bool(mended))
        mended, counts = [supernodes, *mended], [*counts, count]
    return mended, counts[0]


def _repaired(
    engine: Engine,
    constraints: Constraints,
    roots: Vector,
    supernodes: Vector,
    least: float,
    adds_up: bool,
) -> tuple[Vector, int]:
    """With `adds_up`, all edges between two supernodes count as one."""

    def broken(part: Partition, sent: Inbox, half_edges: Own) -> Output[tuple[int, float]]:
        """Also return, at each root, the tokens that clash, each paired with its supernode."""
        keys, holders = _clashes(sent)
        at = halves(keys)[0]
        clashes = packed_tokens(at, paired(factorize(keys)[1], holders), part.size)
        is_broken = np.bincount(at, minlength=part.size) > 0
        return [is_broken, clashes], (int(is_broken.sum()), float(half_edges[is_broken].sum()))

    def placed(part: Partition, sent: Inbox) -> Array:
        merged = part.numbers.copy()
        merged[opened(sent, "at")] = opened(sent, "root")
        return merged

    holder = constraints.holder or engine
    tokens = _post_tokens(engine, constraints, roots, supernodes)
    half_edges = holder.adopt(engine.sum_by_label(roots, degrees(engine))[1])
    (at_roots, clashes), of_partitions = holder.map(broken, inbox(tokens), own(half_edges))
    counts, loads = zip(*of_partitions, strict=True)
    if not any(counts):
        return roots, 0
    is_broken = engine.gather(engine.adopt(at_roots), roots)
    share = 2 * tuning.MOST_REPAIRED_EDGES / max(*loads, 1)
    given = near(roots), near(supernodes), own(is_broken)
    edges = engine.dispatch(_edges, engine.layout.merged, least, share, *given)
    merged = holder.compute(
        placed, inbox(holder.post(_merged, adds_up, own(clashes), inbox(edges)))
    )
    pieces = engine.gather(engine.adopt(merged), supernodes)
    return where(engine, is_broken, [pieces], [roots])[0], sum(counts)


def _post_tokens(
    engine: Engine, constraints: Constraints, roots: Vector, supernodes: Vector
) -> Messages:
    def send(
        part: Partition, roots: Own, supernodes: Own, values: Own | None, pairs: Own | None
    ) -> Outbox:
        found = [] if pairs is None else [unpacked_tokens(pairs)]
        if values is not None:
            at = np.flatnonzero(values != "")
            distinct, indexes = factorize(as_ids(values[at]))
            found.append((at, hash_ids(distinct).view(np.int64)[indexes]))
        at, tokens = map(np.concatenate, zip(*found, strict=True))
        return to_vertices(part.layout, roots[at], supernode=supernodes[at], token=tokens)

    holder, (one_per, apart, _) = constraints.holder or engine, constraints
    roots, supernodes = holder.adopt((roots, supernodes))
    return holder.post(send, own(roots), own(supernodes), own(one_per), own(apart))


def _clashes(sent: Inbox) -> tuple[Array, Array]:
    """Return the pairs of a root's place and a token that come twice, each with its supernode."""
    keys = paired(opened(sent, "at"), factorize(opened(sent, "token").astype(np.int64))[1])
    indexes = factorize(keys)[1]
    is_repeated = np.bincount(indexes)[indexes] > 1
    return keys[is_repeated], opened(sent, "supernode")[is_repeated]


def _edges(
    shard: Shard,
    layout: Layout,
    least: float,
    share: float,
    roots: Near,
    supernodes: Near,
    is_broken: Own,
) -> Outbox:
    """If a task has no room for all, each vertex sends this share of its edges: the heaviest."""
    holders = holders_of(shard).astype(np.int32)
    ones, others = take(supernodes, holders), take(supernodes, shard.neighbors)
    is_sent = np.repeat(is_broken, np.diff(shard.offsets)) & (ones > others)
    is_sent &= are_inside(shard, roots) & (are_matches(shard, least) if least else True)
    half_edges = np.flatnonzero(is_sent)
    weights = weights_of(shard, half_edges)
    if share < 1:
        ranked = np.lexsort((-weights, holders[half_edges]))
        most = share * np.bincount(holders[half_edges])[holders[half_edges]]
        kept = ranked[places_in(holders[half_edges]) < most]
        half_edges, weights = half_edges[kept], weights[kept]
    keepers = layout.positions(take(roots, holders[half_edges])) // layout.partition_size
    rows = {"pair": paired(ones[half_edges], others[half_edges]), "weight": weights}
    return dealt(layout.partition(0), keepers.astype(np.uint16), rows)


def _merged(part: Partition, adds_up: bool, clashes: Own, edges: Inbox) -> Outbox:
    tokens, holders = halves(unpacked_tokens(clashes)[1])
    pairs, weights = opened(edges, "pair"), opened(edges, "weight")
    pairs, weights = summed(pairs, weights)[:2] if adds_up else (pairs, weights)
    numbers, (ones, others, holders) = factorize_arrays([*halves(pairs), holders])
    turns, partners = _heaviest_first(ones, others, weights, len(numbers))
    heads = _merge(turns, *halves(partners), holders, tokens, len(numbers))
    _, firsts, sets = np.unique(heads, return_index=True, return_inverse=True)
    return to_vertices(part.layout, as_numpy(numbers), root=as_numpy(numbers)[firsts][sets])


def _heaviest_first(ones: Array, others: Array, weights: Array, size: int) -> tuple[Array, Array]:
    """Return each edge's turn, and its ends, in order.

    Among equal weights, the supernodes take turns by rising degree, each with all its edges to
    those before it. So the two sides of a bridge have formed by the time that it comes.
    """
    counts = np.bincount(ones, minlength=size) + np.bincount(others, minlength=size)
    ranks = scatter(np.arange(size, dtype=np.int32), np.argsort(counts, kind="stable"), size)
    is_later = take(ranks, ones) > take(ranks, others)
    later, earlier = np.where(is_later, ones, others), np.where(is_later, others, ones)
    shares = (weights / weights.max(initial=0)).astype(np.float32)
    lightness = 2**31 - 1 - shares.view(np.int32)  # The bits of a float rise with it.
    return sorted_pairs(paired(lightness, take(ranks, later)), paired(later, earlier))


@compiled
def _merge(
    turns: Array, ones: Array, others: Array, holders: Array, tokens: Array, size: int
) -> Array:
    """Return the head of each supernode's set. Sets that share a token are never united.

    In each turn, the set with most edges is tried first.
    """
    parents, loads = np.arange(size).astype(np.int32), np.zeros(size, np.int64)
    firsts, nexts = np.full(size, -1), np.empty(len(tokens), np.int64)  # each head's list of tokens
    held, refused = {np.int64(-1)}, {np.int64(-1)}  # a head, paired with a token or another head
    for row in range(len(tokens)):
        nexts[row], firsts[holders[row]] = firsts[holders[row]], row
        loads[holders[row]] += 1
        held.add(np.int64(holders[row]) << 32 | tokens[row])

    def unite(one: int, other: int) -> None:
        large = np.int64(one if loads[one] > loads[other] else other)
        small, key = one + other - large, large << 32
        if one == other or (loads[small] > _FEW_TOKENS and key | small in refused):
            return
        row = firsts[small]
        while row >= 0 and key | tokens[row] not in held:
            row = nexts[row]
        if row >= 0:
            if loads[small] > _FEW_TOKENS:
                refused.add(key | small)
            return
        parents[small], loads[large] = large, loads[large] + loads[small]
        while firsts[small] >= 0:
            row = firsts[small]
            firsts[small], nexts[row], firsts[large] = nexts[row], firsts[large], row
            held.add(key | tokens[row])

    votes, met, count = np.zeros(size, np.int64), np.empty(size, np.int64), 0
    for edge in range(len(turns)):
        met[count] = head = head_of(parents, others[edge])
        count += votes[head] == 0
        votes[head] += 1
        if edge + 1 < len(turns) and turns[edge + 1] == turns[edge]:
            continue
        for at in range(count):
            head = met[at]
            met[at], votes[head] = -votes[head] << 32 | head, 0
        if count > 1:
            met[:count].sort()
        for at in range(count):
            unite(head_of(parents, ones[edge]), head_of(parents, met[at] & 0xFFFFFFFF))
        count = 0
    for supernode in range(size):
        parents[supernode] = head_of(parents, supernode)
    return parents
