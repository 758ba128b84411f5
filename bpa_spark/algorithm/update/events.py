"""Tell from their cells what became of the communities: the rows of the table `changes`."""

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.update.cells import distinct_keys, is_deepest, is_peer, level_of
from bpa_spark.engine.contract import NONE, Outbox, VectorEngine
from bpa_spark.engine.messages import (
    Columnar,
    dealt,
    keepers_of,
    received,
    stacked,
    taken,
    to_itself,
)
from bpa_spark.engine.vectors import Inbox, Messages, inbox
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.numbering import as_numpy, factorize, factorize_arrays, halves, paired, scatter

EVENTS = ("same", "changed", "born", "split", "merged", "died")
SAME, CHANGED, BORN, SPLIT, MERGED, DIED = range(len(EVENTS))
LISTS = ("previous", "went_to")


def jaccards_of(cells: Columnar) -> Array:
    shared = cells["shared"] * ((cells["before"] >= 0) & (cells["now"] >= 0))
    either = cells["size"].astype(np.int64) + cells["previous_size"] - shared
    return np.asarray(shared / np.maximum(either, 1))


def firsts_of(groups: Array, *order: Array) -> Array:
    """Return the index of each group's first row, by keys as `np.lexsort` takes them."""
    distinct, group = factorize(groups)
    firsts = scatter(np.arange(len(group)), group, len(distinct))
    rivals = np.flatnonzero(np.bincount(group)[group] > 1)  # Most have one row, and need no sort.
    ranked = rivals[np.lexsort([*(each[rivals] for each in order), group[rivals]])]
    leaders = ranked[np.diff(group[ranked], prepend=NONE) > 0]
    firsts[group[leaders]] = leaders
    return firsts


def post_changes(engine: VectorEngine, named: Messages) -> Messages:
    """Return a message to each partition with its rows of the table, from cells with both names.

    A row also has the keys `before` and `now`, or none. Each of the `LISTS` is all rows' names end
    to end, with `NAME_starts`. `totals` counts the previous communities, and the moves.
    """
    return engine.kept(engine.post(_judged, inbox(engine.post(_to_keepers, inbox(named)))))


def _to_keepers(part: Partition, sent: Inbox) -> Outbox:
    """An heir's cells are with the keeper of its name. Those of the previous one join them."""
    cells = received(sent)
    cells["is_arrival"] = is_peer(cells["now"], cells["before"]) | cells["is_heir"]
    cells["is_exit"] = is_peer(cells["before"], cells["now"]) | cells["is_heir"]
    here, keepers = part.start // part.size, keepers_of(part, cells["name"])
    leaving = np.flatnonzero(cells["is_exit"] & (keepers != here))
    exits = taken(cells, leaving) | {"is_arrival": np.zeros(len(leaving), np.bool_)}
    cells["is_exit"] &= keepers == here
    keepers = np.append(np.full(len(keepers), here), keepers[leaving])
    return dealt(part, keepers, stacked(cells, exits))


def _judged(part: Partition, sent: Inbox) -> Outbox:
    """Within, a name is its index among all that this partition sees."""
    cells = received(sent)
    names, indexes = factorize_arrays([cells["name"], cells["community"]])
    cells["name"], cells["community"] = indexes
    arrivals, exits = (taken(cells, np.flatnonzero(cells[k])) for k in ("is_arrival", "is_exit"))
    living, forebears = _living(arrivals)
    dead = _dead(exits, living)
    rows = stacked(living, dead)
    of_dead = np.arange(len(dead["now"])) + len(living["now"]), dead["community"]
    went_to, parted = _went_to(exits, rows)
    rows["event"][parted[rows["event"][parted] == CHANGED]] = SPLIT
    for name, (row, listed) in zip(
        LISTS, (map(np.append, forebears, of_dead), went_to), strict=True
    ):
        pairs = np.sort(paired(row, listed), kind="stable")
        row, listed = halves(pairs[np.diff(pairs, prepend=NONE) > 0])
        rows[name] = as_numpy(names.take(listed))
        rows[f"{name}_starts"] = np.searchsorted(row, np.arange(len(rows["now"]) + 1))
    rows["community"] = as_numpy(names.take(rows["community"]))
    totals = len(distinct_keys(exits["before"])[0]), _moves(arrivals, exits)
    return to_itself(part, rows | {"totals": np.array(totals, np.int64)})


def _moves(arrivals: Columnar, exits: Columnar) -> int:
    """Count the vertices that are new, have another deepest name, or are gone."""
    is_renamed = is_deepest(arrivals["before"]) & (arrivals["name"] != arrivals["community"])
    has_come = is_deepest(arrivals["now"]) & (is_renamed | (arrivals["before"] < 0))
    has_gone = is_deepest(exits["before"]) & (exits["now"] < 0)
    return int(arrivals["shared"][has_come].sum() + exits["shared"][has_gone].sum())


def _living(cells: Columnar) -> tuple[Columnar, tuple[Array, Array]]:
    """Return a row for each of today's communities, and its forebears' names, each with its row."""
    row, shared = distinct_keys(cells["now"])[1], cells["shared"]
    is_known = (cells["before"] >= 0) & is_peer(cells["now"], cells["before"])
    largest = firsts_of(row, cells["before"], -shared, ~is_known)
    at = largest.copy()
    at[row[cells["is_heir"]]] = np.flatnonzero(cells["is_heir"])
    main = taken(cells, at)
    is_heir, size, jaccards = main["is_heir"], main["size"], jaccards_of(main)
    is_absorbed = is_known & (shared > cells["previous_size"] // 2)
    is_offshoot = is_known & (shared > cells["size"] // 2)
    absorbed = np.bincount(row, shared * is_absorbed) - (shared * is_absorbed)[largest]
    is_merged = (absorbed >= tuning.NOTABLE * size) & (is_heir | is_absorbed[largest])
    is_part = (is_offshoot & (shared < cells["stayed"]))[largest]
    is_same = is_heir & (jaccards == 1)
    events = np.select([is_same, is_merged, is_heir, is_part], [SAME, MERGED, CHANGED, SPLIT], BORN)
    rows = _rows(main, np.where(is_heir, main["before"], NONE), main["shared"] * is_heir)
    rows |= {"event": events, "jaccard": jaccards}
    listed = cells["is_heir"] | ((is_absorbed | is_offshoot) & ~is_same[row])
    return rows, (row[listed], cells["name"][listed])


def _dead(cells: Columnar, living: Columnar) -> Columnar:
    """One without an heir has no row if its name lives on: as a deepest, or on its level."""
    cells = taken(cells, firsts_of(distinct_keys(cells["before"])[1], ~cells["is_heir"]))
    cells = taken(cells, np.flatnonzero(~cells["is_heir"]))
    living = taken(living, np.flatnonzero(np.isin(living["community"], cells["name"])))
    lives_on = np.isin(cells["name"], living["community"][living["is_deepest"]])
    places = paired(living["community"], living["level"])
    lives_on |= np.isin(paired(cells["name"], level_of(cells["before"])), places)
    cells = taken(cells, np.flatnonzero(~lives_on))
    zeros = np.zeros(len(cells["now"]), np.int32)
    cells |= {
        "now": zeros + NONE,
        "community": cells["name"],
        "size": zeros,
        "edges_changed": zeros == 0,
    }
    return _rows(cells, cells["before"], zeros) | {"event": zeros + DIED, "jaccard": zeros * 0.0}


def _rows(cells: Columnar, before: Array, kept: Array) -> Columnar:
    """`before` is the key of the community that had each one's name, and `kept` what they share."""
    previous_size = cells["previous_size"] * (before >= 0)
    key = np.where(cells["now"] >= 0, cells["now"], before)
    return {
        **{name: cells[name] for name in ("now", "community", "size", "edges_changed")},
        "before": before,
        "level": level_of(key),
        "is_deepest": is_deepest(key),
        "previous_level": np.where(before >= 0, level_of(before), NONE),
        "previous_size": previous_size,
        "joined": cells["size"] - kept,
        "left": previous_size - kept,
        "gone": previous_size - cells["stayed"] * (before >= 0),
    }


def _went_to(cells: Columnar, rows: Columnar) -> tuple[tuple[Array, Array], Array]:
    """Return the names that members left for, each with its row, and the rows that lost a part."""
    is_known = (cells["now"] >= 0) & is_peer(cells["before"], cells["now"])
    cells = taken(cells, np.flatnonzero(is_known & ~cells["is_heir"]))
    speakers = np.flatnonzero(rows["left"] > 0)
    speakers = speakers[is_peer(rows["before"][speakers], rows["now"][speakers])]
    keys, (told, asked) = factorize_arrays([rows["before"][speakers], cells["before"]])
    row, shared = scatter(speakers + 1, told, len(keys))[asked] - 1, cells["shared"]
    is_listed = shared > np.minimum(cells["size"], cells["previous_size"]) // 2
    is_listed[firsts_of(cells["before"], cells["now"], -shared)] = True
    parted = row[(row >= 0) & (shared >= tuning.NOTABLE * cells["previous_size"])]
    is_listed &= row >= 0
    return (row[is_listed], cells["community"][is_listed]), parted
