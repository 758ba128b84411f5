"""The excerpt for a page: the chosen communities, with their neighbours, names and ids."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bpa_spark.details.changes import Traced
from bpa_spark.details.choosing import choose, roots_of
from bpa_spark.details.choosing_changes import choose_changes
from bpa_spark.details.evidence import Support
from bpa_spark.details.links import heaviest_links
from bpa_spark.details.named import Named
from bpa_spark.engine.looking_up import look_up
from bpa_spark.engine.vectors import Mail
from bpa_spark.measures.excerpt import Entry, Excerpt, Name, Neighbour, Node


def excerpt_of(
    named: Named, supports: Sequence[Support], links: Mail | None, traced: Traced | None
) -> Excerpt:
    excerpt = named.graph.engine.run(choose, named.levels, named.depths, supports)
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
    members = [number for each in entries for number in each["central"]]
    members += [number for number, _, _ in excerpt.directory or ()]
    wanted = [members, *([each["community"] for each in some] for some in rows)]
    vectors = [named.graph.columns.ids, *named.names_at_roots]
    ids, *names = look_up(named.graph.id_engine, vectors, wanted)
    for some, of_level in zip(rows, names, strict=True):
        for row in some:
            row["community"] = of_level[row["community"]]
    for entry in entries:
        entry["central"] = [ids[number] for number in entry["central"]]
    directory = excerpt.directory and [(ids[n], level, at) for n, level, at in excerpt.directory]
    return excerpt._replace(directory=directory)


def _add_neighbours(named: Named, sent: Mail, levels: list[list[Entry]]) -> None:
    shown = [np.array(roots_of(entries), np.int32) for entries in levels]
    for entries, links in zip(levels, heaviest_links(named, sent, shown), strict=True):
        neighbours = defaultdict[Name, list[Neighbour]](list)
        for one, other, weight in zip(*(each.tolist() for each in links), strict=True):
            neighbours[one].append(Neighbour(community=other, weight=weight))
        for entry in entries:
            entry["neighbours"] = neighbours[entry["community"]]
