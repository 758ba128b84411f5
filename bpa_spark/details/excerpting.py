"""The excerpt for a page: the chosen communities, with their neighbours, names and ids."""

from collections import ChainMap, defaultdict
from collections.abc import Sequence
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.details.changes import Ancestry
from bpa_spark.details.choosing import choose, roots_of
from bpa_spark.details.choosing_changes import choose_changes
from bpa_spark.details.evidence import Support
from bpa_spark.details.links import heaviest_links
from bpa_spark.details.named import NamedLevels
from bpa_spark.details.summary import Description, descriptions_of
from bpa_spark.engine.loaded import Graph
from bpa_spark.engine.looking_up import look_up
from bpa_spark.engine.vectors import Mail, Own, own
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.vertices import NAME
from bpa_spark.measures.excerpt import Entry, Excerpt, Name, Neighbour, Node

FEATURED = 600  # communities that a page holds for their high means, over all described columns


def excerpt_of(
    named: NamedLevels,
    supports: Sequence[Support],
    links: Mail | None,
    traced: Ancestry | None,
    descriptions: Sequence[Description],
) -> Excerpt:
    """`descriptions` are of the deepest level."""
    featured = _highest(named, descriptions)
    excerpt = named.graph.engine.run(choose, named.levels, named.depths, supports, featured)
    if descriptions:
        _add_descriptions(named, descriptions, excerpt.levels)
    if traced:
        changed = choose_changes(traced, list(map(roots_of, excerpt.levels)))
        excerpt = excerpt._replace(changed=changed)
    if links:
        _add_neighbours(named, links, excerpt.levels)
    rows: list[list[Entry | Node | Neighbour]] = [
        [*entries, *of_map["communities"], *(n for e in entries for n in e["neighbours"] or ())]
        for entries, of_map in zip(excerpt.levels, excerpt.maps, strict=True)
    ]
    entries = [each for some in excerpt.levels for each in some]
    members = [number for each in entries for number in (*each["central"], *each["others"])]
    members += [number for number, _, _ in excerpt.directory or ()]
    wanted = [members, *([each["community"] for each in some] for some in rows)]
    vectors = [named.graph.columns.ids, *named.names_at_roots]
    ids, *names = look_up(named.graph.id_engine, vectors, wanted)
    for some, of_level in zip(rows, names, strict=True):
        for row in some:
            row["community"] = of_level[row["community"]]
    for entry in entries:
        entry["central"] = [ids[number] for number in entry["central"]]
        entry["others"] = [ids[number] for number in entry["others"]]
    directory = excerpt.directory and [(ids[n], level, at) for n, level, at in excerpt.directory]
    columns, given = [each[:2] for each in descriptions], named.graph.columns
    excerpt = excerpt._replace(
        directory=directory, columns=columns, names_are_ids=not (given.initial or given.pinned)
    )
    shown = [*ids.values(), *(name for some in names for name in some.values())]
    for row in excerpt.changed.rows if excerpt.changed else ():
        lists = row["joined"], row["left"], row["previous"], row["went_to"]
        shown += [row["community"], *(name for some, _ in lists for name in some)]
    return excerpt._replace(labels=_labels_of(named.graph, shown))


def _highest(named: NamedLevels, descriptions: Sequence[Description]) -> list[int]:
    """Return the roots of the groups with the highest mean of each column of numbers."""

    def step(part: Partition, sizes: Own, means: Own) -> list[tuple[float, float, int]]:
        at = np.flatnonzero((sizes > 1) & ~np.isnan(means))
        at = at[np.lexsort((part.numbers[at], -sizes[at], -means[at]))[:most]]
        return list(zip(*(v[at].tolist() for v in (-means, -sizes, part.numbers)), strict=True))

    engine, means = named.graph.id_engine, [d.vectors[0] for d in descriptions if not d.is_text]
    if not means:
        return []
    most, sizes = FEATURED // len(means) + 1, engine.sum_by_label(named.roots[-1])[0]
    rows = (sorted(chain(*engine.survey(step, own(sizes), own(each))))[:most] for each in means)
    return sorted({root for some in rows for *_, root in some})


def _add_descriptions(
    named: NamedLevels, deepest: Sequence[Description], levels: list[list[Entry]]
) -> None:
    engine, attributes = named.graph.id_engine, named.graph.attributes
    above = [descriptions_of(engine, attributes, roots) for roots in named.roots[:-1]]
    for entries, descriptions in zip(levels, [*above, deepest], strict=True):
        for _, is_text, vectors in descriptions:
            found = look_up(engine, vectors, [roots_of(entries)] * len(vectors))
            for entry in entries:
                values = [each[entry["community"]] for each in found]
                pairs = zip(map(str, values[::2]), map(float, values[1::2]), strict=False)
                mean = None if is_text or np.isnan(values[0]) else float(values[0])
                entry["described"].append([p for p in pairs if p[0]] if is_text else mean)


def _labels_of(graph: Graph, ids: Sequence[Name]) -> dict[str, str] | None:
    def step(part: Partition, wanted: list[str], ids: Own, labels: Own) -> dict[str, str]:
        text = pa.array(ids).cast(pa.string())
        is_wanted = np.asarray(pc.is_in(text, pa.array(wanted, pa.string()))) & (labels != "")
        return dict(zip(text.filter(is_wanted).to_pylist(), labels[is_wanted], strict=True))

    if NAME not in graph.attributes:
        return None
    given = own(graph.columns.ids), own(graph.attributes[NAME].values)
    return dict(ChainMap(*graph.id_engine.survey(step, list(set(map(str, ids))), *given)))


def _add_neighbours(named: NamedLevels, sent: Mail, levels: list[list[Entry]]) -> None:
    shown = [np.array(roots_of(entries), np.int32) for entries in levels]
    for entries, links in zip(levels, heaviest_links(named, sent, shown), strict=True):
        neighbours = defaultdict[Name, list[Neighbour]](list)
        for one, other, weight in zip(*(each.tolist() for each in links), strict=True):
            neighbours[one].append(Neighbour(community=other, weight=weight))
        for entry in entries:
            entry["neighbours"] = neighbours[entry["community"]]
