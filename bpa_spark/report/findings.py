"""What a reader must be told of a result, in warnings."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypedDict

from bpa_spark.algorithm.methods.runs import Structure
from bpa_spark.algorithm.tuning import MOST_UNSPLIT, PLAIN_CAP
from bpa_spark.options import Loops, Options

LEAST_AGREEMENT = 0.8  # Cycles on real graphs reach 0.95, and on random ones 0.3 to 0.75.
MOST_MISS = 0.25  # of --typical-size
MOST_ALONE = 0.9  # communities for each vertex with edges
MOST_DRIFT = 0.5  # docs/quality.md has what updates lose against a cold run by then.


class WithoutIds(str):
    """A warning that quotes nothing of the input, so that a page without ids may show it."""


class Grain(TypedDict):
    """What --typical-size reached. docs/output.md describes each field."""

    size: int
    rate: float


class Changes(TypedDict):
    """What has changed since the previous result. docs/output.md describes each field."""

    is_update: bool
    events: dict[str, int]
    levels: list[dict[str, int]]
    edges_changed: int
    previous_communities: int
    moves: int
    next_name: int
    replaced_share: float | None
    drift: float
    updates: int


def changes_in_words(changes: Changes) -> str:
    counts = [f"{count:,} {event}" for event, count in changes["events"].items() if count]
    return ", ".join(counts) or "no communities"


class Findings(NamedTuple):
    """Each is there only with its option."""

    agreement: float | None = None  # of the runs of a consensus
    structure: Structure | None = None
    grain: Grain | None = None
    too_small: tuple[int, int] | None = None  # for --min-size: whole components, and the others
    changes: Changes | None = None  # since --previous


def has_structure(findings: Findings, counts: Mapping[str, int]) -> bool | None:
    """Many small components are structure too."""
    if not (structure := findings.structure):
        return None
    return _has_parts(structure, counts) or 2 * structure.largest <= _connected(counts)


def _connected(counts: Mapping[str, int]) -> int:
    return counts["vertices"] - counts.get("isolated", 0)


def _has_parts(structure: Structure, counts: Mapping[str, int]) -> bool:
    return structure.supported > (1 - MOST_UNSPLIT) * _connected(counts)


def _of_structure(structure: Structure, counts: Mapping[str, int]) -> Iterator[str]:
    if _has_parts(structure, counts) or not counts["edges"]:
        return
    but = "" if structure.largest >= MOST_UNSPLIT * _connected(counts) else " but its components"
    yield (
        f"The graph shows no community structure{but}: for most vertices, no split of their "
        "connected component has evidence, so any finer communities could be chance. The largest "
        f"component has {structure.largest:,} of the {counts['vertices']:,} vertices. If you need "
        "parts all the same, give their size with --typical-size."
    )


def _of_grain(size: int, wanted: int) -> Iterator[str]:
    if abs(size - wanted) > MOST_MISS * wanted:
        yield (
            f"The typical community has {size:,} vertices, not the {wanted:,} of --typical-size. "
            "The graph's groups, its connected components or the limits on the size allow nothing "
            "nearer that the search could find. For a bound that always holds, add --max-size."
        )


def _is_shattered(communities: int, counts: Mapping[str, int], options: Options) -> bool:
    are_alone = communities - counts.get("isolated", 0) > MOST_ALONE * _connected(counts)
    return are_alone and options.resolution > 0 and "pinned_lacking" not in counts


def warnings_of(
    findings: Findings,
    counts: Mapping[str, int],
    options: Options,
    largest_share: float,
    converged: bool,
    broadest: int,
) -> Iterator[str]:
    """`broadest` counts the communities of level 0."""
    if not converged:
        yield (
            f"The plain phase did not come to rest in {PLAIN_CAP:,} iterations, so some vertices "
            "would still move. Go on from this result with --initial, or use more --blocks."
        )
    if findings.structure:
        yield from _of_structure(findings.structure, counts)
    if findings.grain and options.typical_size:
        yield from _of_grain(findings.grain["size"], options.typical_size)
    elif largest_share > 0.5 and not findings.structure:
        remedy = "a higher --resolution, or --max-size"
        if options.scores:
            remedy = "a higher --threshold"
        elif not options.has_cycles:
            remedy = "the default method, by leaving out --algorithm"
        yield (
            f"One community holds {largest_share:.0%} of the vertices. "
            f"If a label has flooded the graph, as it does around hubs, try {remedy}."
        )
    if _is_shattered(broadest, counts, options):
        yield (
            f"Nearly every vertex is alone, so the resolution {options.resolution:g} is too high "
            "for this graph. Try a --resolution that is ten times lower."
        )
    yield from count_warnings(counts, options)
    if counts.get("pinned_vanished"):
        yield f"{counts['pinned_vanished']:,} pinned ids are not in the graph and were ignored."
    if counts.get("apart_vanished"):
        yield f"{counts['apart_vanished']:,} ids of --apart are not in the graph and were ignored."
    if counts.get("previous_vanished") and counts["previous_lacking"] == counts["vertices"]:
        yield "No id of --previous is in the graph, so this was a cold run. Check that it fits."
    if findings.changes and (drift := findings.changes["drift"]) > MOST_DRIFT:
        yield (
            f"Since the last cold run, edges that add up to about {drift:.0%} of the graph have "
            "come or gone, and a fresh search may find better communities. Add --cold for one "
            "run. It keeps the names of those that it finds again."
        )
    if findings.agreement is not None and findings.agreement < LEAST_AGREEMENT:
        yield (
            "The runs of the consensus do not agree: of the edges that one puts inside a "
            f"community, another does so with only {findings.agreement:.0%}. The graph may have no "
            "clear communities, and their consensus can be worse than one run. Compare it with a "
            "run without --consensus."
        )
    if findings.too_small and any(findings.too_small):
        components, blocked = findings.too_small
        yield (
            f"Communities below --min-size {options.min_size:,} remain: {components:,} that are "
            f"whole components, and {blocked:,} for which --max-size, --threshold or a constraint "
            "rules out every neighbour."
        )


def count_warnings(counts: Mapping[str, int], loops: Loops) -> Iterator[str]:
    if not counts["rows"]:
        yield "The edges have no rows. Check that their source is complete."
    if counts["self_loops"] and loops.self_loops is None:
        yield (
            f"Self-loops ({counts['self_loops']:,}) are left out, also of the modularity. "
            "Add --self-loops keep to count them as NetworkX and igraph do, or --self-loops drop."
        )
