"""The paper's networks: public ones from a folder, and generated ones."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bpa_spark.detection.loading import load_in_memory
from bpa_spark.engine.loaded import Graph
from bpa_spark.errors import InputError, import_extra
from bpa_spark.graph.cleaning import UNWEIGHTED, Edges
from bpa_spark.graph.compiled import Array
from bpa_spark.options import Options
from bpa_spark.phases import unannounced
from bpa_spark.reading.arrays import tables_from_arrays
from bpa_spark.research.generators import copied_edges, copied_ids
from bpa_spark.research.published import GREEDY_VOI_TO_TRUTH, TABLES
from bpa_spark.research.recipe import Recipe

PUBLIC = tuple(TABLES["modularity"])
VERTICES = 1000


class Network(NamedTuple):
    edges: Array  # a row for each pair
    ids: Array  # ascending
    truth: Array | None = None  # a group for each id

    def loaded(self) -> Graph:
        src, dst = self.edges.T
        tables = tables_from_arrays(src, dst, None, self.ids, {}, Options())[0]
        with unannounced():
            return load_in_memory(tables, Options())

    def in_networkx(self) -> Any:
        graph = library("networkx").Graph()
        graph.add_nodes_from(self.ids.tolist())
        graph.add_edges_from(self.edges.tolist())
        return graph


def library(name: str) -> Any:
    return import_extra(name, "reproduce", "bpa-spark reproduce")


def public_networks(folder: Path | None) -> dict[str, Network]:
    """Without a folder there is only karate, which NetworkX holds."""
    if folder is None:
        return {"karate": karate()}
    networks = {name: _read(folder, name) for name in PUBLIC}
    roads = networks["euroroad"]
    main = np.array(
        sorted(max(library("networkx").connected_components(roads.in_networkx()), key=len))
    )
    return networks | {"euroroad": Network(roads.edges[np.isin(roads.edges[:, 0], main)], main)}


def karate() -> Network:
    club = library("networkx").karate_club_graph()
    truth = np.array([club.nodes[member]["club"] == "Officer" for member in club])
    truth[8] = (
        True  # The paper's groups are Zachary's factions; this member then joined the other club.
    )
    return Network(np.array(club.edges), np.arange(len(club)), truth)


def _read(folder: Path, name: str) -> Network:
    def rows(suffix: str) -> Array:
        path = folder / f"{name}{suffix}.tsv"
        try:
            return np.loadtxt(path, np.int64, ndmin=2)
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot read {path} ({error}). docs/paper.md lists the files that --data holds."
            ) from error

    edges = rows("")[:, :2]
    ids = np.unique(rows(".vertices") if (folder / f"{name}.vertices.tsv").exists() else edges)
    if name not in GREEDY_VOI_TO_TRUTH:
        return Network(edges, ids)
    groups = dict(rows(".truth")[:, :2].tolist())
    if set(groups) != set(ids.tolist()):
        raise InputError(
            f"{name}.truth.tsv and {name}.tsv have different vertices. Match their ids."
        )
    return Network(edges, ids, np.array([groups[each] for each in ids.tolist()]))


def lfr(mixing: float, sizes: tuple[int, int], seed: int, vertices: int = VERTICES) -> Network:
    """The paper gives no degrees; a mean of 20 and a maximum of 50 are the benchmark's custom."""
    networkit = library("networkit")
    networkit.setNumberOfThreads(1)  # More would make the graph depend on their timing.
    for attempt in range(100):
        networkit.setSeed(100 * seed + attempt, False)
        generator = networkit.generators.LFRGenerator(vertices)
        generator.generatePowerlawDegreeSequence(20, 50, -2)
        generator.generatePowerlawCommunitySizeSequence(*sizes, -1)
        generator.setMu(mixing)
        try:
            edges = np.array(list(generator.generate().iterEdges()))
        except RuntimeError:  # These degrees do not fit these communities.
            continue
        return Network(edges, np.arange(vertices), np.array(generator.getPartition().getVector()))
    raise InputError(f"No LFR graph has mixing {mixing} and sizes {sizes}. Allow larger sizes.")


def erdos_renyi(degree: int, seed: int) -> Network:
    graph = library("networkx").fast_gnp_random_graph(VERTICES, degree / (VERTICES - 1), seed)
    return Network(np.array(graph.edges), np.arange(VERTICES))


def copies_of(network: Network, copies: int, seed: int = 0) -> Network:
    """Return what `generate --like` makes of a network, with each copy's groups apart."""
    if copies == 1:
        return network
    recipe, size = Recipe(like="memory", copies=copies, seed=seed), len(network.ids)
    src, dst = np.searchsorted(network.ids, network.edges).T
    made = copied_edges(Edges(network.ids, src, dst, UNWEIGHTED), recipe, 0, copies * len(src))
    truth = None
    if network.truth is not None:
        groups = np.unique(network.truth, return_inverse=True)[1]
        truth = np.empty(copies * size, np.int64)
        truth[copied_ids(recipe, size)] = np.add.outer(size * np.arange(copies), groups).ravel()
    return Network(np.column_stack([made["src"], made["dst"]]), np.arange(copies * size), truth)


def planted_rings(count: int, seed: int, degree: int = 6, background: float = 0.2) -> Network:
    """Rings of 3 to 200 vertices, whose count falls with the square of the size.

    Each is a path with further random edges, for a mean `degree` above that of the path. The
    `background` edges, as a share of those, go anywhere.
    """
    lots, choices = np.random.default_rng(seed), np.arange(3, 201)
    sizes = lots.choice(choices, count, p=choices**-2.0 / (choices**-2.0).sum())
    inner = []
    for start, size in zip(np.cumsum(sizes) - sizes, sizes, strict=True):
        one, other = np.triu_indices(size, 1)
        is_edge = (other == one + 1) | (lots.random(len(one)) < degree / (size - 1))
        inner.append(start + np.column_stack([one, other])[is_edge])
    edges, vertices = np.concatenate(inner), int(sizes.sum())
    edges = np.concatenate([edges, lots.integers(vertices, size=(int(background * len(edges)), 2))])
    ids, truth = lots.permutation(vertices), np.empty(vertices, np.int64)
    truth[ids] = np.repeat(np.arange(count), sizes)
    return Network(ids[edges], np.arange(vertices), truth)


def one_way_groups(seed: int, size: int = 100, density: float = 0.3) -> Network:
    """A random graph with two groups, as in Leicht & Newman (2008).

    Edges are as likely between the groups as inside them, but there all go the same way.
    """
    lots = np.random.default_rng(seed)
    pairs = np.column_stack(np.triu_indices(2 * size, 1))
    edges = pairs[lots.random(len(pairs)) < density]
    is_turned = (edges[:, 0] // size == edges[:, 1] // size) & (lots.random(len(edges)) < 0.5)
    edges[is_turned] = edges[is_turned, ::-1]
    ids = np.arange(2 * size)
    return Network(edges, ids, ids // size)
