"""The paper's rule as published, in one shard, gives the labels of the first release for good."""

import pytest

from bpa_spark import detect_communities
from tests.graphs import in_memory, names
from tests.released.cases import FIRST, GRAPHS, digest, stored

DIGESTS = stored(FIRST, "labels.json")
OPTIONS = {
    "bpa": {"algorithm": "bpa"},
    "seed": {"algorithm": "bpa", "seed": -7},
    "max_iterations": {"algorithm": "bpa", "max_iterations": 3},
    "lpa": {"algorithm": "lpa"},
    "bpa-l": {"algorithm": "bpa-l"},
    "alpha and beta": {"algorithm": "bpa-l", "alpha": 0.3, "beta": 9},
}


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("graph", GRAPHS)
def test_in_memory(graph, options):
    result = in_memory(GRAPHS[graph], **OPTIONS[options])
    assert digest(names(result)) == DIGESTS[f"{graph}, {options}"]


def test_on_spark(spark):
    edges = spark.createDataFrame(GRAPHS["weighted"], ["src", "dst", "weight"])
    assert digest(names(detect_communities(edges, algorithm="bpa"))) == DIGESTS["weighted, bpa"]
