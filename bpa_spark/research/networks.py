"""The paper's networks: public ones from a folder, and generated ones."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bpa_spark.api.loading import load_in_memory
from bpa_spark.engine.graph import Graph
from bpa_spark.errors import InputError, import_extra
from bpa_spark.graph.compiled import Array
from bpa_spark.io.reading.arrays import tables_from_arrays
from bpa_spark.options import Options
from bpa_spark.phases import unannounced
from bpa_spark.research.published import GREEDY_VOI_TO_TRUTH, TABLES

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
